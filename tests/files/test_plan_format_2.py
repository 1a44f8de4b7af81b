"""Plans with details of samples or with pools that overlap, which need format 2 of the file."""

import random
from itertools import chain
from pathlib import Path

import pytest

from screener import Plan, Sample, ScreenerError, Settings, load_plan, make_plan, save_plan
from screener.plan import Split
from screener.pools import MAX_BLOCK_SAMPLES, connected_pools
from screener.samples import SampleDetails
from support import samples_with

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRID = """\
screener_plan: 2
samples:
  1: {id: A, risk: 0.01, order: 0071, collected: 20250701}
  2: {id: B, risk: 0.01}
  3: {id: C, risk: 0.01}
  4: {id: D, risk: 0.01}
  5: {id: E, risk: 0.01, urgent: true}
first_stage: [1-2, 3-4, 1+3, 2+4, 5]
"""


def test_the_frozen_plan_of_format_2_keeps_its_meaning_bytes_and_digest():
    frozen = FIXTURES / "synthetic-plan-format-2.yaml"
    plan = load_plan(frozen)
    assert plan.blocks == (("1",), ("2-4", "5-7", "2+5", "3+6", "4+7"), ("8-10",))
    assert plan.details == {
        "SYN-01": SampleDetails(urgent=True),
        "SYN-02": SampleDetails(False, "0071", 'P "2"', "202507010930"),
    }
    assert plan.digest == "1a88ff8ac064b591e0dc8173e2aed3a84cbfdb415d96031f6816ef732cfcdd3e"
    save_plan(plan, "again.yaml")
    assert Path("again.yaml").read_text() == frozen.read_text()


def test_a_plan_that_needs_nothing_new_is_written_as_format_1():
    samples = samples_with([0.02] * 20)
    plain = make_plan(samples)
    with_empty_details = make_plan(samples, details={samples[0].id: SampleDetails()})
    save_plan(plain, "plain.yaml")
    save_plan(with_empty_details, "empty.yaml")
    assert "screener_plan: 1\n" in Path("plain.yaml").read_text()
    assert Path("empty.yaml").read_bytes() == Path("plain.yaml").read_bytes()
    assert with_empty_details.digest == plain.digest
    assert plain.blocks == tuple((pool,) for pool in plain.first_stage)


def test_a_sample_is_urgent_by_its_details_or_by_the_argument():
    samples = [Sample(name, 0.01) for name in "ABCDEF"]
    details = {"B": SampleDetails(order="7"), "E": SampleDetails(urgent=True)}
    plan = make_plan(samples, urgent=["B"], details=details)
    assert plan.details == {"B": SampleDetails(True, "7"), "E": SampleDetails(True)}
    assert [sample.id for sample in plan.samples[:2]] == ["B", "E"]
    assert plan.first_stage[:2] == ("1", "2")
    save_plan(plan, "plan.yaml")
    assert load_plan("plan.yaml") == plan
    with pytest.raises(ScreenerError, match="no sample 'Z'"):
        make_plan(samples, details={"Z": SampleDetails(order="7")})


def test_the_limits_of_an_overlapping_plan(write):
    plan = load_plan(write("plan.yaml", GRID))
    assert (plan.max_stages, plan.max_draws, plan.largest_pool) == (2, 3, 2)
    assert plan.overlaps and not plan.infers_calls
    assert plan.details["A"] == SampleDetails(order="0071", collected="20250701")


def test_a_nested_block_beside_an_overlapping_one_can_set_the_limits():
    splits = {
        "4-7": Split(("4-6", "7")),
        "4-6": Split(("4-5", "6")),
        "4-5": Split(("4",), "5", ("5",)),
    }
    plan = Plan(tuple(samples_with([0.1] * 7)), ("1-2", "2-3", "4-7"), splits)
    assert (plan.max_stages, plan.max_draws, plan.largest_pool) == (5, 4, 4)
    assert plan.infers_calls


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("plan: 2", "plan: 1", "line 1: .*pools that overlap need format 2"),
        ("1+3, 2+4, 5", "5, 1+3, 2+4", r"line 8: .*1\+3 overlaps pools that are listed before 5"),
        ("2+4, 5", "2+4", "sample 5 is in no pool"),
        ("2+4, 5", "2+4, 6", "'6' is not within samples 1 to 5"),
        ("2+4, 5", "2+4, 4, 5", "sample 4 is in two pools, and is alone in pool 4"),
        ("2+4, 5", "2+4, 5, 5", "5 is listed twice"),
        ("2+4", "2+4, 2+4", r"2\+4 is listed twice"),
        ("2+4", "2+4, 4+2", r"2\+4 and 4\+2 have the same samples"),
        ("2+4", "2+4+2", "names sample 2 twice"),
        ("3-4, 1+3, 2+4, 5", "1+3, 4-5", "if 4-5 is positive"),
        ("5]", "5]\nsplits: {1-2: {test: [1, 2]}}", "1-2 has a split"),
        ("id: B,", "id: B, stratum: x,", "1-2 mixes the strata"),
        ("samples:", "settings: {max_stages: 1}\nsamples:", "this plan needs 2"),
        ("20250701", "1 July", "line 3: .*time of collection"),
        ("0071", '"a\\nb"', "line 3: .*not one line"),
        ("urgent: true", "urgent: soon", "line 7: .*true or false"),
    ],
)
def test_an_invalid_plan_of_format_2_is_refused(write, old, new, message):
    with pytest.raises(ScreenerError, match=message):
        load_plan(write("plan.yaml", GRID.replace(old, new)))


def test_a_block_has_a_largest_size_and_a_sample_a_largest_number_of_pools():
    def chain_of_pairs(count):
        pools = tuple(f"{n}-{n + 1}" for n in range(1, count))
        return Plan(tuple(samples_with([0.1] * count)), pools, {}, Settings())

    assert len(chain_of_pairs(MAX_BLOCK_SAMPLES).blocks) == 1
    with pytest.raises(ScreenerError, match="block of 1,537 samples"):
        chain_of_pairs(MAX_BLOCK_SAMPLES + 1)
    with pytest.raises(ScreenerError, match="sample 1 is in 11 pools"):
        Plan(tuple(samples_with([0.1] * 12)), tuple(f"1+{n}" for n in range(2, 13)), {})


def test_blocks_are_the_groups_of_pools_that_share_samples():
    rng = random.Random(1)
    for _ in range(200):
        pools = [set(rng.sample(range(25), rng.randint(1, 3))) for _ in range(10)]
        expected = []
        for index, pool in enumerate(pools):
            touching = [group for group in expected if any(pool & pools[i] for i in group)]
            expected = [group for group in expected if group not in touching]
            expected.append(sorted([*chain(*touching), index]))
        assert connected_pools(pools) == sorted(expected)


def test_the_plan_command_keeps_the_details_of_the_manifest(cli, write):
    write("samples.csv", "sample_id,risk,urgent,Order\nA,0.01,,071\nB,0.01,yes,072\n")
    write("lab.yaml", "lis: {order_column: Order}\n")
    cli("plan", "samples.csv", "--config", "lab.yaml", "-o", "plan.yaml")
    details = load_plan("plan.yaml").details
    assert details == {"A": SampleDetails(False, "071"), "B": SampleDetails(True, "072")}
