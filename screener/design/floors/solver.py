"""The design that minimises tests - price × positives found, under the assay's own errors.

Three figures describe a way to deal with a range: its cost, its tests if it is truly clear, and
the positives that it finds. Testing a part Y that is clear with chance Q, and then splitting it:

    cost  = 1 + Se cost(Y) - (Se - (1-Sp)) Q if_clear(Y)
    clear = 1 + (1-Sp) if_clear(Y)
    found = Se found(Y)

Parts that are tested together add up. A held part adds the figures of its own split, times the
chance that those tests are all negative, and otherwise the figures of testing it afresh.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from screener.design.floors.levels import Level, Onward
from screener.design.solvers.methods import Solver
from screener.design.solvers.solution import TIE, Division, Floats, Part, Problem, Solution, singles

# Up to this length, each range chooses its own tested parts. Longer ones share that choice
# with ranges of about their length, which takes the work from cubic to quadratic.
EXACT_LENGTH = 16
_TILE_CELLS = 700_000

COST, IF_CLEAR, FOUND, NEGATIVE, NEGATIVE_IF_CLEAR = range(5)
_FIGURES, _CHANCES = slice(3), slice(3, 5)


def solver(ladder: Mapping[Level, Onward], price: float) -> Solver:
    lengths = [len(onward.tested) - 1 for onward in ladder.values()]
    width = max(lengths)
    return Solver(
        partial(_solve, ladder, price),
        power=2,
        weight=sum(40 * (length / width) ** 2 for length in lengths),
        # Twice, since one block is still in memory while the next is solved.
        tables=2 * sum(math.ceil((12 + len(_groups(n)) / 8) * n / width) for n in lengths),
    )


def _solve(ladder: Mapping[Level, Onward], price: float, problem: Problem) -> Solution:
    return _Priced(problem, ladder, price).solve()


def _groups(width: int) -> list[int]:
    """The longest of each group of lengths that share their choice of tested parts."""
    ends = list(range(1, min(width, EXACT_LENGTH) + 1))
    while ends[-1] < width:
        ends.append(min(width, ends[-1] * 5 // 4))
    return ends


@dataclass
class _Tables:
    """One level. Figures and choices are at [..., -length, stop]."""

    number: int
    onward: Onward
    longest: int
    tested: Floats  # of testing the range as one part
    fresh: Floats  # of testing it in one part or more
    split: Floats  # of splitting it, once it is taken to be positive
    last: NDArray[Any]  # the length of the split's last part; below 0 if that is held
    last_tested: NDArray[Any]  # at [group]: the last part's length in the best cover of the range


class _Priced:
    def __init__(self, problem: Problem, ladder: Mapping[Level, Onward], price: float) -> None:
        self.problem, self.price = problem, price
        self.sensitivity = [problem.settings.sensitivity_at(n) for n in range(problem.width + 1)]
        self.specificity = problem.settings.specificity or 1.0
        self.groups = _groups(problem.width)
        self.tie = TIE * (1 + price)
        self.levels: dict[Level, _Tables] = {}
        for number, (level, onward) in enumerate(ladder.items()):
            longest = min(len(onward.tested) - 1, problem.width)
            self.levels[level] = _Tables(
                number,
                onward,
                longest,
                tested=problem.tables(5, longest),
                fresh=problem.tables(3, longest),
                split=problem.tables(3, longest),
                last=problem.tables(1, longest, np.int16)[0],
                last_tested=problem.tables(
                    len(self.groups) + 1, longest, np.min_scalar_type(longest)
                ),
            )
        self.numbered = list(self.levels.items())

    def solve(self) -> Solution:
        first_stage = self.numbered[-1][1]
        count = min(512, max(32, _TILE_CELLS // (self.problem.width * len(self.groups))))
        for first, window in self.problem.tiles(count):
            risks = np.ascontiguousarray(window.T)
            clear = np.cumprod(1 - risks, axis=0)
            for level, tables in self.levels.items():
                tile = first, risks[: tables.longest], clear[: tables.longest]
                if tables is first_stage and level.stages < math.inf:  # nothing is split here
                    for length in range(1, len(risks) + 1):
                        self._test(tables, length, *tile)
                elif level.stages == 1:
                    self._fill_last_stage(tables, *tile)
                else:
                    self._fill(tables, *tile)
        costs, _, found = first_stage.tested[_FIGURES]
        later = costs[:, :1] if self.problem.uniform else costs
        later = np.broadcast_to(later - 1, costs.shape)  # the partition counts the pool's own test
        return Solution(later.T, self.divide, first_stage.number, found.T)

    def _called(self, risk: Floats, *, tested: bool) -> Floats:
        """The figures of calling one sample, by a test of its own or by inference."""
        found = risk * self.sensitivity[1] if tested else risk
        return np.array([tested - self.price * found, np.full_like(risk, tested), found])

    def _test(self, level: _Tables, length: int, first: int, risks: Floats, clear: Floats) -> None:
        """Fill in the figures of testing each range of one length."""
        q, se, sp = clear[length - 1], self.sensitivity[length], self.specificity
        stops = slice(first + length, first + length + len(q))
        part = level.tested[:, -length, stops]
        part[NEGATIVE], part[NEGATIVE_IF_CLEAR] = q * sp + (1 - q) * (1 - se), sp
        if length == 1:
            part[_FIGURES] = self._called(risks[0], tested=True)
        elif onward := level.onward.tested[length]:
            cost, if_clear, found = self.levels[onward].split[:, -length, stops]
            part[COST] = 1 + se * cost - (se - (1 - sp)) * q * if_clear
            part[IF_CLEAR] = 1 + (1 - sp) * if_clear
            part[FOUND] = se * found
        else:
            part[COST] = np.inf

    def _fill_last_stage(self, level: _Tables, first: int, risks: Floats, clear: Floats) -> None:
        singly = self._called(risks, tested=True).cumsum(axis=1)
        for y in range(1, len(risks) + 1):
            cell = np.s_[:, -y, first + y : first + y + risks.shape[1]]
            level.fresh[cell] = level.split[cell] = singly[:, y - 1]
        self._infer(level, first, risks[0])

    def _infer(self, level: _Tables, first: int, risk: Floats) -> None:
        """A single sample is 'split' only when it was held, and is inferred positive."""
        confirmed = self.problem.settings.confirm_positives
        level.split[:, -1, first + 1 : first + 1 + len(risk)] = self._called(risk, tested=confirmed)

    def _fill(self, level: _Tables, first: int, risks: Floats, clear: Floats) -> None:
        """All starts of a tile at once, along the last axis."""
        longest, count = risks.shape
        groups = self.groups[: bisect_left(self.groups, longest) + 1]
        # A clear range is seldom split, so its tests count for less when a split is chosen.
        seldom = 1 - (1 - self.specificity) / np.array(self.sensitivity[1 : longest + 1])
        discount = clear * seldom[:, None]
        # A cover is a way to test a range in parts. One row a group; the last is for fresh tests.
        middles = [
            min(longest, (a + b + 1) // 2) - 1 for a, b in zip([0, *groups], groups, strict=False)
        ]
        discounts = np.vstack([discount[middles], np.zeros(count)])
        covers = np.empty((5, longest + 1, len(discounts), count))  # [figure, length, row, start]
        scores = np.empty(covers.shape[1:])
        covers[_FIGURES, 0], covers[_CHANCES, 0], scores[0] = 0, 1, 0
        places = np.arange(scores[0].size).reshape(scores[0].shape)
        self._infer(level, first, risks[0])
        for y in range(1, longest + 1):
            stops = slice(first + y, first + y + count)
            if y > 1:
                self._split(level, stops, covers[:, 1:y, bisect_left(groups, y)], discount[y - 1])
            self._test(level, y, first, risks, clear)
            parts = np.ascontiguousarray(level.tested[:, -y:, stops])  # at [figure, cut, start]
            rows = slice(bisect_right(groups, y), None)  # those of longer ranges
            options = discounts[rows] * -parts[IF_CLEAR, :, None]
            options += parts[COST, :, None]
            options += scores[:y, rows]
            scores[y, rows] = options.min(axis=0)
            cut = _last_within(options, scores[y, rows] + self.tie)
            earlier = covers.reshape(5, -1).take(cut * places.size + places[rows], axis=1)
            part = parts.reshape(5, -1).take(cut * count + places[0], axis=1)
            covers[_FIGURES, y, rows] = earlier[_FIGURES] + part[_FIGURES]
            covers[_CHANCES, y, rows] = earlier[_CHANCES] * part[_CHANCES]
            level.fresh[:, -y, stops] = covers[_FIGURES, y, -1]
            level.last_tested[rows.start : len(groups), -y, stops] = y - cut[:-1]
            level.last_tested[-1, -y, stops] = y - cut[-1]

    def _split(self, level: _Tables, stops: slice, covers: Floats, discount: Floats) -> None:
        """Choose the last part of each range, given the best cover of all that comes before it."""
        cuts = covers.shape[1]
        options = covers[_FIGURES] + level.tested[_FIGURES, -cuts:, stops]
        if level.onward.held:
            held = self.levels[level.onward.held]
            fresh = held.fresh[:, -cuts:, stops]
            holding = held.split[:, -cuts:, stops] - fresh
            holding *= covers[[NEGATIVE, NEGATIVE_IF_CLEAR, NEGATIVE]]
            holding += fresh
            holding += covers[_FIGURES]
            options = np.concatenate([holding, options], axis=1)  # so a tie goes against holding
        scores = options[COST] - discount * options[IF_CLEAR]
        best = _last_within(scores, scores.min(axis=0) + self.tie)
        level.split[:, -cuts - 1, stops] = options[:, best, np.arange(len(best))]
        length = cuts - best % cuts
        level.last[-cuts - 1, stops] = np.where(best < len(scores) - cuts, -length, length)

    def divide(self, part: Part) -> Division:
        """A part's `stages` is the number of the level that tests it, or below 0, that holds it."""
        a, b = part.start, part.stop
        onward = self.numbered[~part.stages if part.stages < 0 else part.stages][1].onward
        key = onward.held if part.stages < 0 else onward.tested[b - a]
        assert key is not None
        if key.stages == 1:
            return Division(singles(a, b))
        level = self.levels[key]
        last = level.last.item(a - b, b)
        x = b - abs(last)
        tested = self._cover(level, bisect_left(self.groups, b - a), a, x)
        if last > 0:
            return Division([*tested, Part(x, b, level.number)])
        assert level.onward.held is not None
        if level.onward.held.stages == 1:
            return Division(tested, Part(x, b, ~level.number), singles(x, b))
        afresh = self._cover(self.levels[level.onward.held], -1, x, b)
        return Division(tested, Part(x, b, ~level.number), afresh)

    def _cover(self, level: _Tables, row: int, start: int, stop: int) -> list[Part]:
        parts = []
        while stop > start:
            length = level.last_tested.item(row, start - stop, stop)
            parts.append(Part(stop - length, stop, level.number))
            stop -= length
        return parts[::-1]


def _last_within(options: Floats, limit: Floats) -> NDArray[np.intp]:
    """Along the first axis, the last option that is within the limit. Quicker than argmin."""
    numbers = np.arange(len(options), dtype=np.int16).reshape(-1, *[1] * limit.ndim)
    last: NDArray[np.intp] = ((options <= limit) * numbers).max(axis=0).astype(np.intp)
    return last
