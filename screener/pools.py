"""The names of pools, and the blocks that pools form.

Samples are numbered from 1. A pool is named by its members: `7`, `1-6` or `1-4+9`. If different
branches split the same samples in different ways, a suffix tells the splits apart: `1-6/b`.

A *block* is a set of samples that shares no test with any other sample. A nested block has one
first-stage pool, which is split if it is positive. An overlapping block has several first-stage
pools that share samples. They have no splits: the samples that they leave are tested singly.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain

from screener.text import listed

# Every result makes the runner settle its whole block again, so a block must stay small.
MAX_BLOCK_SAMPLES = 1536
# The time for a sample's exact figures doubles with each further pool that it is in.
MAX_POOLS_PER_SAMPLE = 10


Spans = tuple[tuple[int, int], ...]  # The first and the last number of each run of samples.

_SPAN = r"[1-9][0-9]{0,8}(-[1-9][0-9]{0,8})?"
_POOL_NAME = re.compile(rf"{_SPAN}(\+{_SPAN})*(/\w+)?")


@lru_cache(maxsize=1 << 19)
def spans(pool: str) -> Spans:
    """Return a pool's members as (first, last) pairs. Raise ValueError if the name is malformed."""
    if not (match := _POOL_NAME.fullmatch(pool)):
        raise ValueError(pool)
    if match.lastindex is None:  # This is a shortcut for a single sample, which most pools are.
        number = int(pool)
        return ((number, number),)
    pairs = []
    for piece in pool.partition("/")[0].split("+"):
        first, _, last = piece.partition("-")
        pair = (int(first), int(last or first))
        if pair[0] > pair[1]:
            raise ValueError(pool)
        pairs.append(pair)
    return tuple(pairs)


def members(pool: str) -> tuple[int, ...]:
    """Return the numbers of the samples in a pool."""
    return tuple(n for first, last in spans(pool) for n in range(first, last + 1))


@lru_cache(maxsize=1 << 19)
def pool_size(pool: str) -> int:
    """Return how many samples a pool has."""
    total = 0
    for first, last in spans(pool):
        total += last - first + 1
    return total


def pool_name(pairs: Iterable[tuple[int, int]]) -> str:
    """Return the name of the pool whose members are given as (first, last) pairs."""
    pieces = [
        str(first) if first == last else f"{first}-{last}" for first, last in merged_spans(pairs)
    ]
    return "+".join(pieces)


def merged_spans(pairs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sort spans and merge adjacent ones. Overlaps are kept, so that a check can find them."""
    merged: list[tuple[int, int]] = []
    for first, last in sorted(pairs):
        if merged and merged[-1][1] + 1 == first:
            merged[-1] = (merged[-1][0], last)
        else:
            merged.append((first, last))
    return merged


def connected_pools(pools: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the indexes of the pools of each block, given the members of each pool.

    Two pools are in one block if they share a sample, directly or through other pools. The blocks
    are in the order of their first pools, and the indexes of each block rise.
    """
    parents = list(range(len(pools)))

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    first_pool_of: dict[int, int] = {}
    for index, pool in enumerate(pools):
        for earlier in {first_pool_of.setdefault(number, index) for number in pool}:
            parents[root(index)] = root(earlier)
    blocks: dict[int, list[int]] = {}
    for index in range(len(pools)):
        blocks.setdefault(root(index), []).append(index)
    return list(blocks.values())


def block_problem(
    pools: Mapping[str, Sequence[int]], sample_name: Callable[[int], str] = str
) -> str | None:
    """Return what is wrong with a block of overlapping pools and how to fix it, or None.

    `pools` has the numbers of each pool's members, by the name that a message should use for it.
    """
    name_by_members: dict[frozenset[int], str] = {}
    for name, numbers in pools.items():
        if len(numbers) == 1:
            return (
                f"sample {sample_name(numbers[0])} is in two pools, and is alone in pool {name}. "
                "A sample is either pooled or tested singly. Remove it from one or the other."
            )
        if (twin := name_by_members.setdefault(frozenset(numbers), name)) != name:
            return f"the pools {twin} and {name} have the same samples. Remove one of them."
    pool_counts = Counter(chain.from_iterable(pools.values()))
    if len(pool_counts) > MAX_BLOCK_SAMPLES:
        return (
            f"the pools {listed(pools, 3)} overlap and form a block of {len(pool_counts):,} "
            f"samples. A block may have at most {MAX_BLOCK_SAMPLES:,}. Divide the samples into "
            "groups that share no pool."
        )
    number, count = pool_counts.most_common(1)[0]
    if count > MAX_POOLS_PER_SAMPLE:
        return (
            f"sample {sample_name(number)} is in {count} pools, and a sample may be in at most "
            f"{MAX_POOLS_PER_SAMPLE}. Put it into fewer."
        )
    return None
