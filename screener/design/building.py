"""Run a method's solver on each stratum, and turn the ranges that it chose into a plan."""

from collections.abc import Callable, Iterable, Sequence

from screener.design.cohort import Cohort
from screener.design.progress import Progress, work_counter
from screener.design.refusal import NoDesignError
from screener.design.solvers.methods import check_method_supports, with_default_pool_size
from screener.design.solvers.partition import Partitioner, SolvedPool
from screener.design.solvers.solution import Part, PartSplit
from screener.errors import Hint
from screener.plan import Plan, Split
from screener.pools import pool_name
from screener.settings import Settings

MAX_WORK = 3e11  # In steps. This many take a few minutes.
MAX_MEMORY_CELLS = 2e8  # This many numbers take 1.6 GB.


def checked_settings(settings: Settings) -> Settings:
    """Check that a plan can be made with the settings, and add a pool size if one is needed."""
    check_method_supports(settings)
    settings = with_default_pool_size(settings)
    settings.sensitivity_at(settings.max_pool_size or 1)  # Raises if its table is too short.
    return settings


def plan_without_floor(
    cohort: Cohort, settings: Settings, progress: Progress | None = None
) -> Plan:
    """Return the plan that the settings' method gives, without regard to a minimum sensitivity."""
    settings = checked_settings(settings)
    partitioners = [Partitioner.for_stratum(risks, settings) for risks in cohort.stratum_risks]
    report_work = work_counter(checked_work(partitioners), progress)
    first_stage = [str(number) for number in range(1, cohort.urgent_count + 1)]
    splits: dict[str, Split] = {}
    samples_before = cohort.urgent_count
    for partitioner in partitioners:
        first_stage += add_pools(partitioner.cheapest_pools(report_work), samples_before, splits)
        samples_before += len(partitioner.risks)
    return Plan(cohort.samples, tuple(first_stage), splits, settings)


def checked_work(partitioners: Sequence[Partitioner], repeats: int = 1) -> float:
    """Return the estimated steps of solving `repeats` times. Refuse too much time or memory."""
    work = repeats * sum(partitioner.work for partitioner in partitioners)
    memory_ratios = [partitioner.memory_cells / MAX_MEMORY_CELLS for partitioner in partitioners]
    times_the_limit = max([work / MAX_WORK, *memory_ratios])
    if times_the_limit > 1:
        raise _too_large_error(partitioners, times_the_limit)
    return work


def _too_large_error(partitioners: Sequence[Partitioner], times_the_limit: float) -> NoDesignError:
    """Return an error that suggests a pool size that would fit with room to spare."""
    widest = max(partitioners, key=lambda partitioner: partitioner.width)
    shrink_by = times_the_limit ** (1 / max(widest.solver.work_exponent, 2))
    pool_size = max(2, int(0.7 * widest.width / shrink_by))
    remedy = f"Limit the pool size to {pool_size} or less"
    left_out_remedy = f"Give --max-pool-size {pool_size} or less"
    if widest.solver.table_count > 6:  # Each stage has tables of its own.
        remedy += ", or allow fewer stages"
        left_out_remedy += ", or lower --max-stages"
    return NoDesignError(
        f"With pools of up to {widest.width:,}, this design needs {times_the_limit:,.1f} times the "
        "time or memory that screener allows.",
        f"{remedy}.",
        Hint(max_pool_size=pool_size),
        left_out_remedy=f"{left_out_remedy}.",
    )


def add_pools(
    pools: Iterable[SolvedPool], samples_before: int, splits: dict[str, Split]
) -> list[str]:
    """Add the splits of these first-stage pools to `splits`, and return the pools' names.

    `samples_before` is how many samples the plan has before the first that the solver saw.
    """
    return [
        _add_splits(part, solution.split, samples_before + offset, splits)
        for offset, part, solution in pools
    ]


def _add_splits(
    pool: Part, split_part: Callable[[Part], PartSplit], offset: int, splits: dict[str, Split]
) -> str:
    """Add every split that can follow a positive pool to `splits`, and return the pool's name.

    A part is named after its own parts, because its name depends on whether the same samples are
    already split in another way.
    """
    names: dict[Part, str] = {}
    part_splits: dict[Part, PartSplit] = {}

    def name_of(part: Part) -> str:
        return names.get(part) or str(offset + part.stop)  # A single sample goes by its number.

    def with_several_samples(parts: Iterable[Part]) -> list[Part]:
        return [p for p in parts if p.stop - p.start > 1 or p.extra_sample is not None]

    # This is not recursive, because a chain of splits can be thousands deep.
    stack = with_several_samples([pool])
    while stack:
        part = stack.pop()
        if part in names:
            continue
        if part not in part_splits:
            test, hold, otherwise = part_splits[part] = split_part(part)
            if children := with_several_samples([*otherwise, hold, *test] if hold else test):
                stack += [part, *children]  # Come back to this part once they have names.
                continue
        test, hold, otherwise = part_splits[part]
        split = Split(
            tuple(map(name_of, test)),
            name_of(hold) if hold else None,
            tuple(map(name_of, otherwise)),
        )
        names[part] = _add_split(_name_of_members(part, offset), split, splits)
    return name_of(pool)


def _name_of_members(part: Part, offset: int) -> str:
    """Return the pool name of a part of several samples, without a suffix."""
    first, last = offset + part.start + 1, offset + part.stop
    if part.extra_sample is None:
        return f"{first}-{last}"
    extra = offset + part.extra_sample + 1
    return pool_name([(first, last), (extra, extra)])


def _add_split(base_name: str, split: Split, splits: dict[str, Split]) -> str:
    """Add a split unless it is already there, and return its name.

    Other splits of the same samples get the suffixes /b to /z, and then /26 onwards.
    """
    name, variant = base_name, 0
    while splits.setdefault(name, split) != split:
        variant += 1
        suffix = chr(ord("a") + variant) if variant < 26 else str(variant)
        name = f"{base_name}/{suffix}"
    return name
