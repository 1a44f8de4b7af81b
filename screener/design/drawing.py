"""A plan drawn as a tree of text."""

from collections.abc import Iterator

from screener.errors import ScreenerError
from screener.plan import Plan, members, size
from screener.text import counted, did_you_mean, listed

LEGEND = (
    "A positive set is split as drawn under it. A held set waits for the tests beside it: if all "
    "are negative, it is inferred positive; if not, it is tested one stage later."
)
_MAX_INDENT = 44


def draw_plan(plan: Plan, sample_id: str | None = None) -> Iterator[str]:
    """The lines of every first-stage pool, or of the one that holds a sample."""
    found = False
    for pool in plan.first_stage:
        ids = [plan.samples[number - 1].id for number in members(pool)]
        if sample_id is None or sample_id in ids:
            yield from [""] * found
            yield from _tree(plan, pool)
            found = True
    if not found:
        hint = did_you_mean(sample_id or "", [sample.id for sample in plan.samples[:50_000]])
        raise ScreenerError(f"The plan has no sample '{sample_id}'.{hint or ' Check the ID.'}")


def _tree(plan: Plan, root: str) -> Iterator[str]:
    drawn: set[str] = set()
    waiting: list[tuple[str, str, str, tuple[str, ...]]] = [("", "", "test", (root,))]
    while waiting:
        lead, indent, action, pools = waiting.pop()
        below: list[tuple[str, tuple[str, ...]]] = []
        if len(pools) > 1:
            line = f"if not inferred: {listed(pools, 4)}"
            below = [("test", (pool,)) for pool in pools]
        elif not (split := plan.splits.get(pool := pools[0])):
            sample = plan.samples[members(pool)[0] - 1]
            line = f"{action} {pool}: {sample.id}, risk {sample.risk:.3g}"
        elif pool in drawn:
            line = f"{action} {pool}, split as above"
        else:
            drawn.add(pool)
            line = f"{action} {pool}" + ("" if lead else f" ({counted(size(pool), 'sample')})")
            below = [("test", (part,)) for part in split.test]
            if split.hold:
                below.append(("hold", (split.hold,)))
                if split.otherwise != (split.hold,):
                    below.append(("if not inferred, test", split.otherwise))
        yield lead + line
        indent = indent[-_MAX_INDENT:]
        for place, branch in enumerate(reversed(below)):
            fork, stem = ("├ ", "│ ") if place else ("└ ", "  ")
            waiting.append((indent + fork, indent + stem, *branch))
