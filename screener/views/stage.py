"""A stage as the bench sees it: tests, their wells and their tubes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from screener.panel import Result
from screener.samples import Sample
from screener.settings import Settings


class BenchTest(NamedTuple):
    """A test or a control, with the tubes that go into it."""

    id: str
    plate: str
    well: str
    samples: tuple[Sample, ...]
    control: Result | None = None
    batch: str = ""  # A control belongs to its plate, and has no batch.
    stage: int = 0
    scanned: tuple[str, ...] = ()  # The IDs of the samples that were scanned.
    urgent: bool = False  # It holds an urgent sample.
    in_cartridge: bool = False  # People then see no plate or well.
    added_late: bool = False  # It was put on a plate that had been issued before.

    @property
    def place(self) -> str:
        """Where people find the test, such as "PL1 A1". It is empty for a cartridge."""
        return "" if self.in_cartridge else f"{self.plate} {self.well}"

    def as_dict(self) -> dict[str, Any]:
        """Return the test as `screener next-stage` prints it in JSON."""
        place = {"plate": self.plate, "well": self.well}
        if self.control:
            return {"id": self.id, "expected": self.control, **place}
        samples = [sample.id for sample in self.samples]
        return {
            "id": self.id,
            "samples": samples,
            **place,
            "batch": self.batch,
            "stage": self.stage,
            "urgent": self.urgent,
        }


@dataclass(frozen=True)
class Stage:
    """The open tests of one batch or several. `batch` and `number` are those of the first."""

    batch: str
    number: int
    new: bool  # It was issued just now, and is not merely shown again.
    tests: tuple[BenchTest, ...]  # The tests that await a result.
    controls: tuple[BenchTest, ...]
    held: tuple[Sample, ...]  # Samples that are not tested now, and have no call yet.
    settings: Settings
    # If the batches cannot all share plates, this has a stage for each group that can.
    runs: tuple["Stage", ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # The files that were written.

    @property
    def done(self) -> bool:
        """Whether there is nothing to test."""
        return not self.tests

    @property
    def batches(self) -> dict[str, int]:
        """The stage number of each batch that has a test here."""
        return {test.batch: test.stage for test in self.tests}

    @property
    def cartridges(self) -> bool:
        """Whether every test runs in a cartridge, so that people see no plate or well."""
        return all(run.settings.cartridges for run in self.each_run())

    def each_run(self) -> tuple["Stage", ...]:
        """Return the parts of the stage whose `settings` hold for all their plates."""
        return self.runs or (self,)

    def plates(self) -> dict[str, dict[str, BenchTest]]:
        """Return each plate's tests and controls, by well."""
        plates: dict[str, dict[str, BenchTest]] = {}
        for test in (*self.tests, *self.controls):
            plates.setdefault(test.plate, {})[test.well] = test
        return plates

    def as_dict(self) -> dict[str, Any]:
        """Return the stage as `screener next-stage` prints it in JSON."""
        return {
            "batch": self.batch,
            "stage": self.number,
            "done": self.done,
            "tests": [test.as_dict() for test in self.tests],
            "controls": [test.as_dict() for test in self.controls],
            "held": [sample.id for sample in self.held],
            "batches": self.batches,
            "analytes": list(self.settings.analytes or ()),
        }


def merge_stages(stages: Sequence[Stage]) -> Stage:
    """Return one stage that holds the tests of several batches."""
    if len(stages) == 1:
        return stages[0]
    known = {
        sample.rack: stage.settings.shape_of(sample.rack)
        for stage in stages
        for test in stage.tests
        for sample in test.samples
    }
    shapes = {rack: "{}x{}".format(*shape) for rack, shape in known.items() if rack and shape}
    return replace(
        stages[0],
        tests=tuple(test for stage in stages for test in stage.tests),
        controls=tuple({test.id: test for stage in stages for test in stage.controls}.values()),
        held=tuple(sample for stage in stages for sample in stage.held),
        settings=replace(stages[0].settings, rack_shape=shapes or None),
    )
