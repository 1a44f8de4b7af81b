"""Find a tube across batches, and scan it."""

from dataclasses import replace
from functools import partial

from screener.domain import scan as scanning
from screener.domain.events import Kind, detail_of
from screener.domain.membership import Place
from screener.domain.scan import Scan, Tube
from screener.domain.test import Test
from screener.errors import ScreenerError
from screener.lab.transaction import Command, as_id, stated
from screener.store import events as chain
from screener.store import queries as lookup
from screener.store.queries import Shelf
from screener.text import listed, suggest, visible

_MOST_SUGGESTED = 50_000


def shelves(command: Command, sample_id: str) -> list[Shelf]:
    """Every batch that holds the ID, the newest first."""
    name = stated(sample_id, "sample ID")
    if found := lookup.shelves(command.db, name):
        return found
    known = [
        name for header in command.under_way() for name in command.ledger(header.id).sample_ids()
    ]
    hint = suggest(name, known[:_MOST_SUGGESTED]) or " Check the ID."
    raise ScreenerError(f"There is no sample '{name}' in any batch.{hint}")


def find(command: Command, sample_id: str, batch: str | None) -> Tube:
    found = every = shelves(command, sample_id)
    header = None if batch is None else command.batch(batch)
    if header:
        found = [shelf for shelf in every if shelf.batch_id == header.id]
    if len(found) != 1:
        names = listed(command.ledger(shelf.batch_id).header.name for shelf in every)
        if header:
            raise ScreenerError(
                f"There is no sample '{sample_id}' in batch {header.name}. It is in {names}: "
                "choose with --batch."
            )
        raise ScreenerError(f"{sample_id} is in the batches {names}. Choose with --batch.")
    return command.tree(found[0].batch_id, found[0].tree), found[0].number


def scan(command: Command, barcode: str, plate: str | None, pool: str | None, undo: bool) -> Scan:
    barcode = visible(barcode.strip())
    plate = command.plate(as_id(plate)).name if plate else None
    pool = as_id(pool) if pool else None
    tubes = [
        (command.tree(s.batch_id, s.tree), s.number) for s in lookup.shelves(command.db, barcode)
    ]
    if not (tubes or undo) and (label := command.find(barcode)):
        answer = scanning.scan_label(barcode, label, plate)
    else:
        if undo:
            was = partial(_before_scan, command, barcode)
            answer, events = scanning.take_back(barcode, tubes, plate, pool, was)
        else:
            answer, events = scanning.scan_tube(barcode, tubes, plate, pool)
        if events:
            command.store(events)
    where = plate or answer.plate
    left = lookup.left_to_scan(command.db, where) if where else None
    return replace(answer, left=left, pool=scanning.in_hand(answer, pool))


def _before_scan(command: Command, sample_id: str, test: Test) -> Place:
    *_, last = chain.read(command.db, test_id=test.id, sample_id=sample_id, kind=Kind.SCANNED)
    return Place(detail_of(last).get("was", Place.IN))
