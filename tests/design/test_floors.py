"""Plans that must reach a minimum sensitivity, which is called a floor."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from pytest import approx

import oracles
from screener import (
    Sample,
    ScreenerError,
    Settings,
    cautions,
    compare,
    evaluate,
    load_plan,
    make_plan,
    save_plan,
)
from screener.design.accuracy import check_floors_met
from screener.design.cohort import build_cohort
from screener.design.floors import solver
from screener.design.floors.price_search import CombinedDesign, PriceSearch
from screener.design.solvers import partition
from screener.pools import members
from support import run_in_memory, samples_with

TABLE = {1: 0.99, 2: 0.98, 4: 0.97, 8: 0.95, 16: 0.92}
LAB = Settings(max_stages=4, confirm_positives=True, sensitivity=TABLE, specificity=0.995)
LONG_TABLE = {size: round(1 - 0.003 * size**1.3, 5) for size in range(1, 17)}
RISK = (
    strategies.sampled_from([0, 1, 0.01, 0.05])
    | strategies.floats(0.001, 0.1)
    | strategies.floats(0.001, 0.5)
)
PRICE = strategies.sampled_from([0, 2, 13.5, 75, 1000])
ASSAYS = strategies.builds(
    Settings,
    max_pool_size=strategies.sampled_from([2, 3, 6]),
    max_stages=strategies.sampled_from([1, 2, 3, 4, None]),
    confirm_positives=strategies.booleans(),
    sensitivity=strategies.sampled_from([0.9, 1, TABLE, LONG_TABLE, {1: 0.9, 3: 0.97, 16: 0.8}]),
    specificity=strategies.sampled_from([None, 0.99, 0.9]),
)


def cohort(count, mean=0.06):
    """Return samples with seeded random risks."""
    draw = Random(1).betavariate
    return samples_with([draw(1, (1 - mean) / mean) for _ in range(count)])


def solve_at_price(samples, chosen, price):
    """Return the solver's own total at a price, and the evaluation of its plan."""
    search = PriceSearch(build_cohort(samples, ()), chosen)
    design = search.design_at(price, lambda _: None)
    plan = search.build_plan(CombinedDesign(0, design, design, border=0), lambda _: None)
    return design.first_stages.cost[-1], evaluate(plan)


def priced_cost(evaluation, price):
    """Return the expected tests minus the price times the positives found."""
    positives = sum(sample.risk for sample in evaluation.plan.samples)
    return evaluation.expected_tests - price * positives * (evaluation.overall.sensitivity or 0)


def every_plan(risks, chosen):
    return oracles.every_plan(
        risks,
        stages=chosen.max_stages or 9,
        max_pool_size=chosen.max_pool_size,
        confirm=chosen.confirm_positives,
        may_hold=chosen.method == "hdp",
        sensitivity=chosen.sensitivity_at,
        specificity=chosen.specificity or 1,
    )


@given(
    strategies.lists(RISK, min_size=1, max_size=40),
    ASSAYS,
    PRICE,
    strategies.sampled_from([None, 0.8, 0.88]),
)
def test_the_solvers_own_total_agrees_with_evaluate(risks, chosen, price, sample_floor):
    chosen = replace(
        chosen, min_sample_sensitivity=sample_floor, max_pool_size=2 * chosen.max_pool_size
    )
    total, evaluation = solve_at_price(samples_with(risks), chosen, price)
    assert total == approx(priced_cost(evaluation, price), abs=1e-7)
    assert evaluation.lowest_sensitivity >= (sample_floor or 0) - 1e-12


@pytest.mark.parametrize("samples", [cohort(200, 0.003), samples_with([0.003] * 200)])
@pytest.mark.parametrize("stages", [3, None])
def test_sharing_covers_between_long_ranges_costs_almost_nothing(samples, stages, monkeypatch):
    chosen = Settings(max_pool_size=70, max_stages=stages, sensitivity=0.97, specificity=0.99)
    total, evaluation = solve_at_price(samples, chosen, 5)
    assert evaluation.plan.largest_pool > 2 * solver.MAX_EXACT_LENGTH
    assert total == approx(priced_cost(evaluation, 5))
    monkeypatch.setattr(solver, "MAX_EXACT_LENGTH", 70)
    assert total == approx(solve_at_price(samples, chosen, 5)[0], abs=0.01)


@settings(max_examples=150)
@given(
    strategies.lists(RISK, min_size=1, max_size=6),
    ASSAYS,
    PRICE,
    strategies.sampled_from([None, 0.8, 0.88]),
)
def test_with_no_false_positives_and_nothing_held_no_plan_is_better(
    risks, chosen, price, sample_floor
):
    chosen = replace(chosen, method="orc", specificity=None, min_sample_sensitivity=sample_floor)
    plans = every_plan(risks, chosen)
    plans = plans[plans[:, 1:].min(axis=1) >= (sample_floor or 0) - 1e-12]
    best = (plans[:, 0] - price * plans[:, 1:] @ np.sort(risks)).min()
    assert solve_at_price(samples_with(risks), chosen, price)[0] == approx(best, abs=1e-7)


