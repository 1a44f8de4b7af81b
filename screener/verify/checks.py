"""Check a database against itself, and against an export that was taken earlier.

Nothing here knows the rules of a run, so those can improve and old records still verify.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from screener.errors import ScreenerError
from screener.plan import Plan, Sample, Split, members, splits_under
from screener.settings import Settings
from screener.store import events as chain
from screener.store.database import Database, integrity_faults, migrate
from screener.text import listed
from screener.verify import compare_export as against
from screener.verify import justify as grounds
from screener.verify.replay import Account, Call, Test

Row = Mapping[str, Any]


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


def verify(db: Database, export: Sequence[Row] = ()) -> Verification:
    if not db.execute("PRAGMA user_version").fetchone()[0]:
        raise ScreenerError("There is no batch yet, so there is nothing to verify.")
    faults = [f"SQLite finds damage: {fault}" for fault in integrity_faults(db)]
    faults += _schema_faults(db)
    for table in sorted({row[0] for row in db.execute("PRAGMA foreign_key_check")}):
        faults.append(f"A row of {table} belongs to no batch.")

    events, head = 0, chain.FIRST_PREVIOUS
    unseen_heads = {str(row["chain_head"]) for row in export}
    for event in _rows(db, "SELECT * FROM events ORDER BY id"):
        faults += _link_faults(event, head)
        events, head = events + 1, event["hash"]
        unseen_heads.discard(head)

    batches = 0
    for batch in _rows(db, "SELECT * FROM batches ORDER BY id"):
        faults += [f"Batch {batch['name']}: {fault}" for fault in _batch_faults(db, batch)]
        batches += 1

    exported = [row for row in export if "hash" in row]
    comparison = against.compare(db, exported)
    if comparison.fault:
        faults.append(comparison.fault)
    if unseen_heads:
        faults.append("The export's chain head is not in this database.")
    if comparison.garbled and not faults:  # a refusal must not hide a fault
        raise ScreenerError(
            f"The export is unreadable from event {comparison.garbled} on: it lost its encoding, "
            "as happens with a shell's '>'. Nothing else differs. Give another copy, and write "
            "exports with 'screener export audit -o FILE'."
        )
    return Verification(events, batches, head, faults, len(exported))


def _rows(db: Database, sql: str, *values: object) -> Iterator[Row]:
    cursor = db.conn.execute(sql, values)
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)


def _schema_faults(db: Database) -> Iterator[str]:
    sql = "SELECT name, type, sql FROM sqlite_master"
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as blank:
        migrate(Database(blank))
        expected = set(blank.execute(sql))
    found = set(db.execute(sql))
    for name, kind, _ in sorted(expected - found):
        yield f"The {kind} {name} is missing or was changed."
    # A user's own views and indexes are harmless. A trigger could alter what is stored.
    for name, kind, _ in sorted(found - expected):
        if kind == "trigger" and name not in {row[0] for row in expected}:
            yield f"The trigger {name} is not screener's."


def _link_faults(event: Row, previous: str) -> Iterator[str]:
    if event["previous"] != previous:
        yield f"The chain breaks before event {event['id']}: one was removed or rewritten."
    if chain.event_hash([event[name] for name in chain.HASHED]) != event["hash"]:
        yield f"Event {event['id']} was changed: it no longer gives its hash."


def _batch_faults(db: Database, batch: Row) -> Iterator[str]:
    events = _rows(db, "SELECT * FROM events WHERE batch_id = ? ORDER BY id", batch["id"])
    try:
        if not (started := next(events, None)):
            raise ValueError("it has no events")
        account = Account(started)
        yield from _call_faults(account, events)
        yield from _header_faults(batch, account)
        yield from _table_faults(db, batch, account)
    except (ScreenerError, LookupError, ValueError, TypeError, AttributeError) as error:
        yield f"its rows cannot be read ({error})."


def _call_faults(account: Account, events: Iterator[Row]) -> Iterator[str]:
    """Takes the events. A call must be justified when it is made, and still be if it stands."""
    faults: dict[str, str] = {}

    def check(sample: str, when: str) -> None:
        if sample not in faults and (lack := grounds.lacking(account, sample)):
            faults[sample] = f"{sample} is called {account.calls[sample].status}{when}, but {lack}."

    for _, command in groupby(events, key=itemgetter("command")):
        called = {}
        for event in command:
            account.take(event)
            if event["kind"] == "call":
                called[event["sample_id"]] = event["id"]
        for sample, event_id in called.items():
            check(sample, f" in event {event_id}")
    for sample in account.calls:
        check(sample, "")
    yield from faults.values()


def _header_faults(batch: Row, account: Account) -> Iterator[str]:
    stored = batch["name"], batch["started_at"], batch["sample_count"]
    said = account.name, account.started_at, account.sample_count
    if stored != said or json.loads(batch["settings"]) != account.settings:
        yield "its name, start or settings were changed."
    if (batch["stage"], batch["closed_reason"]) != (account.stage, account.closed_reason):
        yield "its stage or closure differs from what its events give."


def _table_faults(db: Database, batch: Row, account: Account) -> Iterator[str]:
    def table(name: str, order: str) -> list[Row]:
        sql = f"SELECT * FROM {name} WHERE batch_id = ? ORDER BY {order}"
        return list(_rows(db, sql, batch["id"]))

    blocks, samples = table("trees", "number"), table("samples", "number")
    if not _digest(batch, blocks, samples) == batch["plan_sha256"] == account.plan_sha256:
        yield "the stored plan is not the one that was started."
    ids = {(row["tree"], row["number"]): row["sample_id"] for row in samples}

    # The controls of a shared plate are filed under one batch, and count for all.
    sql = """SELECT * FROM tests WHERE batch_id = ?1 UNION SELECT * FROM tests
        WHERE control IS NOT NULL AND plate IN (SELECT plate FROM tests WHERE batch_id = ?1)"""
    tests = {row["test_id"]: _test(row, ids) for row in _rows(db, sql, batch["id"])}
    yield from _differences("tests", tests, account.tests)
    yield from _plate_faults(db, account)
    yield from _release_faults(db, batch, account)

    rows = {ids[row["tree"], row["number"]]: row for row in table("calls", "tree, number")}
    calls = {sample: _call(row) for sample, row in rows.items()}
    yield from _differences("calls", calls, dict.fromkeys(calls, Call()) | account.calls)
    for column, said in ("withdrawn", account.withdrawn), ("rejected", account.rejected):
        if changed := said ^ {sample for sample, row in rows.items() if row[column]}:
            yield f"its withdrawals differ from what its events give: {listed(sorted(changed))}."
    last = {sample: row["release"] for sample, row in rows.items() if row["release"]}
    yield from _differences("releases", last, account.last_release)
    if hidden := [s for s in last if not rows[s]["owed"] and _changed_since_release(account, s)]:
        yield f"a correction is owed, and not marked so, for {listed(hidden)}."

    inferred = {
        frozenset(ids[block["number"], number] for number in members(pool)): test_id
        for block in blocks
        for pool, test_id in json.loads(block["inferred"]).items()
    }
    if inferred != account.inferred:
        yield "its inferences differ from what its events give."
    if stranded := _stranded(blocks, ids, account):
        yield f"no test is open or due for samples that are pending: {listed(stranded)}."


def _digest(batch: Row, blocks: list[Row], samples: list[Row]) -> str | None:
    """Of the stored plan; None if a sample or a split is filed under the wrong tree."""
    own_splits = [
        {pool: Split(tuple(test), hold, tuple(rest)) for pool, (test, hold, rest) in stored.items()}
        for stored in (json.loads(block["splits"]) for block in blocks)
    ]
    columns = itemgetter("sample_id", "risk", "rack", "position", "stratum")
    plan = Plan(
        samples=tuple(Sample(*columns(row)) for row in samples),
        first_stage=tuple(block["pool"] for block in blocks),
        splits={pool: split for splits in own_splits for pool, split in splits.items()},
        settings=Settings().updated(json.loads(batch["plan_settings"])),
        analyte_risks={
            row["sample_id"]: json.loads(row["analyte_risks"])
            for row in samples
            if row["analyte_risks"]
        },
    )
    places = {(block["number"], number) for block in blocks for number in members(block["pool"])}
    if places != {(row["tree"], row["number"]) for row in samples}:
        return None
    if own_splits != [splits_under(pool, plan.splits) for pool in plan.first_stage]:
        return None
    return plan.digest


def _test(row: Row, ids: Mapping[tuple[int, int], str]) -> Test:
    def samples(column: str) -> list[str]:
        return [ids.get((row["tree"], number), "") for number in json.loads(row[column])]

    # The rules go by what the well showed, and the views by the result. They must be one.
    counts_as = "invalid" if row["void"] and row["state"] != "cancelled" else row["shown"]
    return Test(
        stage=row["stage"],
        pool=row["pool"],
        plate=row["plate"],
        well=row["well"],
        control=row["control"],
        members=samples("members"),
        result=row["result"] if row["result"] == counts_as else "two results",
        state=row["state"],
        unsure=set(samples("unsure")),
        scanned=samples("scanned"),
        analytes=json.loads(row["analytes"] or "null"),
    )


def _call(row: Row) -> Call:
    call = Call(*(row[name] for name in Call._fields))
    return call._replace(analytes=json.loads(row["analytes"] or "null"))


def _changed_since_release(account: Account, sample: str) -> bool:
    def statuses(call: Call) -> list[str]:
        if call.status == "withdrawn":  # no analyte's result goes out with it
            return [call.status]
        return [call.status, *(each["status"] for each in (call.analytes or {}).values())]

    released = account.released[account.last_release[sample], sample]["call"]
    return statuses(Call(**released)) != statuses(account.calls[sample])


def _plate_faults(db: Database, account: Account) -> Iterator[str]:
    sql = "SELECT void_reason, instrument, lot FROM plates WHERE plate = ?"
    plates = dict.fromkeys(test.plate for test in account.tests.values())
    stored = {plate: db.execute(sql, [plate]).fetchone() for plate in plates}
    said = {p: (account.voided.get(p), *account.runs.get(p, (None, None))) for p in plates}
    yield from _differences("plates", stored, said)


def _release_faults(db: Database, batch: Row, account: Account) -> Iterator[str]:
    sql = """SELECT r.*, sample_id, at, operator, chain_head, releases.reason AS release_reason
        FROM releases CROSS JOIN released r ON r.release = releases.number AND r.batch_id = ?
        CROSS JOIN samples s ON (s.batch_id, s.tree, s.number) = (r.batch_id, r.tree, r.number)"""
    said = dict(account.released)
    names = "at", "operator", "chain_head", "release_reason", "corrects", "note", "reason"
    changed = []
    for row in _rows(db, sql, batch["id"]):
        event = said.pop((row["release"], row["sample_id"]), {})
        if json.loads(row["call"]) != event.get("call") or any(
            row[n] != event.get(n) for n in names
        ):
            changed.append(row["sample_id"])
    if changed := changed + [sample for _, sample in said]:
        yield f"its releases differ from what its events give: {listed(changed)}."


def _differences(what: str, stored: Row, said: Row) -> Iterator[str]:
    if names := [name for name in {**said, **stored} if stored.get(name) != said.get(name)]:
        yield f"its {what} differ from what its events give: {listed(names)}."


def _stranded(blocks: list[Row], ids: Mapping[tuple[int, int], str], account: Account) -> list[str]:
    """Only the rules know what is due. But a batch must not end while a sample is pending."""
    awaited = {s for test in account.tests.values() if test.state == "open" for s in test.members}
    busy = {block["number"] for block in blocks if block["due"] > 0}
    busy |= {block for (block, _), sample in ids.items() if sample in awaited}
    return [
        sample
        for (block, _), sample in ids.items()
        if block not in busy and account.calls.get(sample, Call()).status == "pending"
    ]
