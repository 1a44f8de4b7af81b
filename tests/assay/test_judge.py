"""Judge the readings of one test, given as plain values."""

import pytest

from screener import Assay, ScreenerError
from screener.assay.judge import judge_test
from screener.assay.reading import (
    MeasuredCt,
    NoValue,
    Reading,
    ResultInWords,
    ResultOrigin,
    Severity,
    cell_flag,
)
from screener.panel import Result

ASSAY = Assay(targets=["V"], ct_cutoff=36, pool_ct_cutoff=38)
WITH_CONTROL = Assay(targets=["V"], ct_cutoff=36, internal_control="IC")
TWO_ANALYTES = {"CT": ["CT"], "NG": ["NG"]}


def measured(target, ct, *flags):
    return Reading(1, target=target, value=MeasuredCt(ct), flags=flags)


def in_words(word, target="", **fields):
    return Reading(1, target=target, value=ResultInWords(Result(word)), **fields)


def judged(*readings, assay=ASSAY, pooled=False, **options):
    return judge_test(readings, assay, pooled=pooled, **options)


@pytest.mark.parametrize(
    "ct, alone, in_a_pool",
    [
        (36, "positive", "positive"),
        (36.1, "negative", "positive"),
        (38, "negative", "positive"),
        (38.1, "negative", "negative"),
        (None, "negative", "negative"),
    ],
)
def test_a_ct_is_judged_by_the_cut_off_for_a_sample_or_a_pool(ct, alone, in_a_pool):
    assert judged(measured("V", ct)).result == alone
    assert judged(measured("V", ct), pooled=True).result == in_a_pool


def test_a_negative_control_is_judged_by_the_higher_cut_off():
    assert judged(measured("V", 37), control=Result.NEGATIVE).result == "positive"


@pytest.mark.parametrize(
    "severity, with_ct, without_ct",
    [
        (Severity.INVALIDATES_ROW, "invalid", "invalid"),
        (Severity.BLOCKS_NEGATIVE, "positive", "invalid"),
        (Severity.TARGET_PRESENT, "positive", "invalid"),
        (Severity.SOMETHING_PRESENT, "positive", "invalid"),
        (Severity.TARGET_ABSENT, "invalid", "negative"),
        (Severity.ROUTINE, "positive", "negative"),
    ],
)
def test_each_kind_of_flag_has_its_effect(severity, with_ct, without_ct):
    flag = cell_flag("QC", "x", severity)
    assert judged(measured("V", 25, flag)).result == with_ct
    assert judged(measured("V", None, flag)).result == without_ct


def test_the_latest_reason_to_invalidate_a_row_is_given():
    reading = measured("V", 25).invalidated("first", not_understood=True).invalidated("second")
    verdict = judged(reading)
    assert (verdict.reason, verdict.not_understood) == ("V: second", False)


@pytest.mark.parametrize("unexpected", [False, True])
def test_an_empty_cell_is_invalid(unexpected):
    verdict = judged(Reading(1, target="V", value=NoValue(unexpected)))
    assert (verdict.result, verdict.reason) == ("invalid", "V: no value")
    assert verdict.not_understood == unexpected


def test_replicates_must_agree():
    assert judged(measured("V", 25), measured("V", None)).reason == "V: replicates disagree"
    assert judged(measured("V", None), measured("v", 39)).result == "negative"


@pytest.mark.parametrize(
    "control_rows, result",
    [
        ([measured("IC", 30)], "negative"),
        ([measured("IC", 37)], "invalid"),
        ([measured("IC", None)], "invalid"),
        ([measured("IC", 30, cell_flag("NOISE", "Y"))], "invalid"),
        ([], "invalid"),
    ],
)
def test_only_a_negative_needs_the_internal_control(control_rows, result):
    assert judged(measured("V", None), *control_rows, assay=WITH_CONTROL).result == result
    assert judged(measured("V", 25), *control_rows, assay=WITH_CONTROL).result == "positive"


def test_an_analyser_has_checked_its_own_internal_control():
    from_analyser = in_words("negative", "V", origin=ResultOrigin.ANALYSER)
    assert judged(from_analyser, assay=WITH_CONTROL).result == "negative"
    assert judged(in_words("negative", "V"), assay=WITH_CONTROL).result == "invalid"


def test_a_ct_within_the_cut_off_contradicts_a_negative_in_words():
    assert judged(in_words("negative", supporting_ct=25)).result == "invalid"
    assert judged(in_words("negative", other_cts={"V": 25})).result == "invalid"
    assert judged(in_words("negative", supporting_ct=39)).result == "negative"


def test_a_positive_row_of_no_named_target_stops_a_negative():
    verdict = judged(measured("V", None), measured("", 25))
    assert verdict.reason == "row 1 is positive, for no named target"


def test_each_analyte_has_its_own_result():
    rows = measured("CT", 25), measured("NG", None)
    assert judged(*rows, targets=TWO_ANALYTES).panel == {"CT": "positive", "NG": "negative"}
    as_control = judged(*rows, targets=TWO_ANALYTES, control=Result.POSITIVE)
    assert as_control.panel == {"CT": "invalid", "NG": "invalid"}


def test_cts_need_a_cut_off_and_several_targets_need_names():
    with pytest.raises(ScreenerError, match="no rule says what they mean"):
        judged(measured("V", 25), assay=None)
    with pytest.raises(ScreenerError, match="one may be an internal control"):
        judged(measured("V", None), measured("IC", 30), assay=Assay(ct_cutoff=36))
