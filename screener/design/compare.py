"""Compare the cost and accuracy of all designs for the same samples, within the same limits."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace

from screener import validate
from screener.design.array_planner import plan_arrays
from screener.design.cautions import USUAL_MAX_POOL_SIZE
from screener.design.cohort import Cohort, build_cohort
from screener.design.floors.planner import FLOOR_DESIGN_NAME, FloorPlanner
from screener.design.floors.standard_designs import (
    Design,
    StandardDesigns,
    cost_order,
    design_from_plan,
    meets_floors,
)
from screener.design.progress import step_progress
from screener.design.refusal import left_out_reason
from screener.design.solvers.methods import check_floor_has_sensitivity, with_default_pool_size
from screener.errors import Hint, ScreenerError
from screener.plan import Plan
from screener.samples import MAX_SAMPLES, Sample
from screener.settings import Settings, has_floor

OVERLAPPING_NAME = "Overlapping pools"
_CURVE_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
_MAX_CURVE_POINTS = 16


@dataclass(frozen=True)
class Comparison:
    """The designs that `compare` made. A "floor" is a required minimum of sensitivity."""

    designs: list[Design]
    left_out: dict[str, str]  # The name of each design that could not be made, and the reason.
    settings: Settings = field(default_factory=Settings)  # The settings that were asked for.
    curve: list[Design] = field(default_factory=list)  # The best design at each of rising floors.
    # The best design whose pools may overlap. It is among `designs` only with `allow_overlap`.
    overlapping: Design | None = None

    def cheapest(
        self, min_sensitivity: float | None = None, min_sample_sensitivity: float | None = None
    ) -> Design | None:
        """Return the cheapest design that meets the floors, or None if none does.

        A floor that is not given is taken from the settings. Of equally cheap designs, the one
        with the fewest stages is returned.
        """
        if min_sensitivity is None:
            min_sensitivity = self.settings.min_sensitivity
        if min_sample_sensitivity is None:
            min_sample_sensitivity = self.settings.min_sample_sensitivity
        acceptable = [
            design
            for design in self.designs
            if meets_floors(design, min_sensitivity, min_sample_sensitivity)
        ]
        return min(acceptable, key=cost_order, default=None)

    @property
    def for_floor(self) -> Design | None:
        """The design that `make_plan` gives for the floors of the settings, if they have any."""
        return next((design for design in self.designs if design.name == FLOOR_DESIGN_NAME), None)


def compare(
    samples: Iterable[Sample] | int,
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    curve: bool = False,
    test_cost: float | None = None,
) -> Comparison:
    """Make every standard design for the samples, and return their costs and accuracy.

    The method in `settings` is ignored, but its limits and its assay apply to every design. If it
    has a minimum sensitivity, the best design for that is added. With `curve`, the best design is
    also made for each of a range of minimum sensitivities.

    `samples` may be a number of samples, each with the settings' prevalence as its risk. With a
    `test_cost`, the figures of each design gain `cost` and `money_saved`.
    """
    settings = replace(settings or Settings(), method="hdp")
    test_cost = checked_test_cost(test_cost)
    cohort = build_cohort(given_samples(samples, settings), urgent)
    settings.sensitivity_at(settings.max_pool_size or 1)  # Raises if its table is too short.
    check_floor_has_sensitivity(settings)
    if curve and settings.sensitivity is None:
        raise ScreenerError(
            "The chart needs the assay's accuracy. Give the assay's sensitivity too.",
            Hint(sensitivity="X"),
        )

    standard_share = 1.0  # The share of all the work that the standard designs take.
    if curve:
        standard_share = 0.1
    elif has_floor(settings):
        standard_share = 0.4
    standard = StandardDesigns(cohort, settings)
    designs, left_out = standard.solve_all(step_progress(progress, 0, standard_share))
    comparison = Comparison([with_costs(each, test_cost) for each in designs], left_out, settings)
    try:
        overlapping = design_from_plan(OVERLAPPING_NAME, overlapping_plan(cohort, settings))
        comparison = replace(comparison, overlapping=with_costs(overlapping, test_cost))
        if settings.allow_overlap:
            comparison.designs.append(with_costs(overlapping, test_cost))
    except ScreenerError as error:
        if settings.allow_overlap:
            left_out[OVERLAPPING_NAME] = left_out_reason(error)

    # Each overall floor to plan for, with the list that its design is added to.
    floors = [(settings.min_sensitivity, comparison.designs)] if has_floor(settings) else []
    if curve:
        floors += [(floor, comparison.curve) for floor in _floors_for_curve(designs)]
    floor_share = (1 - standard_share) / max(len(floors), 1)
    planner = None
    for index, (floor, destination) in enumerate(floors):
        step = step_progress(
            progress,
            start=standard_share + index * floor_share,
            stop=standard_share + (index + 1) * floor_share,
        )
        try:
            if planner is None:
                planner = FloorPlanner(cohort, replace(settings, min_sensitivity=floor), standard)
            design = design_from_plan(FLOOR_DESIGN_NAME, planner.plan(floor, step))
            destination.append(with_costs(design, test_cost))
        except ScreenerError as error:
            comparison.left_out.setdefault(FLOOR_DESIGN_NAME, left_out_reason(error))
    return comparison


def overlapping_plan(cohort: Cohort, settings: Settings) -> Plan:
    """Return the best plan of the method "array" within the settings' limits."""
    largest = with_default_pool_size(replace(settings, method="array")).max_pool_size
    cap = settings.max_pool_size or min(USUAL_MAX_POOL_SIZE, largest or USUAL_MAX_POOL_SIZE)
    stages = min(settings.max_stages or 2, 2)
    wanted = replace(settings, method="array", max_pool_size=cap, max_stages=stages)
    return plan_arrays(cohort, wanted, None)


