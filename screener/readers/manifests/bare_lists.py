"""Read a list that has one sample ID on each line, and no header."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from screener.errors import Hint, ScreenerError
from screener.readers.manifests.id_shapes import are_measurements, has_digit, has_shape_of
from screener.readers.manifests.sample_ids import unwrap_text_formula
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.tables.table import Row, Table
from screener.samples import MAX_ID_LENGTH
from screener.text import visible

_IDS_COMPARED = 1000  # The first line is compared with this many of the lines below it.

# A line with a separator, with a well and a barcode, or with an ID and a risk.
_SEVERAL_VALUES = re.compile(r"[,;\t|]|^[A-Pa-p]\d\d? +\w{6,}$| \d*\.\d+$|%$")


class UnclearFirstLineError(ScreenerError):
    """A list has no known header, and its first line could be either a heading or a sample ID.

    Ask the user, and read the list again with `first_lines={error.line: is_sample_id}`.
    """

    def __init__(self, file: str, line: str) -> None:
        self.file = file
        self.line = line
        super().__init__(
            f"{file}: is the first line, '{visible(line)}', a sample ID or a heading? If it is an "
            "ID, add the line 'sample_id' above it. If it is a heading, replace it by that line, "
            "or name the column that holds the sample IDs.",
            Hint(id_column="COLUMN"),
        )


def single_column(rows: Iterable[Row]) -> list[Row]:
    """Return each row with only its one value, or [] if the rows cannot be a list of IDs."""
    lines: list[Row] = []
    columns: set[int] = set()
    for number, cells in rows:
        columns.update(index for index, cell in enumerate(cells) if cell)
        value = max(cells, key=len)
        if len(columns) > 1 or len(value) > MAX_ID_LENGTH or _SEVERAL_VALUES.search(value):
            return []
        lines.append((number, [value]))
    return [] if are_measurements([value for _, [value] in lines]) else lines


def read_bare_list(table: Table, first_lines: Mapping[str, bool]) -> SampleLayout:
    """Return the layout of a table whose rows came from `single_column`, less any heading."""
    lines = table.rows
    first, *others = (unwrap_text_formula(value) for _, [value] in lines[: 1 + _IDS_COMPARED])
    if first not in first_lines and not has_shape_of(first, others):
        raise UnclearFirstLineError(str(table), first)
    if not first_lines.get(first, True):
        table = replace(table, title_rows=lines[:1], rows=lines[1:])
        if others and not has_digit(others[0]) and sum(map(has_digit, others)) * 2 >= len(others):
            raise ScreenerError(
                f"{table}, row {lines[1][0]}: '{visible(others[0])}' looks like another heading. "
                "Replace the lines above the first ID by the one line 'sample_id'."
            )
    return SampleLayout(table, "a list of IDs without a header", {"sample_id": "each line"})
