"""The audit trail: append-only events, each hashed together with the hash before it."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from screener._version import __version__
from screener.rules.model import Event, Kind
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


def event_hash(values: Sequence[Any]) -> str:
    return hashlib.sha256(_compact(values).encode()).hexdigest()


def append(db: Database, batch_id: int, at: str, operator: str, events: Iterable[Event]) -> None:
    """Store the events of one command."""
    last = db.execute("SELECT id, command, hash FROM events ORDER BY id DESC LIMIT 1").fetchone()
    last_id, command, previous = last or (0, 0, FIRST_PREVIOUS)
    rows = []
    for number, e in enumerate(events, last_id + 1):
        detail = json.dumps(e.detail, ensure_ascii=False) if e.detail else None
        what = e.kind.value, e.test_id, e.sample_id, e.old_value, e.new_value, e.reason, detail
        who = number, batch_id, command + 1, at, operator
        values = (*who, *what, e.source, e.source_sha256, __version__, previous)
        previous = event_hash(values)
        rows.append((*values, previous))
    db.conn.executemany(f"INSERT INTO events VALUES ({', '.join('?' * len(COLUMNS))})", rows)


def read(db: Database, **equal: str | int) -> Iterator[dict[str, Any]]:
    """Events in order, by the values of their columns."""
    where = " AND ".join(f"{column} = :{column}" for column in equal) or "1"
    for row in db.execute(
        f"SELECT {', '.join(COLUMNS)} FROM events WHERE {where} ORDER BY id", equal
    ):
        yield dict(zip(COLUMNS, row, strict=True))


def issued_samples(db: Database, test_id: str) -> list[str]:
    """What a test held when it was issued, before any withdrawal."""
    return list(json.loads(next(read(db, test_id=test_id, kind=Kind.ISSUED.value))["new_value"]))


def plates_read_from(db: Database, sha256: str) -> set[str]:
    sql = "SELECT plate FROM events JOIN tests USING (test_id) WHERE instr(source_sha256, ?)"
    return {plate for (plate,) in db.execute(sql, [sha256])}


def recent_cts(db: Database) -> dict[str, set[tuple[str, float]]]:
    """The wells and rounded Ct values of the latest tests, by plate."""
    sql = """SELECT plate, well, json_extract(detail, '$.ct') AS ct
        FROM (SELECT * FROM tests ORDER BY serial DESC LIMIT 5000) JOIN events USING (test_id)
        WHERE ct IS NOT NULL"""
    plates: dict[str, set[tuple[str, float]]] = {}
    for plate, well, targets in db.execute(sql):
        values = (ct for replicates in json.loads(targets).values() for ct in replicates if ct)
        plates.setdefault(plate, set()).update((well, round(ct, 2)) for ct in values)
    return plates


def as_event(row: Mapping[str, Any]) -> Event:
    return Event(
        Kind(row["kind"]),
        row["test_id"],
        row["sample_id"],
        row["old_value"],
        row["new_value"],
        row["reason"],
        json.loads(row["detail"] or "{}"),
        row["source"],
        row["source_sha256"],
    )


def head(db: Database, batch_id: int) -> str:
    """The hash of a batch's last event, which vouches for every event before it."""
    sql = "SELECT hash FROM events WHERE batch_id = ? ORDER BY id DESC LIMIT 1"
    return str((db.execute(sql, [batch_id]).fetchone() or [""])[0])
