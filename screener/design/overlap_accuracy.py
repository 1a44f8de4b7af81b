"""Work out the exact chance that a sample of an overlapping block is tested singly.

A sample is tested singly if all its pools D test positive. With Q(S) the chance that every sample
in any pool of S is clear, that has the chance

    sum over the subsets S of D:  Q(S) * product over S of (1 - Sp - Se) * product over D - S of Se

A run also tests the samples of a positive pool that other pools have all cleared. These figures
leave that out. It never happens with a perfect assay.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from screener.pools import members


def single_test_chances(
    pools: Sequence[str],
    sample_clear: Sequence[float],
    sensitivities: Sequence[float],
    specificity: float,
) -> Iterator[tuple[int, float, float]]:
    """Yield each sample's number, and its chances of a single test if it is clear and if it is not.

    `sample_clear` has the chance that each sample of the plan is clear. `sensitivities` is indexed
    by the size of a pool.
    """
    pools_by_sample: dict[int, list[tuple[int, ...]]] = {}
    for numbers in map(members, pools):
        for number in numbers:
            pools_by_sample.setdefault(number, []).append(numbers)
    for number, own_pools in pools_by_sample.items():
        shared_pools: dict[int, int] = {}  # For each other sample, a bit for each pool in common.
        for index, numbers in enumerate(own_pools):
            for other in numbers:
                shared_pools[other] = shared_pools.get(other, 0) | 1 << index
        del shared_pools[number]
        group_clear: dict[int, float] = {}
        for other, bits in shared_pools.items():
            group_clear[bits] = group_clear.get(bits, 1.0) * sample_clear[other - 1]
        own_sensitivities = [sensitivities[len(numbers)] for numbers in own_pools]
        if_clear = _all_test_positive(group_clear, own_sensitivities, specificity)
        yield number, max(if_clear, 0.0), math.prod(own_sensitivities)


def _all_test_positive(
    group_clear: Mapping[int, float], sensitivities: Sequence[float], specificity: float
) -> float:
    """Return the chance that some pools all test positive, by the formula above.

    The samples are in groups by the pools that they are in, which are the bits of a key of
    `group_clear`. The lowest bit is the first pool. The sum is divided into the subsets without
    the first pool and those with it.
    """
    if not sensitivities:
        return 1.0
    first_clear = 1.0
    every_group: dict[int, float] = {}  # Both are keyed by the bits of the later pools.
    outside_first = {}
    for bits, clear in group_clear.items():
        every_group[bits >> 1] = every_group.get(bits >> 1, 1.0) * clear
        if bits & 1:
            first_clear *= clear
        else:
            outside_first[bits >> 1] = clear
    sensitivity, later = sensitivities[0], sensitivities[1:]
    without_first = _all_test_positive(every_group, later, specificity)
    with_first = first_clear * _all_test_positive(outside_first, later, specificity)
    return sensitivity * without_first + (1 - specificity - sensitivity) * with_first
