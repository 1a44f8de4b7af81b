"""Fit a risk model, and find out on held-out results whether it is worth using."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from screener.design.accuracy import evaluate
from screener.design.planner import make_plan
from screener.design.simulate import simulate
from screener.design.solvers.methods import DEFAULT_CAP
from screener.design.solvers.solution import Floats
from screener.errors import ScreenerError
from screener.plan import Sample
from screener.risk.logistic import independent_columns, regress
from screener.risk.model import History, Model, PanelModel, RiskModel, Slope, category
from screener.settings import Settings
from screener.text import counted, listed

FOLDS = 5
MAX_CATEGORIES = 100
_CASES_PER_TERM = 10
_PLANNED_SAMPLES = 20_000
_FIRTH = "Firth's penalised likelihood"


class RiskGroup(NamedTuple):
    samples: int
    predicted: float
    observed: float


@dataclass(frozen=True)
class Validation:
    """Each sample's risk here comes from a model that was fitted without it."""

    auc: float
    brier: float
    brier_of_prevalence: float
    calibration: list[RiskGroup]  # fifths, by rising risk
    tests_per_100_with_risks: float
    tests_per_100_with_prevalence: float
    auc_by_analyte: dict[str, float] = field(default_factory=dict)  # the rest is of any analyte

    @property
    def saving(self) -> float:
        return 1 - self.tests_per_100_with_risks / self.tests_per_100_with_prevalence


@dataclass(frozen=True)
class RiskFit:
    model: Model
    validation: Validation | None  # None if there are too few results
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        each, checked = {name: _as_dict(part) for name, part in self.model.analytes.items()}, None
        model = each.get("") or {"prevalence": self.model.prevalence, "analytes": each}
        if found := self.validation:
            groups = [group._asdict() for group in found.calibration]
            checked = asdict(found) | {"calibration": groups, "saving": found.saving}
        return {"model": model, "validation": checked, "notes": self.notes}


def _as_dict(model: RiskModel) -> dict[str, Any]:
    return asdict(model) | {"numeric": {name: s._asdict() for name, s in model.numeric.items()}}


def fit_risk(history: History, settings: Settings | None = None) -> RiskFit:
    """`settings` give the limits under which the saving in tests is measured."""
    notes, columns = list(history.notes), history.covariates
    rows = range(len(history.outcomes))
    complete = [i for i in rows if all(values[i] is not None for values in columns.values())]
    if len(complete) < len(rows):
        gappy = listed(name for name, values in columns.items() if None in values)
        lost = counted(len(rows) - len(complete), "row")
        if len(complete) < len(rows) / 2:
            raise ScreenerError(f"{lost} of {len(rows):,} lack {gappy}. Fit without that column.")
        notes.append(f"Left out of the fit: {lost} with a missing value in {gappy}.")
    history = history.take(complete)
    if not (cases := _cases(history.outcomes)):
        raise ScreenerError("A fit needs both positive and negative results. Give more history.")
    model = _fit_each(history, notes)
    if cases < FOLDS:
        return RiskFit(model, None, [*notes, "There are too few cases to cross-validate."])
    return RiskFit(model, _validate(history, settings or Settings()), notes)


def _cases(outcomes: Sequence[bool]) -> int:
    """Of the rarer outcome."""
    return min(sum(outcomes), len(outcomes) - sum(outcomes))


def _fit_each(history: History, notes: list[str]) -> Model:
    if not history.analytes:
        return _fit(history, notes)
    parts, found = {}, {name: list[str]() for name in history.analytes}
    for name, outcomes in history.analytes.items():
        fit = _fit if _cases(outcomes) else _flat
        parts[name] = fit(History(outcomes, history.covariates), found[name])
    for note in dict.fromkeys(note for each in found.values() for note in each):
        names = [name for name in found if note in found[name]]
        notes.append(note if len(names) == len(found) else f"{listed(names)}: {note}")
    return PanelModel(parts)


def _flat(history: History, notes: list[str]) -> RiskModel:
    """A rare infection may have no case yet. Firth's penalty then counts half of one."""
    samples = len(history.outcomes)
    risk = (sum(history.outcomes) + 0.5) / (samples + 1)
    notes.append(f"Every outcome is the same, so every sample gets the risk {risk:.3g}.")
    return RiskModel(math.log(risk / (1 - risk)), {}, {}, risk, samples, _FIRTH)


