"""Make a plan from pools that a lab has chosen itself."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from screener.design.accuracy import evaluate
from screener.design.solvers.methods import check_floor_has_sensitivity
from screener.design.two_stage import two_stage_plan
from screener.errors import Hint, Message, ScreenerError, raise_problems
from screener.plan import Plan
from screener.pools import block_problem, connected_pools, members
from screener.samples import Sample, check_samples
from screener.settings import Settings, has_floor
from screener.text import counted, listed

_HEADING = "The pools cannot be used"


def plan_own_pools(
    samples: Sequence[Sample],
    pools: Mapping[str, Iterable[str]],
    settings: Settings,
    urgent: Collection[str] = (),
) -> Plan:
    """Return the two-stage plan that tests these pools, and every other sample singly.

    The samples keep their order. So do the pools, except that those of one block come together.
    """
    check_floor_has_sensitivity(settings)
    check_samples(samples)
    numbered = _numbered_pools(samples, pools)
    raise_problems(_HEADING, list(_pool_problems(samples, numbered, settings, frozenset(urgent))))
    names = list(numbered)
    blocks = [
        {names[index]: numbered[names[index]] for index in indexes}
        for indexes in connected_pools(list(numbered.values()))
    ]
    overlapping = [block for block in blocks if len(block) > 1]
    problems = [block_problem(block, lambda n: samples[n - 1].id) for block in overlapping]
    raise_problems(_HEADING, [problem for problem in problems if problem])

    pooled = set().union(*numbered.values())
    singles = [[[number]] for number in range(1, len(samples) + 1) if number not in pooled]
    plan = two_stage_plan(
        samples,
        [list(block.values()) for block in blocks] + singles,
        replace(settings, method="array" if overlapping else "dorfman"),
    )
    if has_floor(settings) and (shortfalls := evaluate(plan).shortfalls()):
        raise ScreenerError(
            f"{' '.join(shortfalls)} Use smaller pools, put each sample into fewer, or lower the "
            "minimum sensitivity."
        )
    return plan


def own_pool_notes(plan: Plan, pools: Mapping[str, Iterable[str]]) -> list[str]:
    """Return notes on the pools that a plan was made from, and on where it departs from them."""
    names = {tuple(numbers): name for name, numbers in _numbered_pools(plan.samples, pools).items()}
    first_stage = list(map(members, plan.first_stage))
    sizes = (f"{name} ({len(numbers)})" for numbers, name in names.items())
    notes = [f"The pools, with their numbers of samples, are {listed(sizes, 24)}."]
    if unpooled := [plan.samples[pool[0] - 1].id for pool in first_stage if pool not in names]:
        notes.append(
            f"{counted(len(unpooled), 'sample')} in no pool, and tested singly: "
            f"{listed(unpooled, 50)}."
        )
    if (order := [names[pool] for pool in first_stage if pool in names]) != list(names.values()):
        notes.append(
            "Pools that share samples are tested next to each other, so the order of the pools "
            f"has changed. It is now {listed(order, len(order))}."
        )
    return notes


def _numbered_pools(
    samples: Sequence[Sample], pools: Mapping[str, Iterable[str]]
) -> dict[str, list[int]]:
    """Return the sample numbers of each pool that is not empty, and refuse unknown samples."""
    numbers = {sample.id: number for number, sample in enumerate(samples, 1)}
    numbered = {}
    problems = []
    for name, given in pools.items():
        ids = dict.fromkeys(given)
        if unknown := [sample_id for sample_id in ids if sample_id not in numbers]:
            problems.append(
                f"pool {name} has {listed(unknown)}, which the manifest does not. Check the IDs."
            )
        elif ids:
            numbered[name] = sorted(numbers[sample_id] for sample_id in ids)
    raise_problems(_HEADING, problems)
    if not numbered:
        raise ScreenerError(f"{_HEADING}: none of them has a sample. Name the samples of each.")
    return numbered


def _pool_problems(
    samples: Sequence[Sample],
    pools: Mapping[str, Sequence[int]],
    settings: Settings,
    urgent: frozenset[str],
) -> Iterator[str]:
    """Yield what the settings and the manifest forbid about each pool of several samples."""
    shared = {name: numbers for name, numbers in pools.items() if len(numbers) > 1}
    if shared and settings.max_stages == 1:
        yield Message("they need 2 stages. Raise the stage limit.", Hint(max_stages=2))
    for name, numbers in shared.items():
        in_pool = [samples[number - 1] for number in numbers]
        if settings.max_pool_size and len(numbers) > settings.max_pool_size:
            yield (
                f"pool {name} has {len(numbers):,} samples, and the largest pool allowed is "
                f"{settings.max_pool_size:,}. Make it smaller, or raise the limit."
            )
        if len(strata := {sample.stratum for sample in in_pool}) > 1:
            yield f"pool {name} mixes the strata {listed(sorted(strata))}. Give each its own pools."
        if urgent_ids := [sample.id for sample in in_pool if sample.id in urgent]:
            yield (
                f"pool {name} has {listed(urgent_ids)}, and an urgent sample is tested singly. "
                "Take it out of the pool, or do not mark it as urgent."
            )
