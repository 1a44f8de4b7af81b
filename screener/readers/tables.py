"""One reader for every table: CSV, TSV, xlsx and xls, as people save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from screener import values
from screener.errors import ScreenerError, listed, suggest
from screener.files.output import restored
from screener.files.source import Source
from screener.readers import workbooks

MAX_ROWS = 2_000_000
TITLE_ROWS = 100  # how far down a header is looked for, unless a reader says otherwise

Row = tuple[int, list[str]]  # its number as a person would count it, and its cells
IsHeader = Callable[[list[str]], object]  # is given a row's cells as keys

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_NOT_IN_KEYS = re.compile(r"[^\w%]|_")
_BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return _NOT_IN_KEYS.sub("", heading.casefold())


def parse_number(cell: str) -> float | None:
    """With a decimal point or comma. A reader of values past 999 must mind thousands itself."""
    cell = cell.replace(",", ".").replace("\u2212", "-")
    return float(cell) if values.NUMBER.fullmatch(cell) and abs(float(cell)) < 1e300 else None


@dataclass
class Table:
    source: Source
    sheet: str | None
    above: list[Row]
    header_row: int
    header: list[str]
    rows: list[Row]  # trimmed, at least as wide as the header, and none of them empty
    short: dict[int, int] = field(default_factory=dict)  # how many cells a padded row had

    def __str__(self) -> str:
        return f"{self.source.path}, sheet {self.sheet}" if self.sheet else str(self.source.path)

    def column(self, *choices: str | Sequence[str], flag: str = "") -> int | None:
        """The first choice that is there. Headings within one choice rank alike: two is doubt."""
        keys = [key(heading) for heading in self.header]
        for choice in choices:
            wanted = {key(name) for name in ([choice] if isinstance(choice, str) else choice)}
            found = [index for index, name in enumerate(keys) if name and name in wanted]
            if len(found) > 1:
                names = " and ".join(f"'{self.header[index]}'" for index in found)
                distinct = len({keys[index] for index in found}) > 1
                remedy = f"Choose one with {flag}." if flag and distinct else "Rename one."
                raise ScreenerError(f"{self}: the columns {names} could both be meant. {remedy}")
            if found:
                return found[0]
        return None

    def need(self, name: str) -> int:
        if (index := self.column(name)) is None:
            hint = suggest(name, self.header) or f" It has {listed(filter(None, self.header), 20)}."
            raise ScreenerError(f"{self} has no column '{name}'.{hint}")
        return index

    def is_cut_short(self, row: int, column: int) -> bool:
        """The row ends before that column, or the file breaks off in the middle of it."""
        if row not in self.short:
            return False
        ended = self.source.data[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
        return self.short[row] <= column or (row == self.rows[-1][0] and not ended)

    def shape_faults(self) -> list[str]:
        return [
            f"row {number} has more cells than the header. Put quotes around a value that holds "
            "the separator, such as a decimal comma."
            for number, cells in self.rows
            if any(cells[len(self.header) :])
        ]


def read_table(
    source: Source,
    headers: Sequence[IsHeader],
    wanted: str,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    first, *others = read_tables(source, headers, wanted, encoding, sheet)
    if others:
        names = listed(table.sheet for table in (first, *others))
        raise ScreenerError(
            f"{source.path} has a table on the sheets {names}. Choose with --sheet."
        )
    return first


def read_tables(
    source: Source,
    headers: Sequence[IsHeader],
    wanted: str,
    encoding: str | None = None,
    sheet: str | None = None,
    title_rows: int = TITLE_ROWS,
) -> list[Table]:
    """Find the header by its names, trying each of `headers` in turn. One table a sheet."""
    readings: list[tuple[str | None, Callable[[], list[Iterator[Row]]]]]
    if workbooks.is_workbook(source):
        grids = workbooks.sheets(source, sheet)
        readings = [(name, lambda grid=grid: [enumerate(grid, 1)]) for name, grid in grids]  # type: ignore[misc]
    else:
        lines = io.StringIO(source.text(encoding), newline="").readlines()
        readings = [(None, lambda: _every_way(lines))]
    for is_header in headers:
        found = [_find(source, name, ways(), is_header, title_rows) for name, ways in readings]
        if tables := [table for table in found if table]:
            return tables
    rows = (cells for _, ways in readings for _, cells in islice(ways()[0], TITLE_ROWS))
    start = next((", ".join(filter(None, cells)) for cells in rows if any(cells)), "")
    raise ScreenerError(f"{source.path} has no header row with {wanted}. It starts: {start[:70]}")


def _every_way(lines: list[str]) -> list[Iterator[Row]]:
    """The rows under each delimiter. The header decides among them, so none is guessed."""
    declared = _SEP_LINE.match(lines[0]) if lines else None
    return [_split(lines, d) for d in (declared[1] if declared else _DELIMITERS)]


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    csv.field_size_limit(1 << 30)
    reader, read = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        first, read = read, reader.line_num
        if read - first > 1 and not _well_quoted(lines[first:read], delimiter):
            cells = _Unclosed(cells)
        yield first + 1, cells


class _Unclosed(list[str]):
    """A row in which a stray quote has swallowed the rows below."""


def _well_quoted(lines: list[str], delimiter: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _find(
    source: Source, sheet: str | None, ways: list[Iterator[Row]], is_header: IsHeader, limit: int
) -> Table | None:
    above: list[Sequence[Row]] = []
    for rows in islice(zip_longest(*ways, fillvalue=(0, [])), limit):
        # No header starts with a number, and instruments put thousands of such rows first.
        fits = [
            way
            for way, (_, cells) in enumerate(rows)
            if cells and not cells[0].isdigit() and is_header([key(cell) for cell in cells])
        ]
        if fits:
            way = max(fits, key=lambda way: len(rows[way][1]))
            number, header = rows[way]
            title = list(_tidy(source, (row[way] for row in above)))
            body, width = list(_tidy(source, ways[way])), len(header)
            short = {row: len(cells) for row, cells in body if len(cells) < width}
            for _, cells in body if short else ():
                cells += [""] * (width - len(cells))
            return Table(source, sheet, title, number, list(map(_trim, header)), body, short)
        if len(above) < TITLE_ROWS:
            above.append(rows)
    return None


def _tidy(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        if isinstance(cells, _Unclosed):
            raise ScreenerError(f'{source.path}, row {number}: a " is never closed. Remove it.')
        cells = [_trim(cell) for cell in cells]
        if any(cells):
            if number > MAX_ROWS:
                raise ScreenerError(f"{source.path} has more than {MAX_ROWS:,} rows. Split it.")
            yield number, cells


def _trim(cell: str) -> str:
    if type(cell) is not str:  # a workbook's cell that is marked as unsafe
        return cell
    return restored(cell.strip(_BLANKS)) if "'" in cell else cell.strip(_BLANKS)
