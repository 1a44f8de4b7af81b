"""Test assays that give a number, and an analyser's own words. All files are synthetic."""

import pytest

from results_files import judge_file, letters, workbook
from screener import Assay, ScreenerError, Settings
from screener.assay.reading import MeasuredCt, MeasuredValue, Reading, ResultInWords
from screener.assay.signal import shows_signal
from screener.panel import Result
from shapes import SHAPES
from support import finish, samples_with, start

COLUMNS = {"result_columns": {"test": "Sample", "value": "Signal"}}
ELISA = COLUMNS | {"assay": {"positive_at": 1.1, "negative_below": 0.9, "pool_positive_at": 0.5}}
LOAD = COLUMNS | {"assay": {"positive_at": 1000}}


def table(*cells):
    return "Sample;Signal\n" + "".join(f"T{n}HD;{cell}\n" for n, cell in enumerate(cells, 1))


def test_the_limits_for_single_tests_pools_and_controls():
    text = table("-0.01", "0.49", "0.5", "0.89", "0.9", "1.09", "1.1", "-9")
    assert letters(text, ELISA, pooled=False) == "nnnniipi"
    assert letters(text, ELISA, pooled=True) == "nnpppppi"
    assert letters(text, ELISA, pooled=False, control=Result.NEGATIVE) == "nnpppppi"
    assert letters(text, ELISA, pooled=False, control=Result.POSITIVE) == "nnnniipi"


@pytest.mark.parametrize(
    "cell, result, stored",
    [
        ("<40", "n", "<40"),
        ("< 1000", "n", "< 1000"),
        ("<=1000", "i", "<=1000"),
        ("<2000", "i", "<2000"),
        (">10000000", "p", ">10000000"),
        (">500", "i", ">500"),
        ("OVRFLW", "p", "OVRFLW"),
        ("Target not detected", "n", "Target not detected"),
        ("1.2E+03", "p", 1200),
        ("1,200E+03", "p", 1200),
        ("12 500", "p", 12500),
        ("1.234.567", "p", 1234567),
        ("1,234.5", "p", 1234.5),
        ("800 cp/mL", "n", 800),
        ("1,130", "i", "1,130"),
        ("1.130", "i", "1.130"),
        ("3.5 Log", "i", None),
        ("2 x 10^4", "i", None),
        ("Detected", "i", None),
        ("#N/A", "i", None),
        ("1.2.3", "i", None),
    ],
)
def test_a_cell_settles_the_result_or_is_invalid(cell, result, stored):
    verdict = judge_file(table(cell, "20", "5000"), LOAD)[0]["T1HD"]
    assert verdict.result[0] == result and not verdict.ct
    assert verdict.values == ({"value": [stored]} if stored else {})


def test_other_cells_show_the_decimal_mark():
    assert letters(table("1,130", "0,5"), LOAD) == "nn"
    assert letters(table("1,130", "0.5"), LOAD) == "pn"
    assert letters(table("1,130", "1,200,000"), LOAD) == "pp"
    assert letters(table("1,130", "0.5", "0,5"), LOAD) == "inn"
    assert letters(table("1,130"), ELISA) == "p"  # It is positive either way.
    assert letters(workbook({"Run": "Sample,Signal\nT1HD,1.131"}), LOAD) == "n"


def test_a_unit_must_be_that_of_the_config():
    config = COLUMNS | {"assay": {"positive_at": 1000, "unit": "copies/mL"}}
    assert letters(table("800 cps/ml", "800 IU/mL", "800"), config) == "nin"


def test_limits_by_target_with_an_internal_control():
    config = {
        "analytes": ["HIV", "HBV"],
        "assay": {"positive_at": {"HIV": 1, "HBV": 5, "IC": 2}, "internal_control": "IC"},
        "result_columns": {"test": "Sample", "value": ["HIV", "HBV", "IC"]},
    }
    verdicts, _ = judge_file("Sample,HIV,HBV,IC\nT1HD,3,3,2.5\nT2HD,0.1,0.1,1.5\n", config)
    assert verdicts["T1HD"].panel == {"HIV": "positive", "HBV": "negative"}
    assert verdicts["T1HD"].values == {"HIV": [3], "HBV": [3], "IC": [2.5]}
    assert "internal control failed" in verdicts["T2HD"].reason


def test_a_value_beside_words_can_contradict_a_negative():
    config = LOAD | {"result_columns": {"test": "Sample", "value": "Signal", "result": "Says"}}
    text = "Sample,Signal,Says\nT1HD,5,neg\nT2HD,5000,neg\nT3HD,5000,pos\nT4HD,odd,neg\n"
    assert letters(text, config) == "nipi"


