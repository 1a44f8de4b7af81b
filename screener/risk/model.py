"""The risk model, and the past results that it is fitted on."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from screener.plan import risk_of_any

Value = float | str | None  # a number, a category, or missing


@dataclass
class History:
    outcomes: Sequence[bool]
    covariates: Mapping[str, Sequence[Value]]  # each one either all numbers or all categories
    notes: list[str] = field(default_factory=list)
    analytes: Mapping[str, Sequence[bool]] = field(default_factory=dict)  # `outcomes` is of any

    def take(self, rows: Sequence[int]) -> "History":
        columns = {name: [values[i] for i in rows] for name, values in self.covariates.items()}
        each = {name: [found[i] for i in rows] for name, found in self.analytes.items()}
        return History([self.outcomes[i] for i in rows], columns, analytes=each)

    def row(self, index: int) -> dict[str, Value]:
        return {name: values[index] for name, values in self.covariates.items()}


class Slope(NamedTuple):
    per_unit: float
    lowest: float  # of the values that it was fitted on
    highest: float


@dataclass(frozen=True)
class RiskModel:
    """Log odds: the intercept, plus each number times its slope, plus each category's term."""

    intercept: float
    numeric: Mapping[str, Slope]
    categorical: Mapping[str, Mapping[str, float]]
    prevalence: float
    samples: int
    method: str

    @property
    def analytes(self) -> Mapping[str, "RiskModel"]:
        """One outcome is one analyte, without a name."""
        return {"": self}

    def risk(self, row: Mapping[str, Value]) -> float | None:
        """None if a value is missing, or is a category that the model has never seen."""
        log_odds = self.intercept
        for name, slope in self.numeric.items():
            if not isinstance(number := row.get(name), int | float) or not math.isfinite(number):
                return None
            log_odds += slope.per_unit * number
        for name, terms in self.categorical.items():
            if not isinstance(word := row.get(name), str) or category(word) not in terms:
                return None
            log_odds += terms[category(word)]
        # Never exactly 0 or 1: no history proves that much.
        return 1 / (1 + math.exp(-max(-20.0, min(20.0, log_odds))))


@dataclass(frozen=True)
class PanelModel:
    """A model for each analyte, all fitted on the same samples."""

    analytes: Mapping[str, RiskModel]

    @property
    def prevalence(self) -> float:
        return risk_of_any(part.prevalence for part in self.analytes.values())

    def risk(self, row: Mapping[str, Value]) -> float:
        """Of any analyte."""
        return risk_of_any(part.risk(row) or part.prevalence for part in self.analytes.values())


Model = RiskModel | PanelModel


def category(word: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split())
