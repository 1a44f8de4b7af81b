"""Tests that a robot's list leads to the right tube, or is not written at all."""

import csv
from pathlib import Path

import pytest

from screener import Sample, ScreenerError
from screener.writers.bench.worklists import render, robot_notes, transfers
from stages import racked, scattered, stage_of

GWL, CSV = Path("robot.gwl"), Path("robot.csv")
BOTH_FORMATS = pytest.mark.parametrize("path", [GWL, CSV], ids=str)


def tube_at(position, rack="R1", name="a"):
    return Sample(name, 0.01, rack, position)


def transfer_rows(path, pools, **settings):
    """Return the rows of a CSV list, or the labware and position of each Tecan step."""
    data = transfers(stage_of(pools, **{"transfer_volume": 50} | settings), path)
    if path == CSV:
        return list(csv.reader(data.decode().splitlines()))
    lines = [line.split(";") for line in data.decode("latin-1").splitlines()]
    return [(line[1], int(line[4])) for line in lines if line[0] in "AD"]


@pytest.mark.parametrize("rows, columns", [(8, 12), (6, 8), (4, 6), (16, 1), (1, 16)])
def test_each_tube_of_a_full_rack_reaches_its_own_well(rows, columns):
    count = rows * columns
    pools = scattered(racked(count, rows, columns), 5)
    steps = transfer_rows(GWL, pools, rack_shape=f"{rows}x{columns}")
    assert steps[::2] == [("R1", number + 1) for number in range(count)]
    assert steps[1::2] == [("PL1", number % 5 + 1) for number in range(count)]


def test_a_rack_without_a_shape_takes_rack_rows_and_is_named():
    pools = [[tube_at("A2", "small"), tube_at("A2", "unknown", "b"), tube_at("7", "strip", "c")]]
    settings = {"rack_shape": {"small": "4x6"}, "rack_rows": 6}
    assert transfer_rows(GWL, pools, **settings)[::2] == [
        ("small", 5),
        ("strip", 7),
        ("unknown", 7),
    ]
    height, numbering = robot_notes(stage := stage_of(pools, **settings), GWL)
    assert "6 rows for unknown, so that A2 is position 7" in height
    assert "positions of strip are numbered" in numbering
    assert robot_notes(stage, CSV) == robot_notes(stage, Path("sheet.html")) == []
    assert robot_notes(stage_of([pools[0][:2]], rack_shape="4x6"), GWL) == []


@BOTH_FORMATS
@pytest.mark.parametrize(
    "position", ["G1", "A9", "49", "0", "top", "9" * 5000], ids=lambda p: p[:4]
)
def test_a_position_outside_the_rack_is_refused(path, position):
    with pytest.raises(ScreenerError, match="not a position in a rack of 6x8"):
        transfer_rows(path, [[tube_at(position)]], rack_shape="6x8")


def test_only_a_list_that_counts_positions_needs_the_height():
    assert transfer_rows(CSV, [[tube_at("P1")]])[1][1] == "P1"
    with pytest.raises(ScreenerError, match="8 rows"):
        transfer_rows(GWL, [[tube_at("P1")]])


@BOTH_FORMATS
@pytest.mark.parametrize("other", ["A2", "a02", "9"])
def test_two_tubes_in_one_place_are_refused_however_it_is_spelt(path, other):
    with pytest.raises(ScreenerError, match="are both at"):
        transfer_rows(path, [[tube_at("A2"), tube_at(other, name="b")]])


def test_racks_come_in_order_and_a_tube_may_feed_two_tests():
    twice = tube_at("A10", "R2")
    pools = [[tube_at("A1", "R10", "b"), twice], [twice, tube_at("B9", "R2", "c")]]
    steps = [(row[2], row[4]) for row in transfer_rows(CSV, pools)[1:]]
    assert steps == [("c", "B1"), ("a", "A1"), ("a", "B1"), ("b", "A1")]


@BOTH_FORMATS
def test_a_rack_that_was_filled_again_is_refused(path):
    pools = {("mon", 2): [[tube_at("A1")]], ("tue", 1): [[tube_at("B1", name="b")]]}
    with pytest.raises(ScreenerError, match="mon and tue both have a rack 'R1'"):
        transfer_rows(path, pools)


