"""The standard designs, which are made without regard to the assay's errors.

`compare` lists them, and a plan that is made for a floor must be no more expensive than any of
them that meets the floor.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from screener.design.accuracy import evaluate, reaches_floor
from screener.design.building import plan_without_floor
from screener.design.cohort import Cohort
from screener.design.progress import Progress, step_progress
from screener.design.refusal import left_out_reason
from screener.design.solvers.methods import check_method_supports, with_default_pool_size
from screener.errors import ScreenerError
from screener.plan import Plan
from screener.settings import Settings

_STANDARD_STAGE_LIMITS = (2, 3, 4, 5)
_DEFAULT_TRUNCATION_STAGE = 3


class Design(NamedTuple):
    """One row of a comparison: a named design, with its cost and accuracy."""

    name: str
    settings: Settings  # `make_plan` gives this design for these settings.
    figures: dict[str, Any]  # As `Evaluation.figures` returns them.

    def as_dict(self) -> dict[str, Any]:
        """Return the design as plain values, for JSON."""
        return {"name": self.name, **self.figures, "settings": self.settings.as_dict()}


def design_from_plan(name: str, plan: Plan) -> Design:
    """Evaluate a plan, and return it as a design with that name."""
    return Design(name, plan.settings, evaluate(plan).figures())


def meets_floors(design: Design, overall_floor: float | None, sample_floor: float | None) -> bool:
    """Return whether a design reaches both the overall floor and the floor for every sample."""
    overall, lowest = design.figures["sensitivity"], design.figures["lowest_sensitivity"]
    return reaches_floor(overall, overall_floor) and reaches_floor(lowest, sample_floor)


def cost_order(design: Design) -> tuple[float, int]:
    """Return a key that sorts designs by their expected tests, and then by their stages."""
    return round(design.figures["expected_tests"], 9), design.figures["max_stages"]


class StandardDesigns:
    """Makes designs for one cohort without any floor, and solves each of them only once."""

    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.cohort = cohort
        self.settings = replace(settings, min_sensitivity=None, min_sample_sensitivity=None)
        self._solved: dict[tuple[str, int | None, int | None], Design] = {}

    def solve_all(
        self, progress: Progress | None = None, max_pool_size: int | None = None
    ) -> tuple[list[Design], dict[str, str]]:
        """Return the designs that `compare` lists, and the reason for each that is left out.

        The first design is always single testing.
        """
        designs = []
        left_out = {}
        wanted = list(_standard_designs(self.settings.max_stages))
        for index, (name, method, max_stages) in enumerate(wanted):
            step = step_progress(progress, index / len(wanted), (index + 1) / len(wanted))
            try:
                settings = self.settings_with(max_pool_size, max_stages, method)
                check_method_supports(settings)
            except ScreenerError:
                left_out[name] = "It cannot keep to the stage limit."
                continue
            try:
                designs.append(self.design_for(settings, step)._replace(name=name))
            except ScreenerError as error:
                left_out[name] = left_out_reason(error)
        return designs, left_out

    def settings_with(
        self, max_pool_size: int | None, max_stages: int | None, method: str | None = None
    ) -> Settings:
        """Return the settings with other limits.

        A pool size or method of None stays as it was. A stage limit of None means no limit.
        """
        settings = replace(
            self.settings,
            method=method or self.settings.method,
            max_pool_size=max_pool_size or self.settings.max_pool_size,
            max_stages=max_stages,
        )
        return with_default_pool_size(settings)

    def design_for(self, settings: Settings, progress: Progress | None = None) -> Design:
        """Return the design for settings that came from `settings_with`."""
        key = settings.method, settings.max_pool_size, settings.max_stages
        if key not in self._solved:
            plan = plan_without_floor(self.cohort, settings, progress)
            self._solved[key] = design_from_plan(settings.method, plan)
        return self._solved[key]


def _standard_designs(max_stages: int | None) -> Iterator[tuple[str, str, int | None]]:
    """Yield the name, the method and the stage limit of each standard design."""
    yield "Single testing", "hdp", 1
    yield "Dorfman", "dorfman", max_stages
    yield "Dorfman D'", "dorfman-prime", max_stages
    yield "Sterrett", "sterrett", max_stages
    yield "ORC", "orc", max_stages
    last_stage = max_stages or _DEFAULT_TRUNCATION_STAGE
    yield f"HDP cut at {last_stage}", "hdp-truncated", last_stage
    for stages in _STANDARD_STAGE_LIMITS:
        if not max_stages or stages < max_stages:
            yield f"Optimal, {stages} stages", "hdp", stages
    if not max_stages:
        yield "Optimal, no limit", "hdp", None
    elif max_stages > 1:
        yield f"Optimal, {max_stages} stages", "hdp", max_stages
