"""The warnings that a reviewer sees before a release."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from screener.domain.block import Block
from screener.domain.call import CallStatus
from screener.domain.release import (
    Hold,
    ReleaseItem,
    all_holds,
    missed_strays,
    unexplained_by_strays,
)
from screener.domain.test import SampleRef
from screener.lab.review_context import ReviewContext
from screener.lab.transaction import Transaction
from screener.store import queries, releases
from screener.text import listed

Candidates = Mapping[SampleRef, ReleaseItem]


def review_notes(
    transaction: Transaction,
    blocks: Collection[Block],
    context: ReviewContext,
    candidates: Candidates,
    ready: Candidates,
) -> Iterator[str]:
    """Yield the notes on the `candidates` of these blocks, of which the `ready` ones go out."""
    yield from _notes_on_further_holds(blocks, context, candidates)
    yield from _notes_on_shared_ids(transaction, ready)
    yield from _notes_on_strays(blocks, context, ready)
    positive = {
        item.sample_id for item in ready.values() if item.call.status is CallStatus.POSITIVE
    }
    hosts = queries.recent_tests_with_strays(transaction.db, positive)
    yield from notes_on_missed_strays(transaction, context, hosts)


def _notes_on_further_holds(
    blocks: Iterable[Block], context: ReviewContext, candidates: Candidates
) -> Iterator[str]:
    """Yield the reasons that lie behind a hold for a restore or for a second reviewer."""
    hiding = Hold.OUTDATED, Hold.EARLIER_REPORT, Hold.RELEASES_UNKNOWN, Hold.ENTERED_BY_REVIEWER
    shown = {ref: item.hold for ref, item in candidates.items() if item.hold in hiding}
    affected = {ref[:2] for ref in shown}
    names: dict[Hold, list[str]] = {}
    for block in (block for block in blocks if (block.batch_id, block.number) in affected):
        for sample, holds in all_holds(block, context.facts(block, for_operator=False)):
            first = shown.get(SampleRef(block.batch_id, block.number, sample))
            for hold in holds:
                if first and hold is not first:
                    names.setdefault(hold, []).append(block.samples[sample].id)
    for hold, sample_ids in names.items():
        yield f"Held for a second reason ({hold}): {listed(sample_ids, 50)}."


def _notes_on_shared_ids(transaction: Transaction, ready: Candidates) -> Iterator[str]:
    """Yield notes on the calls whose sample ID also has a call in another batch."""
    times = Counter(item.sample_id for item in ready.values())
    if twice := [sample_id for sample_id, count in times.items() if count > 1]:
        yield (
            f"Calls from more than one batch go out for {listed(twice)}. A system that knows only "
            "the ID keeps whichever it reads last. To set their order, release one batch at a time."
        )
    others = releases.answers_in_other_batches(transaction.db, list(ready))
    differing: dict[tuple[str, ...], list[str]] = {}
    for ref, item in ready.items():
        if ref in others and others[ref][1] != item.call.status:
            key = item.batch, item.call.status, *others[ref]
            differing.setdefault(key, []).append(item.sample_id)
    for (batch, status, other_batch, other_status), names in differing.items():
        yield (
            f"Going out as {status} from {batch}, and {other_status} in {other_batch}: "
            f"{listed(names)}. Neither call corrects the other. If both are of one tube, tell the "
            "receiver which one stands."
        )


def _notes_on_strays(
    blocks: Iterable[Block], context: ReviewContext, ready: Candidates
) -> Iterator[str]:
    """Yield a note for each positive test with a stray tube that no positive call explains."""
    for block in blocks:
        for test in unexplained_by_strays(block, context.facts(block)).values():
            refs = (SampleRef(block.batch_id, block.number, n) for n in test.possible_members)
            if going_out := [ready[ref].sample_id for ref in refs if ref in ready]:
                yield (
                    f"{test.id} was positive, but neither its members nor {listed(test.strays)}, "
                    "which went into it by mistake, tested positive. A positive may have been "
                    f"missed among {listed([*going_out, *test.strays])}."
                )


def notes_on_missed_strays(
    transaction: Transaction, context: ReviewContext, test_ids: Iterable[str]
) -> Iterator[str]:
    """Yield a note for each of these tests that is negative, despite a positive stray tube."""
    for test_id in test_ids:
        test, block = transaction.find(test_id) or (None, None)
        missed = missed_strays(block, context.facts(block)) if block else ()
        if test and any(test is each for each in missed):
            yield (
                f"{test.id} is negative, although {listed(test.strays)} went into it, and tested "
                "positive. Either that result is wrong, or the tube went into another well, whose "
                "positive is put down to others. Check both, keep the tubes, and ask for retests."
            )
