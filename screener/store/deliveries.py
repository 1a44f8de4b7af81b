"""Record where each release was written. This record is not part of the audit trail's chain.

A delivery is "begun" while a folder is being filled, and then "done". It is "replaced" once
something else has been written over its file. The format "*" marks a release that is older than
this record, and counts as delivered in every format. After a restore that could not read the old
database, a delivery may be "unknown", and a person must decide on it. The format "?" says that of
all formats, until the release is written in any. Where a folder awaits it, the doubt stays until
it is written in that format.
"""

from collections.abc import Collection

from screener.store import queries
from screener.store.database import Database
from screener.store.events import utc_now

NO_PATH = ""  # The target of a download, of standard output, and of a file that was taken away.

_DONE = "SELECT 1 FROM deliveries d WHERE d.release = r.number AND d.state = 'done'"
_BEGUN = "SELECT 1 FROM deliveries b WHERE b.release = r.number AND b.state = 'begun'"
_UNKNOWN = "SELECT 1 FROM deliveries u WHERE u.release = r.number AND u.state = 'unknown'"


def undelivered(db: Database) -> list[int]:
    """Return the releases that were never written out, or only in part."""
    sql = f"""SELECT number FROM releases r WHERE NOT EXISTS ({_DONE}) OR EXISTS ({_UNKNOWN})
        OR EXISTS ({_BEGUN} AND NOT EXISTS ({_DONE} AND d.format IN (b.format, '*'))) ORDER BY 1"""
    return [] if queries.is_empty(db) else [number for (number,) in db.execute(sql)]


def new_in_format(db: Database, format: str) -> list[int]:
    """Return the releases that have yet to be written in this format.

    A release from before the lab's first export in the format is left out if it was written in
    another one, because a lab that changes its format must not send its history again.
    """
    sql = f"""SELECT number FROM releases r WHERE NOT EXISTS ({_DONE} AND d.format IN (?1, '*'))
        AND NOT EXISTS ({_UNKNOWN} AND u.format IN (?1, '?'))
        AND (number > (SELECT last_release FROM export_formats WHERE format = ?1)
            OR NOT EXISTS ({_DONE}) OR EXISTS ({_BEGUN} AND b.format = ?1)) ORDER BY 1"""
    return [] if queries.is_empty(db) else [number for (number,) in db.execute(sql, [format])]


def is_format_in_use(db: Database, format: str) -> bool:
    """Return whether the lab has exported a release in this format before."""
    sql = "SELECT 1 FROM export_formats WHERE format = ?"
    return not queries.is_empty(db) and bool(db.execute(sql, [format]).fetchone())


def start_using_format(db: Database, format: str) -> None:
    """Record the lab's first export in a format."""
    sql = """INSERT OR IGNORE INTO export_formats
        SELECT ?, coalesce(max(number), 0), NULL FROM releases"""
    db.execute(sql, [format])


def set_folder(db: Database, format: str, folder: str) -> str | None:
    """Record the folder for all new releases in a format, and return the one that it had."""
    if queries.is_empty(db):
        return None
    start_using_format(db, format)
    (before,) = db.execute(
        "SELECT folder FROM export_formats WHERE format = ?", [format]
    ).fetchone()
    if before != folder:
        db.execute("UPDATE export_formats SET folder = ? WHERE format = ?", (folder, format))
    return str(before) if before else None


def folders_awaiting(db: Database, number: int) -> dict[str, str]:
    """Return, by format, each folder from `set_folder` that has yet to get this release."""
    rows = db.execute("SELECT format, folder FROM export_formats WHERE folder IS NOT NULL")
    return {format: path for format, path in rows.fetchall() if number in new_in_format(db, format)}


def is_target(db: Database, target: str) -> bool:
    """Return whether a release was written to this file."""
    sql = "SELECT 1 FROM deliveries WHERE target = ? AND state = 'done'"
    return not queries.is_empty(db) and bool(db.execute(sql, [target]).fetchone())


def mark_begun(db: Database, number: int, format: str, target: str, operator: str) -> None:
    """Record that a release's files are about to be written into a folder."""
    start_using_format(db, format)
    sql = "INSERT OR IGNORE INTO deliveries VALUES (?, ?, ?, 'begun', ?, ?)"
    db.execute(sql, (number, format, target, utc_now(), operator))


def mark_done(db: Database, number: int, format: str, target: str, operator: str) -> None:
    """Record that a release has been written out."""
    start_using_format(db, format)
    sql = "DELETE FROM deliveries WHERE release = ? AND state = 'unknown' AND format IN (?, '?')"
    db.execute(sql, (number, format))
    sql = "INSERT OR REPLACE INTO deliveries VALUES (?, ?, ?, 'done', ?, ?)"
    db.execute(sql, (number, format, target, utc_now(), operator))


def make_way(db: Database, number: int | None, target: str, *, exists: bool) -> list[int]:
    """Record that a release, or with None any other export, is about to be written to a file.

    Return the releases that are then no longer delivered. If the file does not exist, its receiver
    has taken it away, and nothing is lost.
    """
    where = "WHERE target = ? AND release IS NOT ? AND state = 'done'"
    if not exists:
        db.execute(
            f"UPDATE OR REPLACE deliveries SET target = ? {where}", (NO_PATH, target, number)
        )
        return []
    rows = db.execute(f"SELECT release FROM deliveries {where}", (target, number))
    replaced = {release for (release,) in rows}
    db.execute(f"UPDATE deliveries SET state = 'replaced' {where}", (target, number))
    return sorted(replaced.intersection(undelivered(db))) if replaced else []


def copy(old: Database, old_number: int, new: Database, number: int) -> None:
    """Give a release the record that it has in the database that a restore replaces."""
    sql = "SELECT format, target, state, at, operator FROM deliveries WHERE release = ?"
    rows = [(number, *row) for row in old.execute(sql, [old_number])]
    new.execute("DELETE FROM deliveries WHERE release = ? AND state = 'unknown'", [number])
    new.conn.executemany("INSERT OR REPLACE INTO deliveries VALUES (?, ?, ?, ?, ?, ?)", rows)


def doubt_all_undelivered(db: Database, known: Collection[int]) -> list[int]:
    """Mark and return the releases that an export would write, other than the `known` ones."""
    formats = [format for (format,) in db.execute("SELECT format FROM export_formats")]
    numbers = set(undelivered(db)).union(*(new_in_format(db, format) for format in formats))
    numbers.difference_update(known)
    rows = [
        (number, format) for number in numbers for format in ("?", *folders_awaiting(db, number))
    ]
    sql = "INSERT OR REPLACE INTO deliveries VALUES (?, ?, '', 'unknown', NULL, NULL)"
    db.conn.executemany(sql, rows)
    return sorted(numbers)


def in_doubt(db: Database, format: str) -> list[int]:
    """Return the releases that may have been written in this format before a restore."""
    sql = f"SELECT number FROM releases r WHERE EXISTS ({_UNKNOWN} AND u.format IN (?, '?'))"
    return [] if queries.is_empty(db) else [number for (number,) in db.execute(sql, [format])]
