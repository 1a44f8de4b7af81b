"""The input, the output and the tables that all solvers share.

The solvers use these terms:

- A *range* [start, stop) is a run of neighbouring samples. Samples are sorted by rising risk and
  counted from 0. Every pool that a solver considers is a range, except in Sterrett's method.
- A range is *clear* if none of its samples is positive. Formulas write Q for the chance of that.
- The *cost* of a range, g in formulas, is the expected number of tests that follow its own test.
  It is the paper's h, which assumes that the range is positive, times the chance 1 - Q that it
  is. Working with g avoids every division, so risks of 0 and 1 need no special case.
- To *hold* a part of a positive range is to leave it untested while the other parts are tested.
  If they are all negative, the held part must be the positive one, and its own test is saved.
- The *width* is the length of the longest range that is solved.

A table has one value for each range, at [stop, width - length]. So the ranges that end at the
same place are in one row, in the order of their starts, and NumPy can read them as one slice.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import DTypeLike, NDArray

from screener.settings import Settings

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]

# Costs this close count as equal, and a fixed rule chooses between them. Solvers use only
# + - * /, which round the same way everywhere, so an input gives the same plan on every platform.
TIE_TOLERANCE = 1e-12


class Part(NamedTuple):
    """A range of samples that is split further if it turns out to be positive."""

    start: int
    stop: int
    # What the solver must know to split this part. For most, the number of stages that are left.
    level: int = 0
    extra_sample: int | None = None  # One more member, outside the range. Only Sterrett has it.


class PartSplit(NamedTuple):
    """How a positive part is split. The fields mean the same as those of `plan.Split`."""

    test: Sequence[Part]
    hold: Part | None = None
    otherwise: Sequence[Part] = ()


class Solution(NamedTuple):
    """What a solver returns: the cost of every range, and a function that splits any of them."""

    costs: Floats  # A table of the cost of each range as a first-stage pool.
    split: Callable[[Part], PartSplit]
    first_stage_level: int = 0  # The `level` to give to the Part of a first-stage pool.
    # A table of the positives that each first-stage pool is expected to find. Only the solver
    # for sensitivity floors counts them.
    positives_found: Floats | None = None


@dataclass(frozen=True)
class SolverInput:
    """The samples and settings that a solver works on."""

    risks: Floats
    max_lengths: Ints  # For each start, the length of the longest range that is worth solving.
    settings: Settings
    report_share: Callable[[float], None]  # Is called with each share of the work as it is done.

    @property
    def width(self) -> int:
        """The length of the longest range that is solved."""
        return int(self.max_lengths.max())

    @cached_property
    def equal_risks(self) -> bool:
        """Whether all risks are the same, so that a range's cost depends only on its length."""
        return bool(self.risks.min() == self.risks.max())

    def new_table(self, *, row_major: bool = True) -> Floats:
        """Return a table of zeros with one value for each range, at [stop, width - length].

        With equal risks, all rows share the same memory, so solving one start solves them all.
        """
        shape = (len(self.risks) + self.width + 1, self.width)
        if self.equal_risks:
            row = np.zeros(self.width)
            return as_strided(row, shape, (0, row.itemsize))
        return np.zeros(shape, order="C" if row_major else "F")

    def new_tables(self, count: int, width: int, dtype: DTypeLike = float) -> NDArray[Any]:
        """Return `count` tables of zeros for the ranges of up to `width` samples.

        Unlike those of `new_table`, the values are at [table, -length, stop].
        """
        shape = (count, width, len(self.risks) + width + 1)
        if self.equal_risks:
            rows = np.zeros(shape[:2], dtype)
            return as_strided(rows, shape, (*rows.strides, 0))
        return np.zeros(shape, dtype)

    def tiles(self, starts_per_tile: int) -> Iterator[tuple[int, Floats]]:
        """Yield the starts in tiles: groups that are small enough to stay in the CPU's cache.

        Each tile is its first start, and the risks at [start - first start, offset from start].
        The last tile comes first, because a range's cost needs those of ranges that start later.
        Past the last sample its risk is repeated; the values of such ranges are never used.
        """
        width = self.width
        windows = sliding_window_view(np.pad(self.risks, (0, width), "edge"), width)
        max_lengths = np.array([width]) if self.equal_risks else self.max_lengths
        work_shares = max_lengths.astype(float) ** 2
        work_shares /= work_shares.sum()
        for stop in range(len(max_lengths), 0, -starts_per_tile):
            first = max(0, stop - starts_per_tile)
            yield first, windows[first:stop, : max_lengths[first:stop].max()]
            self.report_share(float(work_shares[first:stop].sum()))


def single_samples(start: int, stop: int) -> list[Part]:
    """Return one part for each sample of the range."""
    return [Part(sample, sample + 1) for sample in range(start, stop)]
