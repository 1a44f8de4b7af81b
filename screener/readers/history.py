"""Tables for the risk model and for simulation: outcomes and covariates in, risks out."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from screener.errors import ScreenerError, raise_problems
from screener.files.output import csv_text, for_spreadsheet, write_file
from screener.files.source import Pathlike, Source, each_path
from screener.panel import Result, parse_result
from screener.plan import risk_of_any
from screener.readers.covariates import Cell, holds_risks, predict, typed
from screener.readers.exports import read_export
from screener.readers.manifests.layouts import Seen, id_column, identified, sample_table
from screener.readers.tables.table import IsHeader, Table, key, parse_number, read_table
from screener.risk.model import History, Model
from screener.settings import Settings
from screener.text import counted, listed

_OUTCOMES = {"true": True, "yes": True, "false": False, "no": False}
_NO_CALL = ("withdrawn", "pending")
_OF_ANALYTE = re.compile(r"(?:truth|status|result|outcome)[ _-]+(.+)", re.IGNORECASE)

Outcomes = Mapping[str, bool | None]  # of one sample, by analyte; "" is for any


def read_truth(
    path: Pathlike, settings: Settings | None = None, sheet: str | None = None
) -> dict[str, bool | frozenset[str]]:
    """Each sample's true status, from the column `truth`.

    From columns such as `truth_CT`, it is the set of analytes that the sample has,
    which counts as true if there is any.
    """
    settings = settings or Settings()
    table = sample_table(Source.read(path), settings, sheet)
    columns, faults = _truth_columns(table, settings), list[str]()
    truth: dict[str, bool | frozenset[str]] = {}
    for number, sample_id, cells in identified(table, settings, faults):
        found = {n: _outcome(Cell(f"row {number}", cells[i]), faults) for n, i in columns.items()}
        if None not in found.values():
            positive = frozenset(name for name in found if found[name])
            truth[sample_id] = bool(positive) if "" in found else positive
    raise_problems(str(table), faults)
    return truth


def _truth_columns(table: Table, settings: Settings) -> dict[str, int]:
    headed = {_analyte(h, settings): i for i, h in enumerate(table.header) if _is_truth(h)}
    names = list(settings.analytes or headed)
    plain = table.column("truth")
    if plain is not None and not (settings.analytes and headed.keys() >= set(names)):
        return {"": plain}
    return {name: table.need(f"truth_{name}") for name in names} or {"": table.need("truth")}


def _is_truth(heading: str) -> bool:
    return key(heading).startswith("truth") and bool(_OF_ANALYTE.fullmatch(heading))


def _analyte(heading: str, settings: Settings) -> str:
    """CT from truth_CT, spelt as in the settings if they have it."""
    name = found[1] if (found := _OF_ANALYTE.fullmatch(heading)) else heading
    return next((known for known in settings.analytes or () if key(known) == key(name)), name)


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
    """Outcomes come from the column `outcome`, or from results exports, joined by sample ID.

    Several columns, or exports that name analytes, give an outcome for each analyte.
    """
    asked = [outcome] if isinstance(outcome, str) else list(outcome or ())
    _check_choice(covariates, _split(asked), results, categorical)
    settings = settings or Settings()
    calls = _calls(results, _split(asked), settings)
    outcomes: list[Outcomes] = []
    columns: dict[str, list[Cell]] = {name: [] for name in covariates}
    seen: Seen = {}
    for path in each_path(paths):
        source, faults = Source.read(path), list[str]()
        if results:
            table = sample_table(source, settings, sheet)
            outcomes += [calls.get(i, {}) for _, i, _ in identified(table, settings, faults, seen)]
        else:
            names = {key(name) for name in (*_split(asked), *covariates)}
            headers: list[IsHeader] = [names.issubset, names.intersection]
            table = read_table(source, headers, f"'{asked[0]}'", settings.encoding, sheet)
            faults += table.shape_faults()
            outcomes += _outcomes(table, asked, settings, faults)
        raise_problems(str(table), faults)
        for name, cells in columns.items():
            cells += _cells(table, name, f"{table}, row")

    known = [i for i, found in enumerate(outcomes) if found and None not in found.values()]
    if not known:
        remedy = "Give the manifest of that batch." if results else "Check --outcome."
        raise ScreenerError(f"No sample has a positive or negative outcome. {remedy}")
    coded = {key(name) for name in categorical}
    values = {name: typed(name, cells, key(name) in coded) for name, cells in columns.items()}
    each = {name: [bool(o.get(name)) for o in outcomes] for name in outcomes[known[0]] if name}
    history = History([any(o.values()) for o in outcomes], values, analytes=each).take(known)
    if lost := len(outcomes) - len(known):
        history.notes.append(f"Left out: {counted(lost, 'row')} with no positive or negative call.")
    if strangers := sorted(calls.keys() - seen.keys()):
        history.notes.append(f"Left out, since no manifest has them: {listed(strangers)}.")
    return history


def _split(names: Sequence[str]) -> list[str]:
    return [part.strip() for name in names for part in name.split(",") if part.strip()]


def _named(headings: Sequence[str], settings: Settings) -> dict[str, str]:
    """The column of each analyte. One outcome alone needs no name."""
    if len(headings) == 1:
        return {"": headings[0]}
    names = [_analyte(heading, settings) for heading in headings]
    Settings().updated({"analytes": names})  # refuses a name that no analyte may have
    return dict(zip(names, headings, strict=True))


def _outcomes(
    table: Table, asked: Sequence[str], settings: Settings, faults: list[str]
) -> list[Outcomes]:
    # A comma parts two names, unless a heading has it.
    whole = all(table.column(name) is not None for name in asked)
    columns = _named(asked if whole else _split(asked), settings)
    found = [[_outcome(c, faults) for c in _cells(table, h, "row")] for h in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*found, strict=True)]


def _check_choice(
    covariates: Sequence[str],
    outcomes: Sequence[str],
    results: Sequence[Pathlike],
    categorical: Collection[str],
) -> None:
    keys = [key(name) for name in covariates]
    exported = all(key(name).startswith("status") for name in outcomes)
    if not (results or outcomes) or (results and not exported):
        raise ScreenerError("Give either --outcome, a column, or --results, an export.")
    if not keys or len(set(keys)) < len(keys) or any(key(name) in keys for name in outcomes):
        raise ScreenerError("Name each of the --covariates once, and not the outcome among them.")
    if others := [name for name in categorical if key(name) not in keys]:
        raise ScreenerError(f"--categorical names {listed(others)}. Add it to --covariates too.")


def _calls(
    results: Sequence[Pathlike], asked: Sequence[str], settings: Settings
) -> dict[str, Outcomes]:
    calls: dict[str, Outcomes] = {}
    columns: dict[str, str] = {}
    for path in results:
        rows = read_export(path, ("sample_id", "status"))
        if any(row["status"] == "pending" for row in rows):
            raise ScreenerError(
                f"{path} is of an unfinished batch. Positives are called last, so its risks would "
                "be too low. Finish the batch, and export it again."
            )
        own = _named(asked or _status_columns(path, rows[0]) or ["status"], settings)
        if set(map(key, own)) != set(map(key, columns := columns or own)):
            raise ScreenerError(
                f"{path} has other analytes than {results[0]}. Leave one out, or fit the risk of "
                "any analyte with --outcome status."
            )
        for row in rows:
            name, statuses = str(row["sample_id"]), _statuses(row)
            if absent := [heading for heading in columns.values() if key(heading) not in statuses]:
                raise ScreenerError(f"{path} has no {listed(absent)}. Check --outcome.")
            found = {analyte: statuses[key(heading)] for analyte, heading in columns.items()}
            if None not in found.values() and calls.setdefault(name, found) != found:
                raise ScreenerError(f"The exports give {name} different calls. Keep the right one.")
    return calls


def _status_columns(path: Pathlike, row: Mapping[str, Any]) -> list[str]:
    """One for each analyte that an export names, in the lab's own spelling."""
    if isinstance(row.get("analytes"), dict):
        return [f"status_{name}" for name in row["analytes"] if name]
    if not any(name.startswith("status_") for name in row):
        return []
    header = read_table(Source.read(path), [{"sampleid", "status"}.issubset], "statuses").header
    return [heading for heading in header if heading.lower().startswith(("status_", "status "))]


