"""Review the calls that are ready, and record their release."""

from collections.abc import Collection, Iterable, Iterator

from screener.domain.block import Block
from screener.domain.call import CallStatus
from screener.domain.events import CallReleased, EntriesReviewed
from screener.domain.release import (
    Hold,
    Release,
    ReleaseItem,
    note_for,
    previous_report,
    unreleased_calls,
)
from screener.domain.test import SampleRef
from screener.errors import Hint, ScreenerError
from screener.lab.arguments import required_text
from screener.lab.outdated import let_calls_stand
from screener.lab.review_context import ReviewContext
from screener.lab.review_notes import Candidates, review_notes
from screener.lab.transaction import Transaction
from screener.samples import SampleDetails
from screener.store import carried, later_calls, queries, releases
from screener.store.events import (
    append_events,
    chain_head,
    reasons_for_change,
    utc_now,
)
from screener.text import listed
from screener.views.review import Review


def release_calls(
    transaction: Transaction, batch: str | None, include: Collection[str], reason: str | None
) -> Review:
    """Release every call that is ready, and the held ones that `include` names."""
    if include and reason is None:
        raise ScreenerError(
            "A call that is held goes out only with a reason. Give one.", Hint(reason="TEXT")
        )
    reason = None if reason is None else required_text(reason, "reason")
    batch_id = None if batch is None else transaction.choose_batch(batch).id
    review = Review(notes=list(_upgrade_old_batches(transaction, batch_id)))
    context = ReviewContext(transaction)
    blocks = [transaction.block(*key) for key in _blocks_to_review(transaction, batch_id)]
    candidates = dict(_candidates(transaction, blocks, context))
    without_release = set(include).difference(item.sample_id for item in candidates.values())
    if standing := without_release and let_calls_stand(transaction.db, without_release, batch):
        review.notes.append(f"Left as it stands since the restore: {listed(sorted(standing))}.")
    included = _included(candidates, [name for name in include if name not in standing])
    ready = {}
    for ref in sorted(candidates, key=lambda ref: (ref.batch_id, candidates[ref].sample_id)):
        item = candidates[ref]
        if item.hold is None or (item.can_be_included and ref in included):
            ready[ref] = item._replace(reason=_reason(transaction, ref, item, reason))
        else:
            review.held.append(item)
    review.released = list(ready.values())
    review.held.sort(key=lambda item: (item.batch, item.sample_id))
    review.checks = context.checks_about(candidates)
    review.notes += review_notes(transaction, blocks, context, candidates, ready)
    if ready:
        review.number = _store_release(transaction, ready, reason)
    review.reviewed = _record_partial_reviews(transaction, candidates, context)
    return review


def _blocks_to_review(transaction: Transaction, batch_id: int | None) -> list[tuple[int, int]]:
    blocks = releases.blocks_with_unreleased_calls(transaction.db)
    return [(batch, number) for batch, number in blocks if batch_id in (None, batch)]


def _upgrade_old_batches(transaction: Transaction, batch_id: int | None) -> Iterator[str]:
    """Upgrade the batches that the release covers, and yield notes on what that changed."""
    for old in sorted({batch for batch, _ in _blocks_to_review(transaction, batch_id)}):
        kept_no_releases = transaction.batch(old).row.is_from_version_0_1
        transaction.upgrade(old)
        if kept_no_releases:
            yield (
                f"{transaction.batch_name(old)} was run with an earlier version of screener, which "
                "kept no record of what was reported. Check that its calls do not go out twice."
            )
        yield from transaction.take_upgrade_notes()


def _candidates(
    transaction: Transaction, blocks: Iterable[Block], context: ReviewContext
) -> Iterator[tuple[SampleRef, ReleaseItem]]:
    """Yield each call that is new, or has changed since its release."""
    details: dict[int, dict[str, SampleDetails]] = {}  # By batch.
    for block in blocks:
        if block.batch_id not in details:
            details[block.batch_id] = transaction.batch(block.batch_id).sample_details()
        for sample, hold in unreleased_calls(block, context.facts(block)):
            call = block.calls[sample]
            withdrawn = call.status is CallStatus.WITHDRAWN  # No analyte's result goes out then.
            item = ReleaseItem(
                sample_id=block.samples[sample].id,
                batch=transaction.batch_name(block.batch_id),
                call=call,
                previous=previous_report(block, sample),
                hold=hold,
                details=details[block.batch_id].get(block.samples[sample].id, SampleDetails()),
                note=None if withdrawn else note_for(call, block.settings),
            )
            yield SampleRef(block.batch_id, block.number, sample), item


def _record_partial_reviews(
    transaction: Transaction, candidates: Candidates, context: ReviewContext
) -> list[ReleaseItem]:
    """Record the review of others' entries, behind calls that the reviewer's own entries hold."""
    reviewed = {
        ref: item
        for ref, item in candidates.items()
        if item.hold is Hold.ENTERED_BY_REVIEWER and len(context.unreviewed_authors(ref)) > 1
    }
    events = [
        EntriesReviewed(batch_id=ref.batch_id, sample_id=item.sample_id, new_value=str(item.call))
        for ref, item in reviewed.items()
    ]
    append_events(transaction.db, utc_now(), transaction.operator, events)
    return list(reviewed.values())


def _included(candidates: Candidates, include: Collection[str]) -> set[SampleRef]:
    """Return the held calls that have these sample IDs."""
    chosen = set()
    for sample_id in (required_text(text, "sample ID") for text in include):
        matching = [ref for ref, item in candidates.items() if item.sample_id == sample_id]
        held = [ref for ref in matching if candidates[ref].hold]
        if not matching:
            raise ScreenerError(
                f"{sample_id} has no call that waits for release. Check the ID, and where the "
                "sample stands.",
                Hint("explain", sample_id),
            )
        if len(held) > 1:
            names = listed(candidates[ref].batch for ref in held)
            raise ScreenerError(
                f"{sample_id} is held in the batches {names}. Choose one.", Hint(batch="NAME")
            )
        chosen.update(held)
    return chosen


def _reason(
    transaction: Transaction, ref: SampleRef, item: ReleaseItem, release_reason: str | None
) -> str | None:
    """Return why a call has changed since its release, and why it goes out despite its hold."""
    reasons = [release_reason if item.hold else None]
    if item.previous:
        reasons.insert(0, reasons_for_change(transaction.db, ref.batch_id, item.sample_id))
    return "; ".join(filter(None, reasons)) or None


def _store_release(transaction: Transaction, ready: Candidates, reason: str | None) -> int:
    """Store a release and its events, and return its number."""
    db, operator = transaction.db, transaction.operator
    number = queries.counters(db)["release"] + 1
    release = Release(number, utc_now(), operator, reason, chain_head(db), list(ready.values()))
    events = [
        CallReleased(
            batch_id=ref.batch_id,
            sample_id=item.sample_id,
            old_value=str(item.previous) if item.previous else None,
            new_value=str(item.call),
            reason=item.reason,
            release=number,
            chain_head=release.chain_head,
            call=item.call,
            note=item.note,
            release_reason=reason,
        )
        for ref, item in ready.items()
    ]
    first_time = [
        item
        for ref, item in ready.items()
        if ref.number not in transaction.block(ref.batch_id, ref.block).released
    ]
    releases.add_release(db, release, list(ready))
    carried.settle_by_release(db, release._replace(items=first_time))
    later_calls.forget_samples(db, [(item.sample_id, item.batch) for item in release.items])
    append_events(db, release.at, operator, events)
    return number
