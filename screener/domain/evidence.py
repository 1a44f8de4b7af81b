"""What the valid results of one block prove, whichever path through the plan led to them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence, Set

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import Test
from screener.panel import Result

PositiveTest = tuple[Test, frozenset[int]]  # The test, and the samples that may explain it.


class Proof:
    """What the results prove about one analyte."""

    def __init__(self, analyte: str, tests: Collection[Test], rejected: Set[int]) -> None:
        self.analyte = analyte
        results = [
            (test, test.panel[analyte])
            for test in tests
            if test.panel and test.possible_members and not test.void
        ]
        positives = [
            (test, frozenset(test.possible_members))
            for test, result in results
            if result is Result.POSITIVE
        ]
        # A stray tube may explain a positive well, which then proves nothing about its members.
        self.positives: list[PositiveTest] = [each for each in positives if not each[0].strays]
        self.positives_with_strays = [each for each in positives if each[0].strays]
        # The samples of each test that is not positive, but showed a signal past its cut-off.
        self._weak_signals = [
            frozenset(test.possible_members)
            for test, result in results
            if result is not Result.POSITIVE and (analyte in test.ct or test.borderline)
        ]
        self.own_positives: dict[int, list[Test]] = {}
        for test, _ in self.positives:
            if sample := test.sole_sample:
                self.own_positives.setdefault(sample, []).append(test)

        self.in_negative: set[int] = set()  # Samples in any negative test, even a refuted one.
        self._negatives: list[frozenset[int]] = []  # The members of each one that is not refuted.
        self.own_negatives: Counter[int] = Counter()
        self.cleared_by_size: dict[int, int] = {}  # The size of the smallest test that did so.
        self.discordant: set[int] = set()
        for test, result in results:
            if result is Result.NEGATIVE:
                self._add_negative(test, rejected)
        for _, candidates in self.positives:
            if candidates <= self.in_negative and candidates.isdisjoint(self.own_positives):
                self.discordant |= candidates

    def _add_negative(self, test: Test, rejected: Set[int]) -> None:
        """Clear the members of a negative test, unless a positive test lies wholly inside it."""
        sole_sample = test.sole_sample
        inside = frozenset([sole_sample] if sole_sample else test.members)
        self.in_negative |= inside
        if sole_sample:
            self.own_negatives[sole_sample] += 1
        if missed := [candidates for _, candidates in self.positives if candidates <= inside]:
            self.discordant.update(*missed)
            return  # It missed one positive, so it may have missed another.
        self._negatives.append(inside)
        size = test.size
        for sample in inside - rejected:
            self.cleared_by_size[sample] = min(size, self.cleared_by_size.get(sample, size))

    def cleared_only_with(self, suspect: int) -> set[int]:
        """Return the samples that would no longer be cleared if this one were positive."""
        others = (inside for inside in self._negatives if suspect not in inside)
        return set(self.cleared_by_size).difference(*others)

    def decides(self, sample: int) -> bool:
        """Return whether the sample is cleared, or has a positive test of its own."""
        return sample in self.cleared_by_size or sample in self.own_positives

    def can_infer(self, sample: int) -> bool:
        """Return whether the sample is the only one left to explain a positive test.

        It must certainly have been in that test, and in no negative one.
        """
        return sample not in self.in_negative and any(
            sample in test.members
            and candidates.difference(self.cleared_by_size) == {sample}
            and not self.weak_signal_may_explain(candidates, {sample})
            for test, candidates in self.positives
        )

    def weak_signal_may_explain(self, candidates: Set[int], suspected: Set[int]) -> bool:
        """Return whether a candidate other than the suspected ones amplified past its cut-off.

        That sample is negative by its own cut-off, and yet may be why its pool was positive.
        """
        return any(weak & candidates and weak.isdisjoint(suspected) for weak in self._weak_signals)

    def call(self, sample: int, *, may_infer: bool, otherwise: CallStatus) -> Call:
        """Return the sample's call. Its status is `otherwise` if the results do not decide it."""
        discordant = sample in self.discordant
        if own := self.own_positives.get(sample):
            # A retest can settle a tie in favour of a positive, but never gives a negative.
            if len(own) <= self.own_negatives[sample]:
                return Call(CallStatus.INCONCLUSIVE, discordant=discordant)
            ct = own[0].ct.get(self.analyte)
            return Call(CallStatus.POSITIVE, Basis.INDIVIDUAL, discordant=discordant, ct=ct)
        if size := self.cleared_by_size.get(sample):
            basis = Basis.INDIVIDUAL if size == 1 else Basis.POOL
            return Call(CallStatus.NEGATIVE, basis, size, discordant)
        if may_infer and self.can_infer(sample):
            return Call(CallStatus.POSITIVE, Basis.INFERRED, discordant=discordant)
        return Call(otherwise, discordant=discordant)

    def to_recollect(self, unanswered: Set[int]) -> set[int]:
        """Return the samples without an answer that alone are left to explain a positive test."""
        left = (candidates.difference(self.cleared_by_size) for _, candidates in self.positives)
        return set().union(*(candidates for candidates in left if candidates <= unanswered))


