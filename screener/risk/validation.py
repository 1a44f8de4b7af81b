"""Measure by cross-validation how well a risk model predicts, and how many tests it saves."""

from dataclasses import dataclass, field, replace
from random import Random
from typing import NamedTuple

import numpy as np

from screener.design.accuracy import evaluate
from screener.design.planner import make_plan
from screener.design.simulate import simulate
from screener.design.solvers.methods import DEFAULT_MAX_POOL_SIZE
from screener.design.solvers.solution import Floats
from screener.risk.model import History
from screener.risk.regression import case_count, fit_model
from screener.samples import Sample
from screener.settings import Settings

FOLDS = 5
_MAX_PLANNED_SAMPLES = 20_000
# The saving is measured for a perfect assay with one analyte, so these settings are ignored.
_IGNORED_SETTINGS = (
    "sensitivity",
    "specificity",
    "min_sensitivity",
    "min_sample_sensitivity",
    "analytes",
    "analyte_accuracy",
    "assay",
)


class RiskGroup(NamedTuple):
    """Samples of similar risk, with their mean predicted risk and the share that was positive."""

    samples: int
    predicted: float
    observed: float


@dataclass(frozen=True)
class Validation:
    """How well a model predicts. Each sample's risk came from a model that was fitted without it.

    All fields but `auc_by_analyte` are about being positive for any analyte.
    """

    auc: float
    brier: float
    brier_of_prevalence: float  # The Brier score of giving every sample the prevalence.
    calibration: list[RiskGroup]  # Five groups of equal size, by rising risk.
    tests_per_100_with_risks: float
    tests_per_100_with_prevalence: float
    auc_by_analyte: dict[str, float] = field(default_factory=dict)

    @property
    def saving(self) -> float:
        """The share of tests that the risks save, compared with one prevalence for all samples."""
        return 1 - self.tests_per_100_with_risks / self.tests_per_100_with_prevalence


def cross_validate(history: History, settings: Settings) -> Validation:
    """Predict each sample's risk from the other folds, and compare the risks with the outcomes."""
    # Samples of equal risk keep their order in a plan. In a file that is sorted by outcome, that
    # would put the positives together and make the model look better than it is.
    order = list(range(len(history.outcomes)))
    Random(0).shuffle(order)
    history = history.take(order)
    outcomes = np.array(history.outcomes, dtype=float)
    risks, analyte_risks = _held_out_risks(history, outcomes)

    calibration = [
        RiskGroup(len(rows), float(risks[rows].mean()), float(outcomes[rows].mean()))
        for rows in np.array_split(np.argsort(risks, kind="stable"), 5)
    ]
    tests_with_risks, tests_with_prevalence = _tests_per_100(
        risks[:_MAX_PLANNED_SAMPLES], outcomes[:_MAX_PLANNED_SAMPLES], settings
    )
    return Validation(
        auc=_auc(risks, outcomes),
        brier=float(np.mean((risks - outcomes) ** 2)),
        brier_of_prevalence=float(outcomes.var()),
        calibration=calibration,
        tests_per_100_with_risks=tests_with_risks,
        tests_per_100_with_prevalence=tests_with_prevalence,
        auc_by_analyte={
            name: _auc(analyte_risks[name], np.array(analyte_outcomes, dtype=float))
            for name, analyte_outcomes in history.analytes.items()
            if case_count(analyte_outcomes) >= FOLDS
        },
    )


def _held_out_risks(history: History, outcomes: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Return the samples' risks of any analyte and of each, from models fitted on other folds."""
    risks = np.zeros(len(outcomes))
    analyte_risks: dict[str, Floats] = {name: np.zeros(len(outcomes)) for name in history.analytes}
    # Rows go to the folds in turn. Sorting them first gives each fold its share of the positives.
    by_outcome = np.argsort(outcomes, kind="stable").tolist()
    for fold in range(FOLDS):
        training_rows = [row for place, row in enumerate(by_outcome) if place % FOLDS != fold]
        model = fit_model(history.take(training_rows), notes=[])
        for row in by_outcome[fold::FOLDS]:
            covariates = history.row(row)
            risks[row] = model.risk(covariates) or model.prevalence
            for name, each in analyte_risks.items():
                analyte_model = model.analytes[name]
                each[row] = analyte_model.risk(covariates) or analyte_model.prevalence
    return risks, analyte_risks


def _auc(risks: Floats, outcomes: Floats) -> float:
    """Return the chance that a positive has a higher risk than a negative. Ties count half."""
    positives = risks[outcomes == 1]
    negatives = np.sort(risks[outcomes == 0])
    lower = negatives.searchsorted(positives, "left")
    lower_or_equal = negatives.searchsorted(positives, "right")
    return float((lower + lower_or_equal).mean() / 2 / len(negatives))


def _tests_per_100(risks: Floats, outcomes: Floats, settings: Settings) -> tuple[float, float]:
    """Return the tests for 100 samples, with the risks and with one prevalence for all.

    The first is simulated on the real outcomes, so wrong risks cost tests. The second is exact.
    """
    max_pool_size = settings.max_pool_size or DEFAULT_MAX_POOL_SIZE
    limits = settings.updated({"max_pool_size": max_pool_size, **dict.fromkeys(_IGNORED_SETTINGS)})
    if limits.method == "hdp-error-aware":
        limits = replace(limits, method="hdp")
    samples = [Sample(str(i), risk) for i, risk in enumerate(risks.tolist())]
    plan = make_plan(samples, limits)

    # One run would be mostly luck. So there are several, and before each of them the outcomes are
    # shuffled among samples of similar risk.
    random = Random(0)
    shuffled = outcomes.copy()
    tests_used = []
    for _ in range(min(30, 1 + _MAX_PLANNED_SAMPLES // len(outcomes))):
        for rows in np.array_split(np.argsort(risks, kind="stable"), 20):
            shuffled[rows] = random.sample(outcomes[rows].tolist(), len(rows))
        truth = {sample.id: bool(each) for sample, each in zip(samples, shuffled, strict=True)}
        tests_used.append(simulate(plan, truth).tests.mean)
    with_risks = 100 * sum(tests_used) / len(tests_used) / len(outcomes)

    prevalence = float(outcomes.mean())
    prevalence_plan = make_plan([Sample(sample.id, prevalence) for sample in samples], limits)
    with_prevalence = 100 * evaluate(prevalence_plan).expected_tests / len(outcomes)
    return with_risks, with_prevalence
