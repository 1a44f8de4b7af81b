"""The method `array`, and the exact figures of plans whose pools overlap."""

import csv
import json
from collections import Counter
from dataclasses import replace
from itertools import combinations
from random import Random

import numpy as np
import pytest
from pytest import approx

from oracles import cheapest_arrays, grid_pools, two_stage_by_enumeration
from screener import (
    Sample,
    ScreenerError,
    Settings,
    cautions,
    compare,
    draw_plan,
    evaluate,
    load_plan,
    make_plan,
    read_manifest,
    save_plan,
    simulate,
)
from screener.design import array_planner
from screener.design.solvers.shapes import ShapeLimits, costs_at_every_start, partial_ring_costs
from screener.pools import members
from screener.samples import SampleDetails
from support import samples_with

DILUTION = {1: 0.99, 2: 0.98, 4: 0.97, 8: 0.95, 16: 0.92}


def array_plan(samples, max_pool_size=16, urgent=(), **settings):
    settings = Settings(method="array", max_pool_size=max_pool_size, **settings)
    return make_plan(samples, settings, urgent=urgent)


def plan_of_pools(risks, pools, **settings):
    named = {str(index): [f"S{n + 1}" for n in pool] for index, pool in enumerate(pools)}
    return make_plan(samples_with(risks), Settings(**settings), pools=named)


def random_risks(seed, count, highest):
    rng = Random(seed)
    return [rng.uniform(0, highest) for _ in range(count)]


@pytest.mark.parametrize(
    "count, risk, max_pool_size, tests, pools",
    [
        (96, 0.01, 16, 17.150639, 15),
        (96, 0.02, 16, 21.158932, 15),
        (200, 0.01, 16, 30.877565, 25),
        (384, 0.005, 32, 36.417290, 29),
    ],
)
def test_one_ring_is_best_for_a_day_of_equal_risks(count, risk, max_pool_size, tests, pools):
    plan = array_plan(samples_with([risk] * count), max_pool_size)
    assert evaluate(plan).expected_tests == approx(tests, abs=1e-6)
    assert [len(block) for block in plan.blocks] == [pools]


