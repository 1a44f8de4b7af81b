"""Run a plan through the runner's own logic, against known or random statuses. No database."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from random import Random
from typing import Any, NamedTuple

from screener.errors import ScreenerError, listed
from screener.plan import Plan
from screener.result import Result
from screener.rules.model import State, Test
from screener.rules.tree import Tree, plant
from screener.settings import Settings

DEFAULT_RUNS = 200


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
        ordered = sorted(counts)
        median, p95 = (ordered[math.ceil(len(ordered) * p / 100) - 1] for p in (50, 95))
        return cls(sum(ordered) / len(ordered), ordered[0], median, p95, ordered[-1])


@dataclass(frozen=True)
class Simulation:
    runs: int
    seed: int
    tests: Spread
    stages: Spread
    positives: Spread  # samples that truly are
    missed_positives: Spread
    false_positives: Spread

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def simulate(
    plan: Plan,
    truth: Mapping[str, bool] | None = None,
    *,
    settings: Settings | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """The assay errs as `settings`, or else the plan, says. Without `truth`, risks decide."""
    assay, random = settings or plan.settings, Random(seed).random
    if runs is None:
        runs = DEFAULT_RUNS if truth is None or assay.imperfect_assay else 1
    if runs < 1:
        raise ScreenerError("A simulation needs at least one run. Raise --runs.")
    if truth is not None and (absent := [s.id for s in plan.samples if s.id not in truth]):
        raise ScreenerError(f"The truth is missing for {listed(absent)}. Give it for every sample.")
    sensitivity = [assay.sensitivity_at(size) for size in range(plan.largest_pool + 1)]
    false_alarm = 1 - (assay.specificity or 1)

    totals = [[0] * 5 for _ in range(runs)]  # in the order of Simulation's fields
    for tree in plant(
        plan, replace(plan.settings, analytes=None, analyte_accuracy=None, assay=None)
    ):
        start = _moment(tree, ())
        for total in totals:
            infected = {
                number
                for number, sample in tree.samples.items()
                if (random() < sample.risk if truth is None else truth[sample.id])
            }
            now, stages = start, 0
            while now.due:
                chances = (
                    false_alarm if infected.isdisjoint(held) else sensitivity[len(held)]
                    for _, held in now.due
                )
                now = _after(tree, now, tuple(random() < chance for chance in chances))
                stages += 1
            total[0] += len(now.tests)
            total[1] = max(total[1], stages)
            total[2] += len(infected)
            total[3] += len(infected - now.called_positive)
            total[4] += len(now.called_positive - infected)
        if progress:
            progress(tree.number / len(plan.first_stage))
    return Simulation(runs, seed, *map(Spread.of, zip(*totals, strict=True)))


class _Moment(NamedTuple):
    """A tree after some stages. Most runs repeat a history, so each is worked out once."""

    tests: tuple[Test, ...]
    due: list[tuple[str, tuple[int, ...]]]
    called_positive: set[int]
    following: dict[tuple[bool, ...], "_Moment"]


def _moment(seedling: Tree, tests: tuple[Test, ...]) -> _Moment:
    tree = replace(seedling, tests={test.id: test for test in tests}, calls={})
    if not (due := tree.due_pools()):
        tree.settle()
    return _Moment(tests, due, {n for n, c in tree.calls.items() if c.status == "positive"}, {})


def _after(tree: Tree, now: _Moment, positives: tuple[bool, ...]) -> _Moment:
    if positives not in now.following:
        tests = list(now.tests)
        for (pool, held), positive in zip(now.due, positives, strict=True):
            result = Result.POSITIVE if positive else Result.NEGATIVE
            tests.append(Test(str(len(tests)), 0, pool, held, panel={"": result}, state=State.DONE))
        now.following[positives] = _moment(tree, tuple(tests))
    return now.following[positives]
