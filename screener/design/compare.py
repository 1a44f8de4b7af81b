"""Every design for one manifest, side by side, within the limits given."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from screener.design.accuracy import evaluate
from screener.design.methods import check_honoured
from screener.design.planner import make_plan
from screener.errors import ScreenerError
from screener.plan import Sample, check_samples
from screener.settings import Settings

_USUAL_STAGES = (2, 3, 4, 5)
_TRUNCATED_AT = 3


class Design(NamedTuple):
    name: str
    settings: Settings  # `make_plan` with these gives the design
    figures: dict[str, Any]  # as from `Evaluation.as_dict`, accuracy included

    def as_dict(self) -> dict[str, Any]:
        return {"name": self.name, **self.figures, "settings": self.settings.as_dict()}


@dataclass(frozen=True)
class Comparison:
    designs: list[Design]
    left_out: dict[str, str]  # each name, and why

    def cheapest(self, min_sensitivity: float = 0) -> Design | None:
        """Of designs that cost the same, the one with the fewest stages."""

        def sensitive(design: Design) -> bool:
            found = design.figures["sensitivity"]
            return found is None or found >= min_sensitivity - 1e-12

        return min(
            filter(sensitive, self.designs),
            key=lambda d: (round(d.figures["expected_tests"], 9), d.figures["max_stages"]),
            default=None,
        )


def compare(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """The method in `settings` plays no part; its limits and its assay hold for every design."""
    settings, samples = settings or Settings(), list(samples)
    check_samples(samples)
    settings.sensitivity_at(settings.max_pool_size or 1)
    rivals = list(_rivals(settings.max_stages))
    comparison = Comparison([], {})
    for index, (name, method, stages) in enumerate(rivals):

        def advance(share: float, index: int = index) -> None:
            if progress:
                progress((index + share) / len(rivals))

        candidate = replace(settings, method=method, max_stages=stages)
        try:
            check_honoured(candidate)
        except ScreenerError:
            comparison.left_out[name] = "It cannot keep to the stage limit."
            continue
        try:
            plan = make_plan(samples, candidate, advance)
        except ScreenerError as too_large:
            comparison.left_out[name] = str(too_large)
            continue
        evaluation = evaluate(plan)
        figures = evaluation.as_dict() | evaluation.overall._asdict()
        comparison.designs.append(Design(name, plan.settings, figures))
    return comparison


def _rivals(limit: int | None) -> Iterator[tuple[str, str, int | None]]:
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
