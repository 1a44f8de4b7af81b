"""Faults that the bench has found, and that screener still has.

Each is kept out of the histories by a constant that starts with KNOWN_FAULT. Once the fault is
fixed, its test here passes and so fails the suite: then remove the marker and the constant.
"""

import pytest

from screener import Sample
from support import calls, start


@pytest.mark.xfail(strict=True, reason="KNOWN_FAULT_STRAY_WITH_A_SHARED_ID in actions.py")
def test_a_stray_tube_is_taken_for_the_sample_on_its_plate_even_if_that_batch_has_ended(lab):
    """Monday's S1 is positive, and goes into the well of X1 and X2 instead of its own."""
    monday = start(lab, [Sample("S1", 0.02), Sample("S2", 0.02)], "monday")
    start(lab, [Sample("X1", 0.02), Sample("X2", 0.02)], "other")
    own, host = lab.next_stage().tests
    start(lab, [Sample("S1", 0.02)], "tuesday")
    lab.record({own.id: "negative"})
    lab.record({host.id: "positive"}, with_=["S1"])
    assert calls(monday)["S1"] == "pending"
