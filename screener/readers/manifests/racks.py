"""Read the positions in a rack scan, its markers for missing tubes, and the rack's shape."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from enum import Enum

from screener.domain.ids import normalize_well, parse_well, well_name
from screener.readers.tables.table import Row, Table, normalize_heading
from screener.settings import Settings
from screener.text import listed

RackShape = tuple[int, int]  # The numbers of rows and of columns.

# Groups of headings, in order of preference.
RACK_HEADINGS = (("rack",), ("rack id",), ("rack barcode", "rack name"))
POSITION_HEADINGS = (
    ("position",),
    ("rack position", "tube position", "location cell"),
    ("well",),
    ("pos",),
)
_PREFIXES = ("", "location", "tube", "rack", "well", "position")
_ROW_HEADINGS = [(f"{prefix} row",) for prefix in _PREFIXES]
_COLUMN_HEADINGS = [(f"{prefix} column", f"{prefix} col") for prefix in _PREFIXES]

_RACK_TITLE = re.compile(
    r"(?:rack|plate|box)[ _]?(?:base )?(?:id|name|barcode|code)?\s*[:=\t]\s*([^\t]+)", re.IGNORECASE
)
_EMPTY = re.compile(r"no[ _-]?tube( present| found| detected)?|empty( well| position)?|vacant")
_UNREAD = re.compile(
    r"no[ _-]?(read|(bar)?code|scan|decode|tra[ck]+mate)|not[ _-]?(read|scanned)"
    r"|unread(able)?|(decode|read|scan)[ _-]?(error|fail(ed|ure)?)"
)
_UNREAD_IF_POSITIONED = re.compile(
    r"not?[ _-][a-z _-]+|n/?a|nan|none|null|error|fail(ed)?|missing|unknown|0{6,}"
)
_PUNCTUATION = " <>[]()*_-.?!/\u2013\u2014"

# A partly filled rack of another usual size never has one of these shapes, whether it is filled by
# rows or by columns.
_USUAL_SHAPES = {(4, 6), (6, 8), (8, 12), (16, 24), (9, 9), (10, 10), (14, 14)}


class ScanMarker(Enum):
    """What a scanner reports for a position where it has no barcode."""

    EMPTY = "empty"
    UNREAD = "unread"  # There may be a tube whose barcode could not be read.


def parse_marker(cell: str, *, has_position: bool) -> ScanMarker | None:
    """Return the marker that a cell such as "NO TUBE" stands for, or None if it may be an ID.

    Vaguer words such as "NA" only count as markers in a row that has a position. In a plain list of
    samples, they could be IDs.
    """
    word = cell.casefold().replace("\xa0", " ").strip(_PUNCTUATION)
    if _EMPTY.fullmatch(word):
        return ScanMarker.EMPTY
    if cell and not word:  # The cell is only punctuation, such as a dash or a question mark.
        return ScanMarker.UNREAD
    if _UNREAD.fullmatch(word) or (has_position and _UNREAD_IF_POSITIONED.fullmatch(word)):
        return ScanMarker.UNREAD
    return None


def rack_name_in_title(rows: Sequence[Row]) -> str:
    """Return the name from the last row like "Rack Base Name: 07000001", or "" if there is none."""
    for _, cells in reversed(rows):
        if match := _RACK_TITLE.fullmatch("\t".join(filter(None, cells))):
            return match[1]
    return ""


def read_positions(table: Table) -> tuple[list[int], list[str]]:
    """Return the indexes of the columns that give positions, and each row's position.

    If the table has no such columns, every position is "".
    """
    if (column := table.column(*POSITION_HEADINGS)) is not None:
        # The plate set-ups of some cyclers number the wells under "Well", and name them beside it.
        named = table.column("well position")
        if named is not None and all(cells[column].isdecimal() for _, cells in table.rows):
            column = named
        return [column], [normalize_well(str(cells[column])) for _, cells in table.rows]
    row, column = table.column(*_ROW_HEADINGS), table.column(*_COLUMN_HEADINGS)
    if row is not None and column is not None:
        wells = [_well_from_row_and_column(cells[row], cells[column]) for _, cells in table.rows]
        if all(well is not None for well in wells):
            return [row, column], [well or "" for well in wells]
    return [], [""] * len(table.rows)


def _well_from_row_and_column(row: str, column: str) -> str | None:
    """Return the well's name, "" if both cells are empty, or None if they do not name a well.

    The row may be a letter, or a number from 1 to 26.
    """
    if re.fullmatch(r"0?[1-9]|1[0-9]|2[0-6]", row):
        row = chr(ord("A") + int(row) - 1)
    if not (row or column):
        return ""
    coordinates = parse_well(f"{row}-{column}")
    return well_name(*coordinates) if coordinates else None


def possible_position_headings(table: Table) -> list[str]:
    """Return the headings that may be for positions, but are too vague to rely on."""
    endings = ("position", "well", "slot", "row", "column")
    return [heading for heading in table.header if normalize_heading(heading).endswith(endings)]


def _infer_shape(positions: Collection[str], *, lists_gaps: bool) -> RackShape | None:
    """Return the rack's shape, or None if the positions may be only the filled part of a rack.

    `lists_gaps` says that the file also lists positions without a barcode. Only a scanner does
    that, and a scanner lists the whole rack, so an unusual shape can then be trusted.
    """
    wells = {parse_well(position) for position in positions}
    if not wells or None in wells:
        return None
    rows = 1 + max(well[0] for well in wells if well)
    columns = 1 + max(well[1] for well in wells if well)
    if len(wells) != rows * columns:
        return None
    may_be_part_of_96 = (rows == 8 and columns < 12) or (columns == 12 and rows < 8)
    is_full_scan = lists_gaps and min(rows, columns) >= 3 and not may_be_part_of_96
    return (rows, columns) if is_full_scan or (rows, columns) in _USUAL_SHAPES else None


def with_scanned_shapes(
    settings: Settings, scanned: Mapping[str, RackShape | None], notes: list[str]
) -> Settings:
    """Return the settings with the shapes of the scanned racks added.

    If the config gives a rack another shape, the config wins, and a note says so.
    """
    new_shapes = {}
    conflicts = []
    for rack, shape in scanned.items():
        if not shape or not rack:
            continue
        rows, columns = shape
        text = f"{rows}x{columns}"
        if configured := settings.shape_of(rack):
            if configured != shape:
                conflicts.append(f"{rack} as {text}")
        elif settings.rack_rows in (Settings.rack_rows, rows):  # It is the default, or it agrees.
            new_shapes[rack] = text
        else:
            conflicts.append(f"{rack} as {text}")
    if conflicts:
        notes.append(
            f"The scans show {listed(conflicts)}, but the config gives another shape, which is "
            "used. Check rack_shape and rack_rows: a robot finds its tubes by them."
        )
    if not new_shapes:
        return settings
    all_alike = len(new_shapes) == len(scanned) and len(set(new_shapes.values())) == 1
    if all_alike and not settings.rack_shape:
        return replace(settings, rack_shape=next(iter(new_shapes.values())))
    by_name = settings.rack_shape if isinstance(settings.rack_shape, Mapping) else {}
    return replace(settings, rack_shape={**by_name, **new_shapes})


def rack_shapes(
    rack_names: list[str], positions: list[str], markers: list[ScanMarker | None]
) -> dict[str, RackShape | None]:
    """Return the shape of each rack that has positions, or None where the scan does not show it."""
    positions_by_rack = defaultdict[str, set[str]](set)
    racks_with_gaps = set()
    for rack, position, marker in zip(rack_names, positions, markers, strict=True):
        if position:
            positions_by_rack[rack].add(position)
            if marker:
                racks_with_gaps.add(rack)
    return {
        rack: _infer_shape(rack_positions, lists_gaps=rack in racks_with_gaps)
        for rack, rack_positions in positions_by_rack.items()
    }