@pytest.mark.parametrize(
    "cohort, max_pool_size, tests",
    [
        ("hpv_2011_2012", 8, 1833.647026),
        ("hpv_2011_2012", 16, 1761.222639),
        ("ct_ng_2001_2008", 16, 2355.389888),
    ],
)
def test_the_reference_cohorts(shared, cohort, max_pool_size, tests):
    samples = read_manifest(shared / "reference" / f"{cohort}.csv").samples
    assert evaluate(array_plan(samples, max_pool_size)).expected_tests == approx(tests, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_close_to_the_best_of_all_grids_and_rings(seed):
    risks = random_risks(seed, 40 + 5 * seed, 0.06 + 0.04 * seed)
    tests = evaluate(array_plan(samples_with(risks), 8)).expected_tests
    best = cheapest_arrays(risks, 8)
    assert best - 1e-9 <= tests <= best * 1.005


def test_each_of_two_risk_groups_can_have_a_partial_ring():
    low, high = [0.002] * 90, [0.04] * 60
    together, *apart = (
        evaluate(array_plan(samples_with(risks))).expected_tests
        for risks in (low + high, low, high)
    )
    assert together <= sum(apart) + 1e-9


def test_the_cost_of_each_shape_is_that_of_its_plan():
    risks = sorted(random_risks(1, 30, 0.2))
    limits = ShapeLimits(7, 28, lambda *sizes: True)
    clear = 1 - np.array(risks)
    costs = [(shape, 2, costs[2]) for shape, costs in costs_at_every_start(clear, limits)]
    costs += [(shape, 0, cost) for shape, cost in partial_ring_costs(clear, limits)]
    assert {type(shape).__name__ for shape, _, _ in costs} == {"PlainPool", "Grid", "Ring"}
    for shape, start, cost in costs:
        plan = plan_of_pools(risks[start : start + shape.size], shape.pools(), max_pool_size=7)
        assert cost == approx(evaluate(plan).expected_tests), shape


@pytest.mark.parametrize("seed", range(20))
def test_a_plan_keeps_its_limits_and_never_costs_more_than_plain_pools(seed):
    rng = Random(seed)
    risks = [rng.choice([0, 1, 0.3, *random_risks(seed, 20, 0.04)]) for _ in range(1 + 15 * seed)]
    samples = [s._replace(stratum=rng.choice("aab")) for s in samples_with(risks)]
    max_pool_size = rng.choice([1, 2, 5, 7, 9, 12, 20])
    plan = array_plan(samples, max_pool_size, urgent=["S1"])
    plain = make_plan(samples, Settings(max_stages=2, max_pool_size=max_pool_size), urgent=["S1"])
    assert evaluate(plan).expected_tests <= evaluate(plain).expected_tests + 1e-6
    assert plan.largest_pool <= max_pool_size and plan.max_stages <= 2 and not plan.infers_calls
    assert (plan.samples[0].id, plan.blocks[0]) == ("S1", ("1",))
    for block in plan.blocks:
        pools = [set(members(pool)) for pool in block]
        counts = Counter(number for pool in pools for number in pool)
        assert set(counts.values()) == {min(len(block), 2)}
        assert all(len(one & other) <= 1 for one, other in combinations(pools, 2))
        assert len({plan.samples[number - 1].stratum for number in counts}) == 1
    save_plan(plan, "plan.yaml")
    assert load_plan("plan.yaml") == plan


def test_the_plan_does_not_depend_on_the_size_of_the_chunks(monkeypatch):
    samples = samples_with(random_risks(3, 400, 0.1))
    whole = array_plan(samples)
    monkeypatch.setattr(array_planner, "_STARTS_PER_CHUNK", 37)
    shares = []
    assert make_plan(samples, whole.settings, shares.append) == whole
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_batch_of_only_urgent_samples_is_tested_singly():
    assert array_plan(samples_with([0.01] * 2), urgent=["S1", "S2"]).first_stage == ("1", "2")


@pytest.mark.parametrize("setting", ["min_sensitivity", "min_sample_sensitivity"])
def test_a_floor_leaves_out_the_shapes_that_miss_it(setting):
    samples = samples_with([0.03] * 150)
    found = []
    for floor in 0.8, 0.89, 0.94, 0.96, 0.99:
        evaluation = evaluate(array_plan(samples, sensitivity=DILUTION, **{setting: floor}))
        assert evaluation.lowest_sensitivity >= floor - 1e-12 and not evaluation.shortfalls()
        found.append((evaluation.plan.overlaps, evaluation.plan.largest_pool))
    assert found[0][0] and found[0][1] > 8
    assert found[1:] == [(True, 8), (False, 6), (False, 4), (False, 1)]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"max_stages": 1}, "array needs 2 stages"),
        ({"min_sensitivity": 0.9}, "needs the assay's accuracy"),
        ({"min_sensitivity": 0.96, "sensitivity": 0.95}, "No design reaches .* best is 95%"),
        ({"min_sample_sensitivity": 0.96, "sensitivity": 0.95}, "No design gives every sample"),
        ({"sensitivity": {8: 0.9}}, "the table ends at pools of 8"),
    ],
)
def test_settings_that_no_array_can_follow_are_refused(settings, message):
    with pytest.raises(ScreenerError, match=message):
        array_plan(samples_with([0.01] * 20), **settings)


@pytest.mark.parametrize("seed", range(25))
def test_the_figures_of_any_pools_are_those_of_an_enumeration(seed):
    rng = Random(seed)
    risks = [rng.choice([0, 1, *random_risks(seed, 10, 0.4)]) for _ in range(7)]
    drawn = {tuple(sorted(rng.sample(range(7), rng.randint(2, 5)))) for _ in range(seed % 6 + 1)}
    used = sorted(set().union(*drawn))
    risks, pools = [risks[n] for n in used], [[used.index(n) for n in pool] for pool in drawn]
    evaluation = evaluate(plan_of_pools(risks, pools, sensitivity=DILUTION, specificity=0.9))
    tests, steps, accuracies = two_stage_by_enumeration(
        risks, pools, evaluation.settings.sensitivity_at, 0.9
    )
    assert (evaluation.expected_tests, evaluation.expected_pipetting_steps) == approx(
        (tests, steps)
    )
    for found, expected in zip(evaluation.per_sample().values(), accuracies, strict=True):
        assert found[:2] == approx(expected)


