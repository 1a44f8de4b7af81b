"""Every design for one manifest, side by side, within the limits given."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace

from screener.design.building import in_order, portion
from screener.design.floors.planner import NAME, Floors
from screener.design.floors.rivals import Design, Rivals, described, expense, meets
from screener.design.solvers.methods import check_floors, floor_flag
from screener.errors import ScreenerError
from screener.plan import Sample
from screener.settings import Settings

_CURVE_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
_CURVE_POINTS = 16  # at most


@dataclass(frozen=True)
class Comparison:
    designs: list[Design]
    left_out: dict[str, str]  # each name, and why
    settings: Settings = field(default_factory=Settings)  # as they were asked for
    curve: list[Design] = field(default_factory=list)  # the best for each of some rising floors

    def cheapest(
        self, min_sensitivity: float | None = None, min_sample_sensitivity: float | None = None
    ) -> Design | None:
        """A floor that is not given is that of the settings. A tie goes to the fewest stages."""
        if min_sensitivity is None:
            min_sensitivity = self.settings.min_sensitivity
        if min_sample_sensitivity is None:
            min_sample_sensitivity = self.settings.min_sample_sensitivity
        good = (d for d in self.designs if meets(d, min_sensitivity, min_sample_sensitivity))
        return min(good, key=expense, default=None)

    @property
    def for_floor(self) -> Design | None:
        """What `make_plan` gives under the floors of the settings."""
        return next((design for design in self.designs if design.name == NAME), None)


def compare(
    samples: Iterable[Sample],
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    curve: bool = False,
) -> Comparison:
    """The method in `settings` plays no part; its limits and its assay hold for every design.

    A floor in the settings adds the best design for it. `curve` asks for that design at a range
    of overall floors as well.
    """
    settings, cohort = replace(settings or Settings(), method="hdp"), in_order(samples, urgent)
    settings.sensitivity_at(settings.max_pool_size or 1)
    check_floors(settings)
    if curve and settings.sensitivity is None:
        raise ScreenerError("The chart needs the assay's accuracy. Give --sensitivity too.")
    rivals = Rivals(cohort, settings)
    usual = 0.1 if curve else 0.4 if floor_flag(settings) else 1  # their share of the work
    comparison = Comparison(*rivals.usual(portion(progress, 0, usual)), settings)
    wanted = [(settings.min_sensitivity, comparison.designs)] if floor_flag(settings) else []
    if curve:
        wanted += [(floor, comparison.curve) for floor in _round_floors(comparison.designs)]
    floors, each = None, (1 - usual) / max(len(wanted), 1)
    for index, (floor, designs) in enumerate(wanted):
        step = portion(progress, usual + index * each, usual + (index + 1) * each)
        try:
            floors = floors or Floors(cohort, replace(settings, min_sensitivity=floor), rivals)
            designs.append(described(NAME, floors.plan(floor, step)))
        except ScreenerError as refusal:
            comparison.left_out.setdefault(NAME, str(refusal))
    return comparison


def _round_floors(designs: list[Design]) -> list[float]:
    """From the least sensitive design to the most, in steps that a person would choose."""
    reached = [design.figures["sensitivity"] for design in designs]
    if None in reached:  # there is no positive to miss
        return []
    low, high = min(reached) + 1e-13, max(reached) + 1e-13
    step = next(step for step in _CURVE_STEPS if (high - low) / step <= _CURVE_POINTS - 2)
    steps = range(math.floor(low / step), math.floor(high / step) + 1)
    return sorted({round(n * step, 3) for n in steps if n} | {math.floor(high * 1e4) / 1e4} - {0})
