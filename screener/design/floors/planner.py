"""Choose the cheapest plan that meets the floors of sensitivity.

The design of `price_search` is usually the best, but it is not always optimal. So it is compared
with the standard designs and, under a floor for every sample, with those of `limit_search`.
"""

from dataclasses import replace

from screener.design.building import checked_settings, plan_without_floor
from screener.design.cohort import Cohort
from screener.design.floors.limit_search import LimitSearch
from screener.design.floors.price_search import PriceSearch
from screener.design.floors.standard_designs import (
    Design,
    StandardDesigns,
    cost_order,
    design_from_plan,
    meets_floors,
)
from screener.design.progress import Progress, step_progress
from screener.design.refusal import check_sample_floor_reachable, unreachable_floor_error
from screener.plan import Plan
from screener.settings import Settings

FLOOR_DESIGN_NAME = "Best for the floor"


class FloorPlanner:
    """Makes plans for one cohort, one assay and one floor for every sample.

    It keeps what it has solved, so that plans for further overall floors are quicker to make.
    """

    def __init__(
        self, cohort: Cohort, settings: Settings, standard: StandardDesigns | None = None
    ) -> None:
        self.cohort = cohort
        self.requested_settings = settings
        self.settings = checked_settings(settings)  # These always have a maximum pool size.
        self.sample_floor = settings.min_sample_sensitivity
        check_sample_floor_reachable(settings)
        self.price_search = PriceSearch(cohort, self.settings)
        self.standard = standard or StandardDesigns(cohort, settings)

    def plan(self, overall_floor: float | None, progress: Progress | None = None) -> Plan:
        """Return the cheapest plan found that meets this floor and the floor for every sample."""
        plan = self.price_search.plan(overall_floor, step_progress(progress, 0, 0.5))
        priced_design = design_from_plan(FLOOR_DESIGN_NAME, plan)
        standard_progress = step_progress(progress, 0.5, 0.7 if self.sample_floor else 1)
        designs = [*self._standard_designs(standard_progress), priced_design]
        if self.sample_floor:
            search = LimitSearch(self.standard, designs, overall_floor, self.sample_floor)
            designs += search.run(step_progress(progress, 0.7, 1))
        acceptable = [d for d in designs if meets_floors(d, overall_floor, self.sample_floor)]
        if not acceptable:
            highest = max(
                design.figures["sensitivity"]
                for design in designs
                if meets_floors(design, None, self.sample_floor)
            )
            raise unreachable_floor_error(overall_floor or 0, highest)
        best = min(acceptable, key=cost_order)
        if best is not priced_design:
            plan = plan_without_floor(self.cohort, best.settings)
        if progress:
            progress(1)
        # The paper's HDP needs no maximum pool size, so it can win with pools that are larger than
        # the default one. The plan must then not claim to keep to that default.
        keeps_pool_size = plan.largest_pool <= (self.settings.max_pool_size or 0)
        settings = self.settings if keeps_pool_size else self.requested_settings
        return replace(plan, settings=replace(settings, min_sensitivity=overall_floor))

    def _standard_designs(self, progress: Progress) -> list[Design]:
        """Return the standard designs that the requested method allows."""
        designs, _ = self.standard.solve_all(progress)
        max_pool_size = self.settings.max_pool_size or 0
        if any(design.figures["largest_pool"] > max_pool_size for design in designs):
            # Also try what the user would get by asking for the default pool size.
            smaller_designs, _ = self.standard.solve_all(max_pool_size=max_pool_size)
            designs += smaller_designs
        if self.requested_settings.method == "orc":  # Only designs that never hold are allowed.
            single_testing = designs[0]
            return [
                design
                for design in designs
                if design is single_testing or design.settings.method in ("orc", "dorfman")
            ]
        return designs
