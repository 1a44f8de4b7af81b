"""The designs that ignore the assay's errors. A plan under a floor must beat them all."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from screener.design.accuracy import evaluate, reaches
from screener.design.building import Cohort, Progress, plain_plan, portion
from screener.design.solvers.methods import check_honoured, with_cap
from screener.errors import ScreenerError
from screener.plan import Plan
from screener.settings import Settings

_USUAL_STAGES = (2, 3, 4, 5)
_TRUNCATED_AT = 3


class Design(NamedTuple):
    name: str
    settings: Settings  # `make_plan` with these gives the design
    figures: dict[str, Any]  # as from `Evaluation.figures`

    def as_dict(self) -> dict[str, Any]:
        return {"name": self.name, **self.figures, "settings": self.settings.as_dict()}


def described(name: str, plan: Plan) -> Design:
    return Design(name, plan.settings, evaluate(plan).figures())


def meets(design: Design, overall: float | None, each: float | None) -> bool:
    lowest = design.figures["lowest_sensitivity"]
    return reaches(design.figures["sensitivity"], overall) and reaches(lowest, each)


def expense(design: Design) -> tuple[float, int]:
    """Of designs that cost the same, the one with the fewest stages is cheaper."""
    return round(design.figures["expected_tests"], 9), design.figures["max_stages"]


class Rivals:
    """Each design is solved once, however often it is asked for."""

    def __init__(self, cohort: Cohort, settings: Settings) -> None:
        self.cohort = cohort
        self.settings = replace(settings, min_sensitivity=None, min_sample_sensitivity=None)
        self._known: dict[tuple[str, int | None, int | None], Design] = {}

    def usual(
        self, progress: Progress | None = None, cap: int | None = None
    ) -> tuple[list[Design], dict[str, str]]:
        """The designs of `compare`, and why any is left out."""
        designs, left_out = [], {}
        listed = list(_usual(self.settings.max_stages))
        for index, (name, method, stages) in enumerate(listed):
            step = portion(progress, index / len(listed), (index + 1) / len(listed))
            try:
                check_honoured(chosen := self.limited(cap, stages, method))
            except ScreenerError:
                left_out[name] = "It cannot keep to the stage limit."
                continue
            try:
                designs.append(self.design(chosen, step)._replace(name=name))
            except ScreenerError as too_large:
                left_out[name] = str(too_large)
        return designs, left_out

    def limited(self, cap: int | None, stages: int | None, method: str | None = None) -> Settings:
        method, cap = method or self.settings.method, cap or self.settings.max_pool_size
        return with_cap(replace(self.settings, method=method, max_pool_size=cap, max_stages=stages))

    def design(self, settings: Settings, progress: Progress | None = None) -> Design:
        key = settings.method, settings.max_pool_size, settings.max_stages
        if key not in self._known:
            plan = plain_plan(self.cohort, settings, progress)
            self._known[key] = described(settings.method, plan)
        return self._known[key]


def _usual(limit: int | None) -> Iterator[tuple[str, str, int | None]]:
    """Each one's name, method and stage limit."""
    yield "Single testing", "hdp", 1
    yield "Dorfman", "dorfman", limit
    yield "Dorfman D'", "dorfman-prime", limit
    yield "Sterrett", "sterrett", limit
    yield "ORC", "orc", limit
    yield f"HDP cut at {limit or _TRUNCATED_AT}", "hdp-truncated", limit or _TRUNCATED_AT
    for stages in _USUAL_STAGES:
        if not limit or stages < limit:
            yield f"Optimal, {stages} stages", "hdp", stages
    if limit != 1:
        yield f"Optimal, {limit} stages" if limit else "Optimal, no limit", "hdp", limit
