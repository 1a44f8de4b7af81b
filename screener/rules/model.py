"""The words of a run: test, result, call, event."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from screener.result import Result


class State(StrEnum):
    OPEN = "open"
    DONE = "done"
    CANCELLED = "cancelled"  # dropped before it had a result
    SUPERSEDED = "superseded"  # has a result, but the plan no longer leads to it


@dataclass
class Test:
    __test__ = False  # not a case for pytest

    id: str
    stage: int
    pool: str  # the samples that the plan wanted in it
    members: tuple[int, ...]  # those that went in
    plate: str = ""
    well: str = ""
    result: Result | None = None
    state: State = State.OPEN
    control: Result | None = None  # what a control well should give

    @property
    def is_failed_control(self) -> bool:
        return bool(self.control and self.result and self.result is not self.control)

    def observe(self, result: Result) -> None:
        self.result = result
        if self.state is not State.SUPERSEDED:
            self.state = State.DONE


class Call(NamedTuple):
    status: str = "pending"
    basis: str | None = None
    pool_size: int | None = None  # of the smallest test that cleared the sample
    discordant: bool = False
    amended: bool = False
    urgent_recollection: bool = False

    @property
    def flags(self) -> list[str]:
        return ["discordant"] * self.discordant + ["amended"] * self.amended

    @property
    def needs_attention(self) -> bool:
        return bool(self.flags) or self.status in ("inconclusive", "withdrawn")

    def as_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "basis": self.basis,
            "flags": self.flags,
            "presumptive": self.basis == "inferred",
            "urgent_recollection": self.urgent_recollection,
            "pool_size": self.pool_size,
        }

    def __str__(self) -> str:
        """As the audit trail stores it, which verification compares: keep the wording."""
        notes = [f"pool of {self.pool_size}" if self.basis == "pool" else self.basis, *self.flags]
        notes += ["urgent recollection"] * self.urgent_recollection
        detail = ", ".join(note for note in notes if note)
        return f"{self.status} ({detail})" if detail else self.status


PENDING = Call()


@dataclass(frozen=True)
class Status:
    batch: str
    started_at: str
    stage: int
    done: bool
    closed_reason: str | None
    samples: int
    counts: dict[str, int]  # of samples, by status
    tests_used: int
    awaiting: int
    due: int
    notable: dict[str, Call]  # every call that is not plainly negative or pending

    def as_dict(self) -> dict[str, Any]:
        notable = [{"sample_id": name, **call.as_dict()} for name, call in self.notable.items()]
        return {**asdict(replace(self, notable={})), "notable": notable}


class Kind(StrEnum):
    # What people did and saw
    STARTED = "started"
    ISSUED = "issued"
    RESULT = "result"
    CORRECTED = "corrected"
    WITHDRAWN = "withdrawn"
    CLOSED = "closed"
    # What follows from that
    TEST_CHANGED = "test_changed"
    CANCELLED = "cancelled"
    SUPERSEDED = "superseded"
    REINSTATED = "reinstated"
    INFERRED = "inferred"
    RETRACTED = "inference_retracted"
    CALL = "call"


GIVES_RESULT = (Kind.RESULT, Kind.CORRECTED)
OBSERVED = (Kind.ISSUED, *GIVES_RESULT, Kind.WITHDRAWN, Kind.CLOSED)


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
