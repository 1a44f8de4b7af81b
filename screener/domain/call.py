"""A call is what screener concludes about a sample."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple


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
