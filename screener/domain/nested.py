"""Follow the plan through one tree's observations, to find what is inferred and what is due."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from screener.domain.evidence import Evidence
from screener.domain.test import Test, TestState
from screener.panel import Result
from screener.plan import members

if TYPE_CHECKING:
    from screener.domain.block import Block


class StepState(Enum):
    POSITIVE = auto()
    NEGATIVE = auto()
    INVALID = auto()  # too often: a pool's members are tested singly, a sample is given up
    INFERRED = auto()  # positive, since the rest of a positive test is cleared
    IMPLIED = auto()  # positive, since a positive test lies inside it
    CLEARED = auto()  # by tests off the plan's path, after a correction
    WITHDRAWN = auto()  # no tube is left for it
    HELD = auto()
    AWAITED = auto()
    DUE = auto()


UNDECIDED = (StepState.AWAITED, StepState.DUE)


@dataclass(slots=True)
class Step:
    pool: str
    live: tuple[int, ...]  # the members that still follow the plan; if DUE, those to put in
    state: StepState
    tests: Sequence[Test] = ()  # of this pool
    source_test: Test | None = None  # the positive test behind an inference
    children: list["Step"] = field(default_factory=list)

    def descend(self) -> Iterator[tuple[int, "Step"]]:
        """This step and all below it in reading order, each with its depth."""
        waiting = [(0, self)]
        while waiting:
            depth, step = waiting.pop()
            yield depth, step
            waiting += [(depth + 1, child) for child in reversed(step.children)]


class Walk:
    def __init__(self, block: "Block", evidence: Evidence) -> None:
        self._tree, self._evidence, self._gone = block, evidence, block.gone
        self._by_pool: dict[frozenset[int], list[Test]] = {}
        # A sample that missed a test of its pool leaves the plan, and is tested alone.
        self._aside = self._gone.union(block.retests)
        for test in block.tests.values():
            if test.state is not TestState.CANCELLED:
                planned = frozenset(members(test.pool))
                self._by_pool.setdefault(planned, []).append(test)
                if test.own and len(planned) > 1:
                    self._by_pool.setdefault(frozenset([test.own]), []).append(test)
                if not test.void:
                    self._aside |= planned.difference(test.members)

        self.alone: dict[int, Step] = {}  # the step of each sample that is to be tested alone
        self.presumed: set[int] = set()  # positive without a test of their own
        self._to_split: list[Step] = []  # a stack, since a chain can be thousands deep
        self.top = self._test(block.pool)
        while self._to_split:
            self._split(self._to_split.pop())
        for sample in sorted(self._aside.difference(self.alone)):
            step = self._alone(sample)
            if step.tests or step.state is StepState.DUE:
                self.top.children.append(step)
        self.steps = [step for _, step in self.top.descend()]

    def _live(self, planned: Sequence[int]) -> tuple[int, ...]:
        return tuple(sorted([sample for sample in planned if sample not in self._aside]))

    def _exhausted(self, tests: Sequence[Test]) -> bool:
        """A failed plate is no fault of its tubes, and uses up no repeat."""
        tries = sum(test.panel is not None and not test.void for test in tests)
        return tries > self._tree.settings.invalid_repeats

    def _test(self, pool: str) -> Step:
        """The step for a pool that the plan wants tested."""
        planned = members(pool)
        if len(planned) == 1:
            return self._alone(planned[0])
        live, tests = self._live(planned), self._by_pool.get(frozenset(planned), ())
        if len(live) == 1 and not tests:
            return self._alone(live[0])
        state, source_test = self._finding(live, tests)
        step = Step(pool, live, state, tests, source_test)
        if step.state in (StepState.POSITIVE, StepState.IMPLIED):
            self._to_split.append(step)
        elif step.state is StepState.INVALID:
            step.children = [self._alone(sample) for sample in live]
        elif step.state is StepState.DUE:  # a cleared tube may have been thrown away
            step.live = tuple([n for n in live if n not in self._evidence.cleared])
        return step

    def _finding(
        self, live: tuple[int, ...], tests: Sequence[Test]
    ) -> tuple[StepState, Test | None]:
        cleared = self._evidence.cleared
        negatives = [test for test in tests if test.result is Result.NEGATIVE]
        if any(test.result is Result.POSITIVE and test.suspects for test in tests):
            return StepState.POSITIVE, None
        for test in tests:  # also for a tube that was used up by it
            if test.state is TestState.OPEN and set(test.members) - cleared - self._tree.rejected:
                return StepState.AWAITED, None
        if not negatives and (self._exhausted(tests) or len(live) == 1):
            return StepState.INVALID, None
        covered = set(live).union(*(test.members for test in negatives))
        if inner := self._evidence.positive_within(covered):
            return StepState.IMPLIED, inner
        if negatives:
            return StepState.NEGATIVE, None
        if not live:
            return StepState.WITHDRAWN, None
        return StepState.CLEARED if cleared.issuperset(live) else StepState.DUE, None

    def _alone(self, sample: int) -> Step:
        tests = self._by_pool.get(frozenset([sample]), ())
        own = [test for test in tests if test.own == sample]
        if sample in self._tree.retests:
            earlier = list(self._tree.tests)[: self._tree.retests[sample]]
            tries = [test for test in own if test.id not in earlier]
            answered = _answers_all(tries)
        else:
            tries, answered = own, self._evidence.decides(sample)
        results = {test.result for test in own}
        if sample in self._tree.rejected:
            state = StepState.WITHDRAWN
        elif answered and Result.POSITIVE in results:
            state = StepState.POSITIVE
        elif answered:
            state = StepState.NEGATIVE if Result.NEGATIVE in results else StepState.CLEARED
        elif any(test.state is TestState.OPEN for test in tries):
            state = StepState.AWAITED
        elif sample in self._gone:
            state = StepState.WITHDRAWN
        else:
            state = StepState.INVALID if self._exhausted(tries) else StepState.DUE
        step = self.alone[sample] = Step(str(sample), (sample,), state, tests)
        return step

    def _split(self, parent: Step) -> None:
        split = self._tree.splits[parent.pool]
        parent.children = [self._test(pool) for pool in split.test]
        if not split.hold:
            return
        held = members(split.hold)
        tested = set(members(parent.pool)).difference(held)
        findings = {step.state for child in parent.children for _, step in child.descend()}
        observed = any(test.result for test in self._by_pool.get(frozenset(held), ()))
        if self._evidence.positive_within(tested):
            parent.children += [self._test(pool) for pool in split.otherwise]
        elif step := self._infer(split.hold, observed):
            parent.children.append(step)
        elif observed or self._evidence.positive_within(held):
            parent.children.append(self._test(split.hold))
        elif self._live(held) and findings.intersection(UNDECIDED):
            parent.children.append(Step(split.hold, self._live(held), StepState.HELD))
        else:
            parent.children += [self._test(pool) for pool in split.otherwise]

    def _infer(self, pool: str, observed: bool) -> Step | None:
        held = members(pool)
        if not (source_test := self._evidence.leaves_only(held)):
            return None
        step = Step(pool, self._live(held), StepState.INFERRED, source_test=source_test)
        if len(held) > 1:
            if observed:  # an observation beats an inference
                return None
            self._to_split.append(step)
        elif held[0] in self._gone:
            return None
        elif self._may_presume(held[0], source_test):
            self.presumed.add(held[0])
            if observed or held[0] in self._tree.retests:
                step.children = [self._alone(held[0])]
        else:
            step.children = [self._alone(held[0])]
        return step

    def _may_presume(self, sample: int, source_test: Test) -> bool:
        return (
            not self._tree.settings.confirm_positives
            and _answers_all([source_test])
            and not (
                source_test.borderline and source_test.unsure
            )  # it may be positive only as a pool
            and all(p.decides(sample) or p.points_to(sample) for p in self._evidence.proofs)
        )


def _answers_all(tests: Sequence[Test]) -> bool:
    """Between them, they are valid for every analyte."""
    panels = [test.panel for test in tests if test.panel and not test.void]
    return bool(panels) and all(
        any(panel[analyte] is not Result.INVALID for panel in panels) for analyte in panels[0]
    )
