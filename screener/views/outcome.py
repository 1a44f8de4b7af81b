"""What a command did to one batch, or would do in a dry run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from screener.domain import events
from screener.domain.call import Call
from screener.domain.checks import Check
from screener.domain.events import Event, MembersChanged
from screener.domain.test import Test
from screener.text import listed

EventType = TypeVar("EventType", bound=Event)
_MAX_TESTS_NAMED = 100


class CallChange(NamedTuple):
    sample_id: str
    old: Call
    new: Call


class Location(NamedTuple):
    """Where a test is."""

    plate: str
    well: str


@dataclass
class Outcome:
    """What a command did to one batch."""

    batch: str
    events: list[Event]
    calls: list[CallChange]
    awaiting: int  # How many tests await a result.
    due: int  # How many tests the next stage will issue, so far.
    wells: dict[str, str]  # The `locations` in words, such as "PL1 A1".
    unchanged: list[str] = field(default_factory=list)  # Tests that had the same result already.
    notes: list[str] = field(default_factory=list)
    plates: list[str] = field(default_factory=list)  # Plates that await results.
    owed: list[str] = field(default_factory=list)  # Samples of `calls` that had been released.
    # Tests that got the result for "the rest", on a plate that the command did not name.
    unnamed: list[str] = field(default_factory=list)
    still_open: set[str] = field(default_factory=set)  # The open tests among `locations`.
    locations: dict[str, Location] = field(default_factory=dict)  # Of the tests in `events`.
    checks: list[Check] = field(default_factory=list)  # What the checks have newly found.
    # A person should confirm these before the results are stored:
    assumed_in: list[str] = field(default_factory=list)  # Tubes that `as_issued` counts as in.
    file_doubts: list[str] = field(default_factory=list)  # Why a file may be the wrong one.
    cartridges: bool = False  # People see no plate or well.

    @property
    def done(self) -> bool:
        """Whether the batch is finished."""
        return not self.awaiting and not self.due

    def add_locations(self, tests: Iterable[Test]) -> None:
        """Remember where these tests are."""
        for test in tests:
            self.locations[test.id] = Location(test.plate, test.well)
            self.wells[test.id] = test.place

    def events_of(self, event_class: type[EventType]) -> list[EventType]:
        """Return the events of this class."""
        return [event for event in self.events if isinstance(event, event_class)]

    def of_kind(self, *kinds: str) -> list[Event]:
        """Return the events whose `kind`, as docs/reference/audit.md lists it, is one of these."""
        return [event for event in self.events if event.kind in kinds]

    def tests(self, *kinds: str) -> list[str]:
        """Return the IDs of the tests that events of these kinds are about."""
        return list(dict.fromkeys(e.test_id for e in self.of_kind(*kinds) if e.test_id))

    @property
    def changed_lines(self) -> list[MembersChanged]:
        """The last change to the tubes of each test that has yet to be run."""
        last = {event.test_id: event for event in self.events_of(MembersChanged)}
        return [event for event in last.values() if event.test_id in self.still_open]

    def describe_consequences(self) -> Iterator[str]:
        """Yield a sentence for each kind of change that screener made to tests and inferences."""
        groups: dict[str, tuple[Event, dict[str, None]]] = {}
        for event in self.events:
            if isinstance(event, events.TestStateChanged):
                place = self.wells[test_id := event.test_id or ""]
                subject = f"{test_id} ({place})" if place else test_id
            elif isinstance(event, events.InferenceEvent):
                ids = event.samples
                subject = ids[0] if len(ids) == 1 else f"at least one of ({listed(ids, 4)})"
            else:
                continue
            groups.setdefault(event.kind, (event, {}))[1][subject] = None
        for event, subjects in groups.values():
            # A test that is cancelled must not be run, so all of those are named.
            limit = _MAX_TESTS_NAMED if isinstance(event, events.TestCancelled) else 12
            yield f"{event.describe(listed(subjects, limit))}."

    def as_dict(self) -> dict[str, Any]:
        """Return the outcome as commands print it in JSON."""
        return {
            "batch": self.batch,
            "recorded": [
                {"id": e.test_id, "result": e.new_value, "reason": e.reason, **e.detail}
                for e in self.events_of(events.ResultEvent)
            ],
            "unchanged": self.unchanged,
            "calls": [
                {"sample_id": sample_id, "was": old.status, **new.as_dict()}
                for sample_id, old, new in self.calls
            ],
            "inferred": [event.samples for event in self.events_of(events.InferenceMade)],
            "changed_tests": [event.test_id for event in self.changed_lines],
            "cancelled": self.tests(events.TestCancelled.kind),
            "superseded": self.tests(events.TestSuperseded.kind),
            "awaiting": self.awaiting,
            "due": self.due,
            "done": self.done,
            "notes": self.notes,
            "voided": self.tests(events.TestVoided.kind),
            "restored": self.tests(events.TestRestored.kind),
            "owed": self.owed,
            "checks": [check.as_dict() for check in self.checks],
        }
