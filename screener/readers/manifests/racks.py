"""What a rack scan says beside its barcodes: positions, empty places and the rack's shape."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from enum import Enum

from screener.domain.ids import normalize_well, parse_well, well_name
from screener.readers.tables.table import Table, key
from screener.settings import Settings
from screener.text import listed

RACK = (("rack",), ("rack id",), ("rack barcode", "rack name"))
POSITION = (
    ("position",),
    ("rack position", "tube position", "location cell"),
    ("well",),
    ("pos",),
)
_OF = ("", "location", "tube", "rack", "well", "position")
_ROW = [(f"{of} row",) for of in _OF]
_COLUMN = [(f"{of} column", f"{of} col") for of in _OF]

_EMPTY = re.compile(r"no[ _-]?tube( present| found| detected)?|empty( well| position)?|vacant")
_UNREAD = re.compile(
    r"no[ _-]?(read|(bar)?code|scan|decode|tra[ck]+mate)|not[ _-]?(read|scanned)"
    r"|unread(able)?|(decode|read|scan)[ _-]?(error|fail(ed|ure)?)"
)
_UNREAD_IN_A_SCAN = re.compile(
    r"not?[ _-][a-z _-]+|n/?a|nan|none|null|error|fail(ed)?|missing|unknown|0{6,}"
)
_WRAPPING = " <>[]()*_-.?!/\u2013\u2014"

# No other usual rack starts like one of these when it is filled by rows or by columns.
_USUAL_SHAPES = {(4, 6), (6, 8), (8, 12), (16, 24), (9, 9), (10, 10), (14, 14)}


class Mark(Enum):
    """What a scanner writes where it has no barcode."""

    EMPTY = "empty"
    UNREAD = "unread"  # a tube may stand there


def mark(cell: str, *, placed: bool) -> Mark | None:
    """`placed` is for a table with positions, where fewer words can be a sample's ID."""
    word = cell.casefold().replace("\xa0", " ").strip(_WRAPPING)
    if _EMPTY.fullmatch(word):
        return Mark.EMPTY
    if cell and not word:  # a dash or a question mark
        return Mark.UNREAD
    if _UNREAD.fullmatch(word) or (placed and _UNREAD_IN_A_SCAN.fullmatch(word)):
        return Mark.UNREAD
    return None


def positions(table: Table) -> tuple[list[int], list[str]]:
    """The columns that give positions, if any do, and each row's position."""
    if (column := table.column(*POSITION)) is not None:
        return [column], [normalize_well(str(cells[column])) for _, cells in table.rows]
    row, column = table.column(*_ROW), table.column(*_COLUMN)
    if row is not None and column is not None:
        wells = [_well(cells[row], cells[column]) for _, cells in table.rows]
        if all(well is not None for well in wells):
            return [row, column], [well or "" for well in wells]
    return [], [""] * len(table.rows)


def _well(row: str, column: str) -> str | None:
    if re.fullmatch(r"0?[1-9]|1[0-9]|2[0-6]", row):
        row = chr(ord("A") + int(row) - 1)
    if not (row or column):
        return ""
    place = parse_well(f"{row}-{column}")
    return well_name(*place) if place else None


def like_positions(table: Table) -> list[str]:
    """Headings that may hold positions, under a name that does not say so for certain."""
    endings = ("position", "well", "slot", "row", "column")
    return [heading for heading in table.header if key(heading).endswith(endings)]


def shape(places: Collection[str], *, with_gaps: bool) -> str | None:
    """Rows by columns, if the places are a whole rack and not just its filled corner.

    `with_gaps` says that places without a barcode are listed too, as only a scanner does.
    """
    wells = {parse_well(place) for place in places}
    if not wells or None in wells:
        return None
    rows, columns = (1 + max(well[axis] for well in wells if well) for axis in (0, 1))
    part_of_96 = (rows == 8 and columns < 12) or (columns == 12 and rows < 8)
    scanned = with_gaps and min(rows, columns) >= 3 and not part_of_96
    whole = (rows, columns) in _USUAL_SHAPES or scanned
    return f"{rows}x{columns}" if whole and len(wells) == rows * columns else None


def with_shapes(
    settings: Settings, scanned: Mapping[str, str | None], notes: list[str]
) -> Settings:
    """The settings, with each shape that a scan has shown and the config does not give."""
    shapes, overruled = {}, []
    for rack, found in scanned.items():
        if not found or not rack:
            continue
        size = tuple(map(int, found.split("x")))
        if given := settings.shape_of(rack):
            agrees = given == size
        elif agrees := settings.rack_rows in (Settings.rack_rows, size[0]):
            shapes[rack] = found
        if not agrees:
            overruled.append(f"{rack} as {found}")
    if overruled:
        notes.append(
            f"The scans show {listed(overruled)}, but the config gives another shape, which is "
            "used. Check rack_shape and rack_rows: a robot finds its tubes by them."
        )
    if not shapes:
        return settings
    if len(shapes) == len(scanned) and len(set(shapes.values())) == 1 and not settings.rack_shape:
        return replace(settings, rack_shape=next(iter(shapes.values())))
    by_name = settings.rack_shape if isinstance(settings.rack_shape, Mapping) else {}
    return replace(settings, rack_shape={**by_name, **shapes})
