"""Find what calamine omits from a binary .xls workbook: errors, hidden cells and number formats.

An .xls file is an OLE container. One stream in it holds the workbook as a series of records,
whose layout is given in Microsoft's [MS-XLS] specification.
"""

import io
import struct
from collections.abc import Iterator, Mapping

from screener.readers.tables.appearance import Appearance, formats_that_change_ids

NO_VALUE = "#NO VALUE!"  # The text that we show for a formula that was never calculated.

CellErrors = dict[tuple[int, int], str]  # The text of each error, by row and column from 0.

_ERROR_TEXTS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}

# The types of record that we need.
_FORMULA = 0x6
_END_OF_SECTION = 0xA
_COLUMNS = 0x7D
_SHEET = 0x85
_SEVERAL_NUMBERS = 0xBD
_STYLE = 0xE0
_SHARED_TEXT = 0xFD
_NUMBER = 0x203
_BOOLEAN_OR_ERROR = 0x205
_ROW = 0x208
_SHORT_NUMBER = 0x27E
_NUMBER_FORMAT = 0x41E
_START_OF_SECTION = 0x809

# The types of value that a formula's record can hold instead of a number.
_ERROR_VALUE = 2
_EMPTY_TEXT_VALUE = 3


def read_details(data: bytes) -> list[tuple[CellErrors, Appearance]]:
    """Return the error cells and the appearance of each sheet, in the workbook's order."""
    stream = _workbook_stream(data)
    sheet_offsets = [
        struct.unpack_from("<I", body)[0]
        for record_type, body in _records(stream, 0)
        if record_type == _SHEET
    ]
    formats = _formats_by_style(stream)
    return [_read_sheet(stream, offset, formats) for offset in sheet_offsets]


def _workbook_stream(data: bytes) -> bytes:
    """Return the stream of workbook records from the OLE container."""
    from olefile import OleFileIO  # Only .xls files need it, and it slows start-up.

    with OleFileIO(io.BytesIO(data)) as container:
        for name in "Workbook", "Book":  # Excel 95 and earlier use the second name.
            if container.exists(name):
                # olefile trusts the stated size, and could fill the memory from a damaged file.
                if container.get_size(name) > len(data):
                    raise ValueError("part of it is missing")
                return bytes(container.openstream(name).read())
    raise ValueError("it holds no sheets")


def _formats_by_style(stream: bytes) -> dict[int, str]:
    """Return the format of each cell style that adds zeros or text, by the style's number."""
    codes: dict[bytes, str] = {}
    styles: list[str] = []
    is_excel_95 = stream[4:6] != b"\x00\x06"
    for record_type, body in _records(stream, 0):
        if record_type == _NUMBER_FORMAT and is_excel_95:
            codes[body[:2]] = body[3:].decode("latin-1")
        elif record_type == _NUMBER_FORMAT:
            codes[body[:2]] = body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")
        elif record_type == _STYLE:
            styles.append(codes.get(body[2:4], ""))
    return formats_that_change_ids(dict(enumerate(styles)))


def _read_sheet(
    stream: bytes, offset: int, formats: Mapping[int, str]
) -> tuple[CellErrors, Appearance]:
    """Return the error cells and the appearance of the sheet whose records start at `offset`."""
    errors: CellErrors = {}
    appearance = Appearance()
    for record_type, body in _records(stream, offset):
        if text := _error_text(record_type, body):
            row, column = struct.unpack_from("<HH", body)
            errors[row, column] = text
        elif record_type == _ROW and body[12] & 0x20:
            appearance.hidden_rows.add(struct.unpack_from("<H", body)[0] + 1)
        elif record_type == _COLUMNS and body[8] & 1:
            first, last = struct.unpack_from("<HH", body)
            appearance.hidden_columns.update(range(first, last + 1))
        elif formats and record_type in (_NUMBER, _SHORT_NUMBER, _SHARED_TEXT, _FORMULA):
            row, column, style = struct.unpack_from("<HHH", body)
            appearance.set_format(row + 1, column, formats.get(style))
        elif formats and record_type == _SEVERAL_NUMBERS:
            row, first = struct.unpack_from("<HH", body)
            for column, (style,) in enumerate(struct.iter_unpack("<H4x", body[4:-2]), first):
                appearance.set_format(row + 1, column, formats.get(style))
    return errors, appearance


def _error_text(record_type: int, body: bytes) -> str | None:
    """Return the error that a record holds, or None if it is not an error cell."""
    if record_type == _BOOLEAN_OR_ERROR:
        error_code, is_error = body[6], body[7]
        if is_error:
            return _ERROR_TEXTS.get(error_code, "#N/A")
    elif record_type == _FORMULA and body[12:14] == b"\xff\xff":  # Its value is not a number.
        value_type, error_code = body[6], body[8]
        if value_type == _ERROR_VALUE:
            return _ERROR_TEXTS.get(error_code, "#N/A")
        if value_type == _EMPTY_TEXT_VALUE:
            return NO_VALUE  # Programs that cannot calculate formulas store empty text.
    return None


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and body of each record in the section that starts at `offset`.

    Nested sections, such as a chart inside a sheet, are skipped.
    """
    depth = 0
    while offset + 4 <= len(stream):
        record_type, size = struct.unpack_from("<HH", stream, offset)
        if record_type == _START_OF_SECTION:
            depth += 1
        elif record_type == _END_OF_SECTION:
            depth -= 1
        if depth == 0:
            return
        if depth == 1:
            yield record_type, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size
