"""Tables for the risk model and for simulation: outcomes and covariates in, risks out."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from screener.errors import ScreenerError, counted, listed, refuse_all
from screener.files.output import csv_text, for_spreadsheet, write_file
from screener.files.source import Pathlike, Source, each_path
from screener.readers.exports import read_export
from screener.readers.manifest import NO_VALUE, Seen, id_column, identified, sample_table
from screener.readers.tables import IsHeader, Table, key, parse_number, read_table
from screener.result import Result, parse_result
from screener.risk.model import History, RiskModel, Value, category
from screener.settings import Settings

_MISSING = {*NO_VALUE, "nan", "null", "#n/a", "."}
_OUTCOMES = {"true": True, "yes": True, "false": False, "no": False}
_NO_CALL = ("withdrawn", "pending")
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_MANY_NUMBERS = 10  # distinct ones; with more, a word among them is a slip and no category
_RARE = 0.01  # and so it is with words in no more than this share of the rows


class Cell(NamedTuple):
    place: str
    text: str

    @property
    def missing(self) -> bool:
        return self.text.casefold() in _MISSING


def read_truth(
    path: Pathlike, settings: Settings | None = None, sheet: str | None = None
) -> dict[str, bool]:
    """Each sample's true status, from the column `truth`."""
    settings = settings or Settings()
    table = sample_table(Source.read(path), settings, sheet)
    column, faults, truth = table.need("truth"), list[str](), {}
    for number, sample_id, cells in identified(table, settings, faults):
        if (found := _outcome(Cell(f"row {number}", cells[column]), faults)) is not None:
            truth[sample_id] = found
    refuse_all(str(table), faults)
    return truth


def read_history(
    paths: Pathlike | Sequence[Pathlike],
    covariates: Sequence[str],
    *,
    outcome: str | None = None,
    results: Sequence[Pathlike] = (),
    categorical: Collection[str] = (),
    settings: Settings | None = None,
    sheet: str | None = None,
) -> History:
    """Outcomes come from the column `outcome`, or from results exports, joined by sample ID."""
    _check_choice(covariates, outcome, results, categorical)
    settings, calls = settings or Settings(), _calls(results)
    outcomes: list[bool | None] = []
    columns: dict[str, list[Cell]] = {name: [] for name in covariates}
    seen: Seen = {}
    for path in each_path(paths):
        source, faults = Source.read(path), list[str]()
        if outcome and not results:
            names = {key(name) for name in (outcome, *covariates)}
            headers: list[IsHeader] = [names.issubset, names.intersection]
            table = read_table(source, headers, f"'{outcome}'", settings.encoding, sheet)
            faults += table.shape_faults()
            outcomes += [_outcome(cell, faults) for cell in _cells(table, outcome, "row")]
        else:
            table = sample_table(source, settings, sheet)
            outcomes += [calls.get(i) for _, i, _ in identified(table, settings, faults, seen)]
        refuse_all(str(table), faults)
        for name, cells in columns.items():
            cells += _cells(table, name, f"{table}, row")

    known = [index for index, found in enumerate(outcomes) if found is not None]
    if not known:
        remedy = "Give the manifest of that batch." if results else "Check --outcome."
        raise ScreenerError(f"No sample has a positive or negative outcome. {remedy}")
    coded = {key(name) for name in categorical}
    typed = {name: _typed(name, cells, key(name) in coded) for name, cells in columns.items()}
    history = History([bool(found) for found in outcomes], typed).take(known)
    if lost := len(outcomes) - len(known):
        history.notes.append(f"Left out: {counted(lost, 'row')} with no positive or negative call.")
    if strangers := sorted(calls.keys() - seen.keys()):
        history.notes.append(f"Left out, since no manifest has them: {listed(strangers)}.")
    return history


def _check_choice(
    covariates: Sequence[str],
    outcome: str | None,
    results: Sequence[Pathlike],
    categorical: Collection[str],
) -> None:
    keys = [key(name) for name in covariates]
    if not (results or outcome) or (results and outcome not in (None, "status")):
        raise ScreenerError("Give either --outcome, a column, or --results, an export.")
    if not keys or len(set(keys)) < len(keys) or key(outcome or "") in keys:
        raise ScreenerError("Name each of the --covariates once, and not the outcome among them.")
    if others := [name for name in categorical if key(name) not in keys]:
        raise ScreenerError(f"--categorical names {listed(others)}. Add it to --covariates too.")


