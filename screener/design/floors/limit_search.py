"""Search for a pool size and a stage limit with which a method's ordinary plan meets the floors."""

import math
from contextlib import suppress
from typing import NamedTuple

from screener.design.floors.standard_designs import (
    Design,
    StandardDesigns,
    cost_order,
    meets_floors,
)
from screener.design.progress import Progress
from screener.design.solvers.methods import DEFAULT_MAX_POOL_SIZE, with_default_pool_size
from screener.design.solvers.partition import Partitioner
from screener.errors import ScreenerError
from screener.samples import MAX_SAMPLES
from screener.settings import Settings, has_floor

# With at most this many samples, all limits with pools of up to this size are tried.
_EXHAUSTIVE_SAMPLES = 100
_EXHAUSTIVE_POOL_SIZE = 16
_WORK_FOR_UNLIKELY_LIMITS = 1e9  # In steps. This many take about a second.
_WORK_PER_SAMPLE = 25_000  # The steps that it takes to build, check and evaluate a plan.
_MAX_STAGES_TRIED = 40


class DesignLimits(NamedTuple):
    """A stage limit and a maximum pool size."""

    stages: float  # Infinite if there is no stage limit.
    pool_size: int

    def within(self, other: "DesignLimits") -> bool:
        """Return whether both limits are at least as tight as those of `other`."""
        return self.stages <= other.stages and self.pool_size <= other.pool_size


class LimitSearch:
    """Tries pairs of limits, starting with those that are most likely to give the best design.

    Tighter limits nearly always cost more tests, and looser ones nearly always lose sensitivity.
    So a design that is too expensive gives a penalty to all tighter limits, and one that misses a
    floor gives a penalty to all looser ones. Limits without a penalty are always tried. The others
    are tried afterwards, lowest penalty first, until a fixed amount of work is used up.
    """

    def __init__(
        self,
        standard: StandardDesigns,
        known_designs: list[Design],
        overall_floor: float | None,
        sample_floor: float,
    ) -> None:
        self.standard = standard
        self.overall_floor = overall_floor
        self.sample_floor = sample_floor
        settings = standard.settings
        self.max_stages = settings.max_stages or math.inf
        stage_limits: list[float] = []
        if self.max_stages > 1:
            tighter = range(2, int(min(self.max_stages, _MAX_STAGES_TRIED)))
            stage_limits = [*tighter, self.max_stages]
        largest_stratum = max(map(len, standard.cohort.stratum_risks), default=1)
        max_pool_size = with_default_pool_size(settings).max_pool_size or DEFAULT_MAX_POOL_SIZE
        pool_sizes = range(2, min(largest_stratum, max_pool_size) + 1)
        # Limits are removed from here once they have been tried.
        self.penalties = {
            DesignLimits(stages, size): 0.0 for stages in stage_limits for size in pool_sizes
        }
        self.fewest_tests = min(
            (cost_order(design)[0] for design in known_designs if self._meets_floors(design)),
            default=math.inf,
        )
        for design in known_designs:
            if design.settings.method == settings.method and not has_floor(design.settings):
                self._learn_from(design)

    def run(self, progress: Progress) -> list[Design]:
        """Return every design that was tried, whether or not it meets the floors."""
        designs = []
        total = len(self.penalties)
        work_left = _WORK_FOR_UNLIKELY_LIMITS
        while self.penalties:
            always_tried = self._limits_always_tried()
            limits = max(always_tried) if always_tried else self._most_informative_limits()
            max_stages = None if limits.stages == math.inf else int(limits.stages)
            settings = self.standard.settings_with(limits.pool_size, max_stages)
            penalty = self.penalties.pop(limits)
            if penalty and not always_tried:
                work_left -= self._estimated_work(settings)
                if work_left < 0:
                    break
            with suppress(ScreenerError):  # A design that is too large to solve is skipped.
                design = self.standard.design_for(settings)
                designs.append(design)
                self._learn_from(design)
            still_to_try = sum(not penalty for penalty in self.penalties.values())
            progress(1 - still_to_try / total)
        return designs

    def _meets_floors(self, design: Design) -> bool:
        return meets_floors(design, self.overall_floor, self.sample_floor)

    def _limits_always_tried(self) -> list[DesignLimits]:
        """Return the untried limits that are so quick to solve that penalties do not matter."""
        if len(self.standard.cohort.samples) > _EXHAUSTIVE_SAMPLES:
            return []
        return [limits for limits in self.penalties if limits.pool_size <= _EXHAUSTIVE_POOL_SIZE]

    def _estimated_work(self, settings: Settings) -> float:
        cohort = self.standard.cohort
        strata = cohort.stratum_risks
        solving = sum(Partitioner.for_stratum(risks, settings).work for risks in strata)
        return solving + _WORK_PER_SAMPLE * (len(cohort.samples) + 50 * len(strata))

    def _most_informative_limits(self) -> DesignLimits:
        """Return the limits to try next, from among those with the lowest penalty.

        It bisects the pool sizes at the fewest stages. Before that, it tries the largest of those
        sizes with the most stages: if even that is too expensive, all the others are too.
        """
        lowest = min(self.penalties.values())
        likely = {limits for limits, penalty in self.penalties.items() if penalty == lowest}
        stages = min(likely).stages
        sizes = sorted(limits.pool_size for limits in likely if limits.stages == stages)
        loosest = DesignLimits(self.max_stages, sizes[-1])
        return loosest if loosest in likely else DesignLimits(stages, sizes[len(sizes) // 2])

    def _learn_from(self, design: Design) -> None:
        """Update the penalties of the untried limits from one design's cost and sensitivity."""
        settings, figures = design.settings, design.figures
        allowed = DesignLimits(
            settings.max_stages or math.inf, settings.max_pool_size or MAX_SAMPLES
        )
        used = DesignLimits(figures["max_stages"], figures["largest_pool"])
        shortfall = 0.0
        if self._meets_floors(design):
            self.fewest_tests = min(self.fewest_tests, cost_order(design)[0])
        else:
            shortfall = max(
                (self.overall_floor or 0) - (figures["sensitivity"] or 1),
                self.sample_floor - figures["lowest_sensitivity"],
            )
        # The small addition gives a penalty to limits that are tighter than the best design's too.
        excess_tests = figures["expected_tests"] / self.fewest_tests - 1 + 1e-9
        for limits, penalty in list(self.penalties.items()):
            tighter, looser = limits.within(allowed), used.within(limits)
            if tighter and looser:  # These limits would give the same design again.
                del self.penalties[limits]
            elif tighter:
                self.penalties[limits] = max(penalty, excess_tests)
            elif looser:
                self.penalties[limits] = max(penalty, shortfall)
