"""Files that hold a sign that they would give a wrong call. All are synthetic."""

import pytest

from results_files import workbook
from screener import Sample, ScreenerError
from support import calls, start

ASSAY = {"targets": ["N1"], "ct_cutoff": 37}


@pytest.fixture
def singles(lab):
    """The tests of S01 and S02, in A1 and B1 of PL2. PL1 is finished."""
    start(lab, [Sample("X", 0.5)], "earlier").next_stage()
    lab.record(plate="PL1", rest="neg")
    batch = start(lab, [Sample("S01", 0.5), Sample("S02", 0.5)], "today", assay=ASSAY)
    return [test.id for test in batch.next_stage().tests]


def table(names=("", ""), plate="PL2"):
    rows = [f"A1,{names[0]},N1,Undetermined,{plate}", f"B1,{names[1]},N1,24.1,{plate}"]
    return "\n".join(["Well,Sample Name,Target Name,CT,Plate ID", *rows, ""])


@pytest.mark.parametrize(
    "text, sheet, kinds",
    [
        (table(("S01", "S02")), None, []),
        (table(("S02", "S01")), None, ["other_layout"]),
        (table(("S02 S09", "S01 S08")), None, ["other_layout"]),
        (table(("S01/S02", "")), None, ["other_layout"]),
        (table(("S01-x", "run 3 S02")), None, []),
        (table(("X", "")), None, ["other_layout"]),
        (table(("Sample 1", "B1")), None, []),
        (table() + "C1,X,N1,Undetermined,PL2\n", None, []),
        (table() + "A1,,N1,Undetermined,PL1\n", None, ["other_plate"]),
        (table(plate="PL1"), None, ["other_plate"]),
        (table(), "PL2", []),
        (table(), "PL1", ["other_plate"]),
    ],
)
def test_a_file_that_contradicts_its_plate_is_doubted(lab, write, singles, text, sheet, kinds):
    path = workbook({sheet: text}) if sheet else write("run.csv", text)
    lab.record(files=[path], plate="PL2")
    assert [check.kind for check in lab.release().checks] == kinds


@pytest.mark.parametrize(
    "heading, cell",
    [
        ("Cq", "24.1"),
        ("Cq", "24.1/24.3"),
        ("comment", "weak pos"),
        ("comment", "N1 detected"),
        ("comment", "trace"),
    ],
)
def test_the_rest_does_not_fill_a_line_that_shows_a_positive(lab, write, singles, heading, cell):
    text = f"test_id,result,{heading}\n{singles[0]},neg,\n{singles[1]},,{cell}\n"
    with pytest.raises(ScreenerError, match="cannot be one of the rest"):
        lab.record(files=[write("w.csv", text)], rest="neg")


def test_a_positive_repeat_of_a_test_that_the_file_does_not_hold_refuses_it(lab, write, singles):
    lab.record({singles[1]: "neg"})
    with pytest.raises(ScreenerError, match=f"may mean {singles[1]}"):
        lab.record(files=[write("run.csv", table((singles[0], f"{singles[1]} repeat")))])


def test_the_hint_for_a_correction_keeps_the_analysers_words(lab, singles):
    lab.record({singles[0]: "inv"})
    with pytest.raises(ScreenerError) as refusal:
        lab.record({singles[0]: "low, rif+"})
    [hint] = refusal.value.hints
    lab.correct(dict([hint.words[1].split("=")]), "the repeat")
    assert "Rif Resistance DETECTED" in calls(lab.batch("today"), "instrument_result")["S01"]


def test_a_test_id_within_a_name_must_be_that_of_its_well(lab, write, singles):
    path = write("run.csv", table([f"{test}_x" for test in reversed(singles)]))
    assert lab.record(files=[path], plate="PL2")[0].file_doubts


GRIDS = {"assay": {"positive_at": 1.1}, "result_columns": {"well": "Well", "value": "S/CO"}}


