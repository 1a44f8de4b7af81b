"""Turn first-stage pools into a plan whose second stage tests samples singly."""

from collections.abc import Iterable, Sequence

from screener.plan import Plan, Split
from screener.pools import pool_name
from screener.samples import Sample
from screener.settings import Settings


def two_stage_plan(
    samples: Sequence[Sample], blocks: Iterable[Sequence[Sequence[int]]], settings: Settings
) -> Plan:
    """Return the plan for these blocks. Each has the sample numbers of each of its pools."""
    first_stage = []
    splits = {}
    for pools in blocks:
        for numbers in pools:
            name = pool_name((number, number) for number in numbers)
            first_stage.append(name)
            if len(pools) == 1 and len(numbers) > 1:
                splits[name] = Split(tuple(map(str, numbers)))
    return Plan(tuple(samples), tuple(first_stage), splits, settings)
