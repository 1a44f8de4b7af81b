"""The planner's designs, checked against the paper and against independent answers."""

from random import Random

import pytest
from hypothesis import given, settings, strategies
from pytest import approx

import oracles
from screener import Sample, ScreenerError, Settings, cautions, evaluate, make_plan
from screener.design.solvers import binary, partition, staged
from screener.plan import Split
from screener.pools import members
from support import DESIGNS, patterns, run_in_memory, samples_with

PAPER_RISKS = [0.05 + 0.02 * i for i in range(11)]
RISK = (
    strategies.sampled_from([0, 1, 0.01, 0.05, 0.3])
    | strategies.floats(0.001, 0.1)
    | strategies.floats(0.001, 0.9)
)


def plan_for(risks, **chosen):
    return make_plan(samples_with(risks), Settings(**chosen))


def expected_tests(risks, **chosen):
    return evaluate(plan_for(risks, **chosen), Settings()).expected_tests


def test_the_papers_example_gives_its_cost_and_its_three_trees():
    plan = plan_for(PAPER_RISKS)
    assert evaluate(plan).expected_tests == approx(6.820411, abs=1e-6)
    assert plan.first_stage == ("1-6", "7-9", "10-11")
    assert plan.splits == {
        whole: Split((tested,), held, (held,))
        for whole, tested, held in [
            ("1-6", "1-3", "4-6"),
            ("1-3", "1", "2-3"),
            ("2-3", "2", "3"),
            ("4-6", "4", "5-6"),
            ("5-6", "5", "6"),
            ("7-9", "7", "8-9"),
            ("8-9", "8", "9"),
            ("10-11", "10", "11"),
        ]
    }


@pytest.mark.parametrize("stages, expected", [(1, 11), (2, 7.780475), (3, 7.233452), (4, 6.970781)])
def test_the_papers_example_within_a_stage_limit(stages, expected):
    assert expected_tests(PAPER_RISKS, max_stages=stages) == approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "risks, design",
    [(PAPER_RISKS, {})] + [([0.004, 0.01, 0.01, 0.02, 0.03, 0.05, 0.08, 0.4], d) for d in DESIGNS],
    ids=str,
)
def test_every_status_pattern_gives_right_calls_and_the_stated_figures(risks, design):
    plan = plan_for(risks, **design)
    mean = longest = draws = 0
    for positives, chance in patterns(plan):
        drawn = []

        def is_positive(pool, positives=positives, drawn=drawn):
            drawn.extend(pool)
            return positives.intersection(pool)

        tests, stages, calls = run_in_memory(plan, is_positive)
        assert {n: call.status for n, call in calls.items()} == {
            n: "positive" if n in positives else "negative" for n in range(1, len(risks) + 1)
        }
        assert not any(call.flags for call in calls.values())
        assert plan.infers_calls or all(call.basis != "inferred" for call in calls.values())
        mean, longest = mean + chance * tests, max(longest, stages)
        draws = max(draws, *map(drawn.count, drawn))
    assert mean == approx(evaluate(plan, Settings()).expected_tests, abs=1e-9)
    assert longest == plan.max_stages <= design.get("max_stages", 99)
    assert draws == plan.max_draws


@given(
    strategies.lists(RISK, min_size=1, max_size=30), strategies.none() | strategies.integers(1, 12)
)
def test_hdp_costs_what_the_plain_cubic_solver_finds(risks, max_pool_size):
    assert expected_tests(risks, max_pool_size=max_pool_size) == approx(
        oracles.cubic_hdp(risks, max_pool_size), abs=1e-8
    )


@pytest.mark.parametrize("risk", [0, 0.003, 0.05, 0.38, 0.39, 1])
def test_equal_risks_cost_what_the_plain_cubic_solver_finds(risk):
    assert expected_tests([risk] * 50) == approx(oracles.cubic_hdp([risk] * 50), abs=1e-8)


@settings(max_examples=150)
@given(strategies.lists(RISK, min_size=1, max_size=6), strategies.data())
def test_no_plan_within_the_same_limits_is_cheaper(risks, data):
    # With 5 or 6 samples, listing every plan with many stages would take too long.
    limits = {5: [1, 2, 3, 4], 6: [1, 2, 3]}.get(len(risks), [1, 2, 3, 4, 5, None])
    stages = data.draw(strategies.sampled_from(limits))
    max_pool_size = data.draw(strategies.sampled_from([6, 6, 3, 2]))
    confirm = data.draw(strategies.booleans())
    method = data.draw(strategies.sampled_from(["hdp", "orc"]))
    best = oracles.cheapest_by_enumeration(
        risks, stages or 9, max_pool_size, confirm, method == "hdp"
    )
    chosen = {"max_stages": stages, "max_pool_size": max_pool_size, "confirm_positives": confirm}
    assert expected_tests(risks, method=method, **chosen) == approx(best, abs=1e-9)


