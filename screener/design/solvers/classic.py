"""The methods of Dorfman and Sterrett, which split every positive pool in one fixed way.

There is nothing to choose within a pool, so each cost is a formula. A formula takes two arrays
with one value for each range, at [start, length - 1]: `risks`, the risk of the range's last
sample, and `clear`, the chance that the range is clear.
"""

from collections.abc import Callable

import numpy as np

from screener.design.solvers.solution import (
    Floats,
    Part,
    PartSplit,
    Solution,
    SolverInput,
    single_samples,
)

CostFormula = Callable[[Floats, Floats], Floats]


def dorfman(inputs: SolverInput) -> Solution:
    """Solve Dorfman's method, which tests every member of a positive pool singly."""

    def split(part: Part) -> PartSplit:
        return PartSplit(single_samples(part.start, part.stop))

    return Solution(_cost_table(inputs, _cost_of_testing_singly), split)


def dorfman_prime(inputs: SolverInput) -> Solution:
    """Solve the method D', which is Dorfman's except that the riskiest member is held."""

    def cost(risks: Floats, clear: Floats) -> Floats:
        # One test is saved if only the last sample is positive, unless it must be confirmed.
        saved = 0 if inputs.settings.confirm_positives else _without_last(clear, 1) * risks
        return _cost_of_testing_singly(risks, clear) - saved

    def split(part: Part) -> PartSplit:
        *tested, riskiest = single_samples(part.start, part.stop)
        return PartSplit(tested, riskiest, [riskiest])

    return Solution(_cost_table(inputs, cost), split)


def sterrett(inputs: SolverInput) -> Solution:
    """Solve Sterrett's method: test one sample at a time, and pool the rest after a positive.

    The samples are tested in falling order of risk, except that the riskiest comes last.
    """

    def cost(risks: Floats, clear: Floats) -> Floats:
        # Each sample but the last adds a test of its own, and one of the rest if it is positive.
        most_tests = _without_last((1 + risks).cumsum(axis=1), 0)
        # Its own test is not needed if it and all the samples that come after it are clear.
        not_needed = (1 - risks) * _without_last(clear.cumsum(axis=1), 0)
        tests = most_tests - not_needed
        if inputs.settings.confirm_positives:
            return tests + clear[:, :1] * risks
        return tests

    def split(part: Part) -> PartSplit:
        # After the first split, the riskiest sample no longer borders on the rest of its pool.
        if part.extra_sample is None:
            stop = riskiest = part.stop - 1
        else:
            stop, riskiest = part.stop, part.extra_sample
        if stop - 1 > part.start:
            held = Part(part.start, stop - 1, extra_sample=riskiest)
        else:
            held = Part(riskiest, riskiest + 1)
        return PartSplit(single_samples(stop - 1, stop), held, [held])

    return Solution(_cost_table(inputs, cost), split)


def _cost_of_testing_singly(risks: Floats, clear: Floats) -> Floats:
    lengths = np.arange(1, risks.shape[1] + 1)
    return lengths * (1 - clear)


def _without_last(values: Floats, value_if_empty: float) -> Floats:
    """Return, for each range, the value of that range without its last sample."""
    return np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=value_if_empty)


def _cost_table(inputs: SolverInput, formula: CostFormula) -> Floats:
    """Return a table of the formula's values. A single sample costs 0, as nothing follows it."""
    table = inputs.new_table(row_major=False)
    for first, risks in inputs.tiles(1024):
        costs = formula(risks, np.cumprod(1 - risks, axis=1))
        for length in range(2, risks.shape[1] + 1):
            table[first + length : first + length + len(risks), -length] = costs[:, length - 1]
    return table
