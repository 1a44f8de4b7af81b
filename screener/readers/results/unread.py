"""Account for the cells that are in no table of results: on other sheets, or between tables."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress

from screener.assay.judge_rows import MAX_CYCLES
from screener.assay.reading import Flag, Reading, ResultOrigin, Severity
from screener.domain.ids import TEST_ID
from screener.errors import ScreenerError
from screener.panel import Result, overall, parse_panel
from screener.readers.results.description import packaged_format
from screener.readers.results.flags import flag_for_ct_text, flag_for_stray_cell
from screener.readers.results.sections import Section
from screener.readers.tables.appearance import cell_address
from screener.readers.tables.table import Row, TableFile, parse_number
from screener.readers.tables.workbooks import Worksheet
from screener.settings import Settings
from screener.text import counted, listed

_MEASUREMENT_HEADING = re.compile(r"c\(?[tqp\u0442]\)?( value)?|result|value|od ?[0-9]*", re.I)
_OUTSIDE_TABLES = "outside the table"


def read_other_cells(
    file: TableFile,
    sections: Sequence[Section],
    settings: Settings,
    is_test: Callable[[str], object],
) -> list[Reading]:
    """Return a reading without a value for each row that names a test and speaks against it.

    These are the rows that none of the `sections` has. Their flags stop a negative, and can be
    passed by the name of their sheet.
    """
    parts: list[tuple[str, Iterable[Row]]] = []
    for table in {id(section.table): section.table for section in sections}.values():
        own = [section for section in sections if section.table is table]
        if not any(section.record_start for section in own):
            read = {number for section in own for number, _ in section.rows}
            rows = [row for row in (*table.title_rows, *table.rows) if row[0] not in read]
            parts.append((_OUTSIDE_TABLES, rows))
    sheets_read = {section.table.sheet for section in sections}
    parts += [
        (f"sheet {sheet.name}", sheet.rows())
        for sheet in (*file.sheets, *file.hidden_sheets)
        if sheet.name not in sheets_read and _may_name_a_test(sheet)
    ]
    return [
        reading
        for place, rows in parts
        for reading in _objections(place, rows, settings)
        if is_test(reading.name)
    ]


def _may_name_a_test(sheet: Worksheet) -> bool:
    """Return whether a cell looks like a test ID. This is much quicker than reading the rows."""
    return any(isinstance(cell, str) and _is_test_id(cell) for row in sheet.grid for cell in row)


def _is_test_id(cell: str) -> bool:
    return bool(TEST_ID.fullmatch(cell.strip().upper()))


def _objections(place: str, rows: Iterable[Row], settings: Settings) -> Iterator[Reading]:
    """Yield a flagged reading for each test ID in a row that reads as positive or failed."""
    control = ((settings.assay and settings.assay.internal_control) or "\0").casefold()
    measured: Collection[int] = ()
    in_table = False
    for number, cells in rows:
        names = [cell.strip() for cell in cells if _is_test_id(cell)]
        if not names:
            if not cells or cells[0].isdigit():
                continue
            headed = [i for i, cell in enumerate(cells) if _MEASUREMENT_HEADING.fullmatch(cell)]
            # A line above a table, such as "Method, Ct", can look like a header. The table's
            # own header then replaces it.
            is_header = sum(map(bool, cells)) > 2 and not any(map(parse_number, cells))
            if headed or (is_header and not in_table):
                measured = headed
            continue
        in_table = True
        is_of_control = control in map(str.casefold, cells)
        flags = []
        for column, cell in enumerate(cell.strip() for cell in cells):
            flag = flag_for_stray_cell(place, cell)
            if cell and not flag and column in measured and _may_be_positive(cell, settings):
                flag = Flag("", Severity.TARGET_PRESENT, place, cell)
            if not flag or (is_of_control and flag.severity is Severity.TARGET_PRESENT):
                continue
            text = f"cell {cell_address(number, column)} ({place}) is '{cell}'"
            flags.append(Flag(text, Severity.BLOCKS_NEGATIVE, place))
        if flags:
            yield from (
                Reading(number, name, flags=tuple(flags), origin=ResultOrigin.REMARK)
                for name in names
            )


def _may_be_positive(cell: str, settings: Settings) -> bool:
    """Return whether a cell under a heading such as "Ct" or "result" may not be negative."""
    number, assay = parse_number(cell), settings.assay
    if number is None:
        with suppress(ScreenerError):
            return overall(parse_panel(cell, settings.analyte_names)) is not Result.NEGATIVE
        if assay and assay.gives_values:
            return cell.startswith(">") or cell in packaged_format("any-table").words["above_range"]
        return bool(flag_for_ct_text("", cell))
    targets = [name for names in settings.targets.values() for name in names] or [""]
    if not (assay and assay.gives_values):
        cutoffs = [assay.cutoff(name, pooled=True) for name in targets] if assay else []
        return 0 < number <= max(filter(None, cutoffs), default=MAX_CYCLES)
    limits = (assay.limits(name, pooled=True) for name in targets)
    return any(each and number >= each.negative_below for each in limits)


def hidden_cell_notes(file: TableFile, sections: Sequence[Section]) -> list[str]:
    """Return notes that name the hidden sheets, and the hidden rows and columns that were read."""
    notes = []
    if names := [sheet.name for sheet in file.hidden_sheets]:
        notes.append(
            f"{file.source.path} has {counted(len(names), 'hidden sheet')}, from which no result "
            f"is taken: {listed(names)}."
        )
    for table in {id(section.table): section.table for section in sections}.values():
        hidden = [f"row {number}" for number in sorted(table.hidden_rows)]
        columns = sorted(table.appearance.hidden_columns)
        hidden += [f"column {cell_address(1, column)[:-1]}" for column in columns]
        if hidden:
            notes.append(f"{table}: these are hidden, but read like the others: {listed(hidden)}.")
    return notes
