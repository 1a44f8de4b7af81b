"""A test is one well: a pool, a single sample or a control."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from screener.panel import Panel, Result, all_results_are, overall


class TestState(StrEnum):
    OPEN = "open"  # It awaits a result.
    DONE = "done"
    CANCELLED = "cancelled"  # It was dropped before it had a result.
    SUPERSEDED = "superseded"  # Its result still counts, but the plan no longer leads to it.


class Membership(Enum):
    """The latest statement on whether a tube is in a test. If it is in, this has the source too."""

    IN_BY_ISSUE = auto()  # Only the worklist says so. Such a tube is "unscanned".
    IN_BY_SCAN = auto()
    IN_BY_WORD = auto()  # A person said so.
    UNSURE = auto()
    OUT = auto()


class SampleRef(NamedTuple):
    """Identifies a sample in the database. Its ID does not, since batches may share an ID."""

    batch_id: int
    block: int
    number: int


class Measurement(NamedTuple):
    """What an instrument reported for a test, beyond its result. Each replicate has an entry."""

    cts: Mapping[str, Sequence[float | None]] = {}  # By target. None is no amplification.
    values: Mapping[str, Sequence[float | str]] = {}  # By target, if the assay gives a number.
    instrument_result: str = ""  # An analyser's own words, such as "MTB DETECTED LOW".
    internal_control: str = ""  # Which of the `cts` is the internal control's, if any is.


NO_MEASUREMENT = Measurement()


@dataclass(slots=True)
class Test:
    """One well, and what was observed in it. Samples are given by their number in the plan."""

    id: str
    stage: int
    pool: str  # The plan's name for the samples that it wanted in this test, such as "1-6".
    samples: InitVar[Iterable[int]]  # The samples that the test is issued for.
    plate: str = ""
    well: str = ""
    state: TestState = TestState.OPEN
    control: Result | None = None  # For a control well, the result that it should give.
    panel: Panel | None = None  # What the well showed for each analyte, even on a failed plate.
    void: bool = False  # Its plate has failed.
    added_late: bool = False  # It was put on a plate that had been issued before.
    in_cartridge: bool = False  # Its block sets this. People then see no plate or well.
    measurement: Measurement = NO_MEASUREMENT
    ct: Mapping[str, float] = field(default_factory=dict)  # The lowest Ct of each analyte.
    borderline: bool = False  # The cut-offs for a pool and for one sample give different results.
    source_sha256: str | None = None  # Identifies the exports that its result was read from.
    # Tubes that went into this well by mistake, by sample ID. They may be of any block.
    strays: Mapping[str, SampleRef] = field(default_factory=dict)
    # For each sample that the test was issued for, whether it is in. Change it with `set_tubes`.
    tubes: dict[int, Membership] = field(init=False)
    # These are derived from `tubes`, and kept because the rules read them very often.
    members: tuple[int, ...] = field(init=False)  # The samples that are in.
    unsure: tuple[int, ...] = field(init=False)

    def __post_init__(self, samples: Iterable[int]) -> None:
        self.members, self.unsure = tuple(samples), ()
        self.tubes = dict.fromkeys(self.members, Membership.IN_BY_ISSUE)

    def set_tubes(self, statements: Mapping[int, Membership]) -> None:
        """Replace the statements on these samples."""
        self.tubes.update(statements)
        self.unsure = self.tubes_that_are(Membership.UNSURE)
        self.members = self.tubes_that_are(
            Membership.IN_BY_ISSUE, Membership.IN_BY_SCAN, Membership.IN_BY_WORD
        )

    def tubes_that_are(self, *states: Membership) -> tuple[int, ...]:
        """Return the samples whose latest statement is one of these."""
        return tuple([sample for sample, state in self.tubes.items() if state in states])

    @property
    def place(self) -> str:
        """Where people find the test, such as "PL1 A1". It is empty for a cartridge."""
        return "" if self.in_cartridge else f"{self.plate} {self.well}".strip()

    @property
    def issued(self) -> tuple[int, ...]:
        """The samples that the worklist first listed for this test."""
        return tuple(self.tubes)

    @property
    def left_out(self) -> tuple[int, ...]:
        """The samples that the test was issued for, and that did not go in."""
        return self.tubes_that_are(Membership.OUT)

    @property
    def scanned(self) -> tuple[int, ...]:
        """The samples that were scanned into this test."""
        return self.tubes_that_are(Membership.IN_BY_SCAN)

    @property
    def possible_members(self) -> tuple[int, ...]:
        """The test's own samples that are or may be in the well."""
        return self.members + self.unsure

    @property
    def size(self) -> int:
        """How many tubes may be in the well, strays included."""
        return len(self.members) + len(self.unsure) + len(self.strays)

    @property
    def pooled(self) -> bool:
        """Whether the well may hold more than one sample, so that a pool's cut-off applies."""
        return self.size > 1

    @property
    def result(self) -> Result | None:
        """The result that counts, over all analytes. On a failed plate that is invalid."""
        if self.void and self.state is not TestState.CANCELLED:
            return Result.INVALID
        return overall(self.panel) if self.panel else None

    @property
    def sole_sample(self) -> int | None:
        """The sample whose own test this is, because no other sample is or may be in the well.

        A positive result shows that a lone unsure tube did go in, for as long as it stands.
        """
        if self.strays or self.size != 1:
            return None
        return self.possible_members[0] if self.members or self.result is Result.POSITIVE else None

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
