"""Recommend one design that a lab can run, and say in plain words what it saves and misses."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from screener.design.cautions import USUAL_MAX_POOL_SIZE
from screener.design.cohort import build_cohort
from screener.design.compare import (
    OVERLAPPING_NAME,
    checked_test_cost,
    given_samples,
    overlapping_plan,
    with_costs,
)
from screener.design.floors.planner import FLOOR_DESIGN_NAME
from screener.design.floors.standard_designs import Design, cost_order, design_from_plan
from screener.design.planner import make_plan
from screener.design.progress import step_progress
from screener.design.wording import format_money, format_share, overlap_cost
from screener.errors import ScreenerError
from screener.plan import Plan
from screener.pools import pool_size
from screener.samples import Sample
from screener.settings import Settings, has_floor
from screener.text import counted

_CLINICAL_STAGES = 2
_NUMBER_WORDS = {1: "one", 2: "two", 3: "three", 4: "four", 5: "five"}
# Above this prevalence no design beats single testing (Ungar, 1960). Up to it, a pair does if its
# second member may be inferred.
_UNGAR_LIMIT = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True)
class Recommendation:
    """The design that `recommend` suggests, and the figures that put it in context."""

    plan: Plan
    design: Design
    one_more_stage: Design | None  # None if that design is too large to solve.
    break_even_prevalence: float | None  # None if the limits allow no pool.

    @property
    def sentences(self) -> list[str]:
        """What to do and what it saves, what one more stage would save, and when to stop."""
        sentences = [_instruction(self.plan), *_savings(self.design)]
        if self.plan.overlaps:
            sentences.append(overlap_cost(self.design.figures, self.plan.settings))
        if self.plan.infers_calls:
            sentences.append("Some positives are inferred, with no test of their own.")
        if self.one_more_stage:
            sentences.append(_further_saving(self.design, self.one_more_stage))
        if self.break_even_prevalence:
            assay = " with a perfect assay" if self.plan.settings.imperfect_assay else ""
            sentences.append(
                f"Pooling stops paying above a prevalence of about "
                f"{self.break_even_prevalence:.0%}{assay}."
            )
        return sentences

    @property
    def ignores_dilution(self) -> bool:
        """Whether the design pools, and the assay's sensitivity is not given by pool size."""
        by_size = isinstance(self.plan.settings.sensitivity, Mapping)
        return self.plan.largest_pool > 1 and not by_size

    @property
    def accuracy_sentences(self) -> list[str]:
        """How many positives the design would miss, as far as that is known."""
        sentences = _missed_positives(self.plan, self.design)
        largest = self.plan.largest_pool
        if largest > USUAL_MAX_POOL_SIZE:
            sentences.append(f"Few labs have validated pools of {largest:,}.")
        if self.ignores_dilution:
            sentences.append(
                "Dilution is ignored in these figures, but a pool can miss a weak positive. The "
                "Cts of your own positives show how many."
            )
        return sentences


def recommend(
    samples: Iterable[Sample] | int,
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    urgent: Collection[str] = (),
    test_cost: float | None = None,
) -> Recommendation:
    """Return the best design within the settings' limits, with its figures in plain words.

    Without a stage limit, it has two stages and confirms its positives. The arguments are those of
    `compare`. It is an error if no such design reaches the settings' minimum sensitivity.
    """
    settings = replace(settings or Settings(), method="hdp")
    stages = settings.max_stages or _CLINICAL_STAGES
    if not settings.max_stages:
        settings = replace(settings, max_stages=stages, confirm_positives=True)
    test_cost = checked_test_cost(test_cost)
    samples = given_samples(samples, settings)

    def as_design(plan: Plan) -> Design:
        kind = FLOOR_DESIGN_NAME if has_floor(settings) else "Optimal"
        name = f"{kind}, {plan.settings.max_stages} stages"
        name = OVERLAPPING_NAME if plan.overlaps else name
        design = design_from_plan(name if plan.largest_pool > 1 else "Single testing", plan)
        return with_costs(design, test_cost)

    plan = make_plan(samples, settings, step_progress(progress, 0, 0.3), urgent=urgent)
    try:
        deeper = replace(settings, max_stages=stages + 1)
        step = step_progress(progress, 0.3, 1)
        one_more_stage = as_design(make_plan(samples, deeper, step, urgent=urgent))
    except ScreenerError:
        one_more_stage = None
    design = as_design(plan)
    if settings.allow_overlap:
        with suppress(ScreenerError):  # The limits allow no such plan.
            other = overlapping_plan(build_cohort(samples, urgent), settings)
            if other.overlaps and cost_order(as_design(other)) < cost_order(design):
                return Recommendation(other, as_design(other), one_more_stage, None)
    return Recommendation(plan, design, one_more_stage, _break_even_prevalence(plan))


