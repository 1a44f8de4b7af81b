"""Choose the first-stage pools: H(b) = min over a of H(a) + 1 + g(a,b).

A large batch is solved block by block, so that memory does not grow with its size.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from screener.design.solvers.binary import band
from screener.design.solvers.methods import Solver, solver_for
from screener.design.solvers.solution import Floats, Ints, Part, Problem, Solution
from screener.settings import Settings

BLOCK_CELLS = 24_000_000
_TIE = 1e-9  # wider than a solver's, since H sums the whole batch


Pool = tuple[int, Part, Solution]  # an offset, the pool counted from there, and its solution


class Choice(NamedTuple):
    """The cheapest first stage for the first b samples, at [b]."""

    cost: Floats
    found: Floats  # the positives that it finds, if the solver counts them
    pool_start: Ints  # of its last pool

    def ranges(self, stop: int) -> list[tuple[int, int]]:
        stops = [stop]
        while stops[-1]:
            stops.append(self.pool_start.item(stops[-1]))
        return list(pairwise(reversed(stops)))


@dataclass
class Partition:
    risks: Floats  # rising within any range that a pool may take
    reach: Ints  # the largest pool from each start
    solver: Solver
    settings: Settings

    @classmethod
    def plain(cls, risks: Floats, settings: Settings) -> "Partition":
        """One stratum, under the solver of its method."""
        cap = 1 if settings.max_stages == 1 else settings.max_pool_size or len(risks)
        reach = np.minimum(np.arange(len(risks), 0, -1), cap)
        solver = solver_for(settings, int(reach[0]))
        if solver.banded:
            reach = np.minimum(reach, band(risks))
        return cls(risks, reach, solver, settings)

    @cached_property
    def width(self) -> int:
        return int(self.reach.max())

    @cached_property
    def uniform(self) -> bool:
        return bool(self.risks.min() == self.risks.max())

    @cached_property
    def block(self) -> int:
        fitting = max(4 * self.width, BLOCK_CELLS // (self.width * self.solver.tables))
        return len(self.risks) if self.uniform else min(fitting, len(self.risks))

    @property
    def passes(self) -> int:
        """Blocks are forgotten, so the chosen pools are solved a second time."""
        return 1 if self.block == len(self.risks) else 2

    @cached_property
    def work(self) -> float:
        """Steps, each about one addition and one comparison."""
        reach = (np.array([self.width]) if self.uniform else self.reach).astype(float)
        solving = self.passes * self.solver.weight * (reach**self.solver.power).sum()
        return float(solving) + len(self.risks) * self.width

    @property
    def cells(self) -> int:
        """How many numbers are in memory at once."""
        rows = 1 if self.uniform else self.block + self.width
        scratch = (1 if self.uniform else 8) * self.width**2 if self.solver.power == 3 else 0
        return rows * self.width * self.solver.tables + scratch * 5 // 4

    def pools(self, advance: Callable[[float], None]) -> Iterator[Pool]:
        """The cheapest first-stage pools."""
        choice, last = self.choose(advance)
        ranges = choice.ranges(len(self.risks))
        if self.passes > 1:
            return self.solved(ranges, advance)
        return ((0, Part(a, b, last.stages), last) for a, b in ranges)

    def choose(self, advance: Callable[[float], None]) -> tuple[Choice, Solution]:
        """Also gives the solution of the last block."""
        total = len(self.risks)
        # The band's far edge never moves back, so the starts that reach a stop are a range.
        earliest = np.searchsorted(np.arange(total) + self.reach, np.arange(total + 1)).tolist()
        best, found = np.zeros(total + 1), [0.0] * (total + 1)
        pool_start = [0] * (total + 1)
        for done in range(0, total, self.block):
            offset, stop = earliest[done + 1], min(done + self.block, total)
            solution = self._solve(offset, stop, advance)
            costs, finds = solution.costs, solution.found
            for b in range(done + 1, stop + 1):
                a = earliest[b]
                options = best[a:b] + costs[b - offset, a - b :]
                cheapest = options.item(options.argmin())
                # Among ties, the last: the smallest pool.
                pool_start[b] = a = a + (options <= cheapest + _TIE).tobytes().rindex(1)
                best[b] = cheapest + 1
                if finds is not None:
                    found[b] = found[a] + finds.item(b - offset, a - b)
        return Choice(best, np.array(found), np.array(pool_start)), solution

    def solved(
        self, ranges: Sequence[tuple[int, int]], advance: Callable[[float], None]
    ) -> Iterator[Pool]:
        """Pools that have been chosen, each with its solution."""
        solved = 0
        for a, b in ranges:
            if b > solved:
                offset, solved = a, min(a + self.block, ranges[-1][1])
                solution = self._solve(offset, solved, advance)
            yield offset, Part(a - offset, b - offset, solution.stages), solution

    def _solve(self, start: int, stop: int, advance: Callable[[float], None]) -> Solution:
        reach = np.minimum(self.reach[start:stop], np.arange(stop - start, 0, -1))
        work = self.work * (stop - start) / len(self.risks) / self.passes
        problem = Problem(self.risks[start:stop], reach, self.settings, lambda s: advance(s * work))
        return self.solver.solve(problem)
