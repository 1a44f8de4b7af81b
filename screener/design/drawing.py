"""Draw a plan as a tree, in lines of text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from screener.errors import ScreenerError
from screener.plan import Plan
from screener.pools import members, pool_size
from screener.text import counted, did_you_mean, listed

LEGEND = (
    "A positive set is split as drawn under it. A held set waits for the tests beside it: if all "
    "are negative, it is inferred positive; if not, it is tested one stage later."
)
_MAX_INDENT = 44


class _Branch(NamedTuple):
    """One line of the tree: what is done, and to which pools."""

    action: str
    pools: tuple[str, ...]


def draw_plan(plan: Plan, sample_id: str | None = None) -> Iterator[str]:
    """Yield the lines of a tree for each block, or only for the pools of one sample."""
    any_drawn = False
    for block in plan.blocks:
        ids = [plan.samples[number - 1].id for pool in block for number in members(pool)]
        if sample_id is None or sample_id in ids:
            if any_drawn:
                yield ""
            if len(block) == 1:
                yield from _draw_pool(plan, block[0])
            else:
                yield from _draw_overlapping_block(plan, block, sample_id)
            any_drawn = True
    if not any_drawn:
        known_ids = [sample.id for sample in plan.samples[:50_000]]
        remedy = did_you_mean(sample_id or "", known_ids) or " Check the ID."
        raise ScreenerError(f"The plan has no sample '{sample_id}'.{remedy}")


def _describe_sample(plan: Plan, number: int) -> str:
    sample = plan.samples[number - 1]
    return f"{sample.id}, risk {sample.risk:.3g}"


def _draw_overlapping_block(
    plan: Plan, pools: Sequence[str], sample_id: str | None
) -> Iterator[str]:
    """Yield a block's pools and then its samples, or only one sample and its pools."""
    places_by_sample: dict[int, list[int]] = {}  # The pools are numbered within the block.
    for place, pool in enumerate(pools, 1):
        for number in members(pool):
            places_by_sample.setdefault(number, []).append(place)
    shown = sorted(n for n in places_by_sample if sample_id in (None, plan.samples[n - 1].id))
    yield f"test {len(pools)} overlapping pools ({counted(len(places_by_sample), 'sample')})"
    for place in sorted({place for number in shown for place in places_by_sample[number]}):
        pool = pools[place - 1]
        yield f"├ pool {place}: {pool} ({counted(pool_size(pool), 'sample')})"
    yield "└ then test singly each sample that no negative pool has cleared"
    for number in shown:
        places = places_by_sample[number]
        connector = "└" if number == shown[-1] else "├"
        in_pools = f"{'pools' if len(places) > 1 else 'pool'} {listed(places, len(places))}"
        yield f"  {connector} {number}: {_describe_sample(plan, number)}, in {in_pools}"


def _draw_pool(plan: Plan, root: str) -> Iterator[str]:
    """Yield the tree of one first-stage pool. A split that occurs twice is drawn only once."""
    drawn: set[str] = set()
    # Each entry is the prefix of a branch's own line, that of the lines below it, and the branch.
    stack = [("", "", _Branch("test", (root,)))]
    while stack:
        prefix, indent, (action, pools) = stack.pop()
        pool = pools[0]
        children = []
        if len(pools) > 1:
            line = f"if not inferred: {listed(pools, 4)}"
            children = [_Branch("test", (part,)) for part in pools]
        elif not (split := plan.splits.get(pool)):
            line = f"{action} {pool}: {_describe_sample(plan, members(pool)[0])}"
        elif pool in drawn:
            line = f"{action} {pool}, split as above"
        else:
            drawn.add(pool)
            line = f"{action} {pool}"
            if pool == root:
                line += f" ({counted(pool_size(pool), 'sample')})"
            children = [_Branch("test", (part,)) for part in split.test]
            if split.hold:
                children.append(_Branch("hold", (split.hold,)))
                if split.otherwise != (split.hold,):
                    children.append(_Branch("if not inferred, test", split.otherwise))
        yield prefix + line
        indent = indent[-_MAX_INDENT:]
        for from_end, child in enumerate(reversed(children)):
            connector, continuation = ("├ ", "│ ") if from_end else ("└ ", "  ")
            stack.append((indent + connector, indent + continuation, child))
