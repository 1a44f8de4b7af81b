"""Store and load releases. A release is never changed."""

import json
from collections.abc import Sequence

from screener.domain.block import Block
from screener.domain.call import Call
from screener.domain.release import Release, ReleaseItem, correction_owed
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
        f"""INSERT INTO released SELECT ?1, ?2, ?3, ?4, ?5, release, ?6, ?7,
            CASE WHEN ?8 THEN earlier_report END FROM calls {where}""",
        [
            (number, *sample, _stored(item.call), item.note, item.reason, bool(item.previous))
            for sample, item in zip(samples, release.items, strict=True)
        ],
    )
    db.conn.executemany(
        f"UPDATE calls SET release = ?1, owed = 0, earlier_report = NULL {where}",
        [(number, *sample) for sample in samples],
    )
    queries.raise_counters(db, release=number)


def set_earlier_report(db: Database, block: Block, sample: int, release: int | None) -> None:
    """Store a sample's earlier report, which went out in this release if that is known."""
    db.execute(
        """UPDATE calls SET earlier_report = ?, release = ?, owed = ?
        WHERE (batch_id, tree, number) = (?, ?, ?)""",
        (
            _stored(block.earlier_reports[sample]),
            release,
            correction_owed(block, sample),
            *(block.batch_id, block.number, sample),
        ),
    )


def answers_in_other_batches(
    db: Database, samples: Sequence[SampleRef]
) -> dict[SampleRef, tuple[str, str]]:
    """Return the batch and status of the newest positive or negative call with each sample's ID.

    The sample's own batch is left out.
    """
    sql = """SELECT mine.batch_id, mine.tree, mine.number, b.name, c.status
        FROM json_each(?) ref CROSS JOIN samples mine ON (mine.batch_id, mine.tree, mine.number)
            = (json_extract(ref.value, '$[0]'), json_extract(ref.value, '$[1]'),
               json_extract(ref.value, '$[2]'))
        CROSS JOIN samples s ON s.sample_id = mine.sample_id AND s.batch_id != mine.batch_id
        CROSS JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        CROSS JOIN batches b ON b.id = s.batch_id
        WHERE c.status IN ('positive', 'negative') ORDER BY b.id"""
    rows = db.execute(sql, [json.dumps(samples)])
    return {SampleRef(*ref): (batch, status) for *ref, batch, status in rows}


def release_numbers(db: Database) -> list[int]:
    """Return the numbers of all releases, in order."""
    sql = "SELECT number FROM releases ORDER BY number"
    return [] if queries.is_empty(db) else [number for (number,) in db.execute(sql)]


def load_release(db: Database, number: int) -> Release:
    """Return a release as it went out."""
    sql = "SELECT at, operator, reason, chain_head FROM releases WHERE number = ?"
    at, operator, reason, chain_head = db.execute(sql, [number]).fetchone()
    sql = """SELECT sample_id, name, r.call, coalesce(r.previous, old.call), r.note, r.reason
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


def _stored(call: Call) -> str:
    return json.dumps(call.fields())


def _call(stored: str) -> Call:
    return Call.from_fields(json.loads(stored))


def changed_since(db: Database, number: int) -> list[str]:
    """Return the IDs of the samples in a release whose call has changed since."""
    sql = """SELECT sample_id FROM released r CROSS JOIN calls c USING (batch_id, tree, number)
        CROSS JOIN samples USING (batch_id, tree, number)
        WHERE r.release = ? AND (c.release != r.release OR c.owed) ORDER BY sample_id"""
    return [sample_id for (sample_id,) in db.execute(sql, [number])]
