"""Read the Cts of a lab's single positives, and pairs that were measured singly and in a pool."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple, TypeVar

from screener.assay.judge_rows import MAX_CYCLES
from screener.assay.reading import Reading, Severity
from screener.design.ct_shift import CtPair
from screener.design.dilution import CtValues
from screener.domain.ids import control_tests, normalize_well, parse_well
from screener.errors import ScreenerError, prefixed, raise_problems
from screener.files.source import Pathlike, Source
from screener.panel import Result, is_result_word, parse_result
from screener.readers.results.description import packaged_format
from screener.readers.results.recognition import recognise
from screener.readers.results.results_file import ResultsFile, read_main_format
from screener.readers.tables.table import (
    Table,
    TableFile,
    normalize_heading,
    normalize_headings,
    parse_number,
    read_table,
)
from screener.settings import Settings
from screener.text import counted, listed

T = TypeVar("T")
InputFile = Pathlike | Source

_CT_HEADINGS = ("ct", "cq", "cp", "ct value", "cq value")
_TARGET_HEADINGS = ("target", "target name", "gene", "detector", "detector name")
_NAME_HEADINGS = ("sample_id", "sample name", "sample", "name", "test_id", "test", "id")
_RESULT_HEADINGS = ("result", "status", "interpretation")
_PAIR_HEADINGS = ("pool_size", "single_ct", "pool_ct")
_SUMMARY_NAMES = {"mean", "average", "median", "min", "max", "sd", "total"}
_MAX_POOL_SIZE = 1000
_MAX_REPLICATES = 6

# These two patterns are matched against names without their case, spaces and punctuation.
_CONTROL_NAME = re.compile(
    r".*(control|ctrl).*|(ntc|nrt|nac|nec|pc|nc|ptc|blank|water|h2o)\d{0,2}"
    r"|(std|standard|calibrator).*|pl\d+(pos|neg)"
)
_INTERNAL_CONTROL_NAME = re.compile(r"ic|ipc|iac|spc|sac|pcc|ms2|rp|rnasep|.*(control|ctrl).*")

# Why a row is left out. Each phrase follows a number of rows.
_NO_CT = "without a Ct"
_CONTROL = "of controls and standards"
_DOUBTFUL = "that the instrument omits, doubts or calls negative"
_POOLED = "of pools"
_SUMMARY = "with a mean or the like"


class _CtRow(NamedTuple):
    target: str
    ct: float | None
    left_out: str = ""  # The reason, if the row is not the valid test of a single sample.
    sample: str = ""  # The rows of one file that share this and the target are replicates.


def read_cts(
    paths: InputFile | Sequence[InputFile],
    settings: Settings | None = None,
    sheet: str | None = None,
    *,
    pairs: InputFile | None = None,
) -> CtValues:
    """Return the Cts in tables or in instruments' exports, and those of a table of pairs.

    Controls, standards and the internal control are left out. So are other targets, if the
    settings name the assay's own.
    """
    settings = settings or Settings()
    _check_cutoffs(settings)
    sources = _read_distinct([paths] if isinstance(paths, InputFile) else paths)
    rows: list[_CtRow] = []
    notes: list[str] = []
    for source in sources:
        of_file, file_notes = _read_file(source, settings, sheet)
        rows += of_file
        notes += file_notes

    rows_by_target, target_notes = _group_by_target([(row.target, row) for row in rows], settings)
    singles = {
        target: cts
        for target, of_target in rows_by_target.items()
        if (cts := [row.ct for row in of_target if row.ct and not row.left_out])
    }
    if "" in singles and len(singles) > 1:
        raise ScreenerError(
            f"Some Cts name no target, and others are of {listed(filter(None, singles))}. Give "
            "every row its target."
        )
    notes += target_notes + _left_out_notes(rows_by_target.values())

    pairs_by_target: dict[str, list[CtPair]] = {}
    if pairs is not None:
        sources.append(Source.read(pairs))
        pairs_by_target, pair_notes = _read_pairs(sources[-1], settings)
        notes += pair_notes
    files = {str(source.path): source.sha256 for source in sources}
    return CtValues(singles, pairs_by_target, list(dict.fromkeys(notes)), files)


def _check_cutoffs(settings: Settings) -> None:
    """Refuse a cut-off that no Ct can reach. Every pool size would seem to lose nothing."""
    if not settings.assay:
        return
    for given in settings.assay.ct_cutoff, settings.assay.pool_ct_cutoff:
        for cutoff in given.values() if isinstance(given, Mapping) else [given]:
            if cutoff and cutoff > MAX_CYCLES:
                raise ScreenerError(f"A cut-off of {cutoff:g} cannot be a Ct. Give one such as 37.")


def _read_distinct(paths: Iterable[InputFile]) -> list[Source]:
    """Read the files, and refuse two with the same content, whose positives would count twice."""
    by_digest: dict[str, Source] = {}
    for source in map(Source.read, paths):
        if earlier := by_digest.get(source.sha256):
            raise ScreenerError(f"{source.path} is the same as {earlier.path}. Give it only once.")
        by_digest[source.sha256] = source
    return list(by_digest.values())


def _read_file(
    source: Source, settings: Settings, sheet: str | None
) -> tuple[list[_CtRow], list[str]]:
    """Return the rows of an instrument's export or of a plain table, and notes."""
    file = TableFile(source, settings.encoding, sheet)
    exports = [
        found
        for found in recognise(file, settings)
        if not found.format.by_hand and found.format is not packaged_format("by-target")
    ]
    if exports:
        rows, notes = _read_export(read_main_format(file, exports, settings), settings)
    else:
        table = read_table(
            source,
            [set(normalize_headings(_CT_HEADINGS)).intersection],
            "a column 'ct', or with the columns of an instrument that screener knows",
            settings.encoding,
            sheet,
        )
        rows = _read_plain_table(table, settings)
        notes = source.encoding_notes(row.target for row in rows)
    if len(averaged := list(_average_replicates(rows))) < len(rows):
        notes.append("Wells of one file with the same name count as one sample, at their mean Ct.")
    return averaged, notes


