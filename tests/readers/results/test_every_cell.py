"""Cells outside the plain rows of a table never lead to a negative. All files are synthetic."""

import pytest

from results_files import PCR, judge_file, letters, workbook
from screener import ScreenerError, Settings, inspect_file

HEADER = "Well,Sample Name,Target Name,CT"
RUN = f"{HEADER}\nA1,T1HD,V,Undetermined\nB1,T2RT,V,Undetermined\n"
MAPPED = PCR | {"result_columns": {"test": "Name", "ct": "Cycle"}}


def hide(sheets):
    sheets["Other"].hide()


@pytest.mark.parametrize(
    "row, problem",
    [
        (",,V,25", "names no test"),
        ("B1,,V,#N/A", "names no test"),
        ('B1,"""",V,25', "names no test"),
        ("C1,,V,25", "'other_wells'"),
        ("C1,T2RT again,V,25", "may mean T2RT"),
    ],
)
def test_a_row_that_may_be_of_a_test_stops_the_file(row, problem):
    with pytest.raises(ScreenerError, match=f"row 4 is not negative.*{problem}"):
        letters(RUN + row)


def test_other_wells_do_not_stop_the_file():
    assert letters(RUN + "C1,,V,Undetermined\nD1,Standard,V,25\nE1,,IC,25\n") == "nn"
    assert letters(RUN + "C1,,V,25\n", PCR | {"other_wells": ["C01"]}) == "nn"
    assert letters(RUN + "C1,,V,25\n", by_well=True) == "nnp"


@pytest.mark.parametrize("change", [None, hide])
@pytest.mark.parametrize("other", ["T2RT,pos", "T2RT,failed", "Pool,Ct\nT1HD,39\nT2RT,25"])
def test_another_sheet_stops_a_negative_until_it_is_passed(other, change):
    path = workbook({"Run": RUN, "Other": other}, change)
    assert letters(path) == "ni"
    assert "\"sheet Other\" under 'pass_flags'" in " ".join(judge_file(path)[1])
    assert letters(path, PCR | {"pass_flags": ["sheet Other"]}) == "nn"


def test_a_hidden_export_gives_no_result_and_may_hide_no_positive():
    path = workbook({"Run": RUN, "Other": f"{HEADER}\nC1,T3DP,V,Undetermined"}, hide)
    assert letters(path) == "nn" and "hidden sheet" in judge_file(path)[1][0]
    with pytest.raises(ScreenerError, match="row 2 of the hidden sheet Other is positive"):
        letters(workbook({"Run": RUN, "Other": f"{HEADER}\nB1,,V,25"}, hide), by_well=True)


def test_hidden_rows_and_columns_are_read_and_named():
    def change(sheets):
        sheets["Run"].set_row(2, options={"hidden": True})
        sheets["Run"].set_column(3, 3, options={"hidden": True})

    verdicts, [note] = judge_file(workbook({"Run": RUN}, change))
    assert len(verdicts) == 2 and "row 3, column D" in note


def test_a_merged_negative_counts_only_for_its_first_row_unless_it_is_passed():
    path = workbook(
        {"Run": RUN.removesuffix(",Undetermined\n")},
        lambda sheets: sheets["Run"].merge_range("D2:D3", "Undetermined"),
    )
    assert letters(path) == "ni"
    assert letters(path, PCR | {"pass_flags": ["merged cells"]}) == "nn"


def test_rows_after_the_table_and_in_a_second_one():
    assert letters(RUN + "[Repeats]\nT2RT,positive\n") == "ni"
    text = "Name,Cycle,Note\nT1HD,Undet,\nT3DP,Undet,\nPool,Before,Now\nT2RT,Undet,25\n"
    assert letters(text, MAPPED) == "nni"


@pytest.mark.parametrize("heading", ["status", "Result status"])
def test_only_a_final_status_clears(heading):
    words = ["final", "", "Approved", "preliminary", "pending", "to be redone"]
    rows = "".join(f"T{n}HD,neg,{word}\n" for n, word in enumerate(words))
    assert letters(f"test_id,result,{heading}\n{rows}") == "nnniii"


def test_a_count_of_errors():
    rows = ["0 Error(s)", "0 errors", "no errors", "10 Error(s)", "2 errors", "Channel 0 error"]
    text = "".join(f"T{n}HD,Undet,{log}\n" for n, log in enumerate(rows))
    assert letters(f"Name,Cycle,Log\n{text}", MAPPED) == "nnniii"


@pytest.mark.parametrize(
    "heading, cells, cutoff",
    [("S/CO", ["45"], 37), ("Signal", ["0.2", "45", "3"], 37), ("Signal", ["2.7"], 1.1)],
)
def test_numbers_that_cannot_be_cts_are_refused(heading, cells, cutoff):
    config = {"assay": {"ct_cutoff": cutoff}, "result_columns": {"test": "Name", "ct": heading}}
    text = "".join(f"T{n}HD,{cell}\n" for n, cell in enumerate(cells))
    with pytest.raises(ScreenerError, match="'positive_at'"):
        letters(f"Name,{heading}\n{text}", config)


def test_a_remedy_is_named_only_if_it_would_lift_the_result():
    config = {"assay": PCR["assay"] | {"internal_control": "IC", "internal_control_cutoff": 33}}
    rows = [("T1HD", "Y", 25), ("T2RT", "N", 35), ("T3DP", "Y", "Undetermined")]
    text = f"{HEADER},NOISE\n" + "".join(
        f",{name},V,Undetermined,{noise}\n,{name},IC,{ct},N\n" for name, noise, ct in rows
    )
    first, second = judge_file(text, config)[1]
    assert first.startswith("Invalid: T1HD.") and '"NOISE = Y"' in first
    assert second.startswith("Invalid: T2RT.") and "'internal_control_cutoff'" in second
    settings = Settings().updated(config | {"pass_flags": ["SPIKE"]})
    assert inspect_file("run.csv", settings).config_lines == ['pass_flags: ["SPIKE", "NOISE = Y"]']


def test_only_its_own_word_lifts_an_unclear_positive():
    text = f"{HEADER},Amp Status\nA1,T1HD,V,25,Inconclusive\nB1,T2RT,V,25,No Amp\n"
    assert letters(text, PCR | {"pass_flags": ["Amp Status = Inconclusive"]}) == "pi"
    assert letters(text, PCR | {"pass_flags": ["Amp Status"]}) == "ip"


def test_a_control_without_a_name_does_not_stop_the_file():
    assert letters("Target,Content,Sample,Cq\nV,Unkn,T1HD,NaN\nV,NTC,,35\n") == "n"


def test_a_sheet_of_curves_stops_no_negative():
    curves = "Method,Ct\nWell,Cycle,Sample,Rn\n1,20,T1HD,0.5"
    assert letters(workbook({"Run": RUN, "Curves": curves})) == "nn"


@pytest.mark.parametrize(
    "cell, config",
    [("NG", {"analytes": ["CT", "NG"]}), ("<30", PCR), ("OVRFLW", {"assay": {"positive_at": 1}})],
)
def test_a_hidden_worklist_may_give_its_positive_in_any_form(cell, config):
    visible = "test_id,result\nT1HD,neg\nT2RT,neg"
    sheets = {"Run": visible, "Other": f"test_id,result\nT1HD,neg\nT2RT,{cell}"}
    assert letters(workbook(sheets, hide), config) == "ni"
