"""Put samples in order, solve their strata, and name what the solver chose as a plan."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from screener.design.solvers.methods import check_honoured, with_cap
from screener.design.solvers.partition import Partition, Pool
from screener.design.solvers.solution import Division, Floats, Part
from screener.errors import ScreenerError
from screener.plan import Plan, Sample, Split, check_samples, pool_name
from screener.settings import Settings
from screener.text import listed

MAX_WORK = 3e11  # a few minutes
MAX_CELLS = 2e8  # 1.6 GB

Progress = Callable[[float], None]  # is told the share done so far


class Cohort(NamedTuple):
    """Samples in the order of a plan: the urgent ones, then each stratum by rising risk."""

    samples: tuple[Sample, ...]
    urgent: int
    strata: list[Floats]  # the risks of each, without the urgent samples


def in_order(samples: Iterable[Sample], urgent: Collection[str]) -> Cohort:
    given, urgent = list(samples), frozenset(urgent)
    check_samples(given)
    first = [sample for sample in given if sample.id in urgent]
    if unknown := urgent.difference(sample.id for sample in first):
        raise ScreenerError(f"The urgent {listed(sorted(unknown))} is no sample. Check the ID.")
    rest = [sample for sample in given if sample.id not in urgent]
    rest.sort(key=attrgetter("risk"))
    rest.sort(key=attrgetter("stratum"))
    strata = [
        np.array([sample.risk for sample in stratum], dtype=float)
        for _, stratum in groupby(rest, key=attrgetter("stratum"))
    ]
    return Cohort((*first, *rest), len(first), strata)


def usable(settings: Settings) -> Settings:
    """The settings, checked, with a cap where one is needed."""
    check_honoured(settings)
    settings = with_cap(settings)
    settings.sensitivity_at(settings.max_pool_size or 1)
    return settings


def plain_plan(cohort: Cohort, settings: Settings, progress: Progress | None = None) -> Plan:
    """The method's own plan, which knows nothing of a floor."""
    settings = usable(settings)
    strata = [Partition.plain(risks, settings) for risks in cohort.strata]
    advance = counting(checked_work(strata), progress)
    first_stage = [str(number) for number in range(1, cohort.urgent + 1)]
    splits: dict[str, Split] = {}
    before = cohort.urgent
    for stratum in strata:
        first_stage += name_pools(stratum.pools(advance), before, splits)
        before += len(stratum.risks)
    return Plan(cohort.samples, tuple(first_stage), splits, settings)


def counting(work: float, progress: Progress | None) -> Callable[[float], None]:
    """A function that is told each piece of the work, and reports the share done."""
    done = 0.0

    def advance(steps: float) -> None:
        nonlocal done
        done += steps
        if progress:
            progress(min(done / work, 1))

    return advance


def portion(progress: Progress | None, start: float, stop: float) -> Progress:
    """The progress of one step, which takes the whole from `start` to `stop`."""
    return lambda share: progress(min(start + share * (stop - start), stop)) if progress else None


def checked_work(strata: Sequence[Partition], times: int = 1) -> float:
    work = times * sum(stratum.work for stratum in strata)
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


def name_pools(pools: Iterable[Pool], before: int, splits: dict[str, Split]) -> list[str]:
    """The names of first-stage pools that come after `before` samples. Adds their splits."""
    return [
        _name_splits(pool, solution.divide, before + offset, splits)
        for offset, pool, solution in pools
    ]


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
