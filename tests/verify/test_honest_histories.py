"""Unusual but honest histories pass verification. tests/domain checks the calls that they give."""

import pytest

from support import answer, finish, open_tests, samples_with, start


def test_a_pool_that_is_corrected_to_negative_although_a_member_is_positive(lab):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman")
    pool = open_tests(batch)["S1 S2 S3"]
    lab.record({pool: "pos"})
    answer(lab, batch, S1="pos")
    assert lab.correct({pool: "neg"}, "misread")[0].as_dict()["cancelled"] == []
    answer(lab, batch, S2="pos", S3="neg")
    assert lab.verify().ok


def test_a_test_that_ran_before_its_only_sample_was_withdrawn(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    own = open_tests(trio)["S1"]
    assert trio.withdraw("S1", "empty").as_dict()["cancelled"] == [own]
    lab.correct({own: "pos"}, "it had run")
    finish(lab, trio)
    assert lab.verify().ok


def test_a_tube_that_is_said_to_be_pooled_while_its_plate_is_void(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    own = open_tests(trio)["S1"]
    trio.withdraw("S1", "lost")
    lab.void("PL2", "the wrong plate")
    trio.withdraw("S1", "it had gone in", pooled=True)
    assert lab.verify().ok
    lab.void("PL2", "it was another", undo=True)
    lab.correct({own: "neg"}, "it had run")
    assert lab.verify().ok


@pytest.mark.parametrize("pooled", [None, True])
def test_a_mistyped_positive_of_a_lost_tube(lab, pooled):
    batch = start(lab, samples_with([0.5]))
    own = open_tests(batch)["S1"]
    batch.withdraw("S1", "lost", pooled=pooled)
    if pooled:
        lab.record({own: "pos"})
    else:
        lab.correct({own: "pos"}, "it was run")
    assert lab.verify().faults == []
    lab.correct({own: "neg"}, "mistyped")
    assert lab.verify().faults == []


def test_a_lost_tube_that_is_positive_for_one_of_two_analytes(lab):
    batch = start(lab, samples_with([0.5]), analytes=["CT", "NG"])
    own = open_tests(batch)["S1"]
    batch.withdraw("S1", "lost")
    lab.correct({own: "CT"}, "it was run")
    assert lab.verify().faults == []


def test_a_control_that_is_corrected_to_a_failure_after_the_batch_has_ended(lab):
    batch = start(lab, samples_with([0.1] * 3), controls=True)
    batch.next_stage()
    lab.record({"PL1-NEG": "pos", "PL1-POS": "pos"}, rest="neg")
    finish(lab, batch)
    lab.correct({"PL2-POS": "neg"}, "it did not amplify")
    assert lab.verify().ok


def test_results_that_are_recorded_while_their_plate_is_void(lab):
    batch = start(lab, samples_with([0.1] * 3), controls=True)
    pool = batch.next_stage().tests[0].id
    lab.void("PL1", "the wrong plate")
    lab.record({pool: "neg"})
    lab.record({"PL1-NEG": "neg", "PL1-POS": "pos"})
    lab.void("PL1", "it was another", undo=True)
    assert lab.verify().ok
