"""A database that version 0.1.0 wrote: see tests/fixtures/format-1/make.py."""

import json
import shutil
from pathlib import Path

import pytest

from screener import Lab, ScreenerError
from screener.store import database
from support import ROOT, calls, events, finish, story

FROZEN = ROOT / "tests" / "fixtures" / "format-1"
BATCHES = sorted(path.name.partition(".")[0] for path in FROZEN.glob("*.results.json"))
POSITIVES = {"S03", "S10"}
CALL = ("sample_id", "status", "basis", "flags", "presumptive", "urgent_recollection", "pool_size")


@pytest.fixture
def old():
    shutil.copyfile(FROZEN / "synthetic.sqlite", "old.db")
    with Lab("old.db", operator="tech") as lab:
        yield lab


def frozen_results(name):
    return json.loads((FROZEN / f"{name}.results.json").read_text())


def test_every_batch_opens_with_the_same_calls(old):
    assert sorted(batch.name for batch in old.batches()) == BATCHES
    for name in BATCHES:
        now = [[row[key] for key in CALL] for row in old.batch(name).results()]
        assert now == [[row[key] for key in CALL] for row in frozen_results(name)], name


@pytest.mark.parametrize("name", BATCHES)
def test_it_verifies_against_its_old_exports(old, name):
    audit = old.verify(FROZEN / f"{name}.audit.csv")
    assert audit.faults == [] and audit.compared_events
    assert old.verify(FROZEN / f"{name}.results.json").faults == []


@pytest.mark.parametrize("name", BATCHES)
def test_a_batch_runs_to_its_end_with_the_true_calls(old, name):
    finish(old, batch := old.batch(name), POSITIVES)
    before = {row["sample_id"]: row["status"] for row in frozen_results(name)}
    for sample, status in calls(batch).items():
        allowed = {"positive" if sample in POSITIVES else "negative"}
        if before[sample] in ("withdrawn", "inconclusive"):
            allowed.add(before[sample])
        assert status in allowed, sample
    assert old.verify(FROZEN / f"{name}.audit.csv").faults == []


def test_a_file_that_cannot_be_written_is_read_as_it_is(monkeypatch):
    shutil.copyfile(FROZEN / "synthetic.sqlite", "old.db")
    uri = database._uri  # File permissions would not stop an administrator.
    monkeypatch.setattr(database, "_uri", lambda path: uri(path).replace("=rw", "=ro"))
    with Lab("old.db") as lab:
        assert lab.verify().ok and lab.batch("inferred-from-files").done
        with pytest.raises(ScreenerError, match="read-only"):
            lab.batch("just-started").next_stage()
    assert Path("old.db").read_bytes() == (FROZEN / "synthetic.sqlite").read_bytes()


def test_old_calls_are_released_only_once_todays_rules_agree(old):
    review = old.release()
    assert "earlier version" in review.notes[0]
    for item in review.released:
        if item.call.status in ("positive", "negative"):
            assert (item.call.status == "positive") == (item.sample_id in POSITIVES), item
    assert len(review.released) > 50 and old.verify().ok


@pytest.fixture
def lost_tubes():
    shutil.copyfile(FROZEN / "lost-tubes.sqlite", "screener.db")
    with Lab("screener.db", operator="tech") as lab:
        yield lab


def test_it_verifies_in_whatever_order_tubes_were_lost(lost_tubes):
    assert lost_tubes.verify().faults == []


def last_test(batch):
    return events(batch, "issued")[-1]["test_id"]


def test_a_lost_tube_is_not_cleared_by_its_cancelled_test(lost_tubes):
    lost_tubes.correct({last_test(lost_tubes.batch("cancelled")): "neg"}, "the empty well was read")
    lost_tubes.release()
    for batch in map(lost_tubes.batch, ["cancelled", "cancelled-and-run"]):
        assert calls(batch)["S2"] == "withdrawn" and calls(batch, "urgent_recollection")["S2"]
    assert lost_tubes.verify().faults == []


def test_an_upgrade_never_makes_a_negative(lost_tubes):
    # Version 0.1 could say only that all the lost tubes had gone in, which may be true of some.
    before = {batch.name: calls(batch) for batch in lost_tubes.batches()}
    lost_tubes.release()
    for batch in lost_tubes.batches():
        negatives = [sample for sample, status in calls(batch).items() if status == "negative"]
        assert {before[batch.name][sample] for sample in negatives} <= {"negative"}
    assert set(calls(lost_tubes.batch("vouched-for")).values()) == {"withdrawn"}


