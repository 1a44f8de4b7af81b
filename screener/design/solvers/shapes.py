"""The shapes of two-stage blocks, and their expected tests with a perfect assay.

In a grid and in a ring, each sample is in two pools, and no two samples share both. A sample is
tested singly if both its pools are positive. With q the chance that the sample is clear, and Q(A)
and Q(B) the chances that its pools are, that happens with the chance

    1 - Q(A) - Q(B) + Q(A) Q(B) / q
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from screener.design.solvers.solution import Floats, Ints

# A grid whose sides differ by more than this factor is not tried. A squarer one is cheaper.
_MAX_GRID_RATIO = 3


@dataclass(frozen=True)
class PlainPool:
    """One pool whose samples are all tested singly if it is positive, or one single sample."""

    size: int

    def pools(self) -> list[list[int]]:
        """Return the samples of each pool, counted from 0."""
        return [list(range(self.size))]


@dataclass(frozen=True)
class Grid:
    """Samples that fill a grid row by row. Each row is a pool, and so is each column."""

    rows: int
    columns: int

    @property
    def size(self) -> int:
        """The number of samples."""
        return self.rows * self.columns

    def pools(self) -> list[list[int]]:
        """Return the samples of each pool, counted from 0."""
        cells = np.arange(self.size).reshape(self.rows, self.columns)
        return [*cells.tolist(), *cells.T.tolist()]


@dataclass(frozen=True)
class Ring:
    """Pools in a circle. The samples take the pairs of pools (v, v+1), then (v, v+2), and so on.

    A ring is *complete* if every pair of pools has a sample.
    """

    pool_count: int
    size: int

    def pairs(self) -> tuple[Ints, Ints]:
        """Return the first pool of each sample, and its second pool."""
        laps, first = np.divmod(np.arange(self.size), self.pool_count)
        return first, (first + laps + 1) % self.pool_count

    def membership(self) -> Ints:
        """Return a table of 1 and 0 that says, at [sample, pool], whether the sample is in it."""
        table = np.zeros((self.size, self.pool_count), np.intp)
        for pools in self.pairs():
            table[np.arange(self.size), pools] = 1
        return table

    def pools(self) -> list[list[int]]:
        """Return the samples of each pool, counted from 0."""
        return [np.flatnonzero(pool).tolist() for pool in self.membership().T]


Shape = PlainPool | Grid | Ring


class ShapeLimits(NamedTuple):
    """Which shapes may be tried."""

    max_pool_size: int
    max_samples: int
    # Says whether a sample is found often enough if it is in pools of these sizes.
    is_sensitive_enough: Callable[..., bool]


def costs_at_every_start(clear: Floats, limits: ShapeLimits) -> Iterator[tuple[Shape, Floats]]:
    """Yield each plain pool, grid and complete ring, with its expected tests from each start.

    `clear` has each sample's chance of being clear, which must be above 0. It goes on for
    `limits.max_samples - 1` samples after the last start. Simpler shapes come first.
    """
    # The chances at [offset from the start, start].
    windows = sliding_window_view(clear, len(clear) - limits.max_samples + 1)
    yield from _plain_pool_costs(windows, limits)
    for columns in range(2, limits.max_pool_size + 1):
        yield from _grid_costs(windows, columns, limits)
    yield from _complete_ring_costs(windows, limits)


def _plain_pool_costs(windows: Floats, limits: ShapeLimits) -> Iterator[tuple[Shape, Floats]]:
    yield PlainPool(1), np.ones(windows.shape[1])
    pool_clear = windows[0]
    for size in range(2, min(limits.max_pool_size, limits.max_samples) + 1):
        pool_clear = pool_clear * windows[size - 1]
        if limits.is_sensitive_enough(size):
            yield PlainPool(size), 1 + size * (1 - pool_clear)


def _grid_costs(
    windows: Floats, columns: int, limits: ShapeLimits
) -> Iterator[tuple[Shape, Floats]]:
    """Yield the grids with this many columns. Each is worked out from that with one row fewer."""
    max_rows = min(limits.max_pool_size, limits.max_samples // columns, _MAX_GRID_RATIO * columns)
    if _MAX_GRID_RATIO * max_rows < columns:
        return
    column_clear = np.ones_like(windows[:columns])
    rest_of_rows_clear = np.zeros_like(column_clear)  # For each column, the sum of Q(row) / q.
    rows_clear = np.zeros(windows.shape[1])  # The sum of Q(row).
    for rows in range(1, max_rows + 1):
        row = windows[(rows - 1) * columns : rows * columns]
        row_clear = row.prod(axis=0)
        column_clear *= row
        rest_of_rows_clear += row_clear / row
        rows_clear += row_clear
        is_wanted = rows > 1 and _MAX_GRID_RATIO * rows >= columns
        if is_wanted and limits.is_sensitive_enough(rows, columns):
            single_tests = (column_clear * (rest_of_rows_clear - rows)).sum(axis=0)
            single_tests += columns * (rows - rows_clear)
            yield Grid(rows, columns), rows + columns + single_tests


def _complete_ring_costs(windows: Floats, limits: ShapeLimits) -> Iterator[tuple[Shape, Floats]]:
    for pool_size in range(3, limits.max_pool_size + 1):
        ring = Ring(pool_size + 1, pool_size * (pool_size + 1) // 2)
        if ring.size > limits.max_samples:
            return
        if limits.is_sensitive_enough(pool_size, pool_size):
            pool_clear = np.array([windows[pool].prod(axis=0) for pool in ring.pools()])
            first, second = (pool_clear[pools] for pools in ring.pairs())
            single_tests = _chance_of_single_test(first, second, windows[: ring.size])
            yield ring, ring.pool_count + single_tests.sum(axis=0)


def partial_ring_costs(clear: Floats, limits: ShapeLimits) -> Iterator[tuple[Shape, float]]:
    """Yield each ring that begins with the first of these samples, with its expected tests.

    A ring that is less than half complete is left out, because two smaller rings do about as well.
    """
    for pool_count in range(4, 2 * limits.max_pool_size + 2):
        pair_count = pool_count * (pool_count - 1) // 2
        smallest = max(pool_count + 1, pair_count // 2)
        largest = min(pair_count, pool_count * limits.max_pool_size // 2, limits.max_samples)
        if smallest > largest:
            continue
        ring = Ring(pool_count, largest)
        membership = ring.membership()
        # From here on, each table has a row for each size of the ring.
        pool_sizes = membership.cumsum(axis=0)[smallest - 1 :]
        pool_clear = np.where(membership, clear[:largest, None], 1).cumprod(axis=0)[smallest - 1 :]
        first, second = (pool_clear[:, pools] for pools in ring.pairs())
        single_tests = _chance_of_single_test(first, second, clear[:largest])
        costs = pool_count + np.tril(single_tests, smallest - 1).sum(axis=1)
        for size, cost, sizes in zip(
            range(smallest, largest + 1), costs.tolist(), map(set, pool_sizes.tolist()), strict=True
        ):
            if max(sizes) <= limits.max_pool_size and all(
                limits.is_sensitive_enough(pool_size, pool_size) for pool_size in sizes
            ):
                yield Ring(pool_count, size), cost


def _chance_of_single_test(first_clear: Floats, second_clear: Floats, clear: Floats) -> Floats:
    """Return the chance that both of a sample's pools are positive, by the formula above."""
    return 1 - first_clear - second_clear + first_clear * second_clear / clear
