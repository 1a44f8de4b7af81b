"""A database of format 3: see tests/fixtures/format-3/make.py."""

import json
import shutil

import pytest

from screener import Lab, load_plan
from support import ROOT, finish, with_status

FROZEN = ROOT / "tests" / "fixtures" / "format-3"


@pytest.fixture
def old():
    shutil.copyfile(FROZEN / "synthetic.sqlite", "old.db")
    with Lab("old.db", operator="tech") as lab:
        yield lab


@pytest.mark.parametrize("name", ["tb", "grid"])
def test_it_opens_with_the_same_plan_and_calls_and_verifies(old, name):
    frozen = json.loads((FROZEN / f"{name}.results.json").read_text())
    for now, then in zip(old.batch(name).results(), frozen, strict=True):
        assert now.items() >= then.items()
    assert load_plan(FROZEN / f"{name}.yaml").digest == old.batch(name).plan_sha256
    assert old.verify(FROZEN / f"{name}.audit.csv").faults == []


@pytest.mark.parametrize("form", ["csv", "hl7"])
def test_a_release_that_a_restore_carried_over_keeps_its_bytes(old, form):
    files = old.export_release(1, format=form).files
    assert b"".join(files.values()) == (FROZEN / f"release-1.{form}").read_bytes()


def test_its_work_can_be_finished_and_delivered(old):
    finish(old, grid := old.batch("grid"), {"grid-1"})
    assert with_status(grid, "positive") == {"grid-1"} and len(old.release().released) == 4
    assert list(old.export_new_releases("lis", "hl7").files) == [2, 3] and old.verify().ok
