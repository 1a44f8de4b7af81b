"""Scan a tube as it goes into its pool, and learn its well."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.domain.membership import Membership, place
from screener.domain.plate import TestRef
from screener.domain.test import Test, TestState

Tube = tuple[Block, int]  # a sample, by its tree and its number


class Scanned(StrEnum):
    TUBE = "tube"  # stored: it goes into this well
    POOL = "pool"  # a pool's label: the tubes that follow are checked against it
    UNDONE = "undone"
    REPEATED = "repeated"
    ELSEWHERE = "elsewhere"
    HELD = "held"
    WITHDRAWN = "withdrawn"
    FINISHED = "finished"
    UNKNOWN = "unknown"
    NOT_SCANNED = "not scanned"  # so there is nothing to take back


@dataclass(frozen=True)
class Scan:
    """The answer to one barcode."""

    barcode: str
    kind: Scanned
    message: str
    test_id: str | None = None
    plate: str | None = None
    well: str | None = None
    left: int | None = None  # tubes still to scan for the plate
    left_in_pool: int | None = None
    pool: str | None = None  # the test whose label is now in hand: give it with the next scan

    @property
    def ok(self) -> bool:
        return self.kind in (Scanned.TUBE, Scanned.POOL, Scanned.UNDONE)

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "ok": self.ok}


def _about(barcode: str, kind: Scanned, message: str, test: Test) -> Scan:
    left = len(set(test.members).difference(test.scanned))
    return Scan(barcode, kind, message, test.id, test.plate, test.well, left_in_pool=left)


def in_hand(answer: Scan, before: str | None) -> str | None:
    """A label holds until the next one, even once its pool is full: one tube more is a slip too.

    A label that is refused leaves no pool that a tube could rightly go into, so it holds as well.
    """
    return answer.test_id if answer.barcode.upper() == answer.test_id else before


def _at(test: Test) -> str:
    return f"{test.plate} {test.well} ({test.id})"


def scan_label(barcode: str, ref: TestRef, plate: str | None) -> Scan:
    test = ref.test
    if plate not in (None, test.plate):
        return _about(barcode, Scanned.ELSEWHERE, f"This pool belongs in {_at(test)}.", test)
    if test.state is not TestState.OPEN:
        return _about(
            barcode, Scanned.FINISHED, f"{test.id} awaits no result. Do not use it.", test
        )
    what = f"the {test.control} control: no tube goes in" if test.control else "ready for its tubes"
    return _about(barcode, Scanned.POOL, f"{_at(test)} is {what}.", test)


def scan_tube(
    barcode: str, tubes: Sequence[Tube], plate: str | None, pool: str | None
) -> tuple[Scan, list[Event]]:
    """`tubes` are the samples with this ID, the newest batch first. `pool` is the label in hand."""
    places = [
        (block, number, test)
        for block, number in tubes
        for test in block.open_tests()
        if number in test.issued and number not in block.gone
    ]
    # A test that is counting on the tube comes before one that it was taken out of.
    places = [p for p in places if p[1] in p[2].members] or places
    here = [p for p in places if plate in (None, p[2].plate) and pool in (None, p[2].id)]
    for block, number, test in here:
        if number not in test.scanned:
            events = [block.event(Kind.SCANNED, test_id=test.id, sample_id=barcode)]
            if number not in test.members:  # kept for whoever takes the scan back
                events[0].detail["was"] = (
                    Membership.UNSURE if number in test.unsure else Membership.OUT
                )
            events += place(block, test, [number], Membership.IN, "scanned")
            test.scanned = (*test.scanned, number)
            return _about(barcode, Scanned.TUBE, f"{barcode} goes into {_at(test)}.", test), events
    if here:
        test = here[0][2]
        message = f"{barcode} was scanned already, for {_at(test)}. Do not add it twice."
        return _about(barcode, Scanned.REPEATED, message, test), []
    if places:
        test = places[0][2]
        message = f"{barcode} does not go into {pool or plate}. It belongs in {_at(test)}."
        return _about(barcode, Scanned.ELSEWHERE, message, test), []
    return Scan(barcode, *_why_not(barcode, tubes)), []


def _why_not(barcode: str, tubes: Sequence[Tube]) -> tuple[Scanned, str]:
    if not tubes:
        return (
            Scanned.UNKNOWN,
            f"{barcode} is in no batch. Put the tube aside, and check its label.",
        )
    for block, number in tubes:
        waits = not block.calls.get(number, PENDING).made or number in block.in_work()
        if waits and number not in block.gone:
            return Scanned.HELD, f"{barcode} is in no open test. Keep it for a later stage."
    block, number = tubes[0]
    if number in block.gone:
        word = "rejected" if number in block.rejected else "withdrawn"
        return Scanned.WITHDRAWN, f"{barcode} is {word}. Do not pool it unless it is reinstated."
    return Scanned.FINISHED, f"{barcode} has its call already. It goes into no pool."


def take_back(
    barcode: str,
    tubes: Sequence[Tube],
    plate: str | None,
    pool: str | None,
    was: Callable[[Test], Membership],
) -> tuple[Scan, list[Event]]:
    """`was` tells where the tube stood in a test before its scan."""
    for block, number in tubes:
        for test in reversed(block.open_tests()):
            if number in test.scanned and plate in (None, test.plate) and pool in (None, test.id):
                test.scanned = tuple(n for n in test.scanned if n != number)
                events = [block.event(Kind.SCAN_UNDONE, test_id=test.id, sample_id=barcode)]
                # Of a tube that is gone, the scan was all that said that it went in.
                where = Membership.UNSURE if number in block.gone else was(test)
                events += place(block, test, [number], where, "scan taken back")
                message = f"The scan of {barcode} for {_at(test)} is taken back."
                return _about(barcode, Scanned.UNDONE, message, test), events
    message = (
        f"{barcode} has no scan in a test that awaits a result. If its test has a result and the "
        "tube was not in it, use 'screener correct' with --without."
    )
    return Scan(barcode, Scanned.NOT_SCANNED, message), []
