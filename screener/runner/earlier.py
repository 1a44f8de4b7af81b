"""What an earlier release stored of lost tubes, and today's rules must not take on trust."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from screener.result import Result
from screener.rules.model import GIVES_RESULT, Event, Kind, Test
from screener.rules.tree import Tree
from screener.rules.tubes import Place, place
from screener.store import chain
from screener.store.database import Database


def doubts(db: Database, tree: Tree) -> list[Event]:
    """Changes the tree, and gives the events that say so."""
    return [*_left_in(db, tree), *_judged_as_single(db, tree)]


def _left_in(db: Database, tree: Tree) -> Iterator[Event]:
    """An earlier release left a lost tube in a cancelled test, and let no negative clear it."""
    for number in sorted(tree.withdrawn):
        name = tree.samples[number].id
        lost = next(chain.read(db, batch_id=tree.batch_id, sample_id=name, kind=Kind.WITHDRAWN))
        for test in [test for test in tree.tests.values() if number in test.members]:
            went_in = (test.own and test.result is Result.POSITIVE) or any(
                event["id"] < lost["id"] or "samples" in json.loads(event["detail"] or "{}")
                for event in _results(db, test)
            )
            if not went_in:
                why = "an earlier version did not ask whether the lost tube had gone in"
                yield from place(tree, test, [number], Place.UNSURE, why)


def _judged_as_single(db: Database, tree: Tree) -> Iterator[Event]:
    """It judged a pool by one sample's cut-off, if all its other tubes were withdrawn."""
    for test in tree.tests.values():
        if test.result is Result.NEGATIVE and test.pooled and tree.withdrawn & {*test.suspects}:
            detail = json.loads(_results(db, test)[-1]["detail"] or "{}")
            assay = detail.get("assay", tree.settings.as_dict().get("assay"))
            if isinstance(assay, dict) and _within_pool_cutoff(detail.get("ct", {}), assay):
                test.observe({"": Result.INVALID})
                yield tree.event(
                    Kind.JUDGED_AGAIN,
                    test_id=test.id,
                    old_value=Result.NEGATIVE,
                    new_value=Result.INVALID,
                    reason="an earlier version missed that its Ct is within a pool's cut-off",
                )


def _within_pool_cutoff(cts: Mapping[str, list[float | None]], assay: Mapping[str, Any]) -> bool:
    targets = {name.casefold() for name in assay.get("targets") or cts}
    mine = (each for name, each in cts.items() if name.casefold() in targets or len(cts) == 1)
    return any(ct and ct <= (assay.get("pool_ct_cutoff") or 0) for each in mine for ct in each)


def _results(db: Database, test: Test) -> list[dict[str, Any]]:
    return [event for event in chain.read(db, test_id=test.id) if event["kind"] in GIVES_RESULT]
