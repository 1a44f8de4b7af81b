"""A call is what screener concludes about a sample. A test, in contrast, has a result."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple


class CallStatus(StrEnum):
    NEGATIVE = "negative"
    POSITIVE = "positive"
    INCONCLUSIVE = "inconclusive"  # Its tests gave no answer, and it will get no more.
    WITHDRAWN = "withdrawn"  # Its tube was lost before it had an answer, or it was rejected.
    PENDING = "pending"


class Basis(StrEnum):
    """What a positive or negative call rests on."""

    POOL = "pool"  # A negative pool held the sample.
    INDIVIDUAL = "individual"  # The sample was tested alone.
    INFERRED = "inferred"  # It is the only sample left to explain a positive pool.


class Call(NamedTuple):
    """The call of a sample, or of one of its analytes."""

    status: CallStatus = CallStatus.PENDING
    basis: Basis | None = None
    pool_size: int | None = None  # The size of the smallest test that cleared the sample.
    discordant: bool = False  # The results of its tests contradict each other.
    amended: bool = False  # It has changed after it was first made.
    urgent_recollection: bool = False  # It has no answer, and may explain a positive test.
    ct: float | None = None  # The Ct of the sample's own positive test.
    analytes: Mapping[str, "Call"] = {}  # This is empty if the assay names no analytes.
    # These come from the sample's own tests, and never from a pool.
    values: Mapping[str, float | str] = {}  # By target, if the assay gives a number.
    instrument_result: str | None = None  # The analyser's own words.

    @property
    def each(self) -> Mapping[str, "Call"]:
        """The call for each analyte. An assay that names none has one analyte, named ""."""
        return self.analytes or {"": self}

    @property
    def made(self) -> bool:
        """Whether the call is anything other than pending."""
        return self.status is not CallStatus.PENDING

    @property
    def unanswered(self) -> bool:
        """Whether the sample has ended as neither positive nor negative."""
        return self.status in (CallStatus.INCONCLUSIVE, CallStatus.WITHDRAWN)

    @property
    def flags(self) -> list[str]:
        """The names of the flags that are set."""
        return [name for name in ("discordant", "amended") if getattr(self, name)]

    @property
    def needs_attention(self) -> bool:
        """Whether the call has a flag, or any analyte has ended without an answer."""
        return bool(self.flags) or any(call.unanswered for call in self.each.values())

    def as_dict(self) -> dict[str, Any]:
        """Return the call as commands print it in JSON."""
        return {
            "status": self.status,
            "basis": self.basis,
            "flags": self.flags,
            "presumptive": self.basis is Basis.INFERRED,
            "urgent_recollection": self.urgent_recollection,
            "pool_size": self.pool_size,
            "ct": self.ct,
            "analytes": {name: call.answer() for name, call in self.analytes.items()},
            "values": dict(self.values),
            "instrument_result": self.instrument_result,
        }

    def answer(self) -> dict[str, Any]:
        """Return the fields that JSON and tables give for a single analyte."""
        return {name: getattr(self, name) for name in ("status", "basis", "ct", "pool_size")}

    def fields(self) -> dict[str, Any]:
        """Return the fields that are set, which is the form in which a call is stored."""
        stored: dict[str, Any]
        stored = {name: value for name, value in zip(self._fields, self, strict=True) if value}
        if self.analytes:
            stored["analytes"] = {name: call.fields() for name, call in self.analytes.items()}
        return stored

    @classmethod
    def from_fields(cls, stored: Mapping[str, Any]) -> "Call":
        """Return the call that `fields` stored."""
        analytes = stored.get("analytes", {})
        converted: dict[str, Any] = {
            "status": CallStatus(stored["status"]),
            "basis": Basis(stored["basis"]) if stored.get("basis") else None,
            "analytes": {name: cls.from_fields(call) for name, call in analytes.items()},
        }
        return cls(**{**stored, **converted})

    def __str__(self) -> str:
        """Return the call in the words that the audit trail stores beside its fields."""
        notes = [f"pool of {self.pool_size}" if self.basis is Basis.POOL else self.basis]
        if self.made:
            notes += [f"{name} {call.status}" for name, call in self.analytes.items()]
        notes += self.flags
        if self.urgent_recollection:
            notes.append("urgent recollection")
        detail = ", ".join(filter(None, notes))
        return f"{self.status} ({detail})" if detail else self.status.value


PENDING = Call()
