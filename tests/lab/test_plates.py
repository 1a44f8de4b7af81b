"""Plates that fail, and plates that batches share."""

import json
from pathlib import Path

import pytest

from screener import Assay, Sample, ScreenerError
from support import calls, events, export, finish, open_tests, samples_with, start

PCR = Assay(targets=["N1"], ct_cutoff=38)


def controls(plate, negative="neg"):
    return {f"{plate}-NEG": negative, f"{plate}-POS": "pos"}


def test_failed_plates_use_up_no_repeat(lab):
    batch = start(lab, samples_with([0.1] * 3), method="dorfman", controls=True, invalid_repeats=0)
    lab.record({open_tests(batch)["S1 S2 S3"]: "pos"} | controls("PL1"))
    for plate in "PL2", "PL3", "PL4":
        assert list(open_tests(batch)) == ["S1", "S2", "S3"]
        lab.record(controls(plate, "pos"), rest="neg")
    finish(lab, batch, {"S2"})
    assert calls(batch) == {"S1": "negative", "S2": "positive", "S3": "negative"}
    assert batch.status().failed_plates == ["PL2", "PL3", "PL4"] and lab.verify().ok


@pytest.mark.parametrize("read", [False, True])
def test_voiding_a_plate_takes_its_results_away_and_undo_brings_them_back(lab, trio, cli, read):
    pool = open_tests(trio)["S1 S2 S3"]
    if read:
        lab.record({pool: "neg"})
    before = calls(trio)
    cli("void", "pl1", "--reason", "seal came off")
    assert set(calls(trio).values()) == {"pending"}
    assert "void already" in cli("void", "PL1", "--reason", "again", code=1).text
    repeat = open_tests(trio)["S1 S2 S3"]
    done = cli("void", "PL1", "--undo", "--reason", "another plate", "--json").json["batches"][0]
    assert repeat != pool and done["restored"] == [pool] and calls(trio) == before
    assert done["cancelled"] == ([repeat] if read else [])
    assert lab.verify().ok


def test_a_mistyped_control_once_corrected_brings_its_plate_back(lab, cli):
    batch = start(lab, samples_with([0.1] * 8), method="dorfman", controls=True)
    first, _ = open_tests(batch).values()
    said = cli("record", f"{first}=pos", "PL1-NEG=pos", "PL1-POS=pos", "--rest", "neg").text
    assert "PLATE PL1 FAILED" in said and batch.status().counts["pending"] == 8
    batch.next_stage()
    assert "passed after all" in cli("correct", "PL1-NEG=neg", "--reason", "typo").text
    assert batch.status().counts["negative"] == 4
    assert [len(test.samples) for test in batch.next_stage().tests] == [1] * 4
    assert lab.verify().ok


def start_day(lab, name, **settings):
    tubes = [Sample(f"{name}-{n}", 0.1) for n in (1, 2, 3)]
    return start(lab, tubes, name, method="dorfman", **{"controls": True, "assay": PCR} | settings)


@pytest.fixture
def two_days(lab):
    """Monday's second stage and Tuesday's first are due."""
    monday = start_day(lab, "mon")
    lab.record({monday.next_stage().tests[0].id: "pos"} | controls("PL1"))
    return monday, start_day(lab, "tue")


def export_of(stage, negative_control=None):
    wells = [(t["id"], t["well"], 25.0 * ("mon-2" in t["samples"])) for t in stage["tests"]]
    return export(
        "run.csv", [*wells, ("PL2-NEG", "G12", negative_control), ("PL2-POS", "H12", 20.0)]
    )


def test_one_plate_and_one_export_serve_two_batches(lab, two_days, cli):
    stage = cli("next-stage", "--all", "-o", "sheet.html", "--json").json
    assert [(t["batch"], t["plate"], t["well"]) for t in stage["tests"]] == [
        *[("mon", "PL2", well) for well in ("A1", "B1", "C1")],
        ("tue", "PL2", "D1"),
    ]
    assert len(stage["controls"]) == 2 and stage["files"] == ["sheet.html"]
    assert cli("next-stage", "--all", "--json").json["tests"] == stage["tests"]
    said = cli("record", "--file", export_of(stage), "--instrument", "Cycler 2", "--lot", "24K17")
    assert said.out.count("PL2-POS") == 1
    assert [batch.status().counts["positive"] for batch in two_days] == [1, 0]
    for batch in two_days:  # Each batch's export must be complete by itself.
        assert batch.done and {"PL2-NEG", "PL2-POS"} <= {
            e["test_id"] for e in events(batch, "result")
        }
        assert json.loads(events(batch, "run")[0]["detail"])["lot"] == "24K17"
        batch.export("audit", "audit.csv")
        assert lab.verify("audit.csv").ok


