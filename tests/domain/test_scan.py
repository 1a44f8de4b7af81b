"""The answer to a scanned tube or label, and what the scan changes."""

import pytest

from domain.memory import MemoryLab, dorfman, pair, trio


def test_a_scan_names_the_well_and_counts_the_tubes_that_are_left():
    lab = trio()
    pool = lab.issue()["S1 S2 S3"]
    answer = lab.scan("S2")
    assert (answer.kind, answer.test_id, answer.well, answer.left_in_pool) == (
        "tube",
        pool,
        "A1",
        2,
    )
    assert answer.ok and lab.test(pool).scanned == (2,)


@pytest.mark.parametrize(
    "barcode, kind", [("S99", "unknown"), ("S1", "finished"), ("S2", "repeated"), ("S3", "held")]
)
def test_a_tube_that_must_not_go_in_is_refused_with_the_reason(barcode, kind):
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    lab.issue()
    lab.scan("S2")
    answer = lab.scan(barcode)
    assert (answer.kind, answer.ok) == (kind, False)
    assert lab.test("T3").scanned == (2,)


@pytest.mark.parametrize("command, word", [("withdraw", "withdrawn"), ("reject", "rejected")])
def test_a_withdrawn_or_rejected_tube_is_refused(command, word):
    lab = trio()
    pool = lab.issue()["S1 S2 S3"]
    getattr(lab, command)("S2")
    answer = lab.scan("S2")
    assert answer.kind == "withdrawn" and word in answer.message
    assert lab.test(pool).scanned == ()


def test_a_tube_of_another_plate_is_refused_and_its_well_is_named():
    lab = MemoryLab([0.5] * 97)
    *_, last = lab.issue()
    answer = lab.scan(last, plate="PL1")
    assert (answer.kind, answer.plate, answer.well) == ("elsewhere", "PL2", "A1")


def test_after_a_label_each_tube_is_checked_against_that_pool():
    lab = dorfman(8)
    first, second = lab.issue().values()
    label = lab.scan(second)
    assert (label.kind, label.pool) == ("pool", second)
    wrong = lab.scan("S1", pool=second)
    assert (wrong.kind, wrong.test_id, wrong.pool) == ("elsewhere", first, second)
    assert lab.scan("S8", pool=second).ok


def test_the_label_of_a_finished_test_or_of_another_plate_is_refused():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    own = lab.issue()["S1"]
    assert lab.scan("T1").kind == "finished"
    answer = lab.scan(own, plate="PL1")
    assert (answer.kind, answer.pool) == ("elsewhere", own)


def test_the_label_of_a_control_says_that_no_tube_goes_in():
    lab = trio(controls=True)
    lab.issue()
    assert "no tube goes in" in lab.scan("PL1-NEG").message


def test_a_scan_can_be_taken_back_once():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.scan("S1")
    assert [lab.scan("S1", undo=True).kind for _ in range(2)] == ["undone", "not scanned"]
    assert (lab.test(pool).members, lab.test(pool).scanned) == ((1, 2), ())


def test_a_scanned_tube_that_is_then_lost_is_in_for_as_long_as_the_scan_stands():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.scan("S2")
    lab.withdraw("S2")
    assert lab.test(pool).members == (1, 2)
    lab.scan("S2", undo=True)
    assert lab.test(pool).unsure == (2,)


@pytest.mark.parametrize("pooled", [False, None])
def test_a_scan_puts_a_found_tube_in_and_taking_it_back_leaves_it_unsure(pooled):
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S2", pooled)
    lab.reinstate("S2")
    lab.scan("S2")
    assert lab.test(pool).members == (1, 2)
    lab.scan("S2", undo=True)
    assert lab.test(pool).unsure == (2,)
