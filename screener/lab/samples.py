"""Find a sample by its ID, which several batches may share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from screener.domain.block import Block, BlockSample
from screener.domain.events import Event, SampleReinstated, TubeEvent
from screener.domain.test import SampleRef
from screener.domain.tubes import NO_HISTORY, TubeHistory, withdraw
from screener.errors import Hint, ScreenerError
from screener.lab.arguments import required_text
from screener.lab.transaction import Transaction
from screener.store import queries
from screener.store.database import Database
from screener.store.events import read_events, result_events
from screener.text import did_you_mean, listed

_MAX_IDS_COMPARED = 50_000  # Looking for a similar ID among more would be too slow.


def find_in_all_batches(transaction: Transaction, sample_id: str) -> list[SampleRef]:
    """Return the samples that have this ID, with the newest batch first. There is at least one."""
    name = required_text(sample_id, "sample ID")
    if found := queries.samples_with_id(transaction.db, name):
        return found
    batches = [transaction.batch(row.id) for row in transaction.current_batches()]
    known = [known_id for batch in batches for known_id in batch.sample_ids()]
    remedy = did_you_mean(name, known[:_MAX_IDS_COMPARED]) or " Check the ID."
    raise ScreenerError(f"There is no sample '{name}' in any batch.{remedy}")


def find_sample(transaction: Transaction, sample_id: str, batch: str | None) -> BlockSample:
    """Return the one sample that has this ID, in the named batch or else in any."""
    found = everywhere = find_in_all_batches(transaction, sample_id)
    chosen = None if batch is None else transaction.choose_batch(batch)
    if chosen:
        found = [ref for ref in everywhere if ref.batch_id == chosen.id]
    if len(found) == 1:
        return transaction.block(found[0].batch_id, found[0].block), found[0].number
    names = listed(transaction.batch_name(ref.batch_id) for ref in everywhere)
    if chosen:
        problem = f"There is no sample '{sample_id}' in batch {chosen.name}. It is in {names}."
    else:
        problem = f"{sample_id} is in the batches {names}."
    raise ScreenerError(f"{problem} Choose the batch.", Hint(batch="NAME"))


def withdraw_tube(
    db: Database, block: Block, sample: int, reason: str, pooled: bool | None
) -> Iterator[Event]:
    """Withdraw a tube. What was said of it before is looked up only if `pooled` needs that."""
    history = NO_HISTORY if pooled is None else _tube_history(db, block, sample)
    return withdraw(block, sample, reason, pooled, history)


def _tube_history(db: Database, block: Block, sample: int) -> TubeHistory:
    """Return what `withdraw` must know of a tube from outside its block."""
    sample_id, lost_at = block.samples[sample].id, None  # The ID of the event of its loss.
    for event in read_events(db, batch_id=block.batch_id, sample_id=sample_id):
        if isinstance(event, TubeEvent):
            lost_at = None if isinstance(event, SampleReinstated) else lost_at or event.id
    answered = [
        test.id
        for test in block.tests_issued_for(sample)
        if test.panel
        and (not lost_at or any(event.id < lost_at for event in result_events(db, test.id)))
    ]
    return TubeHistory(answered, queries.recent_tests_with_strays(db, [sample_id]))


class KnownIds(NamedTuple):
    """The IDs of new samples that earlier batches have too, by the name of each batch."""

    in_work: dict[str, list[str]]  # The unfinished batches.
    seen_before: dict[str, list[str]]  # The finished ones.

    @property
    def notes(self) -> list[str]:
        """A note for each unfinished batch, and one for all the finished ones."""
        notes = [
            f"Already in work in {batch}: {listed(ids)}. Check that no tube is tested twice, and "
            "that no ID was given to two tubes."
            for batch, ids in self.in_work.items()
        ]
        if seen := dict.fromkeys(name for ids in self.seen_before.values() for name in ids):
            notes.append(f"Tested before, in {listed(self.seen_before, 3)}: {listed(seen)}.")
        return notes


def known_ids(db: Database, ids: Sequence[str]) -> KnownIds:
    """Return those of the IDs that a batch has already."""
    return KnownIds(
        queries.ids_in_batches(db, ids, unfinished=True),
        queries.ids_in_batches(db, ids, unfinished=False),
    )