def _fit(history: History, notes: list[str]) -> RiskModel:
    y = np.array(history.outcomes, dtype=float)
    terms: list[tuple[str, str | None, Floats]] = []  # a covariate, its category, its column
    categorical: dict[str, dict[str, float]] = {}
    for name, values in history.covariates.items():
        is_text = any(isinstance(value, str) for value in values)
        words = [category(str(value)) for value in values] if is_text else []
        counts = Counter(words)
        if len(counts or set(values)) == 1:
            notes.append(f"{name} is left out: it is the same in every row.")
        elif not is_text:
            terms.append((name, None, np.array(values, dtype=float)))
        elif len(counts) > MAX_CATEGORIES:
            raise ScreenerError(
                f"{name} has {len(counts):,} categories, and {MAX_CATEGORIES} is the limit. "
                "Group them, or leave it out of --covariates."
            )
        else:
            categorical[name] = dict.fromkeys(sorted(counts), 0.0)
            commonest, column = max(sorted(counts), key=counts.__getitem__), np.array(words)
            terms += [(name, w, 1.0 * (column == w)) for w in sorted(counts) if w != commonest]

    # Standardised, so that no unit of measurement can upset the arithmetic.
    x = np.column_stack([np.ones(len(y)), *((c - c.mean()) / c.std() for *_, c in terms)])
    kept = independent_columns(x)
    beta, firth = regress(x[:, kept], y)
    fitted = dict(zip(kept, beta.tolist(), strict=True))
    intercept, numeric = fitted[0], {}
    for index, (name, word, column) in enumerate(terms, 1):
        if index not in fitted:
            term = name if word is None else f"{name} = {word}"
            notes.append(f"{term} gets no term: it is collinear with the columns before it.")
            continue
        slope = fitted[index] / float(column.std())
        intercept -= slope * float(column.mean())
        if word is None:
            numeric[name] = Slope(slope, float(column.min()), float(column.max()))
        else:
            categorical[name][word] = slope
    if firth:
        notes.append(
            "Separation: some values go with one outcome only, so maximum likelihood would give "
            "risks of 0 or 1. Firth's penalised likelihood was used instead."
        )
    cases, count = _cases(history.outcomes), len(numeric)
    count += sum(len(found) - 1 for found in categorical.values())
    if cases < _CASES_PER_TERM * count:
        notes.append(
            f"The rarer outcome has {counted(cases, 'case')} for {counted(count, 'term')}. With "
            f"fewer than {_CASES_PER_TERM} a term, the risks are rough."
        )
    method = _FIRTH if firth else "maximum likelihood"
    return RiskModel(intercept, numeric, categorical, float(y.mean()), len(y), method)


def _validate(history: History, settings: Settings) -> Validation:
    order = list(range(len(history.outcomes)))
    Random(0).shuffle(order)  # a file that is sorted by outcome must not flatter equal risks
    history = history.take(order)
    y, risks = np.array(history.outcomes, dtype=float), np.zeros(len(order))
    dealt = np.argsort(y, kind="stable").tolist()  # so that each fold gets its share of positives
    each = {name: np.zeros(len(order)) for name in history.analytes}
    for fold in range(FOLDS):
        model = _fit_each(history.take([i for n, i in enumerate(dealt) if n % FOLDS != fold]), [])
        for i in dealt[fold::FOLDS]:
            risks[i] = model.risk(row := history.row(i)) or model.prevalence
            for name in each:
                each[name][i] = model.analytes[name].risk(row) or model.analytes[name].prevalence

    fifths = np.array_split(np.argsort(risks, kind="stable"), 5)
    return Validation(
        _auc(risks, y),
        float(np.mean((risks - y) ** 2)),
        float(y.var()),
        [RiskGroup(len(i), float(risks[i].mean()), float(y[i].mean())) for i in fifths],
        *_tests_per_100(risks[:_PLANNED_SAMPLES], y[:_PLANNED_SAMPLES], settings),
        {
            name: _auc(each[name], np.array(outcomes, dtype=float))
            for name, outcomes in history.analytes.items()
            if _cases(outcomes) >= FOLDS
        },
    )


def _auc(risks: Floats, y: Floats) -> float:
    positives, negatives = risks[y == 1], np.sort(risks[y == 0])
    beaten = negatives.searchsorted(positives, "left") + negatives.searchsorted(positives, "right")
    return float(beaten.mean() / 2 / len(negatives))


def _tests_per_100(risks: Floats, y: Floats, settings: Settings) -> tuple[float, float]:
    """Used on the real outcomes with the risks; and expected with one prevalence for all."""
    cap = settings.max_pool_size or DEFAULT_CAP
    perfect = ("sensitivity", "specificity", "min_sensitivity", "min_sample_sensitivity")
    plain = ("analytes", "analyte_accuracy", "assay")
    limits = settings.updated({"max_pool_size": cap, **dict.fromkeys(perfect + plain)})
    if limits.method == "hdp-error-aware":
        limits = replace(limits, method="hdp")
    samples = [Sample(str(i), risk) for i, risk in enumerate(risks.tolist())]
    plan, dealt, used = make_plan(samples, limits), y.copy(), []
    # One run would be mostly luck, so outcomes are dealt anew among samples of like risk.
    shuffled = Random(0).sample
    for _ in range(min(30, 1 + _PLANNED_SAMPLES // len(y))):
        for alike in np.array_split(np.argsort(risks, kind="stable"), 20):
            dealt[alike] = shuffled(y[alike].tolist(), len(alike))
        truth = {sample.id: bool(outcome) for sample, outcome in zip(samples, dealt, strict=True)}
        used.append(simulate(plan, truth).tests.mean)
    prevalence = float(y.mean())
    flat = evaluate(make_plan([Sample(sample.id, prevalence) for sample in samples], limits))
    return 100 * sum(used) / len(used) / len(y), 100 * flat.expected_tests / len(y)