class Evidence:
    """The proofs of all analytes together.

    For following the plan, a test is positive if any analyte is, and a sample is cleared if it is
    cleared of every analyte.
    """

    def __init__(
        self, tests: Collection[Test], analytes: Sequence[str], rejected: Set[int]
    ) -> None:
        self.proofs = [Proof(analyte, tests, rejected) for analyte in analytes]
        first, *others = self.proofs
        self.cleared = set(first.cleared_by_size).intersection(
            *(proof.cleared_by_size for proof in others)
        )
        self.in_negative = first.in_negative.intersection(*(proof.in_negative for proof in others))
        self.positives: list[PositiveTest] = [
            (test, frozenset(test.possible_members))
            for test in tests
            if test.result is Result.POSITIVE and test.possible_members and not test.strays
        ]

    def decides(self, sample: int) -> bool:
        """Return whether the sample has an answer for every analyte."""
        return all(proof.decides(sample) for proof in self.proofs)

    def positive_within(self, samples: Iterable[int]) -> Test | None:
        """Return a positive test that held no samples other than these."""
        whole = frozenset(samples)
        return next((test for test, candidates in self.positives if candidates <= whole), None)

    def explained_only_by(self, samples: Iterable[int]) -> Test | None:
        """Return the smallest positive test that only one of `samples` can explain.

        The test has other members too, which are all cleared and showed no weak signal.
        """
        these, found = frozenset(samples), []
        for test, candidates in self.positives:
            left = candidates - self.cleared
            if (
                left <= these
                and left - self.in_negative
                and not candidates <= these
                and not any(
                    proof.weak_signal_may_explain(candidates, these)
                    for proof in self.proofs
                    if test.panel and test.panel[proof.analyte] is Result.POSITIVE
                )
            ):
                found.append(test)
        return min(found, key=lambda test: len(test.possible_members), default=None)


# A sample's status is the first of these that any of its analytes has.
_STATUS_ORDER = (
    CallStatus.POSITIVE,
    CallStatus.PENDING,
    CallStatus.INCONCLUSIVE,
    CallStatus.WITHDRAWN,
    CallStatus.NEGATIVE,
)


def combine_calls(analytes: Mapping[str, Call]) -> Call:
    """Return a sample's call, given the call for each of its analytes."""
    if "" in analytes:
        return analytes[""]
    calls = analytes.values()
    status = min((call.status for call in calls), key=_STATUS_ORDER.index)
    if status is CallStatus.PENDING:
        # Its own test is still to come, and may overrule a pool's negative for another analyte.
        analytes = {name: Call(discordant=call.discordant) for name, call in analytes.items()}
    weakest = max(
        (call for call in calls if call.status is status),
        key=lambda call: (call.basis is Basis.INFERRED, call.pool_size or 0),
    )
    return Call(
        status=status,
        basis=weakest.basis,
        pool_size=weakest.pool_size,
        discordant=any(call.discordant for call in calls),
        urgent_recollection=any(call.urgent_recollection for call in calls),
        ct=min((call.ct for call in calls if call.ct), default=None),
        analytes=analytes,
    )


def with_own_measurements(call: Call, own_tests: Sequence[Test]) -> Call:
    """Return the call with the values and the analyser's words of the sample's own tests.

    If the tests' words differ, all are given. The values are those of the first test that agrees
    with the call, and of replicates the highest number.
    """
    words = dict.fromkeys(test.measurement.instrument_result for test in own_tests)
    agreeing = (test.measurement.values for test in own_tests if test.result == call.status.value)
    values = {
        target: max((value for value in each if not isinstance(value, str)), default=each[0])
        for target, each in next(agreeing, {}).items()
    }
    return call._replace(values=values, instrument_result=" / ".join(filter(None, words)) or None)
