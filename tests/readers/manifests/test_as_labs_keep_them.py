"""Test row counters, captions, remarks, and merged or hidden cells. All data is synthetic."""

import csv
import io

import pytest
import xlsxwriter

from screener import ScreenerError, Settings, read_manifest
from screener.files.source import Source

TUBES = ["Z-701", "Z-702"]
GRID = {"Z-701": "A1", "Z-702": "A2", "Z-703": "B1"}

LISTS = {
    "counter and barcode": "Sample No,Barcode\n1,Z-701\n2,Z-702",
    "counter with a gap": "ID,Lab No\n1.,Z-701\n3.,Z-702",
    "counter with decimals": "Sample,Barcode\n1.0,Z-701\n2.0,Z-702",
    "counter and pool": "Sample #,Pooled Sample Barcode,Child Sample ID\n1,Y-9,Z-701\n2,Y-8,Z-702",
    "counter and empty place": "Sample,Tube ID\n1,Z-701\n2,NO TUBE\n3,Z-702",
    "exported heading": "Patient ID,Specimen Code\nY-1,Z-701\nY-2,Z-702",
    "French heading": "N° d'échantillon,Site\nZ-701,Nord\nZ-702,Sud",
    "Spanish heading": "Código de la muestra\nZ-701\nZ-702",
    "usual before exported": "Sample Code,Barcode\nY-1,Z-701\nY-2,Z-702",
    "comments": "kind,barcode\n##Swab or urine,10 digits\nswab,Z-701\n# late,\nswab,Z-702",
    "label above": "Barcode,none\nOperator,Ann\nSite,Sample,Volume\nN,Z-701,2\nN,Z-702,2",
    "two rows of headings": "Sample,,Patient\nBarcode,Kind,Name\nZ-701,swab,Ann\nZ-702,swab,Bo",
}
GRIDS = {
    "prefixed labels": "Rows,C01,C02\nA,Z-701,Z-702\nB,Z-703,",
    "worded labels": ",Col 1,Col 2\nRow A,Z-701,Z-702\nRow B,Z-703,",
    "letters on both sides": ",1,2,\nA,Z-701,Z-702,A\nB,Z-703,,B",
    "remarks below": ",1,2\nA,Z-701,Z-702\nB,Z-703,\nChecked by,Ann\nLot,4471",
    "remarks under a heading": ",1,2,Notes\nA,Z-701,Z-702,leaked\nB,Z-703,,",
    "remarks after a gap": ",1,2,,Operator\nA,Z-701,Z-702,,Ann\nB,Z-703,,,Lot 4471",
    "remarks to the left": ",,1,2\nFridge 2,A,Z-701,Z-702\n,B,Z-703,",
}


def read(text, **settings):
    return read_manifest(Source.of("day.csv", text.encode()), Settings(prevalence=0.02, **settings))


def ids(manifest):
    return [sample.id for sample in manifest.samples]


def saved_in_many_ways(text):
    rows = list(csv.reader(text.splitlines()))
    for delimiter, encoding, title in (",", "utf-8", 0), (";", "cp1252", 1), ("\t", "utf-16", 1):
        spaced = [each for row in rows[1:] for each in (row, [])]
        lines = [["Monday morning"], []] * title + [[cell.upper() for cell in rows[0]], *spaced]
        csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(lines)
        yield Source.of("day.csv", file.getvalue().encode(encoding))


def workbook(rows, change):
    with xlsxwriter.Workbook("day.xlsx") as book:
        sheet = book.add_worksheet()
        change(book, sheet)
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return read_manifest("day.xlsx", Settings(prevalence=0.02))


@pytest.mark.parametrize("kind", LISTS)
def test_each_list_gives_its_barcodes_however_it_is_saved(kind):
    for source in saved_in_many_ways(LISTS[kind]):
        assert ids(read_manifest(source, Settings(prevalence=0.02))) == TUBES


@pytest.mark.parametrize("kind", GRIDS)
def test_each_grid_gives_its_tubes_however_it_is_saved(kind):
    for source in saved_in_many_ways(GRIDS[kind]):
        manifest = read_manifest(source, Settings(prevalence=0.02))
        assert {sample.id: sample.position for sample in manifest.samples} == GRID
        assert ("outside the grid" in manifest.notes[0]) == kind.startswith("remarks")


