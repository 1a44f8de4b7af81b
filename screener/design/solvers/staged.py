"""Find the cheapest design with a stage limit, with confirmed positives, or without holding (ORC).

Unlike in `binary`, a positive range may be split into any number of parts that are tested in the
same stage. A *cover* of a range is a division of it into such parts. Each of their tests counts
with a *weight* c, which is the chance that the test is needed at all.

With s stages left for a positive range [a, b), and w = 1 - Q(a,b):

    cover(a,b,s,c) = min over divisions of [a,b) of the sum over its parts of c + g(part,s-1)
    g(a,b,s) = min(cover(a,b,s,w) in two parts or more,
                   min over x of cover(a,x,s,w) + Q(a,x) g(x,b,s-1) + (1-Q(a,x)) cover(x,b,s-1,1))

The first option tests every part. The second holds [x, b): if [a, x) is clear, the held part is
split without a test of its own, and otherwise it is tested one stage later. See `solution` for
the other terms and for the layout of the tables.
"""

from itertools import accumulate
from operator import add, mul
from typing import NamedTuple

import numpy as np

from screener.design.solvers.solution import (
    TIE_TOLERANCE,
    Floats,
    Part,
    PartSplit,
    Solution,
    SolverInput,
    single_samples,
)

_TILE_CELLS = 1_000_000


class _StageTables(NamedTuple):
    """The tables for one number s of stages left."""

    costs: Floats  # g(a, b, s)
    cover_costs: Floats  # cover(a, b, s, 1)


class _PrefixCovers(NamedTuple):
    """The cheapest covers of the first 0, 1, 2... samples of one range."""

    costs: list[float]  # At [length of the prefix].
    part_costs: list[list[float]]  # g of each part, at [stop - 1][start], counted within the range.


def stages_after_first(max_stages: int | None, width: int) -> int:
    """Return how many stages may follow the first, or 0 if no design could reach the limit."""
    return max_stages - 1 if max_stages and max_stages < 2 * width else 0


