"""Work out how many more tests it would take to keep every pool within one rack."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from screener.design.accuracy import Evaluation, evaluate
from screener.design.planner import make_plan
from screener.pools import members
from screener.samples import Sample
from screener.settings import Settings

_ESTIMATE_FROM_ONE_RACK_IN = 10


class RackCost(NamedTuple):
    """The cost of keeping pools within racks. The names of the fields are JSON keys of `plan`."""

    pools_spanning: int  # How many first-stage pools take samples from more than one rack.
    extra_tests: float | None  # None if it would take too long to find out.
    estimated: bool


def cost_within_racks(
    evaluation: Evaluation, urgent: Collection[str] = (), *, quick: bool = True
) -> RackCost | None:
    """Return the cost of keeping pools within racks, or None if no pool is known to span racks.

    `quick` says that the plan was quick to make, so it is made again in full for an exact answer.
    Otherwise the answer is estimated from some of the racks.
    """
    plan = evaluation.plan
    racks = sorted({sample.rack for sample in plan.samples})
    if len(racks) < 2 or "" in racks:
        return None
    spanning = sum(
        len({plan.samples[n - 1].rack for n in members(pool)}) > 1 for pool in plan.first_stage
    )
    if not spanning:
        return None
    settings, urgent_ids = plan.settings, frozenset(urgent)
    if quick:
        within_racks = _expected_tests(_stratified_by_rack(plan.samples), settings, urgent_ids)
        return RackCost(spanning, within_racks - evaluation.expected_tests, estimated=False)
    chosen_racks = set(racks[_ESTIMATE_FROM_ONE_RACK_IN // 2 :: _ESTIMATE_FROM_ONE_RACK_IN])
    # An overall minimum sensitivity applies to all samples together, and not to some of the racks.
    if len(chosen_racks) < 2 or settings.min_sensitivity:
        return RackCost(spanning, None, estimated=True)
    samples = [sample for sample in plan.samples if sample.rack in chosen_racks]
    within_racks = _expected_tests(_stratified_by_rack(samples), settings, urgent_ids)
    extra = within_racks - _expected_tests(samples, settings, urgent_ids)
    # Each border between two racks costs about the same, so scale by the number of borders.
    return RackCost(spanning, extra * (len(racks) - 1) / (len(chosen_racks) - 1), estimated=True)


def _stratified_by_rack(samples: Sequence[Sample]) -> list[Sample]:
    return [sample._replace(stratum=repr((sample.stratum, sample.rack))) for sample in samples]


def _expected_tests(
    samples: Sequence[Sample], settings: Settings, urgent_ids: frozenset[str]
) -> float:
    urgent = [sample.id for sample in samples if sample.id in urgent_ids]
    return evaluate(make_plan(samples, settings, urgent=urgent)).expected_tests
