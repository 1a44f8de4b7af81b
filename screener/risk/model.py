"""The risk model, and the past results that it is fitted on."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.samples import risk_of_any

Value = float | str | None  # The value of a covariate: a number, a category, or None if missing.

_MAX_LOG_ODDS = 20.0  # No history proves a risk of exactly 0 or 1.


@dataclass
class History:
    """Past samples with their outcomes. Every sequence has one entry for each sample."""

    outcomes: Sequence[bool]  # Whether the sample was positive for any analyte.
    covariates: Mapping[str, Sequence[Value]]  # Each is either all numbers or all categories.
    notes: list[str] = field(default_factory=list)
    analytes: Mapping[str, Sequence[bool]] = field(default_factory=dict)  # The outcomes for each.

    def take(self, rows: Sequence[int]) -> "History":
        """Return a history of only these rows, in this order and without the notes."""
        covariates = {name: [values[i] for i in rows] for name, values in self.covariates.items()}
        analytes = {name: [outcomes[i] for i in rows] for name, outcomes in self.analytes.items()}
        return History([self.outcomes[i] for i in rows], covariates, analytes=analytes)

    def row(self, index: int) -> dict[str, Value]:
        """Return the covariates of one sample, by name."""
        return {name: values[index] for name, values in self.covariates.items()}


class Slope(NamedTuple):
    """The effect of a numeric covariate, with the range of values that it was fitted on."""

    per_unit: float  # The change in the log odds.
    lowest: float
    highest: float


@dataclass(frozen=True)
class RiskModel:
    """A logistic model of one outcome.

    A sample's log odds are the intercept, plus each number times its slope, plus the term of each
    of its categories. `prevalence` and `samples` describe the history that it was fitted on.
    """

    intercept: float
    numeric: Mapping[str, Slope]
    categorical: Mapping[str, Mapping[str, float]]
    prevalence: float
    samples: int
    method: str

    @property
    def analytes(self) -> Mapping[str, "RiskModel"]:
        """This model as that of one unnamed analyte, so that it can be used like a `PanelModel`."""
        return {"": self}

    def risk(self, row: Mapping[str, Value]) -> float | None:
        """Return a sample's risk, or None if a value is missing or is an unknown category."""
        log_odds = self.intercept
        for name, slope in self.numeric.items():
            number = row.get(name)
            if not isinstance(number, int | float) or not math.isfinite(number):
                return None
            log_odds += slope.per_unit * number
        for name, terms in self.categorical.items():
            word = row.get(name)
            if not isinstance(word, str) or category(word) not in terms:
                return None
            log_odds += terms[category(word)]
        log_odds = max(-_MAX_LOG_ODDS, min(_MAX_LOG_ODDS, log_odds))
        return 1 / (1 + math.exp(-log_odds))


@dataclass(frozen=True)
class PanelModel:
    """One model for each analyte, all fitted on the same samples."""

    analytes: Mapping[str, RiskModel]

    @property
    def prevalence(self) -> float:
        """The prevalence of any analyte, if the analytes occur independently."""
        return risk_of_any(model.prevalence for model in self.analytes.values())

    def risk(self, row: Mapping[str, Value]) -> float:
        """Return a sample's risk of any analyte. Prevalence stands in for an unknown risk."""
        return risk_of_any(model.risk(row) or model.prevalence for model in self.analytes.values())


Model = RiskModel | PanelModel


def category(word: str) -> str:
    """Return the form in which categories are compared, which ignores case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split())
