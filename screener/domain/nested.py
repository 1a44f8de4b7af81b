"""Follow a nested plan through a block's results, to find what is inferred and what is due.

`_infer` finds that a held sample must be positive, and `_may_presume` lets it go without a test.
`Proof.call` in evidence.py then makes the presumptive call.
"""

from collections.abc import Mapping, Sequence

from screener.domain.evidence import Evidence
from screener.domain.observations import Observations
from screener.domain.steps import NEEDS_RESULT, Step, StepState, Walk, answer_every_analyte
from screener.domain.test import Test, TestState
from screener.panel import Result
from screener.plan import Split
from screener.pools import members


class NestedWalk(Walk):
    """Builds the steps from one first-stage pool down, splitting each pool that is positive."""

    def __init__(
        self, observed: Observations, evidence: Evidence, pool: str, splits: Mapping[str, Split]
    ) -> None:
        super().__init__(observed, evidence)
        self._splits = splits
        # A sample leaves the plan if it missed its pool, has no tube, or is to be retested. It is
        # then tested alone if it can be.
        self._off_plan = self.unavailable.union(observed.retests)
        for test in observed.tests.values():
            if test.state is not TestState.CANCELLED and not test.void:
                self._off_plan.update(set(members(test.pool)).difference(test.members))

        # A stack replaces recursion, because a chain of splits can be thousands deep.
        self._to_split: list[Step] = []
        self.root = self._test_step(pool)
        while self._to_split:
            self._split(self._to_split.pop())
        for sample in sorted(self._off_plan.difference(self.single_steps)):
            step = self.single_step(sample)
            if step.tests or step.state is StepState.DUE:
                self.root.children.append(step)
        self.steps = [step for _, step in self.root.descend()]

    def _active(self, planned: Sequence[int]) -> tuple[int, ...]:
        """Return those of the samples that still follow the plan."""
        return tuple(sorted([sample for sample in planned if sample not in self._off_plan]))

    def _test_step(self, pool: str) -> Step:
        """Return the step for a pool that the plan wants tested."""
        planned = members(pool)
        if len(planned) == 1:
            return self.single_step(planned[0])
        active, tests = self._active(planned), self.tests_of(planned)
        if len(active) == 1 and not tests:
            return self.single_step(active[0])
        state, source_test = self._state_of_pool(active, tests)
        step = Step(pool, active, state, tests, source_test)
        if state in (StepState.POSITIVE, StepState.CONTAINS_POSITIVE):
            self._to_split.append(step)
        elif state in (StepState.INVALID, StepState.STRAY):
            step.children = [self.single_step(sample) for sample in active]
        elif state is StepState.DUE:  # A tube that is cleared may have been thrown away.
            step.active = tuple([n for n in active if n not in self.evidence.cleared])
        return step

    def _state_of_pool(
        self, active: tuple[int, ...], tests: Sequence[Test]
    ) -> tuple[StepState, Test | None]:
        """Return a pool's state, and the positive test inside it if that is what decides it."""
        cleared = self.evidence.cleared
        negatives = [test for test in tests if test.result is Result.NEGATIVE]
        if positives := [t for t in tests if t.result is Result.POSITIVE and t.possible_members]:
            return StepState.STRAY if all(t.strays for t in positives) else StepState.POSITIVE, None
        for test in tests:
            # An open test is also awaited for a member whose tube it has used up.
            undecided = set(test.members) - cleared - self.observed.rejected
            if test.state is TestState.OPEN and undecided:
                return StepState.AWAITED, None
        if not negatives and (self.out_of_repeats(tests) or len(active) == 1):
            return StepState.INVALID, None
        covered = set(active).union(*(test.members for test in negatives))
        if inner := self.evidence.positive_within(covered):
            return StepState.CONTAINS_POSITIVE, inner
        if negatives:
            return StepState.NEGATIVE, None
        if not active:
            return StepState.WITHDRAWN, None
        return StepState.CLEARED if cleared.issuperset(active) else StepState.DUE, None

    def _split(self, parent: Step) -> None:
        """Add the steps that follow a positive pool: its tested parts, and the part held back."""
        split = self._splits[parent.pool]
        parent.children = [self._test_step(pool) for pool in split.test]
        if not split.hold:
            return
        held = members(split.hold)
        tested = set(members(parent.pool)).difference(held)
        states = {step.state for child in parent.children for _, step in child.descend()}
        has_result = any(test.result for test in self.tests_of(held))
        if self.evidence.positive_within(tested):
            # The parent is explained, so nothing is known about the held samples.
            parent.children += [self._test_step(pool) for pool in split.otherwise]
        elif step := self._infer(split.hold, has_result):
            parent.children.append(step)
        elif has_result or self.evidence.positive_within(held):
            parent.children.append(self._test_step(split.hold))
        elif self._active(held) and states.intersection(NEEDS_RESULT):
            parent.children.append(Step(split.hold, self._active(held), StepState.HELD))
        else:
            parent.children += [self._test_step(pool) for pool in split.otherwise]

    def _infer(self, pool: str, has_result: bool) -> Step | None:
        """Return the step for a held pool that must be positive, or None if that is not known."""
        held = members(pool)
        if not (source_test := self.evidence.explained_only_by(held)):
            return None
        step = Step(pool, self._active(held), StepState.INFERRED, source_test=source_test)
        if len(held) > 1:
            if has_result:  # What was observed comes before what is inferred.
                return None
            self._to_split.append(step)
            return step
        (sample,) = held
        if sample in self.unavailable:
            return None
        if self._may_presume(sample, source_test):
            self.presumed.add(sample)
        if sample not in self.presumed or has_result or sample in self.observed.retests:
            step.children = [self.single_step(sample)]
        return step

    def _may_presume(self, sample: int, source_test: Test) -> bool:
        """Return whether an inferred sample may be called positive without a test of its own."""
        return (
            not self.observed.settings.confirm_positives
            and answer_every_analyte([source_test])
            # If its unsure tube was missing, a borderline test was a single, and may be negative.
            and not (source_test.borderline and source_test.unsure)
            and all(p.decides(sample) or p.can_infer(sample) for p in self.evidence.proofs)
        )
