"""Tell a table's real header and samples from the labels, comments and captions around them."""

from dataclasses import replace

from screener.errors import ScreenerError
from screener.readers.manifests.columns import is_id_heading
from screener.readers.manifests.id_shapes import has_digit
from screener.readers.manifests.sample_ids import is_mangled
from screener.readers.tables.table import (
    TITLE_ROWS,
    Row,
    Table,
    normalize_heading,
    normalize_headings,
)
from screener.readers.tables.workbooks import UnsafeCell
from screener.settings import Settings
from screener.text import counted, listed


def under_real_header(table: Table, settings: Settings) -> Table:
    """Return the table under its real header, if a label such as "Barcode" was mistaken for it.

    The real header is a later row that also has a heading for IDs, and that has more headings.
    """
    id_columns = _id_columns(table.header, settings)
    for index, (number, cells) in enumerate(table.rows[:TITLE_ROWS]):
        if (
            _count_texts(cells) <= _count_texts(table.header)
            or _has_ids(cells, id_columns)
            or _is_comment(cells)
            or not _id_columns(cells, settings)
        ):
            continue
        between = table.rows[:index]
        if any(_has_ids(other, id_columns) for _, other in between):
            raise ScreenerError(
                f"{table}: rows {table.header_row} and {number} could both be the header. Delete "
                "the rows that are not part of the list of samples."
            )
        title = [*table.title_rows, (table.header_row, table.header), *between]
        rows = [(n, row + [""] * (len(cells) - len(row))) for n, row in table.rows[index + 1 :]]
        return replace(table, title_rows=title, header_row=number, header=cells, rows=rows)
    return table


def _id_columns(cells: list[str], settings: Settings) -> list[int]:
    """Return the indexes of the cells that could head a column of sample IDs."""
    headings = enumerate(normalize_headings(cells))
    if settings.id_column:
        return [i for i, heading in headings if heading == normalize_heading(settings.id_column)]
    return [index for index, heading in headings if is_id_heading(heading, settings)]


def _has_ids(cells: list[str], columns: list[int]) -> bool:
    return any(has_digit(cells[column]) for column in columns)


def _count_texts(cells: list[str]) -> int:
    return len(set(cells) - {""})


def without_captions(table: Table) -> tuple[Table, list[str]]:
    """Return the table without its comments and merged captions, and a note that lists them."""
    headed = [index for index, heading in enumerate(table.header) if heading]
    merged_rows = {
        merged.rows.start
        for merged in table.appearance.merged
        if len(headed) > 1 and headed[0] in merged.columns and headed[-1] in merged.columns
    }

    def is_caption(row: Row) -> bool:
        number, cells = row
        if number in merged_rows:
            return " " in cells[headed[0]] or not has_digit(cells[headed[0]])
        return _is_comment(cells)

    captions = dict(filter(is_caption, table.rows))
    if len(captions) in (0, len(table.rows)):  # If all rows are so, that is how the IDs look.
        return table, []
    note = (
        f"{table}: {counted(len(captions), 'row')} skipped as a comment or caption, and NOT in the "
        f"plan: {listed(f'row {number}' for number in captions)}."
    )
    return replace(table, rows=[row for row in table.rows if row[0] not in captions]), [note]


def _is_comment(cells: list[str]) -> bool:
    """Return whether the row starts with ## and a word, or with # and is clearly not a sample."""
    first = cells[0]
    if not first.startswith("#") or not first.lstrip("# ")[:1].isalpha():
        return False
    if first.startswith("##"):
        return True
    if isinstance(first, UnsafeCell) or is_mangled(first) or any(map(has_digit, cells[1:])):
        return False
    return first.startswith("# ") or not has_digit(first)
