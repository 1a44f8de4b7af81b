"""What becomes of a sample's tube: it is lost, found, rejected, or wanted for a retest.

A tube that is lost and a specimen that is unfit are separate facts, and each is undone by itself.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import PENDING, CallStatus
from screener.domain.events import Event
from screener.domain.membership import (
    doubt_unavailable_tubes,
    needs_other_cutoff,
    said_in,
    state_membership,
)
from screener.domain.test import Membership, Test, TestState
from screener.errors import Hint, ScreenerError
from screener.text import listed


class TubeHistory(NamedTuple):
    """What has been said about a tube before, beyond what its block holds."""

    answered_before_loss: Collection[str] = ()  # The tests that had a result when it was lost.
    stray_in: Sequence[str] = ()  # The recent tests that a tube with its ID went into by mistake.


NO_HISTORY = TubeHistory()


def _tests_meant_by_pooled(block: Block, sample: int) -> list[Test]:
    """Return the tube's open tests, or else the last ones in which its loss has left it unsure."""
    issued = block.tests_issued_for(sample)
    awaited = [test for test in issued if test.state is TestState.OPEN]
    # A tube is picked up once for all its overlapping pools, which are of one stage.
    if len({test.stage for test in awaited}) > 1:
        raise ScreenerError(
            f"{block.samples[sample].id} is listed in tests {listed(t.id for t in awaited)}, and "
            "may have gone into just one. Withdraw it without saying whether it was pooled, and "
            "say with each result whether it went in."
        )
    if awaited or sample not in block.unavailable:
        return awaited
    return [test for test in issued if test.stage == issued[-1].stage and sample in test.unsure]


