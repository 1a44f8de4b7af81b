"""Read tables of past outcomes to fit a risk model or to simulate, and predict a table's risks."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from screener.errors import Hint, ScreenerError, raise_problems
from screener.files.output import csv_text, encode_for_excel, write_file
from screener.files.source import Pathlike, Source, each_path
from screener.panel import Result, parse_result
from screener.readers.covariates import Cell, is_risk_heading, parse_covariate, predict
from screener.readers.exports import read_export
from screener.readers.manifests.columns import id_column
from screener.readers.manifests.layouts import find_samples
from screener.readers.manifests.sample_ids import IdLocations, rows_with_ids
from screener.readers.tables.table import (
    HeaderTest,
    Table,
    normalize_heading,
    parse_number,
    read_table,
)
from screener.risk.model import History, Model
from screener.samples import risk_of_any
from screener.settings import Settings
from screener.text import counted, listed

_BOOLEAN_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_STATUSES_WITHOUT_CALL = ("withdrawn", "pending")
_ANALYTE_OUTCOME_HEADING = re.compile(r"(?:truth|status|result|outcome)[ _-]+(.+)", re.IGNORECASE)

# Whether one sample was positive for each analyte, or None where that is unknown. The analyte ""
# stands for "any analyte".
SampleOutcomes = Mapping[str, bool | None]


def read_truth(
    path: Pathlike, settings: Settings | None = None, sheet: str | None = None
) -> dict[str, bool | frozenset[str]]:
    """Return each sample's true status by sample ID, from the column `truth`.

    If the table has columns such as `truth_CT`, the status is the set of analytes that the sample
    is positive for. Samples whose status is unknown are left out.
    """
    settings = settings or Settings()
    table = find_samples(Source.read(path), settings, sheet).table
    columns = _truth_columns(table, settings)
    problems: list[str] = []
    truth: dict[str, bool | frozenset[str]] = {}
    for number, sample_id, cells in rows_with_ids(table, settings, problems):
        outcomes = {
            analyte: _parse_outcome(Cell(f"row {number}", cells[column]), problems)
            for analyte, column in columns.items()
        }
        if None not in outcomes.values():
            positive = frozenset(analyte for analyte in outcomes if outcomes[analyte])
            truth[sample_id] = bool(positive) if "" in outcomes else positive
    raise_problems(str(table), problems)
    return truth


def _truth_columns(table: Table, settings: Settings) -> dict[str, int]:
    """Return the index of each analyte's truth column, or of the column `truth` under ""."""
    in_headings = dict.fromkeys(
        _analyte_in_heading(heading, settings)
        for heading in table.header
        if normalize_heading(heading).startswith("truth")
        and _ANALYTE_OUTCOME_HEADING.fullmatch(heading)
    )
    analytes = list(settings.analytes or in_headings)
    has_all_configured = settings.analytes and in_headings.keys() >= set(analytes)
    overall = table.column("truth")
    if overall is not None and not has_all_configured:
        return {"": overall}
    if not analytes:
        return {"": table.required_column("truth")}
    return {analyte: table.required_column(f"truth_{analyte}") for analyte in analytes}


def _analyte_in_heading(heading: str, settings: Settings) -> str:
    """Return CT for a heading such as truth_CT, in the settings' spelling if they name it."""
    match = _ANALYTE_OUTCOME_HEADING.fullmatch(heading)
    name = match[1] if match else heading
    return next(
        (
            known
            for known in settings.analytes or ()
            if normalize_heading(known) == normalize_heading(name)
        ),
        name,
    )


