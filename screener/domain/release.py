"""The rules of release. The other rules make a call, and a person then releases it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from screener.domain.block import Block
from screener.domain.call import PENDING, Basis, Call, CallStatus
from screener.domain.steps import answer_every_analyte
from screener.domain.test import SampleRef, Test
from screener.panel import Result
from screener.samples import SampleDetails
from screener.settings import Settings

# These go out with calls, so their wording must never change.
DISCORDANT_NOTE = "Discordant: the results of its tests disagree. Review it before it is reported."
PRESUMPTIVE_NOTE = "Presumptive: inferred from other tests, and never tested alone."


class Hold(StrEnum):
    """Why a call is not released. The values are given in JSON."""

    TAKEN_BACK = "its released call no longer stands, and it has no new one yet"
    DISCORDANT = "discordant: its results disagree"
    TEST_PENDING = "a further test of it is due or awaited"
    UNEXPLAINED = "a positive test that it was in is still unexplained"
    POOL_IN_DOUBT = "its negative pools may have missed a positive"
    RETEST_UNANSWERED = "it rests on a result whose retest has no valid result"
    ENTERED_BY_REVIEWER = "the reviewer entered a result behind it"
    EARLIER_REPORT = "a call of it may already have been reported"
    RELEASES_UNKNOWN = "it may have been released before the database was restored"
    OUTDATED = "it was changed after the backup that was restored: enter that change again"
    NAMED_BY_CHECK = "a check names it"

    @property
    def ends_by_itself(self) -> bool:
        """Whether the hold only waits for results."""
        return self in (Hold.TAKEN_BACK, Hold.TEST_PENDING, Hold.UNEXPLAINED)


class ReleaseItem(NamedTuple):
    """A call with the facts of its release. The review, the store and the files all use this."""

    sample_id: str
    batch: str
    call: Call
    previous: Call | None = None  # The call as it last went out, if this is a correction.
    hold: Hold | None = None
    note: str | None = None  # What a reader of the call must know: see `note_for`.
    reason: str | None = None  # Why the call has changed, or goes out despite its hold.
    details: SampleDetails = SampleDetails()

    @property
    def can_be_included(self) -> bool:
        """Whether a person may release the call despite its hold."""
        return self.hold is not Hold.ENTERED_BY_REVIEWER


class Release(NamedTuple):
    """A release as it went out. Its files are made from this alone."""

    number: int
    at: str  # In UTC, such as 2025-07-01T10:13:48Z.
    operator: str
    reason: str | None
    chain_head: str
    items: Sequence[ReleaseItem]


def reported_analytes(call: Call) -> Mapping[str, Call]:
    """Return what a report says for each analyte.

    No analyte's result goes out for a sample that is withdrawn, or whose call is taken back.
    """
    if call.status in (CallStatus.WITHDRAWN, CallStatus.PENDING):
        return dict.fromkeys(call.each, Call(call.status))
    return call.each


def note_for(call: Call, settings: Settings) -> str | None:
    """Return the warnings that must go with a call to whoever reads it."""
    bases = {each.basis for each in call.each.values()}
    notes = [
        DISCORDANT_NOTE if call.discordant else None,
        PRESUMPTIVE_NOTE if Basis.INFERRED in bases else None,
        settings.pooled_negative_note if Basis.POOL in bases else None,
    ]
    return " ".join(filter(None, notes)) or None


def reports_differ(one: Call, other: Call) -> bool:
    """Return whether two calls differ in anything that a report states."""

    def report(call: Call) -> list[object]:
        analytes = {
            name: (each.status, each.basis, each.ct)
            for name, each in reported_analytes(call).items()
        }
        measured = dict(call.values), call.instrument_result
        return [call.status, call.discordant, call.urgent_recollection, analytes, measured]

    return report(one) != report(other)


def previous_report(block: Block, sample: int) -> Call | None:
    """Return the call that the sample's next release would correct, if there is one."""
    if sample in block.released:
        return block.released[sample]
    # Such a call may never have been reported, so the same call goes out as a new one.
    earlier = block.earlier_reports.get(sample)
    return earlier if earlier and reports_differ(block.calls[sample], earlier) else None


