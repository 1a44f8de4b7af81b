"""A stage as the bench sees it: tests, their wells and their tubes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from screener.plan import Sample
from screener.result import Result
from screener.settings import Settings


class BenchTest(NamedTuple):
    id: str
    plate: str
    well: str
    samples: tuple[Sample, ...]
    control: Result | None = None
    batch: str = ""  # a control belongs to its plate, and has none
    stage: int = 0

    def as_dict(self) -> dict[str, Any]:
        what = (
            {"expected": self.control}
            if self.control
            else {"samples": [s.id for s in self.samples]}
        )
        return {"id": self.id, **what, "plate": self.plate, "well": self.well}


@dataclass(frozen=True)
class Stage:
    batch: str
    number: int
    new: bool  # issued just now, as opposed to shown again
    tests: tuple[BenchTest, ...]  # those that await a result
    controls: tuple[BenchTest, ...]
    held: tuple[Sample, ...]  # not tested now, but without a call yet
    settings: Settings

    @property
    def done(self) -> bool:
        return not self.tests

    @property
    def batches(self) -> dict[str, int]:
        """Each batch that has a test here, with its stage."""
        return {test.batch: test.stage for test in self.tests}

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
        }
