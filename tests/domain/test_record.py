"""Recording and correcting results."""

import pytest

from domain.memory import MemoryLab, UnscannedTubesError, controls, dorfman, pair, trio
from screener import ScreenerError
from screener.domain import events


@pytest.fixture
def issued():
    """Return a lab in which the pool S1 S2 S3 awaits its result as T1."""
    lab = trio()
    lab.issue()
    return lab


def test_the_same_result_again_changes_nothing_and_another_is_refused(issued):
    issued.record({"T1": "neg"})
    for again in issued.record({"T1": "neg"}), issued.correct({"T1": "neg"}):
        assert (again.events, again.unchanged) == ([], ["T1"])
    with pytest.raises(ScreenerError, match="already negative"):
        issued.record({"T1": "pos"})


def test_two_results_for_one_test_must_agree_and_the_instruments_ct_is_kept(issued):
    with pytest.raises(ScreenerError, match="two different results"):
        issued.record({"T1": "pos"}, export="run.csv", also={"T1": "neg"})
    issued.record({"T1": "pos"}, export="run.csv", ct={"": 25.0}, also={"T1": "pos"})
    assert issued.test("T1").ct == {"": 25.0}


def test_a_test_without_a_result_cannot_be_corrected(issued):
    with pytest.raises(ScreenerError, match="no result to correct"):
        issued.correct({"T1": "neg"})


def test_a_correction_keeps_the_old_result_and_the_reason(issued):
    issued.record({"T1": "neg"})
    (event,) = issued.correct({"T1": "pos"}).of(events.ResultCorrected)
    assert (event.old_value, event.new_value, event.reason) == ("negative", "positive", "a reason")


def test_taking_a_result_back_reopens_the_test_and_makes_a_lost_tube_unsure(issued):
    issued.record({"T1": "pos"})
    issued.withdraw("S2")
    issued.correct({"T1": "open"})
    assert (issued.test("T1").state, issued.test("T1").unsure) == ("open", (2,))


def test_for_a_cancelled_test_a_files_negative_is_skipped_but_never_its_positive(issued):
    issued.close()
    skipped = issued.record({"T1": "neg"}, export="run.csv")
    assert skipped.events == [] and "Cancelled, so not recorded" in skipped.notes[0]
    for word, export in ("pos", "run.csv"), ("neg", None):
        with pytest.raises(ScreenerError, match="was cancelled"):
            issued.record({"T1": word}, export=export)


def test_a_typed_correction_keeps_only_the_ct_of_the_result_that_it_confirms():
    lab = MemoryLab([0.5], analytes=["CT", "NG"])
    own = lab.issue()["S1"]
    lab.record({own: "CT+NG"}, export="run.csv", ct={"CT": 24.5, "NG": 31.0})
    lab.correct({own: "NG:neg"})
    assert lab.test(own).ct == {"CT": 24.5}


def test_a_tube_that_missed_its_pool_loses_its_negative(issued):
    issued.record({"T1": "neg"})
    with pytest.raises(ScreenerError, match="To change its tubes, correct it"):
        issued.record({"T1": "neg"}, without=["S2"])
    issued.correct({"T1": "neg"}, without=["S2"])
    assert issued.test("T1").left_out == (2,)
    assert issued.calls() == {"S1": "negative", "S2": "pending", "S3": "negative"}


def test_a_tube_that_missed_a_positive_pool_is_never_inferred(issued):
    issued.record({"T1": "pos"}, without=["S3"])
    issued.finish({"S2"})
    assert issued.with_status("positive") == {"S2"}
    assert issued.call("S3").basis == "individual"


def test_a_tube_that_is_left_out_must_belong_to_one_of_the_tests(issued):
    with pytest.raises(ScreenerError, match="none of these"):
        issued.record({"T1": "neg"}, without=["S9"])


def test_a_tube_that_missed_one_test_stays_in_another():
    lab = MemoryLab()
    for name in "AB":
        lab.start({"X": 0.1, name: 0.1})
    first, second = lab.issue().values()
    with pytest.raises(ScreenerError, match="Name each test") as refusal:
        lab.record({first: "pos", second: "pos"}, without=["X"])
    assert refusal.value.hints[0].options == {"without": f"{first}:X"}
    lab.record({first: "pos", second: "pos"}, without=[f"{first}:X"])
    assert [lab.with_status("positive", batch) for batch in (1, 2)] == [{"A"}, set()]


def test_a_result_with_an_unsure_tube_gets_a_note(issued):
    issued.withdraw("S2")
    (note,) = issued.record({"T1": "neg"}).notes
    assert "whether S2 went into T1" in note


def test_recording_as_issued_does_not_put_back_a_tube_that_was_left_out(issued):
    issued.withdraw("S2", pooled=False)
    issued.record({"T1": "neg"}, as_issued=True)
    assert issued.test("T1").left_out == (2,) and issued.calls()["S2"] == "withdrawn"


def test_only_its_export_can_correct_a_borderline_pool_into_a_single_test():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    measured = {"export": "run.csv", "ct": {"": 38.2}, "borderline": True}
    lab.record({pool: "pos"}, **measured)
    with pytest.raises(ScreenerError, match="Correct it from its export"):
        lab.correct({pool: "pos"}, without=["S2"])
    lab.correct({pool: "neg"}, without=["S2"], **measured)
    assert lab.calls() == {"S1": "negative", "S2": "pending"}


@pytest.mark.parametrize(
    "said, status",
    [
        ({"as_issued": True}, "negative"),
        ({"went_in": ["S3"]}, "negative"),
        ({"without": ["S3"]}, "pending"),
    ],
)
def test_an_unscanned_tube_stops_a_result_until_someone_says_whether_it_went_in(
    issued, said, status
):
    issued.scan("S1")
    issued.scan("S2")
    with pytest.raises(UnscannedTubesError) as refusal:
        issued.record({"T1": "neg"})
    assert refusal.value.tubes == {"T1": ["S3"]}
    (event,) = issued.record({"T1": "neg"}, **said).of(events.ResultRecorded)
    assert issued.calls()["S3"] == status
    assert list(event.not_scanned) == (["S3"] if status == "negative" else [])


def test_require_scans_demands_scans_even_on_a_plate_that_has_none():
    lab = pair(require_scans=True)
    with pytest.raises(ScreenerError, match="no scan of S1, S2"):
        lab.answer(S1_S2="neg")
    lab.scan("S1")
    lab.scan("S2")
    lab.answer(S1_S2="neg")
    assert lab.done


def test_a_result_for_the_rest_fills_the_other_tests_but_no_control():
    lab = dorfman(8, controls=True)
    first, second = lab.issue().values()
    with pytest.raises(ScreenerError, match="Give PL1-NEG and PL1-POS"):
        lab.record({first: "pos"}, rest="neg")
    lab.record({first: "pos"} | controls("PL1"), rest="neg")
    assert (lab.test(first).result, lab.test(second).result) == ("positive", "negative")


def test_an_old_command_with_a_result_for_the_rest_cannot_answer_the_next_stage(issued):
    issued.record({"T1": "pos"}, rest="neg")
    issued.issue()
    with pytest.raises(ScreenerError, match="not in the stage"):
        issued.record({"T1": "pos"}, rest="neg")


@pytest.mark.parametrize("named", [{}, {"T97": "pos"}])
def test_a_result_for_the_rest_skips_a_void_plate(named):
    lab = MemoryLab([0.4] * 100, max_stages=1)
    lab.issue()
    lab.void("PL1")
    recorded = lab.record(named, rest="neg").test_ids(events.ResultRecorded)
    assert recorded == ["T97", "T98", "T99", "T100"]