def test_the_flag_that_would_help_is_a_hint_and_not_in_the_message():
    pools = {("mon", 2): [[tube_at("A1")]], ("tue", 1): [[tube_at("B1", name="b")]]}
    for volume, option in (50, "batch"), (None, "transfer_volume"):
        with pytest.raises(ScreenerError) as caught:
            transfer_rows(GWL, pools, transfer_volume=volume)
        assert "--" not in str(caught.value)
        assert [list(hint.options) for hint in caught.value.hints] == [[option]]


def test_an_id_in_two_batches_is_found_by_its_place_or_not_at_all():
    pools = {("mon", 2): [[tube_at("A1")]], ("tue", 1): [[tube_at("B1", "R2")]]}
    assert transfer_rows(GWL, pools) == [("R1", 1), ("PL1", 1), ("R2", 2), ("PL1", 2)]
    assert render(stage_of(pools, transfer_volume=5), GWL).startswith(b"C;screener stage 1, 2\r\n")
    with pytest.raises(ScreenerError, match="both have a tube a"):
        transfer_rows(CSV, pools, transfer_columns={"sample_id": "Tube", "well": "Well"})


@pytest.mark.parametrize(
    "path, good, bad", [(GWL, 0.1, 0.0004), (GWL, 950, 951), (CSV, 0.1, 0.05), (CSV, 5000, 1e300)]
)
def test_volumes_are_bounded(path, good, bad):
    assert transfer_rows(path, [[tube_at("A1")]], transfer_volume=good)
    with pytest.raises(ScreenerError, match="is outside"):
        transfer_rows(path, [[tube_at("A1")]], transfer_volume=bad)


def test_a_well_may_be_filled_to_the_brim_and_a_tube_emptied_only_once():
    assert transfer_rows(GWL, [racked(3)], transfer_volume=1.1, well_capacity=3.3)
    with pytest.raises(ScreenerError, match="would give 100 µL and holds 80"):
        transfer_rows(GWL, [[tube_at("A1")], [tube_at("A1")]], tube_volume=80)


def test_constant_columns_keep_their_place():
    columns = {"Type": {"constant": "Tubes 24"}, "well": "To", "source_rack": {"constant": "-1"}}
    assert transfer_rows(CSV, [[Sample("a", 0.1)]], transfer_columns=columns) == [
        ["Type", "To", "source_rack"],
        ["Tubes 24", "A1", "-1"],
    ]


@pytest.mark.parametrize("name", ["007", "Kühl 1", "a,b", 'a"b', "'a", "-5", "R&D"])
def test_names_reach_the_robot_unchanged(name):
    assert transfer_rows(CSV, [[tube_at("A1", name, name)]])[1][:3] == [name, "A1", name]
    assert transfer_rows(GWL, [[tube_at("A1", name)]])[0] == (name, 1)


@pytest.mark.parametrize("name", ["=1+1", "+49", "-a", "@x", "'=a", "a\nb", "a\x1b"])
def test_an_unsafe_name_is_refused_only_where_it_would_be_written(name):
    for tube in tube_at("A1", rack=name), tube_at("A1", name=name):
        with pytest.raises(ScreenerError, match="must match it exactly"):
            transfer_rows(CSV, [[tube]])
        assert transfer_rows(CSV, [[tube]], transfer_columns={"source_position": "From"})[1] == [
            "A1"
        ]
    for columns in {"well": name}, {"Type": {"constant": name}}:
        with pytest.raises(ScreenerError, match="must match it exactly"):
            transfer_rows(CSV, [[tube_at("A1")]], transfer_columns=columns)


@pytest.mark.parametrize("rack", ["", "R;1", "R" * 33, "Штатив", "R\r\nW", "pl1"])
def test_a_rack_name_that_a_tecan_would_misread_is_refused(rack):
    with pytest.raises(ScreenerError, match="rack name"):
        transfer_rows(GWL, [[tube_at("A1", rack)]])
