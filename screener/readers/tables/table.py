"""Find and read a table in a CSV, TSV, xlsx or xls file.

A table is found by its header row, so a file may have title rows above it.
"""

import csv
import re
import unicodedata
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile, zip_longest

from screener import validate
from screener.errors import Hint, ScreenerError, hints_of
from screener.files.output import unescape_formula
from screener.files.source import Source
from screener.readers.tables import workbooks
from screener.readers.tables.appearance import Appearance
from screener.text import did_you_mean, listed

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000
MAX_LINE_BYTES = 4 << 20
TITLE_ROWS = 100  # By default, a header must be within this many rows of the top.

Row = tuple[int, list[str]]  # A row's number, counted from 1, and its cells.
# Is given a row's cells, normalised by `keys`, and returns whether they are the wanted header.
HeaderTest = Callable[[list[str]], object]

_DELIMITERS = ",;\t|"
# Excel lets the first line of a file declare its delimiter, as in "sep=;".
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_LINE_END = re.compile(r"\r\n?|\n")
_EMPTY_ROW = re.compile(rf"(?<=\n)[{_DELIMITERS}]++(?=\r?\n)")
# This also matches the first cell of a row that was split on the wrong delimiter.
_STARTS_WITH_NUMBER = re.compile(rf"[0-9]+([{_DELIMITERS}]|$)")
_NOT_IN_KEYS = re.compile(r"[^\w%]|_")
_BLANKS = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


def normalize_heading(heading: str) -> str:
    """Return the heading in lower case without spaces or punctuation, for comparing."""
    if not heading.isascii():
        heading = unicodedata.normalize("NFC", heading)  # An accent may be a character of its own.
    return _NOT_IN_KEYS.sub("", heading.casefold())


def normalize_headings(cells: Iterable[str]) -> list[str]:
    """Return the cells in the normalised form that `key` gives."""
    return [normalize_heading(cell) for cell in cells]


def parse_number(cell: str) -> float | None:
    """Return the cell's number, or None if it is not a number.

    A comma is read as a decimal point. A caller that expects values above 999 must check for
    thousands separators itself.
    """
    cell = cell.replace(",", ".").replace("\u2212", "-")
    return float(cell) if validate.NUMBER.fullmatch(cell) and abs(float(cell)) < 1e300 else None


