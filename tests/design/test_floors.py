"""Plans under a floor of sensitivity."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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
from screener.design.building import in_order
from screener.design.floors import solver
from screener.design.floors.price_search import Pricing, Splice
from screener.design.solvers import partition
from screener.plan import members
from support import run_in_memory, samples_with

TABLE = {1: 0.99, 2: 0.98, 4: 0.97, 8: 0.95, 16: 0.92}
LAB = Settings(max_stages=4, confirm_positives=True, sensitivity=TABLE, specificity=0.995)
LONG_TABLE = {size: round(1 - 0.003 * size**1.3, 5) for size in range(1, 17)}
RISK = st.sampled_from([0, 1, 0.01, 0.05]) | st.floats(0.001, 0.1) | st.floats(0.001, 0.5)
PRICE = st.sampled_from([0, 2, 13.5, 75, 1000])
ASSAYS = st.builds(
    Settings,
    max_pool_size=st.sampled_from([2, 3, 6]),
    max_stages=st.sampled_from([1, 2, 3, 4, None]),
    confirm_positives=st.booleans(),
    sensitivity=st.sampled_from([0.9, 1, TABLE, LONG_TABLE, {1: 0.9, 3: 0.97, 16: 0.8}]),
    specificity=st.sampled_from([None, 0.99, 0.9]),
)


def cohort(count, mean=0.06):
    draw = Random(1).betavariate
    return samples_with([draw(1, (1 - mean) / mean) for _ in range(count)])


def at_price(samples, chosen, price):
    """The solver's own total, and the evaluation of its plan."""
    pricing = Pricing(in_order(samples, ()), chosen)
    trial = pricing.trial(price, lambda _: None)
    plan = pricing.build(Splice(0, trial, trial, 0), lambda _: None)
    return trial.choice.cost[-1], evaluate(plan)


def priced_cost(evaluation, price):
    positives = sum(sample.risk for sample in evaluation.plan.samples)
    return evaluation.expected_tests - price * positives * (evaluation.overall.sensitivity or 0)


def every_plan(risks, chosen):
    limits = chosen.max_stages or 9, chosen.max_pool_size, chosen.confirm_positives
    assay = chosen.sensitivity_at, chosen.specificity or 1
    return oracles.every_plan(risks, *limits, chosen.method == "hdp", *assay)


@given(st.lists(RISK, min_size=1, max_size=40), ASSAYS, PRICE, st.sampled_from([None, 0.8, 0.88]))
def test_the_solvers_own_total_is_that_of_evaluate(risks, chosen, price, each):
    chosen = replace(chosen, min_sample_sensitivity=each, max_pool_size=2 * chosen.max_pool_size)
    total, evaluation = at_price(samples_with(risks), chosen, price)
    assert total == approx(priced_cost(evaluation, price), abs=1e-7)
    assert evaluation.lowest_sensitivity >= (each or 0) - 1e-12


@pytest.mark.parametrize("samples", [cohort(200, 0.003), samples_with([0.003] * 200)])
@pytest.mark.parametrize("stages", [3, None])
def test_long_ranges_share_their_choices_and_lose_next_to_nothing(samples, stages, monkeypatch):
    chosen = Settings(max_pool_size=70, max_stages=stages, sensitivity=0.97, specificity=0.99)
    total, evaluation = at_price(samples, chosen, 5)
    assert evaluation.plan.largest_pool > 2 * solver.EXACT_LENGTH
    assert total == approx(priced_cost(evaluation, 5))
    monkeypatch.setattr(solver, "EXACT_LENGTH", 70)
    assert total == approx(at_price(samples, chosen, 5)[0], abs=0.01)


@settings(max_examples=150)
@given(st.lists(RISK, min_size=1, max_size=6), ASSAYS, PRICE, st.sampled_from([None, 0.8, 0.88]))
def test_with_no_false_positives_and_nothing_held_no_plan_is_better(risks, chosen, price, each):
    chosen = replace(chosen, method="orc", specificity=None, min_sample_sensitivity=each)
    plans = every_plan(risks, chosen)
    plans = plans[plans[:, 1:].min(axis=1) >= (each or 0) - 1e-12]
    best = (plans[:, 0] - price * plans[:, 1:] @ np.sort(risks)).min()
    assert at_price(samples_with(risks), chosen, price)[0] == approx(best, abs=1e-7)


@given(st.lists(RISK, min_size=1, max_size=4), ASSAYS, PRICE)
def test_elsewhere_the_best_plan_is_little_better(risks, chosen, price):
    plans = every_plan(risks, chosen)
    costs = plans[:, 0] - price * plans[:, 1:] @ np.sort(risks)
    gap = at_price(samples_with(risks), chosen, price)[0] - costs.min()
    assert -1e-7 <= gap <= 0.04 * plans[costs.argmin(), 0]


@settings(max_examples=40)
@given(st.lists(RISK, min_size=2, max_size=25), ASSAYS, st.data())
def test_no_design_of_compare_that_meets_the_floor_is_cheaper(risks, chosen, data):
    samples = samples_with([*risks, 0.02])
    rival = data.draw(st.sampled_from(compare(samples, chosen).designs)).figures
    found = evaluate(make_plan(samples, replace(chosen, min_sensitivity=rival["sensitivity"])))
    assert found.overall.sensitivity >= rival["sensitivity"] - 1e-12
    assert found.expected_tests <= rival["expected_tests"] + 1e-8


