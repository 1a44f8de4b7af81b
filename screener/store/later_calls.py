"""Store what a database said of its calls before a restore replaced it: see lab/outdated.py."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from screener.domain.call import Call
from screener.store import queries
from screener.store.batches import BatchRow
from screener.store.database import Database

_HAS_SAMPLE = """EXISTS (SELECT 1 FROM batches b CROSS JOIN samples s ON s.batch_id = b.id
    WHERE b.name = later_calls.batch AND s.sample_id = later_calls.sample_id)"""


class LaterCall(NamedTuple):
    """A call that the old database had made or changed after the backup."""

    sample_id: str
    batch: str
    call: Call
    is_owed: bool = False  # It was a correction that had not been released.
    positive_test: str = ""  # The pool and the result that had left the call pending.


def _row(later: LaterCall) -> tuple[str, str, str, str]:
    return later.batch, later.sample_id, json.dumps(later.call.fields()), later.positive_test


def add(db: Database, later: LaterCall) -> None:
    """Record a later call. After several restores, a sample may have several."""
    db.execute(
        "INSERT OR REPLACE INTO later_calls VALUES (?, ?, ?, ?, ?, NULL)",
        (*_row(later), later.is_owed),
    )


def load(db: Database) -> list[LaterCall]:
    """Return the later calls of this database's samples, and all owed ones, the oldest first."""
    sql = f"""SELECT sample_id, coalesce((SELECT name FROM batches WHERE name = batch), batch),
        call, owed, positive_test FROM later_calls WHERE owed OR {_HAS_SAMPLE} ORDER BY rowid"""
    return [
        LaterCall(sample_id, batch, Call.from_fields(json.loads(call)), bool(owed), test)
        for sample_id, batch, call, owed, test in ([] if queries.is_empty(db) else db.execute(sql))
    ]


def adopt(db: Database, batch: BatchRow) -> None:
    """Give a new batch the later calls that lost samples with its IDs had. It may repeat them."""
    lost = f"""NOT {_HAS_SAMPLE} AND EXISTS (SELECT 1 FROM samples s
        WHERE s.batch_id = :id AND s.sample_id = later_calls.sample_id)"""
    for sql in (
        f"UPDATE later_calls SET adopted_by = :name WHERE {lost}",
        f"""INSERT OR IGNORE INTO later_calls
            SELECT :name, sample_id, call, positive_test, owed, NULL FROM later_calls
            WHERE {lost} ORDER BY rowid""",
    ):
        db.execute(sql, {"id": batch.id, "name": batch.name})


def forget(db: Database, calls: Iterable[LaterCall]) -> None:
    """Remove these later calls."""
    sql = """DELETE FROM later_calls
        WHERE batch = ? AND sample_id = ? AND call = ? AND positive_test = ?"""
    db.conn.executemany(sql, map(_row, calls))


def forget_samples(db: Database, keys: Iterable[tuple[str, str]]) -> None:
    """Remove the later calls of these samples, each an ID and a batch, with those they adopted."""
    if db.execute("SELECT 1 FROM later_calls LIMIT 1").fetchone():
        sql = "DELETE FROM later_calls WHERE sample_id = ?1 AND (batch = ?2 OR adopted_by = ?2)"
        db.conn.executemany(sql, keys)
