"""Find the samples in a file: under a header, in a scan without one, or in a grid."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from screener.domain.ids import parse_well
from screener.errors import ScreenerError
from screener.files.source import Source
from screener.plan import id_problem
from screener.readers.manifests import racks
from screener.readers.tables.table import (
    TITLE_ROWS,
    IsHeader,
    Row,
    Table,
    TableFile,
    key,
    read_table,
)
from screener.readers.tables.workbooks import Unsafe
from screener.settings import Settings
from screener.text import listed

Headings = Sequence[Sequence[str]]  # by rank

_VAGUE_ID = ("id", "lab id")  # of the sample, or as well of a patient or a laboratory
_ID = (
    ("sample_id",),
    (
        *("sample", "sample name", "sample no", "sample number", "sample barcode", "specimen"),
        *("specimen id", "specimen barcode", "accession", "accession number", "accession no"),
        *("accession id", "barcode", "2D barcode", "tube barcode", "tube id", "tube code"),
        *_VAGUE_ID,
    ),
)
_LIKE_AN_ID = re.compile(r".*(sample|specimen|accession)(id|code|barcode|name|no|number)")
_ANY_ID = re.compile(r"ID$|[ _-][Ii]d$")
_RISK = (("risk", "risk %"), ("probability", "probability %", "prob", "p", "risk score"))

_MANGLED = re.compile(
    r"[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9][.,][0-9]+E[0-9]{2}"
    r"|#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="([\w-]+)"')  # how some exports guard leading zeros
_NO_BARCODE = re.compile(r"[01]|[0-9]*[.,][0-9]*|.*%")  # a risk or a Ct, beside a well
_RACK_TITLE = re.compile(
    r"(?:rack|plate|box)[ _]?(?:base )?(?:id|name|barcode|code)?\s*[:=\t]\s*([^\t]+)", re.IGNORECASE
)

Seen = dict[str, tuple[Table, int]]  # where each sample ID was first found


@dataclass
class Layout:
    """A file's samples as a table, one a row, whatever shape they came in."""

    table: Table
    words: str = ""  # for any but a table under its own header
    origins: dict[str, str] = field(default_factory=dict)  # of the headings that the file lacks


def find_samples(source: Source, settings: Settings, sheet: str | None = None) -> Layout:
    ids = _names(settings.id_column, _ID)
    risks = _names(settings.risk_column, _RISK)
    headers = [_has(ids, risks), _has(ids, racks.POSITION), _has(ids)]
    wanted = f"a '{ids[0][0]}' column. Add one, or name yours with --id-column"
    try:
        table = read_table(source, headers, wanted, settings.encoding, sheet)
    except ScreenerError:
        if settings.id_column or not (layout := _without_header(source, settings, sheet)):
            raise
        return layout
    return _grid(table) or Layout(table)


def _without_header(source: Source, settings: Settings, sheet: str | None) -> Layout | None:
    """A grid or a bare scan. Its first row may start with a number, as no header does."""
    file = TableFile(source, settings.encoding, sheet)
    readings: list[tuple[str | None, Iterator[Row]]] = [(s.name, s.rows()) for s in file.sheets]
    for delimiter in ",;\t|":
        lines = csv.reader(file.lines, delimiter=delimiter, skipinitialspace=True)
        readings.append((None, enumerate(lines, 1)))
    found: dict[str | None, Layout] = {}
    for name, rows in readings:
        filled = (row for number, cells in rows if any((row := (number, _trimmed(cells)))[1]))
        title: list[Row] = []
        for row in islice(filled, TITLE_ROWS):
            if _grid_columns(row[1]) or (any(map(parse_well, row[1])) and not rack_in_title([row])):
                table = Table(source, name, title, *row, list(filled))
                if layout := _grid(table) or _bare_scan(table):
                    found.setdefault(name, layout)
                break
            title.append(row)
    if len(found) > 1:
        raise ScreenerError(
            f"{source.path} has a rack on the sheets {listed(found)}. Choose with --sheet."
        )
    return next(iter(found.values()), None)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell if isinstance(cell, Unsafe) else cell.strip() for cell in cells]


def sample_table(source: Source, settings: Settings, sheet: str | None = None) -> Table:
    return find_samples(source, settings, sheet).table


