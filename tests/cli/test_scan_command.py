"""`screener scan` reads barcodes from a scanner or from a pipe."""

import pytest

from support import calls, events, open_tests, story


def test_tubes_can_be_scanned_in_any_order_and_each_is_given_its_well(lab, paper, cli, keys):
    keys("S10", "S1", " S8\r", terminal=False)
    scans = cli("scan", "--plate", "PL1", "--json").json["scans"]
    assert [(s["well"], s["left"]) for s in scans] == [("C1", 10), ("A1", 9), ("B1", 8)]
    assert "Scanned by tech" in story(paper, "S8") and "Scanned" not in story(paper, "S7")
    assert lab.verify().ok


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


def test_a_scanned_tube_that_is_then_lost_is_in(lab, trio, cli, keys):
    trio.next_stage()
    for name in calls(trio):
        lab.scan(name)
    keys()
    cli("withdraw", "S2", "--reason", "dropped afterwards")
    lab.record(rest="neg")
    assert set(calls(trio).values()) == {"negative"}


@pytest.mark.parametrize(
    "typed, causes",
    [
        ("s1", ["Caps Lock"]),
        ("]C0S1", ["symbology prefix"]),
        ("S&", ["French"]),
        ("]c0s1", ["Caps Lock", "symbology prefix"]),
        ("$CàS&", ["French", "symbology prefix"]),
    ],
)
def test_a_scanner_that_is_set_up_wrongly_is_named_and_nothing_is_stored(
    lab, paper, cli, keys, typed, causes
):
    keys(typed, terminal=False)
    [answer] = cli("scan", "--json").json["scans"]
    assert (answer["kind"], answer["well"]) == ("unknown", None)
    assert all(text in answer["message"] for text in ["but S1 is", *causes])
    assert not any(test.scanned for test in lab.stage().tests)


def test_a_strange_tube_is_put_aside_and_an_early_undo_says_so(paper, cli, keys):
    keys("X99", "undo", terminal=False)
    strange, undo = (answer["message"] for answer in cli("scan", "--json").json["scans"])
    assert "Put the tube aside" in strange and "nothing to undo" in undo
