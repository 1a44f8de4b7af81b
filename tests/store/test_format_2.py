"""A database of format 2: see tests/fixtures/format-2/make.py."""

import json
import shutil

import pytest

from screener import Lab, load_plan
from support import ROOT, calls, hl7_without_corrections

FROZEN = ROOT / "tests" / "fixtures" / "format-2"
TRUTH = {"mon-3": "CT", "tue-5": "CT+NG"}


@pytest.fixture
def old():
    shutil.copyfile(FROZEN / "synthetic.sqlite", "old.db")
    with Lab("old.db", operator="tech") as lab:
        yield lab


@pytest.mark.parametrize("name", ["mon", "tue"])
def test_it_opens_with_the_same_plan_and_calls_and_verifies(old, name):
    frozen = json.loads((FROZEN / f"{name}.results.json").read_text())
    for now, then in zip(old.batch(name).results(), frozen, strict=True):
        assert now.items() >= then.items()
    assert load_plan(FROZEN / f"{name}.yaml").digest == old.batch(name).plan_sha256
    assert old.verify(FROZEN / f"{name}.audit.csv").faults == []


def test_a_release_keeps_its_bytes(old):
    assert old.export_release(2).files[""] == (FROZEN / "release-2.csv").read_bytes()
    now = b"".join(old.export_release(2, format="hl7").files.values())
    then = (FROZEN / "release-2.hl7").read_bytes()
    assert hl7_without_corrections(now) == hl7_without_corrections(then)


def test_its_releases_count_as_delivered_in_every_format(old):
    assert old.unexported() == [] and old.export_new_releases("lis", "hl7").files == {}


def test_it_runs_to_its_end_with_the_true_calls(old):
    while not (stage := old.next_stage()).done:
        hits = {t.id: TRUTH[s.id] for t in stage.tests for s in t.samples if s.id in TRUTH}
        controls = {c.id: "CT+NG" if c.control == "positive" else "neg" for c in stage.controls}
        old.record(hits | controls, rest="neg", plate=stage.tests[0].plate)
    found = calls(old.batch("mon")) | calls(old.batch("tue"))
    assert {name: status for name, status in found.items() if status != "negative"} == {
        **dict.fromkeys(TRUTH, "positive"),
        **dict.fromkeys(["mon-5", "tue-1"], "withdrawn"),
    }
    assert old.verify().ok
