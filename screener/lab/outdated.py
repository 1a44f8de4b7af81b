"""Find the calls that a restore has set back, until their changes are entered again."""

from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.release import is_outdated, reports_differ
from screener.store import carried, queries
from screener.store.batches import BatchStore
from screener.store.database import Database
from screener.store.events import chain_head, read_events
from screener.views.outcome import Outcome


def outdated_calls(db: Database) -> dict[tuple[str, str], Call]:
    """Return what the old database last said of each outdated call, by sample ID and batch."""
    found = {}
    for (sample_id, batch), later in carried.later_calls(db).items():
        row = queries.batch_named(db, batch)
        now = row and BatchStore.open(db, row.id).sample_results(sample_id).get(sample_id)
        if now and is_outdated(now.call, later):
            found[sample_id, batch] = later
    return found


def remember_later_calls(old: Database, new: Database) -> None:
    """Record in the backup `new` each call that had been changed in the database `old`.

    That includes batches which the backup lacks, since they may come back with another backup.
    """
    outdated_there = outdated_calls(old)  # For these, an earlier restore has recorded the truth.
    for row in queries.all_batches(old):
        same = queries.batch_named(new, row.name)
        if same and chain_head(new, same.id) == chain_head(old, row.id):
            continue
        before = BatchStore.open(new, same.id).sample_results() if same else {}
        for sample_id, (call, *_) in BatchStore.open(old, row.id).sample_results().items():
            earlier = before[sample_id].call if sample_id in before else PENDING
            if earlier.made:
                changed = reports_differ(earlier, call)
            elif call.status is CallStatus.WITHDRAWN:
                changed = True  # The results alone, entered again, would give it another call.
            else:  # A call that the backup has yet to make matters only if it was changed later.
                known = _count_events(new, same.id, sample_id) if same and earlier.amended else 0
                changed = call.amended and _count_events(old, row.id, sample_id) > known
            if changed and (sample_id, row.name) not in outdated_there:
                carried.add_later_call(new, row.name, sample_id, call)


def forget_changes_entered_again(db: Database, outcome: Outcome) -> None:
    """Stop watching each call that has now become what the old database last said."""
    if later := carried.later_calls(db):
        carried.forget_later_calls(
            db,
            [
                key
                for sample_id, old, new in outcome.calls
                if (key := (sample_id, outcome.batch)) in later
                and (old.made or new.made)
                and not reports_differ(new, later[key])
            ],
        )


def _count_events(db: Database, batch_id: int, sample_id: str) -> int:
    return len(list(read_events(db, batch_id=batch_id, sample_id=sample_id)))
