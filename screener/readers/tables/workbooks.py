"""Read the sheets of an Excel workbook as rows of text.

The calamine library does the reading, but it has two habits that we must work around. It reads
error cells as blank, and it builds a full grid up to the farthest cell that is used. So we rewrite
the XML of an xlsx file before calamine sees it.
"""

import datetime
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from screener.errors import ScreenerError
from screener.files.source import Source
from screener.readers.tables import xls
from screener.readers.tables.appearance import Appearance, MergedRange, column_index, displayed_text
from screener.readers.tables.xlsx_appearance import read_appearances
from screener.text import listed

MAX_UNPACKED_BYTES = 400 << 20
MAX_CELLS = 20_000_000

_MANY_EMPTY_ROWS = 1000

# We write these prefixes into cells to pass information through calamine. They start with a
# private-use character so that they do not clash with a user's text.
_ERROR_PREFIX = "\ue000error "
_NEXT_ROW_PREFIX = "\ue000row "

_ZIP_SIGNATURE = b"PK\x03\x04"  # An xlsx file is a zip archive.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # An xls file is an OLE container.
_DAMAGED_FILE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    LookupError,
    RuntimeError,
    ValueError,
    OSError,
)

# These patterns match parts of the XML in an xlsx file.
_CELL = re.compile(
    rb"<(?:\w+:)?c(?P<attributes>(?:\s[^<>]*)?)(?<!/)>(?P<content>.*?)</(?:\w+:)?c>", re.DOTALL
)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_CELL_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_CELL_VALUE = re.compile(rb"<(?:\w+:)?[vt](?:\s[^<>]*)?/?>\s*([^<]*)")
_FORMULA = re.compile(rb"[<:]f[\s/>]")


class NumberCell(str):
    """The text of a fraction that a workbook stores as a number. Its point is a decimal point."""


class UnsafeCell(str):
    """The text of a cell that may differ from what the user typed or saw.

    It must not be used as an ID. Each subclass gives a `reason` for the error message.
    """

    reason = ""


class _DateCell(UnsafeCell):
    """A cell that the workbook stores as a date or time."""

    reason = "a spreadsheet has turned it into a date"


class FormattedCell(UnsafeCell):
    """The stored text of a cell whose number format adds zeros or text. `shown` has both."""

    shown: str

    def __new__(cls, stored: str, shown: str = "") -> "FormattedCell":
        cell = super().__new__(cls, stored)
        cell.shown = shown
        cell.reason = f"a number format shows it as {shown}, which is not what is stored"
        return cell


class CoveredCell(UnsafeCell):
    """A cell that has a value of its own, under a merged cell that shows another."""

    reason = "it lies under a merged cell that shows another value"


class ErrorCell(UnsafeCell):
    """A cell that holds an error such as #N/A, or a formula that was never calculated."""

    reason = "it is a spreadsheet's error, or a formula without a value"


