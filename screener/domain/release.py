"""The rules of release. The other rules make a call, and a person then releases it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from screener.domain.block import Block
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import Test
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
    ENTERED_BY_REVIEWER = "the reviewer entered a result behind it"


class ReleaseItem(NamedTuple):
    """A call with the facts of its release. The review, the store and the files all use this."""

    sample_id: str
    batch: str
    call: Call
    previous: Call | None = None  # The call as it last went out, if this is a correction.
    hold: Hold | None = None
    note: str | None = None  # What a reader of the call must know: see `note_for`.
    reason: str | None = None  # Why the call has changed, or goes out despite its hold.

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
        return [call.status, call.discordant, call.urgent_recollection, analytes]

    return report(one) != report(other)


def correction_owed(block: Block, sample: int) -> bool:
    """Return whether the sample's call has changed since it was released."""
    return sample in block.released and reports_differ(block.calls[sample], block.released[sample])


def unreleased_calls(
    block: Block, entered_by_reviewer: Callable[[Test], bool] = lambda test: False
) -> Iterator[tuple[int, Hold | None]]:
    """Yield each sample whose call has yet to go out, with what holds it back, if anything."""
    in_progress, unexplained = block.samples_in_progress(), _in_unexplained_positives(block)
    in_progress.update(*(test.unsure for test in block.open_tests()))
    needs_second_reviewer = block.settings.second_reviewer
    for sample, call in sorted(block.calls.items()):
        if not (correction_owed(block, sample) if sample in block.released else call.made):
            continue
        if needs_second_reviewer and any(map(entered_by_reviewer, _tests_behind(block, sample))):
            yield sample, Hold.ENTERED_BY_REVIEWER
        elif not call.made:
            yield sample, Hold.TAKEN_BACK
        elif sample in block.rejected:  # No further result can change that call.
            yield sample, None
        elif sample in in_progress or not all(each.made for each in call.each.values()):
            yield sample, Hold.TEST_PENDING
        elif call.discordant:
            yield sample, Hold.DISCORDANT
        else:
            yield sample, Hold.UNEXPLAINED if sample in unexplained else None


def _in_unexplained_positives(block: Block) -> set[int]:
    """Return the samples of each positive test that has no positive call yet, and may get none.

    Their calls may still turn discordant.
    """
    found: set[int] = set()
    for proof in block.evidence().proofs:
        calls = {n: call.each[proof.analyte] for n, call in block.calls.items() if call.made}
        for _, candidates in proof.positives:
            statuses = {calls[n].status if n in calls else CallStatus.PENDING for n in candidates}
            if CallStatus.PENDING in statuses and CallStatus.POSITIVE not in statuses:
                found |= candidates
    return found


def _tests_behind(block: Block, sample: int) -> list[Test]:
    """Return the tests that a call rests on. An inference rests on all those of its block."""
    inferred = any(call.basis is Basis.INFERRED for call in block.calls[sample].each.values())
    return [
        test
        for test in block.tests.values()
        if test.panel and (inferred or sample in test.possible_members)
    ]


def tubes_still_needed(block: Block) -> set[int]:
    """Return the tubes to keep even if their call is released, since a test of them may come."""
    return block.samples_in_progress() | _in_unexplained_positives(block)


def needs_no_retest(call: Call) -> bool:
    """Return whether nothing about the call invites a retest."""
    return not call.discordant and all(
        each.basis in (Basis.POOL, Basis.INDIVIDUAL) for each in call.each.values()
    )
