"""What a barcode or a name stands for: samples, a test, a plate or a batch."""

from typing import NamedTuple

from screener.domain.call import Call
from screener.panel import Panel, Result
from screener.settings import Settings


class FoundTest(NamedTuple):
    """A test or a control, and what it has shown."""

    id: str
    batch: str  # It is empty for a control.
    plate: str
    place: str
    control: Result | None
    samples: list[str]  # The tubes that are in it.
    not_in: list[str]  # The tubes that it was issued for, and that are out or unsure.
    strays: list[str]
    is_open: bool
    panel: Panel | None
    result: str  # In words.
    instrument_result: str
    measured: str  # Its Cts or values, and the analyser's words.
    settings: Settings


class FoundSample(NamedTuple):
    """A sample of one batch, its call, and the reasons for that."""

    id: str
    batch: str
    call: Call
    steps: list[str]
    tests: list[FoundTest]
    release: int | None  # The last release that it was in.
    correction_owed: bool
    is_urgent: bool
    is_lost: bool
    is_rejected: bool


class FoundPlate(NamedTuple):
    """A plate, with its tests and controls."""

    name: str
    void_reason: str | None
    tests: list[FoundTest]


class Found(NamedTuple):
    """Everything that has one name. A sample ID may look like the name of anything else."""

    samples: list[FoundSample]  # The newest batch comes first.
    test: FoundTest | None
    plate: FoundPlate | None
    batch: str | None
