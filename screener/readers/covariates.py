"""Columns as a risk model takes them, and the risks that it gives for them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from screener.errors import ScreenerError, raise_problems
from screener.readers.tables.table import key, parse_number
from screener.risk.model import Model, RiskModel, Value, category
from screener.text import counted, listed

NO_VALUE = {"", "na", "n/a"}
_MISSING = {*NO_VALUE, "nan", "null", "#n/a", "."}
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_MANY_NUMBERS = 10  # distinct ones; with more, a word among them is a slip and no category
_RARE = 0.01  # and so it is with words in no more than this share of the rows


class Cell(NamedTuple):
    place: str
    text: str

    @property
    def missing(self) -> bool:
        return self.text.casefold() in _MISSING


def typed(name: str, cells: list[Cell], categorical: bool) -> Sequence[Value]:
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
    raise_problems(f"The column {name} holds numbers (for codes, fit with --categorical)", faults)
    return numbers


def predict(
    model: Model, ids: Sequence[str], cells: Callable[[str], list[Cell]], file: str
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Risks by analyte and sample ID, and notes. `cells` gives a covariate for each sample."""
    columns: dict[str, Sequence[Value]] = {}
    for part in model.analytes.values():
        for name in (*part.numeric, *part.categorical):
            if name not in columns:
                found = cells(name)
                columns[name] = (
                    _numbers(name, found) if name in part.numeric else typed(name, found, True)
                )
    rows = [{name: values[i] for name, values in columns.items()} for i in range(len(ids))]
    risks, notes = {}, []
    for analyte, part in model.analytes.items():
        fitted = list(map(part.risk, rows))
        fallback = f"the prevalence, {model.prevalence:.3g}, is used"
        notes += _doubts(part, columns, ids, "each prevalence is used" if analyte else fallback)
        if ids and not any(fitted):
            raise ScreenerError(f"{file}: the model fits no sample. Check the file. {notes[0]}")
        risks[analyte] = {i: risk or part.prevalence for i, risk in zip(ids, fitted, strict=True)}
    return risks, list(dict.fromkeys(notes))


def _doubts(
    model: RiskModel, columns: Mapping[str, Sequence[Value]], ids: Sequence[str], fallback: str
) -> list[str]:
    doubts: dict[str, list[str]] = {}
    for name in (*model.numeric, *model.categorical):
        slope = model.numeric.get(name)
        for sample_id, value in zip(ids, columns[name], strict=True):
            if value is None:
                doubt = f"{name} is missing, so {fallback}"
            elif not slope and category(str(value)) not in model.categorical[name]:
                doubt = f"the model never saw {name} '{value}', so {fallback}"
            elif slope and not slope.lowest <= float(value) <= slope.highest:
                doubt = f"{name} is outside the fitted {slope.lowest:g} to {slope.highest:g}"
            else:
                continue
            doubts.setdefault(doubt, []).append(sample_id)
    return [f"For {counted(len(s), 'sample')}, {why}: {listed(s)}." for why, s in doubts.items()]


def holds_risks(heading: str, model: Model) -> bool:
    """Whether the model's risks take this column's place."""
    return key(heading).removesuffix("%") in {key(f"risk {name}") for name in ("", *model.analytes)}
