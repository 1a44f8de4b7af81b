"""What the valid results of one tree prove, whatever path led to them."""

from collections.abc import Collection, Iterable, Set

from screener.result import Result
from screener.rules.model import PENDING, Call, Test


class Evidence:
    def __init__(self, tests: Collection[Test], withdrawn: Set[int]) -> None:
        self.withdrawn = withdrawn
        self.positives = [
            (test, frozenset(test.members)) for test in tests if test.result is Result.POSITIVE
        ]
        self.in_negative: set[int] = set()
        self.own_negative: set[int] = set()
        self.contested: set[int] = set()
        self.cleared: dict[int, int] = {}  # sample: size of the smallest test that cleared it
        for test in tests:
            if test.result is Result.NEGATIVE:
                self._take_negative(frozenset(test.members))

        self.own_positive = {test.members[0] for test, held in self.positives if len(held) == 1}
        self.discordant: set[int] = set()
        for _, held in self.positives:
            if held <= self.in_negative:
                self.discordant |= held

    def _take_negative(self, held: frozenset[int]) -> None:
        self.in_negative |= held
        if len(held) == 1:
            self.own_negative |= held
        # A negative does not clear the members of a positive test that lies inside it.
        contested = [inner for _, inner in self.positives if inner <= held]
        self.contested.update(*contested)
        for sample in held.difference(self.withdrawn, *contested):
            self.cleared[sample] = min(len(held), self.cleared.get(sample, len(held)))

    def positive_within(self, samples: Iterable[int]) -> Test | None:
        whole = frozenset(samples)
        return next((test for test, held in self.positives if held <= whole), None)

    def leaves_only(self, samples: Iterable[int]) -> Test | None:
        """A positive test whose every member outside `samples` is cleared."""
        rest = frozenset(samples)
        for test, held in reversed(self.positives):
            suspects = held.difference(self.cleared)
            if suspects <= rest and suspects - self.in_negative - self.withdrawn:
                return test
        return None

    def urgent(self, lost: Set[int]) -> set[int]:
        """Of the samples that will get no answer, those left to explain a positive test."""
        suspects = (held.difference(self.cleared) for _, held in self.positives)
        return set().union(*(left for left in suspects if left <= lost))

    def call(self, sample: int, *, inferred: bool, given_up: bool) -> Call:
        if sample in self.own_positive:
            torn = sample in self.own_negative
            call = Call("inconclusive") if torn else Call("positive", "individual")
        elif sample in self.withdrawn:
            call = Call("withdrawn")
        elif size := self.cleared.get(sample):
            call = Call("negative", "individual" if size == 1 else "pool", size)
        elif inferred:
            call = Call("positive", "inferred")
        else:
            call = Call("inconclusive") if given_up else PENDING
        return call._replace(discordant=True) if sample in self.discordant else call
