"""An earlier export, read back for checking."""

import json
import re
from collections.abc import Sequence
from typing import Any

from screener.errors import ScreenerError
from screener.files.source import Pathlike, Source
from screener.readers.tables.table import key, read_table
from screener.readers.tables.workbooks import is_workbook
from screener.text import listed

# We begin a CSV with a byte-order mark if it holds more than ASCII. A shell that misreads the file
# turns the mark into other characters, and some code pages swallow the next letter too.
_MISREAD_MARK = re.compile(r'"?(\?|[^\x00-\x7f]){1,9}"?(?P<heading>i?d|s?ample_id)\b')


def read_export(path: Pathlike, columns: Sequence[str] = ("chain_head",)) -> list[dict[str, Any]]:
    """The rows of an export, in any format, that has these columns."""
    source = Source.read(path)
    remedy = "Give a file from 'screener export'"
    text = "" if is_workbook(source) else source.text()
    # Of a results export, the chain head is still readable; its sample IDs are not.
    if (mark := _MISREAD_MARK.match(text)) and (
        mark["heading"] in ("id", "d") or "sample_id" in columns
    ):
        raise ScreenerError(
            f"{path} is unreadable: it lost its encoding, as happens with a shell's '>'. Give "
            "another copy, and write exports with 'screener export -o FILE'."
        )
    if text.lstrip().startswith(("[", "{")):
        try:
            rows = json.loads(text)
        except (ValueError, RecursionError):
            rows = None
    else:
        wanted = f"the columns {listed(columns)}. {remedy}"
        table = read_table(source, [set(map(key, columns)).issubset], wanted)
        names = [heading.lower().replace(" ", "_") for heading in table.header]
        rows = [dict(zip(names, cells, strict=False)) for _, cells in table.rows]
    if not isinstance(rows, list) or not rows:
        raise ScreenerError(f"{path} is not a whole export. {remedy}.")
    if not all(isinstance(row, dict) and row.keys() >= set(columns) for row in rows):
        raise ScreenerError(f"{path} is no export with {listed(columns)}. {remedy}.")
    return rows
