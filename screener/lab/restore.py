"""Put a backup in the place of the database, and keep what must not happen twice."""

import os
import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from screener.domain.events import DatabaseRestored
from screener.errors import ScreenerError
from screener.lab import earlier_reports
from screener.lab.transaction import Transaction
from screener.store import carried, copies, database, queries, releases
from screener.store.batches import BatchRow
from screener.store.database import Database
from screener.store.events import append_events, first_hash, utc_now
from screener.text import listed
from screener.verify.checks import verify

# What the counters skip if the old file cannot be read. A busy lab uses less in a month.
_NUMBERS_SKIPPED = {"test": 100_000, "plate": 1000, "release": 1000}
_ENTER_AGAIN = "What was entered after the backup is not in it. Enter it again from your records."


class Restoration(NamedTuple):
    """What `Lab.restore` did, or would do in a dry run."""

    kept: Path | None  # The name of the copy of the file that was replaced.
    next_numbers: dict[str, int]  # The next number of a test, a plate and a release.
    notes: list[str]


class _OldDatabase(NamedTuple):
    """What can still be read of the database that is being replaced."""

    copy: Database | None  # None if it is damaged or gone, or is another lab's.
    counters: dict[str, int]  # Empty if not even these can be read.


def restore(source: Path, path: Path, operator: str, dry_run: bool) -> Restoration:
    """Put the backup `source` at `path`. A copy of the old file is kept under a new name."""
    path = path.resolve() if path.is_symlink() else path
    if path.exists() and source.exists() and path.samefile(source):
        raise ScreenerError(f"{source} is the database itself. Name the backup.")
    time = utc_now().replace(":", "")
    kept = path.with_name(f"{path.name}.replaced-{time}-{os.urandom(2).hex()}")
    with ExitStack() as stack:
        # The slow check comes before the lock, so that it does not hold up the bench.
        new = stack.enter_context(closing(copies.snapshot_of_file(source)))
        with database.transaction(new, source, write=False):
            if faults := verify(new).faults:
                raise ScreenerError(
                    f"{source} fails verification: {faults[0]} Try an older backup."
                )
        live = stack.enter_context(copies.locked(path))
        existed, old = path.exists(), _read_old(live, new, stack)
        with database.transaction(new, source, write=True):
            notes = _bring_up_to_date(Transaction(new, operator, writing=True), old, source, path)
            next_numbers = {name: last + 1 for name, last in queries.counters(new).items()}
        if not dry_run and live:
            live.replace_with(new, kept)
        elif not dry_run:
            copies.replace_unusable_file(path, new, kept)
    next_numbers = {name: next_numbers[name] for name in _NUMBERS_SKIPPED}
    return Restoration(kept if existed else None, next_numbers, [_ENTER_AGAIN, *notes])


def _read_old(live: copies.LockedDatabase | None, new: Database, stack: ExitStack) -> _OldDatabase:
    copy, counters = None, {}
    if live:
        with suppress(sqlite3.Error):
            counters = queries.counters(live.db)
        with suppress(ScreenerError):
            copy = stack.enter_context(closing(copies.migrated_snapshot(live.db, live.path)))
            counters = queries.counters(copy)
    # A database that someone began after the real one was lost knows nothing of its releases.
    is_same_history = copy and first_hash(copy) == first_hash(new)
    return _OldDatabase(copy if is_same_history else None, counters)


def _bring_up_to_date(
    transaction: Transaction, old: _OldDatabase, source: Path, path: Path
) -> list[str]:
    """Add to the backup what the old database knew had left the lab. Return notes on that."""
    db = transaction.db
    queries.raise_counters(db, **old.counters)
    if old.copy:
        lacking = carried.carry_releases(old.copy, db)
        carried.carry_deliveries_and_backups(old.copy, db)
        notes = [_carried_note(lacking)] if lacking else []
        unknown = {row.name for row in queries.all_batches(old.copy) if row.releases_unknown}
    else:
        # The same backup may be restored twice, and must not give the same numbers both times.
        leaps = 1 + len(list(path.parent.glob(f"{path.name}.replaced-*[0-9a-f]")))
        own = queries.counters(db)
        queries.raise_counters(
            db, **{name: own[name] + leaps * skipped for name, skipped in _NUMBERS_SKIPPED.items()}
        )
        notes = [
            "How far the old file had counted is not known, so the numbers leap ahead.",
            "What was released after the backup is not known either. Every call that the backup "
            "has not released is held: ask the receiver what it has, and include the others by "
            "name. Ask about any batch that was started after the backup, too.",
        ]
        unknown = {row.name for row in queries.all_batches(db)}
    _record_restore(transaction, source, unknown)
    for row in carried.batches_with_carried_calls(db):
        earlier_reports.remember(transaction, carried.claim_own_calls(db, row))
    return notes


def _carried_note(numbers: list[int]) -> str:
    return (
        f"The backup lacks release {listed(map(str, numbers))}, which is kept from the old "
        "database. Those calls do not go out again as new. One that now differs is held, and goes "
        "out as a correction only if you include it."
    )


def _record_restore(transaction: Transaction, source: Path, unknown: set[str]) -> None:
    """Put the restore into the audit trail of each batch that is not finished and released."""
    db = transaction.db
    rows: set[BatchRow] = set(queries.unfinished_batches(db) or queries.newest_batches(db, 1))
    unreleased = {batch_id for batch_id, _ in releases.blocks_with_unreleased_calls(db)}
    rows |= {transaction.batch(batch_id).row for batch_id in unreleased}
    events = []
    for row in sorted(rows):
        if row.name in unknown:
            transaction.batch(row.id).update(releases_unknown=True)
        events.append(
            DatabaseRestored(
                last=queries.counters(db),
                source=ascii(source.name)[1:-1],
                batch_id=row.id,
                releases_unknown=row.name in unknown or None,
            )
        )
    append_events(db, utc_now(), transaction.operator, events)
