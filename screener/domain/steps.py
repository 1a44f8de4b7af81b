"""The steps of a block: each pool that the plan leads to, and where it stands.

`Walk` has the rules that hold for any kind of block, such as when a sample is tested alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from screener.domain.evidence import Evidence
from screener.domain.observations import Observations
from screener.domain.test import Test, TestState
from screener.panel import Result
from screener.pools import members


class StepState(Enum):
    POSITIVE = auto()
    NEGATIVE = auto()
    INVALID = auto()  # No repeat is left. A pool is then tested singly, and a sample is given up.
    INFERRED = auto()  # It is positive, because the rest of a positive test is cleared.
    CONTAINS_POSITIVE = auto()  # It is positive, because a positive test lies inside it.
    CLEARED = auto()  # Other tests have cleared its samples, as can happen after a correction.
    WITHDRAWN = auto()  # No tube is left for it.
    STRAY = auto()  # It is positive, but held a stray tube. Its members are tested singly.
    OVERLAPPING = auto()  # It stands for a whole block of overlapping pools, and has no test.
    HELD = auto()  # It waits for other results, which may make its test needless.
    AWAITED = auto()  # Its test is issued, and has no result yet.
    DUE = auto()  # It needs a test in the next stage.


NEEDS_RESULT = (StepState.AWAITED, StepState.DUE)


@dataclass(slots=True)
class Step:
    """One pool or single sample, with the steps that follow from it."""

    pool: str
    active: tuple[int, ...]  # The members that still follow the plan. If due, those to put in.
    state: StepState
    tests: Sequence[Test] = ()  # The tests of this pool, with any repeats.
    source_test: Test | None = None  # The positive test that an inference rests on.
    children: list["Step"] = field(default_factory=list)

    def descend(self) -> Iterator[tuple[int, "Step"]]:
        """Yield this step and all those below it in reading order, each with its depth."""
        waiting = [(0, self)]
        while waiting:
            depth, step = waiting.pop()
            yield depth, step
            waiting += [(depth + 1, child) for child in reversed(step.children)]


class Walk:
    """One pass through a block's plan, given its observations. A subclass builds the steps."""

    root: Step
    steps: list[Step]  # The root and all the steps below it.

    def __init__(self, observed: Observations, evidence: Evidence) -> None:
        self.observed, self.evidence = observed, evidence
        self.unavailable = observed.unavailable
        self.single_steps: dict[int, Step] = {}  # For each sample that is to be tested alone.
        self.presumed: set[int] = set()  # Samples that may be called positive without a test.
        self.waiting: set[int] = set()  # Samples that stay pending, whatever is proven so far.
        self._tests_by_pool: dict[frozenset[int], list[Test]] = {}
        for test in observed.tests.values():
            if test.state is not TestState.CANCELLED:
                planned = frozenset(members(test.pool))
                self._tests_by_pool.setdefault(planned, []).append(test)
                if len(planned) > 1 and (sample := test.sole_sample):
                    self._tests_by_pool.setdefault(frozenset([sample]), []).append(test)

    def tests_of(self, samples: Sequence[int]) -> Sequence[Test]:
        """Return the tests that were issued for exactly this pool, except cancelled ones."""
        return self._tests_by_pool.get(frozenset(samples), ())

    def out_of_repeats(self, tests: Sequence[Test]) -> bool:
        """Return whether these tries use up all repeats. One on a failed plate does not count."""
        tries = sum(test.panel is not None and not test.void for test in tests)
        return tries > self.observed.settings.invalid_repeats

    def single_step(self, sample: int, *, needs_own_test: bool = False) -> Step:
        """Return the step that tests this sample alone, and remember it.

        Unless it `needs_own_test`, or is to be retested, a negative pool is enough to answer it.
        """
        tests = self.tests_of([sample])
        own_tests = [test for test in tests if test.sole_sample == sample]
        earlier = list(self.observed.tests)[: self.observed.retests.get(sample, 0)]
        tries = [test for test in own_tests if test.id not in earlier]
        if needs_own_test or sample in self.observed.retests:
            answered = answer_every_analyte(tries)
        else:
            answered = self.evidence.decides(sample)
        results = {test.result for test in own_tests}
        if sample in self.observed.rejected:
            state = StepState.WITHDRAWN
        elif answered and Result.POSITIVE in results:
            state = StepState.POSITIVE
        elif answered:
            state = StepState.NEGATIVE if Result.NEGATIVE in results else StepState.CLEARED
        elif any(t.state is TestState.OPEN and t.members and t.id not in earlier for t in tests):
            state = StepState.AWAITED
        elif sample in self.unavailable:
            state = StepState.WITHDRAWN
        else:
            state = StepState.INVALID if self.out_of_repeats(tries) else StepState.DUE
        step = self.single_steps[sample] = Step(str(sample), (sample,), state, tests)
        return step


def answer_every_analyte(tests: Sequence[Test]) -> bool:
    """Return whether each analyte has a valid result in at least one of the tests."""
    panels = [test.panel for test in tests if test.panel and not test.void]
    return bool(panels) and all(
        any(panel[analyte] is not Result.INVALID for panel in panels) for analyte in panels[0]
    )
