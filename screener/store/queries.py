"""Find batches, samples, tests and plates across the lab.

The daily commands use these queries, so none of them reads through finished batches.
"""

import json
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from screener.domain.plate import Plate
from screener.domain.test import SampleRef
from screener.settings import Settings
from screener.store import rows
from screener.store.batches import BatchRow
from screener.store.database import Database

_UNFINISHED_BATCH_IDS = """SELECT batch_id FROM trees INDEXED BY trees_due WHERE due > 0
    UNION SELECT batch_id FROM tests INDEXED BY tests_open
    WHERE state = 'open' AND control IS NULL"""
_RECENT_PLATES = 60


class TestKey(NamedTuple):
    """Says where a test is stored. A control belongs to no block."""

    test_id: str
    batch_id: int
    block: int | None
    plate: str


def is_empty(db: Database) -> bool:
    """Return whether no batch was ever started, in which case there are no tables yet."""
    return not db.execute("PRAGMA user_version").fetchone()[0]


def _batches_where(db: Database, condition: str, *values: object) -> list[BatchRow]:
    if is_empty(db):
        return []
    sql = f"SELECT * FROM batches WHERE {condition} ORDER BY id"
    return [BatchRow(*row) for row in db.execute(sql, values)]


def all_batches(db: Database) -> list[BatchRow]:
    """Return every batch, the oldest first."""
    return _batches_where(db, "1")


def newest_batches(db: Database, count: int) -> list[BatchRow]:
    """Return the last few batches, the oldest first."""
    return _batches_where(db, "id > (SELECT max(id) FROM batches) - ?", count)


def unfinished_batches(db: Database) -> list[BatchRow]:
    """Return the batches with a test that is due or awaits a result."""
    return _batches_where(db, f"id IN ({_UNFINISHED_BATCH_IDS})")


def batches_with_plan(db: Database, digest: str) -> list[BatchRow]:
    """Return the batches that were started from the plan with this digest."""
    return _batches_where(db, "plan_sha256 = ?", digest)


def batch_named(db: Database, name: str) -> BatchRow | None:
    """Return the batch with this name, in any letter case."""
    found = _batches_where(db, "name = ?", name)
    if not found and not name.isascii():  # SQLite ignores letter case only in ASCII.
        found = [row for row in all_batches(db) if row.name.casefold() == name.casefold()]
    return next(iter(found), None)


def samples_with_id(db: Database, sample_id: str) -> list[SampleRef]:
    """Return the samples that have this ID, with the newest batch first."""
    sql = "SELECT batch_id, tree, number FROM samples WHERE sample_id = ? ORDER BY batch_id DESC"
    return [] if is_empty(db) else [SampleRef(*row) for row in db.execute(sql, [sample_id])]


def corrected_tests(db: Database, test_ids: Sequence[str]) -> list[str]:
    """Return those of the tests whose result has been corrected."""
    sql = """SELECT DISTINCT test_id FROM json_each(?) CROSS JOIN events ON test_id = value
        WHERE kind = 'corrected'"""
    return [test_id for (test_id,) in db.execute(sql, [json.dumps(test_ids)])] if test_ids else []


def recent_tests_with_strays(db: Database, sample_ids: Collection[str]) -> list[str]:
    """Return the tests on the latest plates that a tube with any of these IDs strayed into."""
    sql = """SELECT test_id, strays FROM tests
        WHERE plate IN (SELECT value FROM json_each(?)) AND strays IS NOT NULL"""
    rows = db.execute(sql, [json.dumps(recent_plates(db))]) if sample_ids else []
    return [test for test, strays in rows if any(name in sample_ids for name in json.loads(strays))]


def _ids_by_batch(db: Database, sql: str, **values: object) -> dict[str, list[str]]:
    """Run a query that gives a batch's name and a sample ID in each row, and group the IDs."""
    found: dict[str, list[str]] = {}
    if not is_empty(db):
        for batch, sample_id in db.execute(sql, values):
            found.setdefault(batch, []).append(sample_id)
    return found


def ids_in_batches(db: Database, ids: Iterable[str], *, unfinished: bool) -> dict[str, list[str]]:
    """Return, for each unfinished or else each finished batch, those of the IDs that it has."""
    sql = f"""SELECT b.name, s.sample_id FROM json_each(:ids) given
        CROSS JOIN samples s ON s.sample_id = given.value CROSS JOIN batches b ON b.id = s.batch_id
        WHERE (b.id IN ({_UNFINISHED_BATCH_IDS})) = :unfinished ORDER BY b.id, given.key"""
    return _ids_by_batch(db, sql, ids=json.dumps(list(ids)), unfinished=unfinished)