def correction_owed(block: Block, sample: int) -> bool:
    """Return whether the sample's call has changed since it was reported."""
    previous, call = previous_report(block, sample), block.calls.get(sample, PENDING)
    # After a restore, a call that has gone out is pending until its results are entered again.
    return previous is not None and (call.made or call.amended) and reports_differ(call, previous)


def is_outdated(call: Call, later: Call) -> bool:
    """Return whether a restored call lacks a change, after which the old database said `later`."""
    # A loss or a rejection is owed even before the results that would make another call.
    is_decided = call.made or call.amended or later.status is CallStatus.WITHDRAWN
    return is_decided and reports_differ(call, later)


class ReviewFacts(NamedTuple):
    """What a review needs to know that the block itself does not hold."""

    # Whether the reviewer entered something behind a sample's call that nobody else has reviewed.
    entered_by_reviewer: Callable[[int], bool] = lambda sample: False
    named_by_checks: Collection[str] = ()  # Sample IDs.
    # The call of a tube that went into a well of this block by mistake: see `finished_call`.
    call_of_stray: Callable[[SampleRef], Call] = lambda ref: PENDING
    outdated: Collection[str] = ()  # Sample IDs: see `is_outdated`.
    # The analytes for which such a tube has had a positive test of its own, whatever is to come.
    found_in_stray: Callable[[SampleRef], Collection[str]] = lambda ref: ()


NO_FACTS = ReviewFacts()


def finished_call(block: Block, sample: int) -> Call:
    """Return the sample's call, or a pending one while a test of the sample is due or awaited."""
    return PENDING if sample in block.samples_in_progress() else block.calls.get(sample, PENDING)


def unreleased_calls(
    block: Block, facts: ReviewFacts = NO_FACTS
) -> Iterator[tuple[int, Hold | None]]:
    """Yield each sample whose call has yet to go out, with what holds it back, if anything."""
    for sample, holds in all_holds(block, facts):
        yield sample, holds[0] if holds else None


def all_holds(block: Block, facts: ReviewFacts) -> Iterator[tuple[int, list[Hold]]]:
    """Yield the same samples, with their hold for its history and then that for its results."""
    by_results = _holds_by_results(block, facts)
    for sample, call in sorted(block.calls.items()):
        owed = correction_owed(block, sample)
        if owed or (call.made and sample not in block.released):
            holds = _hold_by_history(block, facts, sample, owed), by_results(sample, call)
            yield sample, [hold for hold in holds if hold]


def _hold_by_history(block: Block, facts: ReviewFacts, sample: int, owed: bool) -> Hold | None:
    """Return the hold that comes from who entered the call, or from what has gone out before."""
    if block.settings.second_reviewer and facts.entered_by_reviewer(sample):
        return Hold.ENTERED_BY_REVIEWER
    if block.samples[sample].id in facts.outdated:
        return Hold.OUTDATED
    if not block.calls[sample].made:
        return Hold.TAKEN_BACK
    if sample in block.earlier_reports and (owed or sample not in block.released):
        return Hold.EARLIER_REPORT
    return Hold.RELEASES_UNKNOWN if block.releases_unknown else None


def _holds_by_results(block: Block, facts: ReviewFacts) -> Callable[[int, Call], Hold | None]:
    """Return a function that gives the reason to doubt a sample's call, if there is any."""
    in_progress = block.samples_in_progress()
    in_progress.update(*(test.unsure for test in block.open_tests()))
    unexplained = _in_unexplained_positives(block) | _waiting_for_strays(block, facts)
    in_doubted_pools = _cleared_by_doubted_pools(block, in_progress)
    in_doubted_pools |= _cleared_only_beside_positive_strays(block, facts)
    never_retested = {n for n in block.unanswered_retests() if _has_an_answer(block.calls[n])}
    named = (
        {n for n, sample in block.samples.items() if sample.id in facts.named_by_checks}
        if block.settings.hold_on_checks
        else set()
    )

    def hold(sample: int, call: Call) -> Hold | None:
        if not call.made or sample in block.rejected:  # No result changes a rejection.
            return None
        is_inferred = any(each.basis is Basis.INFERRED for each in call.each.values())
        reasons = {
            Hold.TEST_PENDING: sample in in_progress or not all(c.made for c in call.each.values()),
            Hold.DISCORDANT: call.discordant,
            Hold.UNEXPLAINED: sample in unexplained,
            Hold.POOL_IN_DOUBT: sample in in_doubted_pools or (is_inferred and in_doubted_pools),
            Hold.RETEST_UNANSWERED: sample in never_retested or (is_inferred and never_retested),
            Hold.NAMED_BY_CHECK: sample in named or (is_inferred and named),
        }
        return next((reason for reason, applies in reasons.items() if applies), None)

    return hold


