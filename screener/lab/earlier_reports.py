"""Tell a batch which of its calls went out before the database was restored."""

from collections.abc import Sequence

from screener.domain.call import PENDING
from screener.domain.events import CallReportedEarlier
from screener.lab.transaction import Transaction
from screener.store import carried
from screener.store.carried import CarriedCall
from screener.store.events import append_events, utc_now
from screener.store.releases import set_earlier_report


def remember_carried_calls(transaction: Transaction, batch_id: int) -> None:
    """Find the carried calls that a batch's samples may have: its own, and then any by their ID."""
    if carried.has_carried_calls(transaction.db):
        row = transaction.batch(batch_id).row
        _remember(transaction, carried.own_calls(transaction.db, row))
        _remember(transaction, carried.calls_with_same_id(transaction.db, row))


def _remember(transaction: Transaction, calls: Sequence[CarriedCall]) -> None:
    """Store each call as its sample's earlier report, with an event."""
    events = []
    for (batch_id, block_number, sample), call, number, is_same_sample in calls:
        block = transaction.block(batch_id, block_number)
        if sample not in block.calls:  # A block stores its calls when its first test is issued.
            block.calls.update(dict.fromkeys(block.samples.keys() - block.calls.keys(), PENDING))
            transaction.batch(batch_id).save_block(block)
        release = number if is_same_sample else None
        if not is_same_sample and block.earlier_reports.get(sample) == call:
            continue  # An earlier restore has found it.
        block.earlier_reports[sample] = call
        if is_same_sample:
            block.released[sample] = call
        set_earlier_report(transaction.db, block, sample, release)
        events.append(
            CallReportedEarlier(
                batch_id=batch_id,
                sample_id=block.samples[sample].id,
                new_value=str(call),
                call=call,
                release=release,
            )
        )
    append_events(transaction.db, utc_now(), transaction.operator, events)