def pending_elsewhere(db: Database, batch_id: int) -> dict[str, list[str]]:
    """Return, for each other batch, the IDs that it shares with this one and has not called yet."""
    sql = f"""SELECT b.name, s.sample_id FROM batches b CROSS JOIN samples s ON s.batch_id = b.id
        CROSS JOIN samples mine ON mine.batch_id = :id AND mine.sample_id = s.sample_id
        LEFT JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        WHERE b.id != :id AND b.id IN ({_UNFINISHED_BATCH_IDS})
            AND coalesce(c.status, 'pending') = 'pending'
        ORDER BY b.id, s.sample_id"""
    return _ids_by_batch(db, sql, id=batch_id)


def needed_elsewhere(db: Database, batch_id: int) -> set[str]:
    """Return the IDs of this batch whose tube another batch may still need.

    There, its block has a test due or open, or its call is in doubt and has not been released.
    """
    sql = """SELECT s.sample_id FROM samples mine
        CROSS JOIN samples s ON s.sample_id = mine.sample_id AND s.batch_id != mine.batch_id
        CROSS JOIN trees t ON (t.batch_id, t.number) = (s.batch_id, s.tree)
        LEFT JOIN calls c ON (c.batch_id, c.tree, c.number) = (s.batch_id, s.tree, s.number)
        WHERE mine.batch_id = ? AND (
            t.due > 0
            OR ((c.release IS NULL OR c.owed) AND (c.discordant OR c.basis = 'inferred'))
            OR EXISTS (SELECT 1 FROM tests
                WHERE batch_id = s.batch_id AND tree = s.tree AND state = 'open'))"""
    return {sample_id for (sample_id,) in db.execute(sql, [batch_id])}


def corrections_owed(db: Database) -> dict[str, list[str]]:
    """Return, for each batch, the IDs of the samples whose call has changed since its release."""
    sql = """SELECT name, sample_id FROM calls INDEXED BY calls_owed
        CROSS JOIN samples USING (batch_id, tree, number) CROSS JOIN batches ON id = batch_id
        WHERE owed ORDER BY batch_id, sample_id"""
    return _ids_by_batch(db, sql)


def find_tests(db: Database, **equal: str) -> list[TestKey]:
    """Return, in the order of issue, the tests whose columns have these values."""
    where = " AND ".join(f"{column} = :{column}" for column in equal)
    sql = f"SELECT test_id, batch_id, tree, plate FROM tests WHERE {where} ORDER BY serial"
    return [] if is_empty(db) else [TestKey(*row) for row in db.execute(sql, equal)]


def open_test_ids(db: Database, plate: str | None = None) -> list[str]:
    """Return the tests that await a result, on one plate or on any. Controls are left out."""
    sql = """SELECT test_id FROM tests {} WHERE state = 'open' AND control IS NULL {}
        ORDER BY serial"""
    if plate:
        return [name for (name,) in db.execute(sql.format("", "AND plate = ?"), [plate])]
    return [name for (name,) in db.execute(sql.format("INDEXED BY tests_open", ""))]


def recent_test_ids(db: Database) -> list[str]:
    """Return the tests that a mistyped ID most likely meant: the open ones, or else the latest."""
    if is_empty(db):
        return []
    sql = "SELECT test_id FROM tests {} ORDER BY serial DESC LIMIT 5000"
    found = db.execute(sql.format("WHERE state = 'open'")).fetchall() or db.execute(sql.format(""))
    return [test_id for (test_id,) in found]


def count_unscanned(db: Database, plate: str) -> int:
    """Return how many tubes are still to be scanned for a plate."""
    sql = """SELECT 1 FROM trees INDEXED BY trees_overlapping WHERE overlapping_pools IS NOT NULL
        AND batch_id IN (SELECT batch_id FROM tests WHERE plate = ?)"""
    overlapping = db.execute(sql, [plate]).fetchone()
    # The plus sign keeps SQLite on the index of plates.
    sql = """SELECT total(json_array_length(members) - json_array_length(scanned)
        - json_array_length(vouched)) FROM tests WHERE plate = ? AND +state = 'open'"""
    if overlapping:  # A tube then counts once for all its wells, which is slower to work out.
        sql = """SELECT count(*) FROM (SELECT DISTINCT batch_id, m.value
            FROM tests, json_each(members) m WHERE plate = ? AND +state = 'open'
            AND m.value NOT IN (SELECT value FROM json_each(scanned))
            AND m.value NOT IN (SELECT value FROM json_each(vouched)))"""
    return int(db.execute(sql, [plate]).fetchone()[0])


def is_ready_for_checks(db: Database, plate: str) -> bool:
    """Return whether it is time to run the checks that look at a whole plate.

    It is once all its pools have a result, any test has a Ct or a value, or a well is positive
    although none of its own tubes is in it.
    """
    sql = """SELECT NOT max(state = 'open' AND control IS NULL) OR count(ct) OR count(measurement)
            OR max(result = 'positive' AND control IS NULL AND members = '[]')
        FROM tests WHERE plate = ?"""
    return bool(db.execute(sql, [plate]).fetchone()[0])


