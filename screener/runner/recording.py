"""The rules for taking results and corrections, controls included."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from screener.errors import ScreenerError, closest, listed, refuse_all, visible
from screener.result import Result
from screener.rules.model import Event, Kind, State, Test
from screener.runner.command import Command, Outcome
from screener.store import chain, ledger
from screener.store.database import Database
from screener.store.ledger import Filed


@dataclass(frozen=True)
class Entry:
    """A result on its way in."""

    filed: Filed
    result: Result
    reason: str | None = None
    ct: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    source_sha256: str | None = None
    reported: Result | None = None  # what it was before a failed control voided it
    rule: Mapping[str, Any] = field(default_factory=dict)  # how it was read, if not as stored
    pool_size: int | None = None  # on its line of a worklist
    samples: Sequence[str] = ()  # given if a tube went in before it was withdrawn

    @property
    def test(self) -> Test:
        return self.filed.test


def find_test(db: Database, test_id: str) -> Filed | None:
    return next(iter(ledger.find_tests(db, test_id=visible(test_id.strip().upper()))), None)


def plate_tests(db: Database, plate: str) -> list[Filed]:
    if not (tests := ledger.find_tests(db, plate=visible(plate.strip().upper()))):
        raise ScreenerError(f"There is no plate {plate}. 'screener next-stage' names the plates.")
    return tests


def unknown_test(db: Database, test_id: str) -> str:
    known, number = ledger.recent_test_ids(db), re.sub(r"\D", "", test_id)
    # Either the digits or the letters may be the slip, so offer both readings.
    likely = closest(test_id, known) + [name for name in known if name[1:-2] == number]
    choices = " or ".join(dict.fromkeys(likely))
    hint = f" Did you mean {choices}?" if likely else " 'screener next-stage' lists them."
    return f"there is no test '{test_id}'.{hint}"


def as_issued(db: Database, entry: Entry) -> Entry:
    """The result of a pool that was made before a withdrawal changed its line."""
    issued = chain.issued_samples(db, entry.test.id)
    return replace(entry, samples=issued) if len(issued) > len(entry.test.members) else entry


def record(command: Command, entries: list[Entry]) -> Outcome:
    entries = _under_controls(command, entries)
    fresh, unchanged, skipped, faults = [], [], [], []
    for entry in entries:
        test = entry.test
        remedy = f"screener correct {test.id}={entry.result} --reason TEXT"
        if test.result and entry.samples:
            faults.append(f"{test.id} counts without its withdrawn sample: {remedy} --as-issued")
        elif test.result is entry.result:
            unchanged.append(test.id)
        elif test.result:
            faults.append(f"{test.id} is already {test.result}. To change it: {remedy}")
        elif mismatch := _worklist_mismatch(entry):
            faults.append(mismatch)
        elif test.state is State.OPEN and command.ledger.header.closed_reason is None:
            fresh.append(entry)
        elif entry.source and entry.result is not Result.POSITIVE:
            skipped.append(test.id)  # a stale line of a worklist; a positive is never passed over
        else:
            faults.append(f"{test.id} was cancelled. If it was run all the same: {remedy}")
    refuse_all("Nothing was recorded", faults)
    outcome = _store(command, fresh, Kind.RESULT)
    outcome.unchanged = unchanged
    if skipped:
        outcome.notes.append(f"Cancelled, so not recorded: {listed(skipped)}.")
    outcome.notes += [
        f"{entry.test.id} counts without its withdrawn sample. If that tube went in: screener "
        f"correct {entry.test.id}=positive --as-issued --reason TEXT"
        for entry in fresh
        if entry.result is Result.POSITIVE
        and not entry.samples
        and as_issued(command.ledger.db, entry).samples
    ]
    return outcome


def _worklist_mismatch(entry: Entry) -> str | None:
    """A result for other tubes than the test holds would blame or clear the wrong sample."""
    test, size = entry.test, len(entry.samples or entry.test.members)
    if test.control or entry.pool_size is None:
        return None
    if entry.result is Result.POSITIVE and entry.pool_size > size:
        return (
            f"{test.id} holds {size}, and its line lists {entry.pool_size}. If a withdrawn tube "
            "went in, add --as-issued. If not, take it off the line."
        )
    if entry.result is Result.NEGATIVE and entry.pool_size < size:
        return (
            f"{test.id} holds {size}, and its line lists {entry.pool_size}. If a tube was left "
            "out, run 'screener withdraw' for it first."
        )
    return None


def correct(command: Command, entries: list[Entry], reason: str) -> Outcome:
    faults = [
        f"{entry.test.id} has no result to correct. Use 'screener record'."
        for entry in entries
        if entry.test.state is State.OPEN and not entry.test.control
    ]
    changes = [
        e
        for e in _under_controls(command, entries)
        if e.reported or e.samples or e.result is not e.test.result
    ]
    faults += [
        f"{e.test.id} cannot count: {e.reason}. Correct that first." for e in changes if e.reported
    ]
    refuse_all("Nothing was corrected", faults)
    # A control that turns out to have failed takes its plate's results with it.
    failed = {e.test.plate: e.test.id for e in changes if e.test.control not in (None, e.result)}
    named = {entry.test.id for entry in entries}
    changes = [replace(entry, reason=reason) for entry in changes] + [
        Entry(filed, Result.INVALID, f"{reason} (control {control} failed)")
        for plate, control in failed.items()
        for filed in ledger.find_tests(command.ledger.db, plate=plate, control=None)
        if filed.test.result not in (None, Result.INVALID) and filed.test.id not in named
    ]
    outcome = _store(command, changes, Kind.CORRECTED)
    outcome.unchanged = sorted(named - {entry.test.id for entry in changes})
    return outcome


def _under_controls(command: Command, entries: list[Entry]) -> list[Entry]:
    """A valid result counts only if both controls of its plate gave what they should."""
    if not command.ledger.settings.controls:
        return entries
    given = {entry.test.id: entry.result for entry in entries}
    failed: dict[str, str] = {}
    missing: dict[str, list[str]] = {}
    for control in command.ledger.controls():
        result = given.get(control.id, control.result)
        if result is None:
            missing.setdefault(control.plate, []).append(control.id)
        elif result is not control.control:
            failed[control.plate] = f"control {control.id} was {result}"
    checked = []
    for entry in entries:
        plate = entry.test.plate
        if entry.test.control or entry.result is Result.INVALID:
            checked.append(entry)
        elif plate in failed:
            checked.append(
                replace(entry, result=Result.INVALID, reason=failed[plate], reported=entry.result)
            )
        elif plate in missing:
            raise ScreenerError(
                f"The results of plate {plate} cannot count without its controls. Give "
                f"{' and '.join(missing[plate])} with them; 'invalid' if one was not run."
            )
        else:
            checked.append(entry)
    return checked


def _store(command: Command, entries: Iterable[Entry], kind: Kind) -> Outcome:
    for entry in entries:
        test, origin = entry.test, (entry.source, entry.source_sha256)
        given = {"ct": entry.ct, "reported": entry.reported, "samples": entry.samples}
        detail = {name: value for name, value in {**given, **entry.rule}.items() if value}
        event = Event(kind, test.id, None, test.result, entry.result, entry.reason, detail, *origin)
        command.events.append(event)
        if entry.filed.tree is None:
            test.observe(entry.result)
            command.controls.append(test)
        else:
            command.tree(entry.filed.tree).observe(event)
    outcome = command.store()
    outcome.notes += [
        f"PLATE {c.plate} FAILED: its control {c.id} was {c.result}. None of its results count."
        for c in command.controls
        if c.is_failed_control
    ]
    return outcome
