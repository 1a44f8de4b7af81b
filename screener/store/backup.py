"""Back a database up, and put a backup in its place."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from screener.domain.events import Event, Kind
from screener.errors import ScreenerError
from screener.files import output
from screener.lab.transaction import now
from screener.store import database, queries
from screener.store import events as chain
from screener.store.database import Database

# If the old file cannot say how far it had counted: more than a busy lab uses in a month.
_LEAP = {"test": 100_000, "plate": 1000, "release": 1000}


class Restoration(NamedTuple):
    kept: Path | None  # the file that was replaced, under its new name
    next_numbers: dict[str, int]  # of a test, a plate and a release
    notes: list[str]


def backup(db: Database, path: Path, target: Path) -> None:
    if os.path.lexists(target):
        raise ScreenerError(f"{target} exists already. Give the backup a new name.")
    draft = output.draft_beside(target)
    with output.writing(target):
        database.create_private(draft, shared=False)
        try:
            database.copy(db, path, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def restore(source: Path, path: Path, operator: str, dry_run: bool) -> Restoration:
    """Nothing is deleted: the old file moves aside, and takes its journal with it."""
    path = path.resolve() if path.is_symlink() else path
    if path.exists() and source.exists() and path.samefile(source):
        raise ScreenerError(f"{source} is the database itself. Name the backup.")
    draft, at = output.draft_beside(path), now()
    kept = path.with_name(f"{path.name}.replaced-{at.replace(':', '')}-{os.urandom(2).hex()}")
    with output.writing(path):
        try:
            database.create_private(draft, shared=False)
            database.copy_file(source, draft)
            counted = _counters(path)
            backed_up, last = _prepare(draft, source, counted, operator)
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
    return Restoration(kept if existed else None, {name: last[name] + 1 for name in _LEAP}, notes)


def _counters(path: Path) -> dict[str, int] | None:
    """Read from a copy, since the file may be damaged and must stay as it is."""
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
    draft: Path, source: Path, counted: dict[str, int] | None, operator: str
) -> tuple[dict[str, int], dict[str, int]]:
    """Gives the counters as they were in the backup, and as they are now."""
    from screener.verify.checks import verify

    with closing(database.connect(draft)) as db, database.transaction(db, draft, write=True):
        if faults := verify(db).faults:
            raise ScreenerError(f"{source} fails verification: {faults[0]} Try an older backup.")
        own = queries.counters(db)
        queries.count_up_to(db, **(counted or {name: own[name] + _LEAP[name] for name in _LEAP}))
        last = queries.counters(db)
        events = [
            Event(
                Kind.RESTORED, detail={"last": last}, source=ascii(source.name)[1:-1], batch_id=b.id
            )
            for b in queries.unfinished(db) or queries.newest(db, 1)
        ]
        chain.append(db, now(), operator, events)
    return own, last


def _swap(draft: Path, path: Path, kept: Path) -> None:
    """The journal must never meet the new file, which it would corrupt."""
    if path.exists():
        draft.chmod(path.stat().st_mode)
        if hasattr(os, "chown"):
            with suppress(OSError):  # a shared database keeps its group
                os.chown(draft, -1, path.stat().st_gid)
        path.replace(kept)
    with suppress(FileNotFoundError):
        Path(f"{path}-journal").replace(f"{kept}-journal")
    draft.replace(path)
