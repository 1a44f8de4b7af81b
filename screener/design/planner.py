"""Samples and settings in, plan out."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from screener.design.building import in_order, plain_plan, usable
from screener.design.floors.planner import Floors
from screener.design.solvers.methods import floor_flag
from screener.plan import Plan, Sample
from screener.settings import Settings


def make_plan(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    analyte_risks: Mapping[str, Mapping[str, float]] | None = None,
) -> Plan:
    """The cheapest plan within the settings. `progress` is told the share done so far.

    The `urgent` sample IDs are tested singly in the first stage. `analyte_risks`, by sample ID,
    are only kept with the plan: the design sees the risk of any analyte.
    """
    settings = settings or Settings()
    usable(settings)
    cohort = in_order(samples, urgent)
    if floor_flag(settings):
        plan = Floors(cohort, settings).plan(settings.min_sensitivity, progress)
    else:
        plan = plain_plan(cohort, settings, progress)
    return replace(plan, analyte_risks=analyte_risks) if analyte_risks else plan
