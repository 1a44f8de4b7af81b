"""Find the samples in a file: under a header, in a rack scan without a header, or in a grid."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from screener.domain.ids import parse_well
from screener.errors import Hint, Message, ScreenerError
from screener.files.source import Source
from screener.readers.manifests import racks
from screener.readers.manifests.columns import ID_COLUMN_HINT, id_headings, manifest_header_tests
from screener.readers.tables.table import (
    TITLE_ROWS,
    Row,
    Table,
    TableFile,
    normalize_heading,
    read_table,
)
from screener.readers.tables.workbooks import UnsafeCell
from screener.settings import Settings
from screener.text import listed

# Next to a well, such a value is a risk or a Ct rather than a barcode.
_NOT_A_BARCODE = re.compile(r"[01]|[0-9]*[.,][0-9]*|.*%")
_RACK_TITLE = re.compile(
    r"(?:rack|plate|box)[ _]?(?:base )?(?:id|name|barcode|code)?\s*[:=\t]\s*([^\t]+)", re.IGNORECASE
)


@dataclass
class SampleLayout:
    """The samples of a file as a table with one sample in each row, however they were laid out."""

    table: Table
    description: str = ""  # Such as "a grid". It is empty for an ordinary table with a header.
    # For each heading that we made up, where its values came from, such as "column 2".
    origins: dict[str, str] = field(default_factory=dict)


def find_samples(source: Source, settings: Settings, sheet: str | None = None) -> SampleLayout:
    """Return the samples of a file in any supported layout, or raise an error if it has none."""
    preferred_heading = id_headings(settings)[0][0]
    expected_header = Message(
        f"a '{preferred_heading}' column. Add one, or name the column that holds the sample IDs",
        ID_COLUMN_HINT,
    )
    header_tests = manifest_header_tests(settings)
    try:
        table = read_table(source, header_tests, expected_header, settings.encoding, sheet)
    except ScreenerError:
        if not settings.id_column and (layout := _find_without_header(source, settings, sheet)):
            return layout
        raise
    return _read_grid(table) or SampleLayout(table)


def rack_name_in_title(rows: Sequence[Row]) -> str:
    """Return the name from the last row like "Rack Base Name: 07000001", or "" if there is none."""
    for _, cells in reversed(rows):
        if match := _RACK_TITLE.fullmatch("\t".join(filter(None, cells))):
            return match[1]
    return ""


def _find_without_header(
    source: Source, settings: Settings, sheet: str | None
) -> SampleLayout | None:
    """Return the grid or the headerless rack scan in the file, or None.

    `TableFile.find` cannot be used here, because it skips rows that start with a number.
    """
    file = TableFile(source, settings.encoding, sheet)
    parsings: list[tuple[str | None, Iterator[Row]]] = [
        (worksheet.name, worksheet.rows()) for worksheet in file.sheets
    ]
    for delimiter in ",;\t|":
        reader = csv.reader(file.lines, delimiter=delimiter, skipinitialspace=True)
        parsings.append((None, enumerate(reader, 1)))

    by_sheet: dict[str | None, SampleLayout] = {}
    for sheet_name, rows in parsings:
        table = _table_from_first_rack_row(source, sheet_name, _non_empty_rows(rows))
        if table and (layout := _read_grid(table) or _read_headerless_scan(table)):
            by_sheet.setdefault(sheet_name, layout)
    if len(by_sheet) > 1:
        raise ScreenerError(
            f"{source.path} has a rack on the sheets {listed(by_sheet)}. Name the sheet to use.",
            Hint(sheet="NAME"),
        )
    return next(iter(by_sheet.values()), None)


def _non_empty_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that have any text, with their cells trimmed."""
    for number, cells in rows:
        trimmed = [cell if isinstance(cell, UnsafeCell) else cell.strip() for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _table_from_first_rack_row(
    source: Source, sheet: str | None, rows: Iterator[Row]
) -> Table | None:
    """Return a table whose "header" is the first row that starts a grid or names a well."""
    title: list[Row] = []
    for row in islice(rows, TITLE_ROWS):
        number, cells = row
        if _grid_columns(cells) or (any(map(parse_well, cells)) and not rack_name_in_title([row])):
            return Table(source, sheet, title, number, cells, list(rows))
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
    names_a_rack = bool(rack_name_in_title(title[-1:])) and _has_digit("".join(words))
    return len(words) >= width and not names_a_rack and all(word[0].isalpha() for word in words)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _grid_columns(cells: Sequence[str]) -> range:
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
        if columns := _grid_columns(cells):
            _, next_cells = rows[index + 1]
            row_label = "".join(next_cells[: columns.start])
            return index if normalize_heading(row_label) == "a" else None
    return None


def _read_grid(table: Table) -> SampleLayout | None:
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
        elif new_columns := _grid_columns(cells):
            columns = new_columns
            corner = cells[columns.start - 1]
            name = rack_name_in_title(title) or (corner if _has_digit(corner) else "")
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
