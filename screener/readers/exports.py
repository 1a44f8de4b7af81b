"""An earlier export, read back for checking."""

import json
from collections.abc import Sequence
from typing import Any

from screener.errors import ScreenerError, listed
from screener.files.source import Pathlike, Source
from screener.readers.tables import key, read_table
from screener.readers.workbooks import is_workbook


def read_export(path: Pathlike, columns: Sequence[str] = ("chain_head",)) -> list[dict[str, Any]]:
    """The rows of an export, in any format, that has these columns."""
    source = Source.read(path)
    remedy = "Give a file from 'screener export'"
    if not is_workbook(source) and (text := source.text()).lstrip()[:1] in "[{":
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
