"""One command's view of the database: it loads what the rules ask for, and stores what follows."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from screener.domain import release
from screener.domain.block import Tree
from screener.domain.call import PENDING
from screener.domain.events import Event, Kind
from screener.domain.plate import Plate, Spot, follow
from screener.errors import ScreenerError
from screener.lab import upgrade as earlier
from screener.store import events as chain
from screener.store import queries as lookup
from screener.store.batches import RULES, Header, Ledger
from screener.store.database import Database
from screener.text import closest, listed, suggest, visible
from screener.views.outcome import CallChange, Outcome

_CORRECTIONS = (Kind.CORRECTED, Kind.VOID_UNDONE)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def stated(text: str, what: str) -> str:
    """A reason or a name, fit to store."""
    if not text.strip():
        raise ScreenerError(f"The {what} is empty. The audit trail needs it.")
    return text.strip().encode(errors="backslashreplace").decode()


def as_id(text: str) -> str:
    """Of a test or a plate, whose letter case never matters."""
    return visible(text.strip().upper())


class Command:
    """Each tree and plate is loaded once, so the rules all work on the same objects."""

    def __init__(self, db: Database, operator: str) -> None:
        self.db, self.operator = db, operator
        self._ledgers: dict[int, Ledger] = {}
        self._trees: dict[tuple[int, int], Tree] = {}
        self._plates: dict[str, Plate] = {}
        self.old_doubts: dict[int, list[Event]] = {}  # by batch; stored with its next change

    def ledger(self, batch_id: int) -> Ledger:
        if batch_id not in self._ledgers:
            self._ledgers[batch_id] = Ledger.open(self.db, batch_id)
        return self._ledgers[batch_id]

    def batch(self, name: str | None) -> Header:
        """The batch of that name; else the one unfinished batch, or the newest if none is."""
        if name is not None:
            if header := lookup.named(self.db, visible(name.strip())):
                return header
            names = [header.name for header in lookup.batches(self.db)]
            hint = suggest(name, names) or " 'screener batches' lists them."
            raise ScreenerError(f"There is no batch '{name}'.{hint}")
        headers = self.under_way()
        if len(headers) > 1:
            choices = listed((header.name for header in headers), 50)
            raise ScreenerError(f"Several batches are unfinished: {choices}. Choose with --batch.")
        return headers[0]

    def under_way(self) -> list[Header]:
        """The unfinished batches, or the newest if none is."""
        if not (headers := lookup.unfinished(self.db) or lookup.newest(self.db, 1)):
            raise ScreenerError("There is no batch yet. Begin one with 'screener start PLAN.yaml'.")
        return headers

    def tree(self, batch_id: int, number: int) -> Tree:
        if (batch_id, number) not in self._trees:
            tree = self._trees[batch_id, number] = self.ledger(batch_id).tree(number)
            if self.ledger(batch_id).header.rules < RULES:
                self.old_doubts.setdefault(batch_id, []).extend(earlier.doubts(self.db, tree))
        return self._trees[batch_id, number]

    def plate(self, name: str) -> Plate:
        if name not in self._plates:
            if not (batch_ids := lookup.plate_batches(self.db, name)):
                raise ScreenerError(
                    f"There is no plate {name}. 'screener next-stage' names the plates."
                )
            settings = self.ledger(batch_ids[0]).settings
            self._plates[name] = lookup.load_plate(self.db, name, settings, batch_ids)
        return self._plates[name]

    def add_plate(self, plate: Plate, number: int) -> None:
        lookup.add_plate(self.db, plate.name, number)
        self._plates[plate.name] = plate

    def find(self, test_id: str) -> Spot | None:
        return next(map(self._spot, lookup.tests(self.db, test_id=as_id(test_id))), None)

    def on_plate(self, name: str) -> list[Spot]:
        return list(map(self._spot, lookup.tests(self.db, plate=name)))

    def _spot(self, filed: lookup.Filed) -> Spot:
        if filed.tree is None:
            controls = self.plate(filed.plate).controls
            return Spot(next(test for test in controls if test.id == filed.test_id), None)
        tree = self.tree(filed.batch_id, filed.tree)
        return Spot(tree.tests[filed.test_id], tree)

    def batch_ids(self, spot: Spot) -> Sequence[int]:
        """A control counts for every batch on its plate."""
        return [spot.tree.batch_id] if spot.tree else self.plate(spot.test.plate).batch_ids

    def unknown_test(self, test_id: str) -> str:
        known, number = lookup.recent_test_ids(self.db), re.sub(r"\D", "", test_id)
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
        for ledger in map(self.ledger, batch_ids):
            if ledger.header.rules < RULES:
                events += self._under_todays_rules(ledger)
                events[:0] = self.old_doubts.pop(ledger.header.id)
                whole.append(ledger.header.id)
        touched = {(event.batch_id, event.tree) for event in events if event.tree}
        touched |= {(b, number) for b in whole for number in self.ledger(b).tree_numbers()}
        correcting = any(event.kind in _CORRECTIONS for event in events)
        outcomes = {
            batch_id: Outcome(self.ledger(batch_id).header.name, [], [], 0, 0, {})
            for batch_id in (*batch_ids, *also)
        }
        for batch_id, number in sorted(touched):
            tree = self.tree(batch_id, number)
            events += _settled(tree, outcomes[batch_id], correcting)
            self.ledger(batch_id).save_tree(tree)
        for plate in self._plates.values() if events else ():
            lookup.save_plate(self.db, plate)
        chain.append(self.db, now(), self.operator, events)

        for event in events:
            outcomes[event.batch_id].events.append(event)
            if event.kind is Kind.JUDGED_AGAIN:
                outcomes[event.batch_id].notes.append(
                    f"The old negative of {event.test_id} is taken back: {event.reason}."
                )
        controls = [test for plate in self._plates.values() for test in plate.controls]
        for batch_id, outcome in outcomes.items():
            outcome.awaiting, outcome.due = self.ledger(batch_id).outstanding()
            outcome.plates = self.ledger(batch_id).open_plates()
            outcome.wells |= {test.id: f"{test.plate} {test.well}" for test in controls}
        return list(outcomes.values())

    def _under_todays_rules(self, ledger: Ledger) -> list[Event]:
        """An earlier release left the tests of a failed plate open, and this one voids them."""
        for number in ledger.tree_numbers():  # loading a tree finds its doubts
            self.tree(ledger.header.id, number)
        ledger.update(rules=RULES)
        failed = [plate for plate in map(self.plate, ledger.open_plates()) if plate.failure]
        return [event for plate in failed for event in follow(plate, self.on_plate(plate.name))]

    def catch_up(self, batch_ids: Iterable[int]) -> list[Outcome]:
        """Settle batches of an earlier release by today's rules, before anything rests on them."""
        old = [batch_id for batch_id in batch_ids if self.ledger(batch_id).header.rules < RULES]
        return self.store([], whole=old) if old else []


def _settled(tree: Tree, outcome: Outcome, correcting: bool) -> list[Event]:
    before = dict(tree.calls)
    events = tree.settle(correcting=correcting)
    outcome.wells |= {test.id: f"{test.plate} {test.well}" for test in tree.tests.values()}
    outcome.still_open.update(test.id for test in tree.open_tests())
    for number, call in tree.calls.items():
        if call != (old := before.get(number, PENDING)):
            outcome.calls.append(CallChange(tree.samples[number].id, old, call))
            if release.owed(tree, number):
                outcome.owed.append(tree.samples[number].id)
    return events
