"""A workbook's sheets as rows of text."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from screener.errors import ScreenerError, listed
from screener.files.source import Source

MAX_UNPACKED_BYTES = 400 << 20
MAX_CELLS = 20_000_000

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)["']""")
_ZERO_PADDING = re.compile(rb'formatCode="[^".]*00[^".]*"')


class Unsafe(str):
    """A cell's text that is not what the user typed or saw, and so cannot be an ID."""

    why = ""


class _Date(Unsafe):
    why = "a spreadsheet has turned it into a date"


class _Padded(Unsafe):
    why = "it is stored as a number, and the workbook pads numbers with zeros that are not stored"


def is_workbook(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(source: Source, name: str | None) -> Iterator[tuple[str, list[list[str]]]]:
    """The sheet of that name, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        padded = _inspect_zip(source) if source.data.startswith(b"PK") else False
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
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
                rows = sheet.to_python(skip_empty_area=False)
                yield about.name, [[_text(cell, padded) for cell in row] for row in rows]
    except BaseException as error:
        broken = (
            CalamineError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            RuntimeError,
            ValueError,
            OSError,
        )
        # A panic in the Rust reader has no class that can be imported.
        if not isinstance(error, broken) and type(error).__name__ != "PanicException":
            raise
        raise ScreenerError(
            f"{source.path} is not a readable workbook ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None


def _inspect_zip(source: Source) -> bool:
    """Refuse what would fill the memory. Tells whether any number format pads with zeros."""
    padded = False
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES >> 20} MB"
            raise ScreenerError(f"{source.path} unpacks to more than {limit}. Save it as CSV.")
        for member in archive.infolist():
            name = member.filename.lower()
            if name.endswith("styles.xml"):
                padded = bool(_ZERO_PADDING.search(archive.read(member)))
            elif "worksheets" in name and name.endswith(".xml"):
                _check_extent(source, *_extent(archive.read(member)))
    return padded


def _extent(sheet_xml: bytes) -> tuple[int, int]:
    """The reader makes a full grid up to the farthest value, however few cells are used."""
    rows, letters = 0, set()
    for cell in _CELL.finditer(sheet_xml):
        if sheet_xml[sheet_xml.index(b">", cell.end()) - 1] != ord("/"):  # not just a style
            rows = max(rows, int(cell[2]))
            letters.add(cell[1].upper())
    last = max(letters, key=lambda column: (len(column), column), default=b"")
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))


def _check_extent(source: Source, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise ScreenerError(
            f"{source.path} has a sheet that spans more than {MAX_CELLS:,} cells. Delete stray "
            "cells far from the table, or save it as CSV."
        )


def _text(cell: object, padded: bool) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return _Date(cell)
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return str(cell).upper()
    if abs(cell) >= 1e15:  # a spreadsheet keeps 15 digits: show it as the spreadsheet would
        return f"{cell:.5E}"
    if not float(cell).is_integer():
        return repr(cell)
    return _Padded(int(cell)) if padded else str(int(cell))