def batches_on_plate(db: Database, plate: str) -> list[int]:
    """Return the IDs of the batches that have a test on the plate."""
    sql = "SELECT DISTINCT batch_id FROM tests WHERE plate = ? ORDER BY batch_id"
    return [] if is_empty(db) else [batch_id for (batch_id,) in db.execute(sql, [plate])]


def load_plate(db: Database, name: str, settings: Settings, batch_ids: Sequence[int]) -> Plate:
    """Return a plate with its controls."""
    sql = """SELECT void_reason, instrument, lot,
        EXISTS (SELECT 1 FROM tests WHERE plate = ?1 AND scanned != '[]')
        FROM plates WHERE plate = ?1"""
    void_reason, instrument, lot, has_scans = db.execute(sql, [name]).fetchone()
    sql = f"""SELECT {rows.TEST_COLUMNS} FROM tests WHERE plate = ? AND control IS NOT NULL
        ORDER BY serial"""
    controls = [rows.read_test(*row) for row in db.execute(sql, [name])]
    return Plate(name, settings, batch_ids, controls, void_reason, instrument, lot, bool(has_scans))


def add_plate(db: Database, name: str, number: int) -> None:
    """Store a plate that was just issued."""
    db.execute("INSERT INTO plates (plate, number) VALUES (?, ?)", (name, number))


def save_plate(db: Database, plate: Plate) -> None:
    """Store the changes to a plate. Its controls are stored under its first batch."""
    sql = "UPDATE plates SET void_reason = ?, instrument = ?, lot = ? WHERE plate = ?"
    db.execute(sql, (plate.void_reason, plate.instrument, plate.lot, plate.name))
    rows.save_tests(db, plate.batch_ids[0], None, plate.controls)


def counters(db: Database) -> dict[str, int]:
    """Return the last number that was given to a "test", a "plate" and a "release"."""
    return dict(db.execute("SELECT name, last FROM counters").fetchall())


def raise_counters(db: Database, **last: int) -> None:
    """Raise the named counters to these numbers. A counter never goes down."""
    for name, number in last.items():
        db.execute("UPDATE counters SET last = max(last, ?) WHERE name = ?", (number, name))


def set_files_of_test(db: Database, test_id: str, hashes: Sequence[str]) -> None:
    """Store which exports a test's result now comes from."""
    db.conn.execute("DELETE FROM test_files WHERE test_id = ?", [test_id])
    db.conn.executemany("INSERT INTO test_files VALUES (?, ?)", [(test_id, h) for h in hashes])


def plates_read_from(db: Database, sha256: str) -> list[str]:
    """Return the plates that have a result from this file."""
    sql = "SELECT DISTINCT plate FROM test_files CROSS JOIN tests USING (test_id) WHERE sha256 = ?"
    return [plate for (plate,) in db.execute(sql, [sha256])]


def recent_plates(db: Database) -> list[str]:
    """Return the names of the latest plates, the newest first."""
    sql = "SELECT plate FROM plates ORDER BY number DESC LIMIT ?"
    return [plate for (plate,) in db.execute(sql, [_RECENT_PLATES])]


def numbers_on_plate(
    db: Database, plate: str, kind: Literal["cts", "values"]
) -> dict[str, set[tuple[str, float]]]:
    """Return, by target, each well of the plate that has such a number, with it to two decimals."""
    sql = f"""SELECT target.key, well, number.value FROM tests,
        json_each(measurement, '$.{kind}') target, json_each(target.value) number
        WHERE plate = ? AND number.type != 'text' AND number.value"""
    found: dict[str, set[tuple[str, float]]] = {}
    for target, well, number in db.execute(sql, [plate]):
        found.setdefault(target, set()).add((well, round(number, 2)))
    return found


def add_backup(db: Database, at: str, path: str) -> None:
    """Record that a backup was made."""
    db.execute("INSERT INTO backups VALUES (?, ?)", (at, ascii(path)[1:-1]))


def last_backup(db: Database) -> str | None:
    """Return the time of the newest backup."""
    sql = "SELECT max(at) FROM backups"
    return None if is_empty(db) else db.execute(sql).fetchone()[0]


def batches_with_unreleased_calls(db: Database, most: int) -> list[BatchRow]:
    """Return the newest batches that have a call which was never released."""
    sql = """SELECT * FROM batches WHERE id = (
        SELECT batch_id FROM calls INDEXED BY calls_unreleased
        WHERE release IS NULL AND status != 'pending' AND batch_id < ?
        ORDER BY batch_id DESC LIMIT 1)"""
    found: list[BatchRow] = []
    while len(found) < most and not is_empty(db):
        if not (row := db.execute(sql, [found[-1].id if found else sys.maxsize]).fetchone()):
            break
        found.append(BatchRow(*row))
    return found
