"""What is in a well.

There is one statement: a tube is in a test, out of it, or unsure. The latest statement wins.
Issuing, scanning, losing and finding a tube, and whatever a person says with a result all come
down to it.
"""

from collections.abc import Iterator, Mapping

from screener.domain import events
from screener.domain.block import Block
from screener.domain.events import Event
from screener.domain.test import Membership, SampleRef, Test
from screener.errors import Hint, Message


def state_membership(
    block: Block,
    test: Test,
    statements: Mapping[int, Membership],
    reason: str | None,
    strays: Mapping[str, SampleRef] | None = None,
) -> list[Event]:
    """Apply statements on a test's own samples, and with `strays` replace its stray tubes.

    There is an event if that changes which tubes are in the well.
    """
    members_before, before = test.members, (test.members, test.unsure, test.strays)
    test.set_tubes(statements)
    if strays is not None:
        test.strays = strays
    if (test.members, test.unsure, test.strays) == before:
        return []
    event = events.MembersChanged(
        test_id=test.id,
        old_value=block.ids_as_json(members_before),
        new_value=block.ids_as_json(test.members),
        reason=reason,
        unsure=block.sample_ids(test.unsure),
        out=block.sample_ids(test.left_out),
        strays=list(test.strays) or None,
    )
    return [block.tag(event)]


def said_in(test: Test, sample: int) -> Membership:
    """Return the statement when a person says that a tube is in. A scan says that already."""
    scanned = test.tubes[sample] is Membership.IN_BY_SCAN
    return Membership.IN_BY_SCAN if scanned else Membership.IN_BY_WORD


def doubt_unavailable_tubes(block: Block, test: Test, reason: str | None) -> Iterator[Event]:
    """Make lost and rejected tubes unsure in a test that has no result, if only its issue says so.

    This also holds for a void or cancelled test, which may come back or may have been run.
    """
    if not test.panel:
        unproven = block.unavailable.intersection(test.tubes_that_are(Membership.IN_BY_ISSUE))
        yield from state_membership(block, test, dict.fromkeys(unproven, Membership.UNSURE), reason)


def needs_other_cutoff(test: Test) -> Message:
    """Return the problem with turning a borderline test from a pool into a single, or back."""
    return Message(
        f"{test.id} was judged by its Ct, and the cut-offs for a pool and for one sample give "
        "different results. Correct it from its export, and say there which tubes went in.",
        Hint("correct", file="FILE", with_="SAMPLE", reason="TEXT"),
        Hint("correct", file="FILE", without="SAMPLE", reason="TEXT"),
    )
