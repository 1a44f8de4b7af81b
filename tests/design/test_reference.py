"""Designs for the reference cohorts, checked against values that were computed independently."""

import csv
import json
import subprocess
import sysconfig
from pathlib import Path

import pytest
from pytest import approx

from screener import Settings, evaluate, make_plan, read_manifest

COVARIATES = "gender,age,ethnicity,smoking,lifetime_partners"
# The expected tests with pools of up to 16, by stage limit. There is one for each of VARIANTS.
TESTS_BY_STAGE_LIMIT = {
    2: (1893.908925, 1893.908925, 1893.908925, 2208.7),
    3: (1712.167154, 1754.694398, 1754.694398, 2054.4),
    4: (1622.628120, 1700.203311, 1751.764885, 1784.7),
    5: (1570.244626, 1653.837089, 1751.764885, 1647.4),
    None: (1531.052602, 1612.934725),
}
VARIANTS = {}, {"confirm_positives": True}, {"method": "orc"}, {"method": "hdp-truncated"}
EXPECTED_TESTS = [
    ({"method": "dorfman"}, 1893.908925),
    ({"method": "dorfman-prime"}, 1830.832039),
    ({"max_pool_size": 100, "max_stages": 3}, 1710.744596),
    ({"max_pool_size": 100, "max_stages": 4}, 1618.312773),
] + [
    ({"max_pool_size": 16, "max_stages": stages, **variant}, value)
    for stages, row in TESTS_BY_STAGE_LIMIT.items()
    for variant, value in zip(VARIANTS, row, strict=False)
]


@pytest.fixture(scope="module")
def cohort(shared):
    return shared / "reference" / "hpv_2011_2012.csv"


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def figures(cohort, **design):
    return evaluate(make_plan(read_manifest(cohort).samples, Settings(**design))).as_dict()


@pytest.mark.parametrize("design, expected", EXPECTED_TESTS, ids=str)
def test_expected_tests(cohort, design, expected):
    tolerance = 0.05 if design.get("method") == "hdp-truncated" else 1e-6
    assert figures(cohort, **design)["expected_tests"] == approx(expected, abs=tolerance)


def test_the_pools_and_stages_of_hdp_with_pools_of_up_to_16(cohort):
    found = figures(cohort, max_pool_size=16)
    assert (found["first_stage_pools"], found["max_stages"]) == (516, 13)


def test_accuracy_under_an_imperfect_assay(cohort):
    found = figures(cohort, sensitivity=0.95, specificity=0.95)
    named = [found[name] for name in ("expected_tests", "sensitivity", "specificity")]
    assert named == approx([1531.543674, 0.885574, 0.985180], abs=1e-6)


@pytest.mark.parametrize("floor, prototype", [(0.95, 1682.6), (0.97, 1904.8)])
def test_a_floor_is_met_as_cheaply_as_by_the_prototype(cohort, floor, prototype):
    table = {1: 0.99, 2: 0.98, 4: 0.97, 8: 0.95, 16: 0.92}
    lab = {"max_stages": 4, "confirm_positives": True, "sensitivity": table, "specificity": 0.995}
    found = figures(cohort, min_sensitivity=floor, **lab)
    assert found["sensitivity"] >= floor and found["expected_tests"] <= prototype


def run_screener(*words):
    """Run the installed command in a process of its own, and return its JSON."""
    program = Path(sysconfig.get_path("scripts")) / "screener"
    done = subprocess.run([program, *words, "--json"], capture_output=True, check=True)
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "design, expected, used",
    [
        ("--max-pool-size 4 --max-stages 2 --confirm-positives", 3220.870886, 3194),
        ("--max-pool-size 8 --max-stages 3 --confirm-positives", 2503.825435, 2454),
        ("--max-pool-size 16 --max-stages 4", 2133.048499, 2096),
    ],
)
def test_two_infections_run_through_the_installed_commands(shared, design, expected, used):
    cohort, both = shared / "reference" / "ct_ng_2001_2008.csv", ("CT", "NG")
    truth = {r["sample_id"]: {a for a in both if r[f"truth_{a}"] == "1"} for r in read_rows(cohort)}
    plan = run_screener("plan", cohort, *design.split(), "-o", "plan.yaml")
    assert plan["expected_tests"] == approx(expected, abs=1e-6)
    run_screener("start", "plan.yaml")
    while tests := run_screener("next-stage")["tests"]:
        found = {test["id"]: set().union(*map(truth.get, test["samples"])) for test in tests}
        typed = [f"{test}={'+'.join(names)}" for test, names in found.items() if names]
        run_screener("record", *typed, "--rest", "negative")
        used -= len(tests)
    called = {
        row["sample_id"]: [row["analytes"][name]["status"] for name in both]
        for row in run_screener("export", "results")
    }
    assert called == {
        name: ["positive" if analyte in found else "negative" for analyte in both]
        for name, found in truth.items()
    }
    assert (used, len(called)) == (0, 8814) and run_screener("verify")["ok"]


def test_the_cohort_runs_through_the_installed_commands(cohort):
    plan = run_screener("plan", cohort, "-o", "plan.yaml")
    assert plan["expected_tests"] == approx(1518.447776, abs=1e-6)
    assert plan["entropy_bound"] == approx(1400.000999, abs=1e-6)
    assert (plan["first_stage_pools"], plan["largest_pool"], plan["max_stages"]) == (475, 89, 19)
    positives, used = {row["sample_id"] for row in read_rows(cohort) if row["truth"] == "1"}, 0
    run_screener("start", "plan.yaml")
    while tests := run_screener("next-stage")["tests"]:
        found = [f"{test['id']}=pos" for test in tests if positives.intersection(test["samples"])]
        run_screener("record", *found, "--rest", "negative")
        used += len(tests)
    results = run_screener("export", "results")
    assert {row["sample_id"] for row in results if row["status"] == "positive"} == positives
    assert (used, len(positives)) == (1574, 315)
    assert sum(row["status"] == "negative" for row in results) == 3884 - 315
    assert run_screener("verify")["ok"]


def test_the_papers_study_runs_with_the_commands_alone(cohort, cli):
    history = cohort.with_name("hpv_2009_2010.csv")
    fit = "--outcome", "truth", "--covariates", COVARIATES, "-o", "model.yaml", "--json"
    checked = cli("risk", "fit", history, *fit).json["validation"]
    assert 0.7 < checked["auc"] < 0.8 and checked["saving"] > 0.03
    cli("risk", "predict", "model.yaml", cohort, "-o", "risks.csv")
    expected = [float(row["risk"]) for row in read_rows(cohort)]
    assert [float(row["risk"]) for row in read_rows("risks.csv")] == approx(expected, abs=1e-7)
    cli("plan", "risks.csv", "-o", "plan.yaml")
    run = cli("simulate", "plan.yaml", "--truth", cohort, "--json").json
    counts = [run[name]["max"] for name in ("tests", "missed_positives", "false_positives")]
    assert counts == [1574, 0, 0]
