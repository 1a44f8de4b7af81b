"""Put a backup in the place of the database, and keep what must not happen twice.

The backup does not know what has happened since it was made. Three things are therefore taken from
the old database:

- Its counters, so that no test ID, plate name or release number is given out again.
- Its releases and their deliveries, so that no call goes out again as new (store/carried.py).
- The calls that it had made or changed, so that any other version of them is held (outdated.py).

If the old database is damaged or gone, none of that is known for certain. The counters then leap
ahead, and a person must decide on each call and each release that the backup has not sent out.
"""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from screener.domain.events import (
    EVENT_CLASSES,
    BatchStarted,
    DatabaseRestored,
    Event,
    MembersChanged,
)
from screener.errors import ScreenerError
from screener.lab import earlier_reports
from screener.lab.outdated import outdated_calls, remember_later_calls
from screener.lab.transaction import Transaction
from screener.store import carried, copies, database, deliveries, queries, releases
from screener.store.batches import BatchRow
from screener.store.database import Database
from screener.store.events import (
    append_events,
    first_hash,
    last_shared_event,
    last_time,
    read_events,
    utc_now,
)
from screener.text import counted, listed
from screener.verify.checks import verify

# What the counters skip if the old file cannot be read. A busy lab uses less in a month.
_NUMBERS_SKIPPED = {"test": 100_000, "plate": 1000, "release": 1000}
_HOURS_FOR_A_LEAP = 200
_MAX_HOURS = 24 * 366  # A wrong clock must not give numbers that nobody can type.
# The kinds of lost events that a person is told of, and the most that are named.
_KINDS_LISTED = [BatchStarted.kind, MembersChanged.kind]
_KINDS_LISTED += [kind for kind, each in EVENT_CLASSES.items() if each.is_intervention]
_MOST_CHANGES = 200
_SIGNS_OF_DAMAGE = sqlite3.DatabaseError, ValueError, TypeError, LookupError


class Restoration(NamedTuple):
    """What `Lab.restore` did, or would do in a dry run."""

    kept: Path | None  # The name of the copy of the file that was replaced.
    next_numbers: dict[str, int]  # The next number of a test, a plate and a release.
    notes: list[str]


class _OldDatabase(NamedTuple):
    """What can still be read of the database that is being replaced."""

    copy: Database | None = None
    # It is sound, and the backup was made from it. Otherwise it may not know of every release.
    is_complete: bool = False
    is_another: bool = False  # It is sound, and has a history of its own.


class _SinceBackup(NamedTuple):
    """What has happened after the backup was made."""

    carried_releases: list[int]  # The backup lacked these, and now has them.
    releases_unknown: bool  # There may be more.
    # The backup has not delivered these releases, but someone may have.
    unsure_deliveries: Sequence[int] = ()
    lost_events: Sequence[Event] = ()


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
            since = _take_from_old(old, new, path)
            _tell_batches(Transaction(new, operator, writing=True), source, since.releases_unknown)
            notes, counters = list(_notes(new, since)), queries.counters(new)
        if not dry_run and live:
            live.replace_with(new, kept)
        elif not dry_run:
            copies.replace_unusable_file(path, new, kept)
    if old.is_another:
        foreign = listed(map(str, since.carried_releases))
        notes += [f"Release {foreign} is of that other database."] if foreign else []
        notes.insert(
            0,
            f"THIS BACKUP IS NOT OF THE DATABASE THAT IT REPLACES. If you did not mean that, "
            f"restore {kept}, which has everything that was in it.",
        )
    next_numbers = {name: counters[name] + 1 for name in _NUMBERS_SKIPPED}
    return Restoration(kept if existed else None, next_numbers, notes)


