"""Look a barcode up, apply the rules of scanning, and store the scan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from screener.domain.block import BlockSample
from screener.domain.events import Event, TubeScanned
from screener.domain.scan import Scan, current_pool, scan_label, scan_tube, undo_scan
from screener.domain.test import SampleRef, Test
from screener.lab.arguments import normalize_id
from screener.lab.transaction import Transaction
from screener.readers.scanner import explain_unknown_barcode
from screener.store import queries
from screener.store.events import append_events, read_events, utc_now
from screener.store.rows import save_tests
from screener.text import visible


def scan(
    transaction: Transaction, barcode: str, plate: str | None, pool: str | None, undo: bool
) -> Scan:
    """Return the answer to a tube's barcode or a pool's label. See `Lab.scan`."""
    barcode = visible(barcode.strip())
    plate = transaction.plate(normalize_id(plate)).name if plate else None
    pool = normalize_id(pool) if pool else None
    samples = [_load(transaction, ref) for ref in queries.samples_with_id(transaction.db, barcode)]
    if undo:
        last_scan = partial(_last_scan, transaction, barcode)
        answer, events = undo_scan(barcode, samples, plate, pool, last_scan)
    elif not samples and (label := transaction.find(barcode)):
        answer, events = scan_label(barcode, label.test, plate), []
    else:
        answer, events = scan_tube(barcode, samples, plate, pool)
    if not (answer.ok or _is_known(transaction, barcode)):
        cause = explain_unknown_barcode(barcode, partial(_is_known, transaction))
        answer = replace(answer, message=cause or answer.message)
    if events and all(isinstance(event, TubeScanned) and not event.was for event in events):
        _save_expected_scans(transaction, events)
    elif events:
        transaction.save(events)
    plate = plate or answer.plate
    left = queries.count_unscanned(transaction.db, plate) if plate else None
    return replace(answer, left=left, pool=current_pool(answer, pool))


def _save_expected_scans(transaction: Transaction, scans: Sequence[Event]) -> None:
    """Store scans of tubes that counted as in already. Nothing follows from those."""
    for event in scans:
        block = transaction.block(event.batch_id, event.block or 0)
        save_tests(transaction.db, block.batch_id, block.number, [block.tests[event.test_id or ""]])
    append_events(transaction.db, utc_now(), transaction.operator, scans)


def _is_known(transaction: Transaction, barcode: str) -> bool:
    """Return whether some batch has a tube or a test with this barcode."""
    db = transaction.db
    return bool(
        queries.samples_with_id(db, barcode) or queries.find_tests(db, test_id=barcode.upper())
    )


def _load(transaction: Transaction, ref: SampleRef) -> BlockSample:
    batch = transaction.batch(ref.batch_id)
    if batch.row.needs_upgrade and not batch.count_open_tests():
        # A scan cannot change this batch, so it must not start the batch's upgrade either.
        return batch.load_block(ref.block), ref.number
    return transaction.block(ref.batch_id, ref.block), ref.number


def _last_scan(transaction: Transaction, sample_id: str, test: Test) -> TubeScanned:
    events = read_events(transaction.db, test_id=test.id, sample_id=sample_id)
    *_, last_scan = (event for event in events if isinstance(event, TubeScanned))
    return last_scan
