"""Test merged cells, hidden cells and number formats. The workbooks are synthetic."""

import pytest
import xlsxwriter

from screener.files.source import Source
from screener.readers.tables.appearance import cell_address, displayed_text
from screener.readers.tables.table import TableFile, read_table
from screener.readers.tables.workbooks import CoveredCell, UnsafeCell


def table_after(change, top=0):
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet("Data")
        sheet.write_row(top, 0, ["id", "rack", "note"])
        sheet.write_column(top + 1, 0, ["S1", "S2", "S3"])
        change(book, sheet)
    return read_table(Source.read("book.xlsx"), [lambda keys: "id" in keys], "'id'")


@pytest.mark.parametrize("top", [0, 5000])
def test_a_merged_value_holds_for_all_its_cells(top):
    table = table_after(lambda _, sheet: sheet.merge_range(top + 1, 1, top + 2, 2, "R1"), top)
    expected = [["S1", "R1", "R1"], ["S2", "R1", "R1"], ["S3", "", ""]]
    assert [cells for _, cells in table.rows] == expected


def test_a_merged_heading_is_one_heading_and_a_merge_makes_no_row():
    def change(_, sheet):
        sheet.merge_range("D1:E1", "site")
        sheet.merge_range("D4:E9", "north")
        sheet.write("F1", "last")

    table = table_after(change)
    assert table.header == ["id", "rack", "note", "site", "", "last"]
    assert table.rows[2:] == [(4, ["S3", "", "", "north", "", ""])]


def test_a_value_under_a_merged_cell_is_marked():
    def change(_, sheet):
        sheet.merge_range("B2:B3", "R1")
        sheet.write("B3", "R2")

    cell = table_after(change).rows[1][1][1]
    assert (cell, type(cell)) == ("R2", CoveredCell)


def test_hidden_rows_columns_and_sheets_are_known():
    def change(book, sheet):
        sheet.set_row(2, options={"hidden": True})
        sheet.set_row(50, options={"hidden": True})
        sheet.set_column("B:B", options={"hidden": True})
        book.add_worksheet("Empty").hide()
        old = book.add_worksheet("Old")
        old.write("A1", "id")
        old.hide()

    table = table_after(change)
    assert (table.hidden_rows, table.hidden_columns, table.hidden_sheets) == ({3}, {1}, ["Old"])
    assert len(table.rows) == 3
    assert [sheet.name for sheet in TableFile(table.source, sheet="Old").sheets] == ["Old"]


def test_a_number_format_marks_only_the_cells_that_it_changes():
    def change(book, sheet):
        padded = book.add_format({"num_format": "00000"})
        sheet.write("B2", 42, padded)
        sheet.write("B3", 12345, padded)
        sheet.write("B4", 42)

    cells = [cells[1] for _, cells in table_after(change).rows]
    assert cells == ["42", "12345", "42"]
    assert [isinstance(cell, UnsafeCell) for cell in cells] == [True, False, False]
    assert cells[0].shown == "00042"


@pytest.mark.parametrize(
    "stored, code, shown",
    [
        ("10001", '"LAB-"0', "LAB-10001"),
        ("1234", r"000\-000", "001-234"),
        ("7", '[Red]"S"000;0', "S007"),
        ("ab", '"X"@', "Xab"),
        ("ab", "000", "ab"),
        ("7", "0.00", "7"),
        ("7", "#,##0", "7"),
        ("7", "General", "7"),
        ("7", "0_)", "7"),
    ],
)
def test_displayed_text(stored, code, shown):
    assert displayed_text(stored, code) == shown


def test_cell_addresses():
    assert [cell_address(3, column) for column in (0, 25, 26, 702)] == ["A3", "Z3", "AA3", "AAA3"]
