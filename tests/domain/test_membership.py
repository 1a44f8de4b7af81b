"""Withdrawing, rejecting, reinstating and retesting a sample."""

import pytest

from domain.memory import MemoryLab, pair, trio
from screener import ScreenerError
from screener.domain import events
from screener.domain.call import Basis, Call, CallStatus


@pytest.mark.parametrize(
    "pooled, members, unsure, left_out",
    [(True, (1, 2), (), ()), (None, (1,), (2,), ()), (False, (1,), (), (2,))],
)
def test_a_lost_tube_is_in_out_or_unsure(pooled, members, unsure, left_out):
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2", pooled)
    test = lab.test(pool)
    assert (test.members, test.unsure, test.left_out) == (members, unsure, left_out)


@pytest.mark.parametrize(
    "pooled, result, first, second",
    [
        (True, "positive", "pending", "withdrawn"),
        (None, "positive", "pending", "withdrawn"),
        (False, "positive", "positive", "withdrawn"),
        (True, "negative", "negative", "negative"),
        (None, "negative", "negative", "withdrawn"),
        (False, "negative", "negative", "withdrawn"),
    ],
)
def test_the_calls_depend_on_whether_a_lost_tube_was_pooled(pooled, result, first, second):
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2", pooled)
    lab.record({pool: result})
    assert lab.calls() == {"S1": first, "S2": second}


def test_a_second_withdrawal_must_say_whether_the_tube_was_pooled():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2")
    lab.record({pool: "neg"})
    with pytest.raises(ScreenerError, match="already withdrawn"):
        lab.withdraw("S2")
    lab.withdraw("S2", pooled=True)
    assert lab.calls()["S2"] == "negative"


def test_a_tube_that_no_test_needs_cannot_be_withdrawn():
    lab = pair()
    lab.finish()
    with pytest.raises(ScreenerError, match="already negative"):
        lab.withdraw("S1")


def test_a_tube_that_is_in_no_open_test_cannot_have_been_pooled():
    with pytest.raises(ScreenerError, match="cannot have been pooled"):
        pair().withdraw("S1", pooled=True)


def test_a_withdrawal_cannot_turn_a_borderline_pool_into_a_single_test():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2")
    lab.record({pool: "pos"}, export="run.csv", ct={"": 38.2}, borderline=True)
    with pytest.raises(ScreenerError, match="Correct it from its export"):
        lab.withdraw("S2", pooled=False)


def test_a_negative_counts_for_a_tube_that_the_test_used_up():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    own = lab.issue()["S1"]
    lab.withdraw("S1", pooled=True)
    assert lab.calls()["S1"] == "pending"
    lab.record({own: "neg"})
    lab.finish({"S3"})
    assert lab.calls() == {"S1": "negative", "S2": "negative", "S3": "positive"}


def test_a_test_that_ran_before_its_only_sample_was_withdrawn_still_counts():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    own = lab.issue()["S1"]
    assert lab.withdraw("S1").test_ids(events.TestCancelled) == [own]
    lab.correct({own: "pos"})
    lab.finish()
    assert lab.calls() == {"S1": "positive", "S2": "negative", "S3": "negative"}


def test_a_tube_that_is_lost_while_its_plate_is_void_is_unsure():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.void("PL1")
    lab.withdraw("S2", pooled=False)
    assert lab.test(pool).unsure == (2,)


def test_a_tube_that_is_in_two_open_tests_cannot_be_withdrawn_as_pooled():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.void("PL1")
    repeat = lab.issue()["S1 S2"]
    lab.void("PL1", undo=True)
    with pytest.raises(ScreenerError, match="may have gone into just one"):
        lab.withdraw("S2", pooled=True)
    lab.withdraw("S2")
    lab.record({repeat: "neg"})
    assert lab.calls()["S2"] == "withdrawn"
    lab.correct({pool: "neg"}, as_issued=True)
    assert lab.calls()["S2"] == "negative"


