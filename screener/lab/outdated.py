"""Find the calls that a restore has set back, until what led to them is entered again.

A restore records what the old database last said of each call that it changed after the backup.
That is a "later call". A call that differs from one is outdated, and is held. A later call is
forgotten only when its sample is released or included by name. Even a call that agrees with it may
yet be changed away from it, if only some of the lost changes are entered again.
"""

from collections.abc import Collection, Iterable, Iterator

from screener.domain.block import Block
from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.events import CallChanged, CallReleased
from screener.domain.release import is_outdated, reports_differ
from screener.panel import Result, format_panel
from screener.store import later_calls, queries
from screener.store.batches import BatchStore, SampleResult
from screener.store.database import Database
from screener.store.events import read_event_rows
from screener.store.later_calls import LaterCall
from screener.views.outcome import Outcome


def outdated_calls(db: Database) -> dict[tuple[str, str], Call]:
    """Return what the old database last said of each outdated call, by sample ID and batch."""
    return {
        (later.sample_id, later.batch): later.call
        for later, call in _with_present_calls(db)
        if is_outdated(call, later.call) or (later.is_owed and not (call.made or call.amended))
    }


def set_back_calls(db: Database) -> set[tuple[str, str]]:
    """Return the watched calls that were never changed, so that only a restore explains them."""
    pairs = _with_present_calls(db)
    return {(later.sample_id, later.batch) for later, call in pairs if not call.amended}


def _with_present_calls(db: Database) -> Iterator[tuple[LaterCall, Call]]:
    """Yield each later call with the sample's call as it stands, which is pending if it is lost."""
    results: dict[str, dict[str, SampleResult]] = {}
    for later in later_calls.load(db):
        if later.batch not in results:
            results[later.batch] = _results(db, later.batch)
        result = results[later.batch].get(later.sample_id)
        yield later, result.call if result else PENDING


def _results(db: Database, batch: str) -> dict[str, SampleResult]:
    row = queries.batch_named(db, batch)
    return BatchStore.open(db, row.id).sample_results() if row else {}


def remember_later_calls(old: Database, new: Database, after: int) -> None:
    """Record in the backup `new` the calls that `old` has changed `after` the event with that ID.

    That includes batches which the backup lacks, since they may be started or restored again.
    """
    changed: dict[int, set[str]] = {}
    for event in read_event_rows(old, after=after, kind=CallChanged.kind):
        changed.setdefault(event["batch_id"], set()).add(event["sample_id"])
    corrections = {
        (row["batch_id"], row["sample_id"])
        for row in read_event_rows(old, after=after, kind=CallReleased.kind)
        if row["old_value"]
    }
    for batch_id, sample_ids in changed.items():
        store = BatchStore.open(old, batch_id)
        batch, results = store.row.name, store.sample_results()
        before = {name: result.call for name, result in _results(new, batch).items()}
        for name in sorted(sample_ids):
            later = results[name]
            if (batch_id, name) in corrections or _must_be_watched(
                before.get(name, PENDING), later
            ):
                later_calls.add(new, LaterCall(name, batch, later.call, later.correction_owed))
    _remember_positive_pools(old, new)
    in_old = {(row.name, row.plan_sha256) for row in queries.all_batches(old)}
    for row in queries.all_batches(new):
        if (row.name, row.plan_sha256) not in in_old:  # It may have been started again there.
            later_calls.adopt(new, row)
    for name in {later.batch for later in later_calls.load(new) if later.positive_test}:
        if batch_row := queries.batch_named(new, name):
            _forget_positives(new, name, BatchStore.open(new, batch_row.id).load_blocks())


def _remember_positive_pools(old: Database, new: Database) -> None:
    """Watch each sample that awaits its call after a positive test, until that is entered again."""
    for row in queries.unfinished_batches(old):
        for block in BatchStore.open(old, row.id).load_blocks():
            for sample, test in _positive_tests(block):
                if block.calls.get(sample, PENDING) == PENDING:
                    later = LaterCall(
                        block.samples[sample].id, row.name, PENDING, positive_test=test
                    )
                    later_calls.add(new, later)


def _positive_tests(block: Block) -> Iterator[tuple[int, str]]:
    """Yield each sample of each positive test, in order, with that test's pool and result."""
    for test in block.tests.values():
        if test.panel and test.result is Result.POSITIVE:
            in_words = f"{test.pool} {format_panel(test.panel)}"
            yield from ((sample, in_words) for sample in test.possible_members)


def _forget_positives(db: Database, batch: str, blocks: Iterable[Block]) -> None:
    """Stop watching the samples whose positive test these blocks of the batch have."""
    if watched := [each for each in later_calls.load(db) if each.positive_test]:
        present = {
            (block.samples[sample].id, batch, test)
            for block in blocks
            for sample, test in _positive_tests(block)
        }
        later_calls.forget(
            db,
            [
                each
                for each in watched
                if (each.sample_id, each.batch, each.positive_test) in present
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


def forget_what_is_open_again(db: Database, outcome: Outcome, blocks: Iterable[Block]) -> None:
    """Forget a pending later call once the call is taken back again, or its pool is positive again.

    Whatever call follows from there is a new one. `blocks` are those that the command has changed.
    """
    if pending := [each for each in later_calls.load(db) if not each.call.made]:
        keys = {
            (name, outcome.batch) for name, old, new in outcome.calls if old.made and not new.made
        }
        later_calls.forget(db, [each for each in pending if (each.sample_id, each.batch) in keys])
        _forget_positives(db, outcome.batch, blocks)


def let_calls_stand(db: Database, sample_ids: Collection[str], batch: str | None) -> set[str]:
    """Stop watching these samples, whose changes are not to be entered again. Return those."""
    keys = [key for key in outdated_calls(db) if key[0] in sample_ids and batch in (None, key[1])]
    later_calls.forget_samples(db, keys)
    return {sample_id for sample_id, _ in keys}
