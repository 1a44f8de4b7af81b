"""One command's access to the database: it loads what the rules need, and stores what follows."""

import re
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.checks import Check, check_block, check_plate
from screener.domain.events import Event
from screener.domain.plate import Plate, TestRef
from screener.domain.release import correction_owed
from screener.domain.tube_notes import STATEMENTS, notes_on_other_tests
from screener.errors import Hint, Message, ScreenerError
from screener.lab.arguments import normalize_id
from screener.lab.outdated import forget_what_is_open_again
from screener.lab.upgrade import describe_upgrade, mark_earlier_reports, upgrade_batch
from screener.store import queries
from screener.store.batches import BatchRow, BatchStore
from screener.store.checks import load_checks, replace_checks
from screener.store.database import Database
from screener.store.events import append_events, utc_now
from screener.text import closest, did_you_mean, listed, visible
from screener.views.outcome import CallChange, Outcome

_CHECKED_AFTER = (
    events.ResultEvent,
    events.TestStateChanged,
    events.MembersChanged,
    events.CallChanged,
)


class Transaction:
    """Loads each batch, block and plate once, so that all the rules work on the same objects."""

    def __init__(self, db: Database, operator: str, *, writing: bool) -> None:
        self.db, self.operator, self._writing = db, operator, writing
        self._batches: dict[int, BatchStore] = {}
        self._blocks: dict[tuple[int, int], Block] = {}
        self._plates: dict[str, Plate] = {}
        self._upgrade_notes: list[str] = []
        self._checks_before: dict[int, list[Check]] = {}  # By batch, if it has a new finding.

    def batch(self, batch_id: int) -> BatchStore:
        """Return the store of one batch."""
        if batch_id not in self._batches:
            self._batches[batch_id] = BatchStore.open(self.db, batch_id)
        return self._batches[batch_id]

    def batch_name(self, batch_id: int) -> str:
        """Return the name of the batch that has this ID."""
        return self.batch(batch_id).row.name

    def choose_batch(self, name: str | None) -> BatchRow:
        """Return the batch of that name. The default is the one current batch."""
        if name is not None:
            if row := queries.batch_named(self.db, visible(name.strip())):
                return row
            names = [row.name for row in queries.all_batches(self.db)]
            remedy = did_you_mean(name, names) or " Check the name."
            raise ScreenerError(f"There is no batch '{name}'.{remedy}", Hint("batches"))
        rows = self.current_batches()
        if len(rows) > 1:
            raise ScreenerError(
                f"Several batches are unfinished: {listed((row.name for row in rows), 50)}. "
                "Choose one.",
                Hint(batch="NAME"),
            )
        return rows[0]

    def current_batches(self) -> list[BatchRow]:
        """Return the unfinished batches, or the newest batch if all are finished."""
        if rows := queries.unfinished_batches(self.db) or queries.newest_batches(self.db, 1):
            return rows
        raise ScreenerError("There is no batch yet. Start one first.", Hint("start", "PLAN.yaml"))

    def block(self, batch_id: int, number: int) -> Block:
        """Return a block. A transaction that writes first upgrades the block's batch."""
        if (batch_id, number) not in self._blocks:
            self.upgrade(batch_id)
        if (batch_id, number) not in self._blocks:  # An upgrade loads all the batch's blocks.
            self._blocks[batch_id, number] = self.batch(batch_id).load_block(number)
        return self._blocks[batch_id, number]

    def upgrade(self, batch_id: int) -> None:
        """Bring a batch of an earlier version under today's rules, if this transaction writes."""
        batch = self.batch(batch_id)
        if self._writing and batch.row.needs_upgrade:
            blocks = list(batch.load_blocks())
            self._blocks.update({(batch_id, block.number): block for block in blocks})
            notes, kept_no_releases = self.take_upgrade_notes(), batch.row.is_from_version_0_1
            (outcome,) = self.save(upgrade_batch(self, batch, blocks), whole_batches=[batch_id])
            if kept_no_releases:
                reported = list(mark_earlier_reports(self.db, blocks, outcome))
                append_events(self.db, utc_now(), self.operator, reported)
            self._upgrade_notes = [*notes, *describe_upgrade(outcome)]

    def take_upgrade_notes(self) -> list[str]:
        """Return what upgrades have changed since this was last called."""
        notes, self._upgrade_notes = self._upgrade_notes, []
        return notes

    def plate(self, name: str) -> Plate:
        """Return a plate with its controls. A transaction that writes upgrades its batches."""
        if name not in self._plates:
            if not (batch_ids := queries.batches_on_plate(self.db, name)):
                raise ScreenerError(
                    f"There is no plate {name}. Check its name on the worklist.", Hint("status")
                )
            settings = self.batch(batch_ids[0]).settings
            self._plates[name] = queries.load_plate(self.db, name, settings, batch_ids)
            for batch_id in batch_ids:
                self.upgrade(batch_id)
        return self._plates[name]

    def add_plate(self, plate: Plate, number: int) -> None:
        """Add a plate that was just issued."""
        queries.add_plate(self.db, plate.name, number)
        self._plates[plate.name] = plate

    def find(self, test_id: str) -> TestRef | None:
        """Return the test that has this ID, in any letter case."""
        keys = queries.find_tests(self.db, test_id=normalize_id(test_id))
        return next(map(self._load_test, keys), None)

    def on_plate(self, name: str) -> list[TestRef]:
        """Return the tests and controls of a plate, in the order of issue."""
        return list(map(self._load_test, queries.find_tests(self.db, plate=name)))

    def _load_test(self, key: queries.TestKey) -> TestRef:
        if key.block is None:
            controls = self.plate(key.plate).controls
            return TestRef(next(test for test in controls if test.id == key.test_id), None)
        block = self.block(key.batch_id, key.block)
        return TestRef(block.tests[key.test_id], block)

    def samples_with_id(self, sample_id: str, plate: str) -> list[tuple[Block, int]]:
        """Return the samples with this ID that may have been on the bench, the newest first.

        They are those of the two newest batches, the unfinished ones, and those on the plate.
        """
        return [
            (self.block(ref.batch_id, ref.block), ref.number)
            for index, ref in enumerate(queries.samples_with_id(self.db, sample_id))
            if index < 2
            or ref.batch_id in self.plate(plate).batch_ids
            or not self.batch(ref.batch_id).is_finished()
        ]

    def batch_ids(self, ref: TestRef) -> Sequence[int]:
        """Return the batch of a test. A control belongs to every batch on its plate."""
        return [ref.block.batch_id] if ref.block else self.plate(ref.test.plate).batch_ids

    def unknown_test(self, test_id: str) -> str:
        """Return the problem with an ID that no test has, with the IDs that it may have meant."""
        known = queries.recent_test_ids(self.db)
        choices = closest(test_id, known)
        is_control = normalize_id(test_id).startswith("PL")  # Its number is a plate's.
        if not is_control:
            # The mistake may be in the letters, and not in the number.
            number = re.sub(r"\D", "", test_id)
            choices += [name for name in known if re.fullmatch(rf"T{number}\D+", name)]
        problem = f"there is no test '{test_id}'."
        if choices:
            return f"{problem} Did you mean {' or '.join(dict.fromkeys(choices))}?"
        return Message(f"{problem} Check its ID on the worklist.", Hint("next-stage"))

    def _new_outcome(self, batch_id: int) -> Outcome:
        batch = self.batch(batch_id)
        return Outcome(batch.row.name, [], [], 0, 0, {}, cartridges=batch.settings.cartridges)

    def save(
        self,
        changes: Iterable[Event],
        *,
        whole_batches: Sequence[int] = (),
        also_report: Sequence[int] = (),
    ) -> list[Outcome]:
        """Settle and store the blocks that the events change, and append all resulting events.

        Every block of the `whole_batches` is settled. The result has an outcome for each batch
        that was changed, and for those in `also_report`.
        """
        changes = list(changes)
        batch_ids = [*(event.batch_id for event in changes), *whole_batches, *also_report]
        outcomes = {batch_id: self._new_outcome(batch_id) for batch_id in dict.fromkeys(batch_ids)}
        touched = {(event.batch_id, event.block) for event in changes if event.block}
        touched |= {(b, number) for b in whole_batches for number in self.batch(b).block_numbers()}
        correcting = any(
            isinstance(event, events.ResultCorrected | events.PlateVoidUndone) for event in changes
        )
        statements: dict[tuple[int, int | None], list[Event]] = {}
        for event in changes:
            if isinstance(event, STATEMENTS):
                statements.setdefault((event.batch_id, event.block), []).append(event)
        for batch_id, number in sorted(touched):
            block = self.block(batch_id, number)
            if said := statements.get((batch_id, number)):
                outcomes[batch_id].notes += notes_on_other_tests(block, said)
            changes += _settle(block, outcomes[batch_id], correcting)
            self.batch(batch_id).save_block(block)
        if changes:
            for plate in self._plates.values():
                queries.save_plate(self.db, plate)
        append_events(self.db, utc_now(), self.operator, changes)
        self._run_checks(changes, touched, whole_batch=bool(whole_batches))

        for event in changes:
            outcomes[event.batch_id].events.append(event)
        controls = [test for plate in self._plates.values() for test in plate.controls]
        for batch_id, outcome in outcomes.items():
            batch = self.batch(batch_id)
            outcome.awaiting, outcome.due = batch.count_open_tests(), batch.count_due_tests()
            outcome.plates = batch.open_plates()
            if outcome.events:
                blocks = (self.block(*key) for key in touched if key[0] == batch_id)
                forget_what_is_open_again(self.db, outcome, blocks)
            outcome.add_locations(controls)
            outcome.notes += self.take_upgrade_notes()
            if (before := self._checks_before.pop(batch_id, None)) is not None:
                outcome.checks = [c for c in load_checks(self.db, batch_id) if c not in before]
        return list(outcomes.values())

    def store_checks(self, scope: str, checks: Sequence[Check], source: str | None = None) -> None:
        """Replace the findings for one block, plate or file. `save` reports those that are new."""
        for batch_id in {check.batch_id for check in checks}.difference(self._checks_before):
            self._checks_before[batch_id] = load_checks(self.db, batch_id)
        replace_checks(self.db, scope, checks, source)

    def _run_checks(
        self, changes: Sequence[Event], blocks: Iterable[tuple[int, int]], *, whole_batch: bool
    ) -> None:
        """Run the checks again for the blocks and plates whose results these events may affect."""
        changed = [event for event in changes if isinstance(event, _CHECKED_AFTER)]
        if not whole_batch:
            blocks = {(event.batch_id, event.block) for event in changed if event.block}
        plates, changed_tests = set(), {event.test_id for event in changed}
        for batch_id, number in sorted(blocks):
            block = self.block(batch_id, number)
            self.store_checks(f"block {batch_id} {number}", check_block(block))
            tests = block.tests.values()
            plates |= {test.plate for test in tests if whole_batch or test.id in changed_tests}
        for name in sorted(plates):
            # While results are typed one by one, each would otherwise load the plate's every block.
            ready = queries.is_ready_for_checks(self.db, name)
            found = check_plate(self.plate(name), self.on_plate(name)) if ready else []
            self.store_checks(f"plate {name}", found)


def _settle(block: Block, outcome: Outcome, correcting: bool) -> list[Event]:
    """Settle a block, add its changed calls to the outcome, and return the derived events."""
    before = dict(block.calls)
    derived = block.settle(correcting=correcting)
    outcome.add_locations(block.tests.values())
    outcome.still_open.update(test.id for test in block.open_tests())
    for sample, call in block.calls.items():
        if call != (old := before.get(sample, PENDING)):
            outcome.calls.append(CallChange(block.samples[sample].id, old, call))
            if correction_owed(block, sample):
                outcome.owed.append(block.samples[sample].id)
    return derived


class BeginTransaction(Protocol):
    def __call__(
        self, *, write: bool = ..., commit: bool = ...
    ) -> AbstractContextManager[Transaction]: ...