@pytest.mark.parametrize(
    "samples", [cohort(30), samples_with([0.03] * 23), samples_with([0.04] * 120)], ids=len
)
@pytest.mark.parametrize("assay", [0.97, LONG_TABLE], ids=["flat", "table"])
def test_no_cap_and_stage_limit_that_meet_a_samples_floor_are_cheaper(samples, assay):
    chosen = Settings(max_pool_size=7, sensitivity=assay, specificity=0.99)
    rivals = [
        evaluate(make_plan(samples, replace(chosen, max_pool_size=cap, max_stages=stages)))
        for cap in range(1, 8)
        for stages in (2, 3, 4, 5, 6, None)
    ]
    for floor in sorted({round(rival.lowest_sensitivity, 12) - 1e-12 for rival in rivals})[::3]:
        found = evaluate(make_plan(samples, replace(chosen, min_sample_sensitivity=floor)))
        assert found.lowest_sensitivity >= floor - 1e-12
        best = min(r.expected_tests for r in rivals if r.lowest_sensitivity >= floor)
        assert found.expected_tests <= best + 1e-8


def test_both_floors_hold_in_an_ordinary_plan():
    chosen = replace(LAB, min_sensitivity=0.97, min_sample_sensitivity=0.93)
    plan = make_plan(samples := cohort(200), chosen)
    found = evaluate(plan)
    assert 0.97 <= found.overall.sensitivity < 0.971 and found.lowest_sensitivity >= 0.93
    assert found.expected_tests < 110 and plan.max_stages <= 4 and not plan.infers_calls
    save_plan(plan, "plan.yaml")
    assert load_plan("plan.yaml") == plan == make_plan(samples, plan.settings)
    truth = set(range(1, 201, 7))
    calls = run_in_memory(plan, truth.intersection)[2]
    assert {number for number, call in calls.items() if call.status == "positive"} == truth


def test_equal_risks_get_a_mixture_of_designs_that_just_meets_the_floor():
    found = evaluate(make_plan(samples_with([0.03] * 2000), replace(LAB, min_sensitivity=0.98)))
    assert 0.98 <= found.overall.sensitivity < 0.9801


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


def test_blocks_and_tiles_do_not_change_the_plan(monkeypatch):
    chosen = replace(LAB, max_pool_size=8, min_sensitivity=0.96, min_sample_sensitivity=0.9)
    whole = make_plan(cohort(150), chosen)
    monkeypatch.setattr(solver, "_TILE_CELLS", 1)
    assert make_plan(cohort(150), chosen) == whole
    monkeypatch.setattr(partition, "BLOCK_CELLS", 1)
    assert make_plan(cohort(150), chosen) == whole


def test_the_papers_uncapped_design_is_a_rival_too():
    samples, chosen = samples_with([0.0005] * 300), Settings(sensitivity=0.999)
    plain = evaluate(make_plan(samples, chosen))
    found = evaluate(make_plan(samples, replace(chosen, min_sensitivity=0.9)))
    assert found.plan.largest_pool == 300 and found.expected_tests == plain.expected_tests


@pytest.mark.parametrize(
    "changes, remedy",
    [
        ({"min_sensitivity": 0.995}, r"of 99\.5% with this assay\. The best is 99%"),
        ({"min_sample_sensitivity": 0.995}, "The best is 99%, by single testing"),
        ({"min_sensitivity": 0.9, "sensitivity": None}, "Give --sensitivity"),
        ({"min_sample_sensitivity": 0.9, "sensitivity": None}, "--min-sample-sensitivity needs"),
        ({"min_sensitivity": 0.9, "method": "dorfman"}, "cannot keep to a floor"),
        ({"min_sample_sensitivity": 0.9, "method": "hdp-truncated"}, "use --method hdp"),
    ],
)
def test_a_floor_that_cannot_be_honoured_is_refused(changes, remedy):
    with pytest.raises(ScreenerError, match=remedy):
        make_plan(cohort(20), replace(LAB, **changes))


def test_too_much_work_is_refused_before_it_starts():
    chosen, shares = Settings(max_pool_size=3000, sensitivity=0.9, min_sensitivity=0.8), []
    with pytest.raises(ScreenerError, match="--max-pool-size"):
        make_plan(samples_with([1e-9 * n for n in range(30_000)]), chosen, shares.append)
    assert not shares


@pytest.mark.parametrize("work", [make_plan, compare])
def test_progress_rises_to_the_whole(work):
    shares = []
    work(cohort(60), replace(LAB, min_sensitivity=0.96, min_sample_sensitivity=0.9), shares.append)
    assert shares == sorted(shares) and len(set(shares)) > 10 and shares[-1] == approx(1)


def test_a_plan_is_held_to_its_floors_under_another_assay():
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


def test_each_design_of_the_curve_is_what_its_settings_plan():
    samples = cohort(40)
    compared = compare(samples, replace(LAB, min_sensitivity=0.97), curve=True)
    assert compared.cheapest() is compared.for_floor is not None
    assert compared.cheapest(0).name == "Optimal, 4 stages"
    assert len(compared.curve) > 5 and compared.curve[-1].figures["expected_tests"] == approx(40)
    for _, chosen, figures in (compared.for_floor, *compared.curve[::3]):
        assert figures == evaluate(make_plan(samples, chosen)).as_dict()
        assert figures["sensitivity"] >= chosen.min_sensitivity - 1e-12