def test_the_pipetting_steps_of_a_nested_plan_with_a_held_sample():
    plan = make_plan(samples_with([0.1, 0.2]))
    # Both go into the pool. If it is positive, the first is tested; if that is too, the second.
    assert evaluate(plan).expected_pipetting_steps == approx(2 + (1 - 0.9 * 0.8) + 0.1)


def test_square_grids_have_the_figures_of_a_separate_enumeration(shared):
    text = (shared / "reference" / "arrays_expected.csv").read_text()
    rows = [row for row in csv.DictReader(text.splitlines()) if row["crossings_only_tests"]]
    assert len(rows) == 4
    for row in rows:
        side = int(row["side"])
        plan = plan_of_pools(
            [float(row["risk"])] * side**2,
            grid_pools(side, side),
            sensitivity={1: row["se_single"], side: row["se_pool"]},
            specificity=row["sp_pool"],
        )
        evaluation = evaluate(plan)
        # screener has one specificity, whereas a row can have another for the single tests.
        false_positives = 1 - float(row["crossings_only_specificity"])
        if row["sp_single"] != row["sp_pool"]:
            false_positives *= (1 - float(row["sp_pool"])) / (1 - float(row["sp_single"]))
        assert evaluation.expected_tests == approx(float(row["crossings_only_tests"]), abs=1e-9)
        assert evaluation.overall[:2] == approx(
            (float(row["crossings_only_sensitivity"]), 1 - false_positives), abs=1e-10
        )


def test_the_cautions_state_the_cost_of_overlap_and_what_the_figures_leave_out():
    perfect = plan_of_pools([0] * 4, grid_pools(2, 2))
    (note,) = cautions(evaluate(perfect))
    assert "8 pipetting steps for 4 samples, and up to 3 draws" in note
    settings = Settings(sensitivity=0.99, tube_volume=250, transfer_volume=100)
    exhausted, _, left_out = cautions(evaluate(perfect, settings))
    assert "3 × 100 = 300 µL" in exhausted and "pools that do not overlap" in exhausted
    assert "These figures leave that out" in left_out


def test_an_overlapping_block_is_drawn_with_the_pools_of_each_sample():
    samples = [Sample(name, 0.01) for name in "ABCDE"]
    plan = make_plan(samples, pools={"x": ["A", "B"], "y": ["B", "C", "D"]})
    assert list(draw_plan(plan)) == [
        "test 2 overlapping pools (4 samples)",
        "├ pool 1: 1-2 (2 samples)",
        "├ pool 2: 2-4 (3 samples)",
        "└ then test singly each sample that no negative pool has cleared",
        "  ├ 1: A, risk 0.01, in pool 1",
        "  ├ 2: B, risk 0.01, in pools 1, 2",
        "  ├ 3: C, risk 0.01, in pool 2",
        "  └ 4: D, risk 0.01, in pool 2",
        "",
        "test 5: E, risk 0.01",
    ]
    assert list(draw_plan(plan, "C")) == [
        "test 2 overlapping pools (4 samples)",
        "├ pool 2: 2-4 (3 samples)",
        "└ then test singly each sample that no negative pool has cleared",
        "  └ 3: C, risk 0.01, in pool 2",
    ]


