"""Test the layouts of rack scans, empty and unread positions, strata, and urgent samples."""

import pytest
import xlsxwriter

from screener import ScreenerError, Settings, load_plan, read_manifest

PREVALENCE = Settings(prevalence=0.02)
TUBES = {"0071": ("K7", "A1"), "0072": ("K7", "B2")}

LAYOUTS = {
    "row and column": "Rack ID,LocationRow,LocationColumn,TubeCode\nK7,A,01,0071\nK7,b,2,0072\n",
    "numbered rows": "rack,row,col,barcode\nK7,1,1,0071\nK7,2,2,0072\n",
    "title and header": "Rack barcode: K7\nWell,Barcode\nA01,0071\nB02,0072\n",
    "title, no header": "Traced on 2 March\r\nRack Base Name: K7\r\nA01;  0071\r\nB02;  0072\r\n",
    "title in two cells": "Rack ID,K7\nA01,0071\nB02,0072\n",
    "rack first": "K7,A1,0071\nK7,B1,NO TUBE\nK7,B2,0072\n",
    "rack last": "A1\t0071\tK7\nB2\t0072\tK7\n",
    "barcode first": "Rack = K7\n0071,A1\nNO TUBE,B1\n0072,B2\n",
    "first place unread": "Rack: K7\nB1,\nA1,0071\nB2,0072\n",
    "grid": "Plate barcode,K7\n,1,2\nA,0071,\nB,NO TUBE,0072\n",
    "grid under 'barcode'": "Barcode,x\nK7,01,02\nA,0071\nB,,0072\n",
    "indented grid": ";Rack;K7\n;;1;2\n;A;0071;\n;B;;0072\n",
}


def places(manifest):
    return {sample.id: (sample.rack, sample.position) for sample in manifest.samples}


