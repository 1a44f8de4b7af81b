"""Turn a history into the terms of a regression, and the fitted coefficients into a model."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from screener.design.solvers.solution import Floats
from screener.errors import Hint, ScreenerError
from screener.risk.logistic import fit_logistic, independent_columns
from screener.risk.model import History, Model, PanelModel, RiskModel, Slope, category
from screener.text import counted, listed

MAX_CATEGORIES = 100
_MIN_CASES_PER_TERM = 10
_FIRTH_METHOD = "Firth's penalised likelihood"


class _Term(NamedTuple):
    """One column of the regression: a numeric covariate, or one category of a covariate."""

    covariate: str
    category: str | None
    values: Floats  # For a category, 1 for the samples that are in it and 0 for the others.


def case_count(outcomes: Sequence[bool]) -> int:
    """Return how many samples have the rarer outcome. That is what limits a model's quality."""
    return min(sum(outcomes), len(outcomes) - sum(outcomes))


def fit_model(history: History, notes: list[str]) -> Model:
    """Fit a model for each analyte of a history that has no missing value, and add to `notes`."""
    if not history.analytes:
        return _fit_outcome(history, notes)
    models = {}
    notes_by_analyte: dict[str, list[str]] = {name: [] for name in history.analytes}
    for name, outcomes in history.analytes.items():
        fit = _fit_outcome if case_count(outcomes) else _fit_constant_outcome
        models[name] = fit(History(outcomes, history.covariates), notes_by_analyte[name])
    # Each note is given once. It names its analytes, unless it applies to all of them.
    for note in dict.fromkeys(note for each in notes_by_analyte.values() for note in each):
        names = [name for name in models if note in notes_by_analyte[name]]
        notes.append(note if len(names) == len(models) else f"{listed(names)}: {note}")
    return PanelModel(models)


def _fit_constant_outcome(history: History, notes: list[str]) -> RiskModel:
    """Return a model with one risk for all, for an analyte whose outcomes are all the same.

    A rare infection may have had no case yet. Firth's penalty then counts half of a case.
    """
    samples = len(history.outcomes)
    risk = (sum(history.outcomes) + 0.5) / (samples + 1)
    notes.append(f"Every outcome is the same, so every sample gets the risk {risk:.3g}.")
    return RiskModel(math.log(risk / (1 - risk)), {}, {}, risk, samples, _FIRTH_METHOD)


def _fit_outcome(history: History, notes: list[str]) -> RiskModel:
    """Return the logistic model of `history.outcomes`."""
    y = np.array(history.outcomes, dtype=float)
    terms, categorical = _build_terms(history, notes)
    # The columns are standardised, so that no unit of measurement can upset the arithmetic.
    columns = [(term.values - term.values.mean()) / term.values.std() for term in terms]
    x = np.column_stack([np.ones(len(y)), *columns])
    kept = independent_columns(x)
    coefficients, used_firth = fit_logistic(x[:, kept], y)
    coefficient_by_column = dict(zip(kept, coefficients.tolist(), strict=True))

    intercept = coefficient_by_column[0]
    numeric = {}
    for column, (covariate, word, values) in enumerate(terms, 1):
        if column not in coefficient_by_column:
            label = covariate if word is None else f"{covariate} = {word}"
            notes.append(f"{label} gets no term: it is collinear with the columns before it.")
            continue
        # Undo the standardisation, so that the model works on the values as they are written.
        slope = coefficient_by_column[column] / float(values.std())
        intercept -= slope * float(values.mean())
        if word is None:
            numeric[covariate] = Slope(slope, float(values.min()), float(values.max()))
        else:
            categorical[covariate][word] = slope

    if used_firth:
        notes.append(
            "Separation: some values go with one outcome only, so maximum likelihood would give "
            "risks of 0 or 1. Firth's penalised likelihood was used instead."
        )
    cases = case_count(history.outcomes)
    term_count = len(numeric) + sum(len(words) - 1 for words in categorical.values())
    if cases < _MIN_CASES_PER_TERM * term_count:
        notes.append(
            f"The rarer outcome has {counted(cases, 'case')} for {counted(term_count, 'term')}. "
            f"With fewer than {_MIN_CASES_PER_TERM} a term, the risks are rough."
        )
    method = _FIRTH_METHOD if used_firth else "maximum likelihood"
    return RiskModel(intercept, numeric, categorical, float(y.mean()), len(y), method)


def _build_terms(
    history: History, notes: list[str]
) -> tuple[list[_Term], dict[str, dict[str, float]]]:
    """Return the terms of the regression, and each covariate's categories with an effect of 0.

    The commonest category of a covariate is the baseline, so it has no term.
    """
    terms = []
    categorical = {}
    for name, values in history.covariates.items():
        is_categorical = any(isinstance(value, str) for value in values)
        words = [category(str(value)) for value in values] if is_categorical else []
        counts = Counter(words)
        if len(counts if is_categorical else set(values)) == 1:
            notes.append(f"{name} is left out: it is the same in every row.")
        elif not is_categorical:
            terms.append(_Term(name, None, np.array(values, dtype=float)))
        elif len(counts) > MAX_CATEGORIES:
            raise ScreenerError(
                f"{name} has {len(counts):,} categories, and {MAX_CATEGORIES} is the limit. "
                "Group them, or leave it out of the covariates.",
                Hint(covariates="COLUMNS"),
            )
        else:
            categories = sorted(counts)
            categorical[name] = dict.fromkeys(categories, 0.0)
            baseline = max(categories, key=counts.__getitem__)
            column = np.array(words)
            terms += [
                _Term(name, word, 1.0 * (column == word)) for word in categories if word != baseline
            ]
    return terms, categorical
