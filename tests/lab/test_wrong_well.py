"""A tube that went into another test than the one that it was issued for."""

import pytest

from screener import Sample, ScreenerError
from screener.domain.release import Hold
from support import answer, calls, finish, open_tests, samples_with, start


@pytest.fixture
def pools(lab):
    """The tests of S1 to S4, and of S5 to S8."""
    batch = start(lab, samples_with([0.05] * 8), method="dorfman", max_pool_size=4)
    return list(open_tests(batch).values())


def test_it_is_found_and_nobody_else_is_blamed(lab, cli, pools):
    reply = cli("record", f"{pools[0]}=pos", f"{pools[1]}=neg", "--with", f"{pools[0]}:S5")
    assert "holds 5 samples, and the lab's largest pool is 4" in reply.text
    finish(lab, batch := lab.batch(), {"S5"})
    assert [name for name, call in calls(batch).items() if call != "negative"] == ["S5"]
    assert lab.release().held == [] and lab.verify().ok


def test_that_outweighs_an_earlier_word_that_it_was_pooled(lab, pools):
    lab.withdraw(["S5"], "used up", pooled=True)
    lab.record({pools[0]: "pos", pools[1]: "neg"}, with_=[f"{pools[0]}:S5"])
    assert calls(lab.batch())["S5"] == "withdrawn" and lab.verify().ok


def test_it_can_be_said_to_have_gone_into_both(lab, pools):
    lab.record(dict.fromkeys(pools, "neg"), with_=[f"{test}:S5" for test in pools])
    assert lab.find(pools[1]).test.samples == ["S5", "S6", "S7", "S8"]


def test_among_several_tests_the_one_that_it_went_into_must_be_named(lab, pools):
    with pytest.raises(ScreenerError, match="name that test"):
        lab.record({pools[0]: "pos"}, rest="neg", plate="PL1", with_=["S5"])


def test_a_stray_tube_is_taken_for_the_sample_on_its_plate_even_if_that_batch_has_ended(lab):
    """Monday's S1 is positive, and goes into the well of X1 and X2 instead of its own."""
    monday = start(lab, [Sample("S1", 0.02), Sample("S2", 0.02)], "monday")
    start(lab, [Sample("X1", 0.02), Sample("X2", 0.02)], "other")
    own, host = lab.next_stage().tests
    start(lab, [Sample("S1", 0.02)], "tuesday")
    lab.record({own.id: "negative"})
    lab.record({host.id: "positive"}, with_=["S1"])
    assert calls(monday)["S1"] == "pending"


@pytest.mark.parametrize("released, call", [(True, "negative"), (False, "pending")])
def test_an_id_of_several_batches_is_doubted_wherever_it_has_not_gone_out(lab, released, call):
    finish(lab, old := start(lab, samples_with([0.02]), "old"))
    if released:
        lab.release()
    [host] = start(lab, [Sample("X", 0.02)], "host").next_stage().tests
    start(lab, samples_with([0.03]), "today")
    outcomes = lab.record({host.id: "pos"}, with_=["S1"])
    assert calls(old) == {"S1": call} and lab.verify().ok
    assert any("Several batches have the ID S1" in note for each in outcomes for note in each.notes)


def test_a_namesake_in_work_is_doubted_although_the_wells_own_batch_has_the_id(lab):
    monday = start(lab, [Sample("S1", 0.6), Sample("X", 0.7)], "monday")
    own, host = monday.next_stage().tests
    lab.record({own.id: "neg"})
    lab.release()
    finish(lab, tuesday := start(lab, [Sample("S1", 0.1)], "tuesday"))
    lab.record({host.id: "pos"}, with_=["S1"])
    assert calls(tuesday) == {"S1": "pending"} and lab.verify().ok


def test_a_released_namesake_is_doubted_if_it_has_been_retested(lab):
    finish(lab, old := start(lab, [Sample("S1", 0.1)], "old"))
    lab.release()
    lab.retest(["S1"], "asked for")
    finish(lab, old)
    _, host = start(lab, [Sample("S1", 0.6), Sample("X", 0.7)], "new").next_stage().tests
    lab.record({host.id: "pos"}, with_=["S1"])
    assert old.status().due == 1 and lab.verify().ok


