"""What happens to a tube: whether it went into its well, and whether it is still at hand."""

from collections.abc import Collection, Iterator
from enum import StrEnum

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event
from screener.domain.test import Test, TestState
from screener.errors import Hint, Message, ScreenerError
from screener.text import listed


class Membership(StrEnum):
    IN = "in"
    OUT = "out"
    UNSURE = "unsure"


def set_membership(
    block: Block, test: Test, samples: Collection[int], state: Membership, reason: str | None
) -> list[Event]:
    """Say whether these samples are in the test. Any that was not issued for it is ignored."""
    before = {
        Membership.IN: test.members,
        Membership.UNSURE: test.unsure,
        Membership.OUT: test.left_out,
    }
    moved = set(samples).intersection(test.issued)
    after = {
        name: tuple(sorted(moved.union(held) if name is state else set(held) - moved))
        for name, held in before.items()
    }
    if all(set(after[name]) == set(held) for name, held in before.items()):
        return []
    test.members, test.unsure, test.left_out = after.values()
    test.scanned = tuple(sample for sample in test.scanned if sample in test.members)
    event = events.MembersChanged(
        test_id=test.id,
        old_value=block.ids_as_json(before[Membership.IN]),
        new_value=block.ids_as_json(test.members),
        reason=reason,
        unsure=block.sample_ids(test.unsure),
        out=block.sample_ids(test.left_out),
    )
    return [block.tag(event)]


def needs_other_cutoff(test: Test) -> Message:
    """Return the problem with turning a borderline test from a pool into a single, or back."""
    return Message(
        f"{test.id} was judged by its Ct, and the cut-offs for a pool and for one sample give "
        "different results. Correct it from its export, and say there which tubes went in.",
        Hint("correct", file="FILE", as_issued=True, reason="TEXT"),
        Hint("correct", file="FILE", without="SAMPLE", reason="TEXT"),
    )


def mark_unsure(block: Block, test: Test, lost: Collection[int], reason: str | None) -> list[Event]:
    """Make lost tubes unsure in a test that has no result, unless they were scanned into it.

    This also holds for a void or cancelled test, which may come back or may have been run.
    """
    unproven = set(lost).intersection(test.members).difference(test.scanned)
    return [] if test.panel else set_membership(block, test, unproven, Membership.UNSURE, reason)


def _tests_meant_by_pooled(block: Block, sample: int) -> list[Test]:
    """Return the tube's open test, or else the test in which its loss has left it unsure."""
    issued = [test for test in block.tests.values() if sample in test.issued]
    awaited = [test for test in issued if test.state is TestState.OPEN]
    if len(awaited) > 1:
        raise ScreenerError(
            f"{block.samples[sample].id} is listed in tests {listed(t.id for t in awaited)}, and "
            "may have gone into just one. Withdraw it without saying whether it was pooled, and "
            "say with each result whether it went in."
        )
    return awaited or [t for t in issued[-1:] if sample in block.unavailable & set(t.unsure)]


def withdraw(block: Block, sample: int, reason: str, pooled: bool | None) -> Iterator[Event]:
    """Say that a tube is lost or used up, and with `pooled` whether it had gone into its test.

    For a tube that is withdrawn already, `pooled` replaces what was said before.
    """
    name, call = block.samples[sample].id, block.calls.setdefault(sample, PENDING)
    already = sample in block.unavailable
    if already and pooled is None:
        raise ScreenerError(
            f"{name} is already withdrawn. You can still say whether it went into its pool, or "
            "reinstate it if the tube has turned up.",
            Hint(pooled=True),
            Hint(not_pooled=True),
            Hint("reinstate", name, reason="TEXT"),
        )
    if call.made and not already and sample not in block.samples_in_progress():
        raise ScreenerError(
            f"{name} is already {call.status}, so no test needs its tube. If a result was wrong, "
            "correct it. If the specimen was unfit, reject it.",
            Hint("correct", "TEST=RESULT", reason="TEXT"),
            Hint("reject", name, reason="TEXT"),
        )
    tests, changes = [] if pooled is None else _tests_meant_by_pooled(block, sample), []
    for test in tests:
        was_pooled, state = test.pooled, Membership.IN if pooled else Membership.OUT
        changes += set_membership(block, test, [sample], state, reason)
        if test.borderline and test.pooled != was_pooled:
            raise ScreenerError(needs_other_cutoff(test))
        if pooled and test.state is TestState.CANCELLED and not test.void:
            test.observe(None)  # It was cancelled only because this tube was missing.
            changes.append(block.tag(events.TestReinstated(test_id=test.id)))
    if already and not changes:
        raise ScreenerError(
            f"{name} is already withdrawn, and is unsure in no test. If a test that has a result "
            "is wrong about it, correct that test.",
            Hint("correct", "TEST=RESULT", without=name, reason="TEXT"),
            Hint("correct", "TEST=RESULT", as_issued=True, reason="TEXT"),
        )
    if pooled and not tests:
        raise ScreenerError(
            f"{name} is in no test that awaits a result, so it cannot have been pooled. Withdraw "
            "it without saying so. Results that it already has still count."
        )
    for test in block.tests.values():
        if not already and test not in tests:
            changes += mark_unsure(block, test, [sample], reason)
    block.withdrawn.add(sample)
    yield block.tag(events.SampleWithdrawn(sample_id=name, reason=reason, pooled=pooled))
    yield from changes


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
    if sample not in block.withdrawn:
        for test in block.tests.values():
            yield from mark_unsure(block, test, [sample], reason)


def reinstate(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Undo a withdrawal or a rejection."""
    name = block.samples[sample].id
    if sample not in block.unavailable:
        raise ScreenerError(f"{name} is neither withdrawn nor rejected. Check the ID.")
    block.withdrawn.discard(sample)
    block.rejected.discard(sample)
    yield block.tag(events.SampleReinstated(sample_id=name, reason=reason))


def retest(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """Give a sample a test of its own in the next stage."""
    name = block.samples[sample].id
    if sample in block.unavailable:
        raise ScreenerError(
            f"{name} is withdrawn. If its tube is at hand and fit, reinstate it first.",
            Hint("reinstate", name, reason="TEXT"),
        )
    if own := next((test for test in block.open_tests() if test.sole_sample == sample), None):
        raise ScreenerError(f"{name} has a test of its own already: {own.id}. Record that first.")
    block.calls.setdefault(sample, PENDING)
    block.retests[sample] = len(block.tests)
    yield block.tag(events.RetestRequested(sample_id=name, reason=reason))