def _read_old(live: copies.LockedDatabase | None, new: Database, stack: ExitStack) -> _OldDatabase:
    copy = None
    with suppress(ScreenerError):
        if live:
            copy = stack.enter_context(closing(copies.snapshot(live.db, live.path)))
            with database.transaction(live.db, live.path, write=False):
                database.checked_version(live.db, live.path, may_be_empty=False)
            copies.migrate_if_sound(copy, live.path)
            # Someone may have begun a new database after the real one was lost.
            is_origin = first_hash(new) in (None, first_hash(copy))
            return _OldDatabase(copy, is_origin, not is_origin and bool(first_hash(copy)))
    return _OldDatabase(copy)


def _take_from_old(old: _OldDatabase, new: Database, path: Path) -> _SinceBackup:
    """Add to the backup what has happened since it was made, as far as that can be known."""
    since = None
    if old.copy and (old.is_complete or old.is_another):
        new.execute("SAVEPOINT untouched")
        try:
            since = _take_from_sound(old.copy, new, path, is_complete=old.is_complete)
        except _SIGNS_OF_DAMAGE:  # SQLite finds a file sound whatever its cells hold.
            new.execute("ROLLBACK TO untouched")
    since = since or _take_from_damaged(old.copy, new, path)
    if since.releases_unknown:
        # Another database's releases may be for another receiver, or be history under a new number.
        certain = [] if old.is_another else since.carried_releases
        return since._replace(unsure_deliveries=deliveries.doubt_all_undelivered(new, certain))
    return since


def _take_from_sound(
    old: Database, new: Database, path: Path, *, is_complete: bool
) -> _SinceBackup:
    """Add to the backup what has happened in a database that can be read whole."""
    # The old database may itself have come from a restore that could not read its predecessor.
    has_gap = bool(carried.restores_without_history(old) - carried.restores_without_history(new))
    if not is_complete:
        _allow_for_unknown_history(new, path)
    carried_releases = _copy_records(old, new, skipped=())
    if not is_complete:
        carried.match_only_by_id(new, carried_releases)
    remember_later_calls(old, new, shared := last_shared_event(new, old))
    lost = [event for kind in _KINDS_LISTED for event in read_events(old, after=shared, kind=kind)]
    lost.sort(key=lambda event: event.id)
    return _SinceBackup(carried_releases, has_gap or not is_complete, lost_events=lost)


def _take_from_damaged(old: Database | None, new: Database, path: Path) -> _SinceBackup:
    """Add to the backup what is left of the old database."""
    _allow_for_unknown_history(new, path)
    carried_releases = _copy_records(old, new, skipped=_SIGNS_OF_DAMAGE) if old else []
    return _SinceBackup(carried_releases, releases_unknown=True)


def _allow_for_unknown_history(db: Database, path: Path) -> None:
    _leap_ahead(db, path)
    carried.add_restore_without_history(db)


def _copy_records(old: Database, new: Database, skipped: carried.Errors) -> list[int]:
    """Copy the counters, releases and deliveries. Return the releases that the backup lacked."""
    carried_releases = []
    with suppress(*skipped):
        queries.raise_counters(new, **queries.counters(old))
    with suppress(*skipped):
        carried_releases = carried.carry_releases(old, new, skipped)
        carried.carry_records(old, new)
    return carried_releases


