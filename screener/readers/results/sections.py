"""Divide a results table into sections, each with a header of its own.

A file may have one section, one for each channel, or several for each test.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from screener.readers.results.format import Format
from screener.readers.tables.appearance import MergedRange
from screener.readers.tables.table import Row, Table, normalize_heading, normalize_headings


class Section(NamedTuple):
    """A header and the rows under it."""

    table: Table  # The table that the section is a part of.
    format: Format  # The file's format, or one of that format's `other_tables`.
    header: list[str]
    titles: list[str]  # The lines between the previous section and this one.
    rows: list[Row]  # In a finished section, each row is at least as wide as the header.
    record_start: int = 0  # In a file with a record for each test, the record's first row.
    truncated_rows: Collection[int] = ()  # The rows that may have lost some of their value.
    unfinished_row: int | None = None  # A row that ends the file early, and may have lost a flag.
    merged_values: Mapping[int, MergedRange] = {}  # The rows whose value is another cell's.

    def find_columns(self, headings: Sequence[str]) -> list[list[int]]:
        """For each heading that is present, return its columns. Some exports repeat a heading."""
        header = normalize_headings(self.header)
        found = (
            [column for column, name in enumerate(header) if name == wanted]
            for wanted in normalize_headings(headings)
        )
        return [columns for columns in found if columns]

    def overlong_row_problems(self) -> list[str]:
        """Return a problem for each row that has more cells than the header."""
        return Table(self.table.source, None, [], 0, self.header, self.rows).extra_cell_problems()


def join_cells(cells: Sequence[str]) -> str:
    """Return the filled cells as one line of text."""
    return " ".join(filter(None, cells))


def split_into_sections(table: Table, file_format: Format) -> list[Section]:
    """Return the table's sections, including any that stand above its header."""
    rows = [*table.title_rows, (table.header_row, table.header), *table.rows]
    if file_format.record_title:
        return list(_split_into_records(table, file_format, rows))

    formats = [file_format, *file_format.other_tables]
    sections: list[Section] = []
    titles: list[str] = []
    in_section = False
    for number, cells in rows:
        line = join_cells(cells)
        if section_format := _format_of_header(cells, formats):
            header = _without_padding(table, number, cells)
            sections.append(Section(table, section_format, header, titles, []))
            titles, in_section = [], True
        elif not in_section or line in file_format.ends or line in file_format.target_title:
            titles.append(line)
            in_section = False
        else:
            sections[-1].rows.append((number, cells))
    return [_finish(section) for section in sections]


def _format_of_header(cells: list[str], formats: Sequence[Format]) -> Format | None:
    """Return the first of the formats that this row is a header of, if there is one."""
    if cells[0].isdigit():
        return None
    header = normalize_headings(cells)
    return next((candidate for candidate in formats if candidate.fits(header)), None)


def _without_padding(table: Table, number: int, cells: list[str]) -> list[str]:
    """Return a row without the cells that pad it to the width of the file's first header."""
    return cells[: table.unpadded_lengths.get(number)]


def _split_into_records(table: Table, file_format: Format, rows: list[Row]) -> Iterator[Section]:
    """Yield the sections of a file in which each test has a record that starts with a title."""
    record_titles = normalize_headings(file_format.record_title)
    starts = [
        index
        for index, (_, cells) in enumerate(rows)
        if normalize_heading(cells[0]) in record_titles
    ]
    titles = [join_cells(cells) for _, cells in rows[: min(starts, default=0)]]
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        yield from _split_record(table, file_format, titles, rows[start:end])


def _split_record(
    table: Table, file_format: Format, titles: list[str], rows: list[Row]
) -> list[Section]:
    """Return the sections of one test's record.

    Its lines of "name, value" become a section with one row. Other tables may follow them.
    """
    record_start, _ = rows[0]
    names: list[str] = []
    values: list[str] = []
    other_tables: list[Section] = []
    in_other_table = False
    for number, cells in rows[1:]:
        if table_format := _format_of_header(cells, file_format.other_tables):
            header = _without_padding(table, number, cells)
            other_tables.append(Section(table, table_format, header, [], [], record_start))
            in_other_table = True
        elif other_tables:
            # A line with only one cell is a title, and ends the table.
            in_other_table = in_other_table and any(cells[1:])
            if in_other_table:
                other_tables[-1].rows.append((number, cells))
        elif cells[0] or not names:
            names.append(cells[0])
            values.append(",".join(filter(None, cells[1:])))
        else:  # A line with no name continues the previous value.
            values[-1] += f"|{join_cells(cells)}"
    main = Section(table, file_format, names, titles, [(record_start, values)], record_start)
    return [main, *map(_finish, other_tables)]


def _finish(section: Section) -> Section:
    """Return the section with its short rows padded, and with those that break off marked."""
    table, width = section.table, len(section.header)
    value_columns = section.find_columns(section.format.value_headings)
    last_value_column = max((max(columns) for columns in value_columns), default=0)
    lengths = {
        number: table.unpadded_lengths.get(number, len(cells)) for number, cells in section.rows
    }
    truncated = {number for number, length in lengths.items() if length <= last_value_column}

    unfinished = None
    if section.rows and section.rows[-1] == table.rows[-1] and table.may_be_truncated:
        # A file without a final line break need not be damaged: some instruments write none, and
        # also leave out the empty cells at the end of each row.
        number, cells = section.rows[-1]
        length = lengths.pop(number)
        ends_in_value = length == last_value_column + 1 and (
            length < width or not cells[last_value_column]
        )
        # Trimming the end of a file also removes the tab before an empty last cell.
        empty_at_end = [
            lengths.get(n) == width and not row[width - 1] for n, row in section.rows[:-1]
        ]
        is_trimmed = last_value_column + 1 < length == width - 1 and (
            2 * sum(empty_at_end) > len(empty_at_end)
        )
        is_shorter_than_others = length < min(lengths.values(), default=0)
        if ends_in_value or (is_shorter_than_others and not is_trimmed):
            truncated.add(number)
        if any(section.header[length:]) and not (section.format.by_hand or is_trimmed):
            unfinished = number

    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in section.rows]
    return section._replace(
        rows=rows,
        truncated_rows=truncated,
        unfinished_row=unfinished,
        merged_values=_merged_values(section),
    )


def _merged_values(section: Section) -> dict[int, MergedRange]:
    """Return the merged range for each row in which a value is not the range's first cell."""
    if not section.table.appearance.merged:
        return {}
    file_format = section.format
    headings = file_format.value_headings
    if file_format.by_hand:  # The analytes' own columns, and one for values, hold results too.
        headings = (*headings, "value", *(name for name, *_ in file_format.needs))
    columns = [column for group in section.find_columns(headings) for column in group]
    numbers = [number for number, _ in section.rows]
    covered = {}
    for merged in section.table.appearance.merged:
        first, end = (bisect_left(numbers, row) for row in (merged.rows.start, merged.rows.stop))
        for column in (column for column in columns if column in merged.columns):
            for number in numbers[first:end]:
                if (number, column) != (merged.rows.start, merged.columns.start):
                    covered[number] = merged
    return covered
