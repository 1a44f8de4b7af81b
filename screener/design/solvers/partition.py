"""Choose the first-stage pools, given a solver for the cost of each possible pool.

With H(b) the expected tests for the first b samples, and g the cost of a range,

    H(b) = min over a of [H(a) + 1 + g(a,b)]

where [a, b) is the last pool and 1 is its own test. Many samples are solved one chunk at a time,
so that the memory needed does not grow with their number.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from screener.design.solvers.binary import max_useful_pool_sizes
from screener.design.solvers.methods import Solver, solver_for
from screener.design.solvers.solution import Floats, Ints, Part, Solution, SolverInput
from screener.settings import Settings

CHUNK_CELLS = 24_000_000  # The size of one chunk's tables, in numbers.
_TIE_TOLERANCE = 1e-9  # Wider than a solver's, because H adds up the rounding of every pool.

ReportWork = Callable[[float], None]  # Is called with each number of steps as they are done.


class SolvedPool(NamedTuple):
    """A first-stage pool, with the solution that says how to split it."""

    offset: int  # The start of its chunk. The part and the solution count samples from there.
    part: Part
    solution: Solution


class FirstStages(NamedTuple):
    """The cheapest first stage for the first b samples, for every b. Each array is indexed by b."""

    cost: Floats
    positives_found: Floats  # All 0, unless the solver counts them.
    last_pool_start: Ints

    def pool_ranges(self, stop: int) -> list[tuple[int, int]]:
        """Return the start and stop of each pool, for the first `stop` samples."""
        borders = [stop]
        while borders[-1]:
            borders.append(self.last_pool_start.item(borders[-1]))
        return list(pairwise(reversed(borders)))


@dataclass
class Partitioner:
    """Divides a row of samples into the cheapest first-stage pools."""

    risks: Floats  # They rise within any range that may become a pool.
    max_lengths: Ints  # For each start, the size of the largest pool that may begin there.
    solver: Solver
    settings: Settings

    @classmethod
    def for_stratum(cls, risks: Floats, settings: Settings) -> "Partitioner":
        """Return a partitioner for one stratum, with the solver of the settings' method."""
        max_pool_size = largest_pool_allowed(settings, len(risks))
        max_lengths = np.minimum(np.arange(len(risks), 0, -1), max_pool_size)
        solver = solver_for(settings, int(max_lengths[0]))
        if solver.skips_useless_pools:
            max_lengths = np.minimum(max_lengths, max_useful_pool_sizes(risks))
        return cls(risks, max_lengths, solver, settings)

    @cached_property
    def width(self) -> int:
        """The size of the largest pool that is considered."""
        return int(self.max_lengths.max())

    @cached_property
    def equal_risks(self) -> bool:
        """Whether all risks are the same, so that each table needs only one row."""
        return bool(self.risks.min() == self.risks.max())

    @cached_property
    def chunk_size(self) -> int:
        """How many samples are solved at once."""
        fitting = max(4 * self.width, CHUNK_CELLS // (self.width * self.solver.table_count))
        return len(self.risks) if self.equal_risks else min(fitting, len(self.risks))

    @property
    def passes(self) -> int:
        """How often each sample is solved.

        A chunk's tables are not kept. So with several chunks, the pools are chosen in one pass and
        solved again in a second, to learn their splits.
        """
        return 1 if self.chunk_size == len(self.risks) else 2

    @cached_property
    def work(self) -> float:
        """An estimate of the steps needed. A step is about one addition and one comparison."""
        lengths = np.array([self.width]) if self.equal_risks else self.max_lengths
        solver = self.solver
        unscaled = (lengths.astype(float) ** solver.work_exponent).sum()
        solving = float(self.passes * solver.work_factor * unscaled)
        return solving + len(self.risks) * self.width

    @property
    def memory_cells(self) -> int:
        """An estimate of how many numbers are in memory at once."""
        rows = 1 if self.equal_risks else self.chunk_size + self.width
        scratch = 0
        if self.solver.work_exponent == 3:  # The staged solver keeps a square for each start.
            scratch = (1 if self.equal_risks else 8) * self.width**2
        return rows * self.width * self.solver.table_count + scratch * 5 // 4

    def cheapest_pools(self, report_work: ReportWork) -> Iterator[SolvedPool]:
        """Return the cheapest first-stage pools, in order."""
        first_stages, solution = self.choose_first_stages(report_work)
        ranges = first_stages.pool_ranges(len(self.risks))
        if self.passes > 1:
            return self.solve_pools(ranges, report_work)
        level = solution.first_stage_level
        return (SolvedPool(0, Part(start, stop, level), solution) for start, stop in ranges)

    def choose_first_stages(self, report_work: ReportWork) -> tuple[FirstStages, Solution]:
        """Return the cheapest first stages, and the solution of the last chunk."""
        total = len(self.risks)
        # A later start never has an earlier furthest stop. So a pool that ends at a given stop
        # may begin anywhere from one earliest start onwards.
        furthest_stops = np.arange(total) + self.max_lengths
        earliest_start = np.searchsorted(furthest_stops, np.arange(total + 1)).tolist()
        best_cost = np.zeros(total + 1)
        found = [0.0] * (total + 1)
        last_pool_start = [0] * (total + 1)
        for done in range(0, total, self.chunk_size):
            offset = earliest_start[done + 1]
            chunk_stop = min(done + self.chunk_size, total)
            solution = self._solve_chunk(offset, chunk_stop, report_work)
            pool_costs, pool_found = solution.costs, solution.positives_found
            for stop in range(done + 1, chunk_stop + 1):
                earliest = earliest_start[stop]
                options = best_cost[earliest:stop] + pool_costs[stop - offset, earliest - stop :]
                cheapest = options.item(options.argmin())
                # Take the last of the ties, which is the smallest pool. Searching the bytes is
                # quicker than a NumPy call on so short an array.
                start = earliest + (options <= cheapest + _TIE_TOLERANCE).tobytes().rindex(1)
                last_pool_start[stop] = start
                best_cost[stop] = cheapest + 1
                if pool_found is not None:
                    found[stop] = found[start] + pool_found.item(stop - offset, start - stop)
        return FirstStages(best_cost, np.array(found), np.array(last_pool_start)), solution

    def solve_pools(
        self, ranges: Sequence[tuple[int, int]], report_work: ReportWork
    ) -> Iterator[SolvedPool]:
        """Yield each of the pools that have been chosen, solving their chunks again."""
        chunk_stop = 0
        for start, stop in ranges:
            if stop > chunk_stop:
                offset = start
                chunk_stop = min(start + self.chunk_size, ranges[-1][1])
                solution = self._solve_chunk(offset, chunk_stop, report_work)
            part = Part(start - offset, stop - offset, solution.first_stage_level)
            yield SolvedPool(offset, part, solution)

    def _solve_chunk(self, start: int, stop: int, report_work: ReportWork) -> Solution:
        max_lengths = np.minimum(self.max_lengths[start:stop], np.arange(stop - start, 0, -1))
        chunk_work = self.work * (stop - start) / len(self.risks) / self.passes
        inputs = SolverInput(
            self.risks[start:stop],
            max_lengths,
            self.settings,
            report_share=lambda share: report_work(share * chunk_work),
        )
        return self.solver.solve(inputs)


def largest_pool_allowed(settings: Settings, sample_count: int) -> int:
    """Return the largest pool that the settings allow. One stage leaves no time to split any."""
    if settings.max_stages == 1:
        return 1
    return settings.max_pool_size or sample_count