def doubts_about_grid(lab, write, other_grid):
    text = f"S/CO\n,1,2\nA,5.2,\nB,0.1,\n\nOther\n,1,2\n{other_grid}"
    return lab.record(files=[write("run.csv", text)], plate="PL1", dry_run=True)[0].file_doubts


@pytest.mark.parametrize(
    "one, two", [("S01", "S02"), ("P001", "P002"), ("10231", "10232"), ("24-1001", "24-1002")]
)
@pytest.mark.parametrize("layout", ["A,{},-\nB,{},-\n", "A,{}-R,\nB,{} rpt,\n"])
def test_a_grids_map_of_samples_must_fit_the_plate(lab, write, one, two, layout):
    start(lab, [Sample(one, 0.5), Sample(two, 0.5)], **GRIDS).next_stage()
    assert doubts_about_grid(lab, write, layout.format(one, two)) == []
    [doubt] = doubts_about_grid(lab, write, layout.format(two, one))
    assert two in doubt and "in A1" in doubt


@pytest.mark.parametrize(
    "other_grid, is_doubted",
    [
        ("A,PC,SPL1\nB,NC,SPL2\n", True),
        ("A,POS,SPL1\nB,NEG,SPL2\n", True),
        ("A,CTL1,,Well ID\n,PC,,Name\nB,CTL2,,Well ID\n,NC,,Name\n", True),
        ("A,SPL1,NC\nB,SPL2,PC\n", False),
        ("A,pos.,Empty\nB,neg.,Empty\n", False),
        ("A,POS 2+,NC1\nB,NEG,PC1\n", False),
        ("A,POS,N/A\nB,NR,---\n", False),
        ("A,2.401,\nB,0.050,\n", False),
    ],
)
def test_a_control_in_a_pools_well_is_told_from_a_result(lab, write, other_grid, is_doubted):
    start(lab, [Sample("S01", 0.5), Sample("S02", 0.5)], **GRIDS).next_stage()
    assert bool(doubts_about_grid(lab, write, other_grid)) is is_doubted


def statuses_beside(lab, write, heading, cell):
    """Type two negatives. Under this heading, the first has the cell, and the second has 27."""
    assay = ASSAY | {"internal_control": "GAPDH"}
    batch = start(lab, [Sample("S01", 0.5), Sample("S02", 0.5)], assay=assay)
    one, two = batch.next_stage().tests
    text = f"test_id,result,{heading}\n{one.id},neg,{cell}\n{two.id},neg,27\n"
    lab.record(files=[write("w.csv", text)])
    return list(calls(batch).values())


@pytest.mark.parametrize("heading", ["IC Ct", "Ct (GAPDH)"])
@pytest.mark.parametrize("cell", ["Undetermined", "No Ct", "41.2", "N/A", "0.0", ">40"])
def test_a_failed_internal_control_stops_a_typed_negative(lab, write, heading, cell):
    assert statuses_beside(lab, write, heading, cell) == ["pending", "negative"]


def test_the_rest_does_not_fill_the_only_line_if_its_comment_is_positive(lab, write, singles):
    with pytest.raises(ScreenerError, match="cannot be one of the rest"):
        lab.record(
            files=[write("w.csv", f"test_id,result,comment\n{singles[0]},,pos\n")], rest="neg"
        )


@pytest.mark.parametrize("cell", ["", "38.5", "Undetermined", ">40", "not detected", "0", "N/A"])
def test_a_further_column_without_an_early_ct_leaves_a_negative_alone(lab, write, singles, cell):
    text = f"test_id,pool_size,result,Cq,Pool Ct\n{singles[0]},1,neg,{cell},24\n"
    lab.record(files=[write("w.csv", text)])
    assert calls(lab.batch("today"))["S01"] == "negative"


def test_a_table_by_target_reads_its_cts_under_cq_too(lab, write, singles):
    lab.record(files=[write("w.csv", f"test_id,target,result,Cq\n{singles[0]},N1,neg,24.1\n")])
    assert calls(lab.batch("today"))["S01"] == "pending"
