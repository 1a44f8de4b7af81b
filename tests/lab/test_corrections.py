"""Corrections, withdrawals and closed batches, with what the lab reports and stores."""

import pytest

from screener import ScreenerError
from support import answer, calls, finish, open_tests, samples_with, start, with_status


def test_an_inferred_positive_is_reported_and_explained(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    assert answer(lab, trio, S1="neg").as_dict()["inferred"] == [["S2", "S3"]]
    assert answer(lab, trio, S2="neg").done
    last = trio.results()[-1]
    assert (last["status"], last["basis"], last["presumptive"]) == ("positive", "inferred", True)
    assert "Inferred, without a test" in trio.explain("S3").steps[-1]


def test_a_withdrawal_changes_the_open_worklist_line(trio):
    before = open_tests(trio)["S1 S2 S3"]
    assert trio.withdraw("S2", "dropped").as_dict()["changed_tests"] == [before]
    assert open_tests(trio) == {"S1 S3": before}


def test_a_correction_reopens_a_finished_batch(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "neg"})
    before = trio.audit()
    preview = lab.correct({pool: "pos"}, "misread", dry_run=True)[0]
    assert [(c.old.status, c.new.status) for c in preview.calls] == [("negative", "pending")] * 3
    assert trio.audit() == before
    lab.correct({pool: "pos"}, "misread")
    finish(lab, trio, {"S2"})
    assert with_status(trio, "positive") == {"S2"}
    assert list(calls(trio, "flags").values()) == [["amended"]] * 3
    kept = [(e["old_value"], e["reason"]) for e in trio.audit() if e["kind"] == "corrected"]
    assert kept == [("negative", "misread")]


def test_a_correction_cancels_open_tests_and_supersedes_done_ones(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "pos"})
    done = open_tests(trio)["S1"]
    lab.record({done: "neg"})
    waiting = open_tests(trio)["S2"]
    outcome = lab.correct({pool: "neg"}, "wrong well")[0].as_dict()
    assert (outcome["cancelled"], outcome["superseded"]) == ([waiting], [done])
    with pytest.raises(ScreenerError, match="was cancelled"):
        lab.record({waiting: "pos"})
    lab.correct({pool: "pos"}, "right after all")
    assert list(open_tests(trio)) == ["S2"]  # The result of S1 applies again.


@pytest.mark.parametrize("design", [{"method": "dorfman"}, {"confirm_positives": True}])
def test_a_positive_pool_with_only_negative_parts_is_discordant(lab, design):
    batch = start(lab, samples_with([0.1] * 3), **design)
    answer(lab, batch, S1_S2_S3="pos")
    finish(lab, batch)
    assert list(calls(batch, "flags").values()) == [["discordant"]] * 3
    assert len(batch.status().notable) == 3


def test_closing_makes_no_open_sample_negative(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    answer(lab, trio, S1="neg")
    waiting = open_tests(trio)["S2"]
    assert trio.close("no reagent").done
    assert calls(trio) == {"S1": "negative", "S2": "inconclusive", "S3": "inconclusive"}
    with pytest.raises(ScreenerError):
        lab.record({waiting: "neg"})
    assert lab.verify().ok


def test_a_blank_reason_is_refused(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "pos"})
    for attempt in (
        lambda: lab.correct({pool: "neg"}, " "),
        lambda: trio.withdraw("S1", ""),
        lambda: trio.close(""),
    ):
        with pytest.raises(ScreenerError, match="reason is empty"):
            attempt()
    assert set(calls(trio).values()) == {"pending"}


@pytest.mark.parametrize("afterwards", [False, True])
def test_a_pool_made_before_a_withdrawal_counts_as_issued(lab, cli, afterwards):
    batch = start(lab, samples_with([0.1, 0.2]))
    pool = open_tests(batch)["S1 S2"]
    assert "--with S2" in cli("withdraw", "S2", "--reason", "ran dry").text
    if afterwards:
        assert "--with S2" in cli("record", f"{pool}=pos").text
        cli("correct", f"{pool}=pos", "--as-issued", "--reason", "S2 was in it")
    else:
        cli("record", f"{pool}=pos", "--as-issued")
    finish(lab, batch)
    assert calls(batch) == {"S1": "negative", "S2": "withdrawn"}
    assert calls(batch, "urgent_recollection")["S2"] and lab.verify().ok


def test_a_worklist_line_with_other_tubes_than_its_test_is_refused(trio, cli, write):
    line = f"test_id,pool_size,samples,result\n{open_tests(trio)['S1 S2 S3']},3,"
    write("struck.csv", line + "S1 S3,neg")
    assert "withdraw" in cli("record", "--file", "struck.csv", code=1).text
    trio.withdraw("S2", "empty")
    write("stale.csv", line + "S1 S2 S3,pos")
    assert "--with S2" in cli("record", "--file", "stale.csv", "--dry-run").text
    cli("record", "--file", "struck.csv")
    assert with_status(trio, "negative") == {"S1", "S3"}


def test_an_old_command_given_again_does_not_fill_in_the_next_stage(lab, trio):
    pool = trio.next_stage("old.csv").tests[0].id
    lab.record({pool: "pos"}, rest="neg")
    trio.next_stage()
    for old in {"results": {pool: "pos"}}, {"files": ["old.csv"]}:
        with pytest.raises(ScreenerError, match="not in the stage"):
            lab.record(**old, rest="neg")
    assert set(calls(trio).values()) == {"pending"}