def _statuses(row: Mapping[str, Any]) -> dict[str, bool | None]:
    """Each status of an export's row, by the key of its column."""
    found = {name: value for name, value in row.items() if name.startswith("status")}
    if isinstance(row.get("analytes"), dict):
        calls = row["analytes"].items()
        found |= {f"status_{n}": c.get("status") for n, c in calls if isinstance(c, dict)}
    called = {"positive": True, "negative": False}
    return {key(name): called.get(str(status)) for name, status in found.items()}


def _cells(table: Table, name: str, place: str) -> list[Cell]:
    column = table.need(name)
    return [Cell(f"{place} {number}", str(cells[column])) for number, cells in table.rows]


def _outcome(cell: Cell, faults: list[str]) -> bool | None:
    word = cell.text.casefold()
    if (number := parse_number(word)) in (0, 1):
        return bool(number)
    if word in _OUTCOMES or word in _NO_CALL or cell.missing:
        return _OUTCOMES.get(word)
    with suppress(ScreenerError):
        return {Result.POSITIVE: True, Result.NEGATIVE: False}.get(parse_result(word))
    faults.append(f"{cell.place}: '{cell.text}' is no outcome. Write 1 or 0, positive or negative.")
    return None


class Prediction(NamedTuple):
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
    """Each sample's risk of any analyte.

    `output` gets the whole table as CSV, with a column `risk`, or one for each analyte.
    """
    settings = settings or Settings()
    table, faults = sample_table(Source.read(path), settings, sheet), list[str]()
    ids = [sample_id for _, sample_id, _ in identified(table, settings, faults)]
    raise_problems(str(table), faults if ids else ["there are no samples. Check the file."])
    each, notes = predict(model, ids, partial(_cells, table, place=f"{table}, row"), str(table))
    notes += table.source.doubts(cell for _, cells in table.rows for cell in cells)
    if output:
        if str(output).lower().endswith((".xls", ".xlsx")):
            raise ScreenerError(f"The risks are written as CSV. End the name {output} in .csv.")
        replaced = [heading for heading in table.header if holds_risks(heading, model)]
        notes += [f"The column '{name}' of {table} is replaced in {output}." for name in replaced]
        kept = [i for i, heading in enumerate(table.header) if heading not in replaced]
        header = [*(table.header[i] for i in kept), *(f"risk_{n}" if n else "risk" for n in each)]
        id_index = id_column(table, settings)
        rows = (
            [name if i == id_index else cells[i] for i in kept]
            + [f"{risks[name]:.8g}" for risks in each.values()]
            for name, (_, cells) in zip(ids, table.rows, strict=True)
        )
        write_file(output, for_spreadsheet(csv_text(header, rows)), [table.source.path])
    return Prediction({i: risk_of_any(risks[i] for risks in each.values()) for i in ids}, notes)