def test_a_released_namesake_is_doubted_if_its_pool_is_being_repeated(lab):
    finish(lab, old := start(lab, samples_with([0.01] * 3), "old"))
    lab.release()
    lab.void("PL1", "spilt")
    [repeat] = old.next_stage().tests
    _, host = start(lab, [Sample("S1", 0.6), Sample("X", 0.7)], "new").next_stage().tests
    lab.record({host.id: "pos", repeat.id: "neg"}, with_=[f"{host.id}:S1"])
    assert calls(old)["S1"] == "pending" and lab.verify().ok


def test_pooled_does_not_put_a_stray_tube_back_into_the_test_that_it_missed(lab, pools):
    lab.record({pools[1]: "pos"}, with_=[f"{pools[1]}:S1"])
    with pytest.raises(ScreenerError, match=f"went into {pools[1]} by mistake"):
        lab.withdraw("S1", "used up", pooled=True)
    lab.withdraw("S1", "used up")
    lab.record({pools[0]: "neg"})
    assert calls(lab.batch())["S1"] == "withdrawn"


def test_a_late_report_doubts_the_test_of_that_time_on_another_plate(lab, pools):
    first = lab.batch()
    [host] = start(lab, [Sample("X", 0.5)], "other").next_stage().tests
    lab.record({pools[0]: "neg", pools[1]: "neg", host.id: "pos"})
    lab.retest("S1", "the ward asked")
    first.next_stage()
    lab.withdraw("S1", "empty", pooled=False)
    lab.correct({host.id: "pos"}, "S1 went in too", with_=[f"{host.id}:S1"])
    assert calls(first)["S1"] == "withdrawn" and lab.verify().ok


def test_a_namesake_on_the_same_plate_is_doubted_even_after_its_release(lab):
    first = start(lab, [Sample("X", 0.5)], "first")
    start(lab, [Sample("X", 0.5), Sample("Y", 0.5)], "second")
    one, two, host = lab.next_stage().tests
    lab.record({one.id: "neg", two.id: "neg", host.id: "pos"})
    lab.release(batch="first")
    lab.correct({host.id: "pos"}, "X went in too", with_=[f"{host.id}:X"])
    assert calls(first) == {"X": "pending"} and lab.owed() == {"first": ["X"]}


def test_a_tube_that_was_not_pooled_is_not_cleared_by_a_corrected_result(lab, pools):
    lab.record({pools[0]: "pos", pools[1]: "neg"})
    lab.withdraw("S1", "it never arrived", pooled=False)
    with pytest.raises(ScreenerError, match="says nothing new"):  # That would blame the others.
        lab.withdraw("S1", "it never arrived", pooled=False)
    lab.correct({pools[0]: "neg"}, "mistyped")
    assert [calls(lab.batch())[name] for name in ("S1", "S2")] == ["withdrawn", "negative"]
    lab.correct({pools[0]: "neg"}, "it did go in", with_=["S1"])
    assert calls(lab.batch())["S1"] == "negative" and lab.verify().ok


@pytest.mark.parametrize("before", ["scanned", "as issued", "retest", "lost"])
def test_not_pooled_is_heard_whatever_was_said_of_the_tube_before(lab, pools, before):
    for number in range(1, 9) if before == "scanned" else ():
        lab.scan(f"S{number}")
    first = "neg" if before == "retest" else "pos"
    lab.record({pools[0]: first, pools[1]: "neg"}, as_issued=before == "as issued")
    if before in ("retest", "lost"):
        (lab.retest if before == "retest" else lab.withdraw)("S1", "in doubt")
    lab.withdraw("S1", "dropped before it was pipetted", pooled=False)
    lab.correct({pools[0]: "neg"}, "read again")
    assert calls(lab.batch())["S1"] == "withdrawn" and lab.verify().ok


def test_not_pooled_takes_no_tube_out_of_a_test_that_was_answered_before_its_loss(lab):
    [pool] = start(lab, samples_with([0.05] * 2), method="dorfman").next_stage().tests
    lab.withdraw("S1", "mislaid"), lab.reinstate("S1", "found")
    lab.record({pool.id: "pos"})
    lab.withdraw("S1", "spilt")
    with pytest.raises(ScreenerError, match="says nothing new"):
        lab.withdraw("S1", "spilt", pooled=False)
    assert calls(lab.batch())["S2"] == "pending"


