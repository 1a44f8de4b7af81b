"""What a scan stores, and how scans affect the results that are recorded later."""

import pytest

from screener import ScreenerError
from support import calls, open_tests, samples_with, start, story


def test_a_refused_scan_gives_its_reason_and_stores_nothing(lab, paper):
    tests = open_tests(paper)
    lab.record({tests["S1 S2 S3 S4 S5 S6"]: "pos", tests["S7 S8 S9"]: "neg"}, rest="pos")
    paper.withdraw("S2", "dropped")
    paper.next_stage()
    lab.scan("S1")
    before = paper.audit()
    kinds = {name: lab.scan(name).kind for name in ("S99", "S1", "S2", "S6", "S7")}
    assert kinds == {
        "S99": "unknown",
        "S1": "repeated",
        "S2": "withdrawn",
        "S6": "held",
        "S7": "finished",
    }
    assert paper.audit() == before


@pytest.mark.parametrize(
    "said, status", [({"as_issued": True}, "negative"), ({"without": "S3"}, "pending")]
)
def test_an_unscanned_tube_stops_a_result_until_it_is_said_to_be_in_or_out(lab, trio, said, status):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.scan("S1"), lab.scan("S2")
    with pytest.raises(ScreenerError, match="no scan of S3"):
        lab.record(rest="neg")
    lab.record({pool: "neg"}, **said)
    assert calls(trio) == {"S1": "negative", "S2": "negative", "S3": status}
    assert ("without a scan" in story(trio, "S3")) == (status == "negative")


@pytest.mark.parametrize("pooled", [False, None])
def test_a_scan_that_is_taken_back_leaves_a_found_tube_out_of_its_pool(lab, paper, pooled):
    paper.withdraw("S8", "lost", pooled=pooled)
    lab.reinstate("S8", "found")
    assert lab.scan("S8").ok and lab.scan("S8", undo=True).ok
    lab.record(rest="neg")
    assert list(open_tests(paper)) == ["S8"] and lab.verify().ok


def test_a_tube_that_is_said_to_be_in_is_recorded_as_unscanned(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.scan("S1")
    lab.record({pool: "neg"}, went_in=["S2", f"{pool}:S3"])
    assert ["without a scan" in story(trio, name) for name in calls(trio)] == [False, True, True]


def test_an_unscanned_tube_is_not_cleared_by_a_failed_plate_that_passes_after_all(lab):
    batch = start(lab, samples_with([0.01] * 3), controls=True)
    [pool] = batch.next_stage().tests
    lab.scan("S1")
    lab.record({pool.id: "neg", "PL1-NEG": "pos", "PL1-POS": "pos"})
    lab.correct({"PL1-NEG": "neg"}, "mistyped")
    assert calls(batch) == {"S1": "negative", "S2": "pending", "S3": "pending"}
    assert lab.verify().faults == []