def _has(*columns: Headings) -> IsHeader:
    wanted = [{key(name) for choice in column for name in choice} for column in columns]
    return lambda keys: all(names.intersection(keys) for names in wanted)


def id_headers(settings: Settings) -> list[IsHeader]:
    """A header with the chosen ID column; failing that, with any that could be one."""
    return [
        _has(_names(settings.id_column, _ID)),
        lambda keys: _has(_ID)(keys) or any(map(_LIKE_AN_ID.fullmatch, keys)),
    ]


def _names(chosen: str | None, usual: Headings) -> Headings:
    return ((chosen,),) if chosen else usual


def rack_in_title(rows: Sequence[Row]) -> str:
    """From a line such as 'Rack Base Name: 07000001'."""
    lines = ("\t".join(filter(None, cells)) for _, cells in reversed(rows))
    return next((found[1] for line in lines if (found := _RACK_TITLE.fullmatch(line))), "")


def _bare_scan(table: Table) -> Layout | None:
    """A well and a barcode a line, and perhaps the rack, in any order."""
    rows = [(table.header_row, table.header), *table.rows]
    width = max(len(cells) for _, cells in rows)
    padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
    columns = {n: cells for n, cells in enumerate(zip(*padded, strict=True), 1) if any(cells)}
    wells = [n for n, cells in columns.items() if all(map(parse_well, cells))]
    if not (wells and 2 <= len(columns) <= 3) or _ends_in_a_header(table.above, len(columns)):
        return None
    # A rack may be named R1, but its name repeats and a position seldom does.
    position = max(wells, key=lambda n: (len(set(columns[n])), n == 2 and len(columns) == 3))
    others = [n for n in columns if n != position]
    code = max(others, key=lambda n: (len(set(columns[n])), n == position + 1))
    if any(map(_NO_BARCODE.fullmatch, columns[code])):
        return None
    roles = {"position": position, "sample_id": code}
    for n in set(others) - {code}:
        if any(key(cell) == "ok" or racks.mark(cell, placed=False) for cell in columns[n]):
            roles["status"] = n
        elif all(columns[n]) and not any(map(_NO_BARCODE.fullmatch, columns[n])):
            roles["rack"] = n
        else:
            return None
    taken = [(row[0], [columns[n][i] for n in roles.values()]) for i, row in enumerate(rows)]
    return Layout(
        replace(table, header=list(roles), rows=taken, short={}),
        "a rack scan without a header",
        {role: f"column {n}" for role, n in roles.items()},
    )


def _ends_in_a_header(title: Sequence[Row], width: int) -> bool:
    """Headings that screener does not know are no title: under them, S1 may be no well."""
    words = list(filter(None, title[-1][1])) if title else []
    named = bool(rack_in_title(title[-1:])) and any(map(str.isdigit, "".join(words)))
    return len(words) >= width and not named and all(word[0].isalpha() for word in words)


def _grid_columns(cells: Sequence[str]) -> range:
    """Where a row counts 1, 2, 3 and so on to its end, after at most a corner."""
    numbers = [cell.lstrip("0") for cell in cells]
    first = numbers.index("1") if "1" in numbers else 0
    count = sum(map(bool, cells[first:]))
    counting = numbers[first : first + count] == [str(n + 1) for n in range(count)]
    found = first and count > 1 and counting and not any(cells[: first - 1])
    return range(first, first + count) if found else range(0)


