"""Run a plan through the runner's own logic, against known or random statuses. No database."""

from array import array
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import accumulate
from random import Random
from typing import Any, NamedTuple

from screener.domain.block import Block, build_blocks
from screener.domain.call import CallStatus
from screener.domain.test import Test, TestState
from screener.errors import ScreenerError
from screener.panel import Result, short_name
from screener.plan import Plan, Sample, equal_share, risk_of_any
from screener.settings import Settings
from screener.text import listed

DEFAULT_RUNS = 200
MAX_RUNS = 10_000_000  # for one analyte; their counts take 200 MB
_MAX_DRAWS = 10**10  # runs times samples: hours of work
_MAX_MOMENTS = 20_000

Truth = Mapping[str, bool | Collection[str]]  # positive or not; or the analytes that it has


@dataclass(frozen=True)
class Spread:
    mean: float
    min: int
    median: int
    p95: int
    max: int

    @classmethod
    def of(cls, counts: Sequence[int]) -> "Spread":
        """Percentiles by nearest rank, so each is a count that a run really had."""
        seen, runs = zip(*sorted(Counter(counts).items()), strict=True)
        ranks = list(zip(seen, accumulate(runs), strict=True))
        median, p95 = (
            next(c for c, rank in ranks if rank * 100 >= len(counts) * p) for p in (50, 95)
        )
        return cls(sum(counts) / len(counts), seen[0], median, p95, seen[-1])


@dataclass(frozen=True)
class Findings:
    """Of one analyte."""

    positives: Spread
    missed_positives: Spread
    false_positives: Spread


