"""Lost, rejected and retested tubes, through the database, the CLI and results files."""

import pytest

from screener import Assay, ScreenerError
from support import (
    answer,
    calls,
    events,
    export,
    finish,
    open_tests,
    samples_with,
    start,
    story,
    with_status,
)

TWO_CUTOFFS = Assay(targets=["N1"], ct_cutoff=36, pool_ct_cutoff=40)


@pytest.fixture
def pair(lab):
    batch = start(lab, samples_with([0.1, 0.2]), assay=TWO_CUTOFFS)
    return batch, open_tests(batch)["S1 S2"]


@pytest.mark.parametrize("flags", [[], ["--pooled"]])
def test_a_lost_tube_does_not_make_the_other_member_of_its_pool_positive(lab, pair, cli, flags):
    batch, pool = pair
    cli("withdraw", "S2", *flags, "--reason", "lost")
    cli("record", f"{pool}=pos")
    finish(lab, batch, {"S2"})
    assert calls(batch) == {"S1": "negative", "S2": "withdrawn"}
    assert calls(batch, "urgent_recollection")["S2"] and lab.verify().ok


@pytest.mark.parametrize(
    "said, flags, result",
    [
        (None, [], "positive"),
        (None, ["--as-issued"], "positive"),
        (True, [], "positive"),
        (False, [], "negative"),
        (None, ["--without", "S2"], "negative"),
    ],
)
def test_the_single_cutoff_is_only_for_a_sample_known_to_be_alone(pair, cli, said, flags, result):
    batch, pool = pair
    batch.withdraw("S2", "lost", pooled=said)
    cli("record", "--file", export("run.csv", [(pool, "A1", 38.2)]), *flags)
    assert [event["new_value"] for event in events(batch, "result")] == [result]


def test_a_weak_ct_is_judged_again_when_the_well_proves_to_be_a_pool(lab, pair, cli):
    batch, pool = pair
    batch.withdraw("S2", "lost", pooled=False)
    cli("record", "--file", export("run.csv", [(pool, "A1", 38.2)]))
    flags = "--with", "S2", "--reason", "it was in"
    assert "correct --file" in cli("correct", f"{pool}=neg", *flags, code=1).text
    cli("correct", "--file", "run.csv", *flags)
    assert calls(batch) == {"S1": "pending", "S2": "withdrawn"}


@pytest.mark.parametrize(
    "reply, status", [("y", "negative"), ("n", "withdrawn"), ("", "withdrawn")]
)
def test_at_a_terminal_withdraw_asks_whether_the_tube_was_pooled(
    lab, pair, cli, keys, reply, status
):
    batch, pool = pair
    keys("what?", reply)
    assert "Did the tube go into that pool?" in cli("withdraw", "S2", "--reason", "lost").text
    lab.record({pool: "neg"})
    assert calls(batch)["S2"] == status
    assert calls(batch, "basis")["S1"] == ("individual" if reply == "n" else "pool")


def test_withdraw_does_not_ask_about_a_tube_that_is_in_two_open_tests(lab, pair, cli, keys):
    batch, pool = pair
    lab.void("PL1", "the seal came off")
    repeat = open_tests(batch)["S1 S2"]
    lab.retest("S1", "the ward is waiting")
    lab.void("PL1", "that was another plate", undo=True)
    keys()
    cli("withdraw", "S2", "--reason", "lost")
    lab.record({pool: "neg", repeat: "neg"})
    assert calls(batch)["S2"] == "withdrawn"


def test_a_tube_that_missed_its_pool_loses_its_negative(lab, trio, cli):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "neg"})
    cli("correct", f"{pool}=neg", "--without", "S2", "--reason", "still sealed")
    assert calls(trio) == {"S1": "negative", "S2": "pending", "S3": "negative"}
    assert calls(trio, "pool_size")["S1"] == 2
    assert "This tube did not go in" in story(trio, "S2")
    assert answer(lab, trio, S2="pos").done
    assert calls(trio, "flags") == {"S1": [], "S2": ["amended"], "S3": []}
    assert lab.verify().ok


def test_without_must_name_a_tube_of_the_test(paper, cli):
    pool = open_tests(paper)["S7 S8 S9"]
    assert "none of these" in cli("record", f"{pool}=neg", "--without", "S1", code=1).text


def test_a_tube_that_turns_up_is_tested(lab, trio, cli):
    trio.next_stage()
    cli("withdraw", "S1", "S2", "--not-pooled", "--reason", "lost")
    finish(lab, trio)
    assert "neither withdrawn" in cli("reinstate", "S1", "S3", "--reason", "found", code=1).text
    assert trio.done
    cli("reinstate", "S1", "S2", "--reason", "found")
    finish(lab, trio, {"S2"})
    assert calls(trio) == {"S1": "negative", "S2": "positive", "S3": "negative"}
    assert lab.verify().ok


