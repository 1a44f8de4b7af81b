"""Make a plan from samples and settings."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from screener.design.building import checked_settings, plan_without_floor
from screener.design.cohort import build_cohort
from screener.design.floors.planner import FloorPlanner
from screener.design.solvers.methods import has_floor
from screener.plan import Plan, Sample, SampleDetails
from screener.settings import Settings


def make_plan(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    analyte_risks: Mapping[str, Mapping[str, float]] | None = None,
    details: Mapping[str, SampleDetails] | None = None,
) -> Plan:
    """Return the plan with the fewest expected tests that the settings allow.

    `progress` is called with the share of the work that is done so far. The samples whose IDs are
    in `urgent` are tested singly in the first stage. `analyte_risks` gives each analyte's risk, by
    sample ID. It is only stored with the plan: the design depends on the risk of any analyte.
    `details` is stored with the plan too. A sample is urgent if it says so or `urgent` does.
    """
    settings = settings or Settings()
    checked_settings(settings)  # Report a problem with the settings before one with the samples.
    details = {sample_id: given for sample_id, given in (details or {}).items() if any(given)}
    for sample_id in urgent:
        details[sample_id] = details.get(sample_id, SampleDetails())._replace(urgent=True)
    cohort = build_cohort(samples, [name for name, given in details.items() if given.urgent])
    if has_floor(settings):
        plan = FloorPlanner(cohort, settings).plan(settings.min_sensitivity, progress)
    else:
        plan = plan_without_floor(cohort, settings, progress)
    if analyte_risks or details:
        return replace(plan, analyte_risks=analyte_risks or {}, details=details)
    return plan
