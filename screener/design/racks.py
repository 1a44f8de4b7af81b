"""What it would cost to keep every pool within one rack."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from screener.design.accuracy import Evaluation, evaluate
from screener.design.planner import make_plan
from screener.plan import Sample, members
from screener.settings import Settings

_ONE_IN = 10  # racks, for an estimate


class RackPrice(NamedTuple):
    pools_spanning: int  # of the first stage
    extra_tests: float | None  # None if finding out would take long
    estimated: bool


def price_racks(
    evaluation: Evaluation, urgent: Collection[str] = (), *, quick: bool = True
) -> RackPrice | None:
    """None if no pool spans racks. Only a `quick` plan is solved again in full."""
    plan = evaluation.plan
    racks = sorted({sample.rack for sample in plan.samples})
    if len(racks) < 2 or "" in racks:
        return None
    spanning = sum(
        len({plan.samples[n - 1].rack for n in members(pool)}) > 1 for pool in plan.first_stage
    )
    if not spanning:
        return None
    settings, apart = plan.settings, frozenset(urgent)
    if quick:
        within = _tests(_by_rack(plan.samples), settings, apart)
        return RackPrice(spanning, within - evaluation.expected_tests, estimated=False)
    some = set(racks[_ONE_IN // 2 :: _ONE_IN])
    if len(some) < 2 or settings.min_sensitivity:  # an overall floor holds for no part alone
        return RackPrice(spanning, None, estimated=True)
    samples = [sample for sample in plan.samples if sample.rack in some]
    extra = _tests(_by_rack(samples), settings, apart) - _tests(samples, settings, apart)
    # Each border between two racks costs about the same.
    return RackPrice(spanning, extra * (len(racks) - 1) / (len(some) - 1), estimated=True)


def _by_rack(samples: Sequence[Sample]) -> list[Sample]:
    return [sample._replace(stratum=repr((sample.stratum, sample.rack))) for sample in samples]


def _tests(samples: Sequence[Sample], settings: Settings, urgent: frozenset[str]) -> float:
    among = [sample.id for sample in samples if sample.id in urgent]
    return evaluate(make_plan(samples, settings, urgent=among)).expected_tests
