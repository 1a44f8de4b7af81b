"""Carry what has left the lab from a database into the backup that replaces it.

A release that the backup lacks is copied whole, because its samples may not be in the backup.
Its calls are then called "carried".
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

from screener.domain.call import Call
from screener.domain.test import SampleRef
from screener.store import releases
from screener.store.batches import BatchRow
from screener.store.database import Database


class CarriedCall(NamedTuple):
    """The last carried call with the ID of a sample in this database."""

    sample: SampleRef
    call: Call
    release: int
    is_same_sample: bool  # Its batch has the same name and plan. Otherwise only the ID is the same.


def carry_releases(old: Database, new: Database) -> list[int]:
    """Copy the releases that `new` lacks, and return their numbers."""
    lacking = sorted(set(releases.release_numbers(old)) - set(releases.release_numbers(new)))
    for number in lacking:
        release, batches = releases.load_release(old, number), releases.batches_of(old, number)
        releases.add_release_row(new, release)
        new.conn.executemany(
            "INSERT INTO carried_calls VALUES (?, ?, ?, ?, ?, ?, 0)",
            [
                (number, item.batch, *batches[item.batch], item.sample_id, releases.item_json(item))
                for item in release.items
            ],
        )
    return lacking


def carry_deliveries_and_backups(old: Database, new: Database) -> None:
    """Copy the record of exports and backups. The old database's record is the later one."""
    new.execute("DELETE FROM backups")
    for table in ("deliveries", "export_formats", "backups"):
        for row in old.execute(f"SELECT * FROM {table}").fetchall():
            new.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def has_carried_calls(db: Database) -> bool:
    """Return whether any release has been carried into this database."""
    return bool(db.execute("SELECT 1 FROM carried_calls LIMIT 1").fetchone())


def batches_with_carried_calls(db: Database) -> list[BatchRow]:
    """Return the batches of this database that a carried call belongs to."""
    sql = """SELECT * FROM batches
        WHERE (name, plan_sha256) IN (SELECT batch, plan_sha256 FROM carried_calls)"""
    return [BatchRow(*row) for row in db.execute(sql)]


def claim_own_calls(db: Database, batch: BatchRow) -> list[CarriedCall]:
    """Return the batch's own carried calls that it does not know of yet, and mark them."""
    own = "k.batch = :name AND k.plan_sha256 = :plan"
    values = {"id": batch.id, "name": batch.name, "plan": batch.plan_sha256}
    found = list(_last_calls(db, f"{own} AND k.release > coalesce(c.release, 0)", values, True))
    db.execute(f"UPDATE carried_calls AS k SET matched = 1 WHERE {own}", values)
    return found


def claim_calls_by_id(db: Database, batch: BatchRow) -> list[CarriedCall]:
    """Return the unclaimed carried calls that share an ID with this batch, and mark them.

    A lost batch may be planned again under another name. Each call is claimed once, because a
    lab may use an ID again for other tubes.
    """
    found = list(_last_calls(db, "NOT k.matched AND c.release IS NULL", {"id": batch.id}, False))
    db.execute(
        """UPDATE carried_calls SET matched = 1
        WHERE NOT matched AND sample_id IN (SELECT sample_id FROM samples WHERE batch_id = ?)""",
        [batch.id],
    )
    return found


def _last_calls(
    db: Database, where: str, values: dict[str, object], is_same_sample: bool
) -> Iterator[CarriedCall]:
    # With max(), SQLite takes the other columns from the row that has the greatest value.
    sql = f"""SELECT s.batch_id, s.tree, s.number, k.item, max(k.release)
        FROM carried_calls k
        CROSS JOIN samples s ON s.sample_id = k.sample_id AND s.batch_id = :id
        LEFT JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        WHERE {where} GROUP BY s.tree, s.number"""
    for *sample, item, release in db.execute(sql, values).fetchall():
        call = Call.from_fields(json.loads(item)["call"])
        yield CarriedCall(SampleRef(*sample), call, release, is_same_sample)
