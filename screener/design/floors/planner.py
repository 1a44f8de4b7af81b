"""The cheapest plan that meets a floor of sensitivity: the priced design, or a rival."""

from dataclasses import replace
from functools import partial

from screener.design.building import Cohort, Progress, plain_plan, portion, usable
from screener.design.floors.limit_search import LimitSearch
from screener.design.floors.price_search import Pricing
from screener.design.floors.rivals import Design, Rivals, described, expense, meets
from screener.design.wording import percent, percent_below
from screener.errors import ScreenerError
from screener.plan import Plan
from screener.settings import Settings

NAME = "Best for the floor"


class Floors:
    """One cohort, under one assay and one floor for every sample. Work is kept between floors."""

    def __init__(self, cohort: Cohort, settings: Settings, rivals: Rivals | None = None) -> None:
        self.cohort, self.asked, self.capped = cohort, settings, usable(settings)
        self.each = settings.min_sample_sensitivity
        if self.each and self.each > (alone := settings.sensitivity_at(1)):
            raise ScreenerError(
                f"No design gives every sample a sensitivity of {percent(self.each)}. The best "
                f"is {percent(alone)}, by single testing. Lower --min-sample-sensitivity, or use "
                "a more sensitive assay."
            )
        self.pricing = Pricing(cohort, self.capped)
        self.rivals = rivals or Rivals(cohort, settings)

    def plan(self, overall: float | None, progress: Progress | None = None) -> Plan:
        good = partial(meets, overall=overall, each=self.each)
        plan = self.pricing.plan(overall, portion(progress, 0, 0.5))
        own = described(NAME, plan)
        designs = [*self._usual(portion(progress, 0.5, 0.7 if self.each else 1)), own]
        if self.each:
            search = LimitSearch(self.rivals, designs, overall, self.each)
            designs += search.run(portion(progress, 0.7, 1))
        if (best := min(filter(good, designs), key=expense, default=None)) is None:
            raise self._out_of_reach(overall or 0, designs)
        if best is not own:
            plan = plain_plan(self.cohort, best.settings)
        if progress:
            progress(1)
        # The paper's HDP needs no cap, so as a rival it can exceed the one that nobody asked for.
        within = plan.largest_pool <= (self.capped.max_pool_size or 0)
        settings = self.capped if within else self.asked
        return replace(plan, settings=replace(settings, min_sensitivity=overall))

    def _usual(self, progress: Progress) -> list[Design]:
        designs, _ = self.rivals.usual(progress)
        cap = self.capped.max_pool_size or 0
        if any(design.figures["largest_pool"] > cap for design in designs):
            designs += self.rivals.usual(cap=cap)[0]  # as if that cap had been asked for
        if self.asked.method == "orc":  # it holds nothing
            return [
                d for d in designs if d is designs[0] or d.settings.method in ("orc", "dorfman")
            ]
        return designs

    def _out_of_reach(self, overall: float, designs: list[Design]) -> ScreenerError:
        best = max(d.figures["sensitivity"] for d in designs if meets(d, None, self.each))
        return ScreenerError(
            f"No design reaches a sensitivity of {percent(overall)} with this assay. The best is "
            f"{percent_below(best)}. Lower --min-sensitivity, or use a "
            "more sensitive assay."
        )
