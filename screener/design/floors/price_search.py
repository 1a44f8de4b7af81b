"""Search the price of a positive at which the priced design just meets an overall floor."""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from screener.design.building import Cohort, Progress, checked_work, counting, name_pools
from screener.design.floors import solver
from screener.design.floors.levels import ladder
from screener.design.solvers.binary import band
from screener.design.solvers.partition import Choice, Partition
from screener.design.solvers.solution import Floats, Ints
from screener.plan import Plan, Split
from screener.settings import Settings

HIGHEST_PRICE = 1e6  # tests for one positive. More would drown the tests in rounding
_USUAL_SOLVES, _MOST_SOLVES = 11, 30
_CLOSE_ENOUGH = 1e-4  # the share of the tests that a further price could at best save


class Trial(NamedTuple):
    """The cheapest design at one price. Its figures for the first b samples are at [b]."""

    price: float
    choice: Choice
    tests: Floats
    found: Floats
    borders: Ints  # between its pools, for the whole batch


class Splice(NamedTuple):
    """One design for the samples before `border`, and another for the rest."""

    tests: float
    left: Trial
    right: Trial
    border: int


class Pricing:
    """All strata are solved as one row of samples, in which no pool reaches over a border."""

    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.cohort, self.settings = cohort, settings
        self.risks = np.array([sample.risk for sample in cohort.samples], dtype=float)
        lengths = [1] * cohort.urgent + [len(stratum) for stratum in cohort.strata]
        room = np.repeat(np.cumsum(lengths), lengths) - np.arange(len(self.risks))
        cap = 1 if settings.max_stages == 1 else settings.max_pool_size or len(room)
        # A large pool that is nearly sure to be positive saves tests only by missing positives.
        sensible = np.maximum(band(self.risks), solver.EXACT_LENGTH)
        self.reach = np.minimum(np.minimum(room, cap), sensible)
        self.ladder = ladder(settings, int(self.reach.max()))
        self._trials: dict[float, Trial] = {}

    def work(self, floor: float | None) -> float:
        """An estimate. Too much is refused."""
        return checked_work([self._partition(0)], _USUAL_SOLVES if floor else 2)

    def plan(self, floor: float | None, progress: Progress | None = None) -> Plan:
        """The cheapest plan found that meets the floor, or else the most sensitive."""
        advance = counting(self.work(floor), progress)
        return self.build(self._search((floor or 0) * self.risks.sum(), advance), advance)

    def trial(self, price: float, advance: Callable[[float], None]) -> Trial:
        if price not in self._trials:
            choice, _ = self._partition(price).choose(advance)
            borders = np.array([0, *(stop for _, stop in choice.ranges(len(self.risks)))])
            tests = choice.cost + price * choice.found
            self._trials[price] = Trial(price, choice, tests, choice.found, borders)
        return self._trials[price]

    def build(self, splice: Splice, advance: Callable[[float], None]) -> Plan:
        _, left, right, border = splice
        later = [(a, b) for a, b in right.choice.ranges(len(self.risks)) if a >= border]
        splits: dict[str, Split] = {}
        first_stage = []
        for trial, ranges in (left, left.choice.ranges(border)), (right, later):
            pools = self._partition(trial.price).solved(ranges, advance)
            first_stage += name_pools(pools, 0, splits)
        return Plan(self.cohort.samples, tuple(first_stage), splits, self.settings)

    def _partition(self, price: float) -> Partition:
        return Partition(self.risks, self.reach, solver.solver(self.ladder, price), self.settings)

    def _search(self, wanted: float, advance: Callable[[float], None]) -> Splice:
        """Try the price at which the nearest designs on either side of the floor cost the same."""
        wanted *= 1 - 1e-13  # rounding, where a design meets the floor exactly
        low = self.trial(0, advance)
        high = low if low.found[-1] >= wanted else self.trial(HIGHEST_PRICE, advance)
        if high is low or high.found[-1] < wanted:
            return Splice(high.tests[-1], high, high, 0)
        tried, bound = [low, high], 0.0
        for _ in range(_MOST_SOLVES):
            best = min(_splice(low, high, wanted), _splice(high, low, wanted), key=_tests)
            price = (high.tests[-1] - low.tests[-1]) / (high.found[-1] - low.found[-1])
            if best.tests <= bound * (1 + _CLOSE_ENOUGH) or not low.price < price < high.price:
                break
            tried.append(new := self.trial(float(price), advance))
            bound = max(bound, new.tests[-1] + price * (wanted - new.found[-1]))
            if not low.found[-1] < new.found[-1] < high.found[-1]:
                break
            low, high = (new, high) if new.found[-1] < wanted else (low, new)
        return min((_splice(*pair, wanted) for pair in permutations(tried, 2)), key=_tests)


def _splice(left: Trial, right: Trial, wanted: float) -> Splice:
    """The cheapest that finds enough. Like pools all change at one price: this changes a few."""
    at = right.borders
    tests = left.tests[at] + (right.tests[-1] - right.tests[at])
    tests[left.found[at] + (right.found[-1] - right.found[at]) < wanted] = np.inf
    best = tests.argmin()
    return Splice(tests.item(best), left, right, at.item(best))


def _tests(splice: Splice) -> float:
    return splice.tests
