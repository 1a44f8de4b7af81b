"""What every solver shares: its input, its output and its tables.

Samples are in risk order and counted from 0; a range is [start, stop). A solver finds
g(range): the expected tests that a range costs after its own test, which is the paper's h
times the chance of needing it. Nothing is divided, so risks of 0 and 1 are safe.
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

# Costs this close are a tie, and a fixed rule decides. Solvers use only + - * /, which
# round the same way everywhere, so the same input gives the same plan on every platform.
TIE = 1e-12


class Part(NamedTuple):
    """A set that is to be split if it turns out positive."""

    start: int
    stop: int
    stages: int = 0  # how many it may still use, or whatever else its solver must know
    extra: int | None = None  # one more sample, outside the range


class Division(NamedTuple):
    test: Sequence[Part]
    hold: Part | None = None
    otherwise: Sequence[Part] = ()


class Solution(NamedTuple):
    costs: Floats  # g of a range, at [stop, width - length]
    divide: Callable[[Part], Division]
    stages: int = 0  # of a first-stage pool's Part
    found: Floats | None = None  # the positives that a first-stage pool finds, if they have a price


@dataclass(frozen=True)
class Problem:
    risks: Floats
    reach: Ints  # the longest range worth solving, from each start
    settings: Settings
    advance: Callable[[float], None]  # is told each share of the problem as it is done

    @property
    def width(self) -> int:
        return int(self.reach.max())

    @cached_property
    def uniform(self) -> bool:
        return bool(self.risks.min() == self.risks.max())

    def table(self, *, by_rows: bool = True) -> Floats:
        """A value for each range, at [stop, width - length]; `by_rows` is the memory order."""
        shape = (len(self.risks) + self.width + 1, self.width)
        if self.uniform:  # only the length matters, so all rows are one and the same
            row = np.zeros(self.width)
            return as_strided(row, shape, (0, row.itemsize))
        return np.zeros(shape, order="C" if by_rows else "F")

    def tables(self, count: int, width: int, kind: DTypeLike = float) -> NDArray[Any]:
        """Several values for each range of up to `width` samples, at [value, -length, stop]."""
        shape = (count, width, len(self.risks) + width + 1)
        if self.uniform:
            rows = np.zeros(shape[:2], kind)
            return as_strided(rows, shape, (*rows.strides, 0))
        return np.zeros(shape, kind)

    def tiles(self, count: int) -> Iterator[tuple[int, Floats]]:
        """Runs of `count` starts, from the right, since a range needs those that start later.

        Gives the first start and the risks at [start, offset]. A tile stays in the CPU's cache.
        """
        width = self.width
        windows = sliding_window_view(np.pad(self.risks, (0, width), "edge"), width)
        reach = np.array([width]) if self.uniform else self.reach
        work = reach.astype(float) ** 2
        work /= work.sum()
        for stop in range(len(reach), 0, -count):
            first = max(0, stop - count)
            yield first, windows[first:stop, : reach[first:stop].max()]
            self.advance(float(work[first:stop].sum()))


def singles(start: int, stop: int) -> list[Part]:
    return [Part(sample, sample + 1) for sample in range(start, stop)]
