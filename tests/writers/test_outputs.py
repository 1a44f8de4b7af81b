"""Tests of worklists, robots' transfer lists and exports."""

import csv
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from screener import Sample, ScreenerError
from screener.domain.ids import new_test_id
from screener.writers.bench.worklists import render
from stages import racked, scattered, stage_of
from support import calls, finish, samples_with, start

TUBES = [Sample("a", 0.01, "R1", "B1"), Sample("b", 0.01, "R2", "A2")]
AWKWARD = ["=1+1", "+49", "@x", "-a", "007", "[red]x[/]", "<b>", "x'); DROP TABLE tests;--", "../ü"]


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def test_a_filled_in_worklist_can_be_recorded(paper, cli):
    cli("next-stage", "-o", "list.csv")
    assert [row["result"] for row in rows("list.csv")] == ["", "", ""]
    text = Path("list.csv").read_text().replace("S6,", "S6,Negative").replace("S9,", "S9,POS")
    Path("list.csv").write_text(text.replace(",", ";"), encoding="utf-16")
    assert "not recorded yet" in cli("next-stage", "-o", "list.csv", code=1).text
    assert "Recorded 2 results: 1 positive, 1 negative" in cli("record", "--file", "list.csv").text
    assert calls(paper)["S10"] == "pending"


def worklist_of(stage):
    return list(csv.reader(render(stage, Path("list.csv")).decode().splitlines()))


def test_the_usual_worklist_has_six_columns():
    header, line = worklist_of(stage_of([TUBES]))
    assert header == ["test_id", "plate", "well", "pool_size", "samples", "result"]
    assert line[1:] == ["PL1", "A1", "2", "a b", ""]


def test_a_shared_worklist_gives_positions_and_batches_after_the_result():
    pools = {("mon", 2): [TUBES[::-1]], ("tue", 1): [[TUBES[0], Sample("c", 0.1)]]}
    assert [line[4:] for line in worklist_of(stage_of(pools, controls=True))] == [
        ["samples", "result", "positions", "batch", ""],
        ["b a", "", "R2 A2 | R1 B1", "mon", ""],
        ["a c", "", "R1 B1 | ?", "tue", ""],
        ["negative control", "", "", "", ""],
        ["positive control", "", "", "", ""],
    ]


@pytest.mark.parametrize("order, wells", [("pool", "A1 B1 C1"), ("rack", "C1 B1 A1")])
def test_a_worklist_follows_the_sheets_order(order, wells):
    stage = stage_of(scattered(racked(9), 3)[::-1], sheet_order=order)
    assert [line[2] for line in worklist_of(stage)[1:]] == wells.split()


