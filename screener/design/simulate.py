"""Simulate runs of a plan, with known or random true statuses and without a database.

The tests and the calls are decided by the same domain code as in a real batch.
"""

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
from screener.errors import Hint, ScreenerError
from screener.panel import Result, short_name
from screener.plan import Plan
from screener.samples import Sample, risk_of_any, risk_per_analyte
from screener.settings import Settings
from screener.text import listed

DEFAULT_RUNS = 200
MAX_RUNS = 10_000_000  # With one analyte. The counts of this many runs take 200 MB.
_MAX_RUNS_TIMES_SAMPLES = 10**10  # This much takes hours.
_MAX_CACHED_TESTS = 40_000

# For each sample ID: whether the sample is truly positive, or the analytes that it truly has.
Truth = Mapping[str, bool | Collection[str]]


@dataclass(frozen=True)
class Spread:
    """How one count, such as the number of tests, varied over the runs."""

    mean: float
    min: int
    median: int
    p95: int
    max: int

    @classmethod
    def of(cls, counts: Sequence[int]) -> "Spread":
        """Summarise one count for each run. Each percentile is a count that some run really had."""
        values, frequencies = zip(*sorted(Counter(counts).items()), strict=True)

        def percentile(percent: int) -> int:
            ranks = zip(values, accumulate(frequencies), strict=True)
            return int(next(value for value, rank in ranks if rank * 100 >= len(counts) * percent))

        return cls(sum(counts) / len(counts), values[0], percentile(50), percentile(95), values[-1])


@dataclass(frozen=True)
class Findings:
    """The counts of a simulation for one analyte."""

    positives: Spread
    missed_positives: Spread
    false_positives: Spread


@dataclass(frozen=True)
class Simulation:
    """What happened in the simulated runs of a plan."""

    runs: int
    seed: int
    tests: Spread
    stages: Spread
    positives: Spread  # The samples that are truly positive for any analyte.
    missed_positives: Spread
    false_positives: Spread
    analytes: dict[str, Findings] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Return the simulation as plain values, for JSON."""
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
    """Simulate a plan several times, and return how many tests, stages and wrong calls it had.

    The assay's sensitivity and specificity are those of `settings`, or else those of the plan.
    Without `truth`, each run draws the samples' true statuses from their risks.
    """
    assay = settings or plan.settings
    random = Random(seed).random
    analytes = assay.analytes or plan.settings.analytes
    rules = replace(plan.settings, analytes=analytes, analyte_accuracy=None, assay=None)
    names = rules.analyte_names
    if runs is None:
        runs = DEFAULT_RUNS if truth is None or can_make_errors(assay) else 1
    _check_runs(runs, len(plan.samples), len(names))
    known_positives = None if truth is None else _positives_from_truth(plan, truth, names)
    result_chances = [
        (index, _positive_result_chances(assay, name, plan.largest_pool))
        for index, name in enumerate(names)
    ]

    tests, stages = _zeros(runs), _zeros(runs)
    overall_counts = _CallCounts(runs)
    analyte_counts = [_CallCounts(runs) for _ in names] if len(names) > 1 else []
    # Blocks are independent, so each goes through all its runs before the next one begins.
    for block in build_blocks(plan, rules):
        states = _StateCache(block)
        known = known_positives and [each.intersection(block.samples) for each in known_positives]
        for run in range(runs):
            # For each analyte, the numbers of the samples that truly have it.
            positives = known or _draw_positives(block.samples, plan, names, random)
            state, stage = states.start(), 0
            while state.due_pools:
                results = [
                    random() < chances[0 if positives[index].isdisjoint(members) else len(members)]
                    for _, members in state.due_pools
                    for index, chances in result_chances
                ]
                state = states.after(state, tuple(results))
                stage += 1
            tests[run] += len(state.tests)
            stages[run] = max(stages[run], stage)
            if state.called_positive or any(positives):
                overall_counts.add(run, set().union(*positives), state.called_positive)
                for index, counts in enumerate(analyte_counts):
                    counts.add(run, positives[index], state.called_positive_by_analyte[index])
        if progress:
            progress(block.number / len(plan.blocks))
    findings = {
        name: counts.findings()
        for name, counts in zip(names, analyte_counts or [overall_counts], strict=True)
        if name
    }
    overall = overall_counts.findings()
    return Simulation(
        runs=runs,
        seed=seed,
        tests=Spread.of(tests),
        stages=Spread.of(stages),
        positives=overall.positives,
        missed_positives=overall.missed_positives,
        false_positives=overall.false_positives,
        analytes=findings,
    )


def can_make_errors(assay: Settings) -> bool:
    """Return whether the settings give an accuracy for the assay, or for any of its analytes."""
    return assay.imperfect_assay or any((assay.analyte_accuracy or {}).values())


def _check_runs(runs: int, sample_count: int, analyte_count: int) -> None:
    max_runs = min(MAX_RUNS, _MAX_RUNS_TIMES_SAMPLES // sample_count) // analyte_count
    if runs < 1:
        raise ScreenerError(
            "A simulation needs at least one run. Ask for more runs.", Hint(runs=DEFAULT_RUNS)
        )
    if runs > max_runs:
        raise ScreenerError(
            f"This plan can be simulated at most {max_runs:,} times. Ask for fewer runs.",
            Hint(runs="N"),
        )


def _positive_result_chances(assay: Settings, analyte: str, largest_pool: int) -> list[float]:
    """Return the chance that a pool tests positive for the analyte.

    Index 0 is for any pool without the analyte. Index n is for a pool of n samples that has it.
    """
    accuracy = assay.updated((assay.analyte_accuracy or {}).get(analyte, {}))
    sizes = range(1, largest_pool + 1)
    return [1 - (accuracy.specificity or 1), *map(accuracy.sensitivity_at, sizes)]


def _positives_from_truth(plan: Plan, truth: Truth, names: Sequence[str]) -> list[set[int]]:
    """Return, for each analyte, the numbers of the samples that have it according to the truth."""
    if missing := [sample.id for sample in plan.samples if sample.id not in truth]:
        raise ScreenerError(
            f"The truth is missing for {listed(missing)}. Give it for every sample."
        )
    positives: dict[str, set[int]] = {name: set() for name in names}
    for number, sample in enumerate(plan.samples, 1):
        status = truth[sample.id]
        if isinstance(status, Mapping):
            status = [name for name in status if status[name]]
        if not status:
            continue
        # A plain True, or any status at all if the analyte has no name, means the only analyte.
        present = status if isinstance(status, Collection) and names[0] else names[:1]
        ambiguous = len(names) > 1 and not isinstance(status, Collection)
        if ambiguous or not set(present) <= set(names):
            raise ScreenerError(
                f"The truth of {sample.id} does not say which of {listed(names)} it has. Give the "
                f"columns {listed(f'truth_{name}' for name in names)}."
            )
        for name in present:
            positives[name].add(number)
    return list(positives.values())


def _draw_positives(
    samples: Mapping[int, Sample], plan: Plan, names: Sequence[str], random: Callable[[], float]
) -> list[set[int]]:
    """Return, for each analyte, the numbers of the samples that have it in one random run.

    A sample's risk decides whether it has any analyte. The analytes' own risks decide which.
    """
    with_any = [number for number, sample in samples.items() if random() < sample.risk]
    if len(names) == 1:
        return [set(with_any)]
    positives: list[set[int]] = [set() for _ in names]
    for number in with_any:
        risks = _analyte_risks(plan, samples[number], names)
        has_one = False
        for index, risk in enumerate(risks):
            # Until the sample has an analyte, it is certain to have one of those that remain. So
            # the risk is divided by the chance of that.
            if random() * (1 if has_one else risk_of_any(risks[index:])) < risk:
                positives[index].add(number)
                has_one = True
    return positives


def _analyte_risks(plan: Plan, sample: Sample, names: Sequence[str]) -> list[float]:
    """Return a sample's risk of each analyte. They are equal if the plan does not give them all."""
    stored = plan.analyte_risks.get(sample.id, {})
    risks = {short_name(name).casefold(): risk for name, risk in stored.items()}
    keys = [short_name(name).casefold() for name in names]
    if risks.keys() >= set(keys) and any(risks[key] for key in keys):
        return [risks[key] for key in keys]
    return [risk_per_analyte(sample.risk, len(names))] * len(names)


