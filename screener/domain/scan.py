"""Scan a tube as it goes into its pool, and tell the technician its well."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from screener.domain import events
from screener.domain.block import Block, BlockSample
from screener.domain.call import PENDING
from screener.domain.events import Event
from screener.domain.membership import state_membership
from screener.domain.test import Membership, Test, TestState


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
    wells: tuple[str, ...] = ()  # All the wells that the tube goes into, the first being `well`.
    test_ids: tuple[str, ...] = ()  # The test in each of those wells.
    in_cartridge: bool = False  # People then see the test's ID, and not its well.

    @property
    def ok(self) -> bool:
        """Whether the scan was accepted."""
        return self.kind in (Scanned.TUBE, Scanned.POOL, Scanned.UNDONE)

    def as_dict(self) -> dict[str, Any]:
        """Return the answer as `screener scan` prints it in JSON."""
        return {**asdict(self), "ok": self.ok}


def _answer(barcode: str, kind: Scanned, message: str, *tests: Test) -> Scan:
    first = tests[0]
    return Scan(
        barcode,
        kind,
        message,
        first.id,
        first.plate,
        first.well,
        left_in_pool=len(first.tubes_that_are(Membership.IN_BY_ISSUE)),
        wells=tuple(test.well for test in tests),
        test_ids=tuple(test.id for test in tests),
        in_cartridge=first.in_cartridge,
    )


def _location(*tests: Test) -> str:
    """Return where the tests are, such as "PL1 A1 (T1BC) and PL1 C2 (T9DF)"."""
    return " and ".join(f"{test.place} ({test.id})" if test.place else test.id for test in tests)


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
        _Destination(block, sample, test)
        for block, sample in samples
        for test in block.open_tests()
        if sample in test.tubes and sample not in block.unavailable
    ]
    # A test that counts on the tube comes before one that it was taken out of, unless they are
    # pools of one stage, which all want the tube.
    counted_on = [each for each in listed_in if each.sample in each.test.members]
    candidates = [each for each in listed_in if any(map(each.goes_with, counted_on))] or listed_in
    here = [c for c in candidates if plate in (None, c.test.plate) and pool in (None, c.test.id)]
    if unscanned := [each for each in here if each.sample not in each.test.scanned]:
        together = [each for each in unscanned if each.goes_with(unscanned[0])]
        changes = [event for destination in together for event in _scan_into(destination)]
        tests = [each.test for each in together]
        message = f"{barcode} goes into {_location(*tests)}."
        return _answer(barcode, Scanned.TUBE, message, *tests), changes
    if here:
        tests = [each.test for each in here if each.goes_with(here[0])]
        message = f"{barcode} was scanned already, for {_location(*tests)}. Do not add it twice."
        return _answer(barcode, Scanned.REPEATED, message, *tests), []
    if candidates:
        tests = [each.test for each in candidates if each.goes_with(candidates[0])]
        tried = pool or ("these tests" if tests[0].in_cartridge else plate)
        message = f"{barcode} does not go into {tried}. It belongs in {_location(*tests)}."
        stopped = events.ScanStopped(sample_id=barcode, tried=pool or plate or "")
        return _answer(barcode, Scanned.ELSEWHERE, message, *tests), [
            candidates[0].block.tag(stopped)
        ]
    return _in_no_open_test(barcode, samples), []


class _Destination(NamedTuple):
    """An open test that lists a tube."""

    block: Block
    sample: int
    test: Test

    def goes_with(self, other: "_Destination") -> bool:
        """Return whether the tube is picked up once for both, as it is for overlapping pools."""
        return self.block is other.block and self.test.stage == other.test.stage


def _scan_into(destination: _Destination) -> list[Event]:
    block, sample, test = destination
    scanned = block.tag(events.TubeScanned(test_id=test.id, sample_id=block.samples[sample].id))
    if sample not in test.members:  # Taking the scan back must restore this.
        scanned.was = "unsure" if sample in test.unsure else "out"
    return [scanned, *state_membership(block, test, {sample: Membership.IN_BY_SCAN}, "scanned")]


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
    last_scan: Callable[[Test], events.TubeScanned],
) -> tuple[Scan, list[Event]]:
    """Take back the tube's latest scan, in the tests that await a result."""
    for block, sample in samples:
        scanned = [
            test
            for test in block.open_tests()
            if sample in test.scanned and plate in (None, test.plate) and pool in (None, test.id)
        ]
        tests, changes = (
            [test for test in scanned if test.stage == scanned[-1].stage],
            list[Event](),
        )
        for test in tests:
            before = {"out": Membership.OUT, "unsure": Membership.UNSURE}
            state = before.get(last_scan(test).was or "", Membership.IN_BY_ISSUE)
            if sample in block.unavailable:  # Only the scan showed that this tube went in.
                state = Membership.UNSURE
            changes.append(block.tag(events.ScanUndone(test_id=test.id, sample_id=barcode)))
            changes += state_membership(block, test, {sample: state}, "scan taken back")
        if tests:
            message = f"The scan of {barcode} for {_location(*tests)} is taken back."
            return _answer(barcode, Scanned.UNDONE, message, *tests), changes
    message = (
        f"{barcode} has no scan in a test that awaits a result. If its test has a result and the "
        "tube was not in it, use 'screener correct' with --without."
    )
    return Scan(barcode, Scanned.NOT_SCANNED, message), []
