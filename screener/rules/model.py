"""The words of a run: test, call, event."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from screener.result import Panel, Result, all_are, overall


class State(StrEnum):
    OPEN = "open"
    DONE = "done"
    CANCELLED = "cancelled"  # dropped before it had a result
    SUPERSEDED = "superseded"  # has a result, but the plan no longer leads to it


@dataclass(slots=True)
class Test:
    __test__ = False  # not a case for pytest

    id: str
    stage: int
    pool: str  # the samples that the plan wanted in it
    members: tuple[int, ...]  # those that went in
    plate: str = ""
    well: str = ""
    state: State = State.OPEN
    control: Result | None = None  # what a control well should give
    panel: Panel | None = None  # what the well showed, even if its plate failed
    void: bool = False  # its plate failed
    unsure: tuple[int, ...] = ()  # issued for it, and nobody knows whether they went in
    left_out: tuple[int, ...] = ()  # issued for it, and known not to have gone in
    scanned: tuple[int, ...] = ()
    ct: Mapping[str, float] = field(default_factory=dict)  # the lowest for each analyte
    borderline: bool = False  # the pool's cut-off and the single sample's give different results
    source_sha256: str | None = None  # of the export that it was read from

    @property
    def result(self) -> Result | None:
        """As it counts, and for any analyte."""
        if self.void and self.state is not State.CANCELLED:
            return Result.INVALID
        return overall(self.panel) if self.panel else None

    @property
    def suspects(self) -> tuple[int, ...]:
        """Those that a positive may be due to."""
        return self.members + self.unsure

    @property
    def issued(self) -> tuple[int, ...]:
        return tuple(sorted(self.suspects + self.left_out))

    @property
    def pooled(self) -> bool:
        return len(self.suspects) > 1

    @property
    def own(self) -> int | None:
        """The sample that is in it, if no other is or may be.

        A positive shows that a lone unsure tube went in, but only as long as that result stands.
        """
        went_in = self.members or self.result is Result.POSITIVE
        return self.suspects[0] if went_in and len(self.suspects) == 1 else None

    @property
    def is_failed_control(self) -> bool:
        return bool(self.control and self.panel and not all_are(self.panel, self.control))

    def observe(self, panel: Panel | None) -> None:
        """None takes a result back."""
        self.panel = panel
        if panel is None and not self.void:
            self.state = State.OPEN
        elif self.state is not State.SUPERSEDED:
            self.state = State.DONE


class CallStatus(StrEnum):
    NEGATIVE = "negative"
    POSITIVE = "positive"
    INCONCLUSIVE = "inconclusive"
    WITHDRAWN = "withdrawn"
    PENDING = "pending"


class Basis(StrEnum):
    POOL = "pool"
    INDIVIDUAL = "individual"
    INFERRED = "inferred"


class Call(NamedTuple):
    """Of a sample, or of one of its analytes."""

    status: CallStatus = CallStatus.PENDING
    basis: Basis | None = None
    pool_size: int | None = None  # of the smallest test that cleared the sample
    discordant: bool = False
    amended: bool = False
    urgent_recollection: bool = False
    ct: float | None = None  # behind a positive
    analytes: Mapping[str, "Call"] = {}  # empty if the assay names none

    @property
    def each(self) -> Mapping[str, "Call"]:
        """By analyte, whether or not the assay names any."""
        return self.analytes or {"": self}

    @property
    def made(self) -> bool:
        return self.status is not CallStatus.PENDING

    @property
    def unanswered(self) -> bool:
        """It has ended as neither positive nor negative."""
        return self.status in (CallStatus.INCONCLUSIVE, CallStatus.WITHDRAWN)

    @property
    def flags(self) -> list[str]:
        return [name for name in ("discordant", "amended") if getattr(self, name)]

    @property
    def needs_attention(self) -> bool:
        return bool(self.flags) or any(call.unanswered for call in self.each.values())

    def as_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "basis": self.basis,
            "flags": self.flags,
            "presumptive": self.basis is Basis.INFERRED,
            "urgent_recollection": self.urgent_recollection,
            "pool_size": self.pool_size,
            "ct": self.ct,
            "analytes": {name: call.answer() for name, call in self.analytes.items()},
        }

    def answer(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("status", "basis", "ct", "pool_size")}

    def fields(self) -> dict[str, Any]:
        """As it is stored: whatever is set."""
        found: dict[str, Any]
        found = {name: value for name, value in zip(self._fields, self, strict=True) if value}
        if self.analytes:
            found["analytes"] = {name: call.fields() for name, call in self.analytes.items()}
        return found

    @classmethod
    def from_fields(cls, stored: Mapping[str, Any]) -> "Call":
        typed: dict[str, Any] = {
            "status": CallStatus(stored["status"]),
            "basis": Basis(stored["basis"]) if stored.get("basis") else None,
            "analytes": {n: cls.from_fields(c) for n, c in stored.get("analytes", {}).items()},
        }
        return cls(**{**stored, **typed})

    def __str__(self) -> str:
        """For people who read the audit trail. Programs read the event's fields."""
        notes = [f"pool of {self.pool_size}" if self.basis is Basis.POOL else self.basis]
        notes += [f"{n} {call.status}" for n, call in self.analytes.items() if self.made]
        notes += self.flags
        if self.urgent_recollection:
            notes.append("urgent recollection")
        detail = ", ".join(filter(None, notes))
        return f"{self.status} ({detail})" if detail else self.status.value


PENDING = Call()


class Kind(StrEnum):
    # What people did and saw
    STARTED = "started"
    ISSUED = "issued"
    SCANNED = "scanned"
    SCAN_UNDONE = "scan_undone"
    TEST_CHANGED = "test_changed"
    RUN = "run"
    RESULT = "result"
    CORRECTED = "corrected"
    WITHDRAWN = "withdrawn"
    REJECTED = "rejected"
    TUBE_REINSTATED = "tube_reinstated"
    RETEST = "retest"
    VOIDED = "voided"
    VOID_UNDONE = "void_undone"
    CLOSED = "closed"
    REOPENED = "reopened"
    RELEASED = "released"
    RESTORED = "database_restored"
    # What follows from that
    TEST_VOIDED = "test_voided"
    TEST_RESTORED = "test_restored"
    JUDGED_AGAIN = "judged_again"
    CANCELLED = "cancelled"
    SUPERSEDED = "superseded"
    REINSTATED = "reinstated"
    INFERRED = "inferred"
    RETRACTED = "inference_retracted"
    CALL = "call"


GIVES_RESULT = (Kind.RESULT, Kind.CORRECTED)


@dataclass(slots=True)
class Event:
    kind: Kind
    test_id: str | None = None
    sample_id: str | None = None
    old_value: str | None = None
    new_value: str | None = None
    reason: str | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    source: str | None = None
    source_sha256: str | None = None
    batch_id: int = 0
    tree: int | None = None  # the one that it changes


Row = Mapping[str, Any]  # an event as the audit trail stores it


def detail_of(event: Row) -> dict[str, Any]:
    return dict(json.loads(event["detail"] or "{}"))