@dataclass
class Table:
    """A header row and the rows below it, from a text file or from one sheet of a workbook."""

    source: Source
    sheet: str | None  # None for a text file.
    # The rows above the header. Of very many, only the first and last are kept.
    title_rows: list[Row]
    header_row: int
    header: list[str]
    rows: list[Row]  # Cells are trimmed, empty rows are dropped, and short rows are padded.
    # Each padded row's length, by row number.
    unpadded_lengths: dict[int, int] = field(default_factory=dict)
    appearance: Appearance = field(default_factory=Appearance)
    hidden_sheets: Sequence[str] = ()  # The workbook's hidden sheets, unless a sheet was named.

    @property
    def hidden_rows(self) -> set[int]:
        """The numbers of the rows that the sheet hides or filters out. They are in `rows` too."""
        return self.appearance.hidden_rows.intersection(number for number, _ in self.rows)

    @property
    def hidden_columns(self) -> set[int]:
        """The indexes of the columns that the sheet hides. They are read like any other."""
        return self.appearance.hidden_columns.intersection(range(len(self.header)))

    def __str__(self) -> str:
        return f"{self.source.path}, sheet {self.sheet}" if self.sheet else str(self.source.path)

    def column(self, *choices: str | Sequence[str], hint: Hint | None = None) -> int | None:
        """Return the index of the column for the first choice that the table has, or None.

        A choice is a heading, or a group of headings that are equally good. It is an error if two
        columns match one choice. Pass a `hint` if the user has a way to choose between them.
        """
        headings = normalize_headings(self.header)
        for choice in choices:
            wanted = {
                normalize_heading(name)
                for name in ([choice] if isinstance(choice, str) else choice)
            }
            found = [index for index, name in enumerate(headings) if name and name in wanted]
            if len(found) > 1:
                names = " and ".join(f"'{self.header[index]}'" for index in found)
                problem = f"{self}: the columns {names} could both be meant."
                if hint and len({headings[index] for index in found}) > 1:
                    raise ScreenerError(f"{problem} Name the one to use.", hint)
                raise ScreenerError(f"{problem} Rename one.")
            if found:
                return found[0]
        return None

    def required_column(self, name: str) -> int:
        """Return the index of the column with this heading, or raise an error if there is none."""
        if (index := self.column(name)) is None:
            suggestion = (
                did_you_mean(name, self.header)
                or f" It has {listed(filter(None, self.header), 20)}."
            )
            raise ScreenerError(f"{self} has no column '{name}'.{suggestion}")
        return index

    @property
    def may_be_truncated(self) -> bool:
        """Whether this is a text file without a final line break, which may have been cut off."""
        if self.sheet:
            return False
        # UTF-16 and UTF-32 put zeros after the line break, and old programs add a Ctrl-Z.
        last_bytes = self.source.data[-4:].rstrip(b"\0\x1a")
        return not last_bytes.endswith((b"\n", b"\r"))

    def extra_cell_problems(self) -> list[str]:
        """Return a problem for each row that has a value beyond the last heading."""
        return [
            f"row {number} has more cells than the header. Put quotes around a value that holds "
            "the separator, such as a decimal comma."
            for number, cells in self.rows
            if any(cells[len(self.header) :])
        ]