def _leap_ahead(db: Database, path: Path) -> None:
    """Raise the counters past any number that may have been given out since the backup.

    The same backup may be restored twice, and must not give the same numbers both times. So the
    leap grows with each replaced file, and with the backup's age in case those files are lost too.
    """
    leaps = 1 + len(list(path.parent.glob(f"{path.name}.replaced-*[0-9a-f]")))
    age = datetime.fromisoformat(utc_now()) - datetime.fromisoformat(last_time(db) or utc_now())
    hours = min(max(age // timedelta(hours=1), 0), _MAX_HOURS)
    own = queries.counters(db)
    queries.raise_counters(
        db,
        **{
            name: own[name] + leaps * skipped + hours * skipped // _HOURS_FOR_A_LEAP
            for name, skipped in _NUMBERS_SKIPPED.items()
        },
    )


def _tell_batches(transaction: Transaction, source: Path, releases_unknown: bool) -> None:
    """Record the restore in the batches that it affects, with their calls that have gone out."""
    db, in_work = transaction.db, _batches_in_work(transaction)
    _record_restore(transaction, in_work, source, releases_unknown)
    carried.mark_matched_by_batch(db)
    for row in sorted({*in_work, *carried.batches_with_carried_calls(db)}):
        earlier_reports.remember_carried_calls(transaction, row.id)


def _batches_in_work(transaction: Transaction) -> list[BatchRow]:
    """Return the batches that are not finished and released, or else the newest."""
    db = transaction.db
    rows = set(queries.unfinished_batches(db) or queries.newest_batches(db, 1))
    unreleased = {batch_id for batch_id, _ in releases.blocks_with_unreleased_calls(db)}
    return sorted(rows | {transaction.batch(batch_id).row for batch_id in unreleased})


def _record_restore(
    transaction: Transaction, batches: list[BatchRow], source: Path, releases_unknown: bool
) -> None:
    """Put the restore into the audit trail of each of these batches."""
    events = []
    for row in batches:
        if releases_unknown:
            transaction.batch(row.id).update(releases_unknown=True)
        events.append(
            DatabaseRestored(
                last=queries.counters(transaction.db),
                source=ascii(source.name)[1:-1],
                batch_id=row.id,
                releases_unknown=releases_unknown or None,
            )
        )
    append_events(transaction.db, utc_now(), transaction.operator, events)


def _notes(db: Database, since: _SinceBackup) -> Iterator[str]:
    """Yield what the person who restores must know and do."""
    yield (
        "What was entered after the backup is not in it. Enter it again from your records, before "
        "you release a call or throw a tube away."
    )
    started = (event for event in since.lost_events if isinstance(event, BatchStarted))
    if batches := [f"{event.batch} ({counted(event.samples, 'sample')})" for event in started]:
        yield f"The backup lacks {listed(batches, 50)}. Start each again, under the same name."
    if changes := list(dict.fromkeys(_changes_in_words(since.lost_events))):
        which = "these changes" if len(changes) <= _MOST_CHANGES else "many changes, and last these"
        yield f"Besides results, that includes {which}. {'. '.join(changes[-_MOST_CHANGES:])}."
    if since.carried_releases:
        yield (
            f"The backup lacks release {listed(map(str, since.carried_releases))}, which is kept "
            "from the old database. Those calls do not go out again as new. One that now differs "
            "is held, and goes out as a correction only if you include it."
        )
    if since.releases_unknown:
        yield (
            "What was released after the backup is not fully known, and the numbers leap ahead. "
            "Every call that the backup has not released is held: ask the receiver what it has, "
            "and include the others by name. Ask about any batch that was started after the "
            "backup, too."
        )
    if since.unsure_deliveries:
        yield (
            f"Release {listed(map(str, since.unsure_deliveries))} may have been delivered after "
            "the backup, and corrected since. It is not sent by itself: ask the receiver, and "
            "export it by number."
        )
    if outdated := [sample_id for sample_id, _ in outdated_calls(db)]:
        yield (
            f"After the backup, the call had been changed for {listed(outdated, 50)}. Enter that "
            "change again. Until then, the call is held."
        )


def _changes_in_words(events: Iterable[Event]) -> Iterator[str]:
    """Yield what people put right or said about tubes, which no sheet or export shows."""
    for event in events:
        if isinstance(event, MembersChanged) and (event.out or event.strays):
            out = [f"{name} did not go into {event.test_id}" for name in event.out]
            yield from out + [f"{name} went into {event.test_id}" for name in event.strays or ()]
        elif event.is_intervention and not isinstance(event, DatabaseRestored):
            yield event.describe(event.sample_id or event.test_id or "")