def _doubt_last_stage(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Make a tube that "was not pooled" unsure in the tests of its last stage that count it as in.

    Those words name no test. They may be about these, which have run, or about one that is to come.
    """
    issued = block.tests_issued_for(sample)
    for test in issued:
        if test.stage == issued[-1].stage and sample in test.members:
            yield from state_membership(block, test, {sample: Membership.UNSURE}, reason)


def withdraw(
    block: Block, sample: int, reason: str, pooled: bool | None, history: TubeHistory = NO_HISTORY
) -> Iterator[Event]:
    """Say that a tube is lost or used up, and with `pooled` whether it had gone into its test.

    For a tube that is withdrawn already, `pooled` replaces what was said before.
    """
    name, call = block.samples[sample].id, block.calls.setdefault(sample, PENDING)
    already = sample in block.withdrawn
    if already and pooled is None:
        raise ScreenerError(
            f"{name} is already withdrawn. You can still say whether it went into its pool, or "
            "reinstate it if the tube has turned up.",
            Hint(pooled=True),
            Hint(not_pooled=True),
            Hint("reinstate", name, reason="TEXT"),
        )
    if call.made and sample not in block.unavailable | block.samples_in_progress():
        raise ScreenerError(
            f"{name} is already {call.status}, so no test needs its tube. If a result was wrong, "
            "or the tube never went in, correct that test. If the specimen was unfit, reject it.",
            Hint("correct", "TEST=RESULT", reason="TEXT"),
            Hint("correct", "TEST=RESULT", without=name, reason="TEXT"),
            Hint("reject", name, reason="TEXT"),
        )
    tests, changes = [] if pooled is None else _tests_meant_by_pooled(block, sample), []
    if not pooled:  # Taking a tube out of a positive test would blame the others.
        tests = [test for test in tests if test.id not in history.answered_before_loss]
    missed = [test.id for test in tests if sample not in test.members]
    if pooled and history.stray_in and missed:
        raise ScreenerError(
            f"{name} went into {listed(history.stray_in)} by mistake, so 'pooled' may mean that. "
            f"Withdraw it without saying so. If it went into {listed(missed)} too, say that with "
            "the result.",
            Hint(with_=f"{missed[0]}:{name}"),
        )
    for test in tests:
        was_pooled, statement = test.pooled, said_in(test, sample) if pooled else Membership.OUT
        changes += state_membership(block, test, {sample: statement}, reason)
        if test.borderline and test.pooled != was_pooled:
            raise ScreenerError(needs_other_cutoff(test))
        if pooled and test.state is TestState.CANCELLED and not test.void:
            test.observe(None)  # It was cancelled only because this tube was missing.
            changes.append(block.tag(events.TestReinstated(test_id=test.id)))
    if pooled is False and call.status is not CallStatus.POSITIVE:
        changes += _doubt_last_stage(block, sample, reason)
    if already and not changes:
        raise ScreenerError(
            f"{name} is already withdrawn, and this says nothing new. If a test that has a result "
            "is wrong about it, correct that test.",
            Hint("correct", "TEST=RESULT", without=name, reason="TEXT"),
            Hint("correct", "TEST=RESULT", with_=name, reason="TEXT"),
        )
    if pooled and not tests:
        raise ScreenerError(
            f"{name} is in no test that awaits a result, so it cannot have been pooled. Withdraw "
            "it without saying so. Results that it already has still count."
        )
    block.withdrawn.add(sample)
    yield block.tag(events.SampleWithdrawn(sample_id=name, reason=reason, pooled=pooled))
    yield from changes
    for test in block.tests.values():
        yield from doubt_unavailable_tubes(block, test, reason)


def reject(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Say that a specimen is unfit, so that no call on it may stand."""
    name = block.samples[sample].id
    if sample in block.rejected:
        raise ScreenerError(
            f"{name} is already rejected. To undo that, reinstate it.",
            Hint("reinstate", name, reason="TEXT"),
        )
    block.rejected.add(sample)
    yield block.tag(events.SampleRejected(sample_id=name, reason=reason))
    for test in block.tests.values():
        yield from doubt_unavailable_tubes(block, test, reason)


def reinstate(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Undo a tube's loss, or else the specimen's rejection."""
    name = block.samples[sample].id
    if sample not in block.unavailable:
        raise ScreenerError(f"{name} is neither withdrawn nor rejected. Check the ID.")
    (block.withdrawn if sample in block.withdrawn else block.rejected).remove(sample)
    still_rejected = sample in block.rejected or None
    yield block.tag(
        events.SampleReinstated(sample_id=name, reason=reason, still_rejected=still_rejected)
    )
    # The printed sheet still lists the tube, so it may yet go in. Only a scan is beyond doubt.
    for test in block.tests.values():
        if not test.panel and test.tubes.get(sample) in (Membership.OUT, Membership.IN_BY_WORD):
            yield from state_membership(block, test, {sample: Membership.UNSURE}, reason)


def retest(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Give a sample a test of its own in the next stage."""
    name = block.samples[sample].id
    if sample in block.unavailable:
        raise ScreenerError(
            f"{name} is withdrawn. If its tube is at hand and fit, reinstate it first.",
            Hint("reinstate", name, reason="TEXT"),
        )
    if own := open_own_test(block, sample):
        raise ScreenerError(f"{name} has a test of its own already: {own.id}. Record that first.")
    yield request_own_test(block, sample, reason)


def request_own_test(block: Block, sample: int, reason: str) -> Event:
    """Note that a sample needs a new test of its own, which it gets once its tube is at hand."""
    block.calls.setdefault(sample, PENDING)
    block.retests[sample] = len(block.tests)
    return block.tag(events.RetestRequested(sample_id=block.samples[sample].id, reason=reason))


def open_own_test(block: Block, sample: int) -> Test | None:
    """Return the sample's own test that awaits a result, if there is one."""
    return next((test for test in block.open_tests() if test.sole_sample == sample), None)


def set_closed(blocks: Sequence[Block], closed: bool, history: Iterable[Event]) -> None:
    """Close or reopen the blocks of a batch.

    Closing drops the retests that were asked for. Reopening brings them back from the batch's
    `history`, which is all its events in order.
    """
    for block in blocks:
        block.closed = closed
        block.retests.clear()
    if closed:
        return
    block_of_test = {test_id: block.number for block in blocks for test_id in block.tests}
    by_sample_id = {s.id: (block, n) for block in blocks for n, s in block.samples.items()}
    tests_issued = Counter[int | None]()
    for event in history:
        if isinstance(event, events.TestIssued):
            tests_issued[block_of_test.get(event.test_id or "")] += 1
        elif isinstance(event, events.RetestRequested):
            block, sample = by_sample_id[event.sample_id or ""]
            block.retests[sample] = tests_issued[block.number]
