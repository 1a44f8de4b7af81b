"""Releasing calls once, and correcting them when they change."""

import json
from pathlib import Path

import pytest

from screener import Lab, ScreenerError
from support import answer, calls, events, finish, open_tests, samples_with, start, story


def names(items):
    return {item.sample_id for item in items}


@pytest.fixture
def first_stage(lab, paper):
    lab.record({open_tests(paper)["S7 S8 S9"]: "pos"}, rest="neg")
    return paper


def test_most_negatives_go_out_after_the_first_stage_and_only_once(lab, first_stage, cli):
    assert cli("release", "--dry-run", "--json").json["release"] is None
    out = cli("release", "--json", "-o", "out.csv").json
    assert (out["release"], len(out["released"]), out["held"]) == (1, 8, [])
    assert out["released"][0].items() >= {"batch": "batch-1", "corrected": False}.items()
    assert cli("release", "--json").json["release"] is None
    finish(lab, first_stage, {"S8"})
    assert names(lab.release().released) == {"S7", "S8", "S9"}
    assert lab.export_release(1).files[""] == Path("out.csv").read_bytes()
    assert set(calls(first_stage, "released_by").values()) == {"tech"}
    assert "in release 2, by tech" in story(first_stage, "S8") and lab.verify().ok


def test_a_negative_is_held_while_its_positive_pool_is_unexplained(lab):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman")
    answer(lab, batch, S1_S2_S3="pos")
    answer(lab, batch, S1="neg")
    review = lab.release()
    assert review.number is None and "unexplained" in review.held[0].hold
    answer(lab, batch, S2="pos")
    assert names(lab.release().released) == {"S1", "S2"}


def test_a_discordant_call_goes_out_only_by_name_with_a_reason(lab, cli):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman")
    answer(lab, batch, S1_S2_S3="pos")
    finish(lab, batch)
    assert "--reason" in cli("release", "--include", "S1", code=1).text
    out = cli("release", "--include", "S1", "--reason", "reviewed", "--json").json
    assert [item["sample_id"] for item in out["released"]] == ["S1"]
    assert ["discordant" in item["reason"] for item in out["held"]] == [True, True]
    assert batch.status().disposable == []


def test_a_changed_call_is_owed_until_it_is_corrected(lab, trio, cli):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "neg"})
    lab.release()
    before = lab.export_release(1, format="json").files
    assert "a correction is owed" in cli("correct", f"{pool}=pos", "--reason", "wrong row").text
    assert "CORRECTION IS OWED" in cli("status").text
    assert names(lab.release().held) == {"S1", "S2", "S3"} and not trio.status().disposable
    finish(lab, trio, {"S1"})
    start(lab, samples_with([0.1]), "next")
    assert "S1" in cli("status", "--json").json["owed_elsewhere"]["batch-1"]
    lab.release()
    row = json.loads(lab.export_release(format="json").files[""])[0]
    assert (row["status"], row["corrected"], row["reason"]) == ("positive", True, "wrong row")
    assert lab.owed() == {} and lab.verify().ok
    again = lab.export_release(1, format="json")
    assert again.files == before and "has changed for S1" in again.notes[0]


def test_a_call_that_changes_and_changes_back_is_not_owed(lab, first_stage):
    lab.release()
    lab.void("PL1", "a slip")
    assert len(first_stage.status().owed) == 8
    lab.void("PL1", "it was fine", undo=True)
    assert lab.owed() == {} and lab.release().number is None


def test_a_rejected_specimen_is_corrected_to_no_result(lab, first_stage, cli, write):
    lab.release()
    lab.reject("S1", "mislabelled")
    assert names(lab.release().released) == {"S1"}
    assert "code" in cli("export", "release", "--format", "hl7", "-o", "out", code=1).text
    assert not Path("out").exists()
    config = write("lis.yaml", "lis: {code: 94500-6}")
    cli("export", "release", "--format", "hl7", "--config", config, "-o", "out")
    (message,) = (path.read_text() for path in Path("out").iterdir())
    assert "Specimen withdrawn" in message and "mislabelled" in message


@pytest.mark.parametrize("reply, code", [("", 1), ("y", 0)])
def test_at_a_terminal_release_asks_for_confirmation(first_stage, cli, keys, reply, code):
    keys(reply)
    assert "Release 8 calls, as reviewed by tech?" in cli("release", code=code).text
    assert len(events(first_stage, "released")) == (0 if code else 8)


def test_only_what_was_reviewed_is_released(lab, first_stage):
    preview = lab.release(dry_run=True)
    finish(lab, first_stage, {"S8"})
    with pytest.raises(ScreenerError, match="look again"):
        lab.release(previewed=preview)


@pytest.mark.parametrize("reviewer, count", [("Tech", 0), ("night shift", 0), ("supervisor", 2)])
def test_a_second_reviewer_must_have_entered_no_result_and_no_control(lab, reviewer, count):
    batch = start(lab, samples_with([0.1, 0.2]), second_reviewer=True, controls=True)
    batch.next_stage()
    with Lab(operator="night shift") as other:
        other.record({"PL1-NEG": "neg", "PL1-POS": "pos"})
    lab.record(rest="neg")
    with Lab(operator=reviewer) as other:
        assert len(other.release(include=["S1"], reason="in a hurry").released) == count


def test_status_says_which_tubes_may_be_thrown_away(lab, first_stage, cli):
    assert "thrown away" not in cli("status").text
    lab.release()
    assert "Keep S7, S8, S9. Its other tubes may be thrown away" in cli("status").text
    finish(lab, first_stage, {"S9"})
    lab.release()
    assert first_stage.status().keep == ["S7", "S8", "S9"]  # A retest of S9 may be negative.


