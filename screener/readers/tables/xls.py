"""Find the error cells of a binary .xls workbook, which calamine reads as blank cells.

An .xls file is an OLE container. One stream in it holds the workbook as a series of records,
whose layout is given in Microsoft's [MS-XLS] specification.
"""

import io
import struct
from collections.abc import Iterator

NO_VALUE = "#NO VALUE!"  # The text that we show for a formula that was never calculated.

CellErrors = dict[tuple[int, int], str]  # The text of each error, by row and column from 0.

_ERROR_TEXTS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}

# The types of record that we need.
_FORMULA = 0x6
_END_OF_SECTION = 0xA
_SHEET = 0x85
_BOOLEAN_OR_ERROR = 0x205
_START_OF_SECTION = 0x809

# The types of value that a formula's record can hold instead of a number.
_ERROR_VALUE = 2
_EMPTY_TEXT_VALUE = 3


def error_cells(data: bytes) -> list[CellErrors]:
    """Return the error cells of each sheet, in the workbook's order."""
    stream = _workbook_stream(data)
    sheet_offsets = [
        struct.unpack_from("<I", body)[0]
        for record_type, body in _records(stream, 0)
        if record_type == _SHEET
    ]
    return [_errors_in_sheet(stream, offset) for offset in sheet_offsets]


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


def _errors_in_sheet(stream: bytes, offset: int) -> CellErrors:
    """Return the error cells of the sheet whose records start at `offset`."""
    errors: CellErrors = {}
    for record_type, body in _records(stream, offset):
        if text := _error_text(record_type, body):
            row, column = struct.unpack_from("<HH", body)
            errors[row, column] = text
    return errors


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