def test_losing_a_tube_again_leaves_it_unsure_in_the_earlier_test():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2")
    lab.record({pool: "pos"})
    lab.reinstate("S2")
    lab.withdraw("S2", pooled=False)
    assert lab.test(pool).unsure == (2,) and lab.calls()["S1"] == "pending"


def test_a_tube_that_was_pooled_after_all_reopens_its_cancelled_test():
    lab = MemoryLab([0.5])
    own = lab.issue()["S1"]
    lab.withdraw("S1")
    assert lab.awaited() == {}
    lab.withdraw("S1", pooled=True)
    assert lab.awaited() == {"S1": own}


def test_a_tube_that_was_pooled_after_all_reopens_no_test_of_a_void_plate():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    own = lab.issue()["S1"]
    lab.withdraw("S1")
    lab.void("PL2")
    lab.withdraw("S1", pooled=True)
    assert lab.test(own).state == "cancelled"
    lab.void("PL2", undo=True)
    lab.correct({own: "neg"})
    assert lab.calls()["S1"] == "negative"


@pytest.mark.parametrize("pooled, after", [(None, "withdrawn"), (True, "negative")])
def test_a_mistyped_positive_does_not_prove_that_a_lost_tube_went_in(pooled, after):
    lab = MemoryLab([0.5])
    own = lab.issue()["S1"]
    lab.withdraw("S1", pooled)
    (lab.record if pooled else lab.correct)({own: "pos"})
    assert lab.calls() == {"S1": "positive"}
    lab.correct({own: "neg"})
    assert lab.calls() == {"S1": after}


def test_a_positive_shows_for_every_analyte_that_the_lost_tube_went_in():
    lab = MemoryLab([0.5], analytes=["CT", "NG"])
    own = lab.issue()["S1"]
    lab.withdraw("S1")
    lab.correct({own: "CT"})
    assert [each.status for each in lab.call("S1").analytes.values()] == ["positive", "negative"]


def test_a_tube_that_is_found_again_is_tested_alone():
    lab = trio()
    lab.issue()
    lab.withdraw("S1", pooled=False)
    lab.finish()
    with pytest.raises(ScreenerError, match="neither withdrawn"):
        lab.reinstate("S3")
    lab.reinstate("S1")
    assert list(lab.issue()) == ["S1"]


def test_a_rejected_specimen_loses_its_call_and_supports_no_inference():
    lab = trio()
    lab.finish({"S3"})
    lab.reject("S1")
    assert lab.calls() == {"S1": "withdrawn", "S2": "negative", "S3": "pending"}
    assert list(lab.issue()) == ["S3"]
    with pytest.raises(ScreenerError, match="already rejected"):
        lab.reject("S1")


def test_a_rejected_specimen_is_unsure_in_its_open_test():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.reject("S2")
    assert lab.test(pool).unsure == (2,)


def test_a_retest_confirms_a_presumptive_positive_without_amending_it():
    lab = trio()
    lab.finish({"S3"})
    lab.retest("S3")
    lab.answer(S3="pos")
    assert lab.done and lab.call("S3") == Call(CallStatus.POSITIVE, Basis.INDIVIDUAL)


def test_retests_never_turn_a_samples_own_positive_into_a_negative():
    lab = MemoryLab([0.5])
    lab.answer(S1="pos")
    for _ in range(3):
        lab.retest("S1")
        lab.answer(S1="neg")
        assert lab.calls() == {"S1": "inconclusive"}


def test_a_retest_of_a_held_sample_does_not_wait_for_the_rest_of_its_pool():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.retest("S3")
    assert "S3" in lab.issue()


def test_a_retest_needs_a_tube_that_has_no_open_test_of_its_own():
    lab = MemoryLab([0.5])
    lab.issue()
    with pytest.raises(ScreenerError, match="test of its own already"):
        lab.retest("S1")
    lab.withdraw("S1")
    with pytest.raises(ScreenerError, match="reinstate it first"):
        lab.retest("S1")
