"""The story of one sample: its tests and inferences, and who did what to it."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import asdict, replace
from typing import NamedTuple

from screener.domain import release
from screener.domain.block import Block
from screener.domain.call import PENDING, Call, CallStatus
from screener.domain.events import GIVES_RESULT, Event, Kind, Row, detail_of
from screener.domain.scan import Tube
from screener.domain.test import Test
from screener.lab.transaction import Transaction
from screener.store import events as chain
from screener.store import queries
from screener.store.batches import RULES
from screener.store.database import Database
from screener.text import listed
from screener.views import messages

_DONE_TO_A_TUBE = {
    Kind.WITHDRAWN: "It was withdrawn",
    Kind.REJECTED: "It was rejected",
    Kind.TUBE_REINSTATED: "It was reinstated",
    Kind.RETEST: "A retest was asked for",
}


class Explanation(NamedTuple):
    sample_id: str
    call: Call
    steps: list[str]


def explain(transaction: Transaction, tube: Tube) -> Explanation:
    (block, number), db = tube, transaction.db
    name, header = block.samples[number].id, transaction.batch_store(block.batch_id).header

    history = _History(db, header.id, name, transaction.old_doubts.get(header.id, ()))
    steps = list(messages.chain(block, number, history))
    call = block.calls.get(number, PENDING)
    if header.rules < RULES and (today := _settled_anew(block, number)).status is not call.status:
        steps.insert(
            0,
            "An earlier version of screener made this call. By this version's rules, which these "
            f"steps follow, it is {messages.describe_call(today)}. "
            "'screener release' applies them.",
        )
    if block.closed and call.status is CallStatus.INCONCLUSIVE:
        steps.append(f"The batch was closed: {header.closed_reason}")
    if release.owed(block, number):
        steps.append("The call has changed since its release. A correction is owed.")
    if others := [s.batch_id for s in queries.shelves(db, name) if s.batch_id != header.id]:
        names = [transaction.batch_store(batch_id).header.name for batch_id in others[:11]]
        steps.append(f"This ID is also in {listed(names)}. Choose with --batch to see that.")
    return Explanation(name, call, steps)


def _settled_anew(block: Block, number: int) -> Call:
    block = replace(block, tests=deepcopy(block.tests), calls=dict(block.calls))
    block.settle()
    return block.calls.get(number, PENDING)


class _History:
    def __init__(
        self, db: Database, batch_id: int, sample_id: str, unstored: Iterable[Event]
    ) -> None:
        self._db, self._name, self._unstored = db, sample_id, list(map(asdict, unstored))
        self._untold = deque(_of_sample(chain.read(db, batch_id=batch_id, sample_id=sample_id)))

    def of(self, test: Test) -> str:
        events = list(chain.read(self._db, test_id=test.id))
        events += [event for event in self._unstored if event["test_id"] == test.id]
        return "".join(f" {words}." for event in events if (words := _of_test(event, self._name)))

    def until(self, test: Test | None) -> Iterator[str]:
        events = chain.read(self._db, test_id=test.id) if test else ()
        end = next((event["id"] for event in events if event["kind"] in GIVES_RESULT), math.inf)
        while self._untold and self._untold[0][0] < end:
            yield self._untold.popleft()[1]


def _by(event: Row, *more: str | None) -> str:
    facts = "; ".join(filter(None, [*more, event["reason"]]))
    return f"by {event['operator']} at {event['at']}" + (f" ({facts})" if facts else "")


def _of_test(event: Row, sample_id: str) -> str | None:
    """Each entry stands with its own value, name and time."""
    if event["kind"] in (Kind.SCANNED, Kind.SCAN_UNDONE) and event["sample_id"] == sample_id:
        return f"{'Scanned' if event['kind'] == Kind.SCANNED else 'Scan taken back'} {_by(event)}"
    if event["kind"] == Kind.TEST_VOIDED:
        return f"Voided {_by(event)}"
    if event["kind"] == Kind.TEST_RESTORED:
        return f"Brought back {_by(event)}"
    if event["kind"] == Kind.JUDGED_AGAIN:
        return f"This version of screener takes it as invalid: {event['reason']}"
    if event["kind"] not in GIVES_RESULT:
        return None
    detail, value = detail_of(event), messages.entry_in_words(event)
    verb = "Corrected to" if event["kind"] == Kind.CORRECTED else "Entered as"
    well = f"read in well {detail['well']}" if "well" in detail else None
    unscanned = (
        "said to be in, without a scan" if sample_id in detail.get("not_scanned", ()) else None
    )
    return (
        f"{verb} {value} {_by(event, messages.describe_cts(detail.get('ct', {})), well, unscanned)}"
    )


def _of_sample(events: Iterable[Row]) -> Iterator[tuple[int, str]]:
    """In words, each with its event's number."""
    status, released = CallStatus.PENDING.value, False
    for event in events:
        detail = detail_of(event)
        if words := _DONE_TO_A_TUBE.get(event["kind"]):
            pooled = None
            if "pooled" in detail:
                pooled = "after pooling" if detail["pooled"] else "before pooling"
            yield event["id"], f"{words} {_by(event, pooled)}."
        elif event["kind"] == Kind.RELEASED:
            what = "A correction was released" if released else "Released"
            what += f" as {event['new_value']} in release {detail['release']}"
            yield event["id"], f"{what}, {_by(event)}."
            released = True
        elif event["kind"] == Kind.CALL:
            # Format 1 has no fields, and its words begin with the status.
            before, status = status, detail.get("status") or event["new_value"].split()[0]
            if before != CallStatus.PENDING and (before != status or detail.get("amended")):
                yield event["id"], f"Until {event['at']}, the call was {event['old_value']}."
