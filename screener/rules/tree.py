"""One first-stage pool and all that follows from it. Trees never affect one another.

An observation changes a tree through `issue`, `observe`, `withdraw` or `close`;
`settle` then derives the rest. The runner and `verify` both go this one way.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from screener.plan import Plan, Sample, Split, members, pool_name, spans, splits_under
from screener.result import Result
from screener.rules.evidence import Evidence
from screener.rules.model import PENDING, Call, Event, Kind, State, Test
from screener.rules.walk import Finding, Step, walk
from screener.settings import Settings

_INFERENCES = (Finding.INFERRED, Finding.IMPLIED)


@dataclass
class Tree:
    number: int
    pool: str
    splits: Mapping[str, Split]
    samples: Mapping[int, Sample]
    settings: Settings
    tests: dict[str, Test] = field(default_factory=dict)
    withdrawn: set[int] = field(default_factory=set)
    closed: bool = False
    # Derived by `settle`:
    calls: dict[int, Call] = field(default_factory=dict)  # a sample without one is pending
    inferred: dict[str, str] = field(default_factory=dict)  # pool: the positive test behind it
    due: int = 1

    def steps(self) -> Step:
        return self._walk(Evidence(self.tests.values(), self.withdrawn))

    def _walk(self, evidence: Evidence) -> Step:
        return walk(self.pool, self.splits, self.settings, self.tests.values(), evidence)

    def due_pools(self) -> list[tuple[str, tuple[int, ...]]]:
        """Each pool that needs a test now, and the samples to put in it."""
        steps = [] if self.closed else [step for _, step in self.steps().descend()]
        return [(pool_name(spans(s.pool)), s.live) for s in steps if s.finding is Finding.DUE]

    def sample_ids(self, numbers: Sequence[int]) -> list[str]:
        return [self.samples[number].id for number in numbers]

    def id_list(self, numbers: Sequence[int]) -> str:
        return json.dumps(self.sample_ids(numbers), ensure_ascii=False)

    def issue(self, test: Test) -> None:
        self.tests[test.id] = test

    def observe(self, event: Event) -> None:
        """A result. It names its samples if a tube went in before it was withdrawn."""
        test = self.tests[event.test_id or ""]
        if names := event.detail.get("samples"):
            numbers = {sample.id: number for number, sample in self.samples.items()}
            test.members = tuple(numbers[name] for name in names)
        test.observe(Result(event.new_value or ""))

    def withdraw(self, sample: int) -> None:
        self.withdrawn.add(sample)

    def close(self) -> None:
        self.closed = True

    def settle(self, *, correcting: bool = False) -> list[Event]:
        """Derive everything again from the observations. Returns what changed."""
        events = list(self._take_out_withdrawn())
        evidence = Evidence(self.tests.values(), self.withdrawn)
        steps = [step for _, step in self._walk(evidence).descend()]
        self.due = 0 if self.closed else sum(step.finding is Finding.DUE for step in steps)
        events += self._settle_tests(steps)
        events += self._settle_inferences(steps)
        events += self._settle_calls(steps, evidence, correcting)
        return events

    def _take_out_withdrawn(self) -> Iterator[Event]:
        """A test with nobody left is cancelled as it stands: it may have run all the same."""
        for test in self.tests.values() if self.withdrawn else ():
            left = tuple(n for n in test.members if n not in self.withdrawn)
            if test.state is State.OPEN and 0 < len(left) < len(test.members):
                before, test.members = self.id_list(test.members), left
                yield Event(Kind.TEST_CHANGED, test.id, None, before, self.id_list(left))

    def _settle_tests(self, steps: list[Step]) -> Iterator[Event]:
        on_path = {test.id for step in steps for test in step.tests}
        awaited = {t.id for step in steps if step.finding is Finding.AWAITED for t in step.tests}
        for test in self.tests.values():
            if test.state is State.OPEN and (self.closed or test.id not in awaited):
                test.state = State.CANCELLED
                yield Event(Kind.CANCELLED, test.id)
            elif test.state is State.DONE and test.id not in on_path:
                test.state = State.SUPERSEDED
                yield Event(Kind.SUPERSEDED, test.id)
            elif test.state is State.SUPERSEDED and test.id in on_path:
                test.state = State.DONE
                yield Event(Kind.REINSTATED, test.id)

    def _settle_inferences(self, steps: list[Step]) -> Iterator[Event]:
        before = self.inferred
        self.inferred = {s.pool: s.tests[0].id for s in steps if s.finding in _INFERENCES}
        for kind, these, those in (
            (Kind.RETRACTED, before, self.inferred),
            (Kind.INFERRED, self.inferred, before),
        ):
            for pool, ground in these.items():
                if those.get(pool) != ground:
                    detail = {"samples": self.sample_ids(members(pool)), "from": ground}
                    old, new = (None, "positive") if kind is Kind.INFERRED else ("positive", None)
                    yield Event(kind, None, None, old, new, detail=detail)

    def _settle_calls(
        self, steps: list[Step], evidence: Evidence, correcting: bool
    ) -> Iterator[Event]:
        ends = {s.live[0]: s.finding for s in steps if len(s.live) == 1 and not s.children}
        calls = {}
        for number in self.samples:
            end = ends.get(number)
            given_up = self.closed or end is Finding.INVALID
            calls[number] = evidence.call(
                number, inferred=end is Finding.INFERRED, given_up=given_up
            )
        lost = {n for n, call in calls.items() if call.status in ("withdrawn", "inconclusive")}
        for number in evidence.urgent(lost) if lost else ():
            calls[number] = calls[number]._replace(urgent_recollection=True)
        for number, new in calls.items():
            old = self.calls.get(number, PENDING)
            # A call that may have been reported is amended whenever it changes, by whatever cause.
            overturned = old.status not in (PENDING.status, new.status)
            changed = (old.status, old.basis, old.discordant) != (
                new.status,
                new.basis,
                new.discordant,
            )
            if old.amended or overturned or (correcting and changed):
                new = new._replace(amended=True)
            if new != old:
                self.calls[number] = new
                yield Event(Kind.CALL, None, self.samples[number].id, str(old), str(new))


def plant(plan: Plan, settings: Settings) -> Iterator[Tree]:
    """The trees of a batch that has just started."""
    for number, pool in enumerate(plan.first_stage, 1):
        samples = {n: plan.samples[n - 1] for n in sorted(members(pool))}
        yield Tree(number, pool, splits_under(pool, plan.splits), samples, settings)