def read_history(
    paths: Pathlike | Sequence[Pathlike],
    covariates: Sequence[str],
    *,
    outcome: str | Sequence[str] | None = None,
    results: Sequence[Pathlike] = (),
    categorical: Collection[str] = (),
    settings: Settings | None = None,
    sheet: str | None = None,
) -> History:
    """Return the covariates and outcomes of past samples, to fit a risk model to.

    The outcomes come from the column `outcome`, or from the exports in `results`, which are joined
    by sample ID. Several columns, or exports that name analytes, give an outcome for each analyte.
    """
    outcome_names = [outcome] if isinstance(outcome, str) else list(outcome or ())
    split_names = _split_on_commas(outcome_names)
    _check_arguments(covariates, split_names, results, categorical)
    settings = settings or Settings()
    calls = _read_exported_calls(results, split_names, settings)
    outcomes: list[SampleOutcomes] = []
    columns: dict[str, list[Cell]] = {name: [] for name in covariates}
    seen: IdLocations = {}
    for path in each_path(paths):
        source = Source.read(path)
        problems: list[str] = []
        if results:
            table = find_samples(source, settings, sheet).table
            rows = rows_with_ids(table, settings, problems, seen)
            outcomes += [calls.get(sample_id, {}) for _, sample_id, _ in rows]
        else:
            wanted = {normalize_heading(name) for name in (*split_names, *covariates)}
            # A header with only some of the columns is accepted, so that the error names the rest.
            header_tests: list[HeaderTest] = [wanted.issubset, wanted.intersection]
            expected_header = f"'{outcome_names[0]}'"
            table = read_table(source, header_tests, expected_header, settings.encoding, sheet)
            problems += table.extra_cell_problems()
            outcomes += _read_outcome_columns(table, outcome_names, settings, problems)
        raise_problems(str(table), problems)
        for name, cells in columns.items():
            cells += _column_cells(table, name, f"{table}, row")

    known = [index for index, row in enumerate(outcomes) if row and None not in row.values()]
    if not known:
        problem = "No sample has a positive or negative outcome."
        if results:
            raise ScreenerError(f"{problem} Give the manifest of that batch.")
        raise ScreenerError(f"{problem} Check the outcome column.", Hint(outcome="COLUMN"))
    history = _build_history(outcomes, known, columns, categorical)
    if unknown_count := len(outcomes) - len(known):
        history.notes.append(
            f"Left out: {counted(unknown_count, 'row')} with no positive or negative call."
        )
    if unmatched := sorted(calls.keys() - seen.keys()):
        history.notes.append(f"Left out, since no manifest has them: {listed(unmatched)}.")
    return history


def _build_history(
    outcomes: Sequence[SampleOutcomes],
    known: list[int],
    columns: Mapping[str, list[Cell]],
    categorical: Collection[str],
) -> History:
    """Return the history of the rows whose indexes are in `known`."""
    categorical_keys = {normalize_heading(name) for name in categorical}
    values = {
        name: parse_covariate(name, cells, normalize_heading(name) in categorical_keys)
        for name, cells in columns.items()
    }
    analytes = [analyte for analyte in outcomes[known[0]] if analyte]
    by_analyte = {analyte: [bool(row.get(analyte)) for row in outcomes] for analyte in analytes}
    any_positive = [any(row.values()) for row in outcomes]
    return History(any_positive, values, analytes=by_analyte).take(known)


def _split_on_commas(names: Sequence[str]) -> list[str]:
    return [part.strip() for name in names for part in name.split(",") if part.strip()]


def _headings_by_analyte(headings: Sequence[str], settings: Settings) -> dict[str, str]:
    """Return the heading of each analyte's outcome. A single outcome is listed under ""."""
    if len(headings) == 1:
        return {"": headings[0]}
    analytes = [_analyte_in_heading(heading, settings) for heading in headings]
    Settings().updated({"analytes": analytes})  # This raises an error for an invalid analyte name.
    return dict(zip(analytes, headings, strict=True))


def _read_outcome_columns(
    table: Table, names: Sequence[str], settings: Settings, problems: list[str]
) -> list[SampleOutcomes]:
    """Return each row's outcomes from the columns with these names."""
    # A comma separates two names, unless the table has a heading with that comma in it.
    if any(table.column(name) is None for name in names):
        names = _split_on_commas(names)
    headings = _headings_by_analyte(names, settings)
    columns = [
        [_parse_outcome(cell, problems) for cell in _column_cells(table, heading, "row")]
        for heading in headings.values()
    ]
    return [dict(zip(headings, row, strict=True)) for row in zip(*columns, strict=True)]


