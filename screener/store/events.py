"""Store and read the audit trail.

Events are only ever appended. Each is hashed together with the hash before it, which makes a chain.
"""

import hashlib
import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from screener._version import __version__
from screener.domain.events import EVENT_CLASSES, CallReleased, Event, ResultEvent
from screener.store.database import Database

# The columns that a hash covers, in order. Stored hashes depend on this, so it must never change.
HASHED_COLUMNS = (
    "id",
    "batch_id",
    "command",
    "at",
    "operator",
    "kind",
    "test_id",
    "sample_id",
    "old_value",
    "new_value",
    "reason",
    "detail",
    "source",
    "source_sha256",
    "version",
    "previous",
)
EVENT_COLUMNS = (*HASHED_COLUMNS, "hash")
FIRST_PREVIOUS_HASH = "0" * 64
_NOT_EVENT_FIELDS = {"command", "kind", "detail", "version", "previous", "hash"}

_compact_json = json.JSONEncoder(separators=(",", ":"), default=repr).encode
_readable_json = json.JSONEncoder(ensure_ascii=False).encode


def utc_now() -> str:
    """Return the time in the form in which it is stored."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def event_hash(values: Sequence[Any]) -> str:
    """Return the hash of an event, given the values of its `HASHED_COLUMNS`."""
    return hashlib.sha256(_compact_json(values).encode()).hexdigest()


def append_events(db: Database, at: str, operator: str, events: Iterable[Event]) -> None:
    """Store the events of one command."""
    sql = "SELECT id, command, hash, at FROM events ORDER BY id DESC LIMIT 1"
    last = db.execute(sql).fetchone() or (0, 0, FIRST_PREVIOUS_HASH, at)
    last_id, last_command, previous_hash, last_at = last
    rows = []
    for event_id, event in enumerate(events, last_id + 1):
        detail = event.detail
        values = (
            event_id,
            event.batch_id,
            last_command + 1,
            at,
            operator,
            event.kind,
            event.test_id,
            event.sample_id,
            event.old_value,
            event.new_value,
            event.reason,
            _readable_json(detail) if detail else None,
            event.source,
            event.source_sha256,
            __version__,
            previous_hash,
        )
        previous_hash = event_hash(values)
        rows.append((*values, previous_hash))
    db.conn.executemany(f"INSERT INTO events VALUES ({', '.join('?' * len(EVENT_COLUMNS))})", rows)
    if rows and at < last_at:
        _warn_that_clock_went_back(at, last_at)


def _warn_that_clock_went_back(at: str, last_at: str) -> None:
    import logging

    logging.getLogger("screener").warning(
        "The clock has gone backwards: it says %s, and the last entry is of %s. The audit trail "
        "keeps the true order. Check the date and time of the computers that use this database.",
        at,
        last_at,
    )


def read_event_rows(
    db: Database, *, after: int = 0, **equal: str | int
) -> Iterator[dict[str, Any]]:
    """Yield, in order and as they are stored, the events whose columns have these values."""
    where = " AND ".join(
        [*(f"{name} = :{name}" for name in equal), f"id > {after}" if after else "1"]
    )
    sql = f"SELECT {', '.join(EVENT_COLUMNS)} FROM events WHERE {where} ORDER BY id"
    for row in db.execute(sql, equal):
        yield dict(zip(EVENT_COLUMNS, row, strict=True))


def read_events(db: Database, *, after: int = 0, **equal: str | int) -> Iterator[Event]:
    """Yield, in order, the events whose columns have these values, and whose ID is past `after`."""
    for row in read_event_rows(db, after=after, **equal):
        columns = {name: value for name, value in row.items() if name not in _NOT_EVENT_FIELDS}
        yield EVENT_CLASSES[row["kind"]].from_stored(columns, json.loads(row["detail"] or "{}"))


def result_events(db: Database, test_id: str) -> list[ResultEvent]:
    """Return the events that recorded or corrected a test's result."""
    return [event for event in read_events(db, test_id=test_id) if isinstance(event, ResultEvent)]


def reasons_for_change(db: Database, batch_id: int, sample_id: str) -> str | None:
    """Return the reasons that people gave for changing a sample's call since its last release.

    They go into the sample's report, so a reason that is about another person's sample is left out.
    """
    sql = "SELECT command, kind FROM events WHERE batch_id = ? AND sample_id = ? ORDER BY id"
    commands: list[int] = []
    for command, kind in db.execute(sql, (batch_id, sample_id)).fetchall():
        commands = [] if kind == CallReleased.kind else [*commands, command]
    kinds = [kind for kind, event_class in EVENT_CLASSES.items() if event_class.is_intervention]
    sql = f"""SELECT coalesce(sample_id != ?, 0) AS about_other, reason
        FROM events INDEXED BY events_with_reason
        WHERE command = ? AND reason IS NOT NULL AND kind IN ({", ".join("?" * len(kinds))})
        ORDER BY about_other, id LIMIT 1"""
    reasons = (
        "a change to another sample of its pool" if about_other else reason
        for command in commands
        for about_other, reason in db.execute(sql, (sample_id, command, *kinds))
    )
    return "; ".join(dict.fromkeys(reasons)) or None


def chain_head(db: Database, batch_id: int | None = None) -> str:
    """Return the hash of the last event, or of a batch's last. It covers all events before it."""
    where = "WHERE batch_id = :id" if batch_id else ""
    sql = f"SELECT hash FROM events {where} ORDER BY id DESC LIMIT 1"
    return str((db.execute(sql, {"id": batch_id}).fetchone() or [""])[0])


def last_time(db: Database) -> str | None:
    """Return the time of the last event."""
    row = db.execute("SELECT at FROM events ORDER BY id DESC LIMIT 1").fetchone()
    return row[0] if row else None


def first_hash(db: Database) -> str | None:
    """Return the hash of the first event. All copies of one lab's database share it."""
    row = db.execute("SELECT hash FROM events ORDER BY id LIMIT 1").fetchone()
    return row[0] if row else None


def last_shared_event(copy: Database, db: Database) -> int:
    """Return the ID of the event up to which a database and a copy of it are the same, or 0."""

    def differs(event_id: int) -> bool:
        sql = "SELECT hash FROM events WHERE id = ?"
        return bool(
            db.execute(sql, [event_id]).fetchone() != copy.execute(sql, [event_id]).fetchone()
        )

    (last,) = db.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()
    return bisect_left(range(1, last + 1), True, key=differs)
