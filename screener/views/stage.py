"""A stage as the bench sees it: tests, their wells and their tubes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from screener.panel import Result
from screener.plan import Sample
from screener.settings import Settings


class BenchTest(NamedTuple):
    id: str
    plate: str
    well: str
    samples: tuple[Sample, ...]
    control: Result | None = None
    batch: str = ""  # a control belongs to its plate, and has none
    stage: int = 0
    scanned: tuple[str, ...] = ()  # sample IDs

    def as_dict(self) -> dict[str, Any]:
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
        }


@dataclass(frozen=True)
class Stage:
    """Of one batch, or of several together. Then `batch` and `number` are those of the first."""

    batch: str
    number: int
    new: bool  # issued just now, as opposed to shown again
    tests: tuple[BenchTest, ...]  # those that await a result
    controls: tuple[BenchTest, ...]
    held: tuple[Sample, ...]  # not tested now, but without a call yet
    settings: Settings
    runs: tuple["Stage", ...] = ()  # if its batches cannot all share plates: those that can
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # that were written

    @property
    def done(self) -> bool:
        return not self.tests

    @property
    def batches(self) -> dict[str, int]:
        """Each batch that has a test here, with its stage."""
        return {test.batch: test.stage for test in self.tests}

    def each_run(self) -> tuple["Stage", ...]:
        """Parts whose `settings` hold for all their plates."""
        return self.runs or (self,)

    def plates(self) -> dict[str, dict[str, BenchTest]]:
        """Each plate's tests and controls, by well."""
        plates: dict[str, dict[str, BenchTest]] = {}
        for test in (*self.tests, *self.controls):
            plates.setdefault(test.plate, {})[test.well] = test
        return plates

    def as_dict(self) -> dict[str, Any]:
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


def joined(stages: Sequence[Stage]) -> Stage:
    """One stage of several batches."""
    if len(stages) == 1:
        return stages[0]
    tubes = [(s.settings, x) for s in stages for test in s.tests for x in test.samples]
    known = {sample.rack: settings.shape_of(sample.rack) for settings, sample in tubes}
    shapes = {rack: "{}x{}".format(*shape) for rack, shape in known.items() if rack and shape}
    return replace(
        stages[0],
        tests=tuple(test for stage in stages for test in stage.tests),
        controls=tuple({test.id: test for stage in stages for test in stage.controls}.values()),
        held=tuple(sample for stage in stages for sample in stage.held),
        settings=replace(stages[0].settings, rack_shape=shapes or None),
    )
