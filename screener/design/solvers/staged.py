"""The optimum within a stage limit, with confirmation, or without holding (ORC).

With s stages left for a positive range, and w = 1 - Q(a,b):

    cover(a,b,s,c) = min over partitions of [a,b) of the sum of c + g(part,s-1)
    g(a,b,s) = min(cover(a,b,s,w) in two parts or more,
                   min over x of cover(a,x,s,w) + Q(a,x) g(x,b,s-1) + (1-Q(a,x)) cover(x,b,s-1,1))
"""

from itertools import accumulate
from operator import add, mul
from typing import NamedTuple

import numpy as np

from screener.design.solvers.solution import TIE, Division, Floats, Part, Problem, Solution, singles

_TILE_CELLS = 1_000_000


class _Level(NamedTuple):
    g: Floats
    cover: Floats  # cover(a, b, s, 1)


def levels(max_stages: int | None, width: int) -> int:
    """The stages after the first, or 0 if the limit cannot bind."""
    return max_stages - 1 if max_stages and max_stages < 2 * width else 0


class Staged:
    """Level s holds the values for s stages left. With no limit, level 0 feeds on itself."""

    def __init__(self, problem: Problem, *, holding: bool) -> None:
        self.problem = problem
        self.holding = holding
        self.confirming = problem.settings.confirm_positives
        self.width = problem.width
        self.risks: list[float] = problem.risks.tolist()
        self.top = levels(problem.settings.max_stages, self.width)
        self.levels = {
            s: _Level(problem.table(by_rows=False), problem.table(by_rows=False))
            for s in range(1, self.top + 1) or [0]
        }
        self.longest_part = dict.fromkeys(self.levels, 1)  # that any cover has needed so far

    def solve(self) -> Solution:
        for first, window in self.problem.tiles(max(8, _TILE_CELLS // self.width**2)):
            risks = np.ascontiguousarray(window.T)
            clear = np.cumprod(1 - risks, axis=0)
            for s in self.levels:
                if s == 1:
                    self._fill_last_stage(first, clear)
                else:
                    self._fill(s, first, risks, clear)
        return Solution(self.levels[self.top].g, self.divide, self.top)

    def _fill_last_stage(self, first: int, clear: Floats) -> None:
        g, cover = self.levels[1]
        for length, q in enumerate(clear, 1):
            cell = (slice(first + length, first + length + len(q)), self.width - length)
            g[cell] = length * (1 - q) if length > 1 else 0
            cover[cell] = length

    def _fill(self, s: int, first: int, risks: Floats, clear: Floats) -> None:
        """All starts of a tile at once, along the last axis."""
        level, below = self.levels[s], self.levels[max(s - 1, 0)]
        longest, count = risks.shape
        # A test's price is w of the range being split, one row a length; the last row is 1.
        price = np.vstack([1 - clear, np.ones(count)])
        covers = np.empty((longest + 1, longest + 1, count))  # [covered length, price, start]
        covers[0] = 0
        scratch = np.empty((longest + 2) ** 2 // 4 * count)
        for y in range(1, longest + 1):
            stops, column = slice(first + y, first + y + count), self.width - y
            last_part = below.g[stops, column:].T  # g(a+z, a+y, s-1), at [z, start]
            if y > 1:
                tested = covers[1:y, y - 1]
                best = (tested + last_part[1:]).min(axis=0) + price[y - 1]
                if self.holding:
                    held = clear[: y - 1] * last_part[1:]
                    held += price[: y - 1] * below.cover[stops, column + 1 :].T
                    held += tested
                    if self.confirming:
                        held[-1] += clear[y - 2] * risks[y - 1]
                    np.minimum(best, held.min(axis=0), out=best)
                level.g[stops, column] = best
            cheapest = (covers[:y, -1] + last_part).min(axis=0)
            level.cover[stops, column] = covers[y, -1] = cheapest + 1
            # A range that is cheaper in parts at a price of 1 is so at every lower price too.
            if y > self.longest_part[s] and (last_part[0] <= cheapest + 1e-9).any():
                self.longest_part[s] = y
            z = max(0, y - self.longest_part[s])
            earlier = covers[z:y, y:-1]
            options = scratch[: earlier.size].reshape(earlier.shape)
            np.add(earlier, last_part[z:, None], out=options)
            np.add(options.min(axis=0), price[y:-1], out=covers[y, y:-1])

    def divide(self, part: Part) -> Division:
        """Find the choice behind a value again. Ties: fewer stages, no holding, small parts."""
        a, b, s = part.start, part.stop, part.stages
        if s == 1:
            return Division(singles(a, b))
        cell = (b, self.width - (b - a))
        target = self.levels[s].g[cell] + TIE
        while s > 1 and self.levels[s - 1].g[cell] <= target:
            s -= 1
        if s == 1:
            return Division(singles(a, b))

        below = max(s - 1, 0)
        clear = list(accumulate([1 - risk for risk in self.risks[a:b]], mul))
        price = 1 - clear[-1]
        covers, rows = self._covers(a, b, below, price)
        options = [covers[x] + rows[-1][x] + price for x in range(1, b - a)]
        holds = []
        if self.holding:
            apart = self.levels[below].cover[b, self.width - (b - a) :].tolist()
            holds = [
                covers[x] + clear[x - 1] * rows[-1][x] + (1 - clear[x - 1]) * apart[x]
                for x in range(1, b - a)
            ]
            if self.confirming:
                holds[-1] += clear[-2] * self.risks[b - 1]
        hold = bool(holds) and min(holds) < min(options) - TIE
        x = a + 1 + _last_cheapest(holds if hold else options)
        tested = _parts(a, x, below, covers, rows)
        if not hold:
            return Division([*tested, Part(x, b, below)])
        if below == 1:
            return Division(tested, Part(x, b, below), singles(x, b))
        later = max(below - 1, 0)
        return Division(
            tested, Part(x, b, below), _parts(x, b, later, *self._covers(x, b, later, 1))
        )

    def _covers(
        self, a: int, b: int, s: int, price: float
    ) -> tuple[list[float], list[list[float]]]:
        """The cheapest cover of each prefix by parts with `s` stages left, and their g values."""
        block = self.levels[s].g[a + 1 : b + 1, self.width - (b - a) :].tolist()
        rows = [row[-length:] for length, row in enumerate(block, 1)]
        covers = [0.0]
        for row in rows:
            covers.append(min(map(add, covers, row)) + price)
        return covers, rows


def _parts(a: int, stop: int, s: int, covers: list[float], rows: list[list[float]]) -> list[Part]:
    parts = []
    while stop > a:
        start = a + _last_cheapest(list(map(add, covers, rows[stop - a - 1])))
        parts.append(Part(start, stop, s))
        stop = start
    return parts[::-1]


def _last_cheapest(costs: list[float]) -> int:
    limit = min(costs) + TIE
    index = len(costs) - 1
    while costs[index] > limit:
        index -= 1
    return index
