"""A plate is one run of the instrument. It belongs to the lab, and batches may share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from screener.domain.block import Block
from screener.domain.events import Event, Kind
from screener.domain.test import Test, TestState
from screener.errors import ScreenerError
from screener.panel import Result, all_results_are, describe_panel
from screener.settings import Settings

# Batches share a plate only if these agree: one run has one layout and one way to be read.
SHARED_SETTINGS = (
    "analytes",
    "assay",
    "result_columns",
    "result_format",
    "pass_flags",
    "plate_size",
    "controls",
    "transfer_volume",
    "well_capacity",
    "rack_rows",
)


def differences(one: Settings, other: Settings) -> list[str]:
    return [name for name in SHARED_SETTINGS if getattr(one, name) != getattr(other, name)]


@dataclass
class Plate:
    name: str
    settings: Settings
    batch_ids: Sequence[int] = ()
    controls: list[Test] = field(default_factory=list)
    void_reason: str | None = None  # if a person said that the run failed
    instrument: str | None = None
    lot: str | None = None
    scanning: bool = False  # a tube has been scanned for it

    @property
    def failure(self) -> str | None:
        """Why none of its results count, if they do not."""
        for control in self.controls:
            if control.panel and control.is_failed_control:
                return f"control {control.id} was {describe_panel(control.panel)}"
        return self.void_reason and f"it was voided: {self.void_reason}"

    def events(self, kind: Kind, **fields: Any) -> list[Event]:
        """One for each batch, so that each batch's trail stands alone."""
        return [Event(kind, batch_id=batch_id, **fields) for batch_id in self.batch_ids]


class TestRef(NamedTuple):
    """A test and its tree. A control has none."""

    test: Test
    block: Block | None


class Records(Protocol):
    """What the rules may look up. They change what they are given, and return the events."""

    def find(self, test_id: str) -> TestRef | None: ...

    def plate(self, name: str) -> Plate: ...

    def on_plate(self, name: str) -> list[TestRef]: ...


def sharing(settings: Sequence[Settings]) -> list[list[int]]:
    """The places in the list, in groups that can share plates."""
    groups: list[list[int]] = []
    for index, mine in enumerate(settings):
        if group := next((g for g in groups if not differences(settings[g[0]], mine)), None):
            group.append(index)
        else:
            groups.append([index])
    return groups


def void(records: Records, name: str, reason: str, *, undo: bool = False) -> list[Event]:
    plate = records.plate(name)
    if undo and not plate.void_reason:
        remedy = " If the control was mistyped, use 'screener correct'." if plate.failure else ""
        raise ScreenerError(f"Plate {plate.name} was not voided.{remedy}")
    if plate.void_reason and not undo:
        raise ScreenerError(f"Plate {plate.name} is void already. To take that back, add --undo.")
    plate.void_reason = None if undo else reason
    kind = Kind.VOID_UNDONE if undo else Kind.VOIDED
    events = plate.events(kind, reason=reason, detail={"plate": plate.name})
    events += follow(plate, refs := records.on_plate(plate.name))
    if missing := lacking_controls(plate, refs):
        raise ScreenerError(
            f"The results of plate {plate.name} cannot come back without its controls. Record "
            f"{missing} first."
        )
    return events


def follow(plate: Plate, refs: Sequence[TestRef]) -> Iterator[Event]:
    """Void the plate's tests if it has failed, and bring them back if it has not after all."""
    failure = plate.failure
    for test, block in refs:
        if block and test.void != bool(failure):
            before, test.void = test.result, bool(failure)
            if test.state is not TestState.CANCELLED:
                test.observe(test.panel)
            kind = Kind.TEST_VOIDED if failure else Kind.TEST_RESTORED
            yield block.event(
                kind, test_id=test.id, old_value=before, new_value=test.result, reason=failure
            )


def lacking_controls(plate: Plate, refs: Sequence[TestRef]) -> str | None:
    """A valid result counts only beside both controls of its plate. This names any it lacks."""
    missing = [control.id for control in plate.controls if not control.panel]
    counted = (test.panel for test, block in refs if block and test.panel and not test.void)
    if missing and not all(all_results_are(panel, Result.INVALID) for panel in counted):
        return " and ".join(missing)
    return None


def describe_run(plate: Plate, instrument: str | None, lot: str | None) -> list[Event]:
    now = instrument or plate.instrument, lot or plate.lot
    if now == (plate.instrument, plate.lot):
        return []
    plate.instrument, plate.lot = now
    return plate.events(Kind.RUN, detail={"plate": plate.name, "instrument": now[0], "lot": now[1]})