def _check_arguments(
    covariates: Sequence[str],
    outcomes: Sequence[str],
    results: Sequence[Pathlike],
    categorical: Collection[str],
) -> None:
    """Raise an error if the arguments of `read_history` are incomplete or contradict each other."""
    # Together with exports, outcomes may only be named to choose among their status columns.
    only_statuses = all(normalize_heading(name).startswith("status") for name in outcomes)
    if not (results or outcomes) or (results and not only_statuses):
        raise ScreenerError(
            "Give either a column of outcomes or an export of results.",
            Hint(outcome="COLUMN"),
            Hint(results="EXPORT"),
        )
    covariate_keys = {normalize_heading(name) for name in covariates}
    has_repeats = len(covariate_keys) < len(covariates)
    includes_outcome = any(normalize_heading(name) in covariate_keys for name in outcomes)
    if not covariates or has_repeats or includes_outcome:
        raise ScreenerError(
            "Name each of the covariates once, and do not include the outcome among them.",
            Hint(covariates="A,B,C"),
        )
    if unknown := [name for name in categorical if normalize_heading(name) not in covariate_keys]:
        raise ScreenerError(
            f"Only a covariate can be categorical. Add {listed(unknown)} to the covariates.",
            Hint(covariates=",".join([*covariates, *unknown])),
        )


def _read_exported_calls(
    results: Sequence[Pathlike], outcome_names: Sequence[str], settings: Settings
) -> dict[str, SampleOutcomes]:
    """Return the outcomes by sample ID, for samples that the exports call positive or negative."""
    calls: dict[str, SampleOutcomes] = {}
    headings: dict[str, str] = {}  # These come from the first export, and the others must agree.
    for path in results:
        rows = read_export(path, ("sample_id", "status"))
        if any(row["status"] == "pending" for row in rows):
            raise ScreenerError(
                f"{path} is from an unfinished batch. Positives are called last, so its risks "
                "would be too low. Finish the batch, and export it again."
            )
        names = outcome_names or _analyte_status_headings(path, rows[0]) or ["status"]
        file_headings = _headings_by_analyte(names, settings)
        headings = headings or file_headings
        if set(map(normalize_heading, file_headings)) != set(map(normalize_heading, headings)):
            raise ScreenerError(
                f"{path} has other analytes than {results[0]}. Leave one out, or use the outcome "
                "'status' to fit the risk of any analyte.",
                Hint(outcome="status"),
            )
        for row in rows:
            sample_id, statuses = str(row["sample_id"]), _parse_statuses(row)
            if absent := [
                heading
                for heading in headings.values()
                if normalize_heading(heading) not in statuses
            ]:
                raise ScreenerError(
                    f"{path} has no {listed(absent)}. Check the name of the outcome.",
                    Hint(outcome="COLUMN"),
                )
            outcomes = {
                analyte: statuses[normalize_heading(heading)]
                for analyte, heading in headings.items()
            }
            if None in outcomes.values():
                continue
            if calls.setdefault(sample_id, outcomes) != outcomes:
                raise ScreenerError(
                    f"The exports give {sample_id} different calls. Keep the right one."
                )
    return calls


def _analyte_status_headings(path: Pathlike, row: Mapping[str, Any]) -> list[str]:
    """Return the status heading of each analyte in an export, in the lab's own spelling."""
    if isinstance(row.get("analytes"), dict):
        return [f"status_{name}" for name in row["analytes"] if name]
    if not any(name.startswith("status_") for name in row):
        return []
    # `read_export` puts headings in lower case, so read the header again for their spelling.
    header = read_table(Source.read(path), [{"sampleid", "status"}.issubset], "statuses").header
    return [heading for heading in header if heading.lower().startswith(("status_", "status "))]


