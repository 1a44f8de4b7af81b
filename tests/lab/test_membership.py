"""Who is in a well: in, out or unsure. Each slip here once gave a wrong call."""

import pytest

from screener import Assay, Sample, ScreenerError, Settings
from screener.domain import membership as tubes
from screener.domain.block import Block
from screener.domain.test import Test
from screener.panel import Result
from screener.plan import Split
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
def test_a_lost_tube_counts_as_it_was_said_to_with_no_database(pooled, result, first, second):
    samples = {1: Sample("a", 0.1), 2: Sample("b", 0.1)}
    block = Block(
        number=1,
        pool="1-2",
        splits={"1-2": Split(("1", "2"))},
        samples=samples,
        settings=Settings(),
    )
    block.add_test(test := Test("T1", 1, "1-2", (1, 2)))
    list(tubes.withdraw(block, 2, "lost", pooled))
    test.observe({"": Result(result)})
    block.settle()
    found = [block.calls[n].status if n in block.calls else "pending" for n in samples]
    assert found == [first, second]


@pytest.mark.parametrize("flags", [[], ["--pooled"]])
def test_the_positive_of_a_lost_tube_is_not_blamed_on_its_partner(lab, pair, cli, flags):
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
    mend = "--as-issued", "--reason", "it was in"
    assert "correct --file" in cli("correct", f"{pool}=neg", *mend, code=1).text
    cli("correct", "--file", "run.csv", *mend)
    assert calls(batch) == {"S1": "pending", "S2": "withdrawn"}


@pytest.mark.parametrize(
    "reply, status", [("y", "negative"), ("n", "withdrawn"), ("", "withdrawn")]
)
def test_at_a_terminal_withdraw_asks(lab, pair, cli, keys, reply, status):
    batch, pool = pair
    keys("what?", reply)
    assert "Did the tube go into that pool?" in cli("withdraw", "S2", "--reason", "lost").text
    lab.record({pool: "neg"})
    assert calls(batch)["S2"] == status
    assert calls(batch, "basis")["S1"] == ("individual" if reply == "n" else "pool")


def test_withdraw_asks_nothing_of_a_tube_on_two_lines(lab, pair, cli, keys):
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


def test_a_tube_that_missed_a_positive_pool_is_never_inferred(lab, trio):
    lab.record({open_tests(trio)["S1 S2 S3"]: "pos"}, without="S3")
    finish(lab, trio, {"S2"})
    assert with_status(trio, "positive") == {"S2"}
    assert calls(trio, "basis")["S3"] == "individual"


def test_without_must_name_a_tube_of_the_test(paper, cli):
    pool = open_tests(paper)["S7 S8 S9"]
    assert "none of these" in cli("record", f"{pool}=neg", "--without", "S1", code=1).text


def test_a_pool_corrected_to_negative_over_a_positive_member_clears_nobody(lab):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman")
    pool = open_tests(batch)["S1 S2 S3"]
    lab.record({pool: "pos"})
    singles = open_tests(batch)
    lab.record({singles["S1"]: "pos"})
    assert lab.correct({pool: "neg"}, "misread")[0].as_dict()["cancelled"] == []
    assert calls(batch) == {"S1": "positive", "S2": "pending", "S3": "pending"}
    lab.record({singles["S2"]: "pos", singles["S3"]: "neg"})
    assert with_status(batch, "positive") == {"S1", "S2"} and lab.verify().ok