def test_a_worklist_with_positions_can_be_filled_in_by_name(lab):
    batch = start(lab, TUBES, sheet_order="rack")
    batch.next_stage("list.csv")
    (line,) = rows("list.csv")
    with Path("list.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(line))
        writer.writeheader()
        writer.writerow(line | {"result": "neg"})
    lab.record(files=["list.csv"])
    assert calls(batch) == {"a": "negative", "b": "negative"}


def test_a_positive_appended_to_a_line_is_never_lost(lab, write):
    batch = start(lab, TUBES)
    batch.next_stage("list.csv")
    header, line = Path("list.csv").read_text().splitlines()
    lab.record(files=[write("list.csv", f"{header}\n{line}pos\n")], rest="neg")
    assert calls(batch) == {"a": "pending", "b": "pending"}


@pytest.mark.parametrize("size, second_plate_starts", [(96, 94), (384, 382)])
def test_tests_fill_plates_down_the_columns_and_stay_put(lab, size, second_plate_starts):
    batch = start(lab, samples_with([0.5] * 400), plate_size=size, controls=True)
    stage = batch.next_stage()
    places = [(test.plate, test.well) for test in stage.tests]
    assert places[:2] == [("PL1", "A1"), ("PL1", "B1")]
    assert places[second_plate_starts] == ("PL2", "A1")
    assert sum(map(len, stage.plates().values())) == 400 + 2 * len(stage.plates())
    batch.withdraw("S1", "lost")
    assert batch.next_stage().tests == stage.tests[1:]


def test_one_mistyped_digit_never_gives_another_tests_id():
    ids = {new_test_id(number, "ab" * 32) for number in range(1, 3000)}
    for test in ids:
        for place in range(1, len(test) - 2):
            typos = {test[:place] + digit + test[place + 1 :] for digit in "0123456789"}
            assert typos & ids == {test}


def test_the_tecan_list(lab):
    start(lab, TUBES, transfer_volume=12.5).next_stage("robot.gwl")
    assert Path("robot.gwl").read_bytes().split(b"\r\n")[1:] == [
        b"A;R1;;;2;;12.5;;;;",
        b"D;PL1;;;1;;12.5;;;;",
        b"W;",
        b"A;R2;;;9;;12.5;;;;",
        b"D;PL1;;;1;;12.5;;;;",
        b"W;",
        b"",
    ]


def test_the_transfer_list_takes_the_sites_headings(lab):
    headings = {"source_position": "Von", "well": "Nach", "volume": "µL"}
    start(lab, TUBES, transfer_columns=headings).next_stage(transfers="t.csv", transfer_volume=50)
    assert Path("t.csv").read_bytes() == "Von,Nach,µL\r\nB1,A1,50\r\nA2,A1,50\r\n".encode()


@pytest.mark.parametrize(
    "tubes, settings, message",
    [
        (TUBES, {}, "needs the volume"),
        (TUBES, {"transfer_volume": 150, "well_capacity": 200}, "would get 300"),
        ([Sample("a", 0.1)], {"transfer_volume": 5}, "no rack position"),
        ([Sample("a", 0.1, "R;1", "A1")], {"transfer_volume": 5}, "rack name"),
    ],
)
def test_a_list_that_cannot_be_right_issues_and_writes_nothing(lab, tubes, settings, message):
    batch = start(lab, tubes, **settings)
    with pytest.raises(ScreenerError, match=message):
        batch.next_stage("list.csv", "robot.gwl")
    assert batch.status().stage == 0
    assert [path.name for path in Path().iterdir()] == ["screener.db"]


def test_users_text_stays_text(lab, cli):
    batch = start(
        lab, [Sample(name, 0.01) for name in AWKWARD], "=[bold]x", pooled_negative_note="@n"
    )
    shown = cli("next-stage").text
    assert all(name in shown for name in AWKWARD)
    cli("withdraw", "<b>", "--reason", "=cmd|\x1b[2J\nx")
    assert "=cmd|\\x1b[2J\\nx" in cli("explain", "<b>").text
    finish(lab, batch)
    for name in "results.csv", "audit.csv", "results.xlsx", "audit.xlsx":
        batch.export(name.split(".")[0], name)
    for name in "results.csv", "audit.csv":
        cells = [cell for row in rows(name) for cell in row.values() if cell]
        assert not [cell for cell in cells if cell[0] in "=+-@"]
    header, *cells = CalamineWorkbook.from_path("results.xlsx").get_sheet_by_index(0).to_python()
    found = {row[0]: dict(zip(header, row, strict=True)) for row in cells}
    assert found.keys() == set(AWKWARD) == calls(batch).keys()
    # The withdrawn tube may be in the pool, so it counts towards the size.
    assert (found["007"]["pool_size"], found["007"]["note"]) == (9, "@n")
    for name in "results.xlsx", "audit.xlsx":
        assert b"<f>" not in zipfile.ZipFile(name).read("xl/worksheets/sheet1.xml")
    assert lab.verify("audit.csv").ok


def test_an_export_never_overwrites_a_database(paper, cli):
    assert (
        "is a screener database"
        in cli("export", "results", "-o", "screener.db", "--format", "csv", code=1).text
    )
