"""Find the tables of results in a file, and decide which format each of them is in."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from screener.errors import ScreenerError
from screener.readers.results.description import (
    format_from_description,
    format_from_result_columns,
    packaged_format,
    packaged_names,
)
from screener.readers.results.format import Format
from screener.readers.results.format_setting import load_format
from screener.readers.results.grid_table import grids_in, read_grids
from screener.readers.results.sections import join_cells
from screener.readers.results.typed import typed_formats
from screener.readers.tables.table import (
    MAX_ROWS,
    Table,
    TableFile,
    normalize_heading,
    normalize_headings,
)
from screener.settings import Settings
from screener.text import listed


class RecognisedTable(NamedTuple):
    """A table of results and its format. A text file or a sheet has at most one."""

    format: Format
    table: Table


def recognise(file: TableFile, settings: Settings) -> list[RecognisedTable]:
    """Return the file's tables of results. The format that the config gives is tried first."""
    configured = _find_configured_tables(file, settings)
    if configured and len(configured) >= len(file.sheets):
        return configured
    sheets_taken = {found.table.sheet for found in configured}
    formats = [*typed_formats(settings.analyte_names), *map(packaged_format, packaged_names())]
    others = [each for each in find_tables(file, formats) if each.table.sheet not in sheets_taken]
    tables = configured + others
    if settings.assay and settings.assay.gives_values and all(t.format.by_hand for t in tables):
        has_only_a_worklist = tables and not file.sheets
        own_format = _expected_format(settings) or packaged_format("any-table")
        if not has_only_a_worklist and (grid := read_grids(file, own_format, settings.assay.unit)):
            return [RecognisedTable(*grid), *tables]
    return tables


def _expected_format(settings: Settings) -> Format | None:
    """Return the format that the config gives, by `result_format` or else by `result_columns`."""
    if settings.result_columns and not settings.result_format:
        return format_from_result_columns(settings.result_columns)
    return configured_format(settings)


def configured_format(settings: Settings) -> Format | None:
    """Return the format that the setting `result_format` names or describes, if it is set."""
    if not settings.result_format:
        return None
    given = load_format(settings.result_format)
    return packaged_format(given) if isinstance(given, str) else format_from_description(given)


def no_format_error(file: TableFile, settings: Settings) -> ScreenerError:
    """Return the error for a file that no format fits. It names the columns that were expected."""
    with suppress(ScreenerError):
        if any(found.holds_values for found in grids_in(file)):
            return ScreenerError(
                f"{file.source.path} is a plate-shaped grid of numbers. If a high one is positive, "
                "give 'positive_at' under 'assay:' in the config. Cts must be exported as a table."
            )
    if not (expected := _expected_format(settings)):
        return file.missing_header_error(
            "'test_id' and 'result', or with the columns of an instrument that screener knows. In "
            "the config, name yours under 'result_columns', or describe the file under "
            "'result_format'"
        )
    columns = listed(
        " or ".join(f"'{heading}'" for heading in synonyms)
        for synonyms in dict.fromkeys(expected.required_columns)
    )
    titles = expected.title.words or expected.record_title
    under_title = f", under a line '{titles[0]}'" if titles else ""
    return file.missing_header_error(
        f"{columns}{under_title}, as the config's format ({expected.name}) needs. Check the file "
        "and the config"
    )


def find_tables(file: TableFile, formats: Sequence[Format]) -> list[RecognisedTable]:
    """Return the file's tables in any of these formats. Formats with a header are tried first."""
    with_header = [candidate for candidate in formats if not candidate.record_title]
    if with_header and (found := _find_tables_with_header(file, with_header)):
        return found
    for candidate in formats:
        if candidate.record_title and (found := list(_find_tables_of_records(file, candidate))):
            return found
    return []


def _find_configured_tables(file: TableFile, settings: Settings) -> list[RecognisedTable]:
    """Return the tables that fit `result_format`, or else those that fit `result_columns`."""
    own_format = configured_format(settings)
    if own_format and (found := find_tables(file, [own_format])):
        return found
    if settings.result_columns:
        return _find_mapped_tables(file, settings.result_columns)
    return []


def _find_mapped_tables(
    file: TableFile, result_columns: Mapping[str, Any]
) -> list[RecognisedTable]:
    """Return the tables that have the columns of `result_columns`.

    If a packaged format reads its values from the same column, it becomes the base of the lab's
    format. Mapping a column then does not switch off the checks of the instrument's warnings.
    """
    generic = format_from_result_columns(result_columns)
    tables = file.find(generic.fits, MAX_ROWS)
    if not tables:
        return []
    value_keys = set(normalize_headings(generic.value_headings))
    candidates = {
        name: packaged_format(name)
        for name in packaged_names()
        if value_keys.intersection(normalize_headings(packaged_format(name).value_headings))
    }
    best = _best_format(list(candidates.values()), tables[0])
    based_on = next((name for name, candidate in candidates.items() if candidate is best), None)
    mapped = format_from_result_columns(result_columns, based_on) if based_on else generic
    return [RecognisedTable(mapped, table) for table in tables]


def _find_tables_with_header(file: TableFile, formats: Sequence[Format]) -> list[RecognisedTable]:
    """Return the tables whose header fits one of these formats."""
    # A file may have thousands of rows above its header. This set rules most of them out quickly.
    telltale_keys = set()
    for candidate in formats:
        headings = candidate.value_headings or [synonyms[0] for synonyms in candidate.needs]
        telltale_keys.update(normalize_headings(headings))

    def is_header(row: list[str]) -> bool:
        return not telltale_keys.isdisjoint(row) and any(each.fits(row) for each in formats)

    return [
        RecognisedTable(best, table)
        for table in file.find(is_header, MAX_ROWS)
        if (best := _best_format(formats, table))
    ]


def _best_format(formats: Sequence[Format], table: Table) -> Format | None:
    """Return the format that fits the table's header and title most closely, if any fits."""
    header = normalize_headings(table.header)
    lines_above = [join_cells(cells) for _, cells in table.title_rows]
    fitting = [
        candidate
        for candidate in formats
        if candidate.fits(header)
        and (not candidate.title or any(line in candidate.title for line in lines_above))
    ]
    return max(fitting, key=lambda candidate: candidate.closeness(header), default=None)


def _find_tables_of_records(file: TableFile, file_format: Format) -> Iterator[RecognisedTable]:
    """Yield the tables in a format that has a record of "name, value" lines for each test.

    Such a file has no header. The first line that gives a result stands in for one, since it
    shows which separator the file uses.
    """
    value_keys = set(normalize_headings(file_format.value_headings))
    titles = normalize_headings(file_format.record_title)
    for table in file.find(lambda row: len(row) > 1 and row[0] in value_keys, MAX_ROWS):
        if any(normalize_heading(cells[0]) in titles for _, cells in table.title_rows):
            yield RecognisedTable(file_format, table)
