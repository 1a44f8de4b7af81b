"""Find a tube across batches, and scan it."""

from dataclasses import replace
from functools import partial

from screener.domain import scan as scanning
from screener.domain.events import Kind, detail_of
from screener.domain.membership import Membership
from screener.domain.scan import Scan, Tube
from screener.domain.test import Test
from screener.errors import ScreenerError
from screener.lab.transaction import Transaction, as_id, required_text
from screener.store import events as chain
from screener.store import queries
from screener.store.queries import SampleRef
from screener.text import did_you_mean, listed, visible

_MOST_SUGGESTED = 50_000


def shelves(transaction: Transaction, sample_id: str) -> list[SampleRef]:
    """Every batch that holds the ID, the newest first."""
    name = required_text(sample_id, "sample ID")
    if found := queries.shelves(transaction.db, name):
        return found
    known = [
        name
        for header in transaction.under_way()
        for name in transaction.batch_store(header.id).sample_ids()
    ]
    hint = did_you_mean(name, known[:_MOST_SUGGESTED]) or " Check the ID."
    raise ScreenerError(f"There is no sample '{name}' in any batch.{hint}")


def find(transaction: Transaction, sample_id: str, batch: str | None) -> Tube:
    found = every = shelves(transaction, sample_id)
    header = None if batch is None else transaction.batch(batch)
    if header:
        found = [shelf for shelf in every if shelf.batch_id == header.id]
    if len(found) != 1:
        names = listed(transaction.batch_store(shelf.batch_id).header.name for shelf in every)
        if header:
            raise ScreenerError(
                f"There is no sample '{sample_id}' in batch {header.name}. It is in {names}: "
                "choose with --batch."
            )
        raise ScreenerError(f"{sample_id} is in the batches {names}. Choose with --batch.")
    return transaction.block(found[0].batch_id, found[0].block), found[0].number


def scan(
    transaction: Transaction, barcode: str, plate: str | None, pool: str | None, undo: bool
) -> Scan:
    barcode = visible(barcode.strip())
    plate = transaction.plate(as_id(plate)).name if plate else None
    pool = as_id(pool) if pool else None
    tubes = [
        (transaction.block(s.batch_id, s.block), s.number)
        for s in queries.shelves(transaction.db, barcode)
    ]
    if not (tubes or undo) and (label := transaction.find(barcode)):
        answer = scanning.scan_label(barcode, label, plate)
    else:
        if undo:
            was = partial(_before_scan, transaction, barcode)
            answer, events = scanning.take_back(barcode, tubes, plate, pool, was)
        else:
            answer, events = scanning.scan_tube(barcode, tubes, plate, pool)
        if events:
            transaction.store(events)
    where = plate or answer.plate
    left = queries.left_to_scan(transaction.db, where) if where else None
    return replace(answer, left=left, pool=scanning.in_hand(answer, pool))


def _before_scan(transaction: Transaction, sample_id: str, test: Test) -> Membership:
    *_, last = chain.read(transaction.db, test_id=test.id, sample_id=sample_id, kind=Kind.SCANNED)
    return Membership(detail_of(last).get("was", Membership.IN))
