"""Copy a database while others use it, and replace its content under the write lock."""

import hashlib
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from screener.errors import ScreenerError
from screener.files import output
from screener.store import database
from screener.store.database import Database

# SQLite would apply these files to any database that has the name before the ending.
_COMPANION_ENDINGS = ("-journal", "-wal", "-shm")
# Another program may have switched a file to WAL, and a copy takes that over.
_ROLLBACK_JOURNAL = "PRAGMA journal_mode = DELETE"


def snapshot(db: Database, path: Path) -> Database:
    """Return a private copy of the open database. Others wait only while it is being copied.

    The copy is a temporary file without a name, which disappears when it is closed.
    """
    copy = Database(sqlite3.connect("", isolation_level=None))
    try:
        with database.transaction(db, path, write=False):
            db.conn.backup(copy.conn)
    except BaseException:
        copy.close()
        raise
    return copy


def snapshot_of_file(path: Path) -> Database:
    """Return a private copy of a database with today's schema. The file is not migrated."""
    if not path.is_file():
        raise ScreenerError(f"There is no database at {path}. Check the name.")
    with (
        database.translate_errors(path),
        closing(database.open_unchecked(path)) as db,
        database.transaction(db, path, write=False),
    ):
        database.checked_version(db, path, may_be_empty=False)
        copy = snapshot(db, path)
    try:
        migrate_if_sound(copy, path)
    except BaseException:
        copy.close()
        raise
    return copy


def migrate_if_sound(copy: Database, path: Path) -> None:
    """Give a copy of the database at `path` today's schema, or raise an error if it is damaged."""
    with database.transaction(copy, path, write=True):
        if database.integrity_problems(copy):
            raise database.damaged_error(path)
        database.migrate(copy)


@contextmanager
def _draft_of(target: Path, purpose: str) -> Iterator[Path]:
    """Yield a new private file beside `target`, and remove it unless it has been renamed.

    Drafts for the same purpose that a killed program has left are removed first.
    """
    prefix = f".screener-{hashlib.sha256(os.fsencode(purpose)).hexdigest()[:8]}"
    draft = target.with_name(f"{prefix}-{os.urandom(3).hex()}.tmp")
    with output.explain_write_errors(target):
        for leftover in target.parent.glob(f"{prefix}-*.tmp*"):
            leftover.unlink(missing_ok=True)
        database.create_private(draft, shared=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)


def _write_file(db: Database, target: Path) -> None:
    with database.translate_errors(target), closing(sqlite3.connect(target)) as destination:
        destination.execute("PRAGMA journal_mode = OFF")  # An unfinished file is thrown away.
        db.conn.backup(destination)
        destination.execute(_ROLLBACK_JOURNAL)


def backup(db: Database, path: Path, target: Path) -> None:
    """Copy the open database at `path` to a new file, and check the copy."""
    if os.path.lexists(target):
        raise ScreenerError(f"{target} exists already. Give the backup a new name.")
    with _draft_of(target, f"backup {target.name}") as draft:
        with database.transaction(db, path, write=False):
            _write_file(db, draft)
        with database.translate_errors(path), closing(database.open_unchecked(draft)) as copy:
            if database.integrity_problems(copy):
                raise database.damaged_error(path)
        draft.replace(target)


class LockedDatabase(NamedTuple):
    """A database that no other program can read or write."""

    db: Database
    path: Path
    file: BinaryIO  # The same file, for copying it byte by byte.

    def replace_with(self, new: Database, kept: Path) -> None:
        """Keep a copy of the file as `kept`, and then overwrite its content in one transaction.

        The file itself stays, so programs that have it open see the new content at their next step.
        """
        with _draft_of(kept, f"keep {self.path.name}") as draft:
            with draft.open("wb") as copy:
                shutil.copyfileobj(self.file, copy)
                copy.flush()
                os.fsync(copy.fileno())
            _copy_permissions(self.path, draft)
            draft.replace(kept)
        with database.translate_errors(self.path):
            new.conn.backup(self.db.conn)
            self.db.execute(_ROLLBACK_JOURNAL)


@contextmanager
def locked(path: Path) -> Iterator[LockedDatabase | None]:
    """Wait for the write lock and hold it. Yield None if SQLite cannot use the file at all."""
    if not path.is_file():
        yield None
        return
    # Closing any handle of a file gives up the process's locks on it, so this one is closed last.
    with (
        database.translate_errors(path),
        path.open("rb") as file,
        closing(database.open_unchecked(path)) as db,
    ):
        yield LockedDatabase(db, path, file) if _lock(db) else None


def _lock(db: Database) -> bool:
    try:
        db.execute(_ROLLBACK_JOURNAL)
        db.execute("PRAGMA synchronous = EXTRA")
        db.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if database.primary_code(error) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            return False
        raise
    db.execute("PRAGMA locking_mode = EXCLUSIVE")  # The lock now outlasts the transaction.
    db.execute("ROLLBACK")
    return True


def replace_unusable_file(path: Path, new: Database, kept: Path) -> None:
    """Put a database where there is none, or one that no program can use. That one is kept."""
    with _draft_of(path, f"restore {path.name}") as draft:
        _write_file(new, draft)
        if path.exists():
            _copy_permissions(path, draft)
            with _draft_of(kept, f"keep {path.name}") as copy:
                shutil.copy(path, copy)
                copy.replace(kept)
        for ending in _COMPANION_ENDINGS:
            with suppress(FileNotFoundError):
                Path(f"{path}{ending}").replace(f"{kept}{ending}")
        draft.replace(path)


def _copy_permissions(source: Path, target: Path) -> None:
    shutil.copymode(source, target)
    if hasattr(os, "chown"):
        with suppress(OSError):  # A shared database keeps its group, if this user is in it.
            os.chown(target, -1, source.stat().st_gid)
