"""The audit trail: append-only events, each hashed together with the hash before it."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from screener._version import __version__
from screener.domain.events import Event, Kind
from screener.store.database import Database

# What a hash covers, in order. Stored hashes depend on it: it must never change.
HASHED = (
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
COLUMNS = (*HASHED, "hash")
FIRST_PREVIOUS = "0" * 64

_compact = json.JSONEncoder(separators=(",", ":"), default=repr).encode
_detail = json.JSONEncoder(ensure_ascii=False).encode


def event_hash(values: Sequence[Any]) -> str:
    return hashlib.sha256(_compact(values).encode()).hexdigest()


def append(db: Database, at: str, operator: str, events: Iterable[Event]) -> None:
    """Store the events of one command."""
    last = db.execute(
        "SELECT id, command, hash, at FROM events ORDER BY id DESC LIMIT 1"
    ).fetchone()
    last_id, command, previous, last_at = last or (0, 0, FIRST_PREVIOUS, at)
    rows = []
    for number, e in enumerate(events, last_id + 1):
        detail = _detail(e.detail) if e.detail else None
        what = e.kind.value, e.test_id, e.sample_id, e.old_value, e.new_value, e.reason, detail
        who = number, e.batch_id, command + 1, at, operator
        values = (*who, *what, e.source, e.source_sha256, __version__, previous)
        previous = event_hash(values)
        rows.append((*values, previous))
    db.conn.executemany(f"INSERT INTO events VALUES ({', '.join('?' * len(COLUMNS))})", rows)
    if rows and at < last_at:
        _warn_of_the_clock(at, last_at)


def _warn_of_the_clock(at: str, last_at: str) -> None:
    import logging

    logging.getLogger("screener").warning(
        "The clock has gone backwards: it says %s, and the last entry is of %s. The audit trail "
        "keeps the true order. Check the date and time of the computers that use this database.",
        at,
        last_at,
    )


def read(db: Database, **equal: str | int) -> Iterator[dict[str, Any]]:
    """Events in order, by the values of their columns."""
    where = " AND ".join(f"{column} = :{column}" for column in equal) or "1"
    for row in db.execute(
        f"SELECT {', '.join(COLUMNS)} FROM events WHERE {where} ORDER BY id", equal
    ):
        yield dict(zip(COLUMNS, row, strict=True))


def entered_by(db: Database, test_id: str) -> set[str]:
    """Everyone who recorded or corrected the test's result."""
    sql = "SELECT operator FROM events WHERE test_id = ? AND kind IN ('result', 'corrected')"
    return {operator for (operator,) in db.execute(sql, [test_id])}


def cause(db: Database, batch_id: int, sample_id: str, kinds: Sequence[str]) -> str | None:
    """The reasons given for what changed a sample's call since its last release.

    They go into its report, so one that is about another person's sample stays behind.
    """
    sql = "SELECT command, kind FROM events WHERE batch_id = ? AND sample_id = ? ORDER BY id"
    commands: list[int] = []
    for command, kind in db.execute(sql, (batch_id, sample_id)).fetchall():
        commands = [] if kind == Kind.RELEASED else [*commands, command]
    sql = f"""SELECT coalesce(sample_id != ?, 0) AS other, reason
        FROM events INDEXED BY events_with_reason
        WHERE command = ? AND reason IS NOT NULL AND kind IN ({", ".join("?" * len(kinds))})
        ORDER BY other, id LIMIT 1"""
    found = (row for c in commands for row in db.execute(sql, (sample_id, c, *kinds)))
    reasons = ("a change to another sample of its pool" if other else why for other, why in found)
    return "; ".join(dict.fromkeys(reasons)) or None


def head(db: Database, batch_id: int | None = None) -> str:
    """The hash of the last event, or of a batch's, which vouches for every event before it."""
    where = "WHERE batch_id = :id" if batch_id else ""
    sql = f"SELECT hash FROM events {where} ORDER BY id DESC LIMIT 1"
    return str((db.execute(sql, {"id": batch_id}).fetchone() or [""])[0])