def test_the_commands_plan_evaluate_and_show_an_array(cli, write):
    write("samples.csv", "sample_id\n" + "".join(f"S{n}\n" for n in range(96)))
    words = "plan", "samples.csv", "--prevalence", "2%", "--method", "array", "-o", "plan.yaml"
    assert "No --max-pool-size was given" in cli(*words).err
    planned = json.loads(cli(*words, "--max-pool-size", 16, "--json").out)
    assert planned["expected_tests"] == approx(21.158932)
    assert planned["expected_pipetting_steps"] == approx(2 * 96 + 21.158932 - 15)
    assert (planned["method"], planned["max_stages"], planned["max_draws"]) == ("array", 2, 3)
    evaluated = cli("evaluate", "plan.yaml", "--sensitivity", "0.9", "--json")
    assert json.loads(evaluated.out)["sensitivity"] == approx(0.9**3)
    assert "simulate" in evaluated.err
    assert "test 15 overlapping pools (96 samples)" in cli("show", "plan.yaml").out


@pytest.mark.parametrize("case", ["h3", "h4", "h4_stage", "h5", "h8", "h10", "h4_perfect"])
def test_simulated_grids_have_the_figures_of_bingroup2(shared, case):
    text = (shared / "reference" / "arrays_expected.csv").read_text()
    [row] = [row for row in csv.DictReader(text.splitlines()) if row["case"] == case]
    side, runs = int(row["side"]), 2500
    plan = plan_of_pools(
        [float(row["risk"])] * side**2,
        grid_pools(side, side),
        sensitivity={1: row["se_single"], side: row["se_pool"]},
        specificity=row["sp_pool"],
    )
    found, sensitivity = simulate(plan, runs=runs, seed=1), float(row["sensitivity"])
    # The number of tests has a standard deviation of less than `side`.
    assert found.tests.mean == approx(float(row["expected_tests"]), abs=3 * side / runs**0.5)
    error = (sensitivity * (1 - sensitivity) / (found.positives.mean * runs)) ** 0.5
    missed = found.missed_positives.mean / found.positives.mean
    assert 1 - missed == approx(sensitivity, abs=3.5 * error)
    # screener has one specificity, whereas a row can have another for the single tests.
    scale = (1 - float(row["sp_pool"])) / (1 - float(row["sp_single"]) or 1)
    false_positives = scale * (1 - float(row["specificity"])) * (side**2 - found.positives.mean)
    error = (false_positives / runs) ** 0.5
    assert found.false_positives.mean == approx(false_positives, abs=3.5 * error)


def test_compare_shows_overlap_with_its_cost_and_recommends_it_only_if_allowed(cli, write):
    words = "compare", "--samples", 96, "--prevalence", "2%", "--max-stages", 2
    plain, allowed = cli(*words, "--json").json, cli(*words, "--allow-overlap", "--json").json
    assert plain["overlapping"]["expected_tests"] == approx(21.158932)
    assert plain["overlapping"]["max_draws"] == 3
    assert "Overlapping pools" not in [design["name"] for design in plain["designs"]]
    assert plain["suggested"]["expected_tests"] == approx(26.326750)
    assert allowed["recommended"]["name"] == allowed["suggested"]["name"] == "Overlapping pools"
    write("volume.yaml", "transfer_volume: 50")
    text = cli(*words, "--config", "volume.yaml", "--sensitivity", "0.95").text
    assert all(part in text for part in ("pipetting steps", "150 µL", "85.7%", "--allow-overlap"))
    write("SAMPLES", "sample_id\n" + "\n".join(f"S{n}" for n in range(96)))
    planned = cli(*allowed["suggested"]["command"].split()[1:], "--json").json
    assert planned["expected_tests"] == approx(21.158932)


def test_compare_keeps_overlapping_pools_within_the_table_of_sensitivities():
    settings = Settings(prevalence=0.02, sensitivity={1: 0.99, 12: 0.96}, allow_overlap=True)
    figures = compare(200, settings).overlapping.figures
    assert figures["largest_pool"] <= 12 and figures["max_draws"] == 3


def test_a_plan_cannot_pool_an_urgent_sample():
    plan = plan_of_pools([0.01] * 2, [[0, 1]])
    with pytest.raises(ScreenerError, match="1-2 has S2, and an urgent sample is tested singly"):
        replace(plan, details={"S2": SampleDetails(urgent=True)})
