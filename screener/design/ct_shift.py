"""Estimate by how many cycles pooling delays a lone positive. That delay is called the shift."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from statistics import fmean, median
from typing import NamedTuple

from screener.text import counted, listed

ENOUGH_PAIRS = 20
# Differences up to these, in cycles, are put down to the ordinary scatter of a PCR.
_SCATTER_OF_A_PAIR = 4.0
_SCATTER_OF_A_MEAN = 0.5


class CtPair(NamedTuple):
    """The Cts of one positive sample, tested singly and in a pool with negative samples."""

    row: int
    pool_size: int
    single_ct: float
    pool_ct: float | None  # None means that the pool did not amplify.


class MeasuredSize(NamedTuple):
    """What the pairs of one pool size show."""

    pairs: int
    found: int  # The pools that were positive.
    mean_shift: float | None  # None if no pool amplified.
    weakest_third_shift: float | None  # None if fewer than three did.

    @property
    def shift(self) -> float | None:
        """The larger of the two means, and never less than 0."""
        if self.mean_shift is None:
            return None
        return max(self.mean_shift, self.weakest_third_shift or 0.0, 0.0)


def measure_sizes(pairs: Iterable[CtPair], pool_cutoff: float) -> dict[int, MeasuredSize]:
    """Return what the pairs show for each of their pool sizes, from the smallest up.

    A pool that amplified past the cut-off has missed its positive, but its delay still counts.
    Leaving out the longest delays would make the shift look smaller than it is.
    """
    measured = {}
    for size, of_size in _by_size(pairs).items():
        shifts = list(_shift_by_pair(sorted(of_size, key=lambda pair: pair.single_ct)).values())
        third = len(shifts) // 3
        measured[size] = MeasuredSize(
            pairs=len(of_size),
            found=sum(pair.pool_ct is not None and pair.pool_ct <= pool_cutoff for pair in of_size),
            mean_shift=fmean(shifts) if shifts else None,
            weakest_third_shift=fmean(shifts[-third:]) if third else None,
        )
    return measured


def shift_for(size: int, measured: Mapping[int, MeasuredSize]) -> float:
    """Return the shift of the nearest measured size, scaled to this one, or else log2(size).

    Of two sizes that are equally near, the one that gives the larger shift is used.
    """
    shifts = _known_shifts(measured)
    if size == 1 or not shifts:
        return math.log2(size)
    distance = min(abs(size - other) for other in shifts)
    nearest = [other for other in shifts if abs(size - other) == distance]
    return max(0.0, *(shifts[other] + math.log2(size / other) for other in nearest))


def pair_warnings(pairs: Sequence[CtPair], pool_cutoff: float) -> list[str]:
    """Return a warning if the pairs are few, and one for each way in which they disagree."""
    measured = measure_sizes(pairs, pool_cutoff)
    warnings = []
    few = [
        f"{counted(each.pairs, 'pair')} for pools of {size}"
        for size, each in measured.items()
        if each.pairs < ENOUGH_PAIRS
    ]
    if few:
        warnings.append(f"Few pairs: {listed(few, 4)}. Measure at least {ENOUGH_PAIRS} for a size.")
    if earlier := [size for size, each in measured.items() if (each.mean_shift or 0) < 0]:
        warnings.append(
            f"Pools of {listed(earlier, 4)} came up earlier than their samples did singly, which "
            "contradicts dilution. Check whether the two columns are swapped."
        )
    shifts = _known_shifts(measured)
    for smaller, larger in combinations(shifts, 2):
        if shifts[larger] < shifts[smaller] - _SCATTER_OF_A_MEAN:
            warnings.append(
                f"The pairs contradict each other: pools of {larger} are {shifts[larger]:.1f} "
                f"cycles late, but pools of {smaller} are {shifts[smaller]:.1f}. Check the sizes."
            )
            break
    if rows := _outlying_rows(pairs, pool_cutoff):
        noun = "row" if len(rows) == 1 else "rows"
        warnings.append(
            f"Some pairs contradict the others of their size by more than {_SCATTER_OF_A_PAIR:g} "
            f"cycles, and are still counted. Check {noun} {listed(rows, 5)}."
        )
    return warnings


def _outlying_rows(pairs: Iterable[CtPair], pool_cutoff: float) -> list[int]:
    """Return the rows of the pools that came up far from where the median shift puts them."""
    rows = []
    for size, of_size in _by_size(pairs).items():
        shifts = _shift_by_pair(of_size)
        usual = median(shifts.values()) if shifts else math.log2(size)
        for pair in of_size:
            if pair in shifts:
                difference = abs(shifts[pair] - usual)
            else:  # The pool is late by at least this much.
                difference = pool_cutoff - pair.single_ct - usual
            if difference > _SCATTER_OF_A_PAIR:
                rows.append(pair.row)
    return sorted(rows)


def _by_size(pairs: Iterable[CtPair]) -> dict[int, list[CtPair]]:
    by_size: dict[int, list[CtPair]] = {}
    for pair in pairs:
        by_size.setdefault(pair.pool_size, []).append(pair)
    return dict(sorted(by_size.items()))


def _shift_by_pair(pairs: Iterable[CtPair]) -> dict[CtPair, float]:
    return {pair: pair.pool_ct - pair.single_ct for pair in pairs if pair.pool_ct is not None}


def _known_shifts(measured: Mapping[int, MeasuredSize]) -> dict[int, float]:
    return {size: each.shift for size, each in measured.items() if each.shift is not None}
