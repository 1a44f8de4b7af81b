"""One command's changes to one batch: observations go in, and all that follows is stored."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from screener.errors import ScreenerError
from screener.rules.model import GIVES_RESULT, PENDING, Call, Event, Kind, Test
from screener.rules.tree import Tree
from screener.store import chain
from screener.store.ledger import Ledger


class CallChange(NamedTuple):
    sample_id: str
    old: Call
    new: Call


@dataclass
class Outcome:
    """What a command did to a batch, or would do in a dry run."""

    batch: str
    events: list[Event]
    calls: list[CallChange]
    awaiting: int  # tests without a result
    due: int  # tests that the next stage will issue, so far
    wells: dict[str, str]  # of the tests in `events`
    unchanged: list[str] = field(default_factory=list)  # tests that had the same result already
    notes: list[str] = field(default_factory=list)

    @property
    def done(self) -> bool:
        return not self.awaiting and not self.due

    def of_kind(self, *kinds: Kind) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def as_dict(self) -> dict[str, Any]:
        results = self.of_kind(*GIVES_RESULT)
        return {
            "batch": self.batch,
            "recorded": [
                {"id": e.test_id, "result": e.new_value, "reason": e.reason, **e.detail}
                for e in results
            ],
            "unchanged": self.unchanged,
            "calls": [
                {"sample_id": name, "was": old.status, **new.as_dict()}
                for name, old, new in self.calls
            ],
            "inferred": [event.detail["samples"] for event in self.of_kind(Kind.INFERRED)],
            "changed_tests": [event.test_id for event in self.of_kind(Kind.TEST_CHANGED)],
            "cancelled": [event.test_id for event in self.of_kind(Kind.CANCELLED)],
            "superseded": [event.test_id for event in self.of_kind(Kind.SUPERSEDED)],
            "awaiting": self.awaiting,
            "due": self.due,
            "done": self.done,
            "notes": self.notes,
        }


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def stated(text: str, what: str) -> str:
    """A reason or a name, fit to store."""
    if not text.strip():
        raise ScreenerError(f"The {what} is empty. The audit trail needs it.")
    return text.strip().encode(errors="backslashreplace").decode()


class Command:
    def __init__(self, ledger: Ledger, operator: str) -> None:
        self.ledger = ledger
        self.operator = operator
        self.events: list[Event] = []
        self.controls: list[Test] = []  # new or changed
        self._trees: dict[int, Tree] = {}

    def tree(self, number: int) -> Tree:
        """A tree that this command changes."""
        if number not in self._trees:
            self._trees[number] = self.ledger.tree(number)
        return self._trees[number]

    def store(self) -> Outcome:
        correcting = any(event.kind is Kind.CORRECTED for event in self.events)
        changes, wells = [], {c.id: f"{c.plate} {c.well}" for c in self.controls}
        for _, tree in sorted(self._trees.items()):
            before = dict(tree.calls)
            self.events += tree.settle(correcting=correcting)
            self.ledger.save_tree(tree)
            wells |= {test.id: f"{test.plate} {test.well}" for test in tree.tests.values()}
            changes += [
                CallChange(tree.samples[number].id, before.get(number, PENDING), call)
                for number, call in tree.calls.items()
                if call != before.get(number)
            ]
        self.ledger.save_tests((None, control) for control in self.controls)
        header = self.ledger.header
        chain.append(self.ledger.db, header.id, now(), self.operator, self.events)
        return Outcome(header.name, self.events, changes, *self.ledger.outstanding(), wells)
