"""Follow the plan through one tree's observations, to find what is inferred and what is due."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from screener.plan import Split, members
from screener.result import Result
from screener.rules.evidence import Evidence
from screener.rules.model import State, Test
from screener.settings import Settings


class Finding(Enum):
    POSITIVE = auto()
    NEGATIVE = auto()
    INVALID = auto()  # too often: a pool's members are tested singly, a sample is given up
    INFERRED = auto()  # positive, since the rest of a positive test is cleared
    IMPLIED = auto()  # positive, since a positive test lies inside it
    CLEARED = auto()  # by tests off the plan's path, after a correction
    WITHDRAWN = auto()
    HELD = auto()
    AWAITED = auto()
    DUE = auto()


_POSITIVE = (Finding.POSITIVE, Finding.IMPLIED)
_UNDECIDED = (Finding.AWAITED, Finding.DUE)


@dataclass(slots=True)
class Step:
    pool: str
    live: tuple[int, ...]  # the members that are not withdrawn
    finding: Finding
    tests: Sequence[Test] = ()  # of this pool; for an inference, the positive test behind it
    children: list["Step"] = field(default_factory=list)

    def descend(self) -> Iterator[tuple[int, "Step"]]:
        """This step and all below it in reading order, each with its depth."""
        waiting = [(0, self)]
        while waiting:
            depth, step = waiting.pop()
            yield depth, step
            waiting += [(depth + 1, child) for child in reversed(step.children)]


def walk(
    root: str,
    splits: Mapping[str, Split],
    settings: Settings,
    tests: Collection[Test],
    evidence: Evidence,
) -> Step:
    return _Walk(splits, settings, tests, evidence).run(root)


class _Walk:
    def __init__(
        self,
        splits: Mapping[str, Split],
        settings: Settings,
        tests: Collection[Test],
        evidence: Evidence,
    ) -> None:
        self.splits = splits
        self.settings = settings
        self.evidence = evidence
        self.tests: dict[tuple[int, ...], list[Test]] = {}  # by their members that are live
        for test in tests:
            if test.state is not State.CANCELLED:
                self.tests.setdefault(self._live(test.members), []).append(test)
        self.to_split: list[Step] = []  # a stack, since a chain can be thousands deep

    def run(self, root: str) -> Step:
        top = self._test(root)
        while self.to_split:
            self._split(self.to_split.pop())
        return top

    def _live(self, samples: tuple[int, ...]) -> tuple[int, ...]:
        gone = self.evidence.withdrawn
        return tuple(sorted([n for n in samples if n not in gone] if gone else samples))

    def _tests_of(self, pool: str) -> list[Test]:
        """A test counts for a pool if it holds all its live members and nothing from outside."""
        planned = members(pool)
        inside = frozenset(planned)
        return [t for t in self.tests.get(self._live(planned), ()) if inside.issuperset(t.members)]

    def _test(self, pool: str) -> Step:
        """The step for a pool that the plan wants tested."""
        live, tests = self._live(members(pool)), self._tests_of(pool)
        if len(live) == 1 and pool in self.splits:
            return self._last_member(pool, live, [t for t in tests if len(t.members) > 1])
        step = Step(pool, live, self._finding(live, tests), tests)
        if step.finding is Finding.DUE and (inner := self.evidence.positive_within(live)):
            step.finding, step.tests = Finding.IMPLIED, [inner]
        if len(live) > 1:
            if step.finding in _POSITIVE:
                self.to_split.append(step)
            elif step.finding is Finding.INVALID:
                step.children = [self._test(str(n)) for n in live]
            elif step.finding is Finding.NEGATIVE:
                step.children = [self._test(str(n)) for n in live if n in self.evidence.contested]
        return step

    def _last_member(self, pool: str, live: tuple[int, ...], pooled: list[Test]) -> Step:
        """All other members are withdrawn, so a test of this pool is the sample's own."""
        own = self._test(str(live[0]))
        if not pooled:
            return own
        valid = any(test.result is not Result.INVALID for test in pooled)
        finding = self._finding(live, pooled) if valid else Finding.INVALID
        return Step(pool, live, finding, pooled, [] if own.finding is Finding.CLEARED else [own])

    def _finding(self, live: tuple[int, ...], tests: list[Test]) -> Finding:
        results = [test.result for test in tests]
        if Result.NEGATIVE in results:
            torn = len(live) == 1 and live[0] in self.evidence.own_positive
            return Finding.POSITIVE if torn else Finding.NEGATIVE
        if Result.POSITIVE in results:
            return Finding.POSITIVE
        if not live:
            return Finding.WITHDRAWN
        if results.count(Result.INVALID) > self.settings.invalid_repeats:
            return Finding.INVALID
        if all(sample in self.evidence.cleared for sample in live):
            return Finding.CLEARED
        return Finding.AWAITED if None in results else Finding.DUE

    def _split(self, parent: Step) -> None:
        split = self.splits[parent.pool]
        parent.children = [self._test(pool) for pool in split.test]
        if not split.hold:
            return
        findings = {step.finding for child in parent.children for _, step in child.descend()}
        live = self._live(members(split.hold))
        if findings.intersection(_POSITIVE):
            parent.children += [self._test(pool) for pool in split.otherwise]
        elif any(test.result for test in self._tests_of(split.hold)):
            parent.children.append(self._test(split.hold))  # an observation beats an inference
        elif live and findings.intersection(_UNDECIDED):
            parent.children.append(Step(split.hold, live, Finding.HELD))
        elif ground := self.evidence.leaves_only(members(split.hold)):
            parent.children.append(self._infer(split.hold, live, ground))
        else:
            parent.children += [self._test(pool) for pool in split.otherwise]

    def _infer(self, pool: str, live: tuple[int, ...], ground: Test) -> Step:
        step = Step(pool, live, Finding.INFERRED, [ground])
        if pool in self.splits and len(live) > 1:
            self.to_split.append(step)
        elif pool in self.splits or self.settings.confirm_positives:
            step.children = [self._test(str(live[0]))]
        return step
