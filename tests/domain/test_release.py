"""Which calls are held, which are owed a correction, and what goes out with them."""

import pytest

from domain.memory import MemoryLab, dorfman, pair, trio
from screener import Settings
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.release import (
    Hold,
    ReleaseItem,
    needs_no_retest,
    note_for,
    reported_analytes,
    reports_differ,
    tubes_still_needed,
)

POOLED = Call(CallStatus.NEGATIVE, Basis.POOL, 3)
POSITIVE = Call(CallStatus.POSITIVE, Basis.INDIVIDUAL, ct=25.0)
INFERRED = Call(CallStatus.POSITIVE, Basis.INFERRED)


def test_a_call_goes_out_once_and_a_pending_sample_does_not():
    lab = dorfman(8)
    lab.answer(S1_S2_S3_S4="neg")
    assert lab.release() == {"S1", "S2", "S3", "S4"}
    assert lab.unreleased() == {}


def test_a_negative_and_its_tube_are_held_while_its_positive_pool_is_unexplained():
    lab = dorfman()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    assert lab.unreleased() == {"S1": Hold.UNEXPLAINED}
    assert tubes_still_needed(lab.blocks[0]) == {1, 2, 3}
    lab.answer(S2="pos")
    assert lab.release() == {"S1", "S2"}


def test_a_discordant_call_is_held():
    lab = dorfman()
    lab.answer(S1_S2_S3="pos")
    lab.finish()
    assert lab.unreleased() == dict.fromkeys(["S1", "S2", "S3"], Hold.DISCORDANT)


def test_a_call_is_held_while_its_retest_is_due():
    lab = pair()
    lab.finish()
    lab.retest("S1")
    assert lab.unreleased() == {"S1": Hold.TEST_PENDING, "S2": None}


def test_a_positive_is_held_while_another_analyte_is_pending():
    lab = MemoryLab([0.5], analytes=["CT", "NG"])
    lab.answer(S1="CT+NG:invalid")
    assert lab.unreleased() == {"S1": Hold.TEST_PENDING}


def test_a_lost_tube_is_held_while_it_is_unsure_in_an_open_test_but_a_rejected_one_is_not():
    lab = trio()
    lab.issue()
    lab.withdraw("S1")
    lab.reject("S2")
    assert lab.unreleased() == {"S1": Hold.TEST_PENDING, "S2": None}


def test_a_changed_call_is_owed_until_its_correction_is_released():
    lab = pair()
    lab.finish()
    lab.release()
    lab.correct({"T1": "pos"})
    assert lab.unreleased() == {"S1": Hold.TAKEN_BACK, "S2": Hold.TAKEN_BACK}
    lab.finish({"S1"})
    assert lab.owed() == {"S1", "S2"}
    assert lab.release() == {"S1", "S2"} and lab.owed() == set()


def test_a_call_that_changes_and_changes_back_is_not_owed():
    lab = pair()
    lab.finish()
    lab.release()
    lab.void("PL1")
    lab.void("PL1", undo=True)
    assert lab.owed() == set() and lab.unreleased() == {}


@pytest.mark.parametrize("required, hold", [(True, Hold.ENTERED_BY_REVIEWER), (False, None)])
def test_a_second_reviewer_is_needed_for_every_call_that_rests_on_the_result(required, hold):
    lab = trio(second_reviewer=required)
    lab.finish({"S3"})
    # T2 is the test of S1, and S3 is inferred from it.
    assert lab.unreleased(entered_by_reviewer=["T2"]) == {"S1": hold, "S2": None, "S3": hold}


def test_only_the_hold_for_a_second_reviewer_cannot_be_overridden():
    items = [ReleaseItem("S1", "monday", POOLED, hold=hold) for hold in Hold]
    assert [item.hold for item in items if not item.can_be_included] == [Hold.ENTERED_BY_REVIEWER]


@pytest.mark.parametrize(
    "change, differs",
    [
        ({"amended": True}, False),
        ({"pool_size": 2}, False),
        ({"status": CallStatus.INCONCLUSIVE}, True),
        ({"basis": Basis.INDIVIDUAL}, True),
        ({"discordant": True}, True),
        ({"urgent_recollection": True}, True),
        ({"ct": 30.0}, True),
    ],
)
def test_two_calls_differ_only_in_what_a_report_states(change, differs):
    assert reports_differ(POOLED, POOLED._replace(**change)) is differs


def test_no_analytes_result_goes_out_for_a_withdrawn_sample():
    withdrawn = Call(CallStatus.WITHDRAWN)
    call = withdrawn._replace(analytes={"CT": POOLED, "NG": withdrawn})
    assert reported_analytes(call) == {"CT": withdrawn, "NG": withdrawn}


def test_a_note_warns_of_a_discordant_presumptive_or_pooled_call():
    settings = Settings(pooled_negative_note="Diluted.")
    assert note_for(POSITIVE, settings) is None
    assert note_for(POOLED, settings) == "Diluted."
    assert note_for(POSITIVE._replace(discordant=True), settings).startswith("Discordant")
    mixed = note_for(INFERRED._replace(analytes={"CT": INFERRED, "NG": POOLED}), settings)
    assert mixed.startswith("Presumptive") and mixed.endswith("Diluted.")


def test_only_an_undisputed_call_from_a_test_needs_no_retest():
    assert needs_no_retest(POOLED) and needs_no_retest(POSITIVE)
    for call in INFERRED, POOLED._replace(discordant=True), Call(CallStatus.INCONCLUSIVE):
        assert not needs_no_retest(call)
