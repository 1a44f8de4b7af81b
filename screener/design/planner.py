"""Make a plan from samples and settings."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from screener.design.building import checked_settings, plan_without_floor
from screener.design.cohort import build_cohort
from screener.design.floors.planner import FloorPlanner
from screener.design.solvers.methods import has_floor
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
    """Return the plan with the fewest expected tests that the settings allow.

    `progress` is called with the share of the work that is done so far. The samples whose IDs are
    in `urgent` are tested singly in the first stage. `analyte_risks` gives each analyte's risk, by
    sample ID. It is only stored with the plan: the design depends on the risk of any analyte.
    """
    settings = settings or Settings()
    checked_settings(settings)  # Report a problem with the settings before one with the samples.
    cohort = build_cohort(samples, urgent)
    if has_floor(settings):
        plan = FloorPlanner(cohort, settings).plan(settings.min_sensitivity, progress)
    else:
        plan = plan_without_floor(cohort, settings, progress)
    return replace(plan, analyte_risks=analyte_risks) if analyte_risks else plan