def _read_plain_table(table: Table, settings: Settings) -> list[_CtRow]:
    """Return a row for each line of a table that has a column of Cts."""
    ct_column = table.column(*_CT_HEADINGS) or 0
    target_column = table.column(*_TARGET_HEADINGS)
    name_column = table.column(*_NAME_HEADINGS)
    size_column = table.column("pool_size")
    names = set(normalize_headings(_NAME_HEADINGS))
    name_columns = [i for i, text in enumerate(table.header) if normalize_heading(text) in names]
    result_column = table.column(*_RESULT_HEADINGS)
    if len(table.header) == 1:
        # A file of one column has no separator to show that its commas are decimal commas.
        table.rows = [(number, [",".join(filter(None, cells))]) for number, cells in table.rows]

    rows = []
    problems = table.extra_cell_problems()
    for number, cells in table.rows:
        try:
            ct = _parse_ct(cells[ct_column])
        except ScreenerError as error:
            problems.append(prefixed(f"row {number}", error.message))
            continue
        left_out = ""
        if _is_control_name(_cell(cells, name_column), settings):
            left_out = _CONTROL
        elif (parse_number(_cell(cells, size_column)) or 1) > 1:
            left_out = _POOLED
        elif normalize_heading(cells[0]) in _SUMMARY_NAMES:
            left_out = _SUMMARY
        elif ct and _is_invalid(_cell(cells, result_column)):
            left_out = _DOUBTFUL
        rows.append(
            _CtRow(
                _cell(cells, target_column),
                ct,
                left_out,
                _identity(cells[: len(table.header)], name_columns, ct_column),
            )
        )
    raise_problems(str(table), problems)
    # A column such as "test" or "sample" may give the assay or the kind of specimen, and no ID.
    times = Counter((row.sample, row.target) for row in rows if not row.left_out)
    return [
        row._replace(sample="") if times[row.sample, row.target] > _MAX_REPLICATES else row
        for row in rows
    ]


