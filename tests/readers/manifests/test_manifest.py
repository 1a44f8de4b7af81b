import datetime
import zipfile

import pytest
import xlsxwriter

from screener import Sample, ScreenerError, Settings, read_manifest
from screener.files import source
from screener.readers.tables import workbooks

CLEAN = "sample_id,risk\n007,0.05\nMüller-2,0.125\n1e5,0.07\n"
SAMPLES = [Sample("007", 0.05), Sample("Müller-2", 0.125), Sample("1e5", 0.07)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(*rows, name="samples.xlsx", number_format="General"):
    with xlsxwriter.Workbook(name) as book:
        book.add_worksheet("Notes").write(0, 0, "nothing here")
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format})
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row, style)
    return name


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "title": "Monday's samples, rack 1\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "padding": CLEAN.replace(",", " , ").replace("sample_id", " Sample ID").replace("risk", "RISK"),
    "aliases": CLEAN.replace("sample_id,risk", "Accession,Probability"),
    "percent": "sample_id,risk\n007,5%\nMüller-2,12.5 %\n1e5,7%",
    "percent heading": "sample_id,Risk (%)\n007,5\nMüller-2,12.5\n1e5,7",
    "guarded zeros": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_encoding_and_separators_do_not_change_the_samples(write, how):
    assert read_manifest(write("samples.csv", SAVED_AS[how])).samples == SAMPLES


def test_a_workbook_reads_the_same():
    rows = [["Monday"], [], ["Sample ID", "Risk"], *(s[:2] for s in SAMPLES), [4051125822, 0.5]]
    assert read_manifest(workbook(*rows)).samples == [*SAMPLES, Sample("4051125822", 0.5)]


def test_all_problems_are_listed_in_one_error(write):
    rows = ["A,0.1", "A,0.1", "1.67683E+15,0.1", "B,5", "C,NaN", "D,", ",0.1", "E,0,5", "F\x1b,0.1"]
    with pytest.raises(ScreenerError) as refusal:
        read_manifest(write("samples.csv", "\n".join(["sample_id,risk", *rows])))
    for problem in [
        "samples.csv: 8 faults",
        "row 3: the ID A is also in row 2",
        "row 4: the ID 1.67683E+15 is not safe",
        "row 5: the risk 5 is not from 0 to 1",
        "row 6: the risk 'NaN' is not a number",
        "row 7: the risk is missing",
        "row 8: the sample ID is empty",
        "row 9 has more cells",
        "row 10: the sample ID 'F\\x1b'",
    ]:
        assert problem in str(refusal.value)


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        ("sample_id,risk\n", "0 samples"),
        ("who,risk\nA,0.1\n", "name the column that holds the sample IDs"),
        ("sample_id\nA\n", "--prevalence"),
        ("barcode,accession,risk\nA,B,0.1\n", "could both be meant"),
        ('sample_id,risk\n"A,0.1\nB,0.1\n', "never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not readable"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
    ],
)
def test_what_cannot_be_a_manifest_is_refused(write, content, message):
    with pytest.raises(ScreenerError, match=message):
        read_manifest(write("samples.csv", content))


@pytest.mark.parametrize(
    "cell, number_format",
    [(1676830000000001, "General"), (datetime.date(2026, 3, 1), "d-mmm"), (7, "000000")],
)
def test_an_id_that_a_workbook_has_changed_is_refused(cell, number_format):
    with pytest.raises(ScreenerError, match=r"row 2: the ID .* is not safe"):
        read_manifest(workbook(["sample_id", "risk"], [cell, "0.1"], number_format=number_format))


def test_the_prevalence_fills_missing_risks_and_says_so(write):
    manifest = read_manifest(write("s.csv", "id,risk\nA,0.3\nB,\n"), Settings(prevalence="2%"))
    assert [sample.risk for sample in manifest.samples] == [0.3, 0.02]
    assert "fills 1 missing risk, in rows 3" in manifest.notes[0]


def test_an_id_may_be_in_only_one_of_several_files(write):
    with pytest.raises(ScreenerError, match=r"also in row 2 of one\.csv"):
        read_manifest([write("one.csv", CLEAN), write("two.csv", CLEAN)])


def test_limits_on_size(write, monkeypatch):
    with xlsxwriter.Workbook("far.xlsx") as book:
        book.add_worksheet().write_column(0, 16_000, ["stray"] * 2000)
    with pytest.raises(ScreenerError, match="spans more than"):
        read_manifest("far.xlsx")
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(ScreenerError, match="unpacks to more than"):
        read_manifest("bomb.xlsx")
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    with pytest.raises(ScreenerError, match="is larger than"):
        read_manifest(write("samples.csv", CLEAN))


@pytest.mark.parametrize(
    "name, tubes, first, notes",
    [
        ("rack_micronic.csv", 6, "4051125822", ["no tube in 66", "24 positions unread"]),
        ("rack_visionmate.tsv", 96, "0359188216", []),
        ("rack_fluidx.csv", 1, "FD06299917", ["no tube in 95"]),
        ("rack_no_header.csv", 3, None, ["45 positions unread"]),
    ],
)
def test_real_rack_scans(shared, name, tubes, first, notes):
    manifest = read_manifest(shared / "instruments" / name, Settings(prevalence=0.01))
    by_position = {sample.position: sample.id for sample in manifest.samples}
    assert len(by_position) == tubes and all(sample.rack for sample in manifest.samples)
    assert first is None or by_position["A1"] == first
    assert all(note in found for note, found in zip(notes, manifest.notes, strict=True))
    assert "visionmate" not in name or all(code[0] == "0" for code in by_position.values())


def test_a_row_of_totals_is_refused(write):
    with pytest.raises(ScreenerError, match="row 3: 'Total' is a row of totals"):
        read_manifest(write("samples.csv", "sample_id,risk\nA,0.1\nTotal,0.1\n"))


def test_likely_mistakes_get_a_note(write):
    write("samples.csv", "sample_id,position,Risiko\na1,A1,0.9\nA1,A2,0.8\nB,A02,0.1\n")
    risks, case, place = read_manifest("samples.csv", Settings(prevalence=0.02)).notes
    assert "'Risiko'" in risks and case.endswith(": a1, A1.") and place.endswith(": A1, B.")


def test_a_manifest_reports_which_columns_were_used(tmp_path):
    (path := tmp_path / "day.csv").write_text("Barcode,Name,Risk\nS1,Ann,0.1\n")
    (table,) = read_manifest(path).tables
    assert table.taken == {"sample ID": "Barcode", "risk": "Risk"}
    assert (table.name, table.ignored) == (str(path), ["Name"])


@pytest.mark.parametrize(
    "content, flag",
    [
        ("who,risk\nA,0.1\n", "--id-column"),
        ("barcode,accession,risk\nA,B,0.1\n", "--id-column"),
        ("id,specimen code,risk\nA,B,0.1\n", "--id-column"),
        ("id,prob,p\nA,0.1,0.2\n", "--risk-column"),
    ],
)
def test_only_the_command_line_names_the_flag_that_would_help(write, cli, content, flag):
    with pytest.raises(ScreenerError) as refusal:
        read_manifest(write("samples.csv", content))
    assert "--" not in str(refusal.value)
    assert f"Try: {flag} COLUMN" in cli("plan", "samples.csv", "-o", "plan.yaml", code=1).text
