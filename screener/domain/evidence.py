"""What the valid results of one tree prove, whatever path led to them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence, Set

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import Test
from screener.panel import Result

Positive = tuple[Test, frozenset[int]]  # a positive test, and those that it may be due to


class Proof:
    """The evidence on one analyte."""

    def __init__(self, analyte: str, tests: Collection[Test], rejected: Set[int]) -> None:
        self.analyte = analyte
        shown = [(t, t.panel[analyte]) for t in tests if t.panel and t.suspects and not t.void]
        self.positives = [(t, frozenset(t.suspects)) for t, r in shown if r is Result.POSITIVE]
        self.own_positives: dict[int, list[Test]] = {}
        for test, _ in self.positives:
            if test.own:
                self.own_positives.setdefault(test.own, []).append(test)

        self.in_negative: set[int] = set()
        self.own_negatives: Counter[int] = Counter()
        self.cleared: dict[int, int] = {}  # sample: size of the smallest test that cleared it
        self.discordant: set[int] = set()
        for test, result in shown:
            if result is Result.NEGATIVE:
                self._take_negative(test, rejected)
        for _, suspects in self.positives:
            if suspects <= self.in_negative and suspects.isdisjoint(self.own_positives):
                self.discordant |= suspects

    def _take_negative(self, test: Test, rejected: Set[int]) -> None:
        held, size = frozenset([test.own] if test.own else test.members), len(test.suspects)
        self.in_negative |= held
        if test.own:
            self.own_negatives[test.own] += 1
        if inside := [suspects for _, suspects in self.positives if suspects <= held]:
            self.discordant.update(*inside)
            return  # it missed one positive, so it may have missed another
        for sample in held - rejected:
            self.cleared[sample] = min(size, self.cleared.get(sample, size))

    def decides(self, sample: int) -> bool:
        return sample in self.cleared or sample in self.own_positives

    def points_to(self, sample: int) -> bool:
        """A positive test held it, every other member is cleared, and nothing says otherwise."""
        return sample not in self.in_negative and any(
            sample in test.members and suspects.difference(self.cleared) == {sample}
            for test, suspects in self.positives
        )

    def call(self, sample: int, *, inferred: bool, otherwise: CallStatus) -> Call:
        discordant = sample in self.discordant
        if own := self.own_positives.get(sample):
            # A retest can settle a tie in favour of a positive, but never gives a negative.
            if len(own) <= self.own_negatives[sample]:
                return Call(CallStatus.INCONCLUSIVE, discordant=discordant)
            ct = own[0].ct.get(self.analyte)
            return Call(CallStatus.POSITIVE, Basis.INDIVIDUAL, discordant=discordant, ct=ct)
        if size := self.cleared.get(sample):
            basis = Basis.INDIVIDUAL if size == 1 else Basis.POOL
            return Call(CallStatus.NEGATIVE, basis, size, discordant)
        if inferred and self.points_to(sample):
            return Call(CallStatus.POSITIVE, Basis.INFERRED, discordant=discordant)
        return Call(otherwise, discordant=discordant)

    def urgent(self, unanswered: Set[int]) -> set[int]:
        """Of the samples that will get no answer, those left to explain a positive test."""
        left = (suspects.difference(self.cleared) for _, suspects in self.positives)
        return set().union(*(suspects for suspects in left if suspects <= unanswered))


class Evidence:
    """The evidence on all analytes. The plan sees only this: positive for any, clear of all."""

    def __init__(
        self, tests: Collection[Test], analytes: Sequence[str], rejected: Set[int]
    ) -> None:
        self.proofs = [Proof(analyte, tests, rejected) for analyte in analytes]
        first, *others = self.proofs
        self.cleared = set(first.cleared).intersection(*(proof.cleared for proof in others))
        self.in_negative = first.in_negative.intersection(*(proof.in_negative for proof in others))
        self.positives: list[Positive] = [
            (t, frozenset(t.suspects)) for t in tests if t.result is Result.POSITIVE and t.suspects
        ]

    def decides(self, sample: int) -> bool:
        return all(proof.decides(sample) for proof in self.proofs)

    def positive_within(self, samples: Iterable[int]) -> Test | None:
        whole = frozenset(samples)
        return next((test for test, suspects in self.positives if suspects <= whole), None)

    def leaves_only(self, samples: Iterable[int]) -> Test | None:
        """The smallest positive test that has members outside `samples`, all of them cleared."""
        rest, grounds = frozenset(samples), []
        for test, suspects in self.positives:
            left = suspects - self.cleared
            if left <= rest and left - self.in_negative and not suspects <= rest:
                grounds.append(test)
        return min(grounds, key=lambda test: len(test.suspects), default=None)


# A sample's status is the first of these that any of its analytes has.
_RANK = (
    CallStatus.POSITIVE,
    CallStatus.PENDING,
    CallStatus.INCONCLUSIVE,
    CallStatus.WITHDRAWN,
    CallStatus.NEGATIVE,
)


def combined(analytes: Mapping[str, Call]) -> Call:
    """A sample's call, from those of its analytes."""
    if "" in analytes:
        return analytes[""]
    calls = analytes.values()
    status = min((call.status for call in calls), key=_RANK.index)
    if status is CallStatus.PENDING:  # its own test may yet outrank a pool
        analytes = {name: Call(discordant=call.discordant) for name, call in analytes.items()}
    # The weakest ground speaks for the whole.
    lead = max(
        (call for call in calls if call.status is status),
        key=lambda call: (call.basis is Basis.INFERRED, call.pool_size or 0),
    )
    return Call(
        status=status,
        basis=lead.basis,
        pool_size=lead.pool_size,
        discordant=any(call.discordant for call in calls),
        urgent_recollection=any(call.urgent_recollection for call in calls),
        ct=min((call.ct for call in calls if call.ct), default=None),
        analytes=analytes,
    )