def test_a_failed_control_voids_every_batch_on_the_plate(lab, two_days, cli):
    stage = cli("next-stage", "--all", "--json").json
    cli("record", "--file", export_of(stage, negative_control=30.0))
    assert [batch.status().counts["pending"] for batch in two_days] == [3, 3]
    again = cli("next-stage", "--all", "--json").json
    assert [t["samples"] for t in again["tests"]] == [t["samples"] for t in stage["tests"]]
    assert lab.verify().ok


def test_a_retest_of_a_finished_batch_joins_the_run(lab, two_days):
    monday, _ = two_days
    finish(lab, monday, {"mon-2"})
    lab.retest("mon-2", "confirm")
    assert [(t.batch, len(t.samples)) for t in lab.next_stage().tests] == [("mon", 1), ("tue", 3)]


def test_different_assays_get_their_own_plates_and_sheets(lab, cli):
    start_day(lab, "mon"), start_day(lab, "tue", assay=Assay(targets=["E"], ct_cutoff=35))
    said = cli("next-stage", "--all", "-o", "sheet.html", "-o", "list.csv").text
    assert "tue cannot share a plate with mon: they differ in assay" in said
    assert [test.plate for test in lab.stage().tests] == ["PL1", "PL2"]
    assert "tue-1" in Path("sheet-PL2.html").read_text()
    assert "tue-1" not in Path("sheet.html").read_text()


def test_a_batch_that_awaits_results_is_left_out_with_a_note(lab, two_days):
    two_days[0].next_stage()
    stage = lab.next_stage()
    assert stage.batches == {"tue": 1} and "mon is not in this run" in stage.notes[0]
    assert lab.next_stage(plate="PL2").batches == {"mon": 2}


def test_a_result_for_the_rest_needs_one_plate_or_one_batch(lab, two_days):
    lab.next_stage()
    with pytest.raises(ScreenerError, match="several batches"):
        lab.record(controls("PL2"), rest="neg")
    lab.record(controls("PL2"), rest="neg", batch="tue")
    assert [batch.done for batch in two_days] == [False, True]
    lab.record(rest="neg", plate="PL2")
    assert two_days[0].done


def test_a_tube_is_found_in_its_own_batch(lab, two_days, cli):
    assert "mon-1 in mon" in cli("explain", "mon-1").out
    done = cli("withdraw", "mon-1", "tue-1", "--reason", "dropped", "--json").json
    assert [found["batch"] for found in done["batches"]] == ["mon", "tue"]
    assert "Did you mean" in cli("retest", "mon-11", "--reason", "x", code=1).text


def test_an_id_in_two_batches_is_pointed_out_and_asked_about(lab, two_days, cli, write, keys):
    cli("plan", write("again.csv", "sample_id,risk\nmon-2,0.1\n"), "-o", "plan.yaml")
    assert "Also in mon, and still pending there: mon-2" in cli("start", "plan.yaml").text
    assert "--batch" in cli("reject", "mon-2", "--reason", "twice", code=1).text
    assert "also in batch-3" in cli("explain", "mon-2", "--batch", "mon").text
    keys("2")
    cli("reject", "mon-2", "--reason", "twice")
    assert calls(lab.batch("batch-3")) == {"mon-2": "withdrawn"}
    assert calls(two_days[0])["mon-2"] == "pending"


def test_status_at_a_terminal_shows_every_unfinished_batch(two_days, cli, keys):
    assert "Several batches" in cli("status", "--json", code=1).text
    keys()
    said = cli("status").text
    assert "mon has 3 tests due" in said and "tue has 1 test due" in said
    assert said.endswith("screener next-stage --all")


def test_an_output_that_cannot_be_replaced_issues_nothing(trio, cli, write, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Access is denied")

    write("list.csv", "old")
    monkeypatch.setattr(Path, "replace", denied)
    assert "Access is denied" in cli("next-stage", "-o", "list.csv", code=1).text
    assert trio.status().stage == 0 and Path("list.csv").read_text() == "old"
