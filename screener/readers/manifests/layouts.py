"""Find the samples in a file: under a header, in a grid, or in a scan or list without a header."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from screener.domain.ids import parse_well
from screener.errors import Hint, Message, ScreenerError
from screener.files.source import Source
from screener.readers.manifests import racks
from screener.readers.manifests.bare_lists import read_bare_list, single_column
from screener.readers.manifests.captions import under_real_header, without_captions
from screener.readers.manifests.columns import (
    ID_COLUMN_HINT,
    has_exported_id,
    id_column,
    id_headings,
    manifest_header_tests,
)
from screener.readers.manifests.grids import grid_columns, read_grid
from screener.readers.manifests.id_shapes import has_digit
from screener.readers.manifests.racks import rack_name_in_title
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.tables.table import (
    TITLE_ROWS,
    HeaderTest,
    Row,
    Table,
    TableFile,
    normalize_heading,
)
from screener.readers.tables.workbooks import UnsafeCell
from screener.settings import Settings
from screener.text import listed

Found = TypeVar("Found")

# Next to a well, such a value is a risk or a Ct rather than a barcode.
_NOT_A_BARCODE = re.compile(r"[01]|[0-9]*[.,][0-9]*|.*%")


def find_samples(
    source: Source,
    settings: Settings,
    sheet: str | None = None,
    first_lines: Mapping[str, bool] | None = None,
) -> SampleLayout:
    """Return the samples of a file in any supported layout, or raise an error if it has none.

    `first_lines` says whether a text is a sample ID, in case a bare list of IDs starts with it.
    """
    file = TableFile(source, settings.encoding, sheet)
    layout = _find_under_header(file, manifest_header_tests(settings), settings)
    if not (layout or settings.id_column):
        layout = (
            _find_rack_without_header(file)
            or _find_under_exported_header(file, settings)
            or _find_bare_list(file, first_lines or {})
        )
    if layout:
        return layout
    heading = id_headings(settings)[0][0]
    raise file.missing_header_error(
        Message(
            f"a '{heading}' column. Add one, or name the column that holds the sample IDs",
            ID_COLUMN_HINT,
        )
    )


def find_table(file: TableFile, header_tests: Iterable[HeaderTest]) -> Table | None:
    """Return the table under the first kind of header that the file has, or None."""
    for is_header in header_tests:
        if tables := {table.sheet: table for table in file.find(is_header)}:
            return _on_one_sheet(file, "a table", tables)
    return None


def _on_one_sheet(file: TableFile, what: str, by_sheet: Mapping[str | None, Found]) -> Found | None:
    """Return what was found in the file, if anything. It is an error if several sheets have it."""
    if len(by_sheet) > 1:
        raise ScreenerError(
            f"{file.source.path} has {what} on the sheets {listed(by_sheet)}. "
            "Name the sheet to use.",
            Hint(sheet="NAME"),
        )
    return next(iter(by_sheet.values()), None)


def _find_under_header(
    file: TableFile, header_tests: Iterable[HeaderTest], settings: Settings
) -> SampleLayout | None:
    """Return the table under a header, or the grid under what only seemed to be one, or None."""
    table = find_table(file, header_tests)
    if not table:
        return None
    if grid := read_grid(table, has_id_heading=True):
        return grid
    table, notes = without_captions(under_real_header(table, settings))
    return SampleLayout(table, notes=notes)


def _find_under_exported_header(file: TableFile, settings: Settings) -> SampleLayout | None:
    """Return the table under a heading such as "Sample Code", or None.

    Many words match such a heading, so the next row must have an ID. If not, it was only a label.
    """
    layout = _find_under_header(file, [has_exported_id], settings)
    if layout and layout.table.rows:
        _, cells = layout.table.rows[0]
        first = cells[id_column(layout.table, settings)]
        if first and not (has_digit(first) or racks.parse_marker(first, has_position=False)):
            return None
    return layout


def _find_rack_without_header(file: TableFile) -> SampleLayout | None:
    """Return the grid or the headerless rack scan in the file, or None."""
    by_sheet: dict[str | None, SampleLayout] = {}
    for empty_table, rows in _parsings(file):
        table = _table_from_first_rack_row(empty_table, rows)
        if table and (layout := read_grid(table) or _read_headerless_scan(table)):
            by_sheet.setdefault(table.sheet, layout)
    return _on_one_sheet(file, "a rack", by_sheet)


def _find_bare_list(file: TableFile, first_lines: Mapping[str, bool]) -> SampleLayout | None:
    """Return the list of IDs that is all that the file or one of its sheets holds, or None."""
    by_sheet: dict[str | None, Table] = {}
    for empty_table, rows in _parsings(file):
        if empty_table.sheet not in by_sheet and (lines := single_column(rows)):
            by_sheet[empty_table.sheet] = replace(empty_table, header=["sample_id"], rows=lines)
    table = _on_one_sheet(file, "a list", by_sheet)
    return read_bare_list(table, first_lines) if table else None


def _parsings(file: TableFile) -> Iterator[tuple[Table, Iterator[Row]]]:
    """Yield an empty table and the rows to fill it with, for each sheet or for each delimiter.

    `TableFile.find` is of no use here, because it skips rows that start with a number.
    """
    table = Table(file.source, None, [], 0, [], [])
    table.hidden_sheets = [sheet.name for sheet in file.hidden_sheets]
    for sheet in file.sheets:
        rows = _non_empty_rows(sheet.rows(merge_across=False))
        yield replace(table, sheet=sheet.name, appearance=sheet.appearance), rows
    skipped = 1 if file.lines and file.lines[0].lstrip('"').lower().startswith("sep=") else 0
    for delimiter in ",;\t|":
        reader = csv.reader(file.lines[skipped:], delimiter=delimiter, skipinitialspace=True)
        yield table, _non_empty_rows(enumerate(reader, 1 + skipped))


def _non_empty_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that have any text, with their cells trimmed."""
    for number, cells in rows:
        trimmed = [cell if isinstance(cell, UnsafeCell) else cell.strip() for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _table_from_first_rack_row(empty_table: Table, rows: Iterator[Row]) -> Table | None:
    """Return a table whose "header" is the first row that starts a grid or names a well."""
    title: list[Row] = []
    for row in islice(rows, TITLE_ROWS):
        number, cells = row
        if grid_columns(cells) or (any(map(parse_well, cells)) and not rack_name_in_title([row])):
            return replace(
                empty_table, title_rows=title, header_row=number, header=cells, rows=list(rows)
            )
        title.append(row)
    return None


def _read_headerless_scan(table: Table) -> SampleLayout | None:
    """Return the layout of a rack scan without a header, or None if the table is not one.

    Each line has a well, a barcode and perhaps a rack name or a status, in any order.
    """
    rows = [(table.header_row, table.header), *table.rows]
    width = max(len(cells) for _, cells in rows)
    padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
    columns = {
        number: cells for number, cells in enumerate(zip(*padded, strict=True), 1) if any(cells)
    }
    if any(map(_labels_grid_rows, columns.values())):
        return None  # It is part of a grid, whose IDs such as S-001 only look like wells.
    if not 2 <= len(columns) <= 3 or _ends_in_unknown_header(table.title_rows, len(columns)):
        return None
    roles = _guess_column_roles(columns)
    if not roles:
        return None
    samples = [
        (row_number, [columns[number][index] for number in roles.values()])
        for index, (row_number, _) in enumerate(rows)
    ]
    return SampleLayout(
        replace(table, header=list(roles), rows=samples, unpadded_lengths={}),
        "a rack scan without a header",
        {role: f"column {number}" for role, number in roles.items()},
    )


def _labels_grid_rows(column: tuple[str, ...]) -> bool:
    """Return whether a column has a heading or an empty cell, and then a new letter in each row."""
    corner, *cells = column
    letters = {cell for cell in cells if len(cell) == 1 and cell.isalpha()}
    return len(corner) != 1 and 0 < len(letters) == len(cells)


def _guess_column_roles(columns: dict[int, tuple[str, ...]]) -> dict[str, int] | None:
    """Return the number of the column for each role, or None if the columns do not fit a scan."""
    well_columns = [number for number, cells in columns.items() if all(map(parse_well, cells))]
    if not well_columns:
        return None
    distinct = {number: len(set(cells)) for number, cells in columns.items()}

    # A rack named R1 looks like a well, but a rack's name repeats and a position seldom does. In a
    # tie, assume the usual order: rack, position, barcode.
    position = max(
        well_columns, key=lambda number: (distinct[number], number == 2 and len(columns) == 3)
    )
    others = [number for number in columns if number != position]
    barcode = max(others, key=lambda number: (distinct[number], number == position + 1))
    if any(map(_NOT_A_BARCODE.fullmatch, columns[barcode])):
        return None

    roles = {"position": position, "sample_id": barcode}
    for number in set(others) - {barcode}:
        cells = columns[number]
        if any(
            normalize_heading(cell) == "ok" or racks.parse_marker(cell, has_position=False)
            for cell in cells
        ):
            roles["status"] = number
        elif all(cells) and not any(map(_NOT_A_BARCODE.fullmatch, cells)):
            roles["rack"] = number
        else:
            return None
    return roles


def _ends_in_unknown_header(title: Sequence[Row], width: int) -> bool:
    """Return whether the last title row looks like a header with headings that we do not know.

    Such a file must not be read as a scan, because a cell like S1 may be a sample and not a well.
    """
    words = list(filter(None, title[-1][1])) if title else []
    names_a_rack = bool(rack_name_in_title(title[-1:])) and has_digit("".join(words))
    return len(words) >= width and not names_a_rack and all(word[0].isalpha() for word in words)
