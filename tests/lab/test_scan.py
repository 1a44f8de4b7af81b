"""Scanning tubes into their pools."""

import pytest

from screener import ScreenerError
from support import calls, events, open_tests, story


def test_tubes_in_any_order_are_told_their_wells(lab, paper, cli, keys):
    keys("S10", "S1", " S8\r", terminal=False)
    scans = cli("scan", "--plate", "PL1", "--json").json["scans"]
    assert [(s["well"], s["left"]) for s in scans] == [("C1", 10), ("A1", 9), ("B1", 8)]
    assert "Scanned by tech" in story(paper, "S8") and "Scanned" not in story(paper, "S7")
    assert lab.verify().ok


def test_each_wrong_tube_is_told_apart_and_stores_nothing(lab, paper):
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


def test_a_label_checks_each_tube_against_its_pool(paper, cli, keys):
    tests = open_tests(paper)
    keys(tests["S10 S11"].lower(), "S10", "S11", "S7", tests["S7 S8 S9"], "S7", "")
    said = cli("scan").text
    assert f"STOP S7 does not go into {tests['S10 S11']}. It belongs in PL1 B1" in said
    assert "3 scans stored, 1 not accepted" in said


def test_a_scan_can_be_taken_back(lab, paper, cli, keys):
    keys("S1", "S2", "undo", terminal=False)
    cli("scan")
    assert lab.stage().tests[0].scanned == ("S1",)
    keys("S1", "S1", terminal=False)
    assert [s["ok"] for s in cli("scan", "--undo", "--json").json["scans"]] == [True, False]
    assert len(events(paper, "scan_undone")) == 2 and lab.verify().ok


@pytest.mark.parametrize(
    "said, status", [({"as_issued": True}, "negative"), ({"without": "S3"}, "pending")]
)
def test_an_unscanned_tube_stops_a_result_until_someone_says(lab, trio, said, status):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.scan("S1"), lab.scan("S2")
    with pytest.raises(ScreenerError, match="no scan of S3"):
        lab.record(rest="neg")
    lab.record({pool: "neg"}, **said)
    assert calls(trio) == {"S1": "negative", "S2": "negative", "S3": status}
    assert ("without a scan" in story(trio, "S3")) == (status == "negative")


def test_a_scanned_tube_that_is_then_lost_is_in(lab, trio, cli, keys):
    trio.next_stage()
    for name in calls(trio):
        lab.scan(name)
    keys()
    cli("withdraw", "S2", "--reason", "dropped afterwards")
    lab.record(rest="neg")
    assert set(calls(trio).values()) == {"negative"}


@pytest.mark.parametrize("pooled", [False, None])
def test_a_scan_that_is_taken_back_leaves_a_found_tube_out_of_its_pool(lab, paper, pooled):
    paper.withdraw("S8", "lost", pooled=pooled)
    lab.reinstate("S8", "found")
    assert lab.scan("S8").ok and lab.scan("S8", undo=True).ok
    lab.record(rest="neg")
    assert list(open_tests(paper)) == ["S8"] and lab.verify().ok


def test_a_tube_that_is_vouched_for_in_one_test_is_on_record_as_unscanned(lab, trio):
    pool = open_tests(trio)["S1 S2 S3"]
    lab.scan("S1")
    lab.record({pool: "neg"}, went_in=["S2", f"{pool}:S3"])
    assert ["without a scan" in story(trio, name) for name in calls(trio)] == [False, True, True]
