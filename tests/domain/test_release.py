"""Which calls are held, which are owed a correction, and what goes out with them."""

import pytest

from domain.memory import MemoryLab, dorfman, pair, trio
from screener import Settings
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.release import (
    Hold,
    ReleaseItem,
    note_for,
    previous_report,
    reported_analytes,
    reports_differ,
    unexplained_by_strays,
)

POOLED = Call(CallStatus.NEGATIVE, Basis.POOL, 3)
POSITIVE = Call(CallStatus.POSITIVE, Basis.INDIVIDUAL, ct=25.0)
INFERRED = Call(CallStatus.POSITIVE, Basis.INFERRED)


def test_a_call_goes_out_once_and_a_pending_sample_does_not():
    lab = dorfman(8)
    lab.answer(S1_S2_S3_S4="neg")
    assert lab.release() == {"S1", "S2", "S3", "S4"}
    assert lab.unreleased() == {}


def test_a_negative_is_held_while_its_positive_pool_is_unexplained():
    lab = dorfman()
    lab.answer(S1_S2_S3="pos")
    lab.answer(S1="neg")
    assert lab.unreleased() == {"S1": Hold.UNEXPLAINED}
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
        ({"values": {"OD": 0.2}}, True),
        ({"instrument_result": "MTB NOT DETECTED"}, True),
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


@pytest.mark.parametrize("setting, hold", [(True, Hold.NAMED_BY_CHECK), (False, None)])
def test_a_check_holds_the_samples_that_it_names_only_by_a_setting(setting, hold):
    lab = pair(hold_on_checks=setting)
    lab.finish()
    assert lab.unreleased(named_by_checks={"S2"}) == {"S1": None, "S2": hold}


def test_a_call_that_may_have_been_reported_is_held_and_is_a_correction_if_it_differs():
    lab = pair()
    lab.finish()
    block = lab.blocks[0]
    block.earlier_reports = {1: POSITIVE, 2: block.calls[2]}
    assert lab.unreleased() == {"S1": Hold.EARLIER_REPORT, "S2": Hold.EARLIER_REPORT}
    assert (previous_report(block, 1), previous_report(block, 2)) == (POSITIVE, None)


def test_a_call_that_went_out_before_a_restore_is_not_owed_or_offered_when_it_is_made_again():
    lab = pair()
    block = lab.blocks[0]
    block.earlier_reports = dict.fromkeys([1, 2], POOLED._replace(pool_size=2))
    block.released = dict(block.earlier_reports)
    assert (lab.owed(), lab.unreleased()) == (set(), {})
    lab.finish()
    assert (lab.owed(), lab.unreleased()) == (set(), {})


def test_a_call_is_held_if_nobody_knows_whether_it_has_gone_out():
    lab = pair()
    lab.finish()
    lab.blocks[0].releases_unknown = True
    assert lab.unreleased() == dict.fromkeys(["S1", "S2"], Hold.RELEASES_UNKNOWN)


@pytest.mark.parametrize("result, unexplained", [("pos", False), ("neg", True)])
def test_the_members_of_a_positive_well_wait_for_its_stray_tube(result, unexplained):
    lab = dorfman(8)
    tests = lab.issue()
    lab.record({tests["S1 S2 S3 S4"]: "pos"}, with_=["S5"])
    lab.record({lab.awaited()["S6 S7 S8"]: "neg"})
    lab.answer(S1="neg", S2="neg", S3="neg", S4="neg")
    assert {lab.unreleased()[f"S{n}"] for n in range(1, 5)} == {Hold.UNEXPLAINED}
    lab.answer(S5=result)
    assert set(lab.unreleased().values()) == {None}
    block = lab.blocks[0]
    assert bool(unexplained_by_strays(block, lab.facts(block))) is unexplained