def _identity(cells: Sequence[str], name_columns: Collection[int], ct_column: int) -> str:
    """Return the text that is the same in all replicates of a row, or "" if it names no sample.

    That is its names and its other texts. Numbers and wells are left out, since those differ.
    """
    if not any(cell for index, cell in enumerate(cells) if index in name_columns):
        return ""
    return "\t".join(
        cell
        for index, cell in enumerate(cells)
        if index in name_columns
        or not (index == ct_column or parse_well(cell) or parse_number(cell) is not None)
    )


def _is_invalid(cell: str) -> bool:
    return is_result_word(cell) and parse_result(cell) is Result.INVALID


def _read_export(results: ResultsFile, settings: Settings) -> tuple[list[_CtRow], list[str]]:
    """Return a row for each Ct of an instrument's export, and notes."""
    rows = []
    problems = []
    for reading in results.readings:
        if flag := reading.first_flag(Severity.REFUSES_FILE):
            problems.append(f"row {reading.row}: {flag.text}. Check the file's format.")
        left_out = _reason_to_leave_out(reading, settings)
        for target, ct in (reading.cts or {reading.target: None}).items():
            if ct and ct > MAX_CYCLES:
                problems.append(f"row {reading.row}: {_not_a_ct(f'{ct:g}')}")
            called_negative = target == reading.target and reading.result is Result.NEGATIVE
            reason = left_out or (_DOUBTFUL if ct and called_negative else "")
            rows.append(_CtRow(target, ct, reason, reading.name))
    raise_problems(str(results.source.path), problems)

    notes = list(results.notes)
    names = {row.target for row in rows if row.ct}
    if len(names) > 1 and not _assay_targets(settings) and not any(map(_is_usual_control, names)):
        notes.append(
            f"If one of {listed(sorted(names))} is an internal control, name the assay's 'targets' "
            "and 'internal_control' under 'assay:' in a config."
        )
    return rows, notes


def _reason_to_leave_out(reading: Reading, settings: Settings) -> str:
    """Return why the reading is not the valid test of a sample, or "" if it is."""
    wells = set(map(normalize_well, settings.other_wells))
    if settings.controls:
        wells.update(test.well for test in control_tests("", settings.plate_size, stage=1))
    if reading.control_type or reading.well in wells or _is_control_name(reading.name, settings):
        return _CONTROL
    is_invalid = reading.result is Result.INVALID or reading.first_flag(Severity.INVALIDATES_ROW)
    if is_invalid or (reading.ct and reading.first_flag(Severity.TARGET_ABSENT)):
        return _DOUBTFUL
    return ""


def _average_replicates(rows: Iterable[_CtRow]) -> Iterator[_CtRow]:
    """Yield the rows, with one row in place of all the Cts that a sample has for a target."""
    replicates: dict[tuple[str, str], list[float]] = {}
    for row in rows:
        if row.sample and row.ct and not row.left_out:
            replicates.setdefault((row.sample, row.target), []).append(row.ct)
        else:
            yield row
    for (_, target), cts in replicates.items():
        yield _CtRow(target, fmean(cts))


