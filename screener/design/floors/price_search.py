"""Search for the price of a positive at which the design of `solver` just meets an overall floor.

A higher price gives a design that finds more positives with more tests. The price is a Lagrange
multiplier for the floor.
"""

from itertools import permutations
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from screener.design.building import add_pools, checked_work
from screener.design.cohort import Cohort
from screener.design.floors import solver
from screener.design.floors.levels import build_levels
from screener.design.progress import Progress, work_counter
from screener.design.solvers.binary import max_useful_pool_sizes
from screener.design.solvers.partition import (
    FirstStages,
    Partitioner,
    ReportWork,
    largest_pool_allowed,
)
from screener.design.solvers.solution import Floats, Ints
from screener.plan import Plan, Split
from screener.settings import Settings

HIGHEST_PRICE = 1e6  # In tests for one positive. Above this, rounding would hide the tests.
_TYPICAL_SOLVES = 11
_MAX_SOLVES = 30
_CLOSE_ENOUGH = 1e-4  # The search stops once no other price could save this share of the tests.


class PricedDesign(NamedTuple):
    """The cheapest design at one price. `tests[b]` and `found[b]` are for the first b samples."""

    price: float
    first_stages: FirstStages
    tests: Floats
    found: Floats
    borders: Ints  # Where the first-stage pools for all the samples begin and end.


class CombinedDesign(NamedTuple):
    """One design for the samples before `border`, and another for the rest."""

    tests: float
    left: PricedDesign
    right: PricedDesign
    border: int


class PriceSearch:
    """Solves one cohort at different prices, and remembers the design for each.

    The overall floor is shared by all strata. So they are solved as one row of samples, in which
    no pool may reach from one stratum into the next.
    """

    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.cohort = cohort
        self.settings = settings
        self.risks = np.array([sample.risk for sample in cohort.samples], dtype=float)
        # Each urgent sample counts as a stratum of its own, so that it is tested singly.
        sizes = [1] * cohort.urgent_count + [len(risks) for risks in cohort.stratum_risks]
        left_in_stratum = np.repeat(np.cumsum(sizes), sizes) - np.arange(len(self.risks))
        allowed = np.minimum(left_in_stratum, largest_pool_allowed(settings, len(self.risks)))
        # A large pool that is nearly sure to be positive saves tests only by missing positives.
        useful = np.maximum(max_useful_pool_sizes(self.risks), solver.MAX_EXACT_LENGTH)
        self.max_lengths = np.minimum(allowed, useful)
        self.levels = build_levels(settings, int(self.max_lengths.max()))
        self._designs_by_price: dict[float, PricedDesign] = {}

    def plan(self, overall_floor: float | None, progress: Progress | None = None) -> Plan:
        """Return the cheapest plan found that meets the floor, or else the most sensitive one."""
        solves = _TYPICAL_SOLVES if overall_floor else 2
        report_work = work_counter(checked_work([self._partitioner(0)], solves), progress)
        positives_needed = (overall_floor or 0) * self.risks.sum()
        return self.build_plan(self._search(positives_needed, report_work), report_work)

    def design_at(self, price: float, report_work: ReportWork) -> PricedDesign:
        """Return the cheapest design at one price."""
        if price not in self._designs_by_price:
            first_stages, _ = self._partitioner(price).choose_first_stages(report_work)
            stops = [stop for _, stop in first_stages.pool_ranges(len(self.risks))]
            self._designs_by_price[price] = PricedDesign(
                price,
                first_stages,
                tests=first_stages.cost + price * first_stages.positives_found,
                found=first_stages.positives_found,
                borders=np.array([0, *stops]),
            )
        return self._designs_by_price[price]

    def build_plan(self, design: CombinedDesign, report_work: ReportWork) -> Plan:
        """Return the plan of a design. Its pools are solved again, to learn their splits."""
        left_ranges = design.left.first_stages.pool_ranges(design.border)
        right_ranges = [
            (start, stop)
            for start, stop in design.right.first_stages.pool_ranges(len(self.risks))
            if start >= design.border
        ]
        splits: dict[str, Split] = {}
        first_stage = []
        for side, ranges in (design.left, left_ranges), (design.right, right_ranges):
            pools = self._partitioner(side.price).solve_pools(ranges, report_work)
            first_stage += add_pools(pools, 0, splits)
        return Plan(self.cohort.samples, tuple(first_stage), splits, self.settings)

    def _partitioner(self, price: float) -> Partitioner:
        priced_solver = solver.solver_at_price(self.levels, price)
        return Partitioner(self.risks, self.max_lengths, priced_solver, self.settings)

    def _search(self, needed: float, report_work: ReportWork) -> CombinedDesign:
        """Return the cheapest design found that is expected to find `needed` positives.

        Throughout, `low` finds too few positives and `high` finds enough. The next price to try is
        the one at which these two cost the same, and its design replaces one of them.
        """
        needed *= 1 - 1e-13  # Allow for rounding, in case a design meets the floor exactly.
        low = self.design_at(0, report_work)
        high = low if low.found[-1] >= needed else self.design_at(HIGHEST_PRICE, report_work)
        if high is low or high.found[-1] < needed:
            return CombinedDesign(high.tests[-1], high, high, border=0)
        tried = [low, high]
        lower_bound = 0.0  # On the tests of any design that finds enough.
        for _ in range(_MAX_SOLVES):
            fewest_tests = min(_combine(low, high, needed).tests, _combine(high, low, needed).tests)
            price = (high.tests[-1] - low.tests[-1]) / (high.found[-1] - low.found[-1])
            close_enough = fewest_tests <= lower_bound * (1 + _CLOSE_ENOUGH)
            if close_enough or not low.price < price < high.price:
                break
            new = self.design_at(float(price), report_work)
            tried.append(new)
            lower_bound = max(lower_bound, new.tests[-1] + price * (needed - new.found[-1]))
            if not low.found[-1] < new.found[-1] < high.found[-1]:
                break
            if new.found[-1] < needed:
                low = new
            else:
                high = new
        combined = (_combine(left, right, needed) for left, right in permutations(tried, 2))
        return min(combined, key=attrgetter("tests"))


def _combine(left: PricedDesign, right: PricedDesign, needed: float) -> CombinedDesign:
    """Return the cheapest switch from one design to the other that finds enough positives.

    Similar pools all change at the same price, so a single price can overshoot the floor by a lot.
    Combining two designs changes only as many pools as are needed. If no border finds enough, the
    tests are infinite.
    """
    borders = right.borders
    tests = left.tests[borders] + (right.tests[-1] - right.tests[borders])
    found = left.found[borders] + (right.found[-1] - right.found[borders])
    tests[found < needed] = np.inf
    best = tests.argmin()
    return CombinedDesign(tests.item(best), left, right, borders.item(best))
