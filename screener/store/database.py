"""Open, create, upgrade and copy the database, and keep each command in one transaction."""

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from screener.errors import ScreenerError
from screener.store import schema

# sqlite-utils imports these where it finds them, only to learn their number types.
# That would double the start-up time of every bench command.
_unwanted = [name for name in ("numpy", "pandas") if name not in sys.modules]
sys.modules.update(dict.fromkeys(_unwanted))  # type: ignore[arg-type]
try:
    from sqlite_utils import Database as Database
finally:
    for _name in _unwanted:
        del sys.modules[_name]

WAIT_SECONDS = 120
_CHECK_WHOLE_BELOW = 4 << 20  # bytes; larger files are checked as they are read, and by verify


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
        # URI form, so that nothing is created and no name (":memory:") is special.
        uri = path.resolve().as_uri().replace("file://", "file:////", path.drive.startswith("\\\\"))
        connection = sqlite3.connect(
            f"{uri}?mode=rw", timeout=WAIT_SECONDS, isolation_level=None, uri=True
        )
        try:
            db = Database(connection, execute_plugins=False)
            with transaction(db, path, write=False):
                version = _checked_version(db, path, create)
            # The rollback journal stays: WAL is unsafe on the network drives that labs use.
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("PRAGMA foreign_keys = ON")
            if 0 < version < len(schema.MIGRATIONS):
                with transaction(db, path, write=True):
                    migrate(db)
        except BaseException:
            connection.close()
            raise
    return db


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
    if db.conn.in_transaction:  # the outer one decides
        yield
        return
    with _explained(path):
        db.conn.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            if keep:
                db.conn.execute("COMMIT")
        finally:
            db.conn.rollback()


def copy(db: Database, path: Path, target: Path) -> None:
    """A consistent copy, even while others write."""
    with transaction(db, path, write=False), _explained(target):
        db.execute("SELECT count(*) FROM batches").fetchone()  # takes the read lock
        with closing(sqlite3.connect(target)) as destination:
            db.conn.backup(destination)
        if integrity_faults(db):
            raise _damaged(path)


def _not_ours(path: Path) -> ScreenerError:
    return ScreenerError(f"{path} is not a screener database. Name the right file with --db.")


def _damaged(path: Path, sign: str = "") -> ScreenerError:
    return ScreenerError(f"{path} is damaged{sign}. Keep it as it is, and go on from a backup.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ScreenerError(
            f"Cannot use {path}: {error.strerror}. Check the folder and your right to write there."
        ) from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _not_ours(path) from error
        remedy = {
            sqlite3.SQLITE_BUSY: "Another program has it locked. Close that, and try again.",
            sqlite3.SQLITE_FULL: "Free some disk space, and try again.",
            sqlite3.SQLITE_IOERR: "Check the disk's free space and connection, and try again.",
            sqlite3.SQLITE_READONLY: "The file or its folder is read-only. Get the right to write.",
            sqlite3.SQLITE_CANTOPEN: "Check that you may read and write the file and its folder.",
        }.get(code)
        if not remedy:
            raise _damaged(path, f" ({error})") from error
        raise ScreenerError(f"{path}: {error}. Nothing was changed. {remedy}") from error