@pytest.mark.parametrize(
    "text, message",
    [
        ("sample_id,Barcode\n1,Z-701\n2,Z-702", "which of the columns 'sample_id', 'Barcode'"),
        ("Sample,Donor barcode\n1,Z-701\n2,Z-702", "which of the columns 'Sample', 'Donor bar"),
        ("ID,Barcode,Lab No\n1,Z-701,Y-1\n2,Z-702,Y-2", "'ID', 'Barcode', 'Lab No'"),
        ("Sample No,Barcode\n1,Z-701\n2,", "row 3: the sample ID is empty"),
        ("Sample Code,Lab No\nZ-701,Y-1", "which of the columns 'Sample Code', 'Lab No'"),
        ("Lab No,12\nWho,Age\nZ-701,40", "has no header row"),
        ("Barcode\nZ-701\nSample,Kind\nZ-702,swab", "rows 1 and 3 could both be the header"),
        ("id,site\nSample number,Ward\nZ-701,N", "row 2: 'Sample number' is a heading"),
        ("id,lane\nZ-701,1\n[Settings],\nVersion,2", r"row 3: '\[Settings\]' is a heading"),
        ("id\nZ-701\n#REF!", "row 3: the ID #REF! is not safe"),
        (",1,2\nA,Z-701,Z-702\n,Y7,Y8", "row 3 does not fit the grid"),
        (",1,2\nA,Z-701,Z-702\nLate tube,Z-703", "row 3 does not fit the grid"),
        (",1,2,,Spare\nA,Z-701,Z-702,,Z-703", "row 2 does not fit the grid"),
        (",1,2,,,1,2\nA,Z-701,Z-702,,A,Y7,Y8", "has no header row"),
        ("Rows,C1,C2\nB,Z-001,Z-002\nC,Z-003,Z-004", "has no header row"),
        ("Rows,C1\nA,Z-001\nB,Z-002", "has no header row"),
        ("Source Sample,Lab ID\nZ-701,North", "which of the columns 'Source Sample', 'Lab ID'"),
        ("Sample No,Barcode\nn/a,Z-701\n2,Z-701\n3,Z-702", "the ID Z-701 is also in row 2"),
        ("<>,1,2\nA,0.104,0.151\nB,0.103,1.902", "a grid of measurements"),
    ],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(ScreenerError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("sample_id,Sample Name\n1,Z-701\n2,Z-702", ["1", "2"]),
        ("Sample,Rack barcode,Lab code\n1,K7,L1\n2,K7,L1\n3,K8,L1", ["1", "2", "3"]),
        ("id\n#701\n#A702\nZ-703", ["#701", "#A702", "Z-703"]),
        ("remark,id\n#late,Z-701\n,Z-702", TUBES),
        ("id,kind\nZ-701,Sample\nZ-702,Sample", TUBES),
        ("sample_id,C1,C2\nA,1,0\nB,0,1", ["A", "B"]),
    ],
)
def test_ordinary_lists_are_not_mistaken_for_these(text, expected):
    assert ids(read(text)) == expected


def test_a_named_column_is_taken_even_if_it_counts_the_rows():
    manifest = read(LISTS["counter and barcode"], id_column="Sample No")
    assert (ids(manifest), manifest.notes) == (["1", "2"], [])


def test_orders_may_have_an_exported_heading(write):
    orders = write("orders.csv", "Lab No,risk\nZ-701,0.3\n")
    assert read_manifest(write("day.csv", "id\nZ-701\n"), join=orders).samples[0].risk == 0.3


def test_named_wells_are_preferred_to_numbered_ones():
    assert read("Well,Well Position,Sample Name\n13,B1,Z-701").samples[0].position == "B1"


@pytest.mark.parametrize(
    "text, note",
    [
        (LISTS["comments"], "2 rows skipped as a comment or caption, and NOT in the plan: row 2,"),
        ("ID,Tube\n1,700101\n2,700102", "only count the rows. If 'Tube' holds"),
        ("id\nWard 3\nZ-701\nZ-702\nSigned", "unlike the other IDs: 'Ward 3', 'Signed'."),
        ("id\nZ-701\n===", "unlike the other IDs: '==='."),
        ("id\n4-Oct\nSep-07\n0410/26", "a spreadsheet has made: 4-Oct, Sep-07."),
        ("id\n10/4/2026\n26-04-12\n7001.0", "a spreadsheet has made: 10/4/2026, 7001.0."),
    ],
)
def test_what_may_be_a_mistake_gets_a_note(text, note):
    [found] = read(text).notes
    assert note in found


def test_strata_that_look_alike_stay_apart_with_a_note():
    manifest = read("id,site\nZ1,Ward 3\nZ2,ward3\nZ3,Ward 4", stratify_by="site")
    assert len(manifest.strata) == 3
    assert "kept apart: 'Ward 3' and 'ward3'." in manifest.notes[0]


def test_a_merged_value_holds_for_its_rows_and_a_merged_caption_is_skipped():
    def merge(book, sheet):
        for cells in "A2:C2", "B3:B4", "C3:C4":
            sheet.merge_range(cells, "")

    rows = [["id", "rack", "urgent"], ["Ward 3"], ["Z-701", "K7", "yes"], ["Z-702"]]
    manifest = workbook(rows, merge)
    assert [(s.id, s.rack) for s in manifest.samples] == [("Z-701", "K7"), ("Z-702", "K7")]
    assert manifest.urgent == TUBES and "caption, and NOT in the plan: row 2." in manifest.notes[0]


def test_a_merged_title_names_a_grid():
    rows = [["Rack: K7"], ["", 1, 2], ["A", *TUBES]]
    manifest = workbook(rows, lambda book, sheet: sheet.merge_range("A1:C1", ""))
    assert {sample.rack for sample in manifest.samples} == {"K7"}


@pytest.mark.parametrize(
    "rows",
    [
        [["site", "id"], ["N", "Z-701"], ["S", "Z-702"]],
        [["", 1, 2], ["A", "Z-701"], ["B", "Z-702"]],
        [[], ["", "Z-701"], ["", "Z-702"]],
    ],
)
def test_whatever_a_workbook_hides_is_named(rows):
    def hide(book, sheet):
        sheet.set_row(2, options={"hidden": True})
        sheet.set_column(1, 1, options={"hidden": True})
        old = book.add_worksheet("Old")
        old.write_column(0, 0, ["id", "Y-1"])
        old.hide()

    manifest = workbook(rows, hide)
    hidden_row, hidden_column, hidden_sheet = manifest.notes[-3:]
    assert ids(manifest) == TUBES and "read like the others: row 3." in hidden_row
    assert "column" in hidden_column and hidden_sheet.endswith("not read: Old.")


def test_a_number_format_matters_only_where_it_changes_an_id():
    def padded(column):
        return lambda book, sheet: sheet.set_column(
            column, column, None, book.add_format({"num_format": '"Z-"0000'})
        )

    rows = [["id", "box"], [701, 5]]
    assert ids(workbook(rows, padded(1))) == ["701"]
    with pytest.raises(ScreenerError, match="the ID 701 is not safe"):
        workbook(rows, padded(0))
