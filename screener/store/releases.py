"""Store and load releases. A release is never changed."""

import json
from collections.abc import Sequence

from screener.domain.block import Block
from screener.domain.call import Call
from screener.domain.release import Release, ReleaseItem, correction_owed
from screener.domain.test import SampleRef
from screener.samples import SampleDetails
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
    add_release_row(db, release)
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


def add_release_row(db: Database, release: Release) -> None:
    """Store who made a release and when, without its calls."""
    db.execute(
        "INSERT INTO releases VALUES (?, ?, ?, ?, ?)",
        (release.number, release.at, release.operator, release.reason, release.chain_head),
    )
    queries.raise_counters(db, release=release.number)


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
    sql = """SELECT sample_id, name, r.call, coalesce(r.previous, old.call), r.note, r.reason,
            details
        FROM released r CROSS JOIN samples USING (batch_id, tree, number)
        CROSS JOIN batches ON id = r.batch_id
        LEFT JOIN released old ON (old.release, old.batch_id, old.tree, old.number)
            = (r.corrects, r.batch_id, r.tree, r.number)
        WHERE r.release = ? ORDER BY r.batch_id, sample_id"""
    items = [
        ReleaseItem(
            sample_id, batch, _call(call), old and _call(old), None, note, why, _details(details)
        )
        for sample_id, batch, call, old, note, why, details in db.execute(sql, [number])
    ]
    sql = "SELECT sample_id, batch, item FROM carried_calls WHERE release = ? ORDER BY rowid"
    items += [_carried_item(*row) for row in db.execute(sql, [number])]
    return Release(number, at, operator, reason, chain_head, items)


def batches_of(db: Database, number: int) -> dict[str, tuple[str, str]]:
    """Return the plan's hash and the stored settings of each batch in a release, by name."""
    sql = """SELECT name, plan_sha256, settings FROM batches
            WHERE id IN (SELECT batch_id FROM released WHERE release = ?1)
        UNION SELECT batch, plan_sha256, settings FROM carried_calls WHERE release = ?1"""
    return {name: (plan, settings) for name, plan, settings in db.execute(sql, [number])}


def item_json(item: ReleaseItem) -> str:
    """Return a released call as it is stored in `carried_calls`."""
    previous = item.previous and item.previous.fields()
    return json.dumps(
        {
            "call": item.call.fields(),
            "previous": previous,
            "note": item.note,
            "reason": item.reason,
            "details": item.details._asdict(),
        }
    )


def _carried_item(sample_id: str, batch: str, stored: str) -> ReleaseItem:
    item = json.loads(stored)
    call, previous = item["call"], item["previous"]
    return ReleaseItem(
        sample_id,
        batch,
        Call.from_fields(call),
        previous and Call.from_fields(previous),
        note=item["note"],
        reason=item["reason"],
        details=SampleDetails(**item["details"]),
    )


def _details(stored: str | None) -> SampleDetails:
    return SampleDetails(**json.loads(stored or "{}"))


def _stored(call: Call) -> str:
    return json.dumps(call.fields())


def _call(stored: str) -> Call:
    return Call.from_fields(json.loads(stored))


def changed_since(db: Database, number: int) -> dict[tuple[str, str], int]:
    """Return the last release of each call of this one that has changed, by sample ID and batch.

    That is the release itself if the correction is still owed.
    """
    sql = """SELECT sample_id, name, c.release FROM released r
        CROSS JOIN calls c USING (batch_id, tree, number)
        CROSS JOIN samples USING (batch_id, tree, number) CROSS JOIN batches ON id = r.batch_id
        WHERE r.release = ?1 AND (c.release != r.release OR c.owed)
        UNION SELECT k.sample_id, k.batch, c.release FROM carried_calls k
        CROSS JOIN batches b ON (b.name, b.plan_sha256) = (k.batch, k.plan_sha256)
        CROSS JOIN samples s ON (s.sample_id, s.batch_id) = (k.sample_id, b.id)
        CROSS JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        WHERE k.release = ?1 AND (c.release != k.release OR c.owed)
        UNION SELECT sample_id, batch, later.release FROM carried_calls k
        CROSS JOIN carried_calls later USING (batch, plan_sha256, sample_id)
        WHERE k.release = ?1 AND later.release > ?1
        UNION SELECT sample_id, batch, corrected_in FROM carried_calls
        WHERE release = ?1 AND corrected_in ORDER BY 1, 3"""
    return {(sample_id, batch): last for sample_id, batch, last in db.execute(sql, [number])}


def newest_releases(db: Database, most: int) -> list[Release]:
    """Return the newest releases, the last one first, without their calls."""
    sql = "SELECT * FROM releases ORDER BY number DESC LIMIT ?"
    return (
        []
        if queries.is_empty(db)
        else [Release._make((*row, ())) for row in db.execute(sql, [most])]
    )
