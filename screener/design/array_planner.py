"""Cut the risk order into single samples, plain pools, grids and rings: the method `array`.

With H(a) the expected tests for the samples from a onwards,

    H(a) = min over the shapes of [cost of the shape at a + H(a + its size)]

The starts are solved one chunk at a time, from the last to the first, so that the tables do not
grow with the number of samples.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from screener.design.accuracy import reaches_floor
from screener.design.building import checked_settings
from screener.design.cohort import Cohort
from screener.design.progress import Progress
from screener.design.refusal import check_sample_floor_reachable, unreachable_floor_error
from screener.design.solvers.shapes import (
    Shape,
    ShapeLimits,
    costs_at_every_start,
    partial_ring_costs,
)
from screener.design.solvers.solution import Floats, Ints
from screener.design.two_stage import two_stage_plan
from screener.plan import Plan
from screener.pools import MAX_BLOCK_SAMPLES
from screener.settings import Settings

_STARTS_PER_CHUNK = 1024
_RISK_JUMP = 1.5  # The ratio of two neighbouring risks above which a new group begins.
_TIE_TOLERANCE = 1e-9  # Of shapes whose costs are this close, the simpler or smaller one wins.
_LEAST_CLEAR_CHANCE = 1e-12  # The costs divide by this chance, which is 0 for a risk of 1.


def plan_arrays(cohort: Cohort, settings: Settings, progress: Progress | None = None) -> Plan:
    """Return the cheapest plan of these shapes. Shapes that miss a floor are left out."""
    settings = checked_settings(settings)
    is_sensitive_enough = _sensitivity_check(settings)
    blocks = [[[number]] for number in range(1, cohort.urgent_count + 1)]
    if cohort.stratum_risks:
        limits = ShapeLimits(settings.max_pool_size or 1, MAX_BLOCK_SAMPLES, is_sensitive_enough)
        first_number = cohort.urgent_count + 1
        for shape in _cheapest_shapes(cohort.stratum_risks, limits, progress):
            blocks.append([[first_number + offset for offset in pool] for pool in shape.pools()])
            first_number += shape.size
    return two_stage_plan(cohort.samples, blocks, settings)


def _sensitivity_check(settings: Settings) -> Callable[..., bool]:
    """Return a function that says whether a sample in pools of some sizes reaches both floors.

    Refuse a floor that not even single testing reaches.
    """
    check_sample_floor_reachable(settings)
    floor = max(settings.min_sensitivity or 0, settings.min_sample_sensitivity or 0)
    single_sensitivity = settings.sensitivity_at(1)
    if not reaches_floor(single_sensitivity, floor):
        raise unreachable_floor_error(floor, single_sensitivity)

    @cache
    def is_sensitive_enough(*pool_sizes: int) -> bool:
        pools_sensitivity = math.prod(map(settings.sensitivity_at, pool_sizes))
        return reaches_floor(pools_sensitivity * single_sensitivity, floor)

    return is_sensitive_enough


def _cheapest_shapes(
    stratum_risks: list[Floats], limits: ShapeLimits, progress: Progress | None
) -> Iterator[Shape]:
    """Yield the cheapest shapes that together take all the samples, in order."""
    risks = np.concatenate(stratum_risks)
    total = len(risks)
    # For each start, how many samples its stratum has from there on.
    remaining = np.concatenate([np.arange(len(stratum), 0, -1) for stratum in stratum_risks])
    # Partial rings are too many to try at every start. One for each group of samples is enough to
    # make the blocks fit the group's size. A group begins with a stratum, or where the risk jumps.
    begins_group = np.roll(remaining == 1, 1) | (risks > _RISK_JUMP * np.roll(risks, 1))
    clear = np.pad(np.maximum(1 - risks, _LEAST_CLEAR_CHANCE), (0, limits.max_samples), "edge")
    cost_from = np.zeros(total + 1)
    shapes_backwards = []  # The best shape to begin with at each start, from the last start.
    for stop in range(total, 0, -_STARTS_PER_CHUNK):
        first = max(0, stop - _STARTS_PER_CHUNK)
        chunk_limits = _useful_limits(limits, risks[first:stop], remaining[first:stop])
        table = _CheapestShapes(stop - first, chunk_limits.max_samples)
        chunk_clear = clear[first : stop + chunk_limits.max_samples - 1]
        for shape, costs in costs_at_every_start(chunk_clear, chunk_limits):
            table.offer(shape, costs)
        for start in range(stop - 1, first - 1, -1):
            longest = min(remaining.item(start), chunk_limits.max_samples)
            if begins_group[start]:
                ring_limits = chunk_limits._replace(max_samples=longest)
                for shape, cost in partial_ring_costs(clear[start:], ring_limits):
                    table.offer_at(start - first, shape, cost)
            shape, cost_from[start] = table.best(start - first, cost_from[start + 1 :][:longest])
            shapes_backwards.append(shape)
        if progress:
            progress(1 - first / total)
    start = 0
    while start < total:
        yield (shape := shapes_backwards[-1 - start])
        start += shape.size


def _useful_limits(limits: ShapeLimits, risks: Floats, remaining: Ints) -> ShapeLimits:
    """Return tighter limits for some starts, without the shapes that are too large to pay.

    At a risk of p, the best grid has pools of about p^(-2/3), and the best plain pool is smaller.
    Pools of up to twice that size are tried.
    """
    lowest_risk = float(risks.min())
    max_samples = min(limits.max_samples, int(remaining.max()))
    sizes = range(min(limits.max_pool_size, max_samples), 0, -1)
    pool_size = next(size for size in sizes if size**3 * lowest_risk * lowest_risk <= 8)
    largest_ring = pool_size * (2 * pool_size + 1) // 2
    return limits._replace(max_pool_size=pool_size, max_samples=min(max_samples, largest_ring))


class _CheapestShapes:
    """The cheapest shape so far of each size, at each start of a chunk."""

    def __init__(self, starts: int, max_samples: int) -> None:
        self.shapes: list[Shape] = []
        # Both tables are indexed by [size - 1, start].
        self.costs = np.full((max_samples, starts), np.inf)
        self.shape_indexes = np.zeros((max_samples, starts), np.int32)

    def offer(self, shape: Shape, costs: Floats) -> None:
        """Take the shape at each start where it is cheaper than the others of its size."""
        is_cheaper = costs < self.costs[shape.size - 1] - _TIE_TOLERANCE
        np.copyto(self.costs[shape.size - 1], costs, where=is_cheaper)
        np.copyto(self.shape_indexes[shape.size - 1], len(self.shapes), where=is_cheaper)
        self.shapes.append(shape)

    def offer_at(self, start: int, shape: Shape, cost: float) -> None:
        """Take the shape at one start, if it is cheaper than the others of its size."""
        if cost < self.costs.item(shape.size - 1, start) - _TIE_TOLERANCE:
            self.costs[shape.size - 1, start] = cost
            self.shape_indexes[shape.size - 1, start] = len(self.shapes)
            self.shapes.append(shape)

    def best(self, start: int, later_costs: Floats) -> tuple[Shape, float]:
        """Return the best shape at a start, and its cost together with that of all later samples.

        `later_costs` has the cost of the samples after a shape, for each size that fits.
        """
        totals = self.costs[: len(later_costs), start] + later_costs
        cheapest = totals.item(totals.argmin())
        smallest_of_ties = (totals <= cheapest + _TIE_TOLERANCE).argmax()
        return self.shapes[self.shape_indexes[smallest_of_ties, start]], cheapest
