"""A lab whose tests each run in a cartridge of their own."""

import io
import re
from pathlib import Path

import pytest

from screener import ScreenerError, load_config, make_plan
from support import answer, calls, samples_with, start

PLATE_WORDS = re.compile(r"\bPL\d|\b[Ww]ells?\b|\b[Pp]lates?\b|\b[A-H]1\b|[Ss]tage \d")


def start_eight(lab):
    return start(lab, samples_with([0.05] * 8), method="dorfman", max_pool_size=4, cartridges=True)


def test_retests_are_issued_while_another_cartridge_runs(lab):
    batch = start_eight(lab)
    first, second = batch.next_stage().tests
    lab.record({first.id: "pos"})
    retests = batch.next_stage()
    assert retests.new and [test.samples[0].id for test in retests.tests] == [
        "S1",
        "S2",
        "S3",
        "S4",
    ]
    again = batch.next_stage()
    assert not again.new and {test.id for test in again.tests} > {second.id}
    answer(lab, batch, S1="neg", S2="pos", S3="neg", S4="neg", S5_S6_S7_S8="neg")
    assert [name for name, call in calls(batch).items() if call != "negative"] == ["S2"]
    assert lab.verify().faults == []


def test_people_see_no_plate_and_no_well(lab, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("S1\n"))
    batch = start_eight(lab)
    replies = [cli("next-stage", "--labels", "labels.html", "-o", "sheet.html"), cli("next-stage")]
    first, second = batch.stage().tests
    replies += [cli("scan"), cli("status"), cli("explain", "S1")]
    replies.append(cli("record", f"{first.id}=pos", "--as-issued", "--dry-run"))
    replies += [cli("record", f"{first.id}=pos", "--as-issued"), cli("next-stage"), cli("status")]
    replies += [cli("record", f"{second.id}=inv", "--as-issued"), cli("explain", "S5")]
    texts = [reply.text for reply in replies]
    for name in "labels.html", "sheet.html":
        texts.append(re.sub(r"<style>.*</style>|<[^>]*>", " ", Path(name).read_text(), flags=re.S))
    assert [text for text in texts if PLATE_WORDS.search(text)] == []


def test_a_result_for_the_rest_needs_a_plate(lab, cli):
    plate = start_eight(lab).next_stage().tests[0].plate
    assert "Cartridges run one by one" in cli("record", "--rest", "neg", code=1).text
    cli("record", "--plate", plate, "--rest", "neg")
    assert set(calls(lab.batch()).values()) == {"negative"}


def test_a_tube_in_the_wrong_cartridge_is_not_cleared_by_one_that_ran_beside_it(lab):
    batch = start_eight(lab)
    first, second = batch.next_stage().tests
    lab.record({first.id: "pos"})
    single = batch.next_stage().tests[0]
    lab.record({second.id: "neg"})
    lab.record({single.id: "pos"}, with_=["S5"])
    lab.withdraw(["S5"], "used up")
    assert calls(batch)["S5"] == "withdrawn" and lab.verify().ok


RESISTANT = "MTB DETECTED MEDIUM; Rif Resistance DETECTED"


def export(name, results):
    blocks = [
        f"RESULT TABLE\nSample ID,{test}\nTest Result,{words}\nStatus,Done"
        for test, words in results.items()
    ]
    Path(name).write_text("\n\n".join(["GeneXpert Dx System", *blocks]) + "\n")
    return [name]


@pytest.fixture
def singles(lab):
    """The IDs of the tests of S1 and S2, in a tuberculosis lab."""
    settings = load_config("tb-xpert").updated({"cartridges": True})
    return [
        test.id
        for test in lab.start(make_plan(samples_with([0.6] * 2), settings)).next_stage().tests
    ]


def test_an_export_adds_the_analysers_words_to_a_positive_that_was_typed(lab, singles):
    lab.record({singles[0]: "pos", singles[1]: "neg"})
    lab.release()
    files = export("day.csv", {singles[0]: RESISTANT, singles[1]: "MTB NOT DETECTED"})
    assert not any("do not count" in note for note in lab.record(files=files)[0].notes)
    assert calls(lab.batch(), "instrument_result") == {"S1": RESISTANT, "S2": None}
    assert lab.owed() == {"batch-1": ["S1"]} and lab.verify().ok
    assert lab.record(files=files)[0].unchanged == singles


def test_an_export_that_disagrees_with_typed_words_needs_a_correction(lab, singles):
    lab.record({singles[0]: "medium, rif-"})
    with pytest.raises(ScreenerError, match="Rif Resistance DETECTED, correct it"):
        lab.record(files=export("day.csv", {singles[0]: RESISTANT}))


def test_correcting_one_cartridge_from_its_export_leaves_the_others_alone(lab, singles):
    lab.record(files=export("day.csv", dict.fromkeys(singles, "MTB NOT DETECTED")))
    lab.correct({}, "run again", files=export("one.csv", {singles[0]: RESISTANT}))
    assert calls(lab.batch()) == {"S1": "positive", "S2": "negative"}


def test_an_export_may_add_detail_to_typed_words(lab, singles):
    lab.record({singles[0]: "trace"})
    lab.record(
        files=export("day.csv", {singles[0]: "MTB Trace DETECTED; RIF Resistance INDETERMINATE"})
    )
    assert "INDETERMINATE" in calls(lab.batch(), "instrument_result")["S1"]


def test_of_two_entries_for_a_test_the_fuller_words_are_kept(lab, singles):
    lab.record([(singles[0], "pos"), (singles[0], "medium, rif+"), (singles[0], "medium")])
    assert calls(lab.batch(), "instrument_result")["S1"] == RESISTANT


def test_a_tube_in_the_wrong_cartridge_gets_a_new_test_even_if_one_is_open(lab):
    batch = start_eight(lab)
    first, second = batch.next_stage().tests
    lab.record({second.id: "pos"})
    single = batch.next_stage().tests[0]
    lab.record({first.id: "pos"}, with_=[f"{first.id}:S5"])
    assert single.id not in [test.id for test in batch.stage().tests if test.samples]
    assert ["S5"] in [[sample.id for sample in test.samples] for test in batch.next_stage().tests]
