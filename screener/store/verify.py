"""Check a database against itself, and against an export that was taken earlier."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from screener.errors import ScreenerError
from screener.result import Result
from screener.rules.model import OBSERVED, Event, Kind, Test
from screener.rules.tree import Tree, plant
from screener.store import chain, ledger
from screener.store.database import Database, integrity_faults, migrate


@dataclass(frozen=True)
class Verification:
    events: int
    batches: int
    chain_head: str
    faults: list[str]
    compared_events: int  # with those of an audit export

    @property
    def ok(self) -> bool:
        return not self.faults


def verify(db: Database, export: Sequence[Mapping[str, Any]] = ()) -> Verification:
    faults = [f"SQLite finds damage: {fault}" for fault in integrity_faults(db)]
    faults += _schema_faults(db)
    faults += (
        f"A row of {row[0]} belongs to no batch." for row in db.execute("PRAGMA foreign_key_check")
    )
    count, head = 0, chain.FIRST_PREVIOUS
    for row in chain.read(db):
        if row["previous"] != head:
            faults.append(
                f"The chain breaks before event {row['id']}: one was removed or rewritten."
            )
        if chain.event_hash([row[name] for name in chain.HASHED]) != row["hash"]:
            faults.append(f"Event {row['id']} was changed: it no longer gives its hash.")
        count, head = count + 1, row["hash"]
    headers = ledger.headers(db)
    for header in headers:
        found: list[str] = []
        try:
            found += _batch_faults(ledger.Ledger.open(db, header.id))
        except (ScreenerError, LookupError, ValueError, TypeError, AttributeError) as error:
            found.append(f"its rows cannot be replayed ({error}).")
        faults += [f"Batch {header.name}: {fault}" for fault in found]
    if export:
        faults += _export_faults(db, export)
    return Verification(count, len(headers), head, faults, sum("hash" in row for row in export))


def _schema_faults(db: Database) -> Iterator[str]:
    sql = "SELECT name, type, sql FROM sqlite_master"
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as blank:
        migrate(Database(blank, execute_plugins=False))
        expected = set(blank.execute(sql))
    found = set(db.execute(sql))
    for name, kind, _ in sorted(expected - found):
        yield f"The {kind} {name} is missing or was changed."
    # A user's own views and indexes are harmless. A trigger could alter what is stored.
    for name, kind, _ in sorted(found - expected):
        if kind == "trigger" and name not in {row[0] for row in expected}:
            yield f"The trigger {name} is not screener's."


def _batch_faults(batch: ledger.Ledger) -> Iterator[str]:
    header, stored = batch.header, list(batch.trees())
    plan = batch.plan(stored)
    rows = list(chain.read(batch.db, batch_id=header.id))
    started = chain.as_event(rows[0])
    if not started.new_value == plan.digest == header.plan_sha256:
        yield "the stored plan is not the one that was started."
    claimed = {
        "batch": header.name,
        "samples": header.sample_count,
        "settings": json.loads(header.settings),
    }
    if started.detail != claimed or rows[0]["at"] != header.started_at:
        yield "its name, start or settings were changed."

    replay = _Replay(list(plant(plan, batch.settings)))
    for _, command in groupby(rows[1:], key=lambda row: row["command"]):
        group = list(command)
        if not replay.reproduces([chain.as_event(row) for row in group]):
            first, last = group[0]["id"], group[-1]["id"]
            yield f"events {first} to {last} do not follow from the observations."
    for tree, replayed in zip(stored, replay.trees, strict=True):
        if tree != replayed:
            yield f"the tests or calls under pool {tree.pool} differ from what its events give."
    if batch.controls() != list(replay.controls.values()):
        yield "its controls differ from what its events give."
    if (header.stage, header.closed_reason) != (replay.stage, replay.closed_reason):
        yield "its stage or closure differs from what its events give."
    counts = [sum(len(tree.tests) for tree in stored) + len(replay.controls)]
    counts += [sum(len(tree.calls) for tree in stored), len(plan.samples)]
    for table, count in zip(("tests", "calls", "samples"), counts, strict=True):
        if batch.db.table(table).count_where("batch_id = ?", [header.id]) != count:
            yield f"the table {table} has rows that belong to no pool."


class _Replay:
    """Feeds the observations to fresh trees, one command at a time."""

    def __init__(self, trees: list[Tree]) -> None:
        self.trees = trees
        self.samples = {s.id: (tree, n) for tree in trees for n, s in tree.samples.items()}
        self.tree_of: dict[str, Tree] = {}
        self.controls: dict[str, Test] = {}
        self.stage = 0
        self.closed_reason: str | None = None

    def reproduces(self, events: list[Event]) -> bool:
        observed = [event for event in events if event.kind in OBSERVED]
        touched = {tree.number: tree for event in observed for tree in self._apply(event)}
        correcting = any(event.kind is Kind.CORRECTED for event in observed)
        derived = [e for n in sorted(touched) for e in touched[n].settle(correcting=correcting)]
        return events == observed + derived

    def _apply(self, event: Event) -> list[Tree]:
        test_id, detail = event.test_id or "", event.detail
        if event.kind is Kind.CLOSED:
            self.closed_reason = event.reason
            for tree in self.trees:
                tree.close()
            return self.trees
        if event.kind is Kind.WITHDRAWN:
            tree, number = self.samples[event.sample_id or ""]
            tree.withdraw(number)
        elif event.kind is Kind.ISSUED:
            self.stage = detail["stage"]
            places = [self.samples[name] for name in json.loads(event.new_value or "")]
            members = tuple(number for _, number in places)
            test = Test(
                test_id, self.stage, detail["pool"], members, detail["plate"], detail["well"]
            )
            if "control" in detail:
                test.control, self.controls[test_id] = Result(detail["control"]), test
                return []
            tree = self.tree_of[test_id] = places[0][0]
            tree.issue(test)
        elif test_id in self.controls:
            self.controls[test_id].observe(Result(event.new_value or ""))
            return []
        else:
            tree = self.tree_of[test_id]
            tree.observe(event)
        return [tree]


def _export_faults(db: Database, export: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    def cells(row: Mapping[str, Any]) -> list[str]:
        """Spacing aside, which a spreadsheet may change."""
        return [" ".join(str(row.get(name) or "").split()) for name in chain.COLUMNS]

    stored = {str(row["id"]): row for row in chain.read(db)}
    for row in export if "hash" in export[0] else ():
        if not (event := stored.get(str(row.get("id")))):
            yield f"Event {row.get('id')} of the export is missing here: the history was cut short."
            break
        if cells(row) != cells(event):
            yield f"Event {row['id']} differs from the export: one of the two was rewritten."
            break
    if not {str(row["chain_head"]) for row in export} <= {e["hash"] for e in stored.values()}:
        yield "The export's chain head is not in this database."
