"""Read a file that screener exported earlier, to verify it or to fit a model to its calls."""

import json
import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from screener.errors import Hint, Message, ScreenerError
from screener.files.source import Pathlike, Source
from screener.readers.tables.table import normalize_heading, read_table
from screener.readers.tables.workbooks import is_workbook
from screener.text import listed

# We begin a CSV with a byte-order mark if it holds more than ASCII. A shell that misreads the file
# turns the mark into other characters, and some code pages drop the next letter too.
_MISREAD_MARK = re.compile(r'"?(\?|[^\x00-\x7f]){1,9}"?(?P<heading>i?d|s?ample_id)\b')


def read_export(path: Pathlike, columns: Sequence[str] = ("chain_head",)) -> list[dict[str, Any]]:
    """Return the rows of a CSV, Excel, JSON or SQLite export, which must have these columns."""
    source = Source.read(path)
    remedy = "Give a file that screener exported"
    hint = Hint("export", "...", output="FILE")
    is_database = source.data.startswith(b"SQLite format 3")
    text = "" if is_database or is_workbook(source) else source.text()
    # Such damage makes the first column unreadable. In an audit export that is "id", which we
    # always need. In a results export it is "sample_id", which only some callers need.
    misread = _MISREAD_MARK.match(text)
    if misread and (misread["heading"] in ("id", "d") or "sample_id" in columns):
        raise ScreenerError(
            f"{path} is unreadable: it lost its encoding, as happens with a shell's '>'. Give "
            "another copy, and let screener write each export to a file itself.",
            hint,
        )
    if is_database:
        rows = _events_of_database(source)
    elif text.lstrip().startswith(("[", "{")):
        try:
            rows = json.loads(text)
        except (ValueError, RecursionError):
            rows = None
    else:
        expected_header = Message(f"the columns {listed(columns)}. {remedy}", hint)
        table = read_table(source, [set(map(normalize_heading, columns)).issubset], expected_header)
        names = [heading.lower().replace(" ", "_") for heading in table.header]
        rows = [dict(zip(names, cells, strict=False)) for _, cells in table.rows]
    if not isinstance(rows, list) or not rows:
        raise ScreenerError(f"{path} is not a whole export. {remedy}.", hint)
    if not all(isinstance(row, dict) and row.keys() >= set(columns) for row in rows):
        raise ScreenerError(f"{path} is not an export with {listed(columns)}. {remedy}.", hint)
    return rows


def _events_of_database(source: Source) -> list[dict[str, Any]] | None:
    """Return the events in an auditor's database, or None if it has none that can be read."""
    with closing(sqlite3.connect(":memory:")) as db:
        db.row_factory = sqlite3.Row
        try:
            db.deserialize(source.data)
            return [dict(row) for row in db.execute("SELECT * FROM events ORDER BY id")]
        except sqlite3.Error:
            return None
