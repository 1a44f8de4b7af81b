"""A release as it went out: all that its files are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# For each analyte its status, basis, ct and pool_size. A plain assay has the one name "".
Analytes = Mapping[str, Mapping[str, Any]]


class Finding(NamedTuple):
    """A sample's call for one analyte."""

    status: str
    basis: str | None = None
    ct: float | Mapping[str, float] | None = None
    pool_size: int | None = None


@dataclass(frozen=True)
class ReleasedCall:
    batch: str
    sample_id: str
    status: str  # "pending" takes a released call back, before there is a new one
    basis: str | None
    pool_size: int | None
    flags: Sequence[str]
    urgent_recollection: bool
    note: str | None  # the lab's, on a pooled negative or a presumptive positive
    analytes: Analytes
    corrected: bool = False
    previous: Analytes | None = None  # as last released, if this is a correction
    reason: str | None = None  # why it changed, or was included by name

    @property
    def findings(self) -> dict[str, Finding]:
        """Of a sample that is withdrawn or taken back, no analyte's result stands."""
        if self.status in ("withdrawn", "pending"):
            return dict.fromkeys(self.analytes, Finding(self.status))
        return _findings(self.analytes)

    @property
    def previous_findings(self) -> dict[str, Finding]:
        return _findings(self.previous or {})


@dataclass(frozen=True)
class Release:
    number: int
    at: str  # in UTC, as 2026-12-21T10:13:48Z
    operator: str
    reason: str | None
    chain_head: str
    calls: Sequence[ReleasedCall]


def _findings(analytes: Analytes) -> dict[str, Finding]:
    return {
        name: Finding(given["status"], given.get("basis"), given.get("ct"), given.get("pool_size"))
        for name, given in analytes.items()
    }
