"""Carry what has left the lab from a database into the backup that replaces it.

A release that the backup lacks is copied whole, because its samples may not be in the backup.
Its calls are then called "carried".
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from screener.domain.call import Call
from screener.domain.release import Release
from screener.domain.test import SampleRef
from screener.store import deliveries, queries, releases
from screener.store.batches import BatchRow
from screener.store.database import Database

Errors = tuple[type[Exception], ...]


class CarriedCall(NamedTuple):
    """The last carried call with the ID of a sample in this database."""

    sample: SampleRef
    call: Call
    release: int
    is_same_sample: bool  # Its batch has the same name and plan. Otherwise only the ID is the same.


def carry_releases(old: Database, new: Database, skipped: Errors) -> list[int]:
    """Copy the releases that `new` lacks, with their deliveries. Return their numbers in `new`.

    A release keeps its number, unless `old` has another history in which that number is taken.
    If reading one raises any of the errors `skipped`, it is not among those that are returned.
    """
    sql = "SELECT chain_head, at, number FROM releases ORDER BY number"
    known = {(head, at): number for head, at, number in new.execute(sql)}
    carried: list[int] = []
    renumbered = {}
    for head, at, number in old.execute(sql).fetchall():
        with suppress(*skipped):
            if is_lacking := (head, at) not in known:
                # Releases go out by number, so none may come before one that was carried earlier.
                is_taken = number in known.values() or number < max(carried, default=0)
                known[head, at] = _carry_release(old, new, number, is_taken)
            deliveries.copy(old, number, new, known[head, at])
            if is_lacking:
                carried.append(known[head, at])
            renumbered[number] = known[head, at]
    with suppress(*skipped):
        _copy_settlements(old, new, renumbered)
    return carried


def _copy_settlements(old: Database, new: Database, numbers: dict[int, int]) -> None:
    """Copy what `settle_by_release` has recorded. `numbers` maps old numbers to new ones."""
    sql = "SELECT corrected_in, release, batch, sample_id FROM carried_calls WHERE corrected_in"
    new.conn.executemany(
        """UPDATE carried_calls SET matched = 1, corrected_in = ?
        WHERE (release, batch, sample_id) = (?, ?, ?)""",
        [(numbers.get(later), numbers.get(first), *key) for later, first, *key in old.execute(sql)],
    )


def _carry_release(old: Database, new: Database, number: int, is_taken: bool) -> int:
    release, batches = releases.load_release(old, number), releases.batches_of(old, number)
    if is_taken:
        release = release._replace(number=queries.counters(new)["release"] + 1)
    rows = [
        (release.number, item.batch, *batches[item.batch], item.sample_id, releases.item_json(item))
        for item in release.items
    ]
    releases.add_release_row(new, release)
    new.conn.executemany("INSERT INTO carried_calls VALUES (?, ?, ?, ?, ?, ?, 0, NULL)", rows)
    return release.number


def carry_records(old: Database, new: Database) -> None:
    """Copy the records that lie outside the audit trail. The old database's are the later ones."""
    new.execute("DELETE FROM backups")
    # The old database may have stood in for a lost one, and not know when a format came into use.
    sql = """INSERT INTO export_formats VALUES (?, ?, ?) ON CONFLICT (format) DO UPDATE SET
        last_release = min(last_release, excluded.last_release),
        folder = coalesce(excluded.folder, folder)"""
    new.conn.executemany(sql, old.execute("SELECT * FROM export_formats").fetchall())
    for table in ("backups", "restores_without_history", "later_calls"):
        for row in old.execute(f"SELECT * FROM {table}").fetchall():
            new.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def restores_without_history(db: Database) -> set[int]:
    """Return a number that identifies each restore which could not read the old database."""
    return {number for (number,) in db.execute("SELECT * FROM restores_without_history")}


def add_restore_without_history(db: Database) -> None:
    """Record that this restore could not read the old database."""
    db.execute("INSERT INTO restores_without_history VALUES (random())")


def has_carried_calls(db: Database) -> bool:
    """Return whether any release has been carried into this database."""
    return bool(db.execute("SELECT 1 FROM carried_calls LIMIT 1").fetchone())


def batches_with_carried_calls(db: Database) -> list[BatchRow]:
    """Return the batches of this database that a carried call belongs to."""
    sql = """SELECT * FROM batches
        WHERE (name, plan_sha256) IN (SELECT batch, plan_sha256 FROM carried_calls)"""
    return [BatchRow(*row) for row in db.execute(sql)]


def own_calls(db: Database, batch: BatchRow) -> list[CarriedCall]:
    """Return the batch's own carried calls that it does not know of yet."""
    where = "k.batch = :name AND k.plan_sha256 = :plan AND k.release > coalesce(c.release, 0)"
    values = {"id": batch.id, "name": batch.name, "plan": batch.plan_sha256}
    return list(_last_calls(db, where, values, is_same_sample=True))


def calls_with_same_id(db: Database, batch: BatchRow) -> list[CarriedCall]:
    """Return the unmatched carried calls with the ID of an unreleased sample of this batch.

    A lost batch may be planned again under another name, and more than once.
    """
    where = "NOT k.matched AND c.release IS NULL"
    return list(_last_calls(db, where, {"id": batch.id}, is_same_sample=False))


def match_only_by_id(db: Database, numbers: Iterable[int]) -> None:
    """Keep another database's releases from standing for a batch with the same name and plan."""
    sql = "UPDATE carried_calls SET plan_sha256 = '' WHERE release = ?"
    db.conn.executemany(sql, [(number,) for number in numbers])


def mark_matched_by_batch(db: Database) -> None:
    """Stop matching by ID the carried calls whose own batch is in the backup."""
    db.execute(
        """UPDATE carried_calls SET matched = 1
        WHERE (batch, plan_sha256) IN (SELECT name, plan_sha256 FROM batches)"""
    )


def settle_by_release(db: Database, release: Release) -> None:
    """Stop matching the IDs for which a new answer has gone out. A lab may use them again."""
    sql = """UPDATE carried_calls SET matched = 1, corrected_in = ?
        WHERE NOT matched AND sample_id = ?"""
    if has_carried_calls(db):
        answered = (item for item in release.items if item.call.made and not item.call.unanswered)
        values = [(item.previous and release.number, item.sample_id) for item in answered]
        db.conn.executemany(sql, values)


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
