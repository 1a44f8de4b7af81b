"""A workbook's sheets as rows of text."""

import datetime
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from screener.errors import ScreenerError
from screener.files.source import Source
from screener.readers.tables import xls
from screener.text import listed

MAX_UNPACKED_BYTES = 400 << 20
MAX_CELLS = 20_000_000

_MANY_EMPTY_ROWS = 1000
_ERROR, _NEXT_ROW = "\ue000error ", "\ue000row "  # our marks in a cell, led by a private character
_BROKEN = (
    *(zipfile.BadZipFile, zlib.error, struct.error),
    *(EOFError, IndexError, RuntimeError, ValueError, OSError),
)
_CELL = re.compile(
    rb"<(?:\w+:)?c(?P<attributes>(?:\s[^<>]*)?)(?<!/)>(?P<content>.*?)</(?:\w+:)?c>", re.DOTALL
)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?[vt](?:\s[^<>]*)?/?>\s*([^<]*)")
_FORMULA = re.compile(rb"[<:]f[\s/>]")
_ZERO_PADDING = re.compile(rb'formatCode="[^".]*00[^".]*"')


class Unsafe(str):
    """A cell's text that is not what the user typed or saw, and so cannot be an ID."""

    why = ""


class _Date(Unsafe):
    why = "a spreadsheet has turned it into a date"


class _Padded(Unsafe):
    why = "it is stored as a number, and the workbook pads numbers with zeros that are not stored"


class ErrorCell(Unsafe):
    why = "it is a spreadsheet's error, or a formula without a value"


@dataclass
class Sheet:
    name: str
    grid: list[list[Any]]
    padded: bool  # some number format of the workbook pads with zeros

    def rows(self, without_numbers: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each with its number. A search for a header can leave out the rows of measurements."""
        number = 0
        for row in self.grid:
            number += 1
            if row and str(row[0]).startswith(_NEXT_ROW):
                number = int(row[0].removeprefix(_NEXT_ROW)) - 1
            elif not (without_numbers and float in map(type, row)):
                yield number, [_text(cell, self.padded) for cell in row]


def is_workbook(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(source: Source, name: str | None) -> Iterator[Sheet]:
    """The sheet of that name, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        zipped = source.data.startswith(b"PK")
        data, padded = _prepared(source) if zipped else (source.data, False)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        errors = {} if zipped else dict(zip(book.sheet_names, xls.error_cells(data), strict=False))
        if name and name not in book.sheet_names:
            names = listed(book.sheet_names)
            raise ScreenerError(f"{source.path} has no sheet '{name}'. Choose from {names}.")
        for about in book.sheets_metadata:
            shown = (
                about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
            )
            if about.name == name or (shown and not name):
                sheet = book.get_sheet_by_name(about.name)
                _check_extent(source, *(sheet.end or (0, 0)))
                grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
                for (row, column), text in errors.get(about.name, {}).items():
                    grid[row][column] = _ERROR + text
                yield Sheet(about.name, grid, padded)
    except BaseException as error:
        # A panic in the Rust reader has no class that can be imported.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, (CalamineError, *_BROKEN))):
            raise
        raise ScreenerError(
            f"{source.path} is not a readable workbook ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None


def _prepared(source: Source) -> tuple[bytes, bool]:
    """The workbook as the reader needs it, and whether any number format pads with zeros."""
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
    padded, mended = False, {}
    for name, xml in parts.items():
        if name.lower().endswith("styles.xml"):
            padded = bool(_ZERO_PADDING.search(xml))
        elif "worksheets" in name.lower() and name.lower().endswith(".xml"):
            mended[name] = _with_errors_as_text(_without_gaps(source, xml))
    if all(xml == parts[name] for name, xml in mended.items()):
        return source.data, padded
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in (parts | mended).items():
            archive.writestr(name, xml)
    return copy.getvalue(), padded


def _with_errors_as_text(xml: bytes) -> bytes:
    """The reader gives an error, and a formula that was never calculated, as a blank."""

    def mended(cell: re.Match[bytes]) -> bytes:
        attributes, content = cell["attributes"], cell["content"]
        kind, value = _TYPE.search(attributes), _VALUE.search(content)
        text = value[1] if value else b""
        if kind and kind[1] == b"e":
            text = text or b"#N/A"
        elif text or not _FORMULA.search(content) or (value and kind and kind[1] == b"str"):
            return cell[0]
        return _text_cell(_TYPE.sub(b"", attributes), _ERROR + (text.decode() or xls.NO_VALUE))

    suspect = b'"e"' in xml or b"'e'" in xml or _FORMULA.search(xml)
    return _CELL.sub(mended, xml) if suspect else xml


def _without_gaps(source: Source, xml: bytes) -> bytes:
    """The reader makes a full grid up to the farthest value, however few cells are used.

    So a long run of empty rows is cut down to one, which tells the number of the next.
    """
    places = _FILLED_CELL.findall(xml)
    used = sorted(map(int, {row for _, row in places}))
    letters = max({column.upper() for column, _ in places}, key=_column_number, default=b"")
    _check_extent(source, max(used, default=0), _column_number(letters))
    if max(used, default=0) - len(used) < _MANY_EMPTY_ROWS:
        return xml
    moved: dict[int, int] = {}
    markers, row = [], 0
    for before, number in pairwise([0, *used]):
        if number > before + 1:
            row += 1
            markers.append(_text_cell(b' r="A%d"' % row, f"{_NEXT_ROW}{number}"))
        moved[number] = row = row + 1

    def renumbered(cell: re.Match[bytes]) -> bytes:
        if not (place := _FILLED_CELL.match(cell[0])):
            return cell[0]
        start, end = place.span(2)
        first = b"".join(markers)  # a cell's own address places it, wherever it is written
        markers.clear()
        return first + cell[0][:start] + b"%d" % moved[int(place[2])] + cell[0][end:]

    return _CELL.sub(renumbered, xml)


def _text_cell(attributes: bytes, text: str) -> bytes:
    return b'<c%s t="inlineStr"><is><t>%s</t></is></c>' % (attributes, text.encode())


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_extent(source: Source, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise ScreenerError(
            f"{source.path} has a sheet that spans more than {MAX_CELLS:,} cells. Delete stray "
            "cells far from the table, or save it as CSV."
        )


def _text(cell: object, padded: bool) -> str:
    if isinstance(cell, str):
        return ErrorCell(cell.removeprefix(_ERROR)) if cell.startswith(_ERROR) else cell
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return _Date(cell)
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell).upper()
    if abs(cell) >= 1e15:  # a spreadsheet keeps 15 digits: show it as the spreadsheet would
        return f"{cell:.5E}"
    if not float(cell).is_integer():
        return repr(cell)
    return _Padded(int(cell)) if padded else str(int(cell))
