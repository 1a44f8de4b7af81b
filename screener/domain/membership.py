"""What happens to a tube: whether it went into its well, and whether it is still at hand."""

from collections.abc import Collection, Iterator
from enum import StrEnum

from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.domain.test import Test, TestState
from screener.errors import ScreenerError
from screener.text import listed


class Membership(StrEnum):
    IN = "in"
    OUT = "out"
    UNSURE = "unsure"


def place(
    block: Block, test: Test, samples: Collection[int], where: Membership, reason: str | None
) -> list[Event]:
    """Say where those of the samples are that were issued for the test."""
    before = {
        Membership.IN: test.members,
        Membership.UNSURE: test.unsure,
        Membership.OUT: test.left_out,
    }
    moved = set(samples).intersection(test.issued)
    after = {
        name: tuple(sorted(moved.union(held) if name is where else set(held) - moved))
        for name, held in before.items()
    }
    if all(set(after[name]) == set(held) for name, held in before.items()):
        return []
    test.members, test.unsure, test.left_out = after.values()
    test.scanned = tuple(number for number in test.scanned if number in test.members)
    event = block.event(
        Kind.TEST_CHANGED,
        test_id=test.id,
        old_value=block.id_list(before[Membership.IN]),
        new_value=block.id_list(test.members),
        reason=reason,
        detail={"unsure": block.sample_ids(test.unsure), "out": block.sample_ids(test.left_out)},
    )
    return [event]


def other_cutoff(test: Test) -> str:
    return (
        f"{test.id} was judged by its Ct, and the cut-off for a pool and that for one sample "
        "disagree on it. Read its export again with 'screener correct --file', adding "
        "--as-issued or --without."
    )


def doubt(block: Block, test: Test, gone: Collection[int], reason: str | None) -> list[Event]:
    """Until a test has a result, only a scan shows that a tube went in before it was gone.

    That holds for a void or cancelled test too, which may come back or have been run.
    """
    unproven = set(gone).intersection(test.members).difference(test.scanned)
    return [] if test.panel else place(block, test, unproven, Membership.UNSURE, reason)


def _asked_about(block: Block, sample: int) -> list[Test]:
    """What 'pooled' speaks of: the tube's open test, or else the doubt that its loss has left."""
    issued = [test for test in block.tests.values() if sample in test.issued]
    awaited = [test for test in issued if test.state is TestState.OPEN]
    if len(awaited) > 1:
        raise ScreenerError(
            f"{block.samples[sample].id} is on the lines of {listed(t.id for t in awaited)}, and "
            "may have gone into just one. Withdraw it without saying whether it was pooled, and "
            "give each result with --as-issued or --without."
        )
    return awaited or [test for test in issued[-1:] if sample in block.gone & set(test.unsure)]


def withdraw(block: Block, sample: int, reason: str, pooled: bool | None) -> Iterator[Event]:
    """The tube is gone. Said again, `pooled` puts right what was said of it, or left unsaid."""
    name, call = block.samples[sample].id, block.calls.setdefault(sample, PENDING)
    if sample in block.gone and pooled is None:
        raise ScreenerError(
            f"{name} is already withdrawn. To say whether it went into its pool, add --pooled or "
            "--not-pooled. If the tube has turned up, use 'screener reinstate'."
        )
    if call.made and sample not in block.gone | block.in_work():
        raise ScreenerError(
            f"{name} is already {call.status}, so no test needs its tube. If a result was wrong, "
            "use 'screener correct'; if the specimen was unfit, 'screener reject'."
        )
    tests, changes = [] if pooled is None else _asked_about(block, sample), []
    for test in tests:
        was_pooled = test.pooled
        changes += place(block, test, [sample], Membership.IN if pooled else Membership.OUT, reason)
        if test.borderline and test.pooled != was_pooled:
            raise ScreenerError(other_cutoff(test))
        if pooled and test.state is TestState.CANCELLED and not test.void:  # for want of this tube
            test.observe(None)
            changes.append(block.event(Kind.REINSTATED, test_id=test.id))
    if sample in block.gone and not changes:
        raise ScreenerError(
            f"{name} is already withdrawn, and no test is in doubt about it. If a test that has a "
            "result is wrong about it, use 'screener correct' with --without or --as-issued."
        )
    if pooled and not tests:
        raise ScreenerError(
            f"{name} is in no test that awaits a result, so it cannot have been pooled. Leave "
            "--pooled out. Results that it already has still count."
        )
    for test in block.tests.values():
        if sample not in block.gone and test not in tests:
            changes += doubt(block, test, [sample], reason)
    block.withdrawn.add(sample)
    detail = {} if pooled is None else {"pooled": pooled}
    yield block.event(Kind.WITHDRAWN, sample_id=name, reason=reason, detail=detail)
    yield from changes


def reject(block: Block, sample: int, reason: str) -> Iterator[Event]:
    """The specimen is unfit, so no call on it may stand."""
    name = block.samples[sample].id
    if sample in block.rejected:
        raise ScreenerError(f"{name} is already rejected. 'screener reinstate' undoes that.")
    block.rejected.add(sample)
    yield block.event(Kind.REJECTED, sample_id=name, reason=reason)
    if sample not in block.withdrawn:
        for test in block.tests.values():
            yield from doubt(block, test, [sample], reason)


def reinstate(block: Block, sample: int, reason: str) -> Iterator[Event]:
    name = block.samples[sample].id
    if sample not in block.gone:
        raise ScreenerError(f"{name} is neither withdrawn nor rejected. Check the ID.")
    block.withdrawn.discard(sample)
    block.rejected.discard(sample)
    yield block.event(Kind.TUBE_REINSTATED, sample_id=name, reason=reason)


def retest(block: Block, sample: int, reason: str) -> Iterator[Event]:
    name = block.samples[sample].id
    if sample in block.gone:
        raise ScreenerError(
            f"{name} is withdrawn. If its tube is at hand and fit, run 'screener reinstate' first."
        )
    if own := next((test for test in block.open_tests() if test.own == sample), None):
        raise ScreenerError(f"{name} has a test of its own already: {own.id}. Record that first.")
    block.calls.setdefault(sample, PENDING)
    block.retests[sample] = len(block.tests)
    yield block.event(Kind.RETEST, sample_id=name, reason=reason)
