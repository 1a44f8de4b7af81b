"""Controls, void plates, and plates that batches share."""

import pytest

from domain.memory import MemoryLab, controls, dorfman, pair, trio
from screener import Assay, ScreenerError, Settings
from screener.domain import events
from screener.domain.plate import Plate, group_for_plates, plate_conflicts, set_instrument_and_lot


def test_controls_decide_whether_a_plate_counts():
    lab = MemoryLab([0.1] * 3, controls=True)
    lab.issue()
    with pytest.raises(ScreenerError, match="cannot count without its controls"):
        lab.record(rest="neg")
    lab.record(controls("PL1", "pos"), rest="neg")
    assert set(lab.calls().values()) == {"pending"}
    lab.finish()
    assert set(lab.calls().values()) == {"negative"}
    lab.correct({"PL2-POS": "neg"})
    assert set(lab.calls().values()) == {"pending"}


def test_an_invalid_result_needs_no_controls():
    lab = trio(controls=True)
    assert lab.answer(S1_S2_S3="invalid").test_ids(events.ResultRecorded) == ["T1"]


def test_a_positive_control_must_show_every_analyte_and_can_be_corrected():
    lab = pair(controls=True, analytes=["CT", "NG"])
    lab.issue()
    assert "FAILED" in lab.record({"PL1-NEG": "neg", "PL1-POS": "CT"}, rest="neg").notes[0]
    assert lab.plate("PL1").failure == "control PL1-POS was positive for CT"
    with pytest.raises(ScreenerError, match="a control failed"):
        lab.void("PL1", undo=True)
    assert "passed after all" in lab.correct({"PL1-POS": "NG:pos"}).notes[0]
    assert set(lab.calls().values()) == {"negative"}


def test_a_failed_plate_uses_up_no_repeat():
    lab = dorfman(controls=True, invalid_repeats=0)
    for plate in "PL1", "PL2", "PL3":
        assert list(lab.issue()) == ["S1 S2 S3"]
        lab.record(controls(plate, "pos"), rest="neg")


def test_voiding_takes_results_away_and_undoing_it_cancels_their_repeats():
    lab = trio()
    lab.answer(S1_S2_S3="neg")
    with pytest.raises(ScreenerError, match="nothing to undo"):
        lab.void("PL1", undo=True)
    assert lab.void("PL1").test_ids(events.TestVoided) == ["T1"]
    assert set(lab.calls().values()) == {"pending"}
    with pytest.raises(ScreenerError, match="void already"):
        lab.void("PL1")
    repeat = lab.issue()["S1 S2 S3"]
    assert lab.void("PL1", undo=True).test_ids(events.TestCancelled) == [repeat]
    assert set(lab.calls().values()) == {"negative"}


def test_results_of_a_void_plate_come_back_only_with_its_controls():
    lab = MemoryLab([0.1] * 3, controls=True)
    (pool,) = lab.issue().values()
    lab.void("PL1")
    lab.record({pool: "neg"})
    with pytest.raises(ScreenerError, match="Record PL1-NEG and PL1-POS first"):
        lab.void("PL1", undo=True)
    lab.record(controls("PL1"))
    lab.void("PL1", undo=True)
    assert set(lab.calls().values()) == {"negative"}


def test_a_failed_control_is_recorded_in_every_batch_on_the_plate_and_voids_their_tests():
    lab = pair(controls=True)
    lab.start({"A": 0.1, "B": 0.1})
    pools = list(lab.issue().values())
    change = lab.record({"PL1-NEG": "pos"})
    assert [event.batch_id for event in change.of(events.ResultRecorded)] == [1, 2]
    assert change.test_ids(events.TestVoided) == pools


def test_batches_share_plates_unless_their_assays_or_plates_differ():
    plain, other_assay = Settings(), Settings(assay=Assay(targets=["E"], ct_cutoff=35))
    assert plate_conflicts(plain, other_assay) == ["assay"]
    batches = [plain, other_assay, Settings(max_pool_size=3), Settings(plate_size=384)]
    assert group_for_plates(batches) == [[0, 2], [1], [3]]


def test_an_instrument_or_lot_is_kept_until_another_is_given():
    plate = Plate("PL1", Settings(), [1])
    set_instrument_and_lot(plate, "Cycler 2", None)
    (event,) = set_instrument_and_lot(plate, None, "24K17")
    assert (event.instrument, event.lot) == ("Cycler 2", "24K17")
    assert set_instrument_and_lot(plate, "Cycler 2", None) == []
