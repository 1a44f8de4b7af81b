"""The words of a run: test, call, event."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from screener.panel import Panel, Result, all_results_are, overall


class TestState(StrEnum):
    OPEN = "open"
    DONE = "done"
    CANCELLED = "cancelled"  # dropped before it had a result
    SUPERSEDED = "superseded"  # has a result, but the plan no longer leads to it


@dataclass(slots=True)
class Test:
    id: str
    stage: int
    pool: str  # the samples that the plan wanted in it
    members: tuple[int, ...]  # those that went in
    plate: str = ""
    well: str = ""
    state: TestState = TestState.OPEN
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
        if self.void and self.state is not TestState.CANCELLED:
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
        return bool(self.control and self.panel and not all_results_are(self.panel, self.control))

    def observe(self, panel: Panel | None) -> None:
        """None takes a result back."""
        self.panel = panel
        if panel is None and not self.void:
            self.state = TestState.OPEN
        elif self.state is not TestState.SUPERSEDED:
            self.state = TestState.DONE
