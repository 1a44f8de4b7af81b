"""Releases, to and from their tables. A release is never changed."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from screener.domain.call import Call, CallStatus
from screener.domain.released import Analytes, Release, ReleasedCall
from screener.store import queries
from screener.store.database import Database
from screener.store.queries import SampleRef


class Outgoing(NamedTuple):
    shelf: SampleRef
    call: Call
    note: str | None
    reason: str | None


def unreleased_trees(db: Database) -> list[tuple[int, int]]:
    """The batch and number of each tree with a call that has not gone out as it stands."""
    sql = """SELECT batch_id, tree FROM calls INDEXED BY calls_unreleased WHERE release IS NULL
        UNION SELECT batch_id, tree FROM calls INDEXED BY calls_owed WHERE owed ORDER BY 1, 2"""
    return [] if queries.is_new(db) else db.execute(sql).fetchall()


def add(db: Database, release: Release, outgoing: Sequence[Outgoing]) -> None:
    number, where = release.number, "WHERE (batch_id, tree, number) = (?2, ?3, ?4)"
    head = number, release.at, release.operator, release.reason, release.chain_head
    db.execute("INSERT INTO releases VALUES (?, ?, ?, ?, ?)", head)
    db.conn.executemany(
        f"INSERT INTO released SELECT ?1, ?2, ?3, ?4, ?5, release, ?6, ?7 FROM calls {where}",
        [(number, *o.shelf, json.dumps(o.call.fields()), o.note, o.reason) for o in outgoing],
    )
    db.conn.executemany(
        f"UPDATE calls SET release = ?1, owed = 0 {where}", [(number, *o.shelf) for o in outgoing]
    )
    queries.count_up_to(db, release=number)


def numbers(db: Database) -> list[int]:
    sql = "SELECT number FROM releases ORDER BY number"
    return [] if queries.is_new(db) else [number for (number,) in db.execute(sql)]


def load(db: Database, number: int) -> Release:
    sql = "SELECT at, operator, reason, chain_head FROM releases WHERE number = ?"
    at, operator, reason, chain_head = db.execute(sql, [number]).fetchone()
    sql = """SELECT name, sample_id, r.call, old.call, r.note, r.reason
        FROM released r CROSS JOIN samples USING (batch_id, tree, number)
        CROSS JOIN batches ON id = r.batch_id
        LEFT JOIN released old ON (old.release, old.batch_id, old.tree, old.number)
            = (r.corrects, r.batch_id, r.tree, r.number)
        WHERE r.release = ? ORDER BY r.batch_id, sample_id"""
    calls = [
        released_call(batch, name, _call(call), old and _call(old), note, why)
        for batch, name, call, old, note, why in db.execute(sql, [number])
    ]
    return Release(number, at, operator, reason, chain_head, calls)


def released_call(
    batch: str, sample_id: str, call: Call, old: Call | None, note: str | None, reason: str | None
) -> ReleasedCall:
    return ReleasedCall(
        batch=batch,
        sample_id=sample_id,
        status=call.status,
        basis=call.basis,
        pool_size=call.pool_size,
        flags=call.flags,
        urgent_recollection=call.urgent_recollection,
        note=note,
        analytes=_as_stated(call),
        corrected=old is not None,
        previous=_as_stated(old) if old else None,
        reason=reason,
    )


def _as_stated(call: Call) -> Analytes:
    """No analyte's result goes out with a withdrawn sample, so none is there to replace later."""
    withdrawn = call.status is CallStatus.WITHDRAWN
    return {n: (Call(call.status) if withdrawn else each).answer() for n, each in call.each.items()}


def _call(stored: str) -> Call:
    return Call.from_fields(json.loads(stored))


def outdated(db: Database, number: int) -> list[str]:
    """The samples of a release whose call has changed since."""
    sql = """SELECT sample_id FROM released r CROSS JOIN calls c USING (batch_id, tree, number)
        CROSS JOIN samples USING (batch_id, tree, number)
        WHERE r.release = ? AND (c.release != r.release OR c.owed) ORDER BY sample_id"""
    return [sample_id for (sample_id,) in db.execute(sql, [number])]
