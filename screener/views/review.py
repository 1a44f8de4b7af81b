"""The calls that a release lets out, and those that it holds back."""

from dataclasses import dataclass, field
from typing import Any

from screener.domain.release import ReleaseItem


@dataclass
class Review:
    """What a release did, or would do in a dry run."""

    number: int | None = None  # This is None in a dry run, and if nothing was ready.
    released: list[ReleaseItem] = field(default_factory=list)
    held: list[ReleaseItem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """Return the review as `screener release` prints it in JSON."""
        return {
            "release": self.number,
            "released": [_item_as_dict(item) for item in self.released],
            "held": [_item_as_dict(item) | {"reason": item.hold} for item in self.held],
            "notes": self.notes,
        }


def _item_as_dict(item: ReleaseItem) -> dict[str, Any]:
    return {
        "sample_id": item.sample_id,
        "batch": item.batch,
        **item.call.as_dict(),
        "corrected": item.previous is not None,
    }
