"""Parse a results file into readings: a worklist, an instrument's export, or a lab's own table.

This is the first step from a file to its results. The readings are then matched to tests
(assay/match.py) and judged (assay/run.py).
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace

from screener.assay.reading import Reading
from screener.assay.signal import shows_signal
from screener.assay.unnamed import unnamed_row_problems
from screener.errors import ScreenerError, raise_problems
from screener.files.source import Pathlike, Source
from screener.readers.results.export import find_run_detail, read_export
from screener.readers.results.flags import ColumnUse
from screener.readers.results.format import Format
from screener.readers.results.recognition import (
    RecognisedTable,
    configured_format,
    find_tables,
    no_format_error,
    recognise,
)
from screener.readers.results.rows import ExportSectionReader
from screener.readers.results.sections import Section, split_into_sections
from screener.readers.results.typed import (
    TYPED_FORMAT,
    TypedSectionReader,
    cells_after_last_heading,
    check_dashes,
)
from screener.readers.results.unread import hidden_cell_notes, read_other_cells
from screener.readers.tables.table import MAX_ROWS, TableFile, normalize_heading, normalize_headings
from screener.settings import Settings
from screener.text import listed


@dataclass(frozen=True)
class ResultsFile:
    """What was read from a file, or from those sheets of a workbook that share a format."""

    source: Source
    format: Format
    readings: Sequence[Reading]
    columns: Sequence[ColumnUse]  # One for each section.
    notes: Sequence[str] = ()
    instrument: str = ""  # This and the lot are empty unless the file gives them.
    lot: str = ""

    @property
    def by_hand(self) -> bool:
        """Whether a person typed the results."""
        return self.format.by_hand

    @property
    def sheets(self) -> set[str | None]:
        """The names of the sheets that were read. A text file has the one sheet None."""
        return {use.section.table.sheet for use in self.columns}


def parse_results(
    path: Pathlike | Source, settings: Settings, is_test: Callable[[str], object], *, by_well: bool
) -> list[ResultsFile]:
    """Return the file's readings and notes, with one ResultsFile for each format in it.

    Only a workbook can have several formats. Each of them is read if a row in it could match a
    test: because `is_test` accepts its name, or because it has a well and `by_well` is set.
    """
    file = TableFile(Source.read(path), settings.encoding)
    tables = recognise(file, settings)
    matching = []
    if len(tables) > 1:
        matching = [table for table in tables if _could_match_a_test(table, is_test, by_well)]

    if any(not table.format.by_hand for table in matching):
        parts, sheets_read = _read_each_format(file, tables, matching, settings)
    else:
        # An export that matches no test is still read, so that it is refused. A worklist beside
        # it must not be recorded in its place.
        parts = [read_main_format(file, tables, settings)]
        sheets_read = parts[0].sheets

    unread_notes = [
        f"{table} is in another format and names no test, so it is not read."
        for _, table in tables
        if table.sheet not in sheets_read
    ]
    parts[0] = replace(parts[0], notes=[*parts[0].notes, *unread_notes])
    check_nothing_is_left_out(file, parts, settings, is_test, by_well=by_well)
    return with_other_cells(file, parts, settings, is_test)


def check_nothing_is_left_out(
    file: TableFile,
    parts: Sequence[ResultsFile],
    settings: Settings,
    is_test: Callable[[str], object],
    *,
    by_well: bool,
) -> None:
    """Raise if a row without a name, or one on a hidden sheet, may be a test's positive."""
    exported = [reading for part in parts if not part.by_hand for reading in part.readings]
    problems = list(unnamed_row_problems(exported, settings, is_test, by_well=by_well))

    # A hidden sheet in a known format may give its rows by well, and its Cts under any heading.
    hidden = copy(file)
    hidden.sheets, hidden.hidden_sheets = file.hidden_sheets, []
    for found in recognise(hidden, settings) if hidden.sheets else ():
        if found.format.by_hand or not _could_match_a_test(found, is_test, by_well):
            continue
        problems += [
            f"row {row.row} of the hidden sheet {found.table.sheet} is positive. Show the sheet "
            "if it counts, or else delete it."
            for section in _sections([found])
            for row in ExportSectionReader(section, settings).read()
            if shows_signal(row, settings) and ((by_well and row.well) or is_test(row.name))
        ]
    raise_problems(str(file.source.path), list(dict.fromkeys(problems)))


def with_other_cells(
    file: TableFile,
    parts: Sequence[ResultsFile],
    settings: Settings,
    is_test: Callable[[str], object],
) -> list[ResultsFile]:
    """Return the parts with the flags of the cells in no table, and with notes on hidden ones."""
    sections = [use.section for part in parts for use in part.columns]
    others = read_other_cells(file, sections, settings, is_test)
    first, *rest = [replace(part, readings=[*part.readings, *others]) for part in parts]
    return [replace(first, notes=[*first.notes, *hidden_cell_notes(file, sections)]), *rest]


def _could_match_a_test(
    found: RecognisedTable, is_test: Callable[[str], object], match_by_well: bool
) -> bool:
    """Return whether the table names a test, or has wells that will be matched."""
    columns = found.format.columns
    for section in split_into_sections(found.table, found.format):
        if match_by_well and section.find_columns(columns.get("well", ())):
            return True
        for name_column, *_ in section.find_columns(columns.get("test", ())):
            if any(is_test(cells[name_column]) for _, cells in section.rows):
                return True
    return False


