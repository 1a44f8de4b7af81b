"""A test is one well: a pool, a single sample or a control."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from screener.panel import Panel, Result, all_results_are, overall


class TestState(StrEnum):
    OPEN = "open"  # It awaits a result.
    DONE = "done"
    CANCELLED = "cancelled"  # It was dropped before it had a result.
    SUPERSEDED = "superseded"  # Its result still counts, but the plan no longer leads to it.


@dataclass(slots=True)
class Test:
    """One well, and what was observed in it. Samples are given by their number in the plan."""

    id: str
    stage: int
    pool: str  # The plan's name for the samples that it wanted in this test, such as "1-6".
    members: tuple[int, ...]  # The samples that went in.
    plate: str = ""
    well: str = ""
    state: TestState = TestState.OPEN
    control: Result | None = None  # For a control well, the result that it should give.
    panel: Panel | None = None  # What the well showed for each analyte, even on a failed plate.
    void: bool = False  # Its plate has failed.
    unsure: tuple[int, ...] = ()  # Samples that were issued for it, and may have gone in.
    left_out: tuple[int, ...] = ()  # Samples that were issued for it, and did not go in.
    scanned: tuple[int, ...] = ()
    ct: Mapping[str, float] = field(default_factory=dict)  # The lowest Ct of each analyte.
    borderline: bool = False  # The cut-offs for a pool and for one sample give different results.
    source_sha256: str | None = None  # The hash of the export that its result was read from.

    @property
    def result(self) -> Result | None:
        """The result that counts, over all analytes. On a failed plate that is invalid."""
        if self.void and self.state is not TestState.CANCELLED:
            return Result.INVALID
        return overall(self.panel) if self.panel else None

    @property
    def possible_members(self) -> tuple[int, ...]:
        """The samples that are or may be in the well, and so may explain a positive result."""
        return self.members + self.unsure

    @property
    def issued(self) -> tuple[int, ...]:
        """The samples that the worklist first listed for this test."""
        return tuple(sorted(self.possible_members + self.left_out))

    @property
    def pooled(self) -> bool:
        """Whether the well may hold more than one sample, so that a pool's cut-off applies."""
        return len(self.possible_members) > 1

    @property
    def sole_sample(self) -> int | None:
        """The sample whose own test this is, because no other sample is or may be in the well.

        A positive result shows that a lone unsure tube did go in, for as long as it stands.
        """
        went_in = self.members or self.result is Result.POSITIVE
        return self.possible_members[0] if went_in and len(self.possible_members) == 1 else None

    @property
    def is_failed_control(self) -> bool:
        """Whether this is a control that did not give the result that it should."""
        return bool(self.control and self.panel and not all_results_are(self.panel, self.control))

    def observe(self, panel: Panel | None) -> None:
        """Set what the well showed. None takes the result back, and reopens the test."""
        self.panel = panel
        if panel is None and not self.void:
            self.state = TestState.OPEN
        elif self.state is not TestState.SUPERSEDED:
            self.state = TestState.DONE