def test_pooled_does_not_put_a_stray_tube_into_the_test_that_it_was_out_of(lab, pools):
    lab.withdraw("S1", "gone", pooled=False)
    lab.record({pools[1]: "pos"}, with_=[f"{pools[1]}:S1"])
    with pytest.raises(ScreenerError, match="by mistake"):
        lab.withdraw("S1", "it was pipetted after all", pooled=True)


@pytest.mark.parametrize("is_lost_first", [False, True])
def test_a_negative_is_held_if_its_tube_strayed_and_could_not_be_tested_again(
    lab, pools, is_lost_first
):
    lab.record({pools[0]: "neg", pools[1]: "pos"})
    own = open_tests(lab.batch())
    if is_lost_first:
        lab.reject("S1", "cracked"), lab.withdraw("S1", "used up")
    lab.record({own["S5"]: "pos", own["S6"]: "pos"}, with_=[f"{own['S5']}:S1"])
    if is_lost_first:
        lab.reinstate("S1", "found"), lab.reinstate("S1", "it is fit")
    lab.withdraw("S1", "used up")
    assert {item.sample_id: item.hold for item in lab.release().held}[
        "S1"
    ] is Hold.RETEST_UNANSWERED
    assert lab.verify().ok


def test_a_repeated_result_for_the_rest_says_so_if_it_answers_a_reopened_test(lab, pools):
    assert lab.record({pools[1]: "pos"}, plate="PL1", rest="neg")[0].notes == []
    lab.correct({pools[0]: "open"}, "it has not been run")
    [note] = lab.record({pools[1]: "pos"}, plate="PL1", rest="neg")[0].notes
    assert note.startswith(f"An earlier result of {pools[0]} had been taken back")


def notes_of(outcomes):
    return " ".join(outcomes[0].notes)


def test_a_tube_that_is_found_late_is_asked_about_in_the_positive_that_it_missed(lab, pools):
    lab.withdraw("S1", "mislaid", pooled=False)
    lab.record({pools[0]: "pos"})
    assert f"S1 was said to be out of {pools[0]}" in notes_of(lab.reinstate("S1", "found"))


@pytest.mark.parametrize("pooled", [True, False, None])
def test_a_loss_in_a_later_stage_says_which_test_it_is_taken_to_be_about(lab, pools, pooled):
    lab.record({pools[0]: "pos", pools[1]: "neg"})
    own = open_tests(lab.batch())["S1"]
    expected = {True: f"S1 is taken to be in {own}", False: f"S1 still counts as in {pools[0]}"}
    said = notes_of(lab.withdraw("S1", "used up", pooled=pooled))
    assert said.startswith(expected[pooled]) if pooled is not None else said == ""


def test_closing_names_the_retests_that_it_drops(lab, pools):
    lab.record(dict.fromkeys(pools, "neg"))
    lab.retest(["S1", "S2"], "the ward asked"), lab.withdraw("S1", "empty")
    assert "The retest of S1, S2 is dropped" in lab.batch().close("no reagent").notes[0]


def test_an_inference_is_held_with_the_negative_that_it_rests_on(lab):
    batch = start(lab, samples_with([0.05] * 2))
    answer(lab, batch, S1_S2="pos"), answer(lab, batch, S1="neg")
    lab.retest("S1", "the well may have been empty"), lab.withdraw("S1", "empty")
    assert [item.hold for item in lab.release().held] == [Hold.RETEST_UNANSWERED] * 2


def test_a_late_word_that_a_tube_was_pooled_names_the_test_that_then_clears_it(lab):
    answer(lab, batch := start(lab, samples_with([0.05] * 5)), S1_S2_S3_S4_S5="pos")
    second = open_tests(batch)["S1 S2"]
    lab.withdraw("S1", "empty"), lab.record({second: "neg"})
    assert f"taken to be in {second}" in notes_of(lab.withdraw("S1", "empty", pooled=True))
    lab.withdraw("S1", "it was used up before", pooled=False)
    assert calls(batch)["S1"] == "withdrawn"


