"""Search the caps and stage limits under which a method's own plan meets a floor."""

import math
from contextlib import suppress
from typing import NamedTuple

from screener.design.building import Progress
from screener.design.floors.rivals import Design, Rivals, expense, meets
from screener.design.solvers.methods import DEFAULT_CAP, floor_flag, with_cap
from screener.design.solvers.partition import Partition
from screener.errors import ScreenerError
from screener.plan import MAX_SAMPLES

_SMALL_BATCH, _SMALL_CAP = 100, 16  # within both, every pair of limits is tried
_SPARE_WORK = 1e9  # steps for pairs that are in doubt: about a second
_STEPS_A_SAMPLE = 25_000  # to name, check and evaluate a plan
_DEEPEST = 40  # of the stage limits that are tried


class Limits(NamedTuple):
    stages: float  # infinite without a limit
    cap: int

    def within(self, other: "Limits") -> bool:
        return self.stages <= other.stages and self.cap <= other.cap


class LimitSearch:
    """Tighter limits cost tests, and looser ones cost sensitivity, nearly always.

    So a design that is too dear casts doubt on all tighter limits, and one that misses a floor on
    all looser ones. Limits in doubt are tried last, the least in doubt first, while work allows.
    """

    def __init__(self, rivals: Rivals, known: list[Design], overall: float | None, each: float):
        self.rivals, self.floors, settings = rivals, (overall, each), rivals.settings
        longest = max(map(len, rivals.cohort.strata), default=1)
        self.deepest = deepest = settings.max_stages or math.inf
        stages = [*range(2, int(min(deepest, _DEEPEST))), deepest] if deepest > 1 else []
        caps = range(2, min(longest, with_cap(settings).max_pool_size or DEFAULT_CAP) + 1)
        self.doubt = {Limits(limit, cap): 0.0 for limit in stages for cap in caps}  # the untried
        self.to_beat = min(
            (expense(d)[0] for d in known if meets(d, overall, each)), default=math.inf
        )
        for design in known:
            if design.settings.method == settings.method and not floor_flag(design.settings):
                self._learn(design)

    def run(self, progress: Progress) -> list[Design]:
        cohort, tried, total = self.rivals.cohort, [], len(self.doubt)
        small, spare = len(cohort.samples) <= _SMALL_BATCH, _SPARE_WORK
        while self.doubt:
            cheap = [limits for limits in self.doubt if small and limits.cap <= _SMALL_CAP]
            stages, cap = limits = max(cheap) if cheap else self._most_telling()
            chosen = self.rivals.limited(cap, None if stages == math.inf else int(stages))
            if self.doubt.pop(limits) and not cheap:
                spare -= sum(Partition.plain(risks, chosen).work for risks in cohort.strata)
                spare -= _STEPS_A_SAMPLE * (len(cohort.samples) + 50 * len(cohort.strata))
                if spare < 0:
                    break
            with suppress(ScreenerError):  # too large to solve
                tried.append(design := self.rivals.design(chosen))
                self._learn(design)
            progress(1 - sum(not doubt for doubt in self.doubt.values()) / total)
        return tried

    def _most_telling(self) -> Limits:
        """Bisect the caps at the fewest stages. First see if all are too dear with any number."""
        least = min(self.doubt.values())
        likely = {limits for limits, doubt in self.doubt.items() if doubt == least}
        stages = min(likely).stages
        caps = sorted(limits.cap for limits in likely if limits.stages == stages)
        loosest = Limits(self.deepest, caps[-1])
        return loosest if loosest in likely else Limits(stages, caps[len(caps) // 2])

    def _learn(self, design: Design) -> None:
        given, figures = design.settings, design.figures
        asked = Limits(given.max_stages or math.inf, given.max_pool_size or MAX_SAMPLES)
        used = Limits(figures["max_stages"], figures["largest_pool"])
        lossy = 0.0
        if meets(design, *self.floors):
            self.to_beat = min(self.to_beat, expense(design)[0])
        else:
            reached = figures["sensitivity"] or 1, figures["lowest_sensitivity"]
            lossy = max((floor or 0) - r for floor, r in zip(self.floors, reached, strict=True))
        dear = figures["expected_tests"] / self.to_beat - 1 + 1e-9
        for limits, doubt in list(self.doubt.items()):
            tighter, looser = limits.within(asked), used.within(limits)
            if tighter and looser:  # they give the same design
                del self.doubt[limits]
            elif tighter or looser:
                self.doubt[limits] = max(doubt, dear if tighter else lossy)
