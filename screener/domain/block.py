"""One first-stage pool and all that follows from it. Trees never affect one another.

The rules of the bench change what was observed in a tree. `settle` then derives the rest.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.events import Event, Kind
from screener.domain.evidence import Evidence, combined
from screener.domain.nested import UNDECIDED, Step, StepState, Walk
from screener.domain.test import Test, TestState
from screener.plan import Plan, Sample, Split, members, pool_name, spans, splits_under
from screener.settings import Settings


@dataclass
class Block:
    number: int
    pool: str
    splits: Mapping[str, Split]
    samples: Mapping[int, Sample]
    settings: Settings
    batch_id: int = 0
    tests: dict[str, Test] = field(default_factory=dict)  # in the order of issue
    withdrawn: set[int] = field(default_factory=set)  # the tube is gone
    rejected: set[int] = field(default_factory=set)  # the specimen is unfit
    retests: dict[int, int] = field(default_factory=dict)  # sample: how many tests came before
    closed: bool = False
    released: dict[int, Call] = field(default_factory=dict)  # as each last went out
    # Derived by `settle`:
    calls: dict[int, Call] = field(default_factory=dict)  # a sample without one is pending
    inferred: dict[str, str] = field(default_factory=dict)  # pool: the positive test behind it
    due: int = 1

    @property
    def gone(self) -> set[int]:
        return self.withdrawn | self.rejected

    def event(self, kind: Kind, **fields: Any) -> Event:
        return Event(kind, batch_id=self.batch_id, block=self.number, **fields)

    def sample_ids(self, numbers: Iterable[int]) -> list[str]:
        return [self.samples[number].id for number in numbers]

    def id_list(self, numbers: Iterable[int]) -> str:
        return json.dumps(self.sample_ids(numbers), ensure_ascii=False)

    def issue(self, test: Test) -> None:
        self.tests[test.id] = test

    def open_tests(self) -> list[Test]:
        return [test for test in self.tests.values() if test.state is TestState.OPEN]

    def evidence(self) -> Evidence:
        return Evidence(self.tests.values(), self.settings.analyte_names, self.rejected)

    def steps(self) -> Step:
        return Walk(self, self.evidence()).top

    def due_pools(self) -> list[tuple[str, tuple[int, ...]]]:
        """Each pool that needs a test now, and the samples to put in it."""
        steps = self._under_way(Walk(self, self.evidence()))
        return [(pool_name(spans(s.pool)), s.live) for s in steps if s.state is StepState.DUE]

    def in_work(self) -> set[int]:
        """The samples whose next test is due or awaited."""
        due = (number for _, held in self.due_pools() for number in held)
        return set(due).union(*(test.members for test in self.open_tests()))

    def _under_way(self, walk: Walk) -> list[Step]:
        """In a closed batch, only a retest goes on."""
        steps = [walk.alone[n] for n in self.retests] if self.closed else walk.steps
        return [step for step in steps if step.state in UNDECIDED]

    def settle(self, *, correcting: bool = False) -> list[Event]:
        """Derive everything again from the observations. Returns what changed."""
        evidence, events = self.evidence(), []
        walk = Walk(self, evidence)
        while cancelled := list(self._cancel_needless(walk)):
            events += cancelled
            walk = Walk(self, evidence)
        self.due = sum(step.state is StepState.DUE for step in self._under_way(walk))
        events += self._settle_tests(walk.steps)
        events += self._settle_inferences(walk.steps)
        events += self._settle_calls(self._calls(walk, evidence), correcting)
        return events

    def _cancel_needless(self, walk: Walk) -> Iterator[Event]:
        steps = [step for step in self._under_way(walk) if step.state is StepState.AWAITED]
        awaited = {test.id for step in steps for test in step.tests if test.members}
        for test in self.open_tests():
            if test.id not in awaited:
                test.state = TestState.CANCELLED
                yield self.event(Kind.CANCELLED, test_id=test.id)

    def _settle_tests(self, steps: list[Step]) -> Iterator[Event]:
        on_path = {test.id for step in steps for test in step.tests}
        for test in self.tests.values():
            if test.state is TestState.DONE and test.id not in on_path:
                test.state = TestState.SUPERSEDED
                yield self.event(Kind.SUPERSEDED, test_id=test.id)
            elif test.state is TestState.SUPERSEDED and test.id in on_path:
                test.state = TestState.DONE
                yield self.event(Kind.REINSTATED, test_id=test.id)

    def _settle_inferences(self, steps: list[Step]) -> Iterator[Event]:
        before, self.inferred = (
            self.inferred,
            {s.pool: s.source_test.id for s in steps if s.source_test},
        )
        for pool, source_test in before.items():
            if pool not in self.inferred:
                detail = {"samples": self.sample_ids(members(pool)), "from": source_test}
                yield self.event(Kind.RETRACTED, old_value="positive", detail=detail)
        for pool, source_test in self.inferred.items():
            if before.get(pool) != source_test:
                detail = {"samples": self.sample_ids(members(pool)), "from": source_test}
                yield self.event(Kind.INFERRED, new_value="positive", detail=detail)

    def _calls(self, walk: Walk, evidence: Evidence) -> dict[int, Call]:
        without_answer = self._without_answer(walk)
        calls: dict[int, dict[str, Call]] = {number: {} for number in self.samples}
        for proof in evidence.proofs:
            unanswered = set()
            for number, each in calls.items():
                if number in self.rejected:
                    call = Call(CallStatus.WITHDRAWN)
                else:
                    otherwise = without_answer.get(number, CallStatus.PENDING)
                    call = proof.call(number, inferred=number in walk.presumed, otherwise=otherwise)
                each[proof.analyte] = call
                if call.unanswered:
                    unanswered.add(number)
            for each in [calls[n] for n in proof.urgent(unanswered)] if unanswered else []:
                each[proof.analyte] = each[proof.analyte]._replace(urgent_recollection=True)
        return {number: combined(each) for number, each in calls.items()}

    def _without_answer(self, walk: Walk) -> dict[int, CallStatus]:
        """How each sample that will get no further test ends, unless the evidence calls it."""
        given_up = {n for n, step in walk.alone.items() if step.state is StepState.INVALID}
        if self.closed:
            given_up = set(self.samples).difference(*(s.live for s in self._under_way(walk)))
        lost = self.withdrawn.difference(*(test.members for test in self.open_tests()))
        return dict.fromkeys(given_up, CallStatus.INCONCLUSIVE) | dict.fromkeys(
            lost, CallStatus.WITHDRAWN
        )

    def _settle_calls(self, calls: Mapping[int, Call], correcting: bool) -> Iterator[Event]:
        for number, new in calls.items():
            old = self.calls.get(number, PENDING)
            if new == old or not (new.made or old.made or new.discordant or old.discordant):
                continue
            # A call that may have been reported is amended whenever it changes, by whatever cause.
            if old.amended or _overturns(old, new) or (correcting and _gist(old) != _gist(new)):
                new = new._replace(amended=True)
            if new != old:
                self.calls[number] = new
                yield self.event(
                    Kind.CALL,
                    sample_id=self.samples[number].id,
                    old_value=str(old),
                    new_value=str(new),
                    detail=new.fields(),
                )


def _overturns(old: Call, new: Call) -> bool:
    pairs = zip(old.each.values(), new.each.values(), strict=False)
    return old.made and any(was.made and was.status is not now.status for was, now in pairs)


def _gist(call: Call) -> list[object]:
    return [(each.status, each.basis, each.discordant) for each in call.each.values()]


def build_blocks(plan: Plan, settings: Settings) -> Iterator[Block]:
    """The trees of a batch that has just started."""
    for number, pool in enumerate(plan.first_stage, 1):
        samples = {n: plan.samples[n - 1] for n in sorted(members(pool))}
        yield Block(number, pool, splits_under(pool, plan.splits), samples, settings)
