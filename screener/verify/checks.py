"""Check a database against itself, and against an export that was taken earlier.

A database passes if all of these hold:

- SQLite finds no damage, and the tables, views and triggers are those that screener made.
- Each event gives its hash, and follows the event before it.
- The tables hold what the events say.
- Each call was justified when it was made, and each call that stands still is.
- No batch has ended while a sample is pending.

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

import sqlite_utils

from screener.errors import Hint, ScreenerError
from screener.plan import Plan, Split, splits_under
from screener.pools import members
from screener.samples import Sample, SampleDetails
from screener.settings import Settings
from screener.store.database import Database, integrity_problems, migrate
from screener.store.events import FIRST_PREVIOUS_HASH, HASHED_COLUMNS, event_hash
from screener.store.reading import for_reading
from screener.text import listed
from screener.verify.compare_export import compare_export
from screener.verify.justify import why_unjustified
from screener.verify.replay import Replay, ReplayedCall, ReplayedTest

StoredRow = Mapping[str, Any]


@dataclass(frozen=True)
class Verification:
    """What `Lab.verify` checked, and the faults that it found."""

    events: int
    batches: int
    chain_head: str
    faults: list[str]
    compared_events: int  # How many events were compared with those of an audit export.

    @property
    def ok(self) -> bool:
        """Whether no fault was found."""
        return not self.faults


def verify(db: Database, export: Sequence[StoredRow] = ()) -> Verification:
    """Check the database, and compare it with the rows of an earlier export if there are any."""
    if not db.execute("PRAGMA user_version").fetchone()[0]:
        raise ScreenerError("There is no batch yet, so there is nothing to verify.")
    faults = [f"SQLite finds damage: {fault}" for fault in integrity_problems(db)]
    reader = for_reading(db)
    faults += _schema_faults(reader)
    for table in sorted({row[0] for row in db.execute("PRAGMA foreign_key_check")}):
        faults.append(f"A row of {table} belongs to no batch.")

    events, head = 0, FIRST_PREVIOUS_HASH
    unseen_heads = {str(row["chain_head"]) for row in export}
    for event in reader["events"].rows_where(order_by="id"):
        faults += _chain_faults(event, head)
        events, head = events + 1, event["hash"]
        unseen_heads.discard(head)

    batches = 0
    for batch in reader["batches"].rows_where(order_by="id"):
        faults += [f"Batch {batch['name']}: {fault}" for fault in _batch_faults(reader, batch)]
        batches += 1

    exported = [row for row in export if "hash" in row]
    comparison = compare_export(db, exported)
    if comparison.fault:
        faults.append(comparison.fault)
    if unseen_heads:
        faults.append("The export's chain head is not in this database.")
    if comparison.garbled and not faults:  # This error must not hide a real fault.
        raise ScreenerError(
            f"The export is unreadable from event {comparison.garbled} on: it lost its encoding, "
            "as happens with a shell's '>'. Nothing else differs. Give another copy, and let "
            "screener write its exports to a file itself.",
            Hint("export", "audit", output="FILE"),
        )
    return Verification(events, batches, head, faults, len(exported))


def _schema_faults(db: sqlite_utils.Database) -> Iterator[str]:
    """Compare the schema with that of a new database."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as conn:
        migrate(new := Database(conn))
        expected = _schema(for_reading(new))
    found = _schema(db)
    for name, (kind, sql) in sorted(expected.items()):
        if found.get(name) != (kind, sql):
            yield f"The {kind} {name} is missing or was changed."
    # A user's own views and indexes are harmless, but a trigger could alter what is stored.
    for name in sorted(db.triggers_dict.keys() - expected.keys()):
        yield f"The trigger {name} is not screener's."


def _schema(db: sqlite_utils.Database) -> dict[str, tuple[str, str]]:
    rows = db.query("SELECT name, type, sql FROM sqlite_master")
    return {row["name"]: (row["type"], row["sql"]) for row in rows}


def _chain_faults(event: StoredRow, previous: str) -> Iterator[str]:
    if event["previous"] != previous:
        yield f"The chain breaks before event {event['id']}: one was removed or rewritten."
    if event_hash([event[name] for name in HASHED_COLUMNS]) != event["hash"]:
        yield f"Event {event['id']} was changed: it no longer gives its hash."


def _batch_faults(db: sqlite_utils.Database, batch: StoredRow) -> Iterator[str]:
    events = db["events"].rows_where("batch_id = ?", [batch["id"]], order_by="id")
    try:
        if not (started := next(events, None)):
            raise ValueError("it has no events")
        replay = Replay(started)
        yield from _call_faults(replay, events)
        yield from _batch_row_faults(batch, replay)
        yield from _table_faults(db, batch, replay)
    except (ScreenerError, LookupError, ValueError, TypeError, AttributeError) as error:
        yield f"its rows cannot be read ({error})."


