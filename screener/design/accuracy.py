"""Work out the exact expected tests and accuracy of any plan, in one pass and without NumPy.

A set of samples is *clear* if none of them is positive. Pools are nested, so every earlier test
contains either all of a set or none of it. The chance that a run reaches a set therefore depends
on its samples only through whether the set is clear, and two numbers describe it: `if_clear`, the
chance of reaching the set if it is clear, and `if_positive`, the chance if it is not. `evaluate`
passes these two numbers down from the first stage to the single samples. Blocks of
overlapping pools are not nested, and have their own formula in `overlap_accuracy`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

from screener.design.overlap_accuracy import single_test_chances
from screener.design.wording import percent, percent_rounded_down
from screener.errors import Hint, ScreenerError
from screener.plan import Plan
from screener.pools import pool_size, spans
from screener.settings import Settings, has_floor


class Accuracy(NamedTuple):
    """The accuracy of the whole procedure, as opposed to that of one test.

    A value is None if it is undefined, as the PPV is when nobody can be called positive.
    """

    sensitivity: float | None
    specificity: float | None
    ppv: float | None
    npv: float | None


@dataclass(frozen=True)
class Evaluation:
    """The expected tests and the accuracy of a plan, with the assay of `settings`."""

    plan: Plan
    settings: Settings
    expected_tests: float
    # For each sample, the chance that it is called positive if it is positive, and if it is not.
    _true_positive_rates: Sequence[float]
    _false_positive_rates: Sequence[float]
    # One step takes one sample from its tube into one test. Repeats and controls are not counted.
    expected_pipetting_steps: float = 0.0

    @property
    def overall(self) -> Accuracy:
        """The accuracy over all samples."""
        return self._accuracy(range(len(self.plan.samples)))

    @property
    def lowest_sensitivity(self) -> float:
        """The lowest sensitivity that any one sample has."""
        return min(1.0, *self._true_positive_rates)

    def per_sample(self) -> dict[str, Accuracy]:
        """Return the accuracy for each sample, by its ID."""
        return {sample.id: self._accuracy([i]) for i, sample in enumerate(self.plan.samples)}

    def _accuracy(self, indexes: Sequence[int]) -> Accuracy:
        true_positives = false_negatives = false_positives = true_negatives = 0.0
        for i in indexes:
            risk = self.plan.samples[i].risk
            true_positives += risk * self._true_positive_rates[i]
            false_negatives += risk * (1 - self._true_positive_rates[i])
            false_positives += (1 - risk) * self._false_positive_rates[i]
            true_negatives += (1 - risk) * (1 - self._false_positive_rates[i])
        sensitivity: float | None
        specificity: float | None
        if len(indexes) == 1:  # For one sample, these are defined even at a risk of 0 or 1.
            sensitivity = self._true_positive_rates[indexes[0]]
            specificity = 1 - self._false_positive_rates[indexes[0]]
        else:
            sensitivity = _share_correct(true_positives, false_negatives)
            specificity = _share_correct(true_negatives, false_positives)
        return Accuracy(
            sensitivity,
            specificity,
            ppv=_share_correct(true_positives, false_positives),
            npv=_share_correct(true_negatives, false_negatives),
        )

    @property
    def saving(self) -> float:
        """The share of tests that is saved, compared with testing each sample singly."""
        return 1 - self.expected_tests / len(self.plan.samples)

    @cached_property
    def entropy_bound(self) -> float:
        """A lower bound on the expected tests of any design with a perfect assay."""
        risks = (sample.risk for sample in self.plan.samples if 0 < sample.risk < 1)
        return math.fsum(-p * math.log2(p) - (1 - p) * math.log2(1 - p) for p in risks)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures for JSON. Accuracy is left out unless the assay can make errors."""
        return self.figures() if self.settings.imperfect_assay else self._cost_figures()

    def figures(self) -> dict[str, Any]:
        """Return every figure of cost and accuracy, by name."""
        lowest = {"lowest_sensitivity": self.lowest_sensitivity}
        return self._cost_figures() | self.overall._asdict() | lowest

    def shortfalls(self) -> list[str]:
        """Return a sentence for each minimum sensitivity in the settings that the plan misses."""
        checks = [
            ("min_sensitivity", "This plan's sensitivity", self.overall.sensitivity),
            (
                "min_sample_sensitivity",
                "The worst-off sample's sensitivity",
                self.lowest_sensitivity,
            ),
        ]
        sentences = []
        for setting, subject, sensitivity in checks:
            floor = getattr(self.settings, setting)
            if floor and self.settings.sensitivity is None:
                sentences.append(f"Without the assay's sensitivity, {setting} cannot be checked.")
            elif not reaches_floor(sensitivity, floor):
                reached = percent_rounded_down(sensitivity or 0)
                sentences.append(f"{subject} is {reached}, below the floor of {percent(floor)}.")
        return sentences

    def _cost_figures(self) -> dict[str, Any]:
        figures = {
            "samples": len(self.plan.samples),
            "method": self.plan.settings.method,
            "expected_tests": self.expected_tests,
            "saving": self.saving,
            "first_stage_pools": len(self.plan.first_stage),
            "largest_pool": self.plan.largest_pool,
            "max_stages": self.plan.max_stages,
            "entropy_bound": self.entropy_bound,
        }
        if self.plan.overlaps:
            figures["expected_pipetting_steps"] = self.expected_pipetting_steps
            figures["max_draws"] = self.plan.max_draws
        return figures


