"""Dorfman, D' and Sterrett: a fixed way to split a pool, and its cost in closed form.

In each formula, p and q are at [start, length - 1]: the last sample's risk, and Q of the range.
"""

from collections.abc import Callable

import numpy as np

from screener.design.solvers.solution import Division, Floats, Part, Problem, Solution, singles

Formula = Callable[[Floats, Floats], Floats]


def dorfman(problem: Problem) -> Solution:
    return Solution(_costs(problem, _all_singly), lambda s: Division(singles(s.start, s.stop)))


def dorfman_prime(problem: Problem) -> Solution:
    def cost(p: Floats, q: Floats) -> Floats:
        spared = 0 if problem.settings.confirm_positives else _before(q, 1) * p
        return _all_singly(p, q) - spared

    def divide(part: Part) -> Division:
        *tested, riskiest = singles(part.start, part.stop)
        return Division(tested, riskiest, [riskiest])

    return Solution(_costs(problem, cost), divide)


def sterrett(problem: Problem) -> Solution:
    """One sample at a time in falling order of risk, except that the riskiest goes last."""

    def cost(p: Floats, q: Floats) -> Floats:
        steps = _before((1 + p).cumsum(axis=1), 0) - (1 - p) * _before(q.cumsum(axis=1), 0)
        return steps + q[:, :1] * p if problem.settings.confirm_positives else steps

    def divide(part: Part) -> Division:
        stop, last = (part.stop - 1,) * 2 if part.extra is None else (part.stop, part.extra)
        held = (
            Part(part.start, stop - 1, extra=last)
            if stop - 1 > part.start
            else Part(last, last + 1)
        )
        return Division(singles(stop - 1, stop), held, [held])

    return Solution(_costs(problem, cost), divide)


def _all_singly(p: Floats, q: Floats) -> Floats:
    return np.arange(1, p.shape[1] + 1) * (1 - q)


def _before(table: Floats, empty: float) -> Floats:
    """The value of each range without its last sample."""
    return np.pad(table[:, :-1], ((0, 0), (1, 0)), constant_values=empty)


def _costs(problem: Problem, formula: Formula) -> Floats:
    g = problem.table(by_rows=False)
    for first, risks in problem.tiles(1024):
        costs = formula(risks, np.cumprod(1 - risks, axis=1))
        for length in range(2, risks.shape[1] + 1):
            g[first + length : first + length + len(risks), -length] = costs[:, length - 1]
    return g