def test_a_change_that_no_report_would_show_is_not_owed(lab):
    batch = start(lab, samples_with([0.1, 0.2]), analytes=["CT", "NG"])
    pool = open_tests(batch)["S1 S2"]
    lab.record({pool: "CT"})
    lab.withdraw(["S1", "S2"], "the rack fell")
    assert names(lab.release().released) == {"S1", "S2"}
    lab.correct({pool: "NG"}, "misread")
    assert lab.owed() == {} and lab.release().number is None and lab.verify().ok


TWO_ANALYTES = {"analytes": ["CT", "NG"], "lis": {"code": {"CT": "ct", "NG": "ng"}}}


def released_segments(lab, sample, **how):
    """Release the calls, and return each analyte's part of the sample's HL7 message."""
    lab.release(**how)
    files = lab.export_release(format="hl7").files
    return next(text for name, text in files.items() if sample in name).decode().split("OBX")[1:]


def test_a_tube_that_is_found_corrects_every_analyte_that_went_out_as_withdrawn(lab):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman", **TWO_ANALYTES)
    answer(lab, batch, S1_S2_S3="NG")
    lab.withdraw("S1", "lost")
    answer(lab, batch, S2="NG", S3="neg")
    assert all("|X\r" in result for result in released_segments(lab, "S1"))
    assert b"in a pool" not in lab.export_release().files[""]
    lab.reinstate("S1", "found")
    answer(lab, batch, S1="NG+CT:invalid")
    for result in released_segments(lab, "S1"):
        assert "|C\r" in result and "earlier result: Specimen withdrawn" in result
    assert b"CT: withdrawn; NG: withdrawn" in lab.export_release().files[""]


def test_an_analyte_that_was_still_open_is_not_said_to_have_been_taken_back(lab):
    batch = start(lab, samples_with([0.1]), **TWO_ANALYTES)
    answer(lab, batch, S1="CT+NG:invalid")
    assert "|I\r" in released_segments(lab, "S1", include="S1", reason="the ward is waiting")[1]
    answer(lab, batch, S1="CT")
    assert "taken back" not in released_segments(lab, "S1")[1]


def test_each_note_goes_with_the_analyte_that_it_is_about(lab):
    batch = start(lab, samples_with([0.1, 0.2]), pooled_negative_note="Diluted.", **TWO_ANALYTES)
    answer(lab, batch, S1_S2="CT")
    answer(lab, batch, S1="neg")
    inferred, pooled = released_segments(lab, "S2")
    assert "never tested alone" in inferred and "Diluted" not in inferred
    assert "Diluted" in pooled and "never tested alone" not in pooled


def test_one_id_that_goes_out_from_two_batches_is_pointed_out(lab):
    start(lab, samples_with([0.1, 0.1])).close("the reagent was recalled")
    finish(lab, start(lab, samples_with([0.1]), "again"))
    assert lab.release(batch="again", dry_run=True).notes == []
    assert "more than one batch go out for S1." in lab.release().notes[0]


def test_a_correction_does_not_quote_what_was_said_of_another_sample(lab):
    batch = start(lab, samples_with([0.1, 0.2]), **TWO_ANALYTES)
    answer(lab, batch, S1_S2="CT")
    answer(lab, batch, S1="neg")
    lab.release()
    lab.reject("S1", "mislabelled")
    answer(lab, batch, S2="CT")
    lab.release()
    rows = json.loads(lab.export_release(format="json").files[""])
    assert [row["reason"] for row in rows] == [
        "mislabelled",
        "a change to another sample of its pool",
    ]


def test_two_people_who_each_entered_a_stage_can_review_each_others_entries(lab, cli):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman", second_reviewer=True)
    answer(lab, batch, S1_S2_S3="pos")
    batch.next_stage()
    cli("record", f"{open_tests(batch)['S1']}=pos", "--rest", "neg", "--operator", "bo")
    assert cli("release", "--operator", "bo", "--dry-run", "--json").json["released"] == []
    assert events(batch, "reviewed") == []
    assert "review of the others' entries is recorded" in cli("release", "--operator", "bo").text
    assert cli("release", "--operator", "bo", "--json").json["released"] == []
    assert names(lab.release().released) == {"S1", "S2", "S3"}
    assert "reviewed" in story(batch, "S1") and lab.verify().ok


def test_whoever_undoes_a_void_cannot_release_the_calls_that_come_back(lab, cli):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman", second_reviewer=True)
    answer(lab, batch, S1_S2_S3="neg")
    cli("void", "PL1", "--reason", "the seal came off")
    cli("void", "PL1", "--undo", "--reason", "it looks fine", "--operator", "bo")
    assert cli("release", "--operator", "bo", "--json").json["released"] == []


def test_a_release_names_a_different_call_of_the_same_id(lab):
    monday = start(lab, samples_with([0.1] * 3), "monday", method="dorfman")
    finish(lab, monday)
    finish(lab, start(lab, samples_with([0.1]), "tuesday"), {"S1"})
    lab.release(batch="tuesday")
    (note,) = lab.release().notes
    assert note.startswith("Going out as negative from monday, and positive in tuesday: S1.")


def test_a_tube_is_kept_while_another_batch_needs_it(lab):
    monday = start(lab, samples_with([0.1] * 3), "monday", method="dorfman")
    finish(lab, monday)
    lab.release()
    tuesday = start(lab, samples_with([0.1]), "tuesday")
    assert monday.status().keep == ["S1"]
    finish(lab, tuesday)
    assert monday.status().keep == []
