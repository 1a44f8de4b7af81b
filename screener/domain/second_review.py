"""The setting `second_reviewer`: each entry behind a call is reviewed by someone else."""

import json
from collections.abc import Iterable

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import Basis
from screener.domain.events import Event
from screener.domain.test import Test


def tests_behind(block: Block, sample: int) -> list[Test]:
    """Return the tests that a call rests on. An inference rests on all those of its block."""
    inferred = any(call.basis is Basis.INFERRED for call in block.calls[sample].each.values())
    return [
        test
        for test in block.tests.values()
        if test.panel and (inferred or sample in test.possible_members)
    ]


def is_entry(event: Event) -> bool:
    """Return whether a person gave a result by this event, or made a result or a tube count."""
    match event:
        case events.MembersChanged():
            return not set(event.members) <= set(json.loads(event.old_value or "[]"))
        case events.SampleWithdrawn():
            return event.pooled is True
    return isinstance(event, events.ResultEvent | events.TestRestored | events.SampleReinstated)


def unreviewed_authors(history: Iterable[Event]) -> set[str]:
    """Return, in lower case, who has an entry that nobody else has reviewed since.

    `history` has the events of one sample, and those of the tests behind its call.
    """
    authors: set[str] = set()
    for event in sorted(history, key=lambda event: event.id):
        if isinstance(event, events.EntriesReviewed):
            authors &= {event.operator.casefold()}
        elif is_entry(event):
            authors.add(event.operator.casefold())
    return authors
