"""Logistic regression by Newton's method."""

import numpy as np

from screener.design.solvers.solution import Floats
from screener.errors import ScreenerError

_SETTLED = 1e-9


def independent_columns(x: Floats) -> list[int]:
    """From the left, each column that the ones before it do not already determine."""
    gram, kept = x.T @ x, list[int]()
    for column in range(x.shape[1]):
        shared = gram[kept, column]
        explained = shared @ np.linalg.solve(gram[np.ix_(kept, kept)], shared)
        if gram[column, column] - explained > 1e-8 * gram[column, column]:
            kept.append(column)
    return kept


def regress(x: Floats, y: Floats) -> tuple[Floats, bool]:
    """The coefficients, and whether they needed Firth's penalty.

    Under separation the likelihood has no maximum, and Newton's steps never get shorter.
    Firth's penalty always has one.
    """
    for firth, steps in (False, 25), (True, 1000):
        try:
            if (beta := _climb(x, y, firth, steps)) is not None:
                return beta, firth
        except np.linalg.LinAlgError:
            continue
    raise ScreenerError("The regression does not settle. Give fewer --covariates, or more results.")


def _climb(x: Floats, y: Floats, firth: bool, steps: int) -> Floats | None:
    def at(beta: Floats) -> tuple[float, Floats, Floats, Floats]:
        log_p, log_q = -np.logaddexp(0, -x @ beta), -np.logaddexp(0, x @ beta)
        weighted = x * np.exp(log_p + log_q)[:, None]
        information = x.T @ weighted
        penalty = np.linalg.slogdet(information)[1] / 2 if firth else 0
        return float(y @ log_p + (1 - y) @ log_q + penalty), np.exp(log_p), weighted, information

    beta = np.zeros(x.shape[1])
    height, p, weighted, information = at(beta)
    for _ in range(steps):
        inverse, residual = np.linalg.inv(information), y - p
        if firth:
            residual += ((weighted @ inverse) * x).sum(axis=1) * (0.5 - p)
        step = inverse @ (x.T @ residual)
        if np.abs(step).max() < (1e-6 if firth else _SETTLED):
            return beta if firth or np.linalg.cond(information) < 1e12 else None
        if firth:  # its steps can overshoot by up to twice their length, and swing for ever
            step /= 2
        for _ in range(40):
            if (reached := at(beta + step))[0] >= height - 1e-9:
                break
            step /= 2
        beta = beta + step
        height, p, weighted, information = reached
    return None