def scan(rack, rows, columns, tubes=None):
    wells = [f"{chr(65 + row)}{column + 1}" for column in range(columns) for row in range(rows)]
    codes = [f"{rack}-{n}" if n < (tubes or 999) else "NO TUBE" for n in range(len(wells))]
    return "well,barcode\n" + "".join(f"{w},{c}\n" for w, c in zip(wells, codes, strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_tubes(write, layout):
    assert places(read_manifest(write("scan.csv", LAYOUTS[layout]), PREVALENCE)) == TUBES


def test_a_rack_may_be_named_by_a_number(write):
    manifest = read_manifest(write("scan.csv", "30012,A1,0071\n30012,B2,0072\n"), PREVALENCE)
    assert places(manifest) == {"0071": ("30012", "A1"), "0072": ("30012", "B2")}


def test_a_workbook_may_hold_several_grids():
    rows = [["Rack: K7"], ["", 1, 2], ["A", "0071"], [], ["Rack: K8"], ["", 1, 2], ["A", "", 72]]
    with xlsxwriter.Workbook("racks.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    found = places(read_manifest("racks.xlsx", PREVALENCE))
    assert found == {"0071": ("K7", "A1"), "72": ("K8", "A2")}


@pytest.mark.parametrize(
    "content, message",
    [
        (",1,2\nA,X1,X2\n,1,2\nA,Ann,Bo\n", "row 3: another grid"),
        (",1,2\nA,X1,X2\nB,X3,X4,X5\n", "row 3 does not fit the grid"),
        (",1,2\nA,X1,X1\n", "the ID X1 is also in row 2"),
        ("Patient,Age\nS1,45\nS2,52\n", "name the column that holds the sample IDs"),
        ("S1,0.02\nS2,0.1\n", "name the column that holds the sample IDs"),
        ("A1,23.5\nA2,31.0\n", "name the column that holds the sample IDs"),
        ("Root Sample ID,Lab ID\nZ1,L1\nZ2,L2\n", "which of the columns"),
        ("RNA ID,Lab ID\nZ1,North\nZ2,South\n", "which of the columns"),
        ("id,rack,well\nZ1,\x1b[31mK7,A1\n", "row 2: the rack .* invisible"),
        ('id,rack,well\nZ1,K7,"A\n1"\n', "row 2: the position .* invisible"),
        ("id,rack,well\nZ1,3.00121E+11,A1\n", "row 2: a spreadsheet has mangled the rack"),
    ],
)
def test_what_could_be_misread_is_refused(write, content, message):
    with pytest.raises(ScreenerError, match=message):
        read_manifest(write("scan.csv", content), PREVALENCE)


@pytest.mark.parametrize(
    "mark",
    [
        "No Read",
        "NOREAD",
        "No\xa0Read",
        "No TrakMate",
        "-",
        "???",
        "",
        "n/a",
        "0000000000",
        "<ERROR>",
    ],
)
def test_an_unread_position_is_reported_and_not_planned(write, mark):
    manifest = read_manifest(write("s.csv", f"well,barcode\nA1,Nora\nA2,{mark}\n"), PREVALENCE)
    assert list(places(manifest)) == ["Nora"] and "NOT in the plan: A2." in manifest.notes[0]


def test_without_positions_only_clear_scanner_markers_are_skipped(write):
    manifest = read_manifest(write("s.csv", "barcode\nNA\nNO READ\n0\nNO-AB\n"), PREVALENCE)
    assert list(places(manifest)) == ["NA", "0", "NO-AB"] and "plan: row 3." in manifest.notes[0]


def test_controls_lost_positions_and_a_guessed_code_page_are_pointed_out(write):
    manifest = read_manifest(write("s.csv", "Carrier Slot,barcode\n1,NTC\n2,Z1\n"), PREVALENCE)
    assert "Carrier Slot" in manifest.notes[0] and "as samples: NTC." in manifest.notes[1]
    write("s.csv", "rack,well,barcode\n\u042f\u0449\u0438\u043a,A1,Z1\n".encode("cp1251"))
    assert "--encoding" in read_manifest("s.csv", PREVALENCE).notes[0]


@pytest.mark.parametrize(
    "rows, columns, tubes, shape",
    [(6, 8, None, (6, 8)), (5, 10, 7, (5, 10)), (6, 2, None, None), (3, 12, 30, None)],
)
def test_only_a_full_scan_gives_a_racks_shape(write, rows, columns, tubes, shape):
    manifest = read_manifest(write("K7.csv", scan("K7", rows, columns, tubes)), PREVALENCE)
    assert manifest.settings.shape_of("K7") == shape


def test_each_rack_keeps_its_own_shape_unless_the_config_gives_one(write, cli):
    files = [
        write(f"{n}.csv", scan(n, *s)) for n, s in [("K", (4, 6)), ("L", (6, 8)), ("M", (3, 1))]
    ]
    assert "K 4x6, L 6x8." in cli("plan", *files, "--prevalence", "2%", "-o", "plan.yaml").text
    assert load_plan("plan.yaml").settings.rack_shape == {"K": "4x6", "L": "6x8"}
    manifest = read_manifest(files, Settings(prevalence=0.02, rack_shape={"K": "8x12"}))
    assert manifest.settings.rack_shape == {"K": "8x12", "L": "6x8"}
    assert "K as 4x6" in manifest.notes[0]


def test_no_pool_mixes_either_of_two_strata(write, cli):
    rows = [f"S{n},0.01,{('urine', 'swab')[n % 2]},K{n // 4}" for n in range(8)]
    write("s.csv", "\n".join(["barcode,risk,site,Rack ID,name", *rows]))
    text = cli(
        "plan", "s.csv", "--stratify-by", "site", "--stratify-by", "rack", "-o", "p.yaml"
    ).text
    assert "swab / K0 (2), swab / K1 (2), urine / K0 (2), urine / K1 (2)" in text
    assert "barcode (sample ID), Rack ID (rack, stratum)" in text and "ignored name." in text
    assert load_plan("p.yaml").first_stage == ("1-2", "3-4", "5-6", "7-8")


def test_two_strata_never_get_one_name(write):
    write("s.csv", "id,risk,a,b\nS1,0.1,x / y,z\nS2,0.1,x,y / z\n")
    assert len(read_manifest("s.csv", Settings(stratify_by=["a", "b"])).strata) == 2


@pytest.mark.parametrize(
    "heading, marks, urgent",
    [
        ("Urgent", ["yes", "", "No"], ["S0"]),
        ("STAT", ["N", "Y", "N"], ["S1"]),
        ("Priority", ["routine", "high", "STAT"], ["S2"]),
        ("Priority", ["1", "2", "3"], []),
    ],
)
def test_an_urgent_sample_is_tested_singly_at_once(write, cli, heading, marks, urgent):
    write(
        "s.csv", f"id,risk,{heading}\n" + "".join(f"S{n},0.01,{m}\n" for n, m in enumerate(marks))
    )
    assert cli("plan", "s.csv", "-o", "p.yaml", "--json").json["urgent"] == urgent
    plan = load_plan("p.yaml")
    assert [plan.samples[int(p) - 1].id for p in plan.first_stage if p.isdigit()] == urgent


def test_an_unclear_urgent_mark_is_refused(write):
    with pytest.raises(ScreenerError, match=r"row 3: is 'maybe' urgent\?"):
        read_manifest(write("s.csv", "id,risk,urgent\nA,0.1,yes\nB,0.1,maybe\n"))


@pytest.mark.parametrize(
    "name, ids",
    [
        ("row-and-column.csv", ["7000000101", "7000000103"]),
        ("no-trakmate.txt", ["7000000101", "7000000103"]),
        ("dash.csv", ["700001", "700004"]),
        ("titled-scan.txt", ["7000000101", "7000000102"]),
        ("rack-well-tube.csv", ["ZZ70000001", "ZZ70000002"]),
        ("grid.csv", ["Z70001", "Z70002", "Z70003", "Z70004"]),
    ],
)
def test_scans_in_the_shape_of_real_ones(shared, name, ids):
    found = places(read_manifest(shared / "cases" / "manifests" / name, PREVALENCE))
    assert sorted(found) == ids and found[ids[0]][1] == "A1"
