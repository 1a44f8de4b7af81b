"""Find the error cells of a binary .xls workbook, which the workbook reader gives as blanks."""

import struct
from collections.abc import Iterator, Sequence

NO_VALUE = "#NO VALUE!"  # a formula that was never calculated

Cells = dict[tuple[int, int], str]  # by row and column, from 0

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_FORMULA, _END, _SHEET, _BOOLEAN_OR_ERROR, _BEGIN = 0x6, 0xA, 0x85, 0x205, 0x809
_NO_SECTOR = 0xFFFFFFFA  # and above
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def error_cells(data: bytes) -> list[Cells]:
    """For each sheet, in the workbook's order."""
    stream = _workbook_stream(data)
    starts = [_words(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    return [dict(_errors(stream, start)) for start in starts]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    for kind, body in _records(stream, start):
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            yield struct.unpack_from("<HH", body), _ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] in (2, 3):
            # A program that cannot calculate stores empty text (3) as a formula's value.
            text = _ERRORS.get(body[8], "#N/A") if body[6] == 2 else NO_VALUE
            yield struct.unpack_from("<HH", body), text


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of one part of the stream. A chart is a part within its sheet."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """The file is a small file system, whose table links each sector to the next."""
    size = 1 << data[30]
    sectors, header = data[size:], _words(data[:512])
    index, more = list(header[19:]), header[17]
    for _ in range(min(header[18], len(sectors) // size)):
        *entries, more = _words(sectors[more * size : (more + 1) * size])
        index += entries
    used = [n for n in index if n < _NO_SECTOR][: len(sectors) // size]
    table = _words(b"".join(sectors[n * size : (n + 1) * size] for n in used))
    folder = _chain(sectors, size, table, header[12])
    for entry in (folder[at : at + 128] for at in range(0, len(folder), 128)):
        if entry[: entry[64]].decode("utf-16-le", "replace").lower() in ("workbook\0", "book\0"):
            first, length = _words(entry[116:124])
            if length >= _SMALL_STREAM:
                return _chain(sectors, size, table, first)
            small = _chain(sectors, size, table, _words(folder[116:120])[0])
            links = _words(_chain(sectors, size, table, header[15]))
            return _chain(small, _SMALL_SECTOR, links, first)
    raise ValueError("it holds no sheets")


def _chain(sectors: bytes, size: int, table: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < len(table) and len(parts) * size < len(sectors):
        parts.append(sectors[at * size : (at + 1) * size])
        at = table[at]
    return b"".join(parts)


def _words(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
