"""Where a stage's tubes stand, in the order in which a hand or a robot takes them."""

import re
from typing import NamedTuple

from screener.domain.ids import parse_well
from screener.plan import Sample
from screener.views.stage import BenchTest, Stage

_DIGITS = re.compile(r"([0-9]{1,18})")


class Tube(NamedTuple):
    sample: Sample
    tests: list[BenchTest]  # nearly always one


class Rack(NamedTuple):
    """Racks are used again, so a name stands for one set of tubes only within its batch."""

    batch: str
    name: str
    tubes: list[Tube]

    @property
    def tests(self) -> list[BenchTest]:
        return [test for tube in self.tubes for test in tube.tests]


def racks(stage: Stage) -> list[Rack]:
    """Batch by batch, each rack once and each tube once."""
    batches: dict[str, dict[Sample, list[BenchTest]]] = {}
    for test in stage.tests:
        for sample in test.samples:
            batches.setdefault(test.batch, {}).setdefault(sample, []).append(test)
    found: dict[tuple[str, str], list[Tube]] = {}
    for batch, tests in batches.items():
        for sample in sorted(tests, key=rack_order):
            found.setdefault((batch, sample.rack), []).append(Tube(sample, tests[sample]))
    return [Rack(batch, name, tubes) for (batch, name), tubes in found.items()]


def rack_order(sample: Sample) -> tuple[object, ...]:
    """Rack by rack, down the columns."""
    row, column = parse_well(sample.position) or (-1, -1)
    rack = _natural(sample.rack), sample.rack
    return rack, column, row, _natural(sample.position), _natural(sample.id)


def _natural(text: str) -> list[str | int]:
    """R2 comes before R10."""
    return [int(part) if index % 2 else part for index, part in enumerate(_DIGITS.split(text))]
