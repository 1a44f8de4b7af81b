"""Store and load releases. A release is never changed."""

import json
from collections.abc import Sequence

from screener.domain.call import Call
from screener.domain.release import Release, ReleaseItem
from screener.domain.test import SampleRef
from screener.store import queries
from screener.store.database import Database


def blocks_with_unreleased_calls(db: Database) -> list[tuple[int, int]]:
    """Return the batch and number of each block with a call that is new or has changed."""
    sql = """SELECT batch_id, tree FROM calls INDEXED BY calls_unreleased WHERE release IS NULL
        UNION SELECT batch_id, tree FROM calls INDEXED BY calls_owed WHERE owed ORDER BY 1, 2"""
    return [] if queries.is_empty(db) else db.execute(sql).fetchall()


def add_release(db: Database, release: Release, samples: Sequence[SampleRef]) -> None:
    """Store a release. `samples` identifies the sample of each of its items, in order."""
    number, where = release.number, "WHERE (batch_id, tree, number) = (?2, ?3, ?4)"
    db.execute(
        "INSERT INTO releases VALUES (?, ?, ?, ?, ?)",
        (number, release.at, release.operator, release.reason, release.chain_head),
    )
    db.conn.executemany(
        f"INSERT INTO released SELECT ?1, ?2, ?3, ?4, ?5, release, ?6, ?7, NULL FROM calls {where}",
        [
            (number, *sample, json.dumps(item.call.fields()), item.note, item.reason)
            for sample, item in zip(samples, release.items, strict=True)
        ],
    )
    db.conn.executemany(
        f"UPDATE calls SET release = ?1, owed = 0 {where}",
        [(number, *sample) for sample in samples],
    )
    queries.raise_counters(db, release=number)


def release_numbers(db: Database) -> list[int]:
    """Return the numbers of all releases, in order."""
    sql = "SELECT number FROM releases ORDER BY number"
    return [] if queries.is_empty(db) else [number for (number,) in db.execute(sql)]


def load_release(db: Database, number: int) -> Release:
    """Return a release as it went out."""
    sql = "SELECT at, operator, reason, chain_head FROM releases WHERE number = ?"
    at, operator, reason, chain_head = db.execute(sql, [number]).fetchone()
    sql = """SELECT sample_id, name, r.call, old.call, r.note, r.reason
        FROM released r CROSS JOIN samples USING (batch_id, tree, number)
        CROSS JOIN batches ON id = r.batch_id
        LEFT JOIN released old ON (old.release, old.batch_id, old.tree, old.number)
            = (r.corrects, r.batch_id, r.tree, r.number)
        WHERE r.release = ? ORDER BY r.batch_id, sample_id"""
    items = [
        ReleaseItem(sample_id, batch, _call(call), old and _call(old), note=note, reason=why)
        for sample_id, batch, call, old, note, why in db.execute(sql, [number])
    ]
    return Release(number, at, operator, reason, chain_head, items)


def _call(stored: str) -> Call:
    return Call.from_fields(json.loads(stored))


def changed_since(db: Database, number: int) -> list[str]:
    """Return the IDs of the samples in a release whose call has changed since."""
    sql = """SELECT sample_id FROM released r CROSS JOIN calls c USING (batch_id, tree, number)
        CROSS JOIN samples USING (batch_id, tree, number)
        WHERE r.release = ? AND (c.release != r.release OR c.owed) ORDER BY sample_id"""
    return [sample_id for (sample_id,) in db.execute(sql, [number])]
