"""Open, create, upgrade and copy the database, and keep each command in one transaction."""

import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from screener.errors import ScreenerError
from screener.store import schema

WAIT_SECONDS = 120
QUIET_SECONDS = 1  # a shorter wait is not worth a word
_CHECK_WHOLE_BELOW = 4 << 20  # bytes; larger files are checked as they are read, and by verify


class Database:
    """A connection whose `execute` waits for other programs' locks.

    SQLite can wait by itself, but in silence, and deaf to Ctrl-C. Inside a `transaction` the lock
    is held already, so `conn` can be used directly.
    """

    def __init__(self, conn: sqlite3.Connection) -> None:
        self.conn = conn

    def execute(
        self, sql: str, values: Sequence[object] | Mapping[str, object] = ()
    ) -> sqlite3.Cursor:
        began, told = time.monotonic(), False
        while True:
            try:
                return self.conn.execute(sql, values)
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - began
                if _code(error) != sqlite3.SQLITE_BUSY or waited >= WAIT_SECONDS:
                    raise
            if waited >= QUIET_SECONDS and not told:
                _tell_of_waiting()
                told = True
            time.sleep(min(0.001 + waited / 2, 0.05))

    def close(self) -> None:
        self.conn.close()


def _tell_of_waiting() -> None:
    import logging

    logging.getLogger("screener").warning(
        "Another program is using the database. Waiting for up to %d seconds; Ctrl-C gives up.",
        WAIT_SECONDS,
    )


def connect(path: Path, *, create: bool = False, shared: bool = False) -> Database:
    with _explained(path):
        if create:
            with suppress(FileExistsError):
                create_private(path, shared)
        if not path.is_file():
            raise ScreenerError(
                f"There is no database at {path}. Name yours with --db, or begin a batch with "
                "'screener start PLAN.yaml'."
            )
        db = Database(sqlite3.connect(_uri(path), timeout=0, isolation_level=None, uri=True))
        try:
            with transaction(db, path, write=False):
                version = _checked_version(db, path, create)
            # The rollback journal stays: WAL is unsafe on the network drives that labs use.
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("PRAGMA foreign_keys = ON")
            db.execute("PRAGMA recursive_triggers = ON")  # or REPLACE would delete past the guards
            if 0 < version < len(schema.MIGRATIONS):
                db = _upgraded(db, path)
        except BaseException:
            db.close()
            raise
    return db


def _upgraded(db: Database, path: Path) -> Database:
    """An archive that may only be read is upgraded in memory, and stays as it is."""
    try:
        with transaction(db, path, write=True):
            migrate(db)
    except ScreenerError as error:
        cause = error.__cause__
        if not isinstance(cause, sqlite3.Error) or _code(cause) != sqlite3.SQLITE_READONLY:
            raise
        twin = Database(sqlite3.connect(":memory:", isolation_level=None))
        with closing(db), transaction(db, path, write=False):
            db.conn.backup(twin.conn)
        migrate(twin)
        twin.execute("PRAGMA query_only = ON")
        return twin
    return db


def _uri(path: Path) -> str:
    """In this form nothing is created, and no name (":memory:") is special."""
    uri = path.resolve().as_uri()
    # A share, which a mapped drive also resolves to. SQLite wants its server as part of the path.
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?mode=rw"


def create_private(path: Path, shared: bool) -> None:
    mode = 0o660 if shared else 0o600
    os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
    if shared:
        path.chmod(mode)  # past the umask


def _checked_version(db: Database, path: Path, may_be_empty: bool) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    pages = db.execute("PRAGMA page_count").fetchone()[0]
    size = path.stat().st_size
    if size == 0:
        if may_be_empty:
            return 0
        raise ScreenerError(
            f"{path} holds no batch yet. Begin one with 'screener start PLAN.yaml'."
        )
    if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID or version < 1:
        raise _not_ours(path)
    if version > len(schema.MIGRATIONS):
        raise ScreenerError(f"{path} comes from a newer release. Upgrade screener to open it.")
    cut_short = size % db.execute("PRAGMA page_size").fetchone()[0] or not pages
    if cut_short or (size < _CHECK_WHOLE_BELOW and integrity_faults(db, "quick_check")):
        raise _damaged(path)
    return version


def integrity_faults(db: Database, check: str = "integrity_check") -> list[str]:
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
def transaction(db: Database, path: Path, *, write: bool, keep: bool = True) -> Iterator[None]:
    """All or nothing. Writers take the lock at once, so they queue and never fail half-way."""
    with _explained(path):
        if db.conn.in_transaction:  # the outer one decides
            yield
            return
        try:
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            db.execute("SELECT count(*) FROM sqlite_master").fetchall()  # takes a reader's lock
            yield
            if keep:
                db.execute("COMMIT")
        finally:
            db.conn.rollback()


def copy(db: Database, path: Path, target: Path) -> None:
    """A consistent copy, even while others write."""
    with transaction(db, path, write=False), _explained(target):
        with closing(sqlite3.connect(target)) as destination:
            db.conn.backup(destination)
        if integrity_faults(db):
            raise _damaged(path)


def copy_file(path: Path, target: Path) -> None:
    """Of a database that is not open. It is not upgraded, and stays as it is."""
    if not path.is_file():
        raise ScreenerError(f"There is no database at {path}. Check the name.")
    with (
        _explained(path),
        closing(sqlite3.connect(_uri(path), isolation_level=None, uri=True)) as conn,
    ):
        db = Database(conn)
        with transaction(db, path, write=False):
            _checked_version(db, path, may_be_empty=False)
            copy(db, path, target)


def _not_ours(path: Path) -> ScreenerError:
    return ScreenerError(f"{path} is not a screener database. Name the right file.")


def _damaged(path: Path, sign: str = "") -> ScreenerError:
    return ScreenerError(f"{path} is damaged{sign}. Keep it as it is, and go on from a backup.")


def _code(error: sqlite3.Error) -> int:
    """SQLite's primary result code; 0 for an error of Python's own."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot use {path}: {error.strerror}. Check the folder and your right to write there."
        ) from error
    except sqlite3.Error as error:
        code = _code(error)
        if code == sqlite3.SQLITE_CORRUPT:
            raise _damaged(path, f" ({error})") from error
        if code == sqlite3.SQLITE_NOTADB:
            raise _not_ours(path) from error
        remedy = {
            sqlite3.SQLITE_BUSY: "Another program has it locked. Close that, and try again.",
            sqlite3.SQLITE_FULL: "Free some disk space, and try again.",
            sqlite3.SQLITE_IOERR: "Check the disk's free space and connection, and try again.",
            sqlite3.SQLITE_READONLY: "The file or its folder is read-only. Get the right to write.",
            sqlite3.SQLITE_CANTOPEN: "Check that you may read and write the file and its folder.",
            sqlite3.SQLITE_PERM: "Check that you may read and write the file and its folder.",
            sqlite3.SQLITE_PROTOCOL: "Check that its drive supports file locks, and try again.",
        }.get(code, "Run 'screener verify' to see whether the database is sound.")
        if isinstance(error, sqlite3.ProgrammingError):
            remedy = "Use a Lab only while it is open, and in the thread that opened it."
        cause = str(error).rstrip(".")
        raise ScreenerError(f"{path}: {cause}. Nothing was changed. {remedy}") from error