def read_table(
    source: Source,
    header_tests: Sequence[HeaderTest],
    expected_header: str,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Return the table under the first kind of header that the file has.

    The `header_tests` are tried in order. If none finds a header, the error describes what was
    needed with `expected_header`. It is also an error if several sheets have such a table.
    """
    file = TableFile(source, encoding, sheet)
    for is_header in header_tests:
        tables = file.find(is_header)
        if len(tables) > 1:
            names = listed(table.sheet for table in tables)
            raise ScreenerError(
                f"{source.path} has a table on the sheets {names}. Name the sheet to use.",
                Hint(sheet="NAME"),
            )
        if tables:
            return tables[0]
    raise file.missing_header_error(expected_header)


class TableFile:
    """A file that is opened once, and can then be searched for different headers.

    A workbook has `sheets` and no `lines`. A text file has `lines` and no `sheets`. Hidden
    sheets that are not empty are kept apart in `hidden_sheets`, unless `sheet` names one.
    """

    def __init__(self, source: Source, encoding: str | None = None, sheet: str | None = None):
        self.source = source
        self.sheets: list[workbooks.Worksheet] = []
        self.hidden_sheets: list[workbooks.Worksheet] = []
        self.lines: list[str] = []
        if workbooks.is_workbook(source):
            for each in workbooks.read_sheets(source, sheet):
                if sheet or not each.hidden:
                    self.sheets.append(each)
                elif each.grid:
                    self.hidden_sheets.append(each)
        else:
            self.lines = _read_lines(source, encoding)

    def find(self, is_header: HeaderTest, limit: int = TITLE_ROWS) -> list[Table]:
        """Return the table under the first matching header of each sheet, or of the text.

        Only the first `limit` rows are searched for the header.
        """
        found = [_find_table(self.source, None, _rows_per_delimiter(self.lines), is_header, limit)]
        found += [self._find_in_sheet(sheet, is_header, limit) for sheet in self.sheets]
        return [table for table in found if table]

    def all_rows(self) -> Iterator[tuple[workbooks.Worksheet | None, list[Row]]]:
        """Yield the filled rows of each sheet, or those of the text under each separator."""
        for sheet in self.sheets:
            yield sheet, list(_clean_rows(self.source, sheet.rows()))
        for rows in _rows_per_delimiter(self.lines) if self.lines else ():
            # An unclosed quote only shows that this is not the file's separator.
            closed = takewhile(lambda row: not isinstance(row[1], _UnclosedQuoteRow), rows)
            yield None, list(_clean_rows(self.source, closed))

    def _find_in_sheet(
        self, sheet: workbooks.Worksheet, is_header: HeaderTest, limit: int
    ) -> Table | None:
        def find_within(rows: int) -> Table | None:
            parsings = [sheet.rows(merge_across=False)]
            return _find_table(self.source, sheet.name, parsings, is_header, rows)

        table = find_within(TITLE_ROWS)
        if not table and limit > TITLE_ROWS:
            # Turning many numbers into text is slow, so first check that there is a header to find.
            text_rows = sheet.rows(without_numbers=True, merge_across=False)
            if any(is_header(normalize_headings(cells)) for _, cells in text_rows):
                table = find_within(limit)
        if table:
            table.appearance = sheet.appearance
            table.hidden_sheets = [each.name for each in self.hidden_sheets]
            _merge_across(table)
        return table

    def missing_header_error(self, expected_header: str) -> ScreenerError:
        """Return the error for a file without the expected header, quoting the file's first row.

        If `expected_header` is a Message, the error gets its hints.
        """
        parts = [sheet.rows() for sheet in self.sheets] or _rows_per_delimiter(self.lines)[:1]
        rows = (cells for part in parts for _, cells in islice(part, TITLE_ROWS))
        start = next((", ".join(filter(None, cells)) for cells in rows if any(cells)), "")
        return ScreenerError(
            f"{self.source.path} has no header row with {expected_header}. It starts: {start[:70]}",
            *hints_of(expected_header),
        )


def _merge_across(table: Table) -> None:
    """Copy each merged value of the table's rows into the other columns that have a heading."""
    wide = [merged for merged in table.appearance.merged if len(merged.columns) > 1]
    numbers = [number for number, _ in table.rows] if wide else []
    for merged in wide:
        headed = [i for i, name in enumerate(table.header) if name and i in merged.columns[1:]]
        first, end = (bisect_left(numbers, row) for row in (merged.rows.start, merged.rows.stop))
        if not headed:
            continue
        for _, cells in table.rows[first:end]:
            workbooks.fill_merged(cells, headed, cells[merged.columns.start])


def _read_lines(source: Source, encoding: str | None) -> list[str]:
    """Return the lines of a text file, or raise an error at once if it is too large to read.

    Each cell takes about 70 bytes of memory, however short it is.
    """
    data, start = source.data, 0
    while len(data) - start > MAX_LINE_BYTES:
        end = start + MAX_LINE_BYTES
        start = max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end)) + 1
        if not start:
            raise ScreenerError(
                f"{source.path} has a line of more than {MAX_LINE_BYTES >> 20} MB. Check that it "
                "is the right file, and that each row is on a line of its own."
            )

    text = source.text(encoding)
    if len(text) > min(MAX_ROWS, MAX_CELLS):
        # A spreadsheet writes a line of separators for every row that was ever formatted.
        if last_line_end := _LINE_END.search(text, len(text.rstrip(f"{_DELIMITERS} \r\n"))):
            text = text[: last_line_end.end()]
        if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
            raise ScreenerError(f"{source.path} has more than {MAX_ROWS:,} rows. Split it.")
        if _count_cells(text) > MAX_CELLS:
            text = _EMPTY_ROW.sub("", text)
            _check_cell_count(source, _count_cells(text))
    return _LINE.findall(text)


def _count_cells(text: str) -> int:
    return max(map(text.count, _DELIMITERS)) + text.count("\n")


def _check_cell_count(source: Source, count: int) -> None:
    if count > MAX_CELLS:
        raise ScreenerError(
            f"{source.path} has more than {MAX_CELLS:,} cells. Save a copy with only the "
            "columns that are needed, or split it."
        )


