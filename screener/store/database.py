"""Open, create and upgrade the database, and keep each command in one transaction."""

import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from screener.errors import Hint, ScreenerError
from screener.store import schema

WAIT_SECONDS = 120
_SILENT_WAIT_SECONDS = 1  # The user is not told about a shorter wait.
_QUICK_CHECK_BELOW = 4 << 20  # In bytes. A larger file is checked as it is read, and by verify.


class Database:
    """A connection whose `execute` waits for other programs' locks.

    SQLite's own waiting gives no message and ignores Ctrl-C. Inside a `transaction` the lock is
    held already, so `conn` can be used directly.
    """

    def __init__(self, conn: sqlite3.Connection) -> None:
        self.conn = conn

    def execute(
        self, sql: str, values: Sequence[object] | Mapping[str, object] = ()
    ) -> sqlite3.Cursor:
        """Run one statement. If the database is locked, try again for up to `WAIT_SECONDS`."""
        began, told = time.monotonic(), False
        while True:
            try:
                return self.conn.execute(sql, values)
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - began
                if primary_code(error) != sqlite3.SQLITE_BUSY or waited >= WAIT_SECONDS:
                    raise
            if waited >= _SILENT_WAIT_SECONDS and not told:
                _log_waiting()
                told = True
            time.sleep(min(0.001 + waited / 2, 0.05))

    def close(self) -> None:
        self.conn.close()


def _log_waiting() -> None:
    import logging

    logging.getLogger("screener").warning(
        "Another program is using the database. Waiting for up to %d seconds; Ctrl-C gives up.",
        WAIT_SECONDS,
    )


def connect(path: Path, *, create: bool = False, shared: bool = False) -> Database:
    """Open a database, check it, and migrate its schema if that is of an earlier version."""
    with translate_errors(path):
        if create:
            with suppress(FileExistsError):
                create_private(path, shared)
        if not path.is_file():
            raise ScreenerError(
                f"There is no database at {path}. Name the right file, or start a batch.",
                Hint(db="FILE"),
                Hint("start", "PLAN.yaml"),
            )
        db = open_unchecked(path)
        try:
            with transaction(db, path, write=False):
                version = checked_version(db, path, create)
            # The rollback journal stays: WAL is unsafe on the network drives that labs use.
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("PRAGMA foreign_keys = ON")
            db.execute("PRAGMA recursive_triggers = ON")  # Or REPLACE could delete a protected row.
            if 0 < version < len(schema.MIGRATIONS):
                db = _migrated(db, path)
        except BaseException:
            db.close()
            raise
    return db


def open_unchecked(path: Path) -> Database:
    """Open an existing file, without reading or changing it."""
    return Database(sqlite3.connect(_uri(path), timeout=0, isolation_level=None, uri=True))


def _migrated(db: Database, path: Path) -> Database:
    """Return the database with today's schema. A read-only file is migrated in memory only."""
    try:
        with transaction(db, path, write=True):
            migrate(db)
    except ScreenerError as error:
        cause = error.__cause__
        if not isinstance(cause, sqlite3.Error) or primary_code(cause) != sqlite3.SQLITE_READONLY:
            raise
        in_memory = Database(sqlite3.connect(":memory:", isolation_level=None))
        with closing(db), transaction(db, path, write=False):
            db.conn.backup(in_memory.conn)
        migrate(in_memory)
        in_memory.execute("PRAGMA query_only = ON")
        return in_memory
    return db


def _uri(path: Path) -> str:
    """Return a URI for which SQLite creates no file, and treats no name (":memory:") specially."""
    uri = path.resolve().as_uri()
    # For a network share or a mapped drive, SQLite wants the server as part of the path.
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?mode=rw"


def create_private(path: Path, shared: bool) -> None:
    """Create an empty file that only its owner, or with `shared` also its group, can use."""
    mode = 0o660 if shared else 0o600
    os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
    if shared:
        path.chmod(mode)  # The umask may have taken the group's rights away.


