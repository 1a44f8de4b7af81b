"""What a command did to one batch, or would do in a dry run."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from screener.domain.call import Call
from screener.domain.events import GIVES_RESULT, Event, Kind


class CallChange(NamedTuple):
    sample_id: str
    old: Call
    new: Call


@dataclass
class Outcome:
    batch: str
    events: list[Event]
    calls: list[CallChange]
    awaiting: int  # tests without a result
    due: int  # tests that the next stage will issue, so far
    wells: dict[str, str]  # of the tests in `events`
    unchanged: list[str] = field(default_factory=list)  # tests that had the same result already
    notes: list[str] = field(default_factory=list)
    plates: list[str] = field(default_factory=list)  # that await results
    owed: list[str] = field(default_factory=list)  # of `calls`, those that had been released
    unnamed: list[str] = field(default_factory=list)  # by --rest, on a plate that nothing named
    still_open: set[str] = field(default_factory=set)  # the open tests among `wells`

    @property
    def done(self) -> bool:
        return not self.awaiting and not self.due

    def of_kind(self, *kinds: Kind) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def tests(self, *kinds: Kind) -> list[str]:
        return list(dict.fromkeys(e.test_id for e in self.of_kind(*kinds) if e.test_id))

    @property
    def changed_lines(self) -> list[Event]:
        """The last change to each test that is still to be run."""
        last = {event.test_id: event for event in self.of_kind(Kind.TEST_CHANGED)}
        return [event for event in last.values() if event.test_id in self.still_open]

    def as_dict(self) -> dict[str, Any]:
        return {
            "batch": self.batch,
            "recorded": [
                {"id": e.test_id, "result": e.new_value, "reason": e.reason, **e.detail}
                for e in self.of_kind(*GIVES_RESULT)
            ],
            "unchanged": self.unchanged,
            "calls": [
                {"sample_id": name, "was": old.status, **new.as_dict()}
                for name, old, new in self.calls
            ],
            "inferred": [event.detail["samples"] for event in self.of_kind(Kind.INFERRED)],
            "changed_tests": [event.test_id for event in self.changed_lines],
            "cancelled": self.tests(Kind.CANCELLED),
            "superseded": self.tests(Kind.SUPERSEDED),
            "awaiting": self.awaiting,
            "due": self.due,
            "done": self.done,
            "notes": self.notes,
            "voided": self.tests(Kind.TEST_VOIDED),
            "restored": self.tests(Kind.TEST_RESTORED),
            "owed": self.owed,
        }
