"""Everything that people have observed or decided about the samples of one block."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from screener.domain.evidence import Evidence
from screener.domain.test import Test, TestState
from screener.samples import Sample
from screener.settings import Settings


@dataclass(kw_only=True)
class Observations:
    """The facts that due tests and calls are derived from. Samples are given by their number."""

    samples: Mapping[int, Sample]
    settings: Settings
    tests: dict[str, Test] = field(default_factory=dict)  # By ID, in the order of issue.
    withdrawn: set[int] = field(default_factory=set)  # The tube is lost or used up.
    rejected: set[int] = field(default_factory=set)  # The specimen is unfit.
    # For each sample that is to be retested: how many tests the block had when that was asked for.
    retests: dict[int, int] = field(default_factory=dict)
    closed: bool = False  # The batch was given up.

    @property
    def unavailable(self) -> set[int]:
        """The samples that cannot go into a further test."""
        return self.withdrawn | self.rejected

    def sample_ids(self, numbers: Iterable[int]) -> list[str]:
        """Return the IDs of the samples that have these numbers."""
        return [self.samples[number].id for number in numbers]

    def add_test(self, test: Test) -> None:
        """Add a test that was just issued or loaded."""
        test.in_cartridge = self.settings.cartridges
        self.tests[test.id] = test

    def open_tests(self) -> list[Test]:
        """Return the tests that await a result."""
        return [test for test in self.tests.values() if test.state is TestState.OPEN]

    def evidence(self) -> Evidence:
        """Return what the results prove."""
        return Evidence(self.tests.values(), self.settings.analyte_names, self.rejected)
