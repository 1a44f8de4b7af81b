"""Read a grid: a picture of a rack, with numbers across, letters down and barcodes in the cells."""

from collections.abc import Sequence
from dataclasses import replace

from screener.domain.ids import parse_well
from screener.errors import ScreenerError
from screener.readers.manifests.id_shapes import has_digit
from screener.readers.manifests.racks import rack_name_in_title
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.tables.table import Row, Table, normalize_heading


def grid_columns(cells: Sequence[str]) -> range:
    """Return the indexes of a grid's column numbers, or an empty range if the row has none.

    The row must count 1, 2, 3 and so on to its end. Only the corner cell just before the 1 may hold
    anything else.
    """
    numbers = [cell.lstrip("0") for cell in cells]
    first = numbers.index("1") if "1" in numbers else 0
    count = sum(map(bool, cells[first:]))
    counts_up = numbers[first : first + count] == [str(number + 1) for number in range(count)]
    if first > 0 and count > 1 and counts_up and not any(cells[: first - 1]):
        return range(first, first + count)
    return range(0)


def _find_grid_start(rows: Sequence[Row]) -> int | None:
    """Return the index of the first row of column numbers if row A follows it, or else None."""
    for index, (_, cells) in enumerate(rows[:-1]):
        if columns := grid_columns(cells):
            _, next_cells = rows[index + 1]
            row_label = "".join(next_cells[: columns.start])
            return index if normalize_heading(row_label) == "a" else None
    return None


def read_grid(table: Table) -> SampleLayout | None:
    """Return the layout of one or more grids, or None if the table does not start with a grid.

    A grid is a picture of a rack: numbers across, letters down, and a barcode in each cell.
    """
    first_rows = [(table.header_row, table.header), *table.rows[:3]]
    start = _find_grid_start(first_rows)
    if start is None:
        return None
    columns = range(0)
    title = [*table.title_rows, *first_rows[:start]]
    rack_names: list[str] = []
    tubes: list[Row] = []
    for number, cells in [first_rows[0], *table.rows][start:]:
        if letter := _grid_row_letter(cells, columns):
            barcodes = (cells + [""] * columns.stop)[columns.start : columns.stop]
            for column, barcode in enumerate(barcodes, 1):
                tubes.append((number, [rack_names[-1], f"{letter}{column}", barcode or "empty"]))
        elif new_columns := grid_columns(cells):
            columns = new_columns
            corner = cells[columns.start - 1]
            name = rack_name_in_title(title) or (corner if has_digit(corner) else "")
            if rack_names and (not name or name in rack_names):
                raise ScreenerError(
                    f"{table}, row {number}: another grid starts. Put a line such as 'Rack: R2' "
                    "above each grid, or put each grid in its own file."
                )
            rack_names.append(name or table.source.path.stem)
            title = []
        elif rack_name_in_title([(number, cells)]):
            title = [(number, cells)]
        else:
            raise ScreenerError(
                f"{table}, row {number} does not fit the grid, where each row has a letter and "
                f"then up to {len(columns)} barcodes. Delete what is not part of the grid."
            )
    origins = {
        "rack": "the grid's name",
        "position": "its row and column",
        "sample_id": "the cells",
    }
    as_list = replace(table, header=list(origins), rows=tubes, unpadded_lengths={})
    return SampleLayout(as_list, "a grid", origins)


def _grid_row_letter(cells: list[str], columns: range) -> str:
    """Return the letter of a row of the grid with these columns, or "" if it is not such a row."""
    if not columns:
        return ""
    letter = "".join(cells[columns.start - 1 : columns.start])
    outside_grid = cells[: columns.start - 1] + cells[columns.stop :]
    return letter if parse_well(f"{letter}1") and not any(outside_grid) else ""