def _read_pairs(source: Source, settings: Settings) -> tuple[dict[str, list[CtPair]], list[str]]:
    """Return the pairs of each target, and notes."""
    is_header = set(normalize_headings(_PAIR_HEADINGS)).issubset
    table = read_table(source, [is_header], listed(_PAIR_HEADINGS), settings.encoding)
    size_column, single_column, pool_column = map(table.required_column, _PAIR_HEADINGS)
    target_column = table.column(*_TARGET_HEADINGS)
    has_targets = any(_cell(cells, target_column) for _, cells in table.rows)

    pairs = []
    problems = table.extra_cell_problems()
    for number, cells in table.rows:
        target = _cell(cells, target_column)
        try:
            single_ct, pool_ct = _parse_ct(cells[single_column]), _parse_ct(cells[pool_column])
            if single_ct and has_targets and not target:
                raise ScreenerError("it names no target. Fill it in.")
            if single_ct:
                size = _parse_pool_size(cells[size_column])
                pairs.append((target, CtPair(number, size, single_ct, pool_ct)))
        except ScreenerError as error:
            problems.append(prefixed(f"row {number}", error.message))
    raise_problems(str(table), problems)

    by_target, notes = _group_by_target(pairs, settings)
    if not by_target:
        cause = " ".join([f"{table} has no pair with a single Ct of the assay's targets.", *notes])
        raise ScreenerError(f"{cause} Check the file.")
    if without_ct := len(table.rows) - len(pairs):
        notes.append(f"Left out: {counted(without_ct, 'pair')} without a single Ct.")
    return by_target, notes


def _group_by_target(
    items: Iterable[tuple[str, T]], settings: Settings
) -> tuple[dict[str, list[T]], list[str]]:
    """Return the items of each target of the assay, and a note on the targets that are left out.

    If the settings name no targets, any target counts but for the usual internal controls.
    """
    wanted = _assay_targets(settings)
    spellings = {name.casefold(): name for name in wanted}
    if len(wanted) == 1:
        spellings[""] = wanted[0]
    groups: dict[str, list[T]] = {}
    others = set()
    for given, item in items:
        name = spellings.setdefault(given.casefold(), given)
        if name and (name not in wanted if wanted else _is_usual_control(name)):
            others.add(name)
        else:
            groups.setdefault(name, []).append(item)
    why = "not among the assay's targets" if wanted else "an internal control"
    return groups, [f"Left out as {why}: {listed(sorted(others))}."] if others else []


def _left_out_notes(groups: Iterable[list[_CtRow]]) -> list[str]:
    """Return a note that counts the rows that give no Ct of a sample, if there are any."""
    reasons = Counter(
        row.left_out or _NO_CT for rows in groups for row in rows if row.left_out or not row.ct
    )
    counts = [f"{counted(count, 'row')} {reason}" for reason, count in reasons.items()]
    return [f"Left out: {'; '.join(counts)}."] if counts else []


def _assay_targets(settings: Settings) -> list[str]:
    return list(dict.fromkeys(name for names in settings.targets.values() for name in names))


def _is_usual_control(target: str) -> bool:
    """Return whether the target has a name that assays commonly give their internal control."""
    return bool(_INTERNAL_CONTROL_NAME.fullmatch(normalize_heading(target)))


def _is_control_name(name: str, settings: Settings) -> bool:
    """Return whether a well's name is that of a control or a standard."""
    is_listed = any(name.casefold() == other.casefold() for other in settings.other_wells)
    return is_listed or bool(_CONTROL_NAME.fullmatch(normalize_heading(name)))


def _cell(cells: Sequence[str], column: int | None) -> str:
    return "" if column is None else str(cells[column])


def _parse_ct(cell: str) -> float | None:
    """Return the Ct in a cell, or None for an empty cell, a word, or a limit such as ">40"."""
    ct = parse_number(cell)
    if ct is not None and 1 <= ct <= MAX_CYCLES:
        return ct
    if cell.startswith("#") or (any(map(str.isdigit, cell)) and not cell.startswith(">")):
        raise ScreenerError(_not_a_ct(cell))
    return None


def _not_a_ct(cell: str) -> str:
    return (
        f"'{cell[:40]}' cannot be a Ct. Give a number from 1 to {MAX_CYCLES}, or Undetermined if "
        "nothing amplified."
    )


def _parse_pool_size(cell: str) -> int:
    size = parse_number(cell)
    if size is None or not size.is_integer() or not 2 <= size <= _MAX_POOL_SIZE:
        raise ScreenerError(
            f"'{cell[:40]}' cannot be a pool size. Give a whole number from 2 to {_MAX_POOL_SIZE}."
        )
    return int(size)
