"""Plans from pools that a lab has chosen itself."""

import csv
import json
from pathlib import Path

import pytest
from pytest import approx

from screener import Sample, ScreenerError, Settings, evaluate, load_plan, make_plan, save_plan
from screener.plan import Split
from screener.pools import members
from support import samples_with

SAMPLES = [Sample(name, 0.1) for name in "ABCDEFG"]


def own_plan(pools, samples=SAMPLES, urgent=(), **settings):
    pools = {name: list(ids) for name, ids in pools.items()}
    return make_plan(samples, Settings(**settings), pools=pools, urgent=urgent)


def test_pools_that_do_not_overlap_are_ordinary_pools_and_other_samples_are_tested_singly():
    plan = own_plan({"one": "FDB", "two": "AC", "alone": "G", "unused": ""}, urgent=["E", "G"])
    assert plan.first_stage == ("2+4+6", "1+3", "7", "5")
    assert plan.splits == {"2+4+6": Split(("2", "4", "6")), "1+3": Split(("1", "3"))}
    assert list(plan.samples) == SAMPLES and plan.settings.method == "dorfman"
    assert evaluate(plan).expected_tests == approx(4 + 3 * (1 - 0.9**3) + 2 * (1 - 0.9**2))


def test_the_pools_of_a_block_come_together_and_otherwise_keep_their_order():
    plan = own_plan({"1": "CD", "2": "EF", "3": "AB", "4": "BCC"}, method="sterrett")
    assert plan.blocks == (("3-4", "1-2", "2-3"), ("5-6",), ("7",))
    assert plan.settings.method == "array"


@pytest.mark.parametrize(
    "pools, settings, message",
    [
        ({"P1": "AB", "P2": "AXY"}, {}, "pool P2 has X, Y, which the manifest does not"),
        ({"P1": "ABC", "P2": "DE"}, {"max_pool_size": 2}, "pool P1 has 3 samples.* is 2"),
        ({"P1": "AB", "P2": "BA"}, {}, "P1 and P2 have the same samples"),
        ({"P1": "AB", "P2": "B"}, {}, "sample B is in two pools, and is alone in pool P2"),
        ({"P1": "AB"}, {"urgent": ["B"]}, "pool P1 has B, and an urgent sample"),
        ({"P1": "AB"}, {"urgent": ["Z"]}, "no sample 'Z'"),
        ({"P1": "AB"}, {"max_stages": 1}, "need 2 stages"),
        ({"P1": "ABC"}, {"sensitivity": {2: 0.9}}, "table ends at pools of 2"),
        ({"P1": "AB"}, {"min_sensitivity": 0.9}, "needs the assay's accuracy"),
        (
            {"P1": "AB", "P2": "BC"},
            {"sensitivity": 0.9, "min_sample_sensitivity": 0.8},
            "72.9%, below the floor of 80%",
        ),
        ({"P1": ""}, {}, "none of them has a sample"),
        ({}, {}, "none of them has a sample"),
    ],
)
def test_pools_that_cannot_be_used_are_refused_by_name(pools, settings, message):
    with pytest.raises(ScreenerError, match=message):
        own_plan(pools, **settings)


def test_a_pool_may_not_mix_strata():
    samples = [Sample("A", 0.1, stratum="swab"), Sample("B", 0.1, stratum="urine")]
    with pytest.raises(ScreenerError, match="pool P1 mixes the strata swab, urine"):
        own_plan({"P1": "AB"}, samples)


def test_a_block_that_is_too_large_is_refused_by_the_names_of_its_pools():
    pools = {f"P{n}": [f"S{n}", f"S{n + 1}"] for n in range(1, 1600)}
    with pytest.raises(ScreenerError, match=r"P1, P2, P3 .* 1,600 samples.* at most 1,536"):
        own_plan(pools, samples_with([0.01] * 1600))


@pytest.mark.parametrize("run, count, draws", [("pbest", 384, 7), ("broad", 48, 4)])
def test_the_published_designs_are_accepted(shared, run, count, draws):
    rows = list(csv.DictReader((shared / "reference" / f"{run}_run.csv").read_text().splitlines()))
    pools = {row["pool"]: [f"S{n}" for n in row["samples"].split()] for row in rows}
    plan = own_plan(pools, samples_with([0.005] * count))
    (block,) = plan.blocks
    assert [[f"S{n}" for n in members(pool)] for pool in block] == list(pools.values())
    assert plan.max_draws == draws
    assert len(pools) + 0.005 * count < evaluate(plan).expected_tests < count
    save_plan(plan, "plan.yaml")
    assert load_plan("plan.yaml") == plan


PAIRS = "sample_id,pool\nA,row 1\nB,row 1\nC,row 2\nD,row 2\nA,left\nC,left\nB,right\nD,right\n"
MATRIX = "sample_id,row 1,row 2,left,right\nA,1,0,1,0\nB,1,0,0,1\nC,0,1,1,0\nD,0,1,0,1\n"


@pytest.mark.parametrize("text", [PAIRS, MATRIX], ids=["pairs", "matrix"])
def test_the_plan_command_reads_pools_from_another_file_or_the_manifest(cli, write, text):
    write("pools.csv", text)
    write("samples.csv", "sample_id,risk\n" + "".join(f"{name},0.01\n" for name in "ABCDE"))
    reply = cli("plan", "samples.csv", "--pools", "pools.csv", "-o", "plan.yaml", "--json")
    assert json.loads(reply.out)["notes"][:2] == [
        "The pools, with their numbers of samples, are row 1 (2), row 2 (2), left (2), right (2).",
        "1 sample in no pool, and tested singly: E.",
    ]
    assert load_plan("plan.yaml").blocks == (("1-2", "3-4", "1+3", "2+4"), ("5",))

    words = "plan", "pools.csv", "--pools", "./pools.csv", "-o", "plan.yaml"
    assert "--prevalence" in cli(*words, code=1).err
    assert "for its 4 pools." in cli(*words, "--prevalence", "1%").out
    assert load_plan("plan.yaml").blocks == (("1-2", "3-4", "1+3", "2+4"),)


def test_the_plan_command_says_when_the_order_of_the_pools_changes(cli, write):
    write("pools.csv", "sample_id,pool\nA,x\nB,x\nC,y\nD,y\nB,z\nE,z\n")
    words = "plan", "pools.csv", "--pools", "pools.csv", "--prevalence", "1%", "--json"
    notes = json.loads(cli(*words, "-o", "plan.yaml").out)["notes"]
    assert any(note.endswith("It is now x, z, y.") for note in notes)


def test_the_plan_command_refuses_a_method_and_spares_the_file_of_pools(cli, write):
    write("pools.csv", PAIRS)
    write("samples.csv", "sample_id,risk\n" + "".join(f"{name},0.01\n" for name in "ABCD"))
    words = "plan", "samples.csv", "--pools", "pools.csv"
    assert "--method" in cli(*words, "--method", "hdp", "-o", "plan.yaml", code=2).err
    cli(*words, "-o", "pools.csv", code=1)
    assert Path("pools.csv").read_text() == PAIRS and not Path("plan.yaml").exists()