def reaches_floor(sensitivity: float | None, floor: float | None) -> bool:
    """Return whether a sensitivity reaches a minimum, allowing for rounding.

    A sensitivity of None means that there is no positive to miss, so it reaches any minimum.
    """
    return sensitivity is None or sensitivity >= (floor or 0) - 1e-12


def _share_correct(correct: float, wrong: float) -> float | None:
    return min(1.0, correct / (correct + wrong)) if correct + wrong > 0 else None


def evaluate(plan: Plan, settings: Settings | None = None) -> Evaluation:
    """Return a plan's exact expected tests and accuracy.

    The assay's sensitivity and specificity are those of `settings`, or else those of the plan.
    With overlapping pools, the figures leave out the tests that follow when a pool is positive
    and other pools clear all its samples. Only an error of the assay leads to those.
    """
    totals = _Totals(plan, settings or plan.settings)
    nested_pools = plan.first_stage
    if plan.overlaps:
        nested_pools = tuple(block[0] for block in plan.blocks if len(block) == 1)
        for block in plan.blocks:
            if len(block) > 1:
                totals.add_overlapping_block(block)
    totals.add_tests(nested_pools, if_clear=1, if_positive=1)
    for pool, split in plan.top_down:
        if_clear, if_positive = totals.reach_chances.pop(pool)
        held_clear = totals.clear_chance(split.hold) if split.hold else 1
        clear, negative, clear_and_negative = totals.add_tests(
            split.test, if_clear, if_positive, held_clear
        )
        if not split.hold:
            continue

        # If the tested parts are all negative, the held part is inferred to be positive. When it
        # is in fact clear, the whole pool is clear only if the tested parts are too.
        missed = negative - clear_and_negative
        inferred_if_clear = if_clear * clear_and_negative + if_positive * missed
        inferred_if_positive = if_positive * negative
        if plan.settings.confirm_positives and split.hold not in plan.splits:
            totals.add_tests([split.hold], inferred_if_clear, inferred_if_positive)
        else:
            totals.take_as_positive(split.hold, inferred_if_clear, inferred_if_positive)

        # If any tested part is positive, the held samples are tested one stage later.
        false_positive = clear - clear_and_negative
        true_positive = 1 - negative - false_positive
        tested_if_clear = if_clear * false_positive + if_positive * true_positive
        totals.add_tests(split.otherwise, tested_if_clear, if_positive * (1 - negative))
    return Evaluation(
        plan,
        totals.settings,
        totals.tests,
        totals.true_positive_rates,
        totals.false_positive_rates,
        totals.pipetting_steps,
    )