def checked_version(db: Database, path: Path, may_be_empty: bool) -> int:
    """Return the version of the file's schema, or raise an error if it cannot be used."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    pages = db.execute("PRAGMA page_count").fetchone()[0]
    size = path.stat().st_size
    if size == 0:
        if may_be_empty:
            return 0
        raise ScreenerError(
            f"{path} holds no batch yet. Start one first.", Hint("start", "PLAN.yaml")
        )
    if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID or version < 1:
        raise _not_a_screener_database(path)
    if version > len(schema.MIGRATIONS):
        raise ScreenerError(
            f"{path} comes from a newer version of screener. Get that version from where you got "
            "this one, and run 'pipx install --force .' in its folder. Do not upgrade by name with "
            "pip: the package called screener in the public index is another project."
        )
    cut_short = size % db.execute("PRAGMA page_size").fetchone()[0] or not pages
    if cut_short or (size < _QUICK_CHECK_BELOW and integrity_problems(db, "quick_check")):
        raise damaged_error(path)
    return version


def integrity_problems(db: Database, check: str = "integrity_check") -> list[str]:
    """Return the damage that SQLite's own check finds."""
    return [line for (line,) in db.execute(f"PRAGMA {check}") if line != "ok"]


def migrate(db: Database) -> None:
    """Bring the schema up to date, inside the caller's transaction."""
    version = db.execute("PRAGMA user_version").fetchone()[0]
    for number, statements in enumerate(schema.MIGRATIONS[version:], version + 1):
        for statement in statements:
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {number}")


@contextmanager
def transaction(db: Database, path: Path, *, write: bool, commit: bool = True) -> Iterator[None]:
    """Run the block as one transaction. A writer locks at once, so it never fails half-way."""
    with translate_errors(path):
        if db.conn.in_transaction:  # The outer transaction commits or rolls back.
            yield
            return
        try:
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            db.execute("SELECT count(*) FROM sqlite_master").fetchall()  # This takes the read lock.
            yield
            if commit:
                db.execute("COMMIT")
        finally:
            db.conn.rollback()


def _not_a_screener_database(path: Path) -> ScreenerError:
    return ScreenerError(f"{path} is not a screener database. Name the right file.")


def damaged_error(path: Path, sign: str = "") -> ScreenerError:
    return ScreenerError(f"{path} is damaged{sign}. Keep it as it is, and go on from a backup.")


def primary_code(error: sqlite3.Error) -> int:
    """Return SQLite's primary result code, or 0 for an error of Python's own."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def translate_errors(path: Path) -> Iterator[None]:
    """Turn errors of SQLite and of the file system into a ScreenerError that has a remedy."""
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot use {path}: {error.strerror}. Check the folder and your right to write there."
        ) from error
    except sqlite3.Error as error:
        code = primary_code(error)
        if code == sqlite3.SQLITE_CORRUPT:
            raise damaged_error(path, f" ({error})") from error
        if code == sqlite3.SQLITE_NOTADB:
            raise _not_a_screener_database(path) from error
        remedy = {
            sqlite3.SQLITE_BUSY: "Another program has it locked. Close that, and try again.",
            sqlite3.SQLITE_FULL: "Free some disk space, and try again.",
            sqlite3.SQLITE_IOERR: "Check the disk's free space and connection, and try again.",
            sqlite3.SQLITE_READONLY: "The file or its folder is read-only. Get the right to write.",
            sqlite3.SQLITE_CANTOPEN: "Check that you may read and write the file and its folder.",
            sqlite3.SQLITE_PERM: "Check that you may read and write the file and its folder.",
            sqlite3.SQLITE_PROTOCOL: "Check that its drive supports file locks, and try again.",
        }.get(code, "Verify the database, to see whether it is damaged.")
        if isinstance(error, sqlite3.ProgrammingError):
            remedy = "Use a Lab only while it is open, and in the thread that opened it."
        cause = str(error).rstrip(".")
        raise ScreenerError(f"{path}: {cause}. Nothing was changed. {remedy}") from error