def _has_an_answer(call: Call) -> bool:
    answers = CallStatus.POSITIVE, CallStatus.NEGATIVE
    return any(each.status in answers for each in reported_analytes(call).values())


def analytes_found(block: Block, sample: int) -> list[str]:
    """Return the analytes for which the sample has a positive test of its own."""
    return [proof.analyte for proof in block.evidence().proofs if sample in proof.own_positives]


def _cleared_only_beside_positive_strays(block: Block, facts: ReviewFacts) -> set[int]:
    """Return the members of the `missed_strays` that have not had a valid test of their own."""
    members = {sample for test in missed_strays(block, facts) for sample in test.possible_members}
    answered = (test for test in block.tests.values() if answer_every_analyte([test]))
    return members.difference(test.sole_sample for test in answered) if members else members


def missed_strays(block: Block, facts: ReviewFacts) -> Iterator[Test]:
    """Yield each test that is negative, although a stray tube in it has turned out positive."""
    for test in block.tests.values():
        if test.strays and test.panel and not test.void:
            found = (name for ref in test.strays.values() for name in facts.found_in_stray(ref))
            if any(test.panel.get(analyte) is Result.NEGATIVE for analyte in found):
                yield test


def _statuses(calls: Iterable[Call], analyte: str) -> set[CallStatus]:
    return {call.each[analyte].status if analyte in call.each else call.status for call in calls}


def _is_undecided(statuses: Collection[CallStatus]) -> bool:
    """Return whether none of a test's tubes is positive yet, and one of them may still be."""
    return CallStatus.PENDING in statuses and CallStatus.POSITIVE not in statuses


def _in_unexplained_positives(block: Block) -> set[int]:
    """Return the samples of each positive test that has no positive call yet, and may get none.

    Their calls may still turn discordant.
    """
    found: set[int] = set()
    for proof in block.evidence().proofs:
        for _, candidates in proof.positives:
            calls = (block.calls.get(sample, PENDING) for sample in candidates)
            if _is_undecided(_statuses(calls, proof.analyte)):
                found |= candidates
    return found


def _cleared_by_doubted_pools(block: Block, in_progress: set[int]) -> set[int]:
    """Return the samples whose negative pools may have missed a positive that is being sought.

    If negative pools hold all members of a positive one, those members are tested singly. One of
    them that is positive refutes its negative pools, which then clear nobody.
    """
    found: set[int] = set()
    if not block.overlapping_pools:
        return found
    for proof in block.evidence().proofs:
        contradicted = (each for _, each in proof.positives if each <= proof.in_negative)
        for suspect in in_progress.intersection(frozenset().union(*contradicted)):
            found |= proof.cleared_only_with(suspect)
    return found


def _positives_with_strays(
    block: Block, facts: ReviewFacts
) -> Iterator[tuple[Test, frozenset[int], set[CallStatus]]]:
    """Yield each positive test with a stray tube, its members, and the statuses of all tubes."""
    if any(test.strays for test in block.tests.values()):
        for proof in block.evidence().proofs:
            for test, candidates in proof.positives_with_strays:
                calls = [block.calls.get(sample, PENDING) for sample in candidates]
                calls += map(facts.call_of_stray, test.strays.values())
                yield test, candidates, _statuses(calls, proof.analyte)


def _waiting_for_strays(block: Block, facts: ReviewFacts) -> set[int]:
    """Return the members of each positive test that a stray tube has yet to explain."""
    found = _positives_with_strays(block, facts)
    return set().union(*(members for _, members, statuses in found if _is_undecided(statuses)))


def unexplained_by_strays(block: Block, facts: ReviewFacts) -> dict[str, Test]:
    """Return, by ID, the positive tests that neither a member nor a stray tube has explained."""
    return {
        test.id: test
        for test, _, statuses in _positives_with_strays(block, facts)
        if statuses.isdisjoint([CallStatus.POSITIVE, CallStatus.PENDING])
    }
