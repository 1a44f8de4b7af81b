"""Exact expected tests and accuracy of any plan, in one pass and without NumPy.

Every earlier test holds all of a set or none of it. So two numbers describe the way to a
set: the chance of getting there if it is truly clear, and the chance if it is not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

from screener.design.wording import percent, percent_below
from screener.errors import ScreenerError
from screener.plan import Plan, size, spans
from screener.settings import Settings


class Accuracy(NamedTuple):
    """Of the whole procedure. A share of nobody, such as PPV with no positives, is None."""

    sensitivity: float | None
    specificity: float | None
    ppv: float | None
    npv: float | None


@dataclass(frozen=True)
class Evaluation:
    plan: Plan
    settings: Settings
    expected_tests: float
    _found: Sequence[float]  # for each sample, P(called positive | positive)
    _false_alarm: Sequence[float]  # and P(called positive | clear)

    @property
    def overall(self) -> Accuracy:
        return self._accuracy(range(len(self.plan.samples)))

    @property
    def lowest_sensitivity(self) -> float:
        """That of the worst-off sample."""
        return min(1.0, *self._found)

    def per_sample(self) -> dict[str, Accuracy]:
        return {sample.id: self._accuracy([i]) for i, sample in enumerate(self.plan.samples)}

    def _accuracy(self, indices: Sequence[int]) -> Accuracy:
        true_pos = missed = false_pos = true_neg = 0.0
        for i in indices:
            risk = self.plan.samples[i].risk
            true_pos += risk * self._found[i]
            missed += risk * (1 - self._found[i])
            false_pos += (1 - risk) * self._false_alarm[i]
            true_neg += (1 - risk) * (1 - self._false_alarm[i])
        if len(indices) == 1:  # defined even at a risk of 0 or 1
            conditional = self._found[indices[0]], 1 - self._false_alarm[indices[0]]
            return Accuracy(*conditional, _share(true_pos, false_pos), _share(true_neg, missed))
        pairs = (true_pos, missed), (true_neg, false_pos), (true_pos, false_pos), (true_neg, missed)
        return Accuracy(*(_share(right, wrong) for right, wrong in pairs))

    @property
    def saving(self) -> float:
        """The share of tests saved against testing each sample singly."""
        return 1 - self.expected_tests / len(self.plan.samples)

    @cached_property
    def entropy_bound(self) -> float:
        """No design with a perfect assay can expect fewer tests."""
        risks = (sample.risk for sample in self.plan.samples if 0 < sample.risk < 1)
        return math.fsum(-p * math.log2(p) - (1 - p) * math.log2(1 - p) for p in risks)

    def as_dict(self) -> dict[str, Any]:
        """Accuracy is left out unless an assay was given."""
        return self.figures() if self.settings.imperfect_assay else self._costs()

    def figures(self) -> dict[str, Any]:
        lowest = {"lowest_sensitivity": self.lowest_sensitivity}
        return self._costs() | self.overall._asdict() | lowest

    def shortfalls(self) -> list[str]:
        """How the plan fails the floors of the settings, in words."""
        floors = {
            "min_sensitivity": ("This plan's sensitivity", self.overall.sensitivity),
            "min_sample_sensitivity": (
                "The worst-off sample's sensitivity",
                self.lowest_sensitivity,
            ),
        }
        found = []
        for setting, (what, sensitivity) in floors.items():
            floor = getattr(self.settings, setting)
            if floor and self.settings.sensitivity is None:
                found.append(f"Without the assay's sensitivity, {setting} cannot be checked.")
            elif not reaches(sensitivity, floor):
                reached = percent_below(sensitivity or 0)
                found.append(f"{what} is {reached}, below the floor of {percent(floor)}.")
        return found

    def _costs(self) -> dict[str, Any]:
        return {
            "samples": len(self.plan.samples),
            "method": self.plan.settings.method,
            "expected_tests": self.expected_tests,
            "saving": self.saving,
            "first_stage_pools": len(self.plan.first_stage),
            "largest_pool": self.plan.largest_pool,
            "max_stages": self.plan.max_stages,
            "entropy_bound": self.entropy_bound,
        }


def reaches(sensitivity: float | None, floor: float | None) -> bool:
    """Rounding aside. Where there is no positive to miss, any floor is reached."""
    return sensitivity is None or sensitivity >= (floor or 0) - 1e-12


def _share(right: float, wrong: float) -> float | None:
    return min(1.0, right / (right + wrong)) if right + wrong > 0 else None


def evaluate(plan: Plan, settings: Settings | None = None) -> Evaluation:
    """Evaluate a plan under the sensitivity and specificity of `settings`, or its own."""
    walk = _Pass(plan, settings or plan.settings)
    walk.test(plan.first_stage, 1, 1)
    for name, split in plan.top_down:
        if_clear, if_not = walk.reached.pop(name)
        held_clear = walk.clear(split.hold) if split.hold else 1
        clear, negative, both = walk.test(split.test, if_clear, if_not, held_clear)
        if not split.hold:
            continue
        inferred = if_clear * both + if_not * (negative - both), if_not * negative
        if plan.settings.confirm_positives and split.hold not in plan.splits:
            walk.test([split.hold], *inferred)
        else:
            walk.arrive(split.hold, *inferred)
        false_alarm = clear - both
        if_held_clear = if_clear * false_alarm + if_not * (1 - negative - false_alarm)
        walk.test(split.otherwise, if_held_clear, if_not * (1 - negative))
    return Evaluation(plan, walk.settings, walk.tests, walk.found, walk.false_alarm)


def check_floors_met(plan: Plan, settings: Settings) -> None:
    """Refuse to run a plan under settings whose floors it does not meet."""
    floors = settings.min_sensitivity or settings.min_sample_sensitivity
    if floors and (short := evaluate(plan, settings).shortfalls()):
        raise ScreenerError(f"{' '.join(short)} Run 'screener plan' again with these settings.")


class _Pass:
    def __init__(self, plan: Plan, settings: Settings) -> None:
        self.settings = settings
        self.specificity = settings.specificity or 1.0
        self.sensitivity = [settings.sensitivity_at(n) for n in range(plan.largest_pool + 1)]
        self.splits, self.alone = plan.splits, self.sensitivity[1]
        self.healthy = [1 - sample.risk for sample in plan.samples]
        self.known = {str(number): q for number, q in enumerate(self.healthy, 1)}
        self.tests = 0.0
        self.reached = dict.fromkeys(plan.splits, (0.0, 0.0))
        self.found = [0.0] * len(plan.samples)
        self.false_alarm = [0.0] * len(plan.samples)

    def clear(self, pool: str) -> float:
        if (chance := self.known.get(pool)) is None:
            chance = 1.0
            for first, last in spans(pool):
                chance *= math.prod(self.healthy[first - 1 : last])
            self.known[pool] = chance
        return chance

    def arrive(self, pool: str, if_clear: float, if_not: float) -> None:
        """The pool is taken to be positive: its split follows, or its one sample is called."""
        if so_far := self.reached.get(pool):
            self.reached[pool] = so_far[0] + if_clear, so_far[1] + if_not
        else:
            index = spans(pool)[0][0] - 1
            self.false_alarm[index] += if_clear
            self.found[index] += if_not

    def test(
        self, pools: Sequence[str], if_clear: float, if_not: float, rest_clear: float = 1
    ) -> tuple[float, float, float]:
        """Test parts of a set. Gives P(all are clear), P(all test negative) and P(both)."""
        clear, specificity = list(map(self.clear, pools)), self.specificity
        later = list(accumulate(clear[:0:-1], mul, initial=rest_clear))
        earlier = negative = both = 1.0
        for pool, q in zip(pools, clear, strict=True):
            sensitivity = self.sensitivity[size(pool)] if pool in self.splits else self.alone
            others = earlier * later.pop()
            if_pool_clear = others * if_clear + (1 - others) * if_not
            self.tests += q * if_pool_clear + (1 - q) * if_not
            self.arrive(pool, if_pool_clear * (1 - specificity), if_not * sensitivity)
            earlier *= q
            negative *= q * specificity + (1 - q) * (1 - sensitivity)
            both *= q * specificity
        return earlier, negative, both
