"""Find the calls that a restore has set back, until their changes are entered again."""

from screener.domain.call import Call
from screener.domain.release import is_outdated, reports_differ
from screener.store import carried, queries
from screener.store.batches import BatchStore
from screener.store.database import Database
from screener.store.events import chain_head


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
            earlier = before[sample_id].call if sample_id in before else call
            changed = call.amended or (earlier.made and call.made and reports_differ(earlier, call))
            if changed and (sample_id, row.name) not in outdated_there:
                carried.add_later_call(new, row.name, sample_id, call)