def _rows_per_delimiter(lines: list[str]) -> list[Iterator[Row]]:
    """Return the rows as they would be under each possible delimiter.

    We do not guess the delimiter. The right one is the one that gives the wanted header.
    """
    declaration = _SEP_LINE.match(lines[0]) if lines else None
    delimiters = _DELIMITERS
    if declaration:
        lines = ["\n", *lines[1:]]  # An empty line in its place keeps the row numbers right.
        delimiters = declaration[1].strip('"\r') or _DELIMITERS
    return [_parse_csv(lines, delimiter) for delimiter in delimiters]


def _parse_csv(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Yield each row, numbered by the line on which it starts."""
    csv.field_size_limit(1 << 30)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end = 0
    for cells in reader:
        start, end = end, reader.line_num
        if end - start > 1 and not _is_well_quoted(lines[start:end], delimiter):
            cells = _UnclosedQuoteRow(cells)
        yield start + 1, cells


class _UnclosedQuoteRow(list[str]):
    """The cells of a row that includes the lines below it, because a quote is never closed.

    This is only an error if the row's delimiter turns out to be the right one.
    """


def _is_well_quoted(lines: list[str], delimiter: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _find_table(
    source: Source,
    sheet: str | None,
    parsings: list[Iterator[Row]],
    is_header: HeaderTest,
    limit: int,
) -> Table | None:
    """Return the table under the first matching header within `limit` rows, or None.

    `parsings` holds the same rows once for each possible delimiter, and they are read in step. If
    several of them show the header, the one that splits it into the most cells is used.
    """
    first_skipped: list[Sequence[Row]] = []
    last_skipped: deque[Sequence[Row]] = deque(maxlen=TITLE_ROWS)
    for candidates in islice(zip_longest(*parsings, fillvalue=(0, [])), limit):
        # No header starts with a number, and instruments put thousands of such rows first.
        matching = [
            index
            for index, (_, cells) in enumerate(candidates)
            if cells
            and not _STARTS_WITH_NUMBER.match(cells[0])
            and is_header(normalize_headings(cells))
        ]
        if matching:
            best = max(matching, key=lambda index: len(candidates[index][1]))
            header_row, header = candidates[best]
            skipped = (rows[best] for rows in chain(first_skipped, last_skipped))
            title = list(_clean_rows(source, skipped))
            body = list(_clean_rows(source, parsings[best]))
            _check_cell_count(source, len(header) * len(body))
            unpadded_lengths = _pad_rows(body, len(header))
            return Table(
                source, sheet, title, header_row, list(map(_trim, header)), body, unpadded_lengths
            )
        if len(first_skipped) < TITLE_ROWS:
            first_skipped.append(candidates)
        else:
            last_skipped.append(candidates)
    return None


def _pad_rows(rows: list[Row], width: int) -> dict[int, int]:
    """Pad short rows to `width` in place, and return their original lengths by row number."""
    original_lengths = {}
    for number, cells in rows:
        if len(cells) < width:
            original_lengths[number] = len(cells)
            cells += [""] * (width - len(cells))
    return original_lengths


def _clean_rows(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that are not empty, with their cells trimmed."""
    for number, cells in rows:
        if isinstance(cells, _UnclosedQuoteRow):
            raise ScreenerError(f'{source.path}, row {number}: a " is never closed. Remove it.')
        cells = [_trim(cell) for cell in cells]
        if any(cells):
            if number > MAX_ROWS:
                raise ScreenerError(f"{source.path} has more than {MAX_ROWS:,} rows. Split it.")
            yield number, cells


def _trim(cell: str) -> str:
    """Return the cell without surrounding spaces, or the apostrophe that escapes a formula."""
    if type(cell) is not str:  # Stripping an `UnsafeCell` would turn it into a plain string.
        return cell
    return unescape_formula(cell.strip(_BLANKS)) if "'" in cell else cell.strip(_BLANKS)