def _grid(table: Table) -> Layout | None:
    """The rack as it stands: numbers across, letters down, and a barcode in each cell."""
    start = [(table.header_row, table.header), *table.rows[:3]]
    top = next((i for i, (_, cells) in enumerate(start[:-1]) if _grid_columns(cells)), None)
    if top is None or key("".join(start[top + 1][1][: _grid_columns(start[top][1])[0]])) != "a":
        return None
    columns, title = range(0), [*table.above, *start[:top]]
    names: list[str] = []
    tubes: list[Row] = []
    for number, cells in [start[0], *table.rows][top:]:
        letter = "".join(cells[columns.start - 1 : columns.start]) if columns else ""
        if parse_well(f"{letter}1") and not any(cells[: columns.start - 1] + cells[columns.stop :]):
            for n, cell in enumerate((cells + [""] * columns.stop)[columns.start : columns.stop]):
                tubes.append((number, [names[-1], f"{letter}{n + 1}", cell or "empty"]))
        elif _grid_columns(cells):
            columns = _grid_columns(cells)
            corner = cells[columns.start - 1]
            name = rack_in_title(title) or (corner if any(map(str.isdigit, corner)) else "")
            if names and (not name or name in names):
                raise ScreenerError(
                    f"{table}, row {number}: another grid starts. Put a line such as 'Rack: R2' "
                    "above each, or keep one grid a file."
                )
            names.append(name or table.source.path.stem)
            title = []
        elif rack_in_title([(number, cells)]):
            title = [(number, cells)]
        else:
            raise ScreenerError(
                f"{table}, row {number} does not fit the grid, which has a letter and then up to "
                f"{len(columns)} barcodes a row. Delete what is not part of it."
            )
    header = ["rack", "position", "sample_id"]
    origins = {
        "rack": "the grid's name",
        "position": "its row and column",
        "sample_id": "the cells",
    }
    return Layout(replace(table, header=header, rows=tubes, short={}), "a grid", origins)


def id_columns(table: Table) -> list[int]:
    """Every column that is headed like a sample's ID."""
    known = {key(name) for choice in _ID for name in choice}
    keys = map(key, table.header)
    return [i for i, name in enumerate(keys) if name in known or _LIKE_AN_ID.fullmatch(name)]


def id_column(table: Table, settings: Settings) -> int:
    column = table.column(*_names(settings.id_column, _ID), flag="--id-column") or 0
    if not settings.id_column and key(table.header[column]) in map(key, _VAGUE_ID):
        rivals = id_columns(table)
        numbered = any(c.isdigit() for _, cells in table.rows for c in cells[column])
        if key(table.header[column]) == "labid" and not numbered:  # names of laboratories
            rivals += [i for i, name in enumerate(table.header) if _ANY_ID.search(name)]
        if len(rivals := sorted(set(rivals) - {table.column(*racks.RACK)})) > 1:
            names = listed(f"'{table.header[i]}'" for i in rivals)
            raise ScreenerError(
                f"{table}: which of the columns {names} holds the sample IDs? Choose one with "
                "--id-column."
            )
    return column


def risk_column(table: Table, settings: Settings) -> int | None:
    if settings.risk_column:
        return table.column(settings.risk_column)
    return table.column(*_RISK, flag="--risk-column")


def unguarded(cell: str) -> str:
    return guarded[1] if (guarded := _KEPT_AS_TEXT.fullmatch(cell)) else str(cell)


def is_mangled(cell: str) -> bool:
    return bool(_MANGLED.fullmatch(cell))


def unsafe_id(cell: str) -> str:
    """Why a cell is not the ID that was typed or scanned, if it is not."""
    why = cell.why if isinstance(cell, Unsafe) else ""
    if is_mangled(cell):
        why = "a spreadsheet has mangled it"
    return why and f"the ID {cell} is not safe: {why}. Get the IDs again, in a column set to Text."


def identified(
    table: Table, settings: Settings, faults: list[str], seen: Seen | None = None
) -> Iterator[tuple[int, str, list[str]]]:
    """Each row's number, sample ID and cells. Whatever is wrong with an ID goes into `faults`."""
    column = id_column(table, settings)
    seen = {} if seen is None else seen
    faults += table.shape_faults()
    for number, cells in table.rows:
        cell = cells[column]
        sample_id = unguarded(cell)
        if unsafe := unsafe_id(cell):
            problem = unsafe
        elif sample_id in seen:
            other, row = seen[sample_id]
            place = f"row {row}" if other is table else f"row {row} of {other}"
            problem = f"the ID {sample_id} is also in {place}. Each needs its own."
        elif cell == table.header[column]:
            problem = "the header appears again. Delete this row."
        elif _TOTAL.fullmatch(cell):
            problem = f"'{cell}' is a row of totals, not a sample. Delete this row."
        else:
            problem = id_problem(sample_id) or ""
        if problem:
            faults.append(f"row {number}: {problem}")
        else:
            seen[sample_id] = table, number
        yield number, sample_id, cells