def test_a_rejected_specimen_loses_its_call_and_supports_no_inference(lab, trio, cli):
    finish(lab, trio, {"S3"})
    cli("reject", "S1", "--reason", "mislabelled")
    assert calls(trio) == {"S1": "withdrawn", "S2": "negative", "S3": "pending"}
    assert list(open_tests(trio)) == ["S3"]
    cli("reinstate", "S1", "--reason", "the label was right")
    assert calls(trio) == {"S1": "negative", "S2": "negative", "S3": "positive"}
    assert trio.done and lab.verify().ok


def test_a_retest_confirms_a_presumptive_positive_in_a_finished_batch(lab, trio, cli):
    finish(lab, trio, {"S3"})
    cli("retest", "S3", "--reason", "confirm")
    assert answer(lab, trio, S3="pos").done
    assert (calls(trio, "basis")["S3"], calls(trio, "flags")["S3"]) == ("individual", [])


def test_a_retest_settles_discordant_samples(lab, cli):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman")
    answer(lab, batch, S1_S2_S3="pos")
    finish(lab, batch)
    assert all("Discordant" in note for note in calls(batch, "note").values())
    assert "Discordant" in cli("batches").text
    assert "Discordant" in cli("export", "results", "-o", "results.csv").err
    cli("retest", "S1", "S2", "S3", "--reason", "discordant")
    answer(lab, batch, S1="neg", S2="pos", S3="neg")
    assert calls(batch) == {"S1": "negative", "S2": "inconclusive", "S3": "negative"}
    lab.retest("S2", "one against one")
    answer(lab, batch, S2="pos")
    assert calls(batch)["S2"] == "positive" and lab.verify().ok


@pytest.mark.parametrize("closed", [False, True])
def test_an_inconclusive_sample_can_be_retested(lab, closed):
    batch = start(lab, samples_with([0.5]), invalid_repeats=0)
    batch.close("no reagent") if closed else answer(lab, batch, S1="invalid")
    assert calls(batch) == {"S1": "inconclusive"}
    lab.retest("S1", "new reagent")
    assert answer(lab, batch, S1="neg").done and calls(batch) == {"S1": "negative"}


def test_closing_a_batch_and_recording_a_result_can_both_be_undone(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "neg"})
    lab.correct({pool: "open"}, "it has not run")
    assert set(calls(trio).values()) == {"pending"} and open_tests(trio) == {"S1 S2 S3": pool}
    trio.close("wrong batch")
    trio.close("a slip", undo=True)
    with pytest.raises(ScreenerError, match="not closed"):
        trio.close("again", undo=True)
    finish(lab, trio, {"S2"})
    assert with_status(trio, "positive") == {"S2"} and lab.verify().ok


@pytest.mark.parametrize("meanwhile", ["void", "cancelled", "answered too early"])
def test_a_tube_that_is_lost_while_its_test_is_not_open_is_not_cleared_by_it(lab, pair, meanwhile):
    batch, pool = pair
    if meanwhile == "void":
        lab.void("PL1", "the wrong plate")
    elif meanwhile == "cancelled":
        batch.close("no reagent")
        batch.close("it has come", undo=True)
    else:
        lab.record({pool: "pos"})
    assert batch.withdraw("S2", "lost", pooled=False).changed_lines == []
    if meanwhile == "void":
        lab.void("PL1", "it was another", undo=True)
    elif meanwhile == "answered too early":
        lab.correct({pool: "open"}, "it has not run")
    if meanwhile == "cancelled":
        lab.correct({pool: "neg"}, "it was run")
    else:
        lab.record({pool: "neg"})
    assert calls(batch) == {"S1": "negative", "S2": "withdrawn"} and lab.verify().ok


def test_nobody_is_inferred_from_a_weak_ct_of_a_well_that_may_hold_one_sample(lab, pair):
    batch, pool = pair
    batch.withdraw("S1", "lost")
    lab.record(files=[export("run.csv", [(pool, "A1", 38.2)])])
    lab.reinstate("S1", "found")
    finish(lab, batch)
    assert calls(batch) == {"S1": "negative", "S2": "negative"}


def test_a_weak_ct_is_judged_again_also_if_another_analyte_is_corrected(lab):
    assay = Assay(ct_cutoff=36, pool_ct_cutoff=40)
    batch = start(lab, samples_with([0.1, 0.2]), assay=assay, analytes=["CT", "NG"])
    pool = open_tests(batch)["S1 S2"]
    batch.withdraw("S2", "lost", pooled=False)
    lab.record(files=[export("run.csv", [(pool, "A1", {"CT": 38.2})], ["CT", "NG"])])
    with pytest.raises(ScreenerError, match="Correct it from its export"):
        lab.correct({pool: "NG:invalid"}, "it was in, and NG failed", with_=["S2"])
