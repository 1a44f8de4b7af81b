"""Samples and settings in, plan out."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import groupby
from operator import attrgetter

import numpy as np

from screener.design.methods import check_honoured, with_cap
from screener.design.partition import Partition
from screener.design.solution import Division, Part
from screener.errors import ScreenerError, listed
from screener.plan import Plan, Sample, Split, check_samples, pool_name
from screener.settings import Settings

MAX_WORK = 3e11  # a few minutes
MAX_CELLS = 2e8  # 1.6 GB


def make_plan(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    analyte_risks: Mapping[str, Mapping[str, float]] | None = None,
) -> Plan:
    """The cheapest plan within the settings. `progress` is told the share done so far.

    The `urgent` sample IDs are tested singly in the first stage. `analyte_risks`, by sample ID,
    are only kept with the plan: the design sees the risk of any analyte.
    """
    settings = settings or Settings()
    check_honoured(settings)
    settings = with_cap(settings)
    settings.sensitivity_at(settings.max_pool_size or 1)
    ordered = list(samples)
    check_samples(ordered)
    first, ordered = _set_apart(ordered, frozenset(urgent))
    ordered.sort(key=attrgetter("risk"))
    ordered.sort(key=attrgetter("stratum"))
    strata = [
        Partition(np.array([sample.risk for sample in stratum], dtype=float), settings)
        for _, stratum in groupby(ordered, key=attrgetter("stratum"))
    ]
    work, done = _checked_work(strata), 0.0

    def advance(steps: float) -> None:
        nonlocal done
        done += steps
        if progress:
            progress(min(done / work, 1))

    first_stage = [str(number) for number in range(1, len(first) + 1)]
    splits: dict[str, Split] = {}
    before = len(first)
    for stratum in strata:
        for offset, pool, solution in stratum.pools(advance):
            first_stage.append(_name_splits(pool, solution.divide, before + offset, splits))
        before += len(stratum.risks)
    return Plan((*first, *ordered), tuple(first_stage), splits, settings, analyte_risks or {})


def _set_apart(samples: list[Sample], urgent: frozenset[str]) -> tuple[list[Sample], list[Sample]]:
    first = [sample for sample in samples if sample.id in urgent]
    if unknown := urgent.difference(sample.id for sample in first):
        raise ScreenerError(f"The urgent {listed(sorted(unknown))} is no sample. Check the ID.")
    return first, [sample for sample in samples if sample.id not in urgent]


def _checked_work(strata: list[Partition]) -> float:
    work = sum(stratum.work for stratum in strata)
    excess = max([work / MAX_WORK, *(stratum.cells / MAX_CELLS for stratum in strata)])
    if excess > 1:
        widest = max(strata, key=lambda stratum: stratum.width)
        fitting = max(2, int(0.7 * widest.width / excess ** (1 / max(widest.solver.power, 2))))
        raise ScreenerError(
            f"With pools of up to {widest.width:,}, this design needs {excess:,.1f} times the "
            f"time or memory that screener allows. Give --max-pool-size {fitting} or less"
            + (", or lower --max-stages." if widest.solver.tables > 6 else ".")
        )
    return work


def _name_splits(
    pool: Part, divide: Callable[[Part], Division], offset: int, splits: dict[str, Split]
) -> str:
    """Add all splits under a pool, each stored once, and return the pool's name."""
    names: dict[Part, str] = {}
    divisions: dict[Part, Division] = {}

    def name(part: Part) -> str:
        return names.get(part) or str(offset + part.stop)

    def sets(parts: Iterable[Part]) -> list[Part]:
        return [part for part in parts if part.stop - part.start > 1 or part.extra is not None]

    waiting = sets([pool])  # a stack, since a chain of splits can be thousands deep
    while waiting:
        part = waiting.pop()
        if part in names:
            continue
        if part not in divisions:
            test, hold, otherwise = divisions[part] = divide(part)
            if inner := sets([*otherwise, hold, *test] if hold else test):
                waiting += [part, *inner]
                continue
        test, hold, otherwise = divisions[part]
        split = Split(
            tuple(map(name, test)), name(hold) if hold else None, tuple(map(name, otherwise))
        )
        names[part] = _store(_members(part, offset), split, splits)
    return name(pool)


def _members(part: Part, offset: int) -> str:
    first, last = offset + part.start + 1, offset + part.stop
    if part.extra is None:
        return f"{first}-{last}"
    return pool_name([(first, last), (offset + part.extra + 1,) * 2])


def _store(members: str, split: Split, splits: dict[str, Split]) -> str:
    name, variant = members, 0
    while splits.setdefault(name, split) != split:
        variant += 1
        name = f"{members}/{chr(ord('a') + variant) if variant < 26 else variant}"
    return name
