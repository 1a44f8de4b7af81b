"""The extra tests that it takes to keep every pool within one rack."""

from random import Random

from pytest import approx

from screener import Sample, Settings, evaluate, load_plan, make_plan
from screener.design.racks import cost_within_racks
from screener.pools import members


def test_plan_states_the_cost_of_pooling_within_racks_and_how_to_get_it(write, cli):
    draw = Random(1).uniform
    for rack in "KL":
        rows = "".join(f"A{n},{rack}{n}X,{draw(0.01, 0.1):.4f},s{n % 2}\n" for n in range(1, 12))
        write(f"{rack}.csv", "well,barcode,risk,site\n" + rows)
    words = "plan", "K.csv", "L.csv", "-o", "plan.yaml", "--json"
    mixed = cli(*words, "--stratify-by", "site").json
    assert mixed["notes"][-1].endswith("give --stratify-by site --stratify-by rack.")
    within = cli(*words, "--stratify-by", "site", "--stratify-by", "rack").json
    extra = within["expected_tests"] - mixed["expected_tests"]
    assert mixed["within_racks"]["extra_tests"] == approx(extra) and extra > 0
    plan = load_plan("plan.yaml")
    assert all(len({plan.samples[n - 1].rack for n in members(p)}) == 1 for p in plan.first_stage)
    assert within["within_racks"] is None


def test_a_slow_plan_gets_an_estimate_or_no_price():
    draw = Random(1).uniform
    samples = [Sample(f"S{n}", draw(0.01, 0.1), f"K{n // 24}") for n in range(2400)]
    settings = Settings(max_pool_size=8, max_stages=2)
    evaluation = evaluate(make_plan(samples, settings))
    exact, rough = cost_within_racks(evaluation), cost_within_racks(evaluation, quick=False)
    assert rough.estimated and rough.extra_tests == approx(exact.extra_tests, rel=0.3)
    few = evaluate(make_plan(samples[:100], settings))
    assert cost_within_racks(few, quick=False).extra_tests is None
