"""Point out what a manifest may hold, but what is probably a mistake."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from screener.errors import Message
from screener.readers.manifests.columns import ID_COLUMN_HINT, counts_rows
from screener.readers.manifests.id_shapes import has_digit, look_alikes
from screener.readers.tables.table import Table
from screener.samples import Sample
from screener.text import counted, listed

_CONTROL_NAME = re.compile(
    r"(ntc|nec|nc|pc|blank|water|h2o|pos|neg"
    r"|(pos(itive)?|neg(ative)?|no template|extraction)?[ _-]?(control|ctrl))([ _-]?[0-9]{1,2})?",
    re.IGNORECASE,
)
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
# What a spreadsheet makes of IDs such as 3-1, MAR1 or 1200345 before it saves them as text.
_REFORMATTED = re.compile(
    rf"\d\d?(-|\. ){_MONTH}(-\d\d|-\d{{4}})?|{_MONTH}-\d\d"
    r"|(\d\d?[-/.]\d\d?[-/.](19|20)\d\d|(19|20)\d\d[-/.]\d\d?[-/.]\d\d?)( [\d:]+)?"
    r"|\d+[.,]00?|\d{1,3}(,\d{3})+",
    re.IGNORECASE,
)
_LOOKS_LIKE_BARCODE = re.compile(r"(?=.*\d{4})[A-Za-z]*-?[A-Za-z0-9]{5,}")


def notes_on_likely_mistakes(samples: Sequence[Sample]) -> Iterator[str]:
    """Yield notes about samples that are allowed, but are probably controls or entered twice."""
    if controls := [sample.id for sample in samples if _CONTROL_NAME.fullmatch(sample.id)]:
        yield (
            f"These look like controls, and are pooled as samples: {listed(controls)}. Take a "
            "control out of the file; the setting 'controls' gives each plate its own."
        )
    yield from _notes_on_odd_ids([sample.id for sample in samples])
    strata = (sample.stratum for sample in samples)
    if groups := [" and ".join(f"'{name}'" for name in group) for group in look_alikes(strata)]:
        yield (
            "These strata differ only in letter case or spaces, and are kept apart: "
            f"{listed(groups)}. To let them share pools, spell them alike."
        )
    folded_ids = [sample.id.casefold() for sample in samples]
    if ids := _ids_with_repeated_value(samples, folded_ids):
        yield f"Check these samples, which differ only in letter case: {listed(ids)}."
    # A sample without a position is represented by its ID, which is unique.
    locations = [
        (sample.rack, sample.position) if sample.position else sample.id for sample in samples
    ]
    if ids := _ids_with_repeated_value(samples, locations):
        yield f"Check these samples, which share a rack position: {listed(ids)}."


def _ids_with_repeated_value(samples: Sequence[Sample], values: Sequence[object]) -> list[str]:
    """Return the IDs of the samples that share their entry in `values` with another sample."""
    counts = Counter(values)
    if len(counts) == len(samples):  # This is the usual case, and it saves a second pass.
        return []
    return [sample.id for sample, value in zip(samples, values, strict=True) if counts[value] > 1]


def _notes_on_odd_ids(ids: Sequence[str]) -> Iterator[str]:
    """Yield notes about IDs that a spreadsheet may have changed, or that may be captions."""
    if changed := list(filter(_REFORMATTED.fullmatch, ids)):
        yield (
            f"These IDs look like dates or numbers that a spreadsheet has made: {listed(changed)}. "
            "If the tubes say otherwise, get the IDs again, in a column set to Text."
        )
    words = [text for text in ids if " " in text or not (has_digit(text) or _is_short_word(text))]
    words = [text for text in words if not _CONTROL_NAME.fullmatch(text)]
    if 0 < len(words) * 2 <= len(ids):
        yield (
            "These are planned as samples, but are unlike the other IDs: "
            f"{listed(map(repr, words))}. If one is a caption or a remark, delete its row."
        )


def _is_short_word(text: str) -> bool:
    return len(text) <= 3 and text.isalpha()


def notes_on_row_counter(table: Table, id_column: int) -> Iterator[str]:
    """Yield a note if the IDs only count the rows, and another column may hold the barcodes."""
    if not counts_rows(table, id_column):
        return
    for column, heading in enumerate(table.header):
        values = {cells[column] for _, cells in table.rows}
        if len(values) == len(table.rows) and all(map(_LOOKS_LIKE_BARCODE.fullmatch, values)):
            yield Message(
                f"{table}: the IDs under '{table.header[id_column]}' only count the rows. If "
                f"'{heading}' holds the tubes' barcodes, name it as the column of IDs.",
                ID_COLUMN_HINT,
            )


def notes_on_hidden_cells(table: Table, used_columns: set[int] | None) -> Iterator[str]:
    """Yield notes on where what was read differs from what a spreadsheet program shows.

    `used_columns` is None for a layout such as a grid, whose columns are not those of the sheet.
    """
    if rows := sorted(table.hidden_rows):
        yield (
            f"{table}: {counted(len(rows), 'row')} hidden or filtered out, but read like the "
            f"others: {listed(f'row {row}' for row in rows)}. To leave a row out, delete it."
        )
    if used_columns and (hidden := sorted(table.hidden_columns & used_columns)):
        headings = listed(f"'{table.header[index]}'" for index in hidden)
        yield f"{table}: {counted(len(hidden), 'column')} hidden, but read: {headings}."
    elif used_columns is None and table.appearance.hidden_columns:
        yield f"{table} has hidden columns, which are read like the others."
    if table.hidden_sheets:
        yield f"{table.source.path}: hidden sheets are not read: {listed(table.hidden_sheets)}."