def _call_faults(replay: Replay, events: Iterator[StoredRow]) -> Iterator[str]:
    """Replay the events, and check each call when it is made, and again at the end."""
    faults: dict[str, str] = {}

    def check(sample: str, when: str) -> None:
        if sample not in faults and (problem := why_unjustified(replay, sample)):
            faults[sample] = (
                f"{sample} is called {replay.calls[sample].status}{when}, but {problem}."
            )

    for _, command in groupby(events, key=itemgetter("command")):
        called = {}
        for event in command:
            replay.apply(event)
            if event["kind"] == "call":
                called[event["sample_id"]] = event["id"]
        for sample, event_id in called.items():
            check(sample, f" in event {event_id}")
    for sample in replay.calls:
        check(sample, "")
    yield from faults.values()


def _batch_row_faults(batch: StoredRow, replay: Replay) -> Iterator[str]:
    stored = batch["name"], batch["started_at"], batch["sample_count"]
    replayed = replay.name, replay.started_at, replay.sample_count
    if stored != replayed or json.loads(batch["settings"]) != replay.settings:
        yield "its name, start or settings were changed."
    if (batch["stage"], batch["closed_reason"]) != (replay.stage, replay.closed_reason):
        yield "its stage or closure differs from what its events give."


def _table_faults(db: sqlite_utils.Database, batch: StoredRow, replay: Replay) -> Iterator[str]:
    def table(name: str, order: str) -> list[StoredRow]:
        return list(db[name].rows_where("batch_id = ?", [batch["id"]], order_by=order))

    blocks, samples = table("trees", "number"), table("samples", "number")
    if (
        not _stored_plan_digest(batch, blocks, samples)
        == batch["plan_sha256"]
        == replay.plan_sha256
    ):
        yield "the stored plan is not the one that was started."
    ids = {(row["tree"], row["number"]): row["sample_id"] for row in samples}

    # The controls of a shared plate are stored under one batch, and count for all.
    sql = """SELECT * FROM tests WHERE batch_id = ?1 UNION SELECT * FROM tests
        WHERE control IS NOT NULL AND plate IN (SELECT plate FROM tests WHERE batch_id = ?1)"""
    tests = {row["test_id"]: _stored_test(row, ids) for row in db.query(sql, [batch["id"]])}
    yield from _differences("tests", tests, replay.tests)
    yield from _plate_faults(db, replay)
    yield from _release_faults(db, batch, replay)

    rows = {ids[row["tree"], row["number"]]: row for row in table("calls", "tree, number")}
    calls = {sample: _stored_call(row) for sample, row in rows.items()}
    yield from _differences("calls", calls, dict.fromkeys(calls, ReplayedCall()) | replay.calls)
    for column, replayed in ("withdrawn", replay.withdrawn), ("rejected", replay.rejected):
        if changed := replayed ^ {sample for sample, row in rows.items() if row[column]}:
            yield f"its withdrawals differ from what its events give: {listed(sorted(changed))}."
    last = {sample: row["release"] for sample, row in rows.items() if row["release"]}
    yield from _differences("releases", last, replay.last_release)
    earlier = {s: json.loads(r["earlier_report"]) for s, r in rows.items() if r["earlier_report"]}
    yield from _differences("earlier reports", earlier, replay.earlier_reports)
    if bool(batch["releases_unknown"]) != replay.releases_unknown:
        yield "whether its releases are known differs from what its events give."
    reported = dict.fromkeys([*replay.last_release, *replay.earlier_reports])
    unmarked = [sample for sample in reported if sample in rows and not rows[sample]["owed"]]
    if hidden := [sample for sample in unmarked if _changed_since_release(replay, sample)]:
        yield f"a correction is owed, and not marked so, for {listed(hidden)}."

    inferred = {
        frozenset(ids[block["number"], number] for number in members(pool)): test_id
        for block in blocks
        for pool, test_id in json.loads(block["inferred"]).items()
    }
    if inferred != replay.inferred:
        yield "its inferences differ from what its events give."
    if stranded := _pending_without_tests(blocks, ids, replay):
        yield f"no test is open or due for samples that are pending: {listed(stranded)}."


