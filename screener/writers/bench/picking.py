"""Groups a stage's tubes by rack, in the order in which a person or a robot picks them up."""

import re
from typing import NamedTuple

from screener.domain.ids import parse_well
from screener.samples import Sample
from screener.views.stage import BenchTest, Stage

_DIGITS = re.compile(r"([0-9]{1,18})")


class TubeToPick(NamedTuple):
    """A tube, and the tests that it goes into."""

    sample: Sample
    tests: list[BenchTest]  # There is nearly always just one.


class Rack(NamedTuple):
    """The tubes of one batch in one rack. Racks are reused, so two batches may share a name."""

    batch: str
    name: str
    tubes: list[TubeToPick]

    @property
    def tests(self) -> list[BenchTest]:
        return [test for tube in self.tubes for test in tube.tests]


def racks(stage: Stage) -> list[Rack]:
    """Return the stage's racks, batch by batch. Each rack and each tube appears once."""
    tests_by_batch: dict[str, dict[Sample, list[BenchTest]]] = {}
    for test in stage.tests:
        for sample in test.samples:
            tests_by_batch.setdefault(test.batch, {}).setdefault(sample, []).append(test)
    tubes_by_rack: dict[tuple[str, str], list[TubeToPick]] = {}
    for batch, tests_by_sample in tests_by_batch.items():
        for sample in sorted(tests_by_sample, key=rack_order):
            tubes_by_rack.setdefault((batch, sample.rack), []).append(
                TubeToPick(sample, tests_by_sample[sample])
            )
    return [Rack(batch, name, tubes) for (batch, name), tubes in tubes_by_rack.items()]


def rack_order(sample: Sample) -> tuple[object, ...]:
    """Return a key that sorts samples by rack, and then down each column."""
    row, column = parse_well(sample.position) or (-1, -1)
    rack = _natural_sort_key(sample.rack), sample.rack
    return rack, column, row, _natural_sort_key(sample.position), _natural_sort_key(sample.id)


def _natural_sort_key(text: str) -> list[str | int]:
    """Return a key that sorts numbers within text by value, so that R2 comes before R10."""
    return [int(part) if index % 2 else part for index, part in enumerate(_DIGITS.split(text))]