@given(strategies.lists(RISK, min_size=1, max_size=4), ASSAYS, PRICE)
def test_with_any_assay_the_best_plan_is_at_most_4_percent_cheaper(risks, chosen, price):
    plans = every_plan(risks, chosen)
    costs = plans[:, 0] - price * plans[:, 1:] @ np.sort(risks)
    gap = solve_at_price(samples_with(risks), chosen, price)[0] - costs.min()
    assert -1e-7 <= gap <= 0.04 * plans[costs.argmin(), 0]


@settings(max_examples=40)
@given(strategies.lists(RISK, min_size=2, max_size=25), ASSAYS, strategies.data())
def test_no_design_of_compare_that_meets_the_floor_is_cheaper(risks, chosen, data):
    samples = samples_with([*risks, 0.02])
    alternative = data.draw(strategies.sampled_from(compare(samples, chosen).designs)).figures
    evaluation = evaluate(
        make_plan(samples, replace(chosen, min_sensitivity=alternative["sensitivity"]))
    )
    assert evaluation.overall.sensitivity >= alternative["sensitivity"] - 1e-12
    assert evaluation.expected_tests <= alternative["expected_tests"] + 1e-8


@pytest.mark.parametrize(
    "samples", [cohort(30), samples_with([0.03] * 23), samples_with([0.04] * 120)], ids=len
)
@pytest.mark.parametrize("assay", [0.97, LONG_TABLE], ids=["flat", "table"])
def test_no_pool_size_and_stage_limit_meet_the_sample_floor_more_cheaply(samples, assay):
    chosen = Settings(max_pool_size=7, sensitivity=assay, specificity=0.99)
    alternatives = [
        evaluate(make_plan(samples, replace(chosen, max_pool_size=size, max_stages=stages)))
        for size in range(1, 8)
        for stages in (2, 3, 4, 5, 6, None)
    ]
    for floor in sorted(
        {round(alternative.lowest_sensitivity, 12) - 1e-12 for alternative in alternatives}
    )[::3]:
        evaluation = evaluate(make_plan(samples, replace(chosen, min_sample_sensitivity=floor)))
        assert evaluation.lowest_sensitivity >= floor - 1e-12
        best = min(r.expected_tests for r in alternatives if r.lowest_sensitivity >= floor)
        assert evaluation.expected_tests <= best + 1e-8


def test_both_floors_hold_in_an_ordinary_plan():
    chosen = replace(LAB, min_sensitivity=0.97, min_sample_sensitivity=0.93)
    samples = cohort(200)
    plan = make_plan(samples, chosen)
    evaluation = evaluate(plan)
    assert 0.97 <= evaluation.overall.sensitivity < 0.971 and evaluation.lowest_sensitivity >= 0.93
    assert evaluation.expected_tests < 110 and plan.max_stages <= 4 and not plan.infers_calls
    save_plan(plan, "plan.yaml")
    assert load_plan("plan.yaml") == plan == make_plan(samples, plan.settings)
    truth = set(range(1, 201, 7))
    calls = run_in_memory(plan, truth.intersection)[2]
    assert {number for number, call in calls.items() if call.status == "positive"} == truth


def test_equal_risks_get_a_mixture_of_designs_that_just_meets_the_floor():
    evaluation = evaluate(
        make_plan(samples_with([0.03] * 2000), replace(LAB, min_sensitivity=0.98))
    )
    assert 0.98 <= evaluation.overall.sensitivity < 0.9801


def test_strata_stay_apart_and_urgent_samples_count_towards_the_floor():
    samples = [Sample(f"S{n}", 0.02, stratum=f"R{n % 7}") for n in range(70)] + [Sample("U", 0.9)]
    chosen, risks = replace(LAB, min_sensitivity=0.95), {"U": {"CT": 0.9}}
    plan = make_plan(samples, chosen, urgent=["U", "S3"], analyte_risks=risks)
    pools = [[plan.samples[n - 1] for n in members(pool)] for pool in plan.first_stage]
    assert [samples[-1]] in pools and [samples[3]] in pools and plan.analyte_risks == risks
    assert all(len({sample.stratum for sample in pool}) == 1 for pool in pools)
    assert 0.95 <= evaluate(plan).overall.sensitivity < 0.955


@pytest.mark.parametrize("count", [1, 3])
def test_a_batch_with_nothing_to_pool_meets_a_floor(count):
    samples = samples_with([0.1] * count)
    chosen = replace(LAB, min_sensitivity=0.99, min_sample_sensitivity=0.99)
    plan = make_plan(samples, chosen, urgent=[sample.id for sample in samples])
    assert plan.largest_pool == 1