def test_a_negative_counts_for_a_tube_that_it_used_up(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    own = open_tests(trio)["S1"]
    trio.withdraw("S1", "used up", pooled=True)
    assert calls(trio)["S1"] == "pending"
    lab.record({own: "neg"})
    finish(lab, trio, {"S3"})
    assert calls(trio) == {"S1": "negative", "S2": "negative", "S3": "positive"}


def test_a_repeat_leaves_out_tubes_that_are_cleared(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.record({pool: "pos"})
    answer(lab, trio, S1="neg")
    lab.correct({pool: "invalid"}, "its curve was an artefact")
    assert list(open_tests(trio)) == ["S2 S3"]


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


def test_a_rejected_specimen_loses_its_call_and_grounds_no_inference(lab, trio, cli):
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


def test_retests_never_turn_an_own_positive_into_a_negative(lab):
    batch = start(lab, samples_with([0.5]))
    answer(lab, batch, S1="pos")
    for _ in range(3):
        lab.retest("S1", "doubt")
        answer(lab, batch, S1="neg")
        assert calls(batch) == {"S1": "inconclusive"}


@pytest.mark.parametrize("closed", [False, True])
def test_an_inconclusive_sample_can_be_retested(lab, closed):
    batch = start(lab, samples_with([0.5]), invalid_repeats=0)
    batch.close("no reagent") if closed else answer(lab, batch, S1="invalid")
    assert calls(batch) == {"S1": "inconclusive"}
    lab.retest("S1", "new reagent")
    assert answer(lab, batch, S1="neg").done and calls(batch) == {"S1": "negative"}


def test_an_urgent_retest_does_not_wait_for_its_pool(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    lab.retest("S3", "the ward is waiting")
    assert "S3" in open_tests(trio)


def test_a_closure_and_a_result_can_be_taken_back(lab, trio):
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


def test_pooled_cannot_speak_for_two_open_tests(lab, pair):
    batch, pool = pair
    lab.void("PL1", "the wrong plate")
    repeat = open_tests(batch)["S1 S2"]
    lab.void("PL1", "it was another", undo=True)
    with pytest.raises(ScreenerError, match="may have gone into just one"):
        batch.withdraw("S2", "lost", pooled=True)
    batch.withdraw("S2", "lost")
    lab.record({repeat: "neg"})
    assert calls(batch)["S2"] == "withdrawn"
    lab.correct({pool: "neg"}, "it had run", as_issued=True)
    assert calls(batch)["S2"] == "negative"


def test_a_second_loss_says_nothing_of_the_doubt_that_the_first_left(lab, pair):
    batch, pool = pair
    batch.withdraw("S2", "lost")
    lab.record({pool: "pos"})
    lab.reinstate("S2", "found")
    batch.withdraw("S2", "dropped", pooled=False)
    assert calls(batch)["S1"] == "pending"


def test_a_weak_ct_of_a_well_that_may_be_no_pool_makes_nobody_positive(lab, pair):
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
        lab.correct({pool: "NG:invalid"}, "it was in, and NG failed", as_issued=True)


def test_a_tube_that_missed_one_test_stays_in_another(lab):
    batches = [start(lab, [Sample("X", 0.1), Sample(name, 0.1)], name) for name in "AB"]
    first, second = (test.id for test in lab.next_stage().tests)
    with pytest.raises(ScreenerError, match="Name each test") as refusal:
        lab.record({first: "pos", second: "pos"}, without="X")
    assert refusal.value.hints[0].options == {"without": f"{first}:X"}
    lab.record({first: "pos", second: "pos"}, without=f"{first}:X")
    assert [with_status(batch, "positive") for batch in batches] == [{"A"}, set()]


def test_a_tube_that_was_pooled_after_all_reopens_no_test_of_a_void_plate(lab, trio):
    answer(lab, trio, S1_S2_S3="pos")
    own = open_tests(trio)["S1"]
    trio.withdraw("S1", "lost")
    lab.void("PL2", "the wrong plate")
    trio.withdraw("S1", "it had gone in", pooled=True)
    assert lab.verify().ok
    lab.void("PL2", "it was another", undo=True)
    lab.correct({own: "neg"}, "it had run")
    assert calls(trio)["S1"] == "negative" and lab.verify().ok


@pytest.mark.parametrize("pooled, after", [(None, "withdrawn"), (True, "negative")])
def test_a_mistyped_positive_does_not_vouch_for_a_lost_tube(lab, pooled, after):
    batch = start(lab, samples_with([0.5]))
    own = open_tests(batch)["S1"]
    batch.withdraw("S1", "lost", pooled=pooled)
    lab.record({own: "pos"}) if pooled else lab.correct({own: "pos"}, "it was run")
    assert calls(batch) == {"S1": "positive"} and lab.verify().faults == []
    lab.correct({own: "neg"}, "mistyped")
    assert calls(batch) == {"S1": after} and lab.verify().faults == []


def test_a_positive_shows_for_every_analyte_that_the_lost_tube_went_in(lab):
    batch = start(lab, samples_with([0.5]), analytes=["CT", "NG"])
    own = open_tests(batch)["S1"]
    batch.withdraw("S1", "lost")
    lab.correct({own: "CT"}, "it was run")
    found = calls(batch, "analytes")["S1"]
    assert [each["status"] for each in found.values()] == ["positive", "negative"]
    assert lab.verify().faults == []
