"""Which tests a nested plan asks for, and when it infers a positive."""

from itertools import product

import pytest

from domain.memory import MemoryLab, pair, trio
from screener import Settings, make_plan
from screener.domain import events
from screener.domain.block import build_blocks
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import Test
from screener.panel import Result
from support import DESIGNS, samples_with

BOTH = ["CT", "NG"]
PATTERNS = [set(), {"CT"}, {"NG"}, {"CT", "NG"}]
CONFIRMING = [d | {"confirm_positives": True} for d in DESIGNS if "sensitivity" not in d]
DESIGNS_BY_NAME = {str(design): design for design in DESIGNS + CONFIRMING}


def test_a_held_pool_is_inferred_positive_when_the_rest_of_its_parent_is_negative():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    assert list(lab.issue()) == ["S1"]
    (inference,) = lab.answer(S1="neg").of(events.InferenceMade)
    assert (inference.samples, inference.source_test) == (["S2", "S3"], "T1")
    lab.answer(S2="neg")
    assert lab.done and lab.call("S3") == Call(CallStatus.POSITIVE, Basis.INFERRED)


def test_a_held_pool_is_tested_when_its_parent_is_explained():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    assert not lab.answer(S1="pos").of(events.InferenceMade)
    assert list(lab.issue()) == ["S2 S3"]


def test_with_confirm_positives_the_last_sample_gets_its_own_test():
    lab = pair(confirm_positives=True)
    lab.finish({"S2"})
    assert lab.call("S2") == Call(CallStatus.POSITIVE, Basis.INDIVIDUAL)


def test_an_invalid_pool_is_repeated_and_then_tested_singly():
    lab = trio()
    first = lab.issue()
    lab.answer(S1_S2_S3="invalid")
    repeat = lab.issue()
    assert repeat.keys() == first.keys() and repeat != first
    lab.answer(S1_S2_S3="invalid")
    lab.answer(S1="neg", S2="neg", S3="invalid")
    lab.answer(S3="invalid")
    assert lab.done
    assert lab.calls() == {"S1": "negative", "S2": "negative", "S3": "inconclusive"}


def test_nobody_is_inferred_from_an_invalid_result():
    lab = pair(invalid_repeats=0)
    lab.answer(S1_S2="pos")
    lab.answer(S1="invalid")
    assert list(lab.issue()) == ["S2"]


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_batch_of_nothing_but_invalid_results_ends(design):
    lab = MemoryLab([0.02] * 7, **design)
    while lab.issue():
        lab.record(rest="invalid")
    assert lab.done and set(lab.calls().values()) == {"inconclusive"}


def test_a_repeat_leaves_out_tubes_that_are_cleared():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    lab.correct({"T1": "invalid"})
    assert list(lab.issue()) == ["S2 S3"]


@pytest.mark.parametrize("held, urgent", [("neg", True), ("pos", False)])
def test_after_a_withdrawal_the_held_sample_is_tested_and_not_inferred(held, urgent):
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    lab.withdraw("S2")
    lab.answer(S3=held)
    assert lab.done and lab.calls()["S2"] == "withdrawn"
    assert lab.calls("urgent_recollection") == {"S1": False, "S2": urgent, "S3": False}


def test_a_withdrawn_sample_is_never_inferred_positive():
    lab = trio()
    lab.answer(S1_S2_S3="pos")
    lab.withdraw("S3")
    lab.finish()
    assert lab.calls() == {"S1": "negative", "S2": "negative", "S3": "withdrawn"}
    assert lab.call("S3").urgent_recollection


def test_nobody_is_inferred_from_a_borderline_test_that_may_have_held_one_sample():
    lab = pair()
    pool = lab.issue()["S1 S2"]
    lab.withdraw("S1")
    lab.record({pool: "pos"}, export="run.csv", ct={"": 38.2}, borderline=True)
    lab.reinstate("S1")
    lab.finish()
    assert lab.calls() == {"S1": "negative", "S2": "negative"}


def test_nobody_is_inferred_from_a_test_that_was_invalid_for_an_analyte():
    lab = pair(analytes=BOTH)
    lab.answer(S1_S2="CT+NG:invalid")
    lab.answer(S1="neg")
    lab.answer(S2="CT+NG")
    assert lab.done
    assert [each.status for each in lab.call("S2").analytes.values()] == ["positive", "positive"]


@pytest.mark.parametrize("again, status", [("CT", "negative"), ("CT+NG:inv", "inconclusive")])
def test_an_invalid_analyte_is_tested_again_even_if_another_is_positive(again, status):
    lab = MemoryLab([0.5], analytes=BOTH)
    lab.answer(S1="CT+NG:invalid")
    assert lab.call("S1").analytes["NG"].status == "pending"
    lab.answer(S1=again)
    assert lab.done and lab.call("S1").analytes["NG"].status == status


def calls_from_true_results(plan, truth):
    for block in build_blocks(plan, plan.settings):
        while due := block.due_pools():
            for pool, members in due:
                found = set().union(*(truth[n] for n in members))
                block.add_test(test := Test(f"T{len(block.tests)}", 1, pool, members))
                test.observe({a: Result("positive" if a in found else "negative") for a in BOTH})
            block.settle()
        yield from block.calls.items()


@pytest.mark.parametrize("design", DESIGNS_BY_NAME.values(), ids=DESIGNS_BY_NAME)
def test_every_pattern_of_two_analytes_is_called_correctly(design):
    plan = make_plan(samples_with([0.02, 0.03, 0.05, 0.08]), Settings(analytes=BOTH, **design))
    for pattern in product(PATTERNS, repeat=4):
        truth = dict(enumerate(pattern, 1))
        found = dict(calls_from_true_results(plan, truth))
        assert found.keys() == truth.keys()
        for number, call in found.items():
            assert {a: each.status for a, each in call.analytes.items()} == {
                a: "positive" if a in truth[number] else "negative" for a in BOTH
            }
            assert not call.flags
            assert not (design.get("confirm_positives") and call.basis == "inferred")
