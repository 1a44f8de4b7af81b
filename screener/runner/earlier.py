"""What an earlier release stored of lost tubes, and today's rules must not take on trust."""

import json
from collections.abc import Iterator

from screener.result import Result
from screener.rules.model import GIVES_RESULT, Event, Kind
from screener.rules.tree import Tree
from screener.rules.tubes import Place, place
from screener.store import chain
from screener.store.database import Database


def doubts(db: Database, tree: Tree) -> Iterator[Event]:
    """An earlier release left a lost tube in a cancelled test, and let no negative clear it."""
    for number in sorted(tree.withdrawn):
        name = tree.samples[number].id
        lost = next(chain.read(db, batch_id=tree.batch_id, sample_id=name, kind=Kind.WITHDRAWN))
        for test in [test for test in tree.tests.values() if number in test.members]:
            went_in = (test.own and test.result is Result.POSITIVE) or any(
                event["id"] < lost["id"] or "samples" in json.loads(event["detail"] or "{}")
                for event in chain.read(db, test_id=test.id)
                if event["kind"] in GIVES_RESULT
            )
            if not went_in:
                yield from place(tree, test, [number], Place.UNSURE, "lost before it had a result")
