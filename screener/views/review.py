"""The calls that a release lets out, and those that it holds back."""

from dataclasses import dataclass, field
from typing import Any

from screener.domain.checks import Check
from screener.domain.release import ReleaseItem


@dataclass
class Review:
    """What a release did, or would do in a dry run."""

    number: int | None = None  # This is None in a dry run, and if nothing was ready.
    released: list[ReleaseItem] = field(default_factory=list)
    held: list[ReleaseItem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)  # The findings about any of those calls.
    # The calls that the reviewer's own entries hold back, and in which others' entries have now
    # been reviewed. Anyone else can release them.
    reviewed: list[ReleaseItem] = field(default_factory=list)

    def has_same_calls(self, other: "Review") -> bool:
        """Return whether both reviews have the same calls, entries and checks."""
        return (self.released, self.reviewed, self.checks) == (
            other.released,
            other.reviewed,
            other.checks,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the review as `screener release` prints it in JSON."""
        return {
            "release": self.number,
            "released": [_item_as_dict(item) for item in self.released],
            "held": [_item_as_dict(item) | {"reason": item.hold} for item in self.held],
            "notes": self.notes,
            "checks": [check.as_dict() for check in self.checks],
            "reviewed": [_item_as_dict(item) for item in self.reviewed],
        }


def _item_as_dict(item: ReleaseItem) -> dict[str, Any]:
    return {
        "sample_id": item.sample_id,
        "batch": item.batch,
        **item.call.as_dict(),
        "urgent": item.details.urgent,
        "corrected": item.previous is not None,
        "previous": item.previous and item.previous.as_dict(),
    }
