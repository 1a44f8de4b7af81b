"""Settling a block: cancelled and superseded tests, amended calls, and closed batches."""

import pytest

from domain.memory import dorfman, pair, trio
from screener.domain import events


def test_blocks_share_no_sample_and_an_event_names_the_block_that_it_changes():
    lab = dorfman(8)
    assert sorted(number for block in lab.blocks for number in block.samples) == [*range(1, 9)]
    _, second = lab.issue().values()
    assert {(e.batch_id, e.block) for e in lab.record({second: "neg"}).events} == {(1, 2)}


def test_settling_again_changes_nothing():
    lab = trio()
    lab.finish({"S3"})
    assert lab.blocks[0].settle() == lab.blocks[0].settle(correcting=True) == []


def test_a_correction_reopens_a_finished_block_and_amends_its_calls():
    lab = trio()
    lab.answer(S1_S2_S3="neg")
    lab.correct({"T1": "pos"})
    assert set(lab.calls().values()) == {"pending"}
    lab.finish({"S2"})
    assert lab.with_status("positive") == {"S2"}
    assert list(lab.calls("flags").values()) == [["amended"]] * 3


def test_a_correction_cancels_open_tests_and_supersedes_finished_ones():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    finished = lab.issue()["S1"]
    lab.record({finished: "neg"})
    waiting = lab.issue()["S2"]
    change = lab.correct({"T1": "neg"})
    assert change.test_ids(events.TestCancelled) == [waiting]
    assert change.test_ids(events.TestSuperseded) == [finished]
    assert [event.samples for event in change.of(events.InferenceRetracted)] == [["S2", "S3"]]
    assert lab.correct({"T1": "pos"}).test_ids(events.TestReinstated) == [finished]
    assert list(lab.issue()) == ["S2"]


def test_a_positive_test_under_a_negative_pool_stays_positive():
    lab = trio()
    lab.finish({"S1"})
    lab.correct({"T1": "neg"})
    assert lab.calls()["S1"] == "positive"
    assert "discordant" in lab.call("S1").flags


def test_a_pool_that_is_corrected_to_negative_clears_nobody_if_a_member_is_positive():
    lab = dorfman()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="pos")
    assert lab.correct({"T1": "neg"}).test_ids(events.TestCancelled) == []
    assert lab.calls() == {"S1": "positive", "S2": "pending", "S3": "pending"}
    lab.answer(S2="pos", S3="neg")
    assert lab.with_status("positive") == {"S1", "S2"}


def test_an_analyte_that_no_member_shows_makes_them_discordant():
    lab = dorfman(2, analytes=["CT", "NG"])
    lab.answer(S1_S2="CT+NG")
    lab.answer(S1="CT", S2="neg")
    assert [each.discordant for each in lab.call("S1").analytes.values()] == [False, True]
    assert lab.calls("flags") == {"S1": ["discordant"], "S2": ["discordant"]}


@pytest.mark.parametrize("other, urgent", [("neg", True), ("pos", False)])
def test_an_inconclusive_sample_that_alone_explains_a_positive_is_urgent(other, urgent):
    lab = pair(method="dorfman", invalid_repeats=0)
    lab.answer(S1_S2="pos")
    lab.answer(S1="invalid", S2=other)
    assert lab.calls("urgent_recollection") == {"S1": urgent, "S2": False}


def test_closing_cancels_open_tests_and_makes_their_samples_inconclusive():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    waiting = lab.issue()["S2"]
    assert lab.close().test_ids(events.TestCancelled) == [waiting] and lab.done
    assert lab.calls() == {"S1": "negative", "S2": "inconclusive", "S3": "inconclusive"}


def test_in_a_closed_batch_only_a_retest_is_issued():
    lab = trio()
    lab.close()
    lab.retest("S2")
    lab.finish()
    assert lab.calls() == {"S1": "inconclusive", "S2": "negative", "S3": "inconclusive"}
