"""Parse the columns that a risk model uses, and predict risks from them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from screener.errors import Hint, Message, ScreenerError, raise_problems
from screener.readers.tables.table import normalize_heading, parse_number
from screener.risk.model import Model, RiskModel, Value, category
from screener.text import counted, listed

NO_VALUE = {"", "na", "n/a"}
_MISSING = {*NO_VALUE, "nan", "null", "#n/a", "."}
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")

# A column counts as numeric, and any words in it as typing mistakes, if it has at least this many
# different numbers, or if no more than this share of its values are words.
_MIN_DISTINCT_NUMBERS = 10
_MAX_SHARE_OF_WORDS = 0.01


class Cell(NamedTuple):
    """The text of one cell, and where it is in words for a message."""

    location: str
    text: str

    @property
    def missing(self) -> bool:
        """Whether the cell is empty, or holds a word for a missing value such as NA."""
        return self.text.casefold() in _MISSING


def parse_covariate(name: str, cells: list[Cell], categorical: bool) -> Sequence[Value]:
    """Return a column's values as numbers if it looks numeric, and otherwise as categories.

    `categorical` forces categories, for numbers that are codes. A missing value is None.
    """
    counts = Counter(cell.text for cell in cells if not cell.missing)
    word_counts = [count for text, count in counts.items() if parse_number(text) is None]
    has_many_numbers = len(counts) - len(word_counts) >= _MIN_DISTINCT_NUMBERS
    has_few_words = sum(word_counts) <= _MAX_SHARE_OF_WORDS * counts.total()
    if not categorical and (has_many_numbers or has_few_words):
        return _parse_numbers(name, cells)
    return _parse_categories(cells)


def _parse_categories(cells: list[Cell]) -> Sequence[Value]:
    return [None if cell.missing else cell.text for cell in cells]


def _parse_numbers(name: str, cells: list[Cell]) -> Sequence[Value]:
    """Return the cells as numbers, or raise an error that lists the cells that are not."""
    numbers = [None if cell.missing else parse_number(cell.text) for cell in cells]
    problems = [
        f"{cell.location}: '{cell.text}' is not a number. Correct it, or leave it empty."
        for cell, number in zip(cells, numbers, strict=True)
        if number is None and not cell.missing
    ]
    with_comma = [cell for cell in cells if "," in cell.text]
    if with_comma and all(_THOUSANDS.fullmatch(cell.text) for cell in with_comma):
        location, text = with_comma[0]
        problems.append(
            f"{location}: the comma in {text} could mark thousands or decimals. Use a point."
        )
    hint = Hint("risk", "fit", "...", categorical=name)
    raise_problems(
        f"The column {name} holds numbers (if they are codes, fit it as a categorical covariate)",
        [Message(problem, hint) for problem in problems],
    )
    return numbers


def predict(
    model: Model, ids: Sequence[str], read_covariate: Callable[[str], list[Cell]], file_name: str
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Return the predicted risks, by analyte and then by sample ID, and notes about them.

    `read_covariate` is given a covariate's name, and returns one cell for each of the `ids`. A
    sample for which the model cannot predict a risk gets the model's prevalence.
    """
    columns: dict[str, Sequence[Value]] = {}
    for regression in model.analytes.values():
        for name in (*regression.numeric, *regression.categorical):
            if name in columns:
                continue
            if name in regression.numeric:
                columns[name] = _parse_numbers(name, read_covariate(name))
            else:
                columns[name] = _parse_categories(read_covariate(name))
    rows = [{name: values[index] for name, values in columns.items()} for index in range(len(ids))]

    risks, notes = {}, []
    for analyte, regression in model.analytes.items():
        predicted = list(map(regression.risk, rows))
        if analyte:
            fallback = "each prevalence is used"
        else:
            fallback = f"the prevalence, {model.prevalence:.3g}, is used"
        notes += _notes_on_unusual_values(regression, columns, ids, fallback)
        if ids and not any(predicted):
            raise ScreenerError(
                f"{file_name}: the model fits no sample. Check the file. {notes[0]}"
            )
        risks[analyte] = {
            sample_id: risk or regression.prevalence
            for sample_id, risk in zip(ids, predicted, strict=True)
        }
    return risks, list(dict.fromkeys(notes))


def _notes_on_unusual_values(
    model: RiskModel, columns: Mapping[str, Sequence[Value]], ids: Sequence[str], fallback: str
) -> list[str]:
    """Return notes about values that are missing, or unlike those that the model was fitted on."""
    ids_by_reason: dict[str, list[str]] = {}
    for name in (*model.numeric, *model.categorical):
        slope = model.numeric.get(name)
        for sample_id, value in zip(ids, columns[name], strict=True):
            if value is None:
                reason = f"{name} is missing, so {fallback}"
            elif not slope and category(str(value)) not in model.categorical[name]:
                reason = f"the model never saw {name} '{value}', so {fallback}"
            elif slope and not slope.lowest <= float(value) <= slope.highest:
                reason = f"{name} is outside the fitted {slope.lowest:g} to {slope.highest:g}"
            else:
                continue
            ids_by_reason.setdefault(reason, []).append(sample_id)
    return [
        f"For {counted(len(affected), 'sample')}, {reason}: {listed(affected)}."
        for reason, affected in ids_by_reason.items()
    ]


def is_risk_heading(heading: str, model: Model) -> bool:
    """Return whether the heading is of a risk column that the model's predictions replace."""
    return normalize_heading(heading).removesuffix("%") in {
        normalize_heading(f"risk {name}") for name in ("", *model.analytes)
    }
