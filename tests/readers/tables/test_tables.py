"""Test that tables are read correctly from CSV, xlsx and xls files. The files are synthetic."""

import struct
import zipfile

import pytest
import xlsxwriter

from screener import ScreenerError, read_manifest
from screener.files.source import Source
from screener.readers.tables import table
from screener.readers.tables.workbooks import UnsafeCell


def rows_of(path):
    return table.read_table(Source.read(path), [lambda keys: "id" in keys], "'id'").rows


def workbook_with(cell):
    """Write a workbook whose cell B2 is this XML, and return its name."""
    with xlsxwriter.Workbook("made.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "value", "last"])
        sheet.write_row(1, 0, ["S1", 77, "end"])
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("book.xlsx", "w") as book:
        for name in made.namelist():
            book.writestr(name, made.read(name).replace(b'<c r="B2"><v>77</v></c>', cell.encode()))
    return "book.xlsx"


@pytest.mark.parametrize(
    "cell, text",
    [
        ('<c r="B2" t="e"><f>NA()</f><v>#N/A</v></c>', "#N/A"),
        ('<c t="e" r="B2"><v>#SPILL!</v></c>', "#SPILL!"),
        ('<c r="B2"><f>A1</f><v></v></c>', "#NO VALUE!"),
        ('<c r="B2"><f>A1</f><v /></c>', "#NO VALUE!"),
        ('<c r="B2" t="str"><f t="shared" si="0"/></c>', "#NO VALUE!"),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', ""),
        ('<c r="B2"><f>1+1</f><v>2</v></c>', "2"),
        ('<c r="B2" s="0"/>', ""),
    ],
)
def test_an_error_or_an_uncalculated_formula_is_not_read_as_blank(cell, text):
    [(_, cells)] = rows_of(workbook_with(cell))
    assert cells == ["S1", text, "end"]
    assert isinstance(cells[1], UnsafeCell) == text.startswith("#")


def xls_with(cell):
    """Return a minimal .xls file with one sheet, which includes this cell record."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def label(row, text):
        return record(0x204, struct.pack("<HHHHB", row, 0, 0, len(text), 0) + text)

    def entry(name, kind, first, size):
        name = f"{name}\0".encode("utf-16-le")
        links = struct.pack("<HBBiii", len(name), kind, 1, -1, -1, 1 if kind == 5 else -1)
        return (name.ljust(64, b"\0") + links).ljust(116, b"\0") + struct.pack("<iQ", first, size)

    book, sheet = (record(0x809, struct.pack("<HH12x", 0x600, kind)) for kind in (5, 16))
    stream = book + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"S") + record(0xA)
    stream += sheet + label(0, b"id") + label(1, b"S1") + record(*cell) + record(0xA)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    sector_table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, -2, 0) + entry("Workbook", 2, 2, 4096)
    sectors = (
        header.ljust(512, b"\xff") + sector_table.ljust(512, b"\xff") + folder.ljust(512, b"\0")
    )
    return sectors + stream.ljust(4096, b"\0")


def formula(kind, code):
    return 0x6, struct.pack("<HHHBxB3xH6xHBH", 1, 1, 0, kind, code, 0xFFFF, 3, 0x1E, 1)


@pytest.mark.parametrize(
    "cell, text",
    [
        ((0x205, struct.pack("<HHHBB", 1, 1, 0, 42, 1)), "#N/A"),
        ((0x205, struct.pack("<HHHBB", 1, 1, 0, 1, 0)), "TRUE"),
        (formula(2, 7), "#DIV/0!"),
        (formula(3, 0), "#NO VALUE!"),
    ],
)
def test_an_error_in_an_xls_workbook_is_not_read_as_blank(write, cell, text):
    assert rows_of(write("book.xls", xls_with(cell))) == [(2, ["S1", text])]


@pytest.mark.parametrize("length", [8, 512, 1100, 1600])
def test_a_truncated_xls_workbook_is_refused(write, length):
    with pytest.raises(ScreenerError, match="not a readable workbook"):
        rows_of(write("book.xls", xls_with(formula(2, 7))[:length]))


def test_a_row_of_errors_does_not_vanish_from_a_manifest():
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["sample_id", "S1"])
        sheet.write_column(0, 1, ["risk", 0.1])
        for column in 0, 1:
            sheet.write_formula(2, column, "=NA()", value="#N/A")
    with pytest.raises(ScreenerError, match="row 3: the ID #N/A"):
        read_manifest("book.xlsx")


def test_rows_keep_their_numbers_across_long_gaps():
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        for row, text in (2, "id"), (3, "S1"), (5, "S2"), (900_000, "S3"), (900_001, "S4"):
            sheet.write(row, 1, text)
    found = [(number, cells[1]) for number, cells in rows_of("book.xlsx")]
    assert found == [(4, "S1"), (6, "S2"), (900_001, "S3"), (900_002, "S4")]


def test_too_many_cells_are_refused_before_they_are_read(write, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 100)
    assert len(rows_of(write("fits.csv", "id,a,b\n" * 33))) == 32
    with pytest.raises(ScreenerError, match="only the columns that are needed"):
        rows_of(write("wide.csv", "id,a,b\n" * 34))


@pytest.mark.parametrize("line", ['sep="', "sep=;", '"sep=;"'])
def test_a_sep_line_is_skipped_even_if_its_separator_is_invalid(write, line):
    assert rows_of(write("t.csv", f"{line}\nid;a\nS1;2\n")) == [(3, ["S1", "2"])]


def test_an_rdml_file_is_refused_with_advice():
    with zipfile.ZipFile("run.zip", "w") as archive:
        archive.writestr("rdml_data.xml", "<rdml/>")
    with pytest.raises(ScreenerError, match=r"RDML.*export the table of Cq"):
        rows_of("run.zip")


def test_empty_rows_do_not_count_as_cells(write, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 100)
    assert rows_of(write("end.csv", "id,a,b\r\nS1,,\r\n" + ",,\r\n" * 500)) == [(2, ["S1", "", ""])]
    between = "id,a,b\n" + ",,\n" * 60 + "S1,,\n"
    assert rows_of(write("between.csv", between)) == [(62, ["S1", "", ""])]


def test_a_workbook_may_be_wide_and_end_in_its_last_row():
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", *"abcdefghijklmnopqrstuvwxy"])
        sheet.write(1_000_000, 0, "S1")
    assert [number for number, _ in rows_of("book.xlsx")] == [1_000_001]


@pytest.mark.parametrize(
    "limit, text, problem",
    [
        ("MAX_LINE_BYTES", "id\n" + "S1\n" * 60 + "x" * 101, "has a line of more than"),
        ("MAX_ROWS", "no header\n" + "x\n" * 100, "more than 100 rows"),
        ("MAX_CELLS", "id" + ",a" * 20 + "\nS" * 10, "more than 100 cells"),
    ],
)
def test_a_file_past_a_limit_is_refused(write, monkeypatch, limit, text, problem):
    monkeypatch.setattr(table, limit, 100)
    assert len(rows_of(write("fits.csv", "id\n" + "S1\n" * 60))) == 60
    with pytest.raises(ScreenerError, match=problem):
        rows_of(write("large.csv", text))
