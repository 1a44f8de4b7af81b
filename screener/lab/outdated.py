"""Find the calls that a restore has set back, until what led to them is entered again.

A restore records what the old database last said of each call that it changed after the backup.
That is a "later call". A call that differs from one is outdated, and is held. A later call is
forgotten once a change of the call leads to it, or a person releases the call as it is.
"""

from collections.abc import Collection, Iterable, Iterator

from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.events import CallChanged, Event
from screener.domain.release import is_outdated, reports_differ
from screener.store import later_calls, queries
from screener.store.batches import BatchStore, SampleResult
from screener.store.database import Database
from screener.store.later_calls import LaterCall
from screener.views.outcome import Outcome


def outdated_calls(db: Database) -> dict[tuple[str, str], Call]:
    """Return what the old database last said of each outdated call, by sample ID and batch."""
    return {
        (later.sample_id, later.batch): later.call
        for later, call in _with_present_calls(db)
        if is_outdated(call, later.call)
    }


def _with_present_calls(db: Database) -> Iterator[tuple[LaterCall, Call]]:
    """Yield each later call of this database's samples, with the sample's call as it stands."""
    results: dict[str, dict[str, SampleResult]] = {}
    for later in later_calls.load(db):
        if later.batch not in results:
            results[later.batch] = _results(db, later.batch)
        yield later, results[later.batch][later.sample_id].call


def _results(db: Database, batch: str) -> dict[str, SampleResult]:
    row = queries.batch_named(db, batch)
    return BatchStore.open(db, row.id).sample_results() if row else {}


def remember_later_calls(old: Database, new: Database, lost: Iterable[Event]) -> None:
    """Record in the backup `new` the calls that the `lost` events of the database `old` changed.

    That includes batches which the backup lacks, since they may be started or restored again.
    """
    changed: dict[int, set[str]] = {}
    for event in lost:
        if isinstance(event, CallChanged) and event.sample_id:
            changed.setdefault(event.batch_id, set()).add(event.sample_id)
    _forget_what_the_backup_has(old, new)
    for batch_id, sample_ids in changed.items():
        store = BatchStore.open(old, batch_id)
        batch, results = store.row.name, store.sample_results()
        before = {name: result.call for name, result in _results(new, batch).items()}
        for name in sorted(sample_ids):
            if _must_be_watched(before.get(name, PENDING), results[name]):
                later_calls.add(new, LaterCall(name, batch, results[name].call))
    in_old = {(row.name, row.plan_sha256) for row in queries.all_batches(old)}
    for row in queries.all_batches(new):
        if (row.name, row.plan_sha256) not in in_old:  # It may have been started again there.
            later_calls.adopt(new, row)


def _forget_what_the_backup_has(old: Database, new: Database) -> None:
    """Forget the changes that an earlier restore had set back, and that this one brings back."""
    lacking = outdated_calls(old)
    later_calls.forget(
        new,
        [
            later
            for later, call in _with_present_calls(new)
            if (later.sample_id, later.batch) in lacking
            and call.made
            and not reports_differ(call, later.call)
        ],
    )


def _must_be_watched(in_backup: Call, later: SampleResult) -> bool:
    """Return whether the backup could release another call than the old database's, unnoticed."""
    call = later.call
    if call.amended or call.status is CallStatus.WITHDRAWN:
        return True  # Even if the backup has the same, since the changes may be entered in part.
    if in_backup.made:
        return reports_differ(in_backup, call)
    return call.made and later.release is None  # A released call is carried over with its release.


def forget_changes_entered_again(db: Database, outcome: Outcome) -> None:
    """Forget each later call that a call has now become."""
    if watched := later_calls.load(db):
        now = {name: new for name, old, new in outcome.calls if old.made or new.made}
        later_calls.forget(
            db,
            [
                later
                for later in watched
                if later.batch == outcome.batch
                and later.sample_id in now
                and not reports_differ(now[later.sample_id], later.call)
            ],
        )


def let_calls_stand(db: Database, sample_ids: Collection[str], batch: str | None) -> set[str]:
    """Stop watching these samples, whose changes are not to be entered again. Return those."""
    keys = [key for key in outdated_calls(db) if key[0] in sample_ids and batch in (None, key[1])]
    later_calls.forget_samples(db, keys)
    return {sample_id for sample_id, _ in keys}
