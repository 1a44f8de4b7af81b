"""Running pools that overlap."""

import csv
from itertools import product
from pathlib import Path

import pytest

from screener import Sample, Settings, make_plan
from screener.domain.release import Hold
from support import answer, calls, finish, open_tests, samples_with, story, with_status

GRID = {"row 1": ["S1", "S2"], "row 2": ["S3", "S4"], "col 1": ["S1", "S3"], "col 2": ["S2", "S4"]}


def start_grid(lab, name=None, **settings):
    samples = [Sample(f"S{n}", 0.05, "R1", f"A{n}") for n in range(1, 5)]
    return lab.start(make_plan(samples, Settings(**settings), pools=GRID), name)


def test_every_pattern_of_positives_gets_its_calls_from_tests_of_their_own(lab):
    for number, pattern in enumerate(product([False, True], repeat=4)):
        positives = {f"S{n}" for n, is_positive in enumerate(pattern, 1) if is_positive}
        finish(lab, batch := start_grid(lab, str(number)), positives)
        assert with_status(batch, "positive") == positives and batch.status().stage <= 2
        assert {calls(batch, "basis")[name] for name in positives} <= {"individual"}
    assert lab.verify().faults == []


def test_a_sample_waits_for_all_its_pools_and_explain_names_those_that_cleared_it(lab):
    tests = open_tests(batch := start_grid(lab))
    lab.record({tests["S1 S2"]: "neg"})
    assert calls(batch)["S1"] == "pending"
    answer(lab, batch, S1_S3="neg", S3_S4="pos", S2_S4="pos")
    assert list(open_tests(batch)) == ["S4"]
    assert f"cleared by {tests['S1 S2']}" in story(batch, "S2").replace("Cleared", "cleared")


def test_all_members_of_a_positive_pool_that_nobody_explains_are_tested(lab):
    answer(lab, batch := start_grid(lab), S1_S2="pos", S3_S4="neg", S1_S3="neg", S2_S4="neg")
    assert list(open_tests(batch)) == ["S1", "S2"]


@pytest.mark.parametrize("column, repeated", [("neg", []), ("pos", ["S1"])])
def test_an_invalid_pool_is_followed_up_only_for_those_not_cleared(lab, column, repeated):
    answer(lab, batch := start_grid(lab), S1_S2="inv", S3_S4="neg", S1_S3=column, S2_S4="neg")
    assert list(open_tests(batch)) == repeated


def test_a_tube_can_be_in_one_of_its_wells_and_out_of_the_other(lab):
    tests = open_tests(batch := start_grid(lab))
    results = dict.fromkeys(tests.values(), "neg") | {tests["S1 S3"]: "pos"}
    lab.record(results, without=[f"{tests['S1 S2']}:S1"])
    assert list(open_tests(batch)) == ["S1"] and calls(batch)["S2"] == "negative"
    assert lab.verify().faults == []


def test_one_scan_names_all_wells_and_every_list_has_them(lab):
    start_grid(lab, transfer_volume=20).next_stage(
        "sheet.html", transfers="robot.csv", sheet_order="rack"
    )
    scan = lab.scan("S1")
    assert len(scan.wells) == 2 and scan.left == 3 and not lab.scan("S1").ok
    rows = csv.DictReader(Path("robot.csv").read_text().splitlines())
    assert tuple(row["well"] for row in rows if row["sample_id"] == "S1") == scan.wells
    pick = Path("sheet.html").read_text().split('"sample">S1<')[1].split("</label>")[0]
    assert all(f"well</small> {well}" in pick for well in scan.wells)


@pytest.mark.parametrize(
    "run, count, crossings, unexplained_pool",
    [("broad", 48, {"32", "48"}, None), ("pbest", 384, {"72", "142"}, "31")],
)
def test_the_second_stage_of_a_real_run(shared, cli, lab, run, count, crossings, unexplained_pool):
    pools = list(csv.DictReader((shared / "reference" / f"{run}_run.csv").read_text().splitlines()))
    pairs = [f"{name},{pool['pool']}" for pool in pools for name in pool["samples"].split()]
    Path("pools.csv").write_text("\n".join(["sample_id,pool", *pairs]))
    cli("plan", "pools.csv", "--pools", "pools.csv", "--prevalence", "1%", "-o", "plan.yaml")
    cli("start", "plan.yaml")
    results = {frozenset(pool["samples"].split()): pool["result"] for pool in pools}
    tests = cli("next-stage", "--json").json["tests"]
    cli("record", *(f"{test['id']}={results[frozenset(test['samples'])]}" for test in tests))
    second = [test["samples"] for test in cli("next-stage", "--json").json["tests"]]
    members = [pool["samples"].split() for pool in pools if pool["pool"] == unexplained_pool]
    assert sorted(second) == sorted([name] for name in crossings.union(*members))
    assert lab.batch().status().counts["negative"] == count - len(second) and lab.verify().ok


@pytest.mark.parametrize("result, next_tests", [("neg", []), ("pos", ["S5"])])
def test_a_negative_waits_while_its_only_pool_may_have_missed_a_positive(lab, result, next_tests):
    chain = {str(n): [f"S{n}", f"S{n + 1}"] for n in range(1, 5)}
    batch = lab.start(make_plan(samples_with([0.05] * 5), pools=chain))
    answer(lab, batch, S1_S2="neg", S2_S3="neg", S3_S4="pos", S4_S5="neg")
    review = lab.release()
    assert [item.sample_id for item in review.released] == ["S1", "S2"]
    assert [(item.sample_id, item.hold) for item in review.held] == [("S5", Hold.POOL_IN_DOUBT)]
    answer(lab, batch, S3="neg", S4=result)
    assert list(open_tests(batch)) == next_tests and lab.owed() == {}
    if next_tests:
        assert "its negative pools has missed a positive" in story(batch, "S5")
    else:
        assert [item.sample_id for item in lab.release().released] == ["S5"]


def test_a_tube_that_missed_one_pool_is_asked_about_in_the_other(lab):
    tests = open_tests(start_grid(lab))
    lab.record(dict.fromkeys(tests.values(), "neg"))
    [outcome] = lab.correct({tests["S1 S2"]: "neg"}, "it was still sealed", without=["S1"])
    assert outcome.notes[0].startswith(f"S1 still counts as in {tests['S1 S3']}")