def _zeros(runs: int) -> "array[int]":
    return array("i", [0]) * runs


class _CallCounts:
    """Counts, for each run, the positive samples, those that were missed, and false positives."""

    def __init__(self, runs: int) -> None:
        self.positives = _zeros(runs)
        self.missed_positives = _zeros(runs)
        self.false_positives = _zeros(runs)

    def add(self, run: int, truly_positive: set[int], called_positive: set[int]) -> None:
        """Add the samples of one block to the counts of a run."""
        self.positives[run] += len(truly_positive)
        self.missed_positives[run] += len(truly_positive - called_positive)
        self.false_positives[run] += len(called_positive - truly_positive)

    def findings(self) -> Findings:
        """Return how each count varied over the runs."""
        return Findings(
            Spread.of(self.positives),
            Spread.of(self.missed_positives),
            Spread.of(self.false_positives),
        )


class _BlockState(NamedTuple):
    """A block after some stages. Its calls are filled in only once no pool is due."""

    tests: tuple[Test, ...]
    due_pools: list[tuple[str, tuple[int, ...]]]  # The name and the members of each.
    called_positive: set[int]
    called_positive_by_analyte: list[set[int]]
    next_states: dict[tuple[bool, ...], "_BlockState"]  # By the results of the due pools.


class _StateCache:
    """Works out each state of one block only once, because most runs have the same results."""

    def __init__(self, untested_block: Block) -> None:
        self.untested_block = untested_block
        self.analytes = untested_block.settings.analyte_names
        self.first_state = self._state_after(())
        self.test_count = 0

    def start(self) -> _BlockState:
        """Return the state before any test, and empty the cache if it has grown too large."""
        if self.test_count > _MAX_CACHED_TESTS:
            self.first_state.next_states.clear()
            self.test_count = 0
        return self.first_state

    def after(self, state: _BlockState, is_positive: tuple[bool, ...]) -> _BlockState:
        """Return the state one stage later.

        `is_positive` has the first due pool's result for each analyte, then the next pool's.
        """
        if is_positive not in state.next_states:
            results = (Result.POSITIVE if each else Result.NEGATIVE for each in is_positive)
            tests = list(state.tests)
            for pool, members in state.due_pools:
                panel = {name: next(results) for name in self.analytes}
                tests.append(
                    Test(str(len(tests)), 0, pool, members, state=TestState.DONE, panel=panel)
                )
            state.next_states[is_positive] = self._state_after(tuple(tests))
            self.test_count += len(state.due_pools)
        return state.next_states[is_positive]

    def _state_after(self, tests: tuple[Test, ...]) -> _BlockState:
        block = replace(self.untested_block, tests={test.id: test for test in tests}, calls={})
        if due := block.due_pools():
            return _BlockState(tests, due, set(), [], {})
        block.settle()
        positive = {n: c for n, c in block.calls.items() if c.status is CallStatus.POSITIVE}
        by_analyte = [
            {n for n, call in positive.items() if call.each[name].status is CallStatus.POSITIVE}
            for name in self.analytes
        ]
        return _BlockState(tests, due, set(positive), by_analyte, {})
