"""Scan a tube as it goes into its pool, and tell the technician its well."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event
from screener.domain.membership import Membership, set_membership
from screener.domain.test import Test, TestState

BlockSample = tuple[Block, int]  # A sample's block, and its number.


class Scanned(StrEnum):
    """What a barcode turned out to be. Only the first three are accepted."""

    TUBE = "tube"  # The tube belongs in this well, and its scan is stored.
    POOL = "pool"  # It is a pool's label. The tubes that follow are checked against that pool.
    UNDONE = "undone"
    REPEATED = "repeated"
    ELSEWHERE = "elsewhere"  # It belongs on another plate, or in another pool.
    HELD = "held"
    WITHDRAWN = "withdrawn"
    FINISHED = "finished"
    UNKNOWN = "unknown"
    NOT_SCANNED = "not scanned"  # There is no scan to take back.


@dataclass(frozen=True)
class Scan:
    """The answer to one barcode."""

    barcode: str
    kind: Scanned
    message: str
    test_id: str | None = None
    plate: str | None = None
    well: str | None = None
    left: int | None = None  # How many tubes are still to be scanned for the plate.
    left_in_pool: int | None = None
    pool: str | None = None  # The test whose label was scanned last. Pass it with the next scan.

    @property
    def ok(self) -> bool:
        """Whether the scan was accepted."""
        return self.kind in (Scanned.TUBE, Scanned.POOL, Scanned.UNDONE)

    def as_dict(self) -> dict[str, Any]:
        """Return the answer as `screener scan` prints it in JSON."""
        return {**asdict(self), "ok": self.ok}


def _answer(barcode: str, kind: Scanned, message: str, test: Test) -> Scan:
    left = len(set(test.members).difference(test.scanned))
    return Scan(barcode, kind, message, test.id, test.plate, test.well, left_in_pool=left)


def _location(test: Test) -> str:
    return f"{test.plate} {test.well} ({test.id})"


def current_pool(answer: Scan, before: str | None) -> str | None:
    """Return the pool that the next tube is checked against: the last label that was scanned.

    That holds even when the pool is full or its label was refused, because any tube that then
    goes into it is a mistake.
    """
    return answer.test_id if answer.barcode.upper() == answer.test_id else before


def scan_label(barcode: str, test: Test, plate: str | None) -> Scan:
    """Return the answer to the label of a pool or a control."""
    if plate not in (None, test.plate):
        return _answer(barcode, Scanned.ELSEWHERE, f"This pool belongs in {_location(test)}.", test)
    if test.state is not TestState.OPEN:
        message = f"{test.id} awaits no result. Do not use it."
        return _answer(barcode, Scanned.FINISHED, message, test)
    what = f"the {test.control} control: no tube goes in" if test.control else "ready for its tubes"
    return _answer(barcode, Scanned.POOL, f"{_location(test)} is {what}.", test)


def scan_tube(
    barcode: str, samples: Sequence[BlockSample], plate: str | None, pool: str | None
) -> tuple[Scan, list[Event]]:
    """Record that a tube goes into its well, or say why it must not.

    `samples` are all those that have this ID, with the newest batch first. `plate` and `pool` are
    what the technician is filling, if that is known.
    """
    listed_in = [
        (block, sample, test)
        for block, sample in samples
        for test in block.open_tests()
        if sample in test.issued and sample not in block.unavailable
    ]
    # A test that counts on the tube comes before one that it was taken out of.
    counted_on = [(block, n, test) for block, n, test in listed_in if n in test.members]
    candidates = counted_on or listed_in
    here = [
        (block, sample, test)
        for block, sample, test in candidates
        if plate in (None, test.plate) and pool in (None, test.id)
    ]
    for block, sample, test in here:
        if sample not in test.scanned:
            scanned = block.tag(events.TubeScanned(test_id=test.id, sample_id=barcode))
            if sample not in test.members:  # Taking the scan back must restore this.
                scanned.was = Membership.UNSURE if sample in test.unsure else Membership.OUT
            changes = [scanned, *set_membership(block, test, [sample], Membership.IN, "scanned")]
            test.scanned = (*test.scanned, sample)
            message = f"{barcode} goes into {_location(test)}."
            return _answer(barcode, Scanned.TUBE, message, test), changes
    if here:
        _, _, test = here[0]
        message = f"{barcode} was scanned already, for {_location(test)}. Do not add it twice."
        return _answer(barcode, Scanned.REPEATED, message, test), []
    if candidates:
        _, _, test = candidates[0]
        message = f"{barcode} does not go into {pool or plate}. It belongs in {_location(test)}."
        return _answer(barcode, Scanned.ELSEWHERE, message, test), []
    return _in_no_open_test(barcode, samples), []


def _in_no_open_test(barcode: str, samples: Sequence[BlockSample]) -> Scan:
    """Return the answer that says why no open test needs this tube."""
    if not samples:
        message = f"{barcode} is in no batch. Put the tube aside, and check its label."
        return Scan(barcode, Scanned.UNKNOWN, message)
    for block, sample in samples:
        waits = not block.calls.get(sample, PENDING).made or sample in block.samples_in_progress()
        if waits and sample not in block.unavailable:
            message = f"{barcode} is in no open test. Keep it for a later stage."
            return Scan(barcode, Scanned.HELD, message)
    block, sample = samples[0]
    if sample in block.unavailable:
        word = "rejected" if sample in block.rejected else "withdrawn"
        message = f"{barcode} is {word}. Do not pool it unless it is reinstated."
        return Scan(barcode, Scanned.WITHDRAWN, message)
    message = f"{barcode} has its call already. It goes into no pool."
    return Scan(barcode, Scanned.FINISHED, message)


def undo_scan(
    barcode: str,
    samples: Sequence[BlockSample],
    plate: str | None,
    pool: str | None,
    state_before_scan: Callable[[Test], Membership],
) -> tuple[Scan, list[Event]]:
    """Take back the tube's latest scan for a test that awaits a result."""
    for block, sample in samples:
        for test in reversed(block.open_tests()):
            if sample in test.scanned and plate in (None, test.plate) and pool in (None, test.id):
                test.scanned = tuple(other for other in test.scanned if other != sample)
                undone = block.tag(events.ScanUndone(test_id=test.id, sample_id=barcode))
                # For a tube that is gone, only the scan showed that it went in.
                gone = sample in block.unavailable
                state = Membership.UNSURE if gone else state_before_scan(test)
                changes = set_membership(block, test, [sample], state, "scan taken back")
                message = f"The scan of {barcode} for {_location(test)} is taken back."
                return _answer(barcode, Scanned.UNDONE, message, test), [undone, *changes]
    message = (
        f"{barcode} has no scan in a test that awaits a result. If its test has a result and the "
        "tube was not in it, use 'screener correct' with --without."
    )
    return Scan(barcode, Scanned.NOT_SCANNED, message), []
