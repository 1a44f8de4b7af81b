"""Find the design that minimises tests - price × positives found, allowing for the assay's errors.

The *price* is how many tests one more positive found is worth. `price_search` looks for the price
at which the design just meets a floor. See `solvers.solution` for the other terms.

Three *figures* describe any way of dealing with a range:

- COST, its expected tests minus the price times the positives found;
- TESTS_IF_CLEAR, its expected tests if the range is truly clear, which false positives cause;
- FOUND, the expected number of positives that it finds.

Take a part Y that is clear with the chance Q, and an assay with the sensitivity Se and the
specificity Sp. Testing Y, and splitting it if the result is positive, has these figures:

    COST           = 1 + Se COST(split of Y) - (Se - (1-Sp)) Q TESTS_IF_CLEAR(split of Y)
    TESTS_IF_CLEAR = 1 + (1-Sp) TESTS_IF_CLEAR(split of Y)
    FOUND          = Se FOUND(split of Y)

A *cover* of a range is a division of it into parts that are tested in the same stage, and its
figures are the sums of theirs. A held part adds the figures of its own split if those tests are
all negative, and otherwise the figures of its cheapest cover.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from screener.design.floors.levels import Level, NextLevels
from screener.design.solvers.methods import Solver
from screener.design.solvers.solution import (
    TIE_TOLERANCE,
    Floats,
    Part,
    PartSplit,
    Solution,
    SolverInput,
    single_samples,
)

# The best cover of a prefix depends a little on the length of the whole range that is being split.
# Up to this length, each length has covers of its own. Longer ranges share them within a group of
# similar lengths, which makes the work quadratic instead of cubic.
MAX_EXACT_LENGTH = 16
_TILE_CELLS = 700_000

# Indexes into the first axis of a table. After the three figures come two chances: that the tests
# are all negative, and that they are so if the range is clear.
COST, TESTS_IF_CLEAR, FOUND, NEGATIVE, NEGATIVE_IF_CLEAR = range(5)
_FIGURES = slice(3)
_CHANCES = slice(3, 5)


def solver_at_price(levels: Mapping[Level, NextLevels], price: float) -> Solver:
    """Return a solver for the design that is cheapest when a positive found is worth `price`."""
    lengths = [len(next_levels.if_tested) - 1 for next_levels in levels.values()]
    width = max(lengths)
    # A level has about 12 tables of floats, and one of bytes for each group of lengths.
    table_count = sum(
        math.ceil((12 + len(_length_groups(length)) / 8) * length / width) for length in lengths
    )
    return Solver(
        lambda inputs: _PricedSolver(inputs, levels, price).solve(),
        work_exponent=2,
        work_factor=sum(40 * (length / width) ** 2 for length in lengths),
        table_count=2 * table_count,  # One chunk is still in memory while the next is solved.
    )


def _length_groups(width: int) -> list[int]:
    """Return the greatest length in each group of lengths that share their covers."""
    ends = list(range(1, min(width, MAX_EXACT_LENGTH) + 1))
    while ends[-1] < width:
        ends.append(min(width, ends[-1] * 5 // 4))
    return ends


@dataclass
class _LevelTables:
    """The figures and choices of every range at one level, at [..., -length, stop]."""

    number: int  # The level's place in the order of `build_levels`.
    next_levels: NextLevels
    max_length: int
    as_one_test: Floats  # The figures and chances of testing the range as one part.
    as_cover: Floats  # The figures of its cheapest cover, when nothing is known about it.
    as_split: Floats  # The figures of its cheapest split, once it is taken to be positive.
    split_last_length: NDArray[Any]  # The length of that split's last part; negative if held.
    # The length of the last part of the range's best cover. The first axis has one entry for each
    # group of lengths, for when the range is a prefix of a longer one, and a last for `as_cover`.
    cover_last_length: NDArray[Any]


class _PricedSolver:
    """Fills in the tables of each level, and reads the splits back from them.

    The `level` of a Part is the number of the level at which it is tested. For a held part it is
    the complement (~) of that number, which is negative.
    """

    def __init__(
        self, inputs: SolverInput, levels: Mapping[Level, NextLevels], price: float
    ) -> None:
        self.inputs = inputs
        self.price = price
        self.sensitivities = [inputs.settings.sensitivity_at(n) for n in range(inputs.width + 1)]
        self.specificity = inputs.settings.specificity or 1.0
        self.groups = _length_groups(inputs.width)
        self.tie_tolerance = TIE_TOLERANCE * (1 + price)
        self.tables: dict[Level, _LevelTables] = {}
        for number, (level, next_levels) in enumerate(levels.items()):
            max_length = min(len(next_levels.if_tested) - 1, inputs.width)
            self.tables[level] = _LevelTables(
                number,
                next_levels,
                max_length,
                as_one_test=inputs.new_tables(5, max_length),
                as_cover=inputs.new_tables(3, max_length),
                as_split=inputs.new_tables(3, max_length),
                split_last_length=inputs.new_tables(1, max_length, np.int16)[0],
                cover_last_length=inputs.new_tables(
                    len(self.groups) + 1, max_length, np.min_scalar_type(max_length)
                ),
            )
        self.tables_by_number = list(self.tables.values())

    def solve(self) -> Solution:
        """Fill in every table, and return the solution."""
        first_stage = self.tables_by_number[-1]
        fitting_starts = _TILE_CELLS // (self.inputs.width * len(self.groups))
        for first, tile in self.inputs.tiles(min(512, max(32, fitting_starts))):
            tile_risks = np.ascontiguousarray(tile.T)  # At [length - 1, start].
            tile_clear = np.cumprod(1 - tile_risks, axis=0)
            for level, tables in self.tables.items():
                risks, clear = tile_risks[: tables.max_length], tile_clear[: tables.max_length]
                if tables is first_stage and level.stages_left < math.inf:
                    # No later stage has this level, so nothing is ever split at it.
                    for length in range(1, len(tile_risks) + 1):
                        self._fill_tests(tables, length, first, risks, clear)
                elif level.stages_left == 1:
                    self._fill_last_stage(tables, first, risks)
                else:
                    self._fill_level(tables, first, risks, clear)
        costs, _, found = first_stage.as_one_test[_FIGURES]
        distinct_costs = costs[:, :1] if self.inputs.equal_risks else costs
        # Leave out each pool's own test, because the partitioner adds it.
        later_costs = np.broadcast_to(distinct_costs - 1, costs.shape)
        return Solution(later_costs.T, self.split, first_stage.number, found.T)

    def _single_sample_figures(self, risk: Floats, *, tested: bool) -> Floats:
        """Return the figures of calling one sample, by a test of its own or by inference."""
        tests = int(tested)
        found = risk * self.sensitivities[1] if tested else risk
        return np.array([tests - self.price * found, np.full_like(risk, tests), found])

    def _fill_tests(
        self, tables: _LevelTables, length: int, first: int, risks: Floats, clear: Floats
    ) -> None:
        """Fill in `as_one_test` for the tile's ranges of one length."""
        q, se, sp = clear[length - 1], self.sensitivities[length], self.specificity
        stops = slice(first + length, first + length + len(q))
        test = tables.as_one_test[:, -length, stops]
        test[NEGATIVE] = q * sp + (1 - q) * (1 - se)
        test[NEGATIVE_IF_CLEAR] = sp
        if length == 1:
            test[_FIGURES] = self._single_sample_figures(risks[0], tested=True)
        elif next_level := tables.next_levels.if_tested[length]:
            cost, tests_if_clear, found = self.tables[next_level].as_split[:, -length, stops]
            test[COST] = 1 + se * cost - (se - (1 - sp)) * q * tests_if_clear
            test[TESTS_IF_CLEAR] = 1 + (1 - sp) * tests_if_clear
            test[FOUND] = se * found
        else:  # The limits forbid a pool of this size here.
            test[COST] = np.inf

    def _fill_last_stage(self, tables: _LevelTables, first: int, risks: Floats) -> None:
        """Fill in a level with one stage left, at which every sample is tested singly."""
        longest, starts = risks.shape
        totals = self._single_sample_figures(risks, tested=True).cumsum(axis=1)
        for length in range(1, longest + 1):
            cells = np.s_[:, -length, first + length : first + length + starts]
            tables.as_cover[cells] = tables.as_split[cells] = totals[:, length - 1]
        self._fill_inferred_samples(tables, first, risks[0])

    def _fill_inferred_samples(self, tables: _LevelTables, first: int, risks: Floats) -> None:
        """Fill in `as_split` for single samples: those that were held and are inferred positive."""
        confirmed = self.inputs.settings.confirm_positives
        stops = slice(first + 1, first + 1 + len(risks))
        tables.as_split[:, -1, stops] = self._single_sample_figures(risks, tested=confirmed)

    def _fill_level(self, tables: _LevelTables, first: int, risks: Floats, clear: Floats) -> None:
        """Fill in one level for one tile. The last axis of each array is the tile's starts.

        By the formula for COST, the best split of a range has the lowest *score*, which is
        COST - discount × TESTS_IF_CLEAR. The discount is there because a clear range is split only
        after a false positive, so the tests that it would then need count for less.
        """
        longest, starts = risks.shape
        groups = self.groups[: bisect_left(self.groups, longest) + 1]
        factors = 1 - (1 - self.specificity) / np.array(self.sensitivities[1 : longest + 1])
        discounts = clear * factors[:, None]  # At [length - 1, start].
        # There is one row of covers for each group, with the discount of its middle length. An
        # extra, last row has no discount, and gives `as_cover`.
        middles = [
            min(longest, (previous_end + end + 1) // 2) - 1
            for previous_end, end in zip([0, *groups], groups, strict=False)
        ]
        row_discounts = np.vstack([discounts[middles], np.zeros(starts)])
        # The best cover of each prefix, at [figure, length, row, start], and its score.
        covers = np.empty((5, longest + 1, len(row_discounts), starts))
        scores = np.empty(covers.shape[1:])
        covers[_FIGURES, 0] = 0
        covers[_CHANCES, 0] = 1
        scores[0] = 0
        flat_indexes = np.arange(scores[0].size).reshape(scores[0].shape)  # At [row, start].
        self._fill_inferred_samples(tables, first, risks[0])
        for length in range(1, longest + 1):
            stops = slice(first + length, first + length + starts)
            if length > 1:
                prefix_covers = covers[:, 1:length, bisect_left(groups, length)]
                self._fill_splits(tables, stops, prefix_covers, discounts[length - 1])
            self._fill_tests(tables, length, first, risks, clear)

            # Extend the covers to this length, in the rows that longer ranges will still need.
            rows = slice(bisect_right(groups, length), None)
            # Each possible last part, at [figure, samples before that part, start].
            last_parts = np.ascontiguousarray(tables.as_one_test[:, -length:, stops])
            options = row_discounts[rows] * -last_parts[TESTS_IF_CLEAR, :, None]
            options += last_parts[COST, :, None]
            options += scores[:length, rows]
            scores[length, rows] = options.min(axis=0)
            cut = _last_within_limit(options, scores[length, rows] + self.tie_tolerance)
            # Pick the figures on both sides of each chosen cut. Flat indexes are the quickest way.
            prefix_indexes = cut * flat_indexes.size + flat_indexes[rows]
            prefix = covers.reshape(5, -1).take(prefix_indexes, axis=1)
            last_part = last_parts.reshape(5, -1).take(cut * starts + flat_indexes[0], axis=1)
            covers[_FIGURES, length, rows] = prefix[_FIGURES] + last_part[_FIGURES]
            covers[_CHANCES, length, rows] = prefix[_CHANCES] * last_part[_CHANCES]
            tables.as_cover[:, -length, stops] = covers[_FIGURES, length, -1]
            tables.cover_last_length[rows.start : len(groups), -length, stops] = length - cut[:-1]
            tables.cover_last_length[-1, -length, stops] = length - cut[-1]

    def _fill_splits(
        self, tables: _LevelTables, stops: slice, prefix_covers: Floats, discount: Floats
    ) -> None:
        """Fill in `as_split` for the tile's ranges of one length.

        A split is the best cover of a prefix, and a last part that is either tested or held.
        """
        cuts = prefix_covers.shape[1]
        options = prefix_covers[_FIGURES] + tables.as_one_test[_FIGURES, -cuts:, stops]
        if tables.next_levels.if_held:
            held = self.tables[tables.next_levels.if_held]
            tested_later = held.as_cover[:, -cuts:, stops]
            # This is prefix + P(negative) × split + (1 - P(negative)) × tested later, in place.
            holding = held.as_split[:, -cuts:, stops] - tested_later
            holding *= prefix_covers[[NEGATIVE, NEGATIVE_IF_CLEAR, NEGATIVE]]
            holding += tested_later
            holding += prefix_covers[_FIGURES]
            # The last of equal options wins, so this order prefers not to hold.
            options = np.concatenate([holding, options], axis=1)
        scores = options[COST] - discount * options[TESTS_IF_CLEAR]
        best = _last_within_limit(scores, scores.min(axis=0) + self.tie_tolerance)
        tables.as_split[:, -cuts - 1, stops] = options[:, best, np.arange(len(best))]
        last_length = cuts - best % cuts
        is_held = best < len(scores) - cuts
        tables.split_last_length[-cuts - 1, stops] = np.where(is_held, -last_length, last_length)

    def split(self, part: Part) -> PartSplit:
        """Return the split that was chosen for a part."""
        start, stop = part.start, part.stop
        length = stop - start
        if part.level < 0:
            level = self.tables_by_number[~part.level].next_levels.if_held
        else:
            level = self.tables_by_number[part.level].next_levels.if_tested[length]
        assert level is not None
        if level.stages_left == 1:
            return PartSplit(single_samples(start, stop))
        tables = self.tables[level]
        last_length = tables.split_last_length.item(-length, stop)
        cut = stop - abs(last_length)
        tested = _parts_of_cover(tables, bisect_left(self.groups, length), start, cut)
        if last_length > 0:
            return PartSplit([*tested, Part(cut, stop, tables.number)])
        held_level = tables.next_levels.if_held
        assert held_level is not None
        if held_level.stages_left == 1:
            otherwise = single_samples(cut, stop)
        else:
            otherwise = _parts_of_cover(self.tables[held_level], -1, cut, stop)
        return PartSplit(tested, Part(cut, stop, ~tables.number), otherwise)


def _parts_of_cover(tables: _LevelTables, row: int, start: int, stop: int) -> list[Part]:
    """Return the parts of the best cover of [start, stop) in one row of `cover_last_length`."""
    parts = []
    while stop > start:
        length = tables.cover_last_length.item(row, start - stop, stop)
        parts.append(Part(stop - length, stop, tables.number))
        stop -= length
    return parts[::-1]


def _last_within_limit(options: Floats, limit: Floats) -> NDArray[np.intp]:
    """Return the index, along the first axis, of the last option that is within the limit.

    Multiplying and taking the maximum is quicker than argmin.
    """
    indexes = np.arange(len(options), dtype=np.int16).reshape(-1, *[1] * limit.ndim)
    last: NDArray[np.intp] = ((options <= limit) * indexes).max(axis=0).astype(np.intp)
    return last