def _stored_plan_digest(
    batch: StoredRow, blocks: list[StoredRow], samples: list[StoredRow]
) -> str | None:
    """Return the stored plan's digest, or None if a sample or split is in the wrong block."""
    own_splits = [
        {pool: Split(tuple(test), hold, tuple(rest)) for pool, (test, hold, rest) in stored.items()}
        for stored in (json.loads(block["splits"]) for block in blocks)
    ]
    columns = itemgetter("sample_id", "risk", "rack", "position", "stratum")
    plan = Plan(
        samples=tuple(Sample(*columns(row)) for row in samples),
        first_stage=tuple(
            pool
            for block in blocks
            for pool in json.loads(block["overlapping_pools"] or "null") or [block["pool"]]
        ),
        details={
            row["sample_id"]: SampleDetails(**json.loads(row["details"]))
            for row in samples
            if row["details"]
        },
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
    if own_splits != [
        splits_under(pool, plan.splits) for pool in (block["pool"] for block in blocks)
    ]:
        return None
    return plan.digest


def _stored_test(row: StoredRow, ids: Mapping[tuple[int, int], str]) -> ReplayedTest:
    def samples(column: str) -> list[str]:
        return [ids.get((row["tree"], number), "") for number in json.loads(row[column])]

    # The rules use what the well showed, and the views use the result. The two must agree.
    counts_as = "invalid" if row["void"] and row["state"] != "cancelled" else row["shown"]
    return ReplayedTest(
        stage=row["stage"],
        pool=row["pool"],
        plate=row["plate"],
        well=row["well"],
        control=row["control"],
        members=samples("members"),
        result=row["result"] if row["result"] == counts_as else "two results",
        state=row["state"],
        unsure=set(samples("unsure")),
        scanned=set(samples("scanned")),
        strays=set(json.loads(row["strays"] or "{}")),
        analytes=json.loads(row["analytes"] or "null"),
    )


def _stored_call(row: StoredRow) -> ReplayedCall:
    decoded = {
        "analytes": json.loads(row["analytes"] or "null"),
        "values": json.loads(row["measured_values"] or "null"),
    }
    return ReplayedCall(*({**row, **decoded}[name] for name in ReplayedCall._fields))


def _changed_since_release(replay: Replay, sample: str) -> bool:
    def statuses(call: ReplayedCall) -> list[str]:
        if call.status == "withdrawn":  # No analyte's result goes out with it.
            return [call.status]
        return [call.status, *(each["status"] for each in (call.analytes or {}).values())]

    call = replay.calls.get(sample, ReplayedCall())
    if not (released := replay.earlier_reports.get(sample)):
        released = replay.released[replay.last_release[sample], sample]["call"]
    elif call.status == "pending" and not call.amended:  # It has yet to be made again.
        return False
    return statuses(ReplayedCall(**released)) != statuses(call)


def _plate_faults(db: sqlite_utils.Database, replay: Replay) -> Iterator[str]:
    sql = "SELECT void_reason, instrument, lot FROM plates WHERE plate = ?"
    plates = dict.fromkeys(test.plate for test in replay.tests.values())
    stored = {plate: db.execute(sql, [plate]).fetchone() for plate in plates}
    replayed = {p: (replay.voided.get(p), *replay.runs.get(p, (None, None))) for p in plates}
    yield from _differences("plates", stored, replayed)


def _release_faults(db: sqlite_utils.Database, batch: StoredRow, replay: Replay) -> Iterator[str]:
    sql = """SELECT r.*, sample_id, at, operator, chain_head, releases.reason AS release_reason
        FROM releases CROSS JOIN released r ON r.release = releases.number AND r.batch_id = ?
        CROSS JOIN samples s ON (s.batch_id, s.tree, s.number) = (r.batch_id, r.tree, r.number)"""
    replayed = dict(replay.released)
    names = "at", "operator", "chain_head", "release_reason", "corrects", "note", "reason"
    changed = []
    for row in db.query(sql, [batch["id"]]):
        event = replayed.pop((row["release"], row["sample_id"]), {})
        row.update({name: row[name] and json.loads(row[name]) for name in ("call", "previous")})
        if any(row[name] != event.get(name) for name in ("call", "previous", *names)):
            changed.append(row["sample_id"])
    if changed := changed + [sample for _, sample in replayed]:
        yield f"its releases differ from what its events give: {listed(changed)}."


def _differences(what: str, stored: StoredRow, replayed: StoredRow) -> Iterator[str]:
    if names := [name for name in {**replayed, **stored} if stored.get(name) != replayed.get(name)]:
        yield f"its {what} differ from what its events give: {listed(names)}."


def _pending_without_tests(
    blocks: list[StoredRow], ids: Mapping[tuple[int, int], str], replay: Replay
) -> list[str]:
    """Return the samples that are pending, although no test of their block is open or due."""
    awaited = {s for test in replay.tests.values() if test.state == "open" for s in test.members}
    busy = {block["number"] for block in blocks if block["due"] > 0}
    busy |= {block for (block, _), sample in ids.items() if sample in awaited}
    return [
        sample
        for (block, _), sample in ids.items()
        if block not in busy and replay.calls.get(sample, ReplayedCall()).status == "pending"
    ]