def test_a_negative_is_held_if_its_retest_stays_invalid(lab, pools):
    lab.record(dict.fromkeys(pools, "neg")), lab.retest("S1", "it may have missed its pool")
    answer(lab, lab.batch(), S1="inv"), answer(lab, lab.batch(), S1="inv")
    held = lab.release().held
    assert [(item.sample_id, item.hold) for item in held] == [("S1", Hold.RETEST_UNANSWERED)]


def test_an_inference_waits_for_the_retest_of_the_negative_that_it_rests_on(lab):
    batch = start(lab, samples_with([0.05] * 2))
    answer(lab, batch, S1_S2="pos"), answer(lab, batch, S1="neg"), lab.retest("S1", "doubt")
    assert lab.release().released == []
    answer(lab, batch, S1="neg")
    assert len(lab.release().released) == 2


def test_a_negative_pool_is_doubted_if_a_tube_that_strayed_into_it_is_positive(lab, pools):
    lab.record(dict.fromkeys(pools, "neg"), with_=[f"{pools[1]}:S1"])
    answer(lab, lab.batch(), S1="pos")
    review = lab.release()
    assert {item.sample_id for item in review.held} == {"S5", "S6", "S7", "S8"}
    assert review.notes[-1].startswith(f"{pools[1]} is negative, although S1 went into it")
    lab.retest(["S5", "S6", "S7", "S8"], "as advised"), finish(lab, lab.batch())
    assert len(lab.release().released) == 4


@pytest.mark.parametrize("analytes, result", [(None, "pos"), (["CT", "NG"], "CT")])
def test_a_positive_is_held_too_if_its_retest_is_lost(lab, analytes, result):
    answer(lab, start(lab, samples_with([0.5]), analytes=analytes), S1=result)
    lab.retest("S1", "two tubes may be swapped"), lab.withdraw("S1", "used up")
    assert [item.hold for item in lab.release().held] == [Hold.RETEST_UNANSWERED]


def test_a_negative_is_held_at_once_if_its_stray_is_known_to_be_positive(lab, pools):
    lab.record({pools[0]: "pos", pools[1]: "neg"})
    own = open_tests(lab.batch())
    said = notes_of(
        lab.record({own["S1"]: "pos"}, plate="PL2", rest="neg", with_=[f"{own['S2']}:S1"])
    )
    assert f"{own['S2']} is negative, although S1 went into it" in said
    assert {item.sample_id: item.hold for item in lab.release().held}["S2"] is Hold.POOL_IN_DOUBT


def test_a_positive_well_without_a_tube_is_a_sign_of_a_mistake(lab, pools):
    lab.record({pools[0]: "pos", pools[1]: "neg"})
    own = open_tests(lab.batch())
    lab.record({own["S1"]: "pos"}, plate="PL2", rest="neg", without=["S1"])
    [check] = lab.release(dry_run=True).checks
    assert (check.kind, list(check.samples)) == ("empty_positive", ["S1", "S2", "S3", "S4"])


@pytest.mark.parametrize("blamed", [[], ["S3"]])
def test_a_positive_well_without_its_tube_holds_its_neighbours_in_other_blocks(lab, blamed):
    tests = open_tests(start(lab, samples_with([0.5] * 4), hold_on_checks=True))
    strays = [f"{tests['S1']}:{name}" for name in blamed]
    lab.record({tests["S1"]: "pos"}, plate="PL1", rest="neg", without=["S1"], with_=strays)
    finish(lab, lab.batch())
    held = {item.sample_id for item in lab.release().held if item.hold is Hold.NAMED_BY_CHECK}
    assert "S2" in held and "S4" not in held


def test_a_positive_well_without_its_tube_is_noticed_while_the_plate_is_still_open(lab):
    tests = open_tests(start(lab, samples_with([0.5] * 4), hold_on_checks=True))
    lab.record({tests["S1"]: "pos"}, without=["S1"]), lab.record({tests["S2"]: "neg"})
    assert [item.hold for item in lab.release().held] == [Hold.NAMED_BY_CHECK]
