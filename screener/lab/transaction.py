"""One command's view of the database: it loads what the rules ask for, and stores what follows."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from screener.domain import release
from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.domain.plate import Plate, TestRef, follow
from screener.errors import ScreenerError
from screener.lab import upgrade as earlier
from screener.store import events as chain
from screener.store import queries
from screener.store.batches import RULES, BatchRow, BatchStore
from screener.store.database import Database
from screener.text import closest, did_you_mean, listed, visible
from screener.views.outcome import CallChange, Outcome

_CORRECTIONS = (Kind.CORRECTED, Kind.VOID_UNDONE)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def required_text(text: str, what: str) -> str:
    """A reason or a name, fit to store."""
    if not text.strip():
        raise ScreenerError(f"The {what} is empty. The audit trail needs it.")
    return text.strip().encode(errors="backslashreplace").decode()


def as_id(text: str) -> str:
    """Of a test or a plate, whose letter case never matters."""
    return visible(text.strip().upper())


class Transaction:
    """Each tree and plate is loaded once, so the rules all work on the same objects."""

    def __init__(self, db: Database, operator: str) -> None:
        self.db, self.operator = db, operator
        self._ledgers: dict[int, BatchStore] = {}
        self._trees: dict[tuple[int, int], Block] = {}
        self._plates: dict[str, Plate] = {}
        self.old_doubts: dict[int, list[Event]] = {}  # by batch; stored with its next change

    def batch_store(self, batch_id: int) -> BatchStore:
        if batch_id not in self._ledgers:
            self._ledgers[batch_id] = BatchStore.open(self.db, batch_id)
        return self._ledgers[batch_id]

    def batch(self, name: str | None) -> BatchRow:
        """The batch of that name; else the one unfinished batch, or the newest if none is."""
        if name is not None:
            if header := queries.named(self.db, visible(name.strip())):
                return header
            names = [header.name for header in queries.batches(self.db)]
            hint = did_you_mean(name, names) or " 'screener batches' lists them."
            raise ScreenerError(f"There is no batch '{name}'.{hint}")
        headers = self.under_way()
        if len(headers) > 1:
            choices = listed((header.name for header in headers), 50)
            raise ScreenerError(f"Several batches are unfinished: {choices}. Choose with --batch.")
        return headers[0]

    def under_way(self) -> list[BatchRow]:
        """The unfinished batches, or the newest if none is."""
        if not (headers := queries.unfinished(self.db) or queries.newest(self.db, 1)):
            raise ScreenerError("There is no batch yet. Begin one with 'screener start PLAN.yaml'.")
        return headers

    def block(self, batch_id: int, number: int) -> Block:
        if (batch_id, number) not in self._trees:
            block = self._trees[batch_id, number] = self.batch_store(batch_id).block(number)
            if self.batch_store(batch_id).header.rules < RULES:
                self.old_doubts.setdefault(batch_id, []).extend(earlier.doubts(self.db, block))
        return self._trees[batch_id, number]

    def plate(self, name: str) -> Plate:
        if name not in self._plates:
            if not (batch_ids := queries.plate_batches(self.db, name)):
                raise ScreenerError(
                    f"There is no plate {name}. 'screener next-stage' names the plates."
                )
            settings = self.batch_store(batch_ids[0]).settings
            self._plates[name] = queries.load_plate(self.db, name, settings, batch_ids)
        return self._plates[name]

    def add_plate(self, plate: Plate, number: int) -> None:
        queries.add_plate(self.db, plate.name, number)
        self._plates[plate.name] = plate

    def find(self, test_id: str) -> TestRef | None:
        return next(map(self._spot, queries.tests(self.db, test_id=as_id(test_id))), None)

    def on_plate(self, name: str) -> list[TestRef]:
        return list(map(self._spot, queries.tests(self.db, plate=name)))

    def _spot(self, filed: queries.TestKey) -> TestRef:
        if filed.block is None:
            controls = self.plate(filed.plate).controls
            return TestRef(next(test for test in controls if test.id == filed.test_id), None)
        block = self.block(filed.batch_id, filed.block)
        return TestRef(block.tests[filed.test_id], block)

    def batch_ids(self, ref: TestRef) -> Sequence[int]:
        """A control counts for every batch on its plate."""
        return [ref.block.batch_id] if ref.block else self.plate(ref.test.plate).batch_ids

    def unknown_test(self, test_id: str) -> str:
        known, number = queries.recent_test_ids(self.db), re.sub(r"\D", "", test_id)
        # Either the digits or the letters may be the slip, so offer both readings.
        same_number = [name for name in known if re.fullmatch(rf"T{number}\D+", name)]
        if as_id(test_id).startswith("PL"):  # those digits number a plate
            same_number = []
        choices = " or ".join(dict.fromkeys(closest(test_id, known) + same_number))
        hint = f" Did you mean {choices}?" if choices else " 'screener next-stage' lists them."
        return f"there is no test '{test_id}'.{hint}"

    def store(
        self, events: Iterable[Event], *, also: Iterable[int] = (), whole: Iterable[int] = ()
    ) -> list[Outcome]:
        """Settle and store each tree that the events change, and all trees of the `whole` batches.

        Gives an outcome for each batch that was changed, and for those named in `also`.
        """
        events, also = list(events), list(also)
        # A result may seem unchanged only because of a doubt that is not stored yet.
        whole = [*whole, *(batch_id for batch_id in also if self.old_doubts.get(batch_id))]
        batch_ids = list(dict.fromkeys([*(event.batch_id for event in events), *whole]))
        for batch_store in map(self.batch_store, batch_ids):
            if batch_store.header.rules < RULES:
                events += self._under_todays_rules(batch_store)
                events[:0] = self.old_doubts.pop(batch_store.header.id)
                whole.append(batch_store.header.id)
        touched = {(event.batch_id, event.block) for event in events if event.block}
        touched |= {(b, number) for b in whole for number in self.batch_store(b).tree_numbers()}
        correcting = any(event.kind in _CORRECTIONS for event in events)
        outcomes = {
            batch_id: Outcome(self.batch_store(batch_id).header.name, [], [], 0, 0, {})
            for batch_id in (*batch_ids, *also)
        }
        for batch_id, number in sorted(touched):
            block = self.block(batch_id, number)
            events += _settled(block, outcomes[batch_id], correcting)
            self.batch_store(batch_id).save_tree(block)
        for plate in self._plates.values() if events else ():
            queries.save_plate(self.db, plate)
        chain.append(self.db, now(), self.operator, events)

        for event in events:
            outcomes[event.batch_id].events.append(event)
            if event.kind is Kind.JUDGED_AGAIN:
                outcomes[event.batch_id].notes.append(
                    f"The old negative of {event.test_id} is taken back: {event.reason}."
                )
        controls = [test for plate in self._plates.values() for test in plate.controls]
        for batch_id, outcome in outcomes.items():
            outcome.awaiting, outcome.due = self.batch_store(batch_id).outstanding()
            outcome.plates = self.batch_store(batch_id).open_plates()
            outcome.wells |= {test.id: f"{test.plate} {test.well}" for test in controls}
        return list(outcomes.values())

    def _under_todays_rules(self, batch_store: BatchStore) -> list[Event]:
        """An earlier release left the tests of a failed plate open, and this one voids them."""
        for number in batch_store.tree_numbers():  # loading a tree finds its doubts
            self.block(batch_store.header.id, number)
        batch_store.update(rules=RULES)
        failed = [plate for plate in map(self.plate, batch_store.open_plates()) if plate.failure]
        return [event for plate in failed for event in follow(plate, self.on_plate(plate.name))]

    def catch_up(self, batch_ids: Iterable[int]) -> list[Outcome]:
        """Settle batches of an earlier release by today's rules, before anything rests on them."""
        old = [
            batch_id for batch_id in batch_ids if self.batch_store(batch_id).header.rules < RULES
        ]
        return self.store([], whole=old) if old else []


def _settled(block: Block, outcome: Outcome, correcting: bool) -> list[Event]:
    before = dict(block.calls)
    events = block.settle(correcting=correcting)
    outcome.wells |= {test.id: f"{test.plate} {test.well}" for test in block.tests.values()}
    outcome.still_open.update(test.id for test in block.open_tests())
    for number, call in block.calls.items():
        if call != (old := before.get(number, PENDING)):
            outcome.calls.append(CallChange(block.samples[number].id, old, call))
            if release.owed(block, number):
                outcome.owed.append(block.samples[number].id)
    return events