def test_chunks_and_tiles_do_not_change_the_plan(monkeypatch):
    chosen = replace(LAB, max_pool_size=8, min_sensitivity=0.96, min_sample_sensitivity=0.9)
    whole = make_plan(cohort(150), chosen)
    monkeypatch.setattr(solver, "_TILE_CELLS", 1)
    assert make_plan(cohort(150), chosen) == whole
    monkeypatch.setattr(partition, "CHUNK_CELLS", 1)
    assert make_plan(cohort(150), chosen) == whole


def test_the_papers_design_without_a_pool_size_limit_is_considered_too():
    samples, chosen = samples_with([0.0005] * 300), Settings(sensitivity=0.999)
    plain = evaluate(make_plan(samples, chosen))
    evaluation = evaluate(make_plan(samples, replace(chosen, min_sensitivity=0.9)))
    assert evaluation.plan.largest_pool == 300 and evaluation.expected_tests == plain.expected_tests


@pytest.mark.parametrize(
    "changes, remedy",
    [
        ({"min_sensitivity": 0.995}, r"of 99\.5% with this assay\. The best is 99%"),
        ({"min_sample_sensitivity": 0.995}, "The best is 99%, by single testing"),
        ({"min_sensitivity": 0.9, "sensitivity": None}, "Give the assay's sensitivity"),
        ({"min_sample_sensitivity": 0.9, "sensitivity": None}, "for every sample needs"),
        ({"min_sensitivity": 0.9, "method": "dorfman"}, "cannot guarantee a minimum sensitivity"),
        ({"min_sample_sensitivity": 0.9, "method": "hdp-truncated"}, "use the method hdp"),
    ],
)
def test_a_floor_that_cannot_be_met_is_refused(changes, remedy):
    with pytest.raises(ScreenerError, match=remedy):
        make_plan(cohort(20), replace(LAB, **changes))


@pytest.mark.parametrize(
    "setting, reason",
    [
        (
            "min_sensitivity",
            "No design reaches a sensitivity of 99.5% with this assay. The best is 99%. "
            "Lower --min-sensitivity, or use a more sensitive assay.",
        ),
        (
            "min_sample_sensitivity",
            "No design gives every sample a sensitivity of 99.5%. The best is 99%, by single "
            "testing. Lower --min-sample-sensitivity, or use a more sensitive assay.",
        ),
    ],
)
def test_an_error_gives_a_flag_as_a_hint_but_a_comparison_keeps_its_wording(setting, reason):
    chosen = replace(LAB, **{setting: 0.995})
    assert compare(cohort(20), chosen).left_out["Best for the floor"] == reason
    with pytest.raises(ScreenerError) as refusal:
        make_plan(cohort(20), chosen)
    assert "--" not in str(refusal.value)
    assert [hint.options for hint in refusal.value.hints] == [{setting: "99%"}]


def test_too_much_work_is_refused_before_it_starts():
    chosen, shares = Settings(max_pool_size=3000, sensitivity=0.9, min_sensitivity=0.8), []
    with pytest.raises(ScreenerError, match="Limit the pool size"):
        make_plan(samples_with([1e-9 * n for n in range(30_000)]), chosen, shares.append)
    assert not shares


@pytest.mark.parametrize("work", [make_plan, compare])
def test_progress_rises_to_1(work):
    shares = []
    work(cohort(60), replace(LAB, min_sensitivity=0.96, min_sample_sensitivity=0.9), shares.append)
    assert shares == sorted(shares) and len(set(shares)) > 10 and shares[-1] == approx(1)


def test_a_plans_floors_are_checked_under_another_assay():
    plan = make_plan(cohort(40), replace(LAB, min_sensitivity=0.96, min_sample_sensitivity=0.9))
    check_floors_met(plan, plan.settings)
    assert cautions(evaluate(plan)) == []
    worse = replace(plan.settings, sensitivity=0.93)
    overall, lowest = cautions(evaluate(plan, worse))
    assert "below the floor of 96%" in overall and "below the floor of 90%" in lowest
    with pytest.raises(ScreenerError, match="below the floor of 96%"):
        check_floors_met(plan, worse)
    with pytest.raises(ScreenerError, match="cannot be checked"):
        check_floors_met(plan, replace(worse, sensitivity=None))


def test_the_settings_of_each_design_on_the_curve_reproduce_it():
    samples = cohort(40)
    compared = compare(samples, replace(LAB, min_sensitivity=0.97), curve=True)
    assert compared.cheapest() is compared.for_floor is not None
    assert compared.cheapest(0).name == "Optimal, 4 stages"
    assert len(compared.curve) > 5 and compared.curve[-1].figures["expected_tests"] == approx(40)
    for _, chosen, figures in (compared.for_floor, *compared.curve[::3]):
        assert figures == evaluate(make_plan(samples, chosen)).as_dict()
        assert figures["sensitivity"] >= chosen.min_sensitivity - 1e-12
