"""Back a database up, and put a backup in its place."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from screener.domain.events import DatabaseRestored
from screener.errors import ScreenerError
from screener.files import output
from screener.store import database, queries
from screener.store.database import Database
from screener.store.events import append_events, utc_now

CheckDatabase = Callable[[Database], list[str]]  # Returns the problems that it finds.

# What the counters skip if the old file cannot be read. A busy lab uses less in a month.
_NUMBERS_SKIPPED = {"test": 100_000, "plate": 1000, "release": 1000}


class Restoration(NamedTuple):
    """What `Lab.restore` did, or would do in a dry run."""

    kept: Path | None  # The new name of the file that was replaced.
    next_numbers: dict[str, int]  # The next number of a test, a plate and a release.
    notes: list[str]


def backup(db: Database, path: Path, target: Path) -> None:
    """Copy the open database at `path` to a new file."""
    if os.path.lexists(target):
        raise ScreenerError(f"{target} exists already. Give the backup a new name.")
    draft = output.temporary_path_beside(target)
    with output.explain_write_errors(target):
        database.create_private(draft, shared=False)
        try:
            database.copy(db, path, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def restore(
    source: Path, path: Path, operator: str, dry_run: bool, check: CheckDatabase
) -> Restoration:
    """Put the backup `source` at `path`. The old file and its journal are kept under a new name."""
    path = path.resolve() if path.is_symlink() else path
    if path.exists() and source.exists() and path.samefile(source):
        raise ScreenerError(f"{source} is the database itself. Name the backup.")
    draft, at = output.temporary_path_beside(path), utc_now()
    kept = path.with_name(f"{path.name}.replaced-{at.replace(':', '')}-{os.urandom(2).hex()}")
    with output.explain_write_errors(path):
        try:
            database.create_private(draft, shared=False)
            database.copy_file(source, draft)
            counted = _counters(path)
            backed_up, last = _prepare(draft, source, counted, operator, check)
            existed = path.exists()
            if not dry_run:
                _swap(draft, path, kept)
        finally:
            draft.unlink(missing_ok=True)
    notes = ["What was entered after the backup is not in it. Enter it again from your records."]
    if counted is None:
        notes.append("How far the old file had counted is not known, so the numbers leap ahead.")
    elif counted["release"] > backed_up["release"]:
        notes.append(
            f"The backup lacks every release from number {backed_up['release'] + 1} on. "
            "Those calls will be offered for release again: do not send them twice."
        )
    return Restoration(
        kept if existed else None, {name: last[name] + 1 for name in _NUMBERS_SKIPPED}, notes
    )


def _counters(path: Path) -> dict[str, int] | None:
    """Return the old file's counters. It may be damaged and must not change, so a copy is read."""
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory() as folder, suppress(OSError, sqlite3.Error, ScreenerError):
        copy = Path(shutil.copy(path, Path(folder) / "old.db"))
        with suppress(FileNotFoundError):
            shutil.copy(f"{path}-journal", f"{copy}-journal")
        copy.chmod(0o600)
        with closing(database.connect(copy)) as db:
            return queries.counters(db)
    return None


def _prepare(
    draft: Path, source: Path, counted: dict[str, int] | None, operator: str, check: CheckDatabase
) -> tuple[dict[str, int], dict[str, int]]:
    """Verify the copy of the backup and raise its counters. Return them before and after that."""
    with closing(database.connect(draft)) as db, database.transaction(db, draft, write=True):
        if faults := check(db):
            raise ScreenerError(f"{source} fails verification: {faults[0]} Try an older backup.")
        own = queries.counters(db)
        queries.raise_counters(
            db,
            **(counted or {name: own[name] + _NUMBERS_SKIPPED[name] for name in _NUMBERS_SKIPPED}),
        )
        last = queries.counters(db)
        events = [
            DatabaseRestored(last=last, source=ascii(source.name)[1:-1], batch_id=b.id)
            for b in queries.unfinished_batches(db) or queries.newest_batches(db, 1)
        ]
        append_events(db, utc_now(), operator, events)
    return own, last


def _swap(draft: Path, path: Path, kept: Path) -> None:
    """Move the old file aside with its journal, which would corrupt the new one, and replace it."""
    if path.exists():
        draft.chmod(path.stat().st_mode)
        if hasattr(os, "chown"):
            with suppress(OSError):  # a shared database keeps its group
                os.chown(draft, -1, path.stat().st_gid)
        path.replace(kept)
    with suppress(FileNotFoundError):
        Path(f"{path}-journal").replace(f"{kept}-journal")
    draft.replace(path)