def _break_even_prevalence(plan: Plan) -> float | None:
    """Return the prevalence above which single testing is cheapest, with a perfect assay."""
    settings = plan.settings
    largest = min(settings.max_pool_size or len(plan.samples), len(plan.samples))
    if largest == 1 or settings.max_stages == 1:
        return None
    if settings.max_stages != _CLINICAL_STAGES and not settings.confirm_positives:
        return _UNGAR_LIMIT
    # A pool of k, retested singly, saves tests while (1 - p)^k > 1/k. That holds longest for k = 3.
    size = min(largest, 3)
    return 1 - math.pow(size, -1 / size)


def _instruction(plan: Plan) -> str:
    """Return a sentence that says how to pool."""
    sizes = list(map(pool_size, plan.first_stage))
    pooled = [size for size in sizes if size > 1]
    if not pooled:
        return "Test every sample singly."
    low, high = min(pooled), max(pooled)
    amount = str(low) if low == high else f"{low} {'or' if high == low + 1 else 'to'} {high}"
    by_risk = " by their risk" if len({sample.risk for sample in plan.samples}) > 1 else ""
    follow_up = "retest the members of a positive pool singly"
    if plan.overlaps:
        follow_up = "retest singly whoever no negative pool has cleared"
    elif plan.max_stages > _CLINICAL_STAGES:
        follow_up = "divide a positive pool as the plan says"
    singles = len(sizes) - len(pooled)
    alone = f" Test {counted(singles, 'sample')} singly from the start." if singles else ""
    by_risk += " in overlapping pools" if plan.overlaps else ""
    return f"Pool {amount} samples{by_risk}, and {follow_up}.{alone}"


def _savings(design: Design) -> list[str]:
    """Return sentences on the tests, the rounds and the money that the design needs."""
    figures = design.figures
    samples, stages = figures["samples"], figures["max_stages"]
    if figures["largest_pool"] == 1:
        cost = f", which cost {format_money(figures['cost'])}" if "cost" in figures else ""
        return [
            f"That takes {counted(samples, 'test')}{cost}. No pool within the limits saves any."
        ]
    rounds = f"{'up to ' if stages > _CLINICAL_STAGES else ''}{_NUMBER_WORDS.get(stages, stages)}"
    sentences = [
        f"Expect about {_tests(figures['expected_tests'])} in place of {samples:,}, in "
        f"{rounds} rounds."
    ]
    if "cost" in figures:
        sentences.append(
            f"A batch then costs about {format_money(figures['cost'])}, which saves "
            f"{format_money(figures['money_saved'])}."
        )
    return sentences


def _further_saving(design: Design, deeper: Design) -> str:
    """Return a sentence on what one more stage would save, and on what it would then find."""
    now, then = design.figures, deeper.figures
    tests = now["expected_tests"] - then["expected_tests"]
    if tests < 0.05:
        return "One more stage would save nothing."
    sentence = f"One more stage would save about {_tests(tests, 'more ')}"
    if "cost" in now:
        sentence += f", worth {format_money(now['cost'] - then['cost'])}"
    if design.settings.sensitivity is not None and then["sensitivity"] is not None:
        sentence += f", at a sensitivity of {format_share(then['sensitivity'], 1)}"
    return f"{sentence}."


def _missed_positives(plan: Plan, design: Design) -> list[str]:
    """Return a sentence on the positives that are missed, if the assay's sensitivity is known."""
    sensitivity = design.figures["sensitivity"]
    if plan.settings.sensitivity is None or sensitivity is None:
        return []
    positives = math.fsum(sample.risk for sample in plan.samples)
    sentence = (
        f"The suggested design finds {format_share(sensitivity, 1)} of the positives, so a batch "
        f"misses about {_rounded(positives * (1 - sensitivity))} of its {_rounded(positives)}."
    )
    single = plan.settings.sensitivity_at(1)
    if plan.largest_pool == 1 or single == 1:
        return [sentence]
    return [sentence, f"Single testing would miss {_rounded(positives * (1 - single))}."]


def _tests(amount: float, adjective: str = "") -> str:
    """Return an expected number of tests in words, such as "12 more tests"."""
    number = _rounded(amount)
    return f"{number} {adjective}{'test' if number == '1' else 'tests'}"


def _rounded(amount: float) -> str:
    """Return an expected number with two significant digits, or whole if it is 10 or more."""
    return f"{amount:,.0f}" if amount >= 9.95 else f"{round(amount, 4):.2g}"
