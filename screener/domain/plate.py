"""A plate is one run of the instrument. It belongs to the lab, and batches may share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from screener.domain import events, ids
from screener.domain.block import Block
from screener.domain.events import Event
from screener.domain.test import Test, TestState
from screener.errors import Hint, ScreenerError
from screener.panel import Result, all_results_are, describe_panel
from screener.settings import Scope, Settings, settings_in
from screener.text import counted


@dataclass
class Plate:
    name: str
    settings: Settings
    batch_ids: Sequence[int] = ()
    controls: list[Test] = field(default_factory=list)
    void_reason: str | None = None  # Set if a person said that the run failed.
    instrument: str | None = None
    lot: str | None = None
    has_scans: bool = False  # Once one tube is scanned for a plate, all its tubes should be.

    @property
    def failure(self) -> str | None:
        """Why none of the plate's results count, or None if they do."""
        for control in self.controls:
            if control.panel and control.is_failed_control:
                return f"control {control.id} was {describe_panel(control.panel)}"
        return self.void_reason and f"it was voided: {self.void_reason}"

    def for_each_batch(self, event: Event) -> list[Event]:
        """Return a copy of the event for each batch, so that each batch's trail is complete."""
        return [event.for_batch(batch_id) for batch_id in self.batch_ids]


class TestRef(NamedTuple):
    """A test together with its block. A control belongs to no block."""

    test: Test
    block: Block | None


class Records(Protocol):
    """The tests and plates that a rule may look up. The rule changes them, and returns events."""

    def find(self, test_id: str) -> TestRef | None:
        """Return the test that has this ID, if there is one."""

    def plate(self, name: str) -> Plate:
        """Return the plate that has this name, or raise ScreenerError."""

    def on_plate(self, name: str) -> list[TestRef]:
        """Return the tests and controls of a plate, in the order of issue."""

    def samples_with_id(self, sample_id: str, plate: str) -> list[tuple[Block, int]]:
        """Return the block and number of each sample with this ID that may be near the plate."""


def plate_conflicts(one: Settings, other: Settings) -> list[str]:
    """Return the settings that keep two batches from sharing a plate, those on results first."""
    names = dict.fromkeys([*settings_in(Scope.RESULTS), *settings_in(Scope.PLATE)])
    return [name for name in names if getattr(one, name) != getattr(other, name)]


def group_for_plates(settings: Sequence[Settings]) -> list[list[int]]:
    """Return the indexes of the settings, in groups whose batches can share plates."""
    groups: list[list[int]] = []
    for index, candidate in enumerate(settings):
        for group in groups:
            if not plate_conflicts(settings[group[0]], candidate):
                group.append(index)
                break
        else:
            groups.append([index])
    return groups


def void_plate(records: Records, name: str, reason: str, *, undo: bool = False) -> list[Event]:
    """Say that a plate's run has failed, or with `undo` that it has not after all."""
    plate = records.plate(name)
    if undo and not plate.void_reason and plate.failure:
        raise ScreenerError(
            f"Plate {plate.name} was not voided: a control failed. If the control's result was "
            "mistyped, correct it.",
            Hint("correct", "CONTROL=RESULT", reason="TEXT"),
        )
    if undo and not plate.void_reason:
        raise ScreenerError(f"Plate {plate.name} was not voided, so there is nothing to undo.")
    if plate.void_reason and not undo:
        raise ScreenerError(
            f"Plate {plate.name} is void already. If its results should count, undo that.",
            Hint(undo=True),
        )
    plate.void_reason = None if undo else reason
    event_class = events.PlateVoidUndone if undo else events.PlateVoided
    changes = plate.for_each_batch(event_class(plate=plate.name, reason=reason))
    refs = records.on_plate(plate.name)
    changes += update_void_tests(plate, refs)
    if missing := missing_controls(plate, refs):
        raise ScreenerError(
            f"The results of plate {plate.name} cannot count again without its controls. Record "
            f"{' and '.join(missing)} first."
        )
    return changes


def update_void_tests(plate: Plate, refs: Sequence[TestRef]) -> Iterator[Event]:
    """Void these tests if their plate has failed, and bring them back if it has not."""
    failure = plate.failure
    for test, block in refs:
        if block and test.void != bool(failure):
            before, test.void = test.result, bool(failure)
            if test.state is not TestState.CANCELLED:
                test.observe(test.panel)
            event_class = events.TestVoided if failure else events.TestRestored
            yield block.tag(
                event_class(
                    test_id=test.id, old_value=before, new_value=test.result, reason=failure
                )
            )


def missing_controls(plate: Plate, refs: Sequence[TestRef]) -> list[str]:
    """Return the controls that have no result, if any of these tests has a valid one.

    A valid result counts only together with both controls of its plate.
    """
    panels = (test.panel for test, block in refs if block and test.panel and not test.void)
    missing = [control.id for control in plate.controls if not control.panel]
    if missing and not all(all_results_are(panel, Result.INVALID) for panel in panels):
        return missing
    return []


def set_instrument_and_lot(plate: Plate, instrument: str | None, lot: str | None) -> list[Event]:
    """Store what the plate was run with. None keeps what is known already."""
    instrument, lot = instrument or plate.instrument, lot or plate.lot
    if (instrument, lot) == (plate.instrument, plate.lot):
        return []
    plate.instrument, plate.lot = instrument, lot
    return plate.for_each_batch(
        events.RunDescribed(plate=plate.name, instrument=instrument, lot=lot)
    )


def wells_for_late_tests(plate: Plate, tests: Sequence[Test], wanted: int) -> list[str]:
    """Return free wells of a plate that has these tests, or raise an error if it takes no more."""
    own_plate = Hint("next-stage")
    if plate.settings.cartridges:
        raise ScreenerError("Cartridges share no plate. Issue the tests by themselves.", own_plate)
    if any(test.panel is not None or test.void for test in tests) or plate.void_reason:
        raise ScreenerError(
            f"{plate.name} has been run or voided, so it takes no more tests. Use a new plate.",
            own_plate,
        )
    if not wanted:
        raise ScreenerError(
            f"No test can go onto {plate.name}: none is due in a batch that has all its results. "
            "Start the late tubes as a batch first.",
            Hint("start", "MANIFEST"),
        )
    taken = {test.well for test in tests} | {
        ids.normalize_well(name) for name in plate.settings.other_wells
    }
    free = [well for well in ids.wells_in_order(plate.settings.plate_size) if well not in taken]
    if wanted > len(free):
        raise ScreenerError(
            f"{plate.name} has {counted(len(free), 'free well')}, and {counted(wanted, 'test')} "
            "would go in. Use a new plate.",
            own_plate,
        )
    return free
