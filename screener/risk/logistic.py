"""Logistic regression by Newton's method.

As is usual, `x` has one row for each sample and one column for each term, and `y` is 1 for a
positive sample and 0 for a negative one.
"""

from typing import NamedTuple

import numpy as np

from screener.design.solvers.solution import Floats
from screener.errors import Hint, ScreenerError

# The fit has converged once no coefficient would change by more than this.
_TOLERANCE = 1e-9
_FIRTH_TOLERANCE = 1e-6
_MAX_STEP_HALVINGS = 40


class _Likelihood(NamedTuple):
    """The likelihood at some coefficients, with what Newton's next step needs."""

    log_value: float  # It includes Firth's penalty, if that is used.
    risks: Floats
    weighted_x: Floats  # Each row of x, times the variance of its outcome.
    information: Floats  # The Fisher information matrix.


def independent_columns(x: Floats) -> list[int]:
    """Return the indexes of the columns that are not linear combinations of earlier ones."""
    gram = x.T @ x
    kept: list[int] = []
    for column in range(x.shape[1]):
        products = gram[kept, column]
        explained = products @ np.linalg.solve(gram[np.ix_(kept, kept)], products)
        if gram[column, column] - explained > 1e-8 * gram[column, column]:
            kept.append(column)
    return kept


def fit_logistic(x: Floats, y: Floats) -> tuple[Floats, bool]:
    """Return the coefficients, and whether they needed Firth's penalty.

    If some values occur with only one outcome, which is called separation, the likelihood has no
    maximum and Newton's steps never get shorter. With Firth's penalty it always has one.
    """
    for firth, max_steps in (False, 25), (True, 1000):
        try:
            coefficients = _maximise_likelihood(x, y, firth, max_steps)
        except np.linalg.LinAlgError:
            continue
        if coefficients is not None:
            return coefficients, firth
    raise ScreenerError(
        "The regression does not converge. Use fewer covariates, or give more results.",
        Hint(covariates="COLUMNS"),
    )


def _maximise_likelihood(x: Floats, y: Floats, firth: bool, max_steps: int) -> Floats | None:
    """Return the coefficients with the highest likelihood, or None if they do not converge."""
    coefficients = np.zeros(x.shape[1])
    current = _likelihood(x, y, coefficients, firth)
    for _ in range(max_steps):
        inverse = np.linalg.inv(current.information)
        residuals = y - current.risks
        if firth:
            leverages = ((current.weighted_x @ inverse) * x).sum(axis=1)
            residuals += leverages * (0.5 - current.risks)
        step = inverse @ (x.T @ residuals)
        if np.abs(step).max() < (_FIRTH_TOLERANCE if firth else _TOLERANCE):
            # Under separation, a nearly singular matrix can make the steps vanish too.
            reliable = firth or np.linalg.cond(current.information) < 1e12
            return coefficients if reliable else None
        if firth:  # A full step can be twice as long as it should be, and would oscillate for ever.
            step /= 2
        for _ in range(_MAX_STEP_HALVINGS):
            after_step = _likelihood(x, y, coefficients + step, firth)
            if after_step.log_value >= current.log_value - 1e-9:
                break
            step /= 2
        coefficients = coefficients + step
        current = after_step
    return None


def _likelihood(x: Floats, y: Floats, coefficients: Floats, firth: bool) -> _Likelihood:
    log_positive = -np.logaddexp(0, -x @ coefficients)
    log_negative = -np.logaddexp(0, x @ coefficients)
    weighted_x = x * np.exp(log_positive + log_negative)[:, None]
    information = x.T @ weighted_x
    penalty = np.linalg.slogdet(information)[1] / 2 if firth else 0
    log_value = float(y @ log_positive + (1 - y) @ log_negative + penalty)
    return _Likelihood(log_value, np.exp(log_positive), weighted_x, information)
