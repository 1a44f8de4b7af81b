"""Fit a risk model to past results, and check whether it is worth using."""

from dataclasses import asdict, dataclass
from typing import Any

from screener.errors import ScreenerError
from screener.risk.model import History, Model, RiskModel
from screener.risk.regression import case_count, fit_model
from screener.risk.validation import FOLDS, Validation, cross_validate
from screener.settings import Settings
from screener.text import counted, listed


@dataclass(frozen=True)
class RiskFit:
    """A fitted model, how well it predicts, and notes about the fit."""

    model: Model
    validation: Validation | None  # None if there are too few cases to cross-validate.
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return the fit as plain values, for JSON."""
        analytes = {name: _model_as_dict(model) for name, model in self.model.analytes.items()}
        model = analytes.get("") or {"prevalence": self.model.prevalence, "analytes": analytes}
        validation = None
        if self.validation:
            validation = asdict(self.validation) | {
                "calibration": [group._asdict() for group in self.validation.calibration],
                "saving": self.validation.saving,
            }
        return {"model": model, "validation": validation, "notes": self.notes}


def _model_as_dict(model: RiskModel) -> dict[str, Any]:
    slopes = {name: slope._asdict() for name, slope in model.numeric.items()}
    return asdict(model) | {"numeric": slopes}


def fit_risk(history: History, settings: Settings | None = None) -> RiskFit:
    """Fit a logistic model to a history, and cross-validate it.

    `settings` gives the method and the limits with which the saving in tests is measured.
    """
    notes = list(history.notes)
    history = _without_incomplete_rows(history, notes)
    cases = case_count(history.outcomes)
    if not cases:
        raise ScreenerError("A fit needs both positive and negative results. Give more history.")
    model = fit_model(history, notes)
    if cases < FOLDS:
        return RiskFit(model, None, [*notes, "There are too few cases to cross-validate."])
    return RiskFit(model, cross_validate(history, settings or Settings()), notes)


def _without_incomplete_rows(history: History, notes: list[str]) -> History:
    """Return the rows that have every covariate. Refuse to leave out more than half of the rows."""
    columns = history.covariates
    total = len(history.outcomes)
    complete = [i for i in range(total) if all(each[i] is not None for each in columns.values())]
    if len(complete) < total:
        incomplete_columns = listed(name for name, values in columns.items() if None in values)
        incomplete_rows = counted(total - len(complete), "row")
        if len(complete) < total / 2:
            raise ScreenerError(
                f"{incomplete_rows} of {total:,} lack {incomplete_columns}. "
                "Fit without that column."
            )
        notes.append(
            f"Left out of the fit: {incomplete_rows} with a missing value in {incomplete_columns}."
        )
    return history.take(complete)