@dataclass(frozen=True)
class Simulation:
    runs: int
    seed: int
    tests: Spread
    stages: Spread
    positives: Spread  # samples that truly are, for any analyte
    missed_positives: Spread
    false_positives: Spread
    analytes: dict[str, Findings] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def simulate(
    plan: Plan,
    truth: Truth | None = None,
    *,
    settings: Settings | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """The assay errs as `settings`, or else the plan, says. Without `truth`, risks decide."""
    assay, random = settings or plan.settings, Random(seed).random
    analytes = assay.analytes or plan.settings.analytes
    rules = replace(plan.settings, analytes=analytes, analyte_accuracy=None, assay=None)
    names = rules.analyte_names
    if runs is None:
        runs = DEFAULT_RUNS if truth is None or can_err(assay) else 1
    most = min(MAX_RUNS, _MAX_DRAWS // len(plan.samples)) // len(names)
    if runs < 1:
        raise ScreenerError("A simulation needs at least one run. Raise --runs.")
    if runs > most:
        raise ScreenerError(f"This plan can be simulated at most {most:,} times. Lower --runs.")
    known = None if truth is None else _known(plan, truth, names)
    chances = list(enumerate(_chances_of_a_positive(assay, n, plan.largest_pool) for n in names))

    tests, stages, overall = _zeros(runs), _zeros(runs), _Tally(runs)
    each = [_Tally(runs) for _ in names] if len(names) > 1 else []
    for block in build_blocks(plan, rules):
        histories = _Histories(block)
        given = known and [numbers.intersection(block.samples) for numbers in known]
        for run in range(runs):
            infected = given or _draw(block.samples, plan, names, random)
            now, stage = histories.start(), 0
            while now.due:
                positives = [
                    random() < chance[0 if infected[index].isdisjoint(held) else len(held)]
                    for _, held in now.due
                    for index, chance in chances
                ]
                now, stage = histories.after(now, tuple(positives)), stage + 1
            tests[run] += len(now.tests)
            stages[run] = max(stages[run], stage)
            if now.called_any or any(infected):
                overall.add(run, set().union(*infected), now.called_any)
                for index, tally in enumerate(each):
                    tally.add(run, infected[index], now.called[index])
        if progress:
            progress(block.number / len(plan.first_stage))
    tallies = zip(names, each or [overall], strict=True)
    by_analyte = {name: Findings(*tally.spreads()) for name, tally in tallies if name}
    return Simulation(
        runs, seed, Spread.of(tests), Spread.of(stages), *overall.spreads(), by_analyte
    )


def can_err(assay: Settings) -> bool:
    return assay.imperfect_assay or any((assay.analyte_accuracy or {}).values())


def _chances_of_a_positive(assay: Settings, analyte: str, largest_pool: int) -> list[float]:
    """First for a pool that is clear of the analyte; then, by size, for one that is not."""
    own = assay.updated((assay.analyte_accuracy or {}).get(analyte, {}))
    sizes = range(1, largest_pool + 1)
    return [1 - (own.specificity or 1), *map(own.sensitivity_at, sizes)]


def _known(plan: Plan, truth: Truth, names: Sequence[str]) -> list[set[int]]:
    """The samples that have each analyte."""
    if absent := [s.id for s in plan.samples if s.id not in truth]:
        raise ScreenerError(f"The truth is missing for {listed(absent)}. Give it for every sample.")
    infected: dict[str, set[int]] = {name: set() for name in names}
    for number, sample in enumerate(plan.samples, 1):
        status = truth[sample.id]
        if isinstance(status, Mapping):
            status = [name for name in status if status[name]]
        if not status:
            continue
        having = status if isinstance(status, Collection) and names[0] else names[:1]
        if not set(having) <= set(names) or (names[1:] and not isinstance(status, Collection)):
            raise ScreenerError(
                f"The truth of {sample.id} does not say which of {listed(names)} it has. Give the "
                f"columns {listed(f'truth_{name}' for name in names)}."
            )
        for name in having:
            infected[name].add(number)
    return list(infected.values())


def _draw(
    samples: Mapping[int, Sample], plan: Plan, names: Sequence[str], random: Callable[[], float]
) -> list[set[int]]:
    """Whether a sample has any analyte goes by its risk, and which by the risk of each."""
    positive = [number for number, sample in samples.items() if random() < sample.risk]
    if len(names) == 1:
        return [set(positive)]
    infected: list[set[int]] = [set() for _ in names]
    for number in positive:
        risks, found = _analyte_risks(plan, samples[number], names), False
        for index, risk in enumerate(risks):
            # Until one is found, it is certain that one of the rest is there.
            if random() * (1 if found else risk_of_any(risks[index:])) < risk:
                infected[index].add(number)
                found = True
    return infected


def _analyte_risks(plan: Plan, sample: Sample, names: Sequence[str]) -> list[float]:
    """Where the plan does not know them, the analytes are equally likely."""
    given = plan.analyte_risks.get(sample.id, {})
    known = {short_name(name).casefold(): risk for name, risk in given.items()}
    keys = [short_name(name).casefold() for name in names]
    if known.keys() >= set(keys) and any(known[key] for key in keys):
        return [known[key] for key in keys]
    return [equal_share(sample.risk, len(names))] * len(names)


def _zeros(runs: int) -> "array[int]":
    return array("i", [0]) * runs


class _Tally:
    """For each run: the positive samples, those that were missed, and the false positives."""

    def __init__(self, runs: int) -> None:
        self.positives, self.missed, self.false = _zeros(runs), _zeros(runs), _zeros(runs)

    def add(self, run: int, infected: set[int], called: set[int]) -> None:
        self.positives[run] += len(infected)
        self.missed[run] += len(infected - called)
        self.false[run] += len(called - infected)

    def spreads(self) -> tuple[Spread, Spread, Spread]:
        return Spread.of(self.positives), Spread.of(self.missed), Spread.of(self.false)


class _Moment(NamedTuple):
    """A tree after some stages."""

    tests: tuple[Test, ...]
    due: list[tuple[str, tuple[int, ...]]]
    called_any: set[int]  # the samples that are called positive
    called: list[set[int]]  # and so for each analyte
    following: dict[tuple[bool, ...], "_Moment"]


class _Histories:
    """Most runs repeat a tree's history, so each moment is worked out once."""

    def __init__(self, seedling: Block) -> None:
        self.seedling, self.names = seedling, seedling.settings.analyte_names
        self.first, self.kept = self._moment(()), 0

    def start(self) -> _Moment:
        if self.kept > _MAX_MOMENTS:
            self.first.following.clear()
            self.kept = 0
        return self.first

    def after(self, now: _Moment, positives: tuple[bool, ...]) -> _Moment:
        """`positives` goes through the due pools, and for each through the analytes."""
        if positives not in now.following:
            results = (Result.POSITIVE if p else Result.NEGATIVE for p in positives)
            tests = list(now.tests)
            for pool, held in now.due:
                panel = {name: next(results) for name in self.names}
                tests.append(
                    Test(str(len(tests)), 0, pool, held, state=TestState.DONE, panel=panel)
                )
            now.following[positives] = self._moment(tuple(tests))
            self.kept += 1
        return now.following[positives]

    def _moment(self, tests: tuple[Test, ...]) -> _Moment:
        block = replace(self.seedling, tests={test.id: test for test in tests}, calls={})
        if due := block.due_pools():
            return _Moment(tests, due, set(), [], {})
        block.settle()
        positive = {n: c for n, c in block.calls.items() if c.status is CallStatus.POSITIVE}
        called = [
            {n for n, call in positive.items() if call.each[name].status is CallStatus.POSITIVE}
            for name in self.names
        ]
        return _Moment(tests, due, set(positive), called, {})
