"""Exact accuracy, simulation and comparison, checked against enumeration and each other."""

from dataclasses import replace
from functools import cache
from math import prod

import pytest
from pytest import approx

from screener import ScreenerError, Settings, compare, evaluate, make_plan, simulate
from support import DESIGNS, patterns, run_in_memory, samples_with

ASSAYS = [
    {"sensitivity": 0.9, "specificity": 0.8},
    {"sensitivity": {1: 0.99, 2: 0.9, 100: 0.7}, "specificity": 0.95},
]


def every_run(plan):
    """Yield each sequence of pools and results that a run can have, with its final calls."""
    scripts = [[]]
    while scripts:
        script, seen = scripts.pop(), []

        def is_positive(pool, script=script, seen=seen):
            # Past the end of the script, answer negative and leave positive for a later run.
            if len(seen) >= len(script):
                scripts.append([result for _, result in seen] + [True])
            seen.append((pool, len(seen) < len(script) and script[len(seen)]))
            return seen[-1][1]

        yield seen, run_in_memory(plan, is_positive)[2]


@pytest.mark.parametrize("assay", ASSAYS, ids=["flat", "table"])
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_exact_accuracy_equals_full_enumeration(design, assay):
    risks = [0.005, 0.01, 0.02, 0.02, 0.04, 0.1]
    plan = make_plan(samples_with(risks), Settings(**design))
    assay = Settings(**assay)
    tests, true_pos, false_pos = 0, [0] * 6, [0] * 6
    for seen, calls in every_run(plan):
        for positives, chance in patterns(plan):
            for pool, result in seen:
                has_positive = positives.intersection(pool)
                positive_chance = (
                    assay.sensitivity_at(len(pool)) if has_positive else 1 - assay.specificity
                )
                chance *= positive_chance if result else 1 - positive_chance
            tests += chance * len(seen)
            for n in (n for n, call in calls.items() if call.status == "positive"):
                (true_pos if n in positives else false_pos)[n - 1] += chance

    def accuracy(tp, fp, positive, total):
        tn = total - positive - fp
        return approx((tp / positive, tn / (tn + fp), tp / (tp + fp), tn / (tn + positive - tp)))

    evaluation = evaluate(plan, assay)
    assert evaluation.expected_tests == approx(tests)
    lowest = min(tp / risk for tp, risk in zip(true_pos, risks, strict=True))
    assert evaluation.lowest_sensitivity == approx(lowest)
    assert tuple(evaluation.overall) == accuracy(sum(true_pos), sum(false_pos), sum(risks), 6)
    for each, *counts in zip(
        evaluation.per_sample().values(), true_pos, false_pos, risks, strict=True
    ):
        assert tuple(each) == accuracy(*counts, 1)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_simulation_agrees_with_exact_accuracy(design):
    risks = [0.01 * n for n in range(1, 21)]
    assay = Settings(sensitivity=0.9, specificity=0.9)
    plan = make_plan(samples_with(risks), Settings(**design))
    exact, runs = evaluate(plan, assay), simulate(plan, settings=assay, runs=3000)
    # Each margin is about four standard errors.
    assert runs.tests.mean == approx(exact.expected_tests, abs=0.4)
    missed = sum(risks) * (1 - exact.overall.sensitivity)
    assert runs.missed_positives.mean == approx(missed, abs=0.06)
    false = (20 - sum(risks)) * (1 - exact.overall.specificity)
    assert runs.false_positives.mean == approx(false, abs=0.1)
    assert runs.stages.median <= runs.stages.p95 <= runs.stages.max <= plan.max_stages


def test_the_error_aware_design_minimises_the_papers_recursion():
    """Compute Appendix B's h directly, by summing over the statuses of the two parts."""
    se, sp, q = 0.9, 0.93, [0.99, 0.98, 0.96, 0.95, 0.9, 0.85, 0.8, 0.6]
    plan = make_plan(
        samples_with([1 - x for x in q]),
        Settings(method="hdp-error-aware", sensitivity=se, specificity=sp),
    )

    def result_chance(infected):
        return se if infected else 1 - sp

    def positive(a, b):
        return se + (1 - sp - se) * prod(q[a:b])

    def split_at(a, x, b, h):
        total = 0
        for left, right in (0, 0), (0, 1), (1, 0), (1, 1):
            chance = (
                abs(left - prod(q[a:x])) * abs(right - prod(q[x:b])) * result_chance(left or right)
            )
            after_positive = 1 + h(a, x) + result_chance(right) * h(x, b)
            total += chance * (
                1 + result_chance(left) * after_positive + (1 - result_chance(left)) * h(x, b)
            )
        return total / positive(a, b)

    @cache
    def best_h(a, b):
        return min((split_at(a, x, b, best_h) for x in range(a + 1, b)), default=0)

    def tests_from(a):
        return min(
            (1 + positive(a, b) * best_h(a, b) + tests_from(b) for b in range(a + 1, 9)), default=0
        )

    def plans_h(a, b):
        if b - a == 1:
            return 0
        return split_at(a, int(plan.splits[f"{a + 1}-{b}"].test[0].split("-")[-1]), b, plans_h)

    ranges = [(int(p.split("-")[0]) - 1, int(p.split("-")[-1])) for p in plan.first_stage]
    assert sum(1 + positive(a, b) * plans_h(a, b) for a, b in ranges) == approx(tests_from(0))


def test_sensitivity_and_ppv_are_none_if_nobody_can_be_positive():
    evaluation = evaluate(make_plan(samples_with([0, 0])), Settings(sensitivity=0.9)).overall
    assert evaluation == (None, 1, None, 1)


def test_the_same_seed_gives_the_same_simulation():
    plan = make_plan(samples_with([0.1] * 30))
    assert simulate(plan, seed=1) == simulate(plan, seed=1)
    assert simulate(plan, seed=1).tests != simulate(plan, seed=2).tests


def test_a_truth_must_cover_every_sample():
    with pytest.raises(ScreenerError, match="missing for S2"):
        simulate(make_plan(samples_with([0.1, 0.1])), {"S1": True})


def test_compare_keeps_to_the_limits_and_finds_the_cheapest_above_a_floor():
    samples = samples_with([0.002 * n for n in range(1, 41)])
    limits = Settings(max_pool_size=10, max_stages=3, sensitivity=0.95, specificity=0.99)
    compared = compare(samples, limits)
    assert list(compared.left_out) == ["Sterrett"]
    for _, chosen, figures in compared.designs:
        assert figures["largest_pool"] <= 10 and figures["max_stages"] <= 3
        assert figures == evaluate(make_plan(samples, chosen)).as_dict()
    assert compared.cheapest().name == "Optimal, 3 stages"
    assert compared.cheapest(0.95).name == "Single testing"
    assert compared.cheapest(0.96) is None
    assert len(compare(samples, replace(limits, max_stages=None)).designs) == 11
