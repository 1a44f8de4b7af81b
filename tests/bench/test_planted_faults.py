"""The state machine is worth something only if it notices a broken rule."""

from copy import copy
from dataclasses import replace

import pytest

from bench import actions, checks, entries
from bench.machine import live
from screener.domain import evidence, plate, release
from screener.domain.block import Block
from screener.domain.test import Test
from screener.lab.lab import Lab
from screener.store import releases

LOSSES = {actions.lose: 8}


@pytest.fixture(autouse=True)
def without_verify(monkeypatch):
    """It would catch some of these, and here the machine's own checks are on trial."""
    monkeypatch.setattr(checks, "all_can_be_read", lambda _: None)


def assert_caught(complaint, trouble):
    with pytest.raises(AssertionError, match=f"^({complaint})"):
        for seed in range(200):
            live(seed, trouble=trouble)


def altered(test, **fields):
    changed = copy(test)
    for name, value in fields.items():
        setattr(changed, name, value)
    return changed


def misread_tests(monkeypatch, change):
    """The evidence sees each test as `change` gives it."""

    def seen(block):
        tests = [change(block, test) for test in block.tests.values()]
        return evidence.Evidence(tests, block.settings.analyte_names, block.rejected)

    monkeypatch.setattr(Block, "evidence", seen)


def test_an_unsure_tube_is_cleared(monkeypatch):
    misread_tests(
        monkeypatch, lambda _, test: altered(test, members=test.possible_members, unsure=())
    )
    assert_caught("wrong call|unjustified", LOSSES)


def test_an_unsure_tube_is_no_suspect(monkeypatch):
    misread_tests(monkeypatch, lambda _, test: altered(test, unsure=()))
    assert_caught("wrong call|unjustified", LOSSES)


def test_an_inference_passes_over_a_withdrawn_sample(monkeypatch):
    def forgetting(block, test):
        kept = tuple(number for number in test.members if number not in block.withdrawn)
        return altered(test, members=kept) if test.result == "positive" and kept[1:] else test

    misread_tests(monkeypatch, forgetting)
    monkeypatch.setattr(actions, "DESIGNS", [{"method": "sterrett"}])  # it infers the most
    assert_caught("wrong call|unjustified", {actions.lose: 3})


def test_a_void_plate_counts(monkeypatch):
    misread_tests(monkeypatch, lambda _, test: altered(test, void=False))
    assert_caught("wrong call|unjustified", {actions.void: 3})


def test_a_failed_control_is_overlooked(monkeypatch):
    monkeypatch.setattr(plate.Plate, "failure", property(lambda self: self.void_reason))
    assert_caught("wrong call|unjustified", {entries.mistype: 6})


def test_a_pool_is_judged_by_the_single_cutoff(monkeypatch):
    monkeypatch.setattr(Test, "pooled", False)
    assert_caught("wrong call", {entries.read_export: 12})


def test_a_lost_tube_is_asked_for(monkeypatch):
    monkeypatch.setattr(Block, "unavailable", property(lambda block: set(block.rejected)))
    assert_caught(r"\w+ asks for \w+, which is gone", LOSSES)


def test_a_changed_call_is_not_owed(monkeypatch):
    monkeypatch.setattr(release, "reports_differ", lambda *_: False)
    assert_caught("a change is not owed", {actions.reject: 2, actions.release: 8})


def test_a_call_is_released_twice(monkeypatch):
    def every_tree(db):
        return db.execute("SELECT batch_id, number FROM trees").fetchall()

    unreleased = release.unreleased_calls
    monkeypatch.setattr(releases, "blocks_with_unreleased_calls", every_tree)
    monkeypatch.setattr(
        "screener.lab.release.unreleased_calls",
        lambda block, *rest: unreleased(replace(block, released={}), *rest),
    )
    assert_caught(r"\w+ goes out twice", {actions.release: 8})


def test_a_negative_goes_out_of_an_unexplained_pool(monkeypatch):
    monkeypatch.setattr(release, "_in_unexplained_positives", lambda _: set())
    assert_caught(r"\w+ was not held", {actions.release: 12})


def test_a_dry_run_is_kept(monkeypatch):
    begin = Lab._begin
    monkeypatch.setattr(
        Lab, "_begin", lambda lab, write=False, commit=True: begin(lab, write=write)
    )
    assert_caught("a dry run changed", LOSSES)