def given_samples(samples: Iterable[Sample] | int, settings: Settings) -> list[Sample]:
    """Return the samples, or that many made-up ones with the prevalence as their risk."""
    if not isinstance(samples, int):
        return list(samples)
    if not 1 <= samples <= MAX_SAMPLES:
        raise ScreenerError(f"A batch cannot have {samples:,} samples. Give 1 to {MAX_SAMPLES:,}.")
    if settings.prevalence is None:
        raise ScreenerError(
            "The prevalence is missing. Give the share of the samples that is usually positive.",
            Hint(prevalence="3%"),
        )
    return [Sample(str(number), settings.prevalence) for number in range(1, samples + 1)]


def checked_test_cost(test_cost: float | None) -> float | None:
    """Return the cost of one test, or raise an error if it is given and is not above 0."""
    return None if test_cost is None else validate.positive_number(test_cost, ("test_cost",))


def with_costs(design: Design, test_cost: float | None) -> Design:
    """Return the design with what a batch costs and saves, if the cost of one test is known."""
    if test_cost is None:
        return design
    tests, samples = design.figures["expected_tests"], design.figures["samples"]
    costs = {"cost": tests * test_cost, "money_saved": (samples - tests) * test_cost}
    return design._replace(figures=design.figures | costs)


def _floors_for_curve(designs: list[Design]) -> list[float]:
    """Return round numbers from the sensitivity of the least sensitive design to the highest."""
    sensitivities = [design.figures["sensitivity"] for design in designs]
    if None in sensitivities:  # All risks are 0, so there is no positive to miss.
        return []
    # The margin stops a value such as 0.95 from being rounded down to the step below it.
    low, high = min(sensitivities) + 1e-13, max(sensitivities) + 1e-13
    step = next(step for step in _CURVE_STEPS if (high - low) / step <= _MAX_CURVE_POINTS - 2)
    multiples = range(math.floor(low / step), math.floor(high / step) + 1)
    floors = {round(multiple * step, 3) for multiple in multiples}
    floors.add(math.floor(high * 1e4) / 1e4)
    return sorted(floors - {0})
