"""One reader for every table: CSV, TSV, xlsx and xls, as people save them."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from screener import validate
from screener.errors import ScreenerError
from screener.files.output import restored
from screener.files.source import Source
from screener.readers.tables import workbooks
from screener.text import did_you_mean, listed

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000
TITLE_ROWS = 100  # how far down a header is looked for, unless a reader says otherwise

Row = tuple[int, list[str]]  # its number as a person would count it, and its cells
IsHeader = Callable[[list[str]], object]  # is given a row's cells as keys

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_NUMBER_FIRST = re.compile(rf"[0-9]+([{_DELIMITERS}]|$)")  # also if split by another delimiter
_NOT_IN_KEYS = re.compile(r"[^\w%]|_")
_BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return _NOT_IN_KEYS.sub("", heading.casefold())


def keys(cells: Iterable[str]) -> list[str]:
    return [key(cell) for cell in cells]


def parse_number(cell: str) -> float | None:
    """With a decimal point or comma. A reader of values past 999 must mind thousands itself."""
    cell = cell.replace(",", ".").replace("\u2212", "-")
    return float(cell) if validate.NUMBER.fullmatch(cell) and abs(float(cell)) < 1e300 else None


@dataclass
class Table:
    source: Source
    sheet: str | None
    above: list[Row]  # of a very long title, its start and its end
    header_row: int
    header: list[str]
    rows: list[Row]  # trimmed, at least as wide as the header, and none of them empty
    short: dict[int, int] = field(default_factory=dict)  # how many cells a padded row had

    def __str__(self) -> str:
        return f"{self.source.path}, sheet {self.sheet}" if self.sheet else str(self.source.path)

    def column(self, *choices: str | Sequence[str], flag: str = "") -> int | None:
        """The first choice that is there. Headings within one choice rank alike: two is doubt."""
        own = keys(self.header)
        for choice in choices:
            wanted = {key(name) for name in ([choice] if isinstance(choice, str) else choice)}
            found = [index for index, name in enumerate(own) if name and name in wanted]
            if len(found) > 1:
                names = " and ".join(f"'{self.header[index]}'" for index in found)
                distinct = len({own[index] for index in found}) > 1
                remedy = f"Choose one with {flag}." if flag and distinct else "Rename one."
                raise ScreenerError(f"{self}: the columns {names} could both be meant. {remedy}")
            if found:
                return found[0]
        return None

    def need(self, name: str) -> int:
        if (index := self.column(name)) is None:
            hint = (
                did_you_mean(name, self.header)
                or f" It has {listed(filter(None, self.header), 20)}."
            )
            raise ScreenerError(f"{self} has no column '{name}'.{hint}")
        return index

    @property
    def breaks_off(self) -> bool:
        """It is text, and its last line has no end."""
        return not (self.sheet or self.source.data[-4:].rstrip(b"\0\x1a").endswith((b"\n", b"\r")))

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
    file = TableFile(source, encoding, sheet)
    for is_header in headers:
        if tables := file.find(is_header, title_rows):
            return tables
    raise file.lacks(wanted)


class TableFile:
    """A file that is opened once, and searched for one header after another."""

    def __init__(self, source: Source, encoding: str | None = None, sheet: str | None = None):
        self.source = source
        self.sheets: list[workbooks.Sheet] = []
        self.lines: list[str] = []
        if workbooks.is_workbook(source):
            self.sheets = list(workbooks.sheets(source, sheet))
        else:
            _check_size(source)
            self.lines = _LINE.findall(source.text(encoding))

    def find(self, is_header: IsHeader, limit: int = TITLE_ROWS) -> list[Table]:
        """On each sheet, the table under the first such header within `limit` rows."""
        found = [_find(self.source, None, _every_way(self.lines), is_header, limit)]
        for sheet in self.sheets:
            table = _find(self.source, sheet.name, [sheet.rows()], is_header, TITLE_ROWS)
            worded = (cells for _, cells in sheet.rows(without_numbers=True))
            if not table and limit > TITLE_ROWS and any(is_header(keys(c)) for c in worded):
                table = _find(self.source, sheet.name, [sheet.rows()], is_header, limit)
            found.append(table)
        return [table for table in found if table]

    def lacks(self, wanted: str) -> ScreenerError:
        parts = [sheet.rows() for sheet in self.sheets] or _every_way(self.lines)[:1]
        rows = (cells for part in parts for _, cells in islice(part, TITLE_ROWS))
        start = next((", ".join(filter(None, cells)) for cells in rows if any(cells)), "")
        return ScreenerError(
            f"{self.source.path} has no header row with {wanted}. It starts: {start[:70]}"
        )


def _check_size(source: Source) -> None:
    """Each cell takes some 70 bytes of memory, however short it is."""
    if len(source.data) > MAX_CELLS:
        separators = max(map(source.data.count, _DELIMITERS.encode()))
        if separators + source.data.count(b"\n") > MAX_CELLS:
            raise ScreenerError(
                f"{source.path} has more than {MAX_CELLS:,} cells. Save a copy with only the "
                "columns that are needed, or split it."
            )


def _every_way(lines: list[str]) -> list[Iterator[Row]]:
    """The rows under each delimiter. The header decides among them, so none is guessed."""
    declared = _SEP_LINE.match(lines[0]) if lines else None
    if declared:  # as an empty line, it keeps the rows their numbers
        lines = ["\n", *lines[1:]]
    delimiters = declared[1].strip('"\r') if declared else ""
    return [_split(lines, delimiter) for delimiter in delimiters or _DELIMITERS]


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
    nearest: deque[Sequence[Row]] = deque(maxlen=TITLE_ROWS)
    for rows in islice(zip_longest(*ways, fillvalue=(0, [])), limit):
        # No header starts with a number, and instruments put thousands of such rows first.
        fits = [
            way
            for way, (_, cells) in enumerate(rows)
            if cells and not _NUMBER_FIRST.match(cells[0]) and is_header(keys(cells))
        ]
        if fits:
            way = max(fits, key=lambda way: len(rows[way][1]))
            number, header = rows[way]
            title = list(_tidy(source, (row[way] for row in (*above, *nearest))))
            body, width = list(_tidy(source, ways[way])), len(header)
            short = {row: len(cells) for row, cells in body if len(cells) < width}
            for _, cells in body if short else ():
                cells += [""] * (width - len(cells))
            return Table(source, sheet, title, number, list(map(_trim, header)), body, short)
        (above if len(above) < TITLE_ROWS else nearest).append(rows)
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
