"""Where a batch stands."""

from dataclasses import dataclass, field, fields
from typing import Any

from screener.domain.call import Call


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
    analytes: list[str] = field(default_factory=list)
    plates: list[str] = field(default_factory=list)  # that await results
    failed_plates: list[str] = field(default_factory=list)
    released: int = 0  # calls that have gone out as they stand
    owed: list[str] = field(default_factory=list)  # released calls that have changed since
    disposable: list[str] = field(default_factory=list)  # tubes that may be thrown away
    keep: list[str] = field(default_factory=list)  # the others, once there are any such

    @property
    def discordant(self) -> list[str]:
        return [name for name, call in self.notable.items() if call.discordant]

    @property
    def unreleased(self) -> int:
        """Calls that have been made, and have not gone out as they stand."""
        return self.samples - self.counts["pending"] - self.released

    def as_dict(self) -> dict[str, Any]:
        notable = [{"sample_id": name, **call.as_dict()} for name, call in self.notable.items()]
        return {
            **{item.name: getattr(self, item.name) for item in fields(self)},
            "notable": notable,
        }
