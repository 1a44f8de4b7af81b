"""Choose the first-stage pools of one stratum: H(b) = min over a of H(a) + 1 + g(a,b).

A large batch is solved block by block, so that memory does not grow with its size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from screener.design.binary import band
from screener.design.methods import Solver, solver_for
from screener.design.solution import Floats, Ints, Part, Problem, Solution
from screener.settings import Settings

BLOCK_CELLS = 24_000_000
_TIE = 1e-9  # wider than a solver's, since H sums the whole batch


@dataclass
class Partition:
    risks: Floats  # in rising order
    settings: Settings

    @cached_property
    def cap(self) -> int:
        if self.settings.max_stages == 1:
            return 1
        return min(self.settings.max_pool_size or len(self.risks), len(self.risks))

    @cached_property
    def solver(self) -> Solver:
        return solver_for(self.settings, self.cap)

    @cached_property
    def reach(self) -> Ints:
        reach = np.minimum(np.arange(len(self.risks), 0, -1), self.cap)
        return np.minimum(reach, band(self.risks)) if self.solver.banded else reach

    @cached_property
    def width(self) -> int:
        return int(self.reach.max())

    @property
    def uniform(self) -> bool:
        return bool(self.risks[0] == self.risks[-1])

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
        reach = self.reach[: 1 if self.uniform else None].astype(float)
        solving = self.passes * self.solver.weight * (reach**self.solver.power).sum()
        return float(solving) + len(self.risks) * self.width

    @property
    def cells(self) -> int:
        """How many numbers are in memory at once."""
        rows = 1 if self.uniform else self.block + self.width
        scratch = (1 if self.uniform else 8) * self.width**2 if self.solver.power == 3 else 0
        return rows * self.width * self.solver.tables + scratch * 5 // 4

    def pools(self, advance: Callable[[float], None]) -> Iterator[tuple[int, Part, Solution]]:
        """Each first-stage pool: an offset, the pool counted from there, and its solution."""
        total = len(self.risks)

        def solve(start: int, stop: int) -> Solution:
            reach = np.minimum(self.reach[start:stop], np.arange(stop - start, 0, -1))
            work = self.work * (stop - start) / total / self.passes
            problem = Problem(
                self.risks[start:stop], reach, self.settings, lambda s: advance(s * work)
            )
            return self.solver.solve(problem)

        # The band's far edge never moves back, so the starts that reach a stop are a range.
        earliest = np.searchsorted(np.arange(total) + self.reach, np.arange(total + 1)).tolist()
        best = np.zeros(total + 1)
        pool_start = [0] * (total + 1)
        for done in range(0, total, self.block):
            offset, stop = earliest[done + 1], min(done + self.block, total)
            solution = solve(offset, stop)
            costs = solution.costs
            for b in range(done + 1, stop + 1):
                a = earliest[b]
                options = best[a:b] + costs[b - offset, a - b :]
                cheapest = options.item(options.argmin())
                # Among ties, the last: the smallest pool.
                pool_start[b] = a + (options <= cheapest + _TIE).tobytes().rindex(1)
                best[b] = cheapest + 1

        stops = [total]
        while pool_start[stops[-1]]:
            stops.append(pool_start[stops[-1]])
        solved = total if self.passes == 1 else 0
        for b in reversed(stops):
            if b > solved:
                offset = pool_start[b]
                solved = min(offset + self.block, total)
                solution = solve(offset, solved)
            yield offset, Part(pool_start[b] - offset, b - offset, solution.stages), solution
