"""A block is a set of samples that shares no test with any other sample.

A result therefore touches only one block, however large its batch is. The other rules change a
block's observations, and return events. `Block.settle` then derives everything else.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from screener.domain import events
from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.events import Event
from screener.domain.evidence import Evidence, combine_calls, with_own_measurements
from screener.domain.nested import NestedWalk
from screener.domain.observations import Observations
from screener.domain.overlapping import OverlappingWalk
from screener.domain.steps import NEEDS_RESULT, Step, StepState, Walk
from screener.domain.test import Test, TestState
from screener.panel import Result
from screener.plan import Plan, Split, splits_under
from screener.pools import members, pool_name, spans
from screener.settings import Settings

AnyEvent = TypeVar("AnyEvent", bound=Event)


@dataclass(kw_only=True)
class Block(Observations):
    """A part of the plan, its observations, and what follows from them.

    A nested block has one first-stage pool, and its `splits`. Otherwise it has `overlapping_pools`.
    """

    number: int
    pool: str  # The name for all its samples.
    splits: Mapping[str, Split]
    overlapping_pools: Sequence[str] = ()
    batch_id: int = 0
    released: dict[int, Call] = field(default_factory=dict)  # Each call as it last went out.
    # Calls that did go out, or may have, under version 0.1 or before a restore.
    earlier_reports: dict[int, Call] = field(default_factory=dict)
    releases_unknown: bool = False  # A restore could not find out which calls had gone out.
    # `settle` derives the rest.
    calls: dict[int, Call] = field(default_factory=dict)  # A sample that has none is pending.
    # For each pool that is inferred to be positive, the ID of the positive test behind that.
    inferred: dict[str, str] = field(default_factory=dict)
    due: int = 1  # How many tests the next stage will issue.

    def tag(self, event: AnyEvent) -> AnyEvent:
        """Return the event, marked so that saving it also settles and stores this block."""
        event.batch_id, event.block = self.batch_id, self.number
        return event

    def ids_as_json(self, numbers: Iterable[int]) -> str:
        """Return the IDs of these samples as the JSON list that events store."""
        return json.dumps(self.sample_ids(numbers), ensure_ascii=False)

    def _walk(self, evidence: Evidence) -> Walk:
        if self.overlapping_pools:
            return OverlappingWalk(self, evidence, self.pool, self.overlapping_pools)
        return NestedWalk(self, evidence, self.pool, self.splits)

    @property
    def first_stage(self) -> Sequence[str]:
        """The block's pools in the first stage."""
        return self.overlapping_pools or (self.pool,)

    def root_step(self) -> Step:
        """Return the first step, from which all the others can be reached."""
        return self._walk(self.evidence()).root

    def due_pools(self) -> list[tuple[str, tuple[int, ...]]]:
        """Return each pool that needs a test now, with the samples to put into it."""
        return [
            (pool_name(spans(step.pool)), step.active)
            for step in self._steps_needing_results(self._walk(self.evidence()))
            if step.state is StepState.DUE
        ]

    def samples_in_progress(self) -> set[int]:
        """Return the samples whose next test is due or awaits its result."""
        due = (sample for _, samples in self.due_pools() for sample in samples)
        return set(due).union(*(test.members for test in self.open_tests()))

    def tests_issued_for(self, sample: int) -> list[Test]:
        """Return, in order, the tests that listed the sample, whether or not its tube went in."""
        return [test for test in self.tests.values() if sample in test.tubes]

    def unanswered_retests(self) -> set[int]:
        """Return the samples whose retest has no valid result, whether or not one is to come."""
        if not self.retests:
            return set()
        steps = self._walk(self.evidence()).single_steps
        answered = StepState.POSITIVE, StepState.NEGATIVE, StepState.CLEARED
        return {sample for sample in self.retests if steps[sample].state not in answered}

    def _steps_needing_results(self, walk: Walk) -> list[Step]:
        """Return the steps that are due or awaited. In a closed batch, only retests go on."""
        steps = [walk.single_steps[n] for n in self.retests] if self.closed else walk.steps
        return [step for step in steps if step.state in NEEDS_RESULT]

    def settle(self, *, correcting: bool = False) -> list[Event]:
        """Derive the due tests, inferences and calls again, and return an event for each change.

        With `correcting`, any call that changes is marked as amended.
        """
        evidence, changes = self.evidence(), []
        walk = self._walk(evidence)
        while cancelled := list(self._cancel_needless_tests(walk)):
            changes += cancelled
            walk = self._walk(evidence)
        self.due = sum(step.state is StepState.DUE for step in self._steps_needing_results(walk))
        changes += self._update_superseded(walk.steps)
        changes += self._update_inferences(walk.steps)
        changes += self._update_calls(self._derive_calls(walk, evidence), correcting)
        return changes

    def _cancel_needless_tests(self, walk: Walk) -> Iterator[Event]:
        steps = [s for s in self._steps_needing_results(walk) if s.state is StepState.AWAITED]
        awaited = {test.id for step in steps for test in step.tests if test.members}
        for test in self.open_tests():
            if test.id not in awaited:
                test.state = TestState.CANCELLED
                yield self.tag(events.TestCancelled(test_id=test.id))

    def _update_superseded(self, steps: list[Step]) -> Iterator[Event]:
        on_path = {test.id for step in steps for test in step.tests}
        for test in self.tests.values():
            if test.state is TestState.DONE and test.id not in on_path:
                test.state = TestState.SUPERSEDED
                yield self.tag(events.TestSuperseded(test_id=test.id))
            elif test.state is TestState.SUPERSEDED and test.id in on_path:
                test.state = TestState.DONE
                yield self.tag(events.TestReinstated(test_id=test.id))

    def _update_inferences(self, steps: list[Step]) -> Iterator[Event]:
        before = self.inferred
        self.inferred = {step.pool: step.source_test.id for step in steps if step.source_test}
        for pool, test_id in before.items():
            if pool not in self.inferred:
                ids = self.sample_ids(members(pool))
                yield self.tag(
                    events.InferenceRetracted(
                        old_value="positive", samples=ids, source_test=test_id
                    )
                )
        for pool, test_id in self.inferred.items():
            if before.get(pool) != test_id:
                ids = self.sample_ids(members(pool))
                yield self.tag(
                    events.InferenceMade(new_value="positive", samples=ids, source_test=test_id)
                )

    def _derive_calls(self, walk: Walk, evidence: Evidence) -> dict[int, Call]:
        final_status = self._status_without_further_tests(walk)
        by_sample: dict[int, dict[str, Call]] = {sample: {} for sample in self.samples}
        for proof in evidence.proofs:
            unanswered = set()
            for sample, by_analyte in by_sample.items():
                if sample in self.rejected:
                    call = Call(CallStatus.WITHDRAWN)
                elif sample in walk.waiting and sample not in proof.own_positives:
                    call = PENDING
                else:
                    otherwise = final_status.get(sample, CallStatus.PENDING)
                    may_infer = sample in walk.presumed
                    call = proof.call(sample, may_infer=may_infer, otherwise=otherwise)
                by_analyte[proof.analyte] = call
                if call.unanswered:
                    unanswered.add(sample)
            if unanswered:
                for sample in proof.to_recollect(unanswered):
                    call = by_sample[sample][proof.analyte]
                    by_sample[sample][proof.analyte] = call._replace(urgent_recollection=True)
        calls = {sample: combine_calls(by_analyte) for sample, by_analyte in by_sample.items()}
        for sample, tests in self._measured_own_tests().items():
            if calls[sample].made and calls[sample].status is not CallStatus.WITHDRAWN:
                calls[sample] = with_own_measurements(calls[sample], tests)
        return calls

    def _measured_own_tests(self) -> dict[int, list[Test]]:
        """Return, by sample, its valid own tests that have a value or an analyser's words."""
        found: dict[int, list[Test]] = {}
        for test in self.tests.values():
            measured = test.measurement.values or test.measurement.instrument_result
            if measured and test.result is not Result.INVALID and (sample := test.sole_sample):
                found.setdefault(sample, []).append(test)
        return found

    def _status_without_further_tests(self, walk: Walk) -> dict[int, CallStatus]:
        """Return how each sample that gets no further test ends, unless the evidence calls it."""
        if self.closed:
            going_on = (step.active for step in self._steps_needing_results(walk))
            given_up = set(self.samples).difference(*going_on)
        else:
            singles = walk.single_steps.items()
            given_up = {sample for sample, step in singles if step.state is StepState.INVALID}
        lost = self.withdrawn.difference(*(test.members for test in self.open_tests()))
        statuses = dict.fromkeys(given_up, CallStatus.INCONCLUSIVE)
        return statuses | dict.fromkeys(lost, CallStatus.WITHDRAWN)

    def _update_calls(self, calls: Mapping[int, Call], correcting: bool) -> Iterator[Event]:
        last, words = None, ("", "")  # Most members of a pool change in the same way.
        for sample, new in calls.items():
            old = self.calls.get(sample, PENDING)
            if new == old or not (new.made or old.made or new.discordant or old.discordant):
                continue
            # A call that may have been reported is amended whenever it changes, for any cause.
            corrected = correcting and _conclusions(old) != _conclusions(new)
            if old.amended or corrected or _changes_a_status(old, new):
                new = new._replace(amended=True)
            if new != old:
                self.calls[sample] = new
                if (old, new) != last:
                    last, words = (old, new), (str(old), str(new))
                yield self.tag(
                    events.CallChanged(
                        sample_id=self.samples[sample].id,
                        old_value=words[0],
                        new_value=words[1],
                        call=new,
                    )
                )


def _changes_a_status(old: Call, new: Call) -> bool:
    """Return whether any analyte that had a call now has another status."""
    return old.made and any(
        was.made and was.status is not now.status
        for was, now in zip(old.each.values(), new.each.values(), strict=False)
    )


def _conclusions(call: Call) -> list[object]:
    """Return what a call concludes for each analyte, without details such as its Ct."""
    return [(each.status, each.basis, each.discordant) for each in call.each.values()]


def build_blocks(plan: Plan, settings: Settings) -> Iterator[Block]:
    """Yield the blocks of a batch that has just started."""
    for number, pools in enumerate(plan.blocks, 1):
        numbers = sorted({sample for pool in pools for sample in members(pool)})
        is_nested = len(pools) == 1
        yield Block(
            number=number,
            pool=pools[0] if is_nested else pool_name((sample, sample) for sample in numbers),
            splits=splits_under(pools[0], plan.splits) if is_nested else {},
            overlapping_pools=() if is_nested else pools,
            samples={sample: plan.samples[sample - 1] for sample in numbers},
            settings=settings,
            due=len(pools),
        )


BlockSample = tuple[Block, int]  # A sample's block, and its number.
