"""A database that version 0.2.0 wrote: see tests/fixtures/format-2-full/make.py."""

import json
import shutil

import pytest

from screener import Lab
from support import ROOT, calls, hl7_without_corrections

FROZEN = ROOT / "tests" / "fixtures" / "format-2-full"


@pytest.fixture
def old():
    shutil.copyfile(FROZEN / "synthetic.sqlite", "old.db")
    with Lab("old.db", operator="tech") as lab:
        yield lab


@pytest.mark.parametrize("name", ["mon", "tue", "wed"])
def test_it_opens_with_the_same_calls_and_verifies(old, name):
    frozen = json.loads((FROZEN / f"{name}.results.json").read_text())
    for now, then in zip(old.batch(name).results(), frozen, strict=True):
        assert now.items() >= then.items()
    assert old.verify(FROZEN / f"{name}.audit.csv").faults == []


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_release_keeps_its_bytes(old, number):
    assert old.export_release(number).files[""] == (FROZEN / f"release-{number}.csv").read_bytes()
    now = b"".join(old.export_release(number, format="hl7").files.values())
    then = (FROZEN / f"release-{number}.hl7").read_bytes()
    if number < 3:
        assert hl7_without_corrections(now) == hl7_without_corrections(then)
    else:  # It confirms a preliminary positive, which is final, and was sent as a correction.
        assert now.split(b"\r")[0] == then.split(b"\r")[0]
        assert now.count(b"|C\r") == then.count(b"|C\r") - 1


def test_only_the_calls_that_were_not_released_still_wait(old):
    review = old.release(dry_run=True)
    assert [item.sample_id for item in review.held] == ["tue-3", "wed-2"]
    assert [item.sample_id for item in review.released] == ["wed-3"]


def test_its_open_stage_keeps_its_scans_and_runs_to_its_end(old):
    batch = old.batch("wed")
    assert [test.scanned for test in batch.stage().tests] == [("wed-1",)]
    old.scan("wed-4")
    while not (stage := batch.next_stage()).done:
        plate = stage.tests[0].plate
        old.record({f"{plate}-NEG": "neg", f"{plate}-POS": "CT+NG"}, plate=plate, rest="neg")
    assert list(calls(batch).values()) == ["negative", "withdrawn", "withdrawn", "negative"]
    assert old.verify().ok
