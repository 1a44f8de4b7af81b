"""Find batches, samples, tests and plates across the lab. None of this reads finished work."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from screener.domain.plate import Plate
from screener.settings import Settings
from screener.store import rows
from screener.store.batches import BatchRow
from screener.store.database import Database

_UNFINISHED = """SELECT batch_id FROM trees INDEXED BY trees_due WHERE due > 0
    UNION SELECT batch_id FROM tests INDEXED BY tests_open
    WHERE state = 'open' AND control IS NULL"""
_RECENT_PLATES = 60


class SampleRef(NamedTuple):
    """Where a sample is filed."""

    batch_id: int
    block: int
    number: int


class TestKey(NamedTuple):
    """Where a test is filed. A control has no tree."""

    test_id: str
    batch_id: int
    block: int | None
    plate: str


def is_new(db: Database) -> bool:
    """No batch was ever started, so there are no tables yet."""
    return not db.execute("PRAGMA user_version").fetchone()[0]


def _headers(db: Database, where: str, *values: object) -> list[BatchRow]:
    if is_new(db):
        return []
    sql = f"SELECT * FROM batches WHERE {where} ORDER BY id"
    return [BatchRow(*row) for row in db.execute(sql, values)]


def batches(db: Database) -> list[BatchRow]:
    return _headers(db, "1")


def newest(db: Database, count: int) -> list[BatchRow]:
    return _headers(db, "id > (SELECT max(id) FROM batches) - ?", count)


def unfinished(db: Database) -> list[BatchRow]:
    return _headers(db, f"id IN ({_UNFINISHED})")


def with_plan(db: Database, digest: str) -> list[BatchRow]:
    return _headers(db, "plan_sha256 = ?", digest)


def named(db: Database, name: str) -> BatchRow | None:
    found = _headers(db, "name = ?", name)
    if not found and not name.isascii():  # SQLite knows only the case of ASCII
        found = [header for header in batches(db) if header.name.casefold() == name.casefold()]
    return next(iter(found), None)


def shelves(db: Database, sample_id: str) -> list[SampleRef]:
    """Each batch that holds the ID, the newest first."""
    sql = "SELECT batch_id, tree, number FROM samples WHERE sample_id = ? ORDER BY batch_id DESC"
    return [] if is_new(db) else [SampleRef(*row) for row in db.execute(sql, [sample_id])]


def pending_elsewhere(db: Database, batch_id: int) -> dict[str, list[str]]:
    """For each other batch, the IDs of this one that have no call there yet."""
    sql = f"""SELECT b.name, s.sample_id FROM batches b CROSS JOIN samples s ON s.batch_id = b.id
        CROSS JOIN samples mine ON mine.batch_id = :id AND mine.sample_id = s.sample_id
        LEFT JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        WHERE b.id != :id AND b.id IN ({_UNFINISHED}) AND coalesce(c.status, 'pending') = 'pending'
        ORDER BY b.id, s.sample_id"""
    found: dict[str, list[str]] = {}
    for batch, sample_id in db.execute(sql, {"id": batch_id}):
        found.setdefault(batch, []).append(sample_id)
    return found


def owed(db: Database) -> dict[str, list[str]]:
    """For each batch, the samples whose call has changed since its release."""
    sql = """SELECT name, sample_id FROM calls INDEXED BY calls_owed
        CROSS JOIN samples USING (batch_id, tree, number) CROSS JOIN batches ON id = batch_id
        WHERE owed ORDER BY batch_id, sample_id"""
    found: dict[str, list[str]] = {}
    for batch, sample_id in () if is_new(db) else db.execute(sql):
        found.setdefault(batch, []).append(sample_id)
    return found


def tests(db: Database, **equal: str) -> list[TestKey]:
    """In the order of issue, by the values of their columns."""
    where = " AND ".join(f"{column} = :{column}" for column in equal)
    sql = f"SELECT test_id, batch_id, tree, plate FROM tests WHERE {where} ORDER BY serial"
    return [] if is_new(db) else [TestKey(*row) for row in db.execute(sql, equal)]


def open_test_ids(db: Database, plate: str | None = None) -> list[str]:
    sql = """SELECT test_id FROM tests {} WHERE state = 'open' AND control IS NULL {}
        ORDER BY serial"""
    if plate:
        return [name for (name,) in db.execute(sql.format("", "AND plate = ?"), [plate])]
    return [name for (name,) in db.execute(sql.format("INDEXED BY tests_open", ""))]


def recent_test_ids(db: Database) -> list[str]:
    """Those that a mistyped ID was most likely meant to be: the open ones, or else the latest."""
    if is_new(db):
        return []
    sql = "SELECT test_id FROM tests {} ORDER BY serial DESC LIMIT 5000"
    found = db.execute(sql.format("WHERE state = 'open'")).fetchall() or db.execute(sql.format(""))
    return [test_id for (test_id,) in found]


def left_to_scan(db: Database, plate: str) -> int:
    sql = """SELECT coalesce(sum(json_array_length(members) - json_array_length(scanned)), 0)
        FROM tests WHERE plate = ? AND +state = 'open'"""
    return int(db.execute(sql, [plate]).fetchone()[0])


def plate_batches(db: Database, plate: str) -> list[int]:
    sql = "SELECT DISTINCT batch_id FROM tests WHERE plate = ? ORDER BY batch_id"
    return [] if is_new(db) else [batch_id for (batch_id,) in db.execute(sql, [plate])]


def load_plate(db: Database, name: str, settings: Settings, batch_ids: Sequence[int]) -> Plate:
    sql = """SELECT void_reason, instrument, lot,
        EXISTS (SELECT 1 FROM tests WHERE plate = ?1 AND scanned != '[]')
        FROM plates WHERE plate = ?1"""
    void_reason, instrument, lot, scanning = db.execute(sql, [name]).fetchone()
    sql = f"SELECT {rows.TEST} FROM tests WHERE plate = ? AND control IS NOT NULL ORDER BY serial"
    controls = [rows.read_test(*row) for row in db.execute(sql, [name])]
    return Plate(name, settings, batch_ids, controls, void_reason, instrument, lot, bool(scanning))


def add_plate(db: Database, name: str, number: int) -> None:
    db.execute("INSERT INTO plates (plate, number) VALUES (?, ?)", (name, number))


def save_plate(db: Database, plate: Plate) -> None:
    """Its controls are filed under its first batch. Their events go to all."""
    sql = "UPDATE plates SET void_reason = ?, instrument = ?, lot = ? WHERE plate = ?"
    db.execute(sql, (plate.void_reason, plate.instrument, plate.lot, plate.name))
    rows.save_tests(db, plate.batch_ids[0], None, plate.controls)


def counters(db: Database) -> dict[str, int]:
    """The last number given to a test, a plate and a release."""
    return dict(db.execute("SELECT name, last FROM counters").fetchall())


def count_up_to(db: Database, **last: int) -> None:
    for name, number in last.items():
        db.execute("UPDATE counters SET last = max(last, ?) WHERE name = ?", (number, name))


def plates_read_from(db: Database, sha256: str) -> list[str]:
    """Those whose results now come from this file. Of several files, the first is indexed."""
    sql = "SELECT DISTINCT plate FROM tests WHERE source_sha256 BETWEEN ?1 AND ?1 || '~'"
    return [plate for (plate,) in db.execute(sql, [sha256])]


def recent_plates(db: Database) -> list[str]:
    sql = "SELECT plate FROM plates ORDER BY number DESC LIMIT ?"
    return [plate for (plate,) in db.execute(sql, [_RECENT_PLATES])]


def cts_on(db: Database, plate: str) -> Iterator[tuple[str, float]]:
    """Each well and Ct of the exports that its results now come from."""
    sql = """SELECT well, (SELECT json_extract(detail, '$.ct') FROM events e
            WHERE e.test_id = t.test_id AND e.source_sha256 = t.source_sha256 ORDER BY id DESC)
        FROM tests t WHERE plate = ? AND +source_sha256 IS NOT NULL"""
    for well, targets in db.execute(sql, [plate]):
        for replicates in json.loads(targets or "{}").values():
            yield from ((well, ct) for ct in replicates if ct)