def _read_each_format(
    file: TableFile,
    tables: Sequence[RecognisedTable],
    matching: Sequence[RecognisedTable],
    settings: Settings,
) -> tuple[list[ResultsFile], set[str | None]]:
    """Read the format of each matching table. Return the results, and the sheets that were used.

    No sheet is read twice. Exports go first, since an export also takes the sheets that hold its
    other tables, and these can look like a format of their own.
    """
    parts = []
    sheets_read: set[str | None] = set()
    for first in sorted(matching, key=lambda found: found.format.by_hand):
        if first.table.sheet in sheets_read:
            continue
        # Beside an export, a typed sheet that names no test is probably a list of samples.
        candidates = matching if first.format.by_hand else tables
        unread = [found for found in candidates if found.table.sheet not in sheets_read]
        group = _in_same_format(unread, first.format)
        part = _read_tables(_without_sheets(file, sheets_read), group, settings)
        parts.append(part)
        sheets_read |= {first.table.sheet, *part.sheets}
    return parts, sheets_read


def _without_sheets(file: TableFile, names: Collection[str | None]) -> TableFile:
    """Return a view of the workbook that lacks these sheets."""
    remaining = copy(file)
    remaining.sheets = [sheet for sheet in file.sheets if sheet.name not in names]
    return remaining


def read_main_format(
    file: TableFile, tables: Sequence[RecognisedTable], settings: Settings
) -> ResultsFile:
    """Read the tables in one format: that of the first export, or else the typed ones."""
    if not tables:
        raise no_format_error(file, settings)
    main = next((found for found in tables if not found.format.by_hand), tables[0])
    return _read_tables(file, _in_same_format(tables, main.format), settings)


def _in_same_format(tables: Iterable[RecognisedTable], wanted: Format) -> list[RecognisedTable]:
    """Return the tables in this format. All formats of typed tables count as one."""
    return [
        found
        for found in tables
        if found.format is wanted or (found.format.by_hand and wanted.by_hand)
    ]


def _read_tables(
    file: TableFile, tables: Sequence[RecognisedTable], settings: Settings
) -> ResultsFile:
    """Read tables that share a format, and add the notes on how they were read."""
    notes = _other_format_notes(file, tables[0], settings)
    if tables[0].format.by_hand:
        results = _read_typed_tables(file, tables, settings)
    else:
        results = _read_export_tables(file, tables, settings)
    notes += _missing_column_notes(results)
    notes += file.source.encoding_notes(reading.target for reading in results.readings)
    return replace(results, notes=notes)


def _read_typed_tables(
    file: TableFile, tables: Sequence[RecognisedTable], settings: Settings
) -> ResultsFile:
    """Read tables that a person typed."""
    readers = [TypedSectionReader(section, settings) for section in _sections(tables)]
    readings = [reading for reader in readers for reading in reader.read()]
    check_dashes(str(file.source.path), readings)
    columns = [reader.columns for reader in readers]
    return ResultsFile(file.source, tables[0].format, readings, columns)


def _read_export_tables(
    file: TableFile, tables: Sequence[RecognisedTable], settings: Settings
) -> ResultsFile:
    """Read an instrument's export, including the other tables that its format describes."""
    file_format = tables[0].format
    has_header = not (file_format.record_title or file_format.is_grid)
    if has_header and (file.sheets or file_format.other_tables):
        # Search again, since other tables may stand above the main one or on sheets of their own.
        formats = [file_format, *file_format.other_tables]
        found = file.find(lambda header: any(each.fits(header) for each in formats), MAX_ROWS)
        tables = [RecognisedTable(file_format, table) for table in found]
    readers = [ExportSectionReader(section, settings) for section in _sections(tables)]
    return ResultsFile(
        source=file.source,
        format=file_format,
        readings=read_export(readers, file_format),
        columns=[reader.columns for reader in readers],
        instrument=find_run_detail(readers, "instrument"),
        lot=find_run_detail(readers, "lot"),
    )


def _sections(tables: Iterable[RecognisedTable]) -> list[Section]:
    """Return the sections of all these tables."""
    return [
        section for found in tables for section in split_into_sections(found.table, found.format)
    ]


def _other_format_notes(file: TableFile, found: RecognisedTable, settings: Settings) -> list[str]:
    """Return a note if the config gives a format, and the file is neither in it nor a worklist."""
    configured = configured_format(settings)
    is_worklist = found.format.by_hand and normalize_heading("test_id") in normalize_headings(
        found.table.header
    )
    if not configured or is_worklist or found.format.is_grid or find_tables(file, [configured]):
        return []
    return [
        f"{found.table} is not in the config's format ({configured.name}), so it is read as "
        f"{found.format.name}."
    ]


def _missing_column_notes(results: ResultsFile) -> list[str]:
    """Return a note if the file lacks a column of warnings that the lab's own format names."""
    present = {
        normalize_heading(heading) for use in results.columns for heading in use.section.header
    }
    missing = [
        f"'{synonyms[0]}'"
        for synonyms in results.format.expected_columns
        if present.isdisjoint(normalize_headings(synonyms))
    ]
    if not missing:
        return []
    return [
        f"{results.source.path} has no column {listed(missing)}, where the config's format looks "
        "for the instrument's doubts. If the heading is spelt otherwise, they are being missed."
    ]


def tests_with_results(path: Pathlike) -> set[str]:
    """Return the IDs of the tests that have a result in a worklist. Any other file has none."""
    try:
        tables = TableFile(Source.read(path)).find(TYPED_FORMAT.fits)
        if not tables:
            return set()
        table = tables[0]
        test_column = table.column(*TYPED_FORMAT.columns["test"]) or 0
        result_column = table.required_column("result")
    except ScreenerError:
        return set()
    return {
        cells[test_column].upper()
        for _, cells in table.rows
        if cells[result_column] or cells_after_last_heading(table.header, cells)
    }
