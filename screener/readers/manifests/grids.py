"""Read a grid: a picture of a rack, with numbers across, letters down and barcodes in the cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from screener.errors import ScreenerError
from screener.readers.manifests.id_shapes import are_measurements, has_digit, id_shape
from screener.readers.manifests.racks import rack_name_in_title
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.tables.table import Row, Table
from screener.text import listed

_COLUMN_LABEL = re.compile(r"(?P<prefix>[^\W\d_]*)[ ._]?0*(?P<number>[1-9][0-9]?)")
_ROW_LABEL = re.compile(r"(?:row[ _]?)?([a-z]):?", re.IGNORECASE)
_ORIGINS = {"rack": "the grid's name", "position": "its row and column", "sample_id": "the cells"}


def grid_columns(cells: Sequence[str]) -> range:
    """Return the indexes of a grid's column labels, or an empty range if the row has none.

    The labels count from 1, as in 1, 2, 3 or C01, C02, C03. Only the corner cell may be filled to
    their left. To their right there may be notes, but no more labels.
    """
    labels = list(map(_parse_column_label, cells))
    for first, (prefix, number) in enumerate(labels):
        if first and number == 1 and not any(cells[: first - 1]):
            count = sum(other == prefix for other, _ in labels[first:])
            expected = [(prefix, number + 1) for number in range(count)]
            if count > 1 and labels[first : first + count] == expected:
                return range(first, first + count)
    return range(0)


def _parse_column_label(cell: str) -> tuple[str | None, int]:
    """Return ("c", 1) for C01 and ("", 1) for 1, or (None, 0) if the cell is not a label."""
    label = _COLUMN_LABEL.fullmatch(cell)
    return (label["prefix"].casefold(), int(label["number"])) if label else (None, 0)


def read_grid(table: Table, has_id_heading: bool = False) -> SampleLayout | None:
    """Return the layout of one or more grids, or None if the table does not start with a grid.

    `has_id_heading` says that the table's header has a heading for sample IDs. That row then starts
    a grid only if it has nothing but plain numbers after its corner.
    """
    rows = [(table.header_row, table.header), *table.rows[:3]]
    start = _find_grid_start(rows)
    if start is None:
        return None
    if has_id_heading and start == 0:
        labels = table.header[grid_columns(table.header).start :]
        if not all(label.isdecimal() for label in labels if label):
            return None

    title = [*table.title_rows, *rows[:start]]
    grids: list[_Grid] = []
    for number, cells in [rows[0], *table.rows][start:]:
        if grids and (letter := _row_letter(cells, grids[-1].columns)):
            grids[-1].add_row(number, letter, cells)
        elif columns := grid_columns(cells):
            corner = cells[columns.start - 1]
            name = rack_name_in_title(title) or (corner if has_digit(corner) else "")
            if grids and (not name or name in (grid.name for grid in grids)):
                raise ScreenerError(
                    f"{table}, row {number}: another grid starts. Put a line such as 'Rack: R2' "
                    "above each grid, or put each grid in its own file."
                )
            grids.append(_Grid(name or table.source.path.stem, cells, columns))
            title = []
        elif rack_name_in_title([(number, cells)]):
            title = [(number, cells)]
        else:
            grids[-1].add_other_row(number, cells)

    tubes = [tube for grid in grids for tube in grid.tubes]
    if are_measurements([barcode for _, (_, _, barcode) in tubes if barcode != "empty"]):
        raise ScreenerError(
            f"{table} is a grid of measurements, not of sample IDs. Choose the right file."
        )
    notes = [note for grid in grids for note in grid.check_remarks(table)]
    as_list = replace(table, header=list(_ORIGINS), rows=tubes, unpadded_lengths={})
    return SampleLayout(as_list, "a grid", dict(_ORIGINS), notes)


@dataclass
class _Grid:
    """One grid while it is read: its tubes, and the text beside and below it."""

    name: str
    labels: list[str]  # The whole row that has the column labels.
    columns: range
    tubes: list[Row] = field(default_factory=list)  # Each has a rack, a position and a barcode.
    remarks: list[tuple[int, str]] = field(default_factory=list)  # Each has its row's number.
    misfits: list[int] = field(default_factory=list)  # The rows with a cell that may be a tube.

    def add_row(self, number: int, letter: str, cells: list[str]) -> None:
        """Add a lettered row, with any remarks to its left and right."""
        start, end = self.columns.start, self.columns.stop
        padded = cells + [""] * (end + 1 - len(cells))
        for column, barcode in enumerate(padded[start:end], 1):
            self.tubes.append((number, [self.name, f"{letter}{column}", barcode or "empty"]))
        beside = [cell for cell in cells[: start - 1] + cells[end:] if cell not in ("", letter)]
        self.remarks += [(number, cell) for cell in beside]
        if padded[end] in beside and not any(self.labels[end : end + 1]):
            self.misfits.append(number)  # The cell may be in a column that has lost its label.

    def add_other_row(self, number: int, cells: list[str]) -> None:
        """Add a row without a letter, which is a remark if it starts with a word."""
        texts = [cell for cell in cells if cell]
        self.remarks += [(number, text) for text in texts]
        starts_with_word = len(texts[0]) > 2 and (" " in texts[0] or not has_digit(texts[0]))
        if not starts_with_word and any(cells[self.columns.start : self.columns.stop]):
            self.misfits.append(number)

    def check_remarks(self, table: Table) -> list[str]:
        """Return a note on the text that was skipped, or raise an error if any may be a tube."""
        shapes = {id_shape(barcode) for _, (_, _, barcode) in self.tubes if has_digit(barcode)}
        like_tubes = [number for number, text in self.remarks if id_shape(text) in shapes]
        if misfits := self.misfits + like_tubes:
            raise ScreenerError(
                f"{table}, row {min(misfits)} does not fit the grid, where each row has a letter "
                f"and then up to {len(self.columns)} barcodes. Move any tube into the grid, and "
                "delete what is not part of it."
            )
        if rows := dict.fromkeys(f"row {number}" for number, _ in self.remarks):
            return [f"{table}: text outside the grid is not read, in {listed(rows)}."]
        return []


def _find_grid_start(rows: Sequence[Row]) -> int | None:
    """Return the index of the first row of column labels if row A follows it, or else None."""
    for index, ((_, cells), (_, next_cells)) in enumerate(pairwise(rows)):
        if columns := grid_columns(cells):
            return index if _row_letter(next_cells, columns) == "A" else None
    return None


def _row_letter(cells: list[str], columns: range) -> str:
    """Return the letter of a row of the grid with these columns, or "" if it is not such a row."""
    label = _ROW_LABEL.fullmatch("".join(cells[columns.start - 1 : columns.start]))
    return label[1].upper() if label else ""