def _calls(results: Sequence[Pathlike]) -> dict[str, bool]:
    calls: dict[str, bool] = {}
    for path in results:
        rows = read_export(path, ("sample_id", "status"))
        if any(row["status"] == "pending" for row in rows):
            raise ScreenerError(
                f"{path} is of an unfinished batch. Positives are called last, so its risks would "
                "be too low. Finish the batch, and export it again."
            )
        for row in rows:
            name, positive = str(row["sample_id"]), row["status"] == "positive"
            called = positive or row["status"] == "negative"
            if called and calls.setdefault(name, positive) != positive:
                raise ScreenerError(f"The exports give {name} different calls. Keep the right one.")
    return calls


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


def _typed(name: str, cells: list[Cell], categorical: bool) -> Sequence[Value]:
    counts = Counter(cell.text for cell in cells if not cell.missing)
    words = [count for text, count in counts.items() if parse_number(text) is None]
    slips = len(counts) - len(words) >= _MANY_NUMBERS or sum(words) <= _RARE * counts.total()
    if categorical or not slips:
        return [None if cell.missing else cell.text for cell in cells]
    return _numbers(name, cells)


def _numbers(name: str, cells: list[Cell]) -> Sequence[Value]:
    numbers = [None if cell.missing else parse_number(cell.text) for cell in cells]
    faults = [
        f"{cell.place}: '{cell.text}' is no number. Mend it, or leave it empty."
        for cell, number in zip(cells, numbers, strict=True)
        if number is None and not cell.missing
    ]
    commas = [cell for cell in cells if "," in cell.text]
    if commas and all(_THOUSANDS.fullmatch(cell.text) for cell in commas):
        place, text = commas[0]
        faults.append(
            f"{place}: the comma in {text} could mark thousands or decimals. Use a point."
        )
    refuse_all(f"The column {name} holds numbers (for codes, fit with --categorical)", faults)
    return numbers


class Prediction(NamedTuple):
    risks: dict[str, float]
    notes: list[str]


def predict_risks(
    model: RiskModel,
    path: Pathlike,
    output: Pathlike | None = None,
    *,
    settings: Settings | None = None,
    sheet: str | None = None,
) -> Prediction:
    """Each sample's risk. `output` gets the whole table as CSV, with a column `risk`."""
    settings = settings or Settings()
    table, faults = sample_table(Source.read(path), settings, sheet), list[str]()
    ids = [sample_id for _, sample_id, _ in identified(table, settings, faults)]
    refuse_all(str(table), faults if ids else ["there are no samples. Check the file."])
    place = f"{table}, row"
    columns = {name: _numbers(name, _cells(table, name, place)) for name in model.numeric}
    for name in model.categorical:
        columns[name] = _typed(name, _cells(table, name, place), categorical=True)
    found = [model.risk({n: values[i] for n, values in columns.items()}) for i in range(len(ids))]
    risks = {name: risk or model.prevalence for name, risk in zip(ids, found, strict=True)}
    notes = _doubts(model, columns, ids)
    if not any(found):
        raise ScreenerError(f"{table}: the model fits no sample. Check the file. {notes[0]}")
    notes += table.source.doubts(cell for _, cells in table.rows for cell in cells)
    if output:
        if table.column("risk") is not None:
            notes.append(f"The column 'risk' of {table} is replaced in {output}.")
        _write(table, id_column(table, settings), risks, output)
    return Prediction(risks, notes)


def _doubts(model: RiskModel, columns: Mapping[str, Sequence[Value]], ids: list[str]) -> list[str]:
    doubts: dict[str, list[str]] = {}
    fallback = f"so the prevalence, {model.prevalence:.3g}, is used"
    for name, values in columns.items():
        slope = model.numeric.get(name)
        for sample_id, value in zip(ids, values, strict=True):
            if value is None:
                doubt = f"{name} is missing, {fallback}"
            elif isinstance(value, str) and category(value) not in model.categorical[name]:
                doubt = f"the model never saw {name} '{value}', {fallback}"
            elif slope and not slope.lowest <= float(value) <= slope.highest:
                doubt = f"{name} is outside the fitted {slope.lowest:g} to {slope.highest:g}"
            else:
                continue
            doubts.setdefault(doubt, []).append(sample_id)
    return [f"For {counted(len(s), 'sample')}, {why}: {listed(s)}." for why, s in doubts.items()]


def _write(table: Table, id_index: int, risks: Mapping[str, float], output: Pathlike) -> None:
    if str(output).lower().endswith((".xls", ".xlsx")):
        raise ScreenerError(f"The risks are written as CSV. End the name {output} in .csv.")
    kept = [i for i, name in enumerate(table.header) if key(name) not in ("risk", "risk%")]
    rows = (
        [*(sample_id if i == id_index else cells[i] for i in kept), f"{risk:.8g}"]
        for (_, cells), (sample_id, risk) in zip(table.rows, risks.items(), strict=True)
    )
    text = csv_text([*(table.header[i] for i in kept), "risk"], rows)
    write_file(output, for_spreadsheet(text), [table.source.path])