def check_floors_met(plan: Plan, settings: Settings) -> None:
    """Refuse to run a plan that misses a minimum sensitivity of the settings."""
    if has_floor(settings) and (shortfalls := evaluate(plan, settings).shortfalls()):
        raise ScreenerError(
            f"{' '.join(shortfalls)} Make the plan again with these settings.",
            Hint("plan", "SAMPLES", config="FILE", output="PLAN"),
        )


class _Totals:
    """The running totals of `evaluate`, as it goes down through a plan."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        self.settings = settings
        self.splits = plan.splits
        self.specificity = settings.specificity or 1.0
        self.sensitivities = [settings.sensitivity_at(n) for n in range(plan.largest_pool + 1)]
        self.sample_clear = [1 - sample.risk for sample in plan.samples]
        self.clear_by_pool = {str(n): clear for n, clear in enumerate(self.sample_clear, 1)}
        self.tests = 0.0
        self.pipetting_steps = 0.0
        # For each split, `if_clear` and `if_positive`, summed over all the ways that lead to it.
        self.reach_chances = dict.fromkeys(plan.splits, (0.0, 0.0))
        self.true_positive_rates = [0.0] * len(plan.samples)
        self.false_positive_rates = [0.0] * len(plan.samples)

    def clear_chance(self, pool: str) -> float:
        """Return the chance that a pool has no positive sample."""
        if (chance := self.clear_by_pool.get(pool)) is None:
            chance = 1.0
            for first, last in spans(pool):
                chance *= math.prod(self.sample_clear[first - 1 : last])
            self.clear_by_pool[pool] = chance
        return chance

    def take_as_positive(self, pool: str, if_clear: float, if_positive: float) -> None:
        """Add the chances that a pool is taken to be positive.

        A pool of several samples goes on to its split, and a single sample is called positive.
        """
        if so_far := self.reach_chances.get(pool):
            self.reach_chances[pool] = so_far[0] + if_clear, so_far[1] + if_positive
        else:
            index = spans(pool)[0][0] - 1
            self.false_positive_rates[index] += if_clear
            self.true_positive_rates[index] += if_positive

    def add_overlapping_block(self, pools: Sequence[str]) -> None:
        """Add the tests of pools that overlap, and the single tests that follow them."""
        self.tests += len(pools)
        self.pipetting_steps += sum(map(pool_size, pools))
        for number, if_clear, if_positive in single_test_chances(
            pools, self.sample_clear, self.sensitivities, self.specificity
        ):
            self.add_tests([str(number)], if_clear, if_positive)

    def add_tests(
        self, pools: Sequence[str], if_clear: float, if_positive: float, untested_clear: float = 1
    ) -> tuple[float, float, float]:
        """Add the tests of some parts of a set, and pass their positive results on.

        `if_clear` and `if_positive` belong to the whole set. `untested_clear` is the chance that
        its samples outside these pools are clear. Return three chances: that the pools are all
        clear, that they all test negative, and that both are true.
        """
        specificity = self.specificity
        clear_chances = list(map(self.clear_chance, pools))
        # The chance that all the samples after a pool are clear, with the first pool's at the end.
        later_clear = list(accumulate(clear_chances[:0:-1], mul, initial=untested_clear))
        all_clear = all_negative = clear_and_negative = 1.0  # Of the pools handled so far.
        for pool, clear in zip(pools, clear_chances, strict=True):
            size = pool_size(pool) if pool in self.splits else 1
            sensitivity = self.sensitivities[size]
            others_clear = all_clear * later_clear.pop()
            if_pool_clear = others_clear * if_clear + (1 - others_clear) * if_positive
            test_chance = clear * if_pool_clear + (1 - clear) * if_positive
            self.tests += test_chance
            self.pipetting_steps += test_chance * size
            self.take_as_positive(
                pool, if_pool_clear * (1 - specificity), if_positive * sensitivity
            )
            all_clear *= clear
            all_negative *= clear * specificity + (1 - clear) * (1 - sensitivity)
            clear_and_negative *= clear * specificity
        return all_clear, all_negative, clear_and_negative