class StagedSolver:
    """Fills in the tables for each number of stages left, and reads the splits back from them.

    Level s is for s stages left, and is worked out from level s - 1. Without a stage limit there
    is only level 0, which is worked out from its own values for shorter ranges.
    """

    def __init__(self, inputs: SolverInput, *, may_hold: bool) -> None:
        self.inputs = inputs
        self.may_hold = may_hold
        self.confirm_positives = inputs.settings.confirm_positives
        self.width = inputs.width
        self.risks: list[float] = inputs.risks.tolist()
        self.top_level = stages_after_first(inputs.settings.max_stages, self.width)
        levels = range(1, self.top_level + 1) if self.top_level else [0]
        self.tables = {
            level: _StageTables(
                costs=inputs.new_table(row_major=False),
                cover_costs=inputs.new_table(row_major=False),
            )
            for level in levels
        }
        # For each level, the longest part that any cover has needed so far.
        self.longest_part = dict.fromkeys(self.tables, 1)

    def solve(self) -> Solution:
        """Fill in every table, and return the solution."""
        for first, tile in self.inputs.tiles(max(8, _TILE_CELLS // self.width**2)):
            risks = np.ascontiguousarray(tile.T)  # At [length - 1, start], as `clear` is.
            clear = np.cumprod(1 - risks, axis=0)
            for level in self.tables:
                if level == 1:
                    self._fill_last_stage(first, clear)
                else:
                    self._fill_level(level, first, risks, clear)
        return Solution(self.tables[self.top_level].costs, self.split, self.top_level)

    def _fill_last_stage(self, first: int, clear: Floats) -> None:
        """Fill in level 1 for one tile. With one stage left, every sample is tested singly."""
        costs, cover_costs = self.tables[1]
        for length, range_clear in enumerate(clear, 1):
            stops = slice(first + length, first + length + len(range_clear))
            costs[stops, self.width - length] = length * (1 - range_clear) if length > 1 else 0
            cover_costs[stops, self.width - length] = length

    def _fill_level(self, level: int, first: int, risks: Floats, clear: Floats) -> None:
        """Fill in one level for one tile. The last axis of each array is the tile's starts."""
        current, below = self.tables[level], self.tables[max(level - 1, 0)]
        longest, starts = risks.shape
        # The weight of a test is w of the range that is being split, so there is one row for each
        # length of that range. An extra, last row has the weight 1.
        weights = np.vstack([1 - clear, np.ones(starts)])
        covers = np.empty((longest + 1, longest + 1, starts))  # [covered length, weight, start]
        covers[0] = 0
        scratch = np.empty((longest + 2) ** 2 // 4 * starts)
        for length in range(1, longest + 1):
            stops = slice(first + length, first + length + starts)
            column = self.width - length
            # The cost of each possible last part, at [samples before that part, start].
            last_part = below.costs[stops, column:].T
            if length > 1:
                before_last = covers[1:length, length - 1]
                best = (before_last + last_part[1:]).min(axis=0) + weights[length - 1]
                if self.may_hold:
                    held = clear[: length - 1] * last_part[1:]
                    held += weights[: length - 1] * below.cover_costs[stops, column + 1 :].T
                    held += before_last
                    if self.confirm_positives:  # A single sample that is inferred needs a test.
                        held[-1] += clear[length - 2] * risks[length - 1]
                    np.minimum(best, held.min(axis=0), out=best)
                current.costs[stops, column] = best

            # Extend the covers to this length: first with the weight 1, then with the weights of
            # the longer ranges, which are the only ones that still need them.
            cheapest = (covers[:length, -1] + last_part).min(axis=0)
            current.cover_costs[stops, column] = covers[length, -1] = cheapest + 1
            # A range that is cheaper in several parts at the weight 1 is so at every lower weight
            # too. So parts that are longer than any needed at the weight 1 can be skipped.
            if length > self.longest_part[level] and (last_part[0] <= cheapest + 1e-9).any():
                self.longest_part[level] = length
            first_cut = max(0, length - self.longest_part[level])
            shorter_covers = covers[first_cut:length, length:-1]
            options = scratch[: shorter_covers.size].reshape(shorter_covers.shape)
            np.add(shorter_covers, last_part[first_cut:, None], out=options)
            np.add(options.min(axis=0), weights[length:-1], out=covers[length, length:-1])

    def split(self, part: Part) -> PartSplit:
        """Return the cheapest split of a part.

        The tables hold only costs, so the choice behind a cost is worked out again. Among equally
        cheap splits it prefers fewer stages, then not holding, and then a small last part.
        """
        start, stop = part.start, part.stop
        level = self._lowest_level_as_cheap(part)
        if level == 1:
            return PartSplit(single_samples(start, stop))

        length = stop - start
        below = max(level - 1, 0)
        clear = list(accumulate([1 - risk for risk in self.risks[start:stop]], mul))
        weight = 1 - clear[-1]
        covers = self._prefix_covers(start, stop, below, weight)
        prefix_costs, last_part = covers.costs, covers.part_costs[-1]
        # In both lists of options, n is the number of samples before the last part.
        testing = [prefix_costs[n] + last_part[n] + weight for n in range(1, length)]
        holding = []
        if self.may_hold:
            tested_later = self.tables[below].cover_costs[stop, self.width - length :].tolist()
            holding = [
                prefix_costs[n] + clear[n - 1] * last_part[n] + (1 - clear[n - 1]) * tested_later[n]
                for n in range(1, length)
            ]
            if self.confirm_positives:
                holding[-1] += clear[-2] * self.risks[stop - 1]
        hold_is_cheaper = bool(holding) and min(holding) < min(testing) - TIE_TOLERANCE
        cut = start + 1 + _last_cheapest(holding if hold_is_cheaper else testing)
        tested = _parts_of_cover(start, cut, below, covers)
        last = Part(cut, stop, below)
        if not hold_is_cheaper:
            return PartSplit([*tested, last])
        if below == 1:
            return PartSplit(tested, last, single_samples(cut, stop))
        later = max(below - 1, 0)
        later_covers = self._prefix_covers(cut, stop, later, weight=1)
        return PartSplit(tested, last, _parts_of_cover(cut, stop, later, later_covers))

    def _lowest_level_as_cheap(self, part: Part) -> int:
        """Return the fewest stages with which the part costs no more than with all that it has."""
        level = part.level
        if level > 1:
            cell = (part.stop, self.width - (part.stop - part.start))
            limit = self.tables[level].costs[cell] + TIE_TOLERANCE
            while level > 1 and self.tables[level - 1].costs[cell] <= limit:
                level -= 1
        return level

    def _prefix_covers(self, start: int, stop: int, level: int, weight: float) -> _PrefixCovers:
        """Return the cheapest cover of each prefix of a range, by parts of the given level."""
        rows = self.tables[level].costs[start + 1 : stop + 1, self.width - (stop - start) :]
        part_costs = [row[-length:] for length, row in enumerate(rows.tolist(), 1)]
        costs = [0.0]
        for last_parts in part_costs:
            costs.append(min(map(add, costs, last_parts)) + weight)
        return _PrefixCovers(costs, part_costs)


def _parts_of_cover(start: int, stop: int, level: int, covers: _PrefixCovers) -> list[Part]:
    """Return the parts of the cheapest cover of [start, stop), which are found from the last."""
    parts = []
    while stop > start:
        options = list(map(add, covers.costs, covers.part_costs[stop - start - 1]))
        cut = start + _last_cheapest(options)
        parts.append(Part(cut, stop, level))
        stop = cut
    return parts[::-1]


def _last_cheapest(costs: list[float]) -> int:
    """Return the index of the last cost that ties with the lowest."""
    limit = min(costs) + TIE_TOLERANCE
    index = len(costs) - 1
    while costs[index] > limit:
        index -= 1
    return index