@settings(max_examples=30)
@given(strategies.lists(RISK, min_size=1, max_size=7))
@pytest.mark.parametrize("method", ["dorfman", "dorfman-prime", "sterrett"])
def test_the_classic_methods_are_optimally_partitioned(method, risks):
    best = oracles.cheapest_partition(risks, oracles.classic_cost(method))
    assert expected_tests(risks, method=method) == approx(best, abs=1e-9)


@given(
    strategies.lists(strategies.tuples(RISK, strategies.booleans()), min_size=1, max_size=40),
    strategies.sampled_from(DESIGNS),
)
def test_a_run_finds_the_true_positives_even_if_the_risks_are_wrong(people, design):
    plan = plan_for([risk for risk, _ in people], **design)
    truth = {n for n, s in enumerate(plan.samples, 1) if people[int(s.id[1:]) - 1][1]}
    _, stages, calls = run_in_memory(plan, truth.intersection)
    assert {n for n, call in calls.items() if call.status == "positive"} == truth
    assert sum(call.status == "negative" for call in calls.values()) == len(people) - len(truth)
    assert stages <= plan.max_stages


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_chunks_and_tiles_do_not_change_the_plan(design, monkeypatch):
    draw = Random(1).betavariate
    risks = [draw(1, 15) for _ in range(300)]
    design = {"max_pool_size": 9} | design
    whole = plan_for(risks, **design)
    monkeypatch.setattr(partition, "CHUNK_CELLS", 1)
    monkeypatch.setattr(binary, "_TILE_CELLS", 1)
    monkeypatch.setattr(staged, "_TILE_CELLS", 700)
    assert plan_for(risks, **design) == whole


def test_ties_keep_the_order_of_the_manifest():
    plan = make_plan([Sample("z", 0.1), Sample("a", 0.1), Sample("m", 0.05)])
    assert [sample.id for sample in plan.samples] == ["m", "z", "a"]


def test_no_pool_mixes_strata():
    samples = [Sample(f"S{n}", 0.01, stratum="AB"[n % 2]) for n in range(20)]
    plan = make_plan(samples, Settings(stratify_by="site"))
    found = [{plan.samples[n - 1].stratum for n in members(pool)} for pool in plan.first_stage]
    assert found == [{"A"}, {"B"}]


@pytest.mark.parametrize(
    "design, remedy",
    [
        ({"method": "dorfman", "max_stages": 1}, "needs 2 stages"),
        ({"method": "dorfman-prime", "max_stages": 2}, "needs 3 stages"),
        ({"method": "sterrett", "max_stages": 3}, "Remove the limit"),
        ({"method": "hdp-truncated"}, "needs a stage limit"),
        ({"method": "hdp-error-aware"}, "its sensitivity and specificity"),
        ({"method": "hdp-error-aware", "sensitivity": {8: 0.9}}, "not a table"),
        (
            {"method": "hdp-error-aware", "confirm_positives": True},
            "confirming positives. Turn that off",
        ),
        ({"sensitivity": {4: 0.9}, "max_pool_size": 8}, "table ends at pools of 4"),
    ],
)
def test_settings_that_a_method_cannot_follow_are_refused(design, remedy):
    with pytest.raises(ScreenerError, match=remedy):
        plan_for(PAPER_RISKS, **design)


@pytest.mark.parametrize("design", [{}, {"max_stages": 4, "max_pool_size": 5000}, DESIGNS[-1]])
def test_too_much_work_is_refused_before_it_starts(design):
    samples, shares = samples_with([1e-9 * n for n in range(30_000)]), []
    with pytest.raises(ScreenerError, match="Limit the pool size"):
        make_plan(samples, Settings(**design), shares.append)
    assert not shares


def test_progress_rises_to_1():
    shares = []
    make_plan(samples_with([n / 5000 for n in range(500)]), Settings(max_stages=4), shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == approx(1)


@pytest.mark.parametrize(
    "design, caution",
    [
        ({}, "pools of 60"),
        ({}, "stages"),
        ({}, "by inference"),
        ({"sensitivity": 0.8}, "Low sensitivity"),
        ({"max_stages": 3, "tube_volume": 250, "transfer_volume": 100}, "3 × 100 = 300 µL"),
    ],
)
def test_a_plan_comes_with_cautions(design, caution):
    assert caution in " ".join(cautions(evaluate(plan_for([0.005] * 60, **design))))


def test_a_modest_plan_needs_no_caution():
    design = {"max_stages": 2, "max_pool_size": 8, "tube_volume": 250, "transfer_volume": 100}
    assert cautions(evaluate(plan_for([0.005] * 60, **design))) == []


@pytest.mark.parametrize("urgent", [{"S2"}, {"S1", "S2", "S3"}])
def test_an_urgent_sample_is_tested_singly_in_the_first_stage(urgent):
    plan = make_plan(samples_with([0.01] * 3), urgent=urgent)
    pools = [{plan.samples[n - 1].id for n in members(pool)} for pool in plan.first_stage]
    assert [pool for pool in pools if len(pool) == 1] == [{name} for name in sorted(urgent)]