@dataclass
class Worksheet:
    """One sheet of a workbook, with its cells as calamine returns them."""

    name: str
    grid: list[list[Any]]
    appearance: Appearance
    hidden: bool

    def rows(
        self, without_numbers: bool = False, merge_across: bool = True
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's number, counted from 1, and its cells as text.

        A merged value is in all its cells, except in rows that are otherwise empty. Without
        `merge_across` it is only in its first column, as suits a title or a heading.
        `without_numbers` skips rows that hold a number, which speeds up the search for a header.
        """
        waiting = sorted(self.appearance.merged, key=lambda merged: -merged.rows.start)
        values: dict[MergedRange, str] = {}
        for number, row in self._numbered_rows():
            if without_numbers and float in map(type, row):
                continue
            cells = [_cell_text(cell) for cell in row]
            for column, code in self.appearance.number_formats.get(number, {}).items():
                if column < len(cells):
                    cells[column] = _formatted(cells[column], code)
            while waiting and waiting[-1].rows.start <= number:
                merged = waiting.pop()
                has_value = merged.rows.start == number and merged.columns.start < len(cells)
                values[merged] = cells[merged.columns.start] if has_value else ""
            if values and any(cells):
                values = {merged: text for merged, text in values.items() if number in merged.rows}
                for merged, text in values.items():
                    fill_merged(cells, merged.columns if merge_across else merged.columns[:1], text)
            yield number, cells

    def _numbered_rows(self) -> Iterator[tuple[int, list[Any]]]:
        number = 0
        for row in self.grid:
            number += 1
            if row and str(row[0]).startswith(_NEXT_ROW_PREFIX):
                number = int(row[0].removeprefix(_NEXT_ROW_PREFIX)) - 1
            else:
                yield number, row


def fill_merged(cells: list[str], columns: Iterable[int], text: str) -> None:
    """Put a merged value into these cells of a row. A cell with another value is marked."""
    for column in columns:
        if column >= len(cells):
            break
        own = cells[column]
        cells[column] = text if own.strip() in ("", text.strip()) else CoveredCell(own)


def is_workbook(source: Source) -> bool:
    """Return whether the file's content starts like an xlsx or xls workbook."""
    return source.data.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def read_sheets(source: Source, name: str | None) -> Iterator[Worksheet]:
    """Yield the sheet with that name, or every sheet of cells if no name is given."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        is_xlsx = source.data.startswith(b"PK")
        data, appearances = _prepare_xlsx(source) if is_xlsx else (source.data, {})
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        xls_errors: dict[str, xls.CellErrors] = {}
        if not is_xlsx:
            for sheet_name, details in zip(book.sheet_names, xls.read_details(data), strict=False):
                xls_errors[sheet_name], appearances[sheet_name] = details
        if name and name not in book.sheet_names:
            names = listed(book.sheet_names)
            raise ScreenerError(f"{source.path} has no sheet '{name}'. Choose from {names}.")
        for metadata in book.sheets_metadata:
            if metadata.name == name or (metadata.typ == SheetTypeEnum.WorkSheet and not name):
                sheet = book.get_sheet_by_name(metadata.name)
                _check_extent(source, *(sheet.end or (0, 0)))
                grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
                for (row, column), text in xls_errors.get(metadata.name, {}).items():
                    grid[row][column] = _ERROR_PREFIX + text
                appearance = appearances.get(metadata.name, Appearance())
                appearance.merged = [
                    MergedRange(range(top + 1, bottom + 2), range(left, right + 1))
                    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
                    if top <= bottom and left <= right
                ]
                hidden = metadata.visible != SheetVisibleEnum.Visible
                yield Worksheet(metadata.name, grid, appearance, hidden)
    except BaseException as error:
        # calamine is written in Rust. Its panics have no exception class that we can import.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, *_DAMAGED_FILE_ERRORS))):
            raise
        raise ScreenerError(
            f"{source.path} is not a readable workbook ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None


def _prepare_xlsx(source: Source) -> tuple[bytes, dict[str, Appearance]]:
    """Return the workbook rewritten for calamine, and the appearance of its sheets."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES >> 20} MB"
            raise ScreenerError(f"{source.path} unpacks to more than {limit}. Save it as CSV.")
        parts = {member.filename: archive.read(member) for member in archive.infolist()}
    if "rdml_data.xml" in parts or source.path.suffix.lower() in (".rdml", ".rdm", ".lc96p"):
        raise ScreenerError(
            f"{source.path} is an RDML file, which screener does not read. In the instrument's "
            "software, export the table of Cq values as CSV, text or xlsx."
        )
    rewritten = {
        name: _rewrite_errors_as_text(_collapse_empty_rows(source, xml))
        for name, xml in parts.items()
        if "worksheets" in name.lower() and name.lower().endswith(".xml")
    }
    appearances = read_appearances(parts)
    if all(xml == parts[name] for name, xml in rewritten.items()):
        return source.data, appearances
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in (parts | rewritten).items():
            archive.writestr(name, xml)
    return copy.getvalue(), appearances


def _rewrite_errors_as_text(xml: bytes) -> bytes:
    """Return a sheet's XML with errors and uncalculated formulas replaced by marked text.

    calamine would read both as blank cells.
    """

    def rewrite_cell(cell: re.Match[bytes]) -> bytes:
        attributes, content = cell["attributes"], cell["content"]
        type_match, value_match = _CELL_TYPE.search(attributes), _CELL_VALUE.search(content)
        cell_type = type_match[1] if type_match else b""
        text = value_match[1] if value_match else b""
        if cell_type == b"e":
            text = text or b"#N/A"
        else:
            is_calculated = text or (value_match and cell_type == b"str")  # It may be empty text.
            if is_calculated or not _FORMULA.search(content):
                return cell[0]
        error_text = _ERROR_PREFIX + (text.decode() or xls.NO_VALUE)
        return _text_cell(_CELL_TYPE.sub(b"", attributes), error_text)

    may_have_errors = b'"e"' in xml or b"'e'" in xml or _FORMULA.search(xml)
    return _CELL.sub(rewrite_cell, xml) if may_have_errors else xml


def _collapse_empty_rows(source: Source, xml: bytes) -> bytes:
    """Return a sheet's XML with each run of empty rows cut to one, if there are many such rows.

    calamine would allocate memory for all of them. The one row that is left holds a marker with
    the original number of the next row, which `Worksheet.rows` uses to restore the numbering.
    """
    addresses = _FILLED_CELL.findall(xml)
    used_rows = sorted(map(int, {row for _, row in addresses}))
    used_columns = [column_index(letters.decode()) for letters in {each for each, _ in addresses}]
    last_row = max(used_rows, default=0)
    has_few_empty_rows = last_row - len(used_rows) < _MANY_EMPTY_ROWS
    height = last_row if has_few_empty_rows else min(last_row, 2 * len(used_rows))
    _check_extent(source, height, max(used_columns, default=0) + 1)
    if has_few_empty_rows:
        return xml
    new_numbers: dict[int, int] = {}
    markers, row = [], 0
    for previous, number in pairwise([0, *used_rows]):
        if number > previous + 1:
            row += 1
            markers.append(_text_cell(b' r="A%d"' % row, f"{_NEXT_ROW_PREFIX}{number}"))
        row += 1
        new_numbers[number] = row

    def renumber_cell(cell: re.Match[bytes]) -> bytes:
        if not (address := _FILLED_CELL.match(cell[0])):
            return cell[0]
        start, end = address.span(2)
        # All markers go in front of the first cell. A cell's address decides where it ends up, so
        # its position in the XML does not matter.
        pending_markers = b"".join(markers)
        markers.clear()
        new_number = b"%d" % new_numbers[int(address[2])]
        return pending_markers + cell[0][:start] + new_number + cell[0][end:]

    return _CELL.sub(renumber_cell, xml)


def _text_cell(attributes: bytes, text: str) -> bytes:
    """Return the XML of a cell that holds this text."""
    return b'<c%s t="inlineStr"><is><t>%s</t></is></c>' % (attributes, text.encode())


def _check_extent(source: Source, rows: int, columns: int) -> None:
    """Raise an error if a grid of this size would need too much memory."""
    if rows * columns > MAX_CELLS:
        raise ScreenerError(
            f"{source.path} has a sheet that spans more than {MAX_CELLS:,} cells. Delete stray "
            "cells far from the table, or save it as CSV."
        )


def _formatted(text: str, code: str) -> str:
    """Return the cell's text, which is a `FormattedCell` if this number format changes it."""
    if not text or isinstance(text, UnsafeCell) or (shown := displayed_text(text, code)) == text:
        return text
    return FormattedCell(text, shown)


def _cell_text(cell: object) -> str:
    """Return a cell's value as text, which is an `UnsafeCell` if it is an error or a date."""
    if isinstance(cell, str):
        if cell.startswith(_ERROR_PREFIX):
            return ErrorCell(cell.removeprefix(_ERROR_PREFIX))
        return cell
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return _DateCell(cell)
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell).upper()
    if abs(cell) >= 1e15:  # Spreadsheets keep only 15 digits, and show such numbers like this.
        return f"{cell:.5E}"
    if not float(cell).is_integer():
        return NumberCell(repr(cell))
    return str(int(cell))