def test_the_first_command_can_say_that_the_lost_tube_was_in(lost_tubes):
    batch = lost_tubes.batch("cancelled-and-run")
    lost_tubes.correct({last_test(batch): "neg"}, "it had gone in", as_issued=True)
    assert calls(batch)["S2"] == "negative" and lost_tubes.verify().faults == []


def test_an_old_call_that_no_longer_stands_is_reported_and_its_sample_is_tested(
    lost_tubes, cli, keys
):
    batch = lost_tubes.batch("blamed")
    assert "it is pending" in story(batch, "S1") and calls(batch)["S1"] == "positive"
    keys()
    said = cli("release", "--batch", "blamed").text
    assert "S1 in blamed was positive" in said and "Nothing is ready" in said
    finish(lost_tubes, batch, {"S2"})
    assert calls(batch) == {"S1": "negative", "S2": "withdrawn"}
    assert "earlier version" not in story(batch, "S1")


def test_an_old_call_that_an_upgrade_would_change_is_listed_before_anything_is_written(lost_tubes):
    before = Path("screener.db").read_bytes()
    assert lost_tubes.batch("blamed").status().doubtful == ["S1"]
    assert Path("screener.db").read_bytes() == before


def test_a_call_that_differs_from_what_an_old_version_reported_goes_out_as_a_correction(lost_tubes):
    lost_tubes.release(batch="blamed")  # The first change to the batch upgrades it.
    finish(lost_tubes, lost_tubes.batch("blamed"), {"S2"})
    review = lost_tubes.release(batch="blamed")
    assert "S1" not in [item.sample_id for item in review.released]
    named = lost_tubes.release(batch="blamed", include=["S1"], reason="the ward was told")
    [item] = named.released
    assert (item.call.status, item.previous.status) == ("negative", "positive")
    assert lost_tubes.verify().faults == []


@pytest.mark.parametrize(
    "name, released",
    {"weak": 0, "weak-in": 0, "weak-in-later": 0, "late": 1, "overruled": 1, "in-words": 1}.items(),
)
def test_a_pool_that_was_judged_by_one_samples_cutoff_clears_nobody(lost_tubes, name, released):
    batch = lost_tubes.batch(name)
    assert calls(batch)["S1"] == "negative"
    review = lost_tubes.release(batch=name)
    assert sum(item.call.status == "negative" for item in review.released) == released
    finish(lost_tubes, batch, {"S1"})
    assert calls(batch)["S1"] == ("negative" if released else "positive")
    assert lost_tubes.verify().faults == []


def test_a_result_that_the_upgrade_judges_again_is_not_shown_as_a_correction(lost_tubes):
    batch, why = lost_tubes.batch("weak"), "within a pool"
    assert why in story(batch, "S2") and not events(batch, "judged_again")
    [outcome] = lost_tubes.retest("S1", "the ward asked", batch="weak")
    assert outcome.as_dict()["recorded"] == [] and why in outcome.notes[0]
    finish(lost_tubes, batch)
    assert len(events(batch, "judged_again")) == 1 and not events(batch, "corrected")
    assert story(batch, "S1").count(why) == 1 and "Corrected" not in story(batch, "S1")
    assert batch.export("report").decode().count(why) == 1 and lost_tubes.verify().faults == []


def test_correcting_a_wrongly_judged_pool_to_invalid_takes_its_negative_back(lost_tubes):
    batch = lost_tubes.batch("weak")
    lost_tubes.correct({last_test(batch): "invalid"}, "the curve is odd")
    assert calls(batch)["S1"] == "pending" and lost_tubes.verify().faults == []


def test_a_wrongly_judged_pool_clears_nobody_when_its_void_plate_comes_back(lost_tubes):
    batch = lost_tubes.batch("weak-void")
    lost_tubes.correct({events(batch, "corrected")[0]["test_id"]: "neg"}, "the control had passed")
    assert calls(batch)["S1"] == "pending" and lost_tubes.verify().faults == []


def test_an_old_positive_stands_and_does_not_prove_that_its_lost_tube_went_in(lost_tubes):
    batch = lost_tubes.batch("cancelled-and-positive")
    lost_tubes.release(batch=batch.name)
    assert calls(batch) == {"S1": "positive"} and lost_tubes.verify().faults == []
    lost_tubes.correct({last_test(batch): "neg"}, "it was mistyped")
    assert calls(batch) == {"S1": "withdrawn"} and lost_tubes.verify().faults == []
