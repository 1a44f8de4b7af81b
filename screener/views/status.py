"""Where a batch stands."""

from dataclasses import dataclass, field, fields
from typing import Any

from screener.domain.call import Call
from screener.domain.checks import Check


@dataclass(frozen=True)
class Status:
    """Where a batch stands. These fields are the JSON of `status`."""

    batch: str
    started_at: str
    stage: int
    done: bool
    closed_reason: str | None
    samples: int
    counts: dict[str, int]  # How many samples have each status.
    tests_used: int
    awaiting: int  # How many tests await a result.
    due: int  # How many tests the next stage will issue.
    notable: dict[str, Call]  # Every call that is not plainly negative or pending.
    analytes: list[str] = field(default_factory=list)
    plates: list[str] = field(default_factory=list)  # Plates that await results.
    failed_plates: list[str] = field(default_factory=list)
    released: int = 0  # How many calls have been released, and not changed since.
    owed: list[str] = field(default_factory=list)  # Samples whose released call has changed.
    disposable: list[str] = field(default_factory=list)  # Tubes that may be thrown away.
    keep: list[str] = field(default_factory=list)  # The other tubes, once any is disposable.
    checks: list[Check] = field(default_factory=list)  # What the checks before release have found.
    # Calls of an earlier version that today's rules will change, once the batch is written to.
    doubtful: list[str] = field(default_factory=list)
    urgent: list[str] = field(default_factory=list)  # The IDs of the urgent samples.
    cartridges: bool = False  # People see no plate or well.

    @property
    def discordant(self) -> list[str]:
        """The IDs of the samples whose results disagree."""
        return [name for name, call in self.notable.items() if call.discordant]

    @property
    def can_issue(self) -> bool:
        """Whether tests are due, and need not wait for the results of others."""
        return bool(self.due) and (self.cartridges or not self.awaiting)

    @property
    def unreleased(self) -> int:
        """How many calls are new, or have changed since their release."""
        return self.samples - self.counts["pending"] - self.released

    @property
    def checks_to_review(self) -> list[Check]:
        """The findings that concern a sample whose call has yet to be released."""
        return [check for check in self.checks if not check.released]

    def as_dict(self) -> dict[str, Any]:
        """Return the status as `screener status` prints it in JSON."""
        notable = [{"sample_id": name, **call.as_dict()} for name, call in self.notable.items()]
        return {
            **{item.name: getattr(self, item.name) for item in fields(self)},
            "notable": notable,
            "checks": [check.as_dict() for check in self.checks],
        }