def test_a_worklist_takes_values():
    text = "test_id,result,value\nT1HD,1200,\nT2HD,,<40\nT3HD,neg,1200\nT4HD,pos,\nT5HD,,\n"
    assert letters(text, LOAD) == "pnip"
    with pytest.raises(ScreenerError, match="'high' is neither a result nor a value"):
        letters("test_id,result\nT1HD,high\n", LOAD)


def test_the_limits_replace_the_verdict_of_a_viral_load_analyser():
    text = SHAPES["cobas-taqman"].text([("T1HD", "", {"V": True}), ("T2HD", "", {"V": False})])
    assert letters(text, {"assay": {"positive_at": 1000}}) == "pn"
    assert letters(text, {"assay": {"positive_at": 2000}}) == "nn"


def test_a_value_is_never_judged_as_a_ct_nor_a_ct_as_a_value():
    with pytest.raises(ScreenerError, match="'positive_at' under 'assay:'"):
        letters(table("25"), COLUMNS | {"assay": {"ct_cutoff": 37}})
    with pytest.raises(ScreenerError, match="as 'value' instead of 'ct'"):
        letters(table("25"), LOAD | {"result_columns": {"test": "Sample", "ct": "Signal"}})


@pytest.mark.parametrize(
    "assay, problem",
    [
        ({"negative_below": 1}, "give positive_at as well"),
        ({"positive_at": 1, "negative_below": 2}, "it is above positive_at"),
        ({"positive_at": 1, "ct_cutoff": 37}, "either cut-offs for Cts or limits"),
        ({"targets": ["A", "B"], "positive_at": {"A": 1}}, "give a limit for B too"),
        ({"targets": ["A"], "positive_at": {"C": 1}}, "no target has this name"),
        ({"words": {"positive": "High", "negative": "high"}}, "would read the same"),
    ],
)
def test_limits_that_make_no_sense_are_refused(assay, problem):
    with pytest.raises(ScreenerError, match=problem):
        Settings().updated({"assay": assay})


def test_an_analysers_words_are_kept_unless_they_are_bare_or_did_not_count():
    def words(text):
        return [each.instrument_result for each in judge_file(text, {})[0].values()]

    record = "RESULT TABLE\nSample ID,{}\nTest Result,{}\nStatus,{}\n".format
    text = record("T1HD", "MTB DETECTED LOW|Rif Resistance  DETECTED|", "Done")
    text += record("T2HD", "MTB NOT DETECTED", "Aborted") + record("T3HD", "NO RESULT", "Done")
    assert words(text) == ["MTB DETECTED LOW; Rif Resistance DETECTED", "", "NO RESULT"]
    assert words(SHAPES["panther"].text([("T1HD", "", {"V": True})])) == [""]
    assert words("test_id,result\nT1HD,trace\nT2HD,pos\n") == ["MTB TRACE DETECTED", ""]


def test_which_rows_show_a_signal():
    pcr = Settings(
        assay=Assay(targets=["V"], ct_cutoff=36, pool_ct_cutoff=38, internal_control="IC")
    )
    rows = [("V", 38), ("", 20), ("V", 38.5), ("V", None), ("IC", 20), ("other", 20)]
    found = [shows_signal(Reading(2, target=t, value=MeasuredCt(ct)), pcr) for t, ct in rows]
    assert found == [True, True, False, False, False, False]
    assert shows_signal(Reading(2, value=ResultInWords(Result.POSITIVE)), Settings())
    values = [Reading(2, value=MeasuredValue(x, x, x)) for x in (0.4, 0.5)]
    assert [shows_signal(row, Settings().updated(ELISA)) for row in values] == [False, True]


def test_a_unit_or_a_sign_in_a_column_of_its_own_counts():
    rows = "T1HD,,800,cp/mL\nT2HD,,4.5,log cp/mL\nT3HD,>,500,\nT4HD,<,40,\nT5HD,,TND,log\n"
    assert letters(f"Sample,Sign,Signal,Unit\n{rows}", LOAD) == "niinn"


def test_a_well_may_be_given_by_its_row_and_its_column():
    config = LOAD | {"result_columns": {"well": "Well Row", "value": "Signal"}}
    verdicts, _ = judge_file("Well Row;Well Col;Signal\nA;1;5\nB;12;5000\n", config, by_well=True)
    assert {well: each.result[0] for well, each in verdicts.items()} == {"A1": "n", "B12": "p"}


def test_the_report_and_explain_give_the_limits_the_unit_and_the_labs_words(lab):
    assay = Assay(positive_at=1000, unit="copies/mL", words={"negative": "below 1000"})
    batch = start(lab, samples_with([0.1]), assay=assay)
    finish(lab, batch)
    report, steps = batch.export("report").decode(), " ".join(batch.explain("S1").steps)
    assert "at least 1000 copies/mL" in report and "below 1000" in report
    assert "copies/mL" in steps and "below 1000" in steps
