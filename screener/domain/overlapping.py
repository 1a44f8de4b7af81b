"""Follow a block of overlapping pools, in which a sample may be in several first-stage pools.

1. A sample waits until each of its pools has a result. An invalid pool is repeated only if the
   other pools have not cleared all its members.
2. A sample that no valid negative has cleared gets a test of its own.
3. If a positive pool has no such member, all its members get tests of their own.
4. A sample's own test decides. Nobody is inferred.
"""

from collections.abc import Sequence

from screener.domain.evidence import Evidence
from screener.domain.observations import Observations
from screener.domain.steps import NEEDS_RESULT, Step, StepState, Walk
from screener.domain.test import TestState
from screener.panel import Result
from screener.pools import members, pool_size


class OverlappingWalk(Walk):
    """Builds a step for each pool, and then one for each sample that is tested alone."""

    def __init__(
        self, observed: Observations, evidence: Evidence, whole: str, pools: Sequence[str]
    ) -> None:
        super().__init__(observed, evidence)
        pool_steps = [self._pool_step(pool) for pool in pools]
        self._hold_back_repeats(pool_steps)
        unfinished = (*NEEDS_RESULT, StepState.HELD)
        for step in pool_steps:
            if step.state in unfinished:
                self.waiting.update(members(step.pool))

        self.root = Step(whole, tuple(observed.samples), StepState.OVERLAPPING, children=pool_steps)
        unexplained = self._members_of_unexplained_pools()
        for sample in observed.samples:
            # A sample that waits for a pool needs a step only for a test that it has or is owed.
            if sample in self.waiting and not (
                sample in observed.retests or self.tests_of([sample])
            ):
                continue
            step = self.single_step(sample, needs_own_test=sample in unexplained)
            if step.tests or step.state is StepState.DUE:
                self.root.children.append(step)
            if sample in unexplained and step.state in NEEDS_RESULT:
                self.waiting.add(sample)
        if observed.closed:
            self.waiting.clear()
        self.steps = [step for _, step in self.root.descend()]

    def _pool_step(self, pool: str) -> Step:
        planned = members(pool)
        tests = self.tests_of(planned)
        results = {test.result for test in tests if test.possible_members}
        # A tube that is cleared may have been thrown away, and is not needed in a repeat.
        left_out = self.unavailable | self.evidence.cleared if tests else self.unavailable
        active = tuple([sample for sample in planned if sample not in left_out])
        if Result.POSITIVE in results:
            state = StepState.POSITIVE
        elif any(test.state is TestState.OPEN and test.members for test in tests):
            state = StepState.AWAITED
        elif Result.NEGATIVE in results:
            state = StepState.NEGATIVE
        elif not active:
            state = StepState.CLEARED if tests else StepState.WITHDRAWN
        elif len(active) == 1 or self.out_of_repeats(tests):
            state = StepState.INVALID  # Rule 2 tests whoever is left.
        else:
            state = StepState.DUE
        return Step(pool, active, state, tests)

    def _hold_back_repeats(self, steps: Sequence[Step]) -> None:
        """Delay a repeat while a pool that shares a sample with it awaits its result."""
        awaited = {n for step in steps if step.state is StepState.AWAITED for n in step.active}
        for step in steps:
            if step.state is StepState.DUE and step.tests and awaited.intersection(step.active):
                step.state = StepState.HELD

    def _members_of_unexplained_pools(self) -> set[int]:
        """Return the members of each positive pool whose members the other pools have all cleared.

        Only the pools count here, so that single tests never start a further round of them.
        """
        observed = self.observed
        tests = [test for test in observed.tests.values() if pool_size(test.pool) > 1]
        by_pools = Evidence(tests, observed.settings.analyte_names, observed.rejected)
        return {
            sample
            for proof in by_pools.proofs
            for _, candidates in proof.positives
            if candidates <= proof.in_negative
            for sample in candidates
        }
