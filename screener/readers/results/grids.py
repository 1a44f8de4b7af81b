"""Find the plate-shaped grids that plate readers write: numbers across, and letters down."""

import re
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import NamedTuple

from screener.domain.ids import PLATE_SHAPES
from screener.errors import ScreenerError
from screener.readers.results.sections import join_cells
from screener.readers.tables.table import Row, parse_number

_COLUMN_NUMBERS = range(1, 25)
_ROW_LABEL = re.compile(r"[A-Pa-p]:?")


class GridCell(NamedTuple):
    """The text of one well, and where the file has it."""

    row: int
    column: int
    text: str


class Grid(NamedTuple):
    """One measurement of a plate, or a map of what its wells hold."""

    row: int  # The row of the column labels.
    names: list[str]  # The label beside its rows, or else the texts in its corner and above it.
    cells: dict[str, GridCell]  # By well. Empty wells are left out.


def find_grids(rows: Sequence[Row]) -> Iterator[Grid]:
    """Yield each grid in these rows, or raise if a row of one does not fit it."""
    for index, (number, cells) in enumerate(rows):
        runs = _label_runs(cells)
        for columns, following in zip(runs, [*runs[1:], None], strict=False):
            lettered = _lettered_rows(rows[index + 1 :], columns) or _unlettered_rows(
                rows[index + 1 :], cells, columns
            )
            if (
                lettered
                and columns.start == 1
                and _column_number(cells[0]) == _column_number(cells[1]) - 1 > 0
            ):
                raise ScreenerError(
                    f"row {number} has a column's number above the rows' letters, so every value "
                    "would move one well. Put an empty cell before the numbers."
                )
            corner = cells[: columns.start] if columns is runs[0] else []
            titles = [join_cells(above) for _, above in rows[max(index - 1, 0) : index]]
            end = following.start - 1 if following else None
            for label, own_rows in _by_label(lettered, columns, end).items():
                wells = {
                    f"{letter}{_column_number(cells[column])}": GridCell(row, column, texts[column])
                    for letter, (row, texts) in own_rows.items()
                    for column in columns
                    if any(texts[column : column + 1])
                }
                yield Grid(number, [label] if label else [*filter(None, corner), *titles], wells)


def _label_runs(cells: Sequence[str]) -> list[range]:
    """Return the indexes of each run of column labels, such as 1, 2, 3, in a row."""
    runs: list[range] = []
    for index, cell in enumerate(cells):
        if not (index and (number := _column_number(cell))):
            continue
        if runs and runs[-1].stop == index and number == _column_number(cells[index - 1]) + 1:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    runs = [run for run in runs if len(run) > 1]
    return [] if runs and _letter(cells, runs[0]) else runs


def _column_number(cell: str) -> int:
    """Return the number of a column label such as 01 or 1.0, or 0 if the cell is none."""
    number = parse_number(cell)
    return int(number) if number and number in _COLUMN_NUMBERS else 0


def _letter(cells: Sequence[str], columns: range) -> str:
    """Return the row's letter, which is the nearest one to the left of the columns, or ""."""
    labels = (cell for cell in reversed(cells[: columns.start]) if _ROW_LABEL.fullmatch(cell))
    return next(labels, "")[:1].upper()


def _lettered_rows(rows: Sequence[Row], columns: range) -> list[tuple[str, Row]]:
    """Return the rows of a grid with their letters. A letter may hold for several rows."""
    found: list[tuple[str, Row]] = []
    for row in rows:
        _, cells = row
        if letter := _letter(cells, columns):
            found.append((letter, row))
        elif found and not (_label_runs(cells) or any(cells[: columns.start])):
            found.append((found[-1][0], row))
        else:
            break
    return found


def _unlettered_rows(
    rows: Sequence[Row], labels: Sequence[str], columns: range
) -> list[tuple[str, Row]]:
    """Return the rows of a grid that has no letters, if it has just those of a whole plate."""
    heights = {width: height for height, width in PLATE_SHAPES.values()}
    if not (height := heights.get(len(columns))) or _column_number(labels[columns.start]) != 1:
        return []
    is_filled = [
        any(parse_number(cell) is not None for cell in cells[columns.start : columns.stop])
        for _, cells in rows[: height + 1]
    ]
    if is_filled not in ([True] * height, [True] * height + [False]):
        return []
    return list(zip(ascii_uppercase, rows[:height], strict=False))


def _by_label(
    lettered: Sequence[tuple[str, Row]], columns: range, end: int | None
) -> dict[str, dict[str, Row]]:
    """Return the rows by the label to their right, such as "450", and then by their letter."""
    by_label: dict[str, dict[str, Row]] = {}
    for letter, (number, cells) in lettered:
        label, *others = [cell for cell in cells[columns.stop : end] if cell] or [""]
        is_first_letter = letter == lettered[0][0]
        if (
            others
            or letter in by_label.get(label, ())
            or not (is_first_letter or label in by_label)
        ):
            raise ScreenerError(
                f"row {number} does not fit the grid, where each row has a letter of its own, up "
                f"to {len(columns)} values, and perhaps the name of the measurement. Export the "
                "grid again, and put quotes around a value that has a decimal comma."
            )
        by_label.setdefault(label, {})[letter] = (number, cells)
    return by_label
