"""What an earlier release stored of lost tubes, and today's rules must not take on trust."""

from collections.abc import Iterator
from typing import Any

from screener.domain.block import Block
from screener.domain.events import GIVES_RESULT, Event, Kind, Row, detail_of
from screener.domain.membership import Membership, place
from screener.domain.test import Test
from screener.panel import Result
from screener.settings import Settings
from screener.store import events as chain
from screener.store.database import Database


def doubts(db: Database, block: Block) -> list[Event]:
    """Changes the tree, and gives the events that say so."""
    return [*_left_in(db, block), *_judged_as_single(db, block)]


def _left_in(db: Database, block: Block) -> Iterator[Event]:
    """An earlier release left a lost tube in a cancelled test, and let no negative clear it."""
    for number in sorted(block.withdrawn):
        name = block.samples[number].id
        lost = next(chain.read(db, batch_id=block.batch_id, sample_id=name, kind=Kind.WITHDRAWN))
        for test in [test for test in block.tests.values() if number in test.members]:
            went_in = any(
                event["id"] < lost["id"] or "samples" in detail_of(event)
                for event in _results(db, test)
            )
            if not went_in:
                why = "an earlier version did not ask whether the lost tube had gone in"
                yield from place(block, test, [number], Membership.UNSURE, why)


def _judged_as_single(db: Database, block: Block) -> Iterator[Event]:
    """It judged a pool by one sample's cut-off, if all its other tubes were withdrawn."""
    for test in block.tests.values():
        negative = test.panel == {"": Result.NEGATIVE}  # also if void: its plate may come back
        if negative and test.pooled and block.withdrawn & {*test.suspects}:
            read = _results(db, test)[0]  # no correction could have a file
            if _missed_its_ct(read, block.settings):
                test.observe({"": Result.INVALID})
                yield block.event(
                    Kind.JUDGED_AGAIN,
                    test_id=test.id,
                    old_value=Result.NEGATIVE,
                    new_value=Result.INVALID,
                    reason="an earlier version missed that its Ct is within a pool's cut-off",
                )


def _missed_its_ct(read: Row, settings: Settings) -> bool:
    detail = detail_of(read)
    assay, cts = detail.get("assay", settings.as_dict().get("assay")), detail.get("ct", {})
    if detail.get("reported", read["new_value"]) != Result.NEGATIVE or not isinstance(assay, dict):
        return False
    targets = {name.casefold() for name in ("Ct", *(assay.get("targets") or cts))}  # Ct: unnamed
    mine = (each for name, each in cts.items() if name.casefold() in targets)
    return any(ct and ct <= (assay.get("pool_ct_cutoff") or 0) for each in mine for ct in each)


def _results(db: Database, test: Test) -> list[dict[str, Any]]:
    return [event for event in chain.read(db, test_id=test.id) if event["kind"] in GIVES_RESULT]
