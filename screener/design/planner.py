"""Make a plan from samples and settings."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from screener.design.array_planner import plan_arrays
from screener.design.building import checked_settings, plan_without_floor
from screener.design.cohort import build_cohort
from screener.design.floors.planner import FloorPlanner
from screener.design.own_pools import plan_own_pools
from screener.plan import Plan
from screener.samples import Sample, SampleDetails
from screener.settings import Settings, has_floor


def make_plan(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    analyte_risks: Mapping[str, Mapping[str, float]] | None = None,
    details: Mapping[str, SampleDetails] | None = None,
    pools: Mapping[str, Iterable[str]] | None = None,
) -> Plan:
    """Return the plan with the fewest expected tests that the settings allow.

    `progress` is called with the share of the work that is done so far. The samples whose IDs are
    in `urgent` are tested singly in the first stage. `analyte_risks` gives each analyte's risk, by
    sample ID. It is only stored with the plan: the design depends on the risk of any analyte.
    `details` is stored with the plan too. A sample is urgent if it says so or `urgent` does.

    `pools` gives the sample IDs of each pool, if the lab has chosen the pools itself. They may
    overlap. The plan then has two stages, whatever the method in the settings.
    """
    settings = settings or Settings()
    details = {sample_id: given for sample_id, given in (details or {}).items() if any(given)}
    for sample_id in urgent:
        details[sample_id] = details.get(sample_id, SampleDetails())._replace(urgent=True)
    urgent = [sample_id for sample_id, given in details.items() if given.urgent]
    if pools is None:
        plan = _cheapest_plan(samples, settings, urgent, progress)
    else:
        plan = plan_own_pools(list(samples), pools, settings, urgent)
    if analyte_risks or details:
        return replace(plan, analyte_risks=analyte_risks or {}, details=details)
    return plan


def _cheapest_plan(
    samples: Iterable[Sample],
    settings: Settings,
    urgent: Collection[str],
    progress: Callable[[float], None] | None,
) -> Plan:
    checked_settings(settings)  # Report a problem with the settings before one with the samples.
    cohort = build_cohort(samples, urgent)
    if settings.method == "array":
        return plan_arrays(cohort, settings, progress)
    if has_floor(settings):
        return FloorPlanner(cohort, settings).plan(settings.min_sensitivity, progress)
    return plan_without_floor(cohort, settings, progress)