def _parse_statuses(row: Mapping[str, Any]) -> dict[str, bool | None]:
    """Return the outcome in each status column of an export's row, by normalised heading."""
    statuses = {name: value for name, value in row.items() if name.startswith("status")}
    if isinstance(row.get("analytes"), dict):  # A JSON export nests the call of each analyte.
        for analyte, call in row["analytes"].items():
            if isinstance(call, dict):
                statuses[f"status_{analyte}"] = call.get("status")
    is_positive = {"positive": True, "negative": False}
    return {
        normalize_heading(name): is_positive.get(str(status)) for name, status in statuses.items()
    }


def _column_cells(table: Table, heading: str, location_prefix: str) -> list[Cell]:
    """Return the cells of a column. Each cell's location is the prefix and its row number."""
    column = table.required_column(heading)
    return [Cell(f"{location_prefix} {number}", str(cells[column])) for number, cells in table.rows]


def _parse_outcome(cell: Cell, problems: list[str]) -> bool | None:
    """Return True for a positive, False for a negative, and None for anything else.

    Text that is not understood is also added to `problems`.
    """
    word = cell.text.casefold()
    if (number := parse_number(word)) in (0, 1):
        return bool(number)
    if word in _BOOLEAN_WORDS:
        return _BOOLEAN_WORDS[word]
    if word in _STATUSES_WITHOUT_CALL or cell.missing:
        return None
    with suppress(ScreenerError):
        return {Result.POSITIVE: True, Result.NEGATIVE: False}.get(parse_result(word))
    problems.append(
        f"{cell.location}: '{cell.text}' is not an outcome. Write 1 or 0, positive or negative."
    )
    return None


class Prediction(NamedTuple):
    """The predicted risk of each sample by its ID, and notes for the user."""

    risks: dict[str, float]
    notes: list[str]


def predict_risks(
    model: Model,
    path: Pathlike,
    output: Pathlike | None = None,
    *,
    settings: Settings | None = None,
    sheet: str | None = None,
) -> Prediction:
    """Predict each sample's risk of being positive for any analyte, from a table of covariates.

    If `output` is given, the whole table is written there as CSV, with a column `risk` or with one
    risk column for each analyte.
    """
    settings = settings or Settings()
    table = find_samples(Source.read(path), settings, sheet).table
    problems: list[str] = []
    ids = [sample_id for _, sample_id, _ in rows_with_ids(table, settings, problems)]
    raise_problems(str(table), problems if ids else ["there are no samples. Check the file."])
    read_covariate = partial(_column_cells, table, location_prefix=f"{table}, row")
    by_analyte, notes = predict(model, ids, read_covariate, str(table))
    notes += table.source.encoding_notes(cell for _, cells in table.rows for cell in cells)
    if output:
        replaced = [heading for heading in table.header if is_risk_heading(heading, model)]
        notes += [f"The column '{name}' of {table} is replaced in {output}." for name in replaced]
        _write_with_risks(output, table, settings, ids, by_analyte, replaced)
    overall = {
        sample_id: risk_of_any(risks[sample_id] for risks in by_analyte.values())
        for sample_id in ids
    }
    return Prediction(overall, notes)


def _write_with_risks(
    output: Pathlike,
    table: Table,
    settings: Settings,
    ids: Sequence[str],
    by_analyte: Mapping[str, Mapping[str, float]],
    replaced: Collection[str],
) -> None:
    """Write the table as CSV, without the `replaced` columns and with the new risks at the end."""
    if str(output).lower().endswith((".xls", ".xlsx")):
        raise ScreenerError(f"The risks are written as CSV. End the name {output} in .csv.")
    kept = [column for column, heading in enumerate(table.header) if heading not in replaced]
    header = [table.header[column] for column in kept]
    header += [f"risk_{analyte}" if analyte else "risk" for analyte in by_analyte]
    id_index = id_column(table, settings)
    rows = (
        [sample_id if column == id_index else cells[column] for column in kept]
        + [f"{risks[sample_id]:.8g}" for risks in by_analyte.values()]
        for sample_id, (_, cells) in zip(ids, table.rows, strict=True)
    )
    write_file(output, encode_for_excel(csv_text(header, rows)), [table.source.path])
