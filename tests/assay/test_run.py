"""Judge whole runs, given as plain values."""

import pytest

from screener import ScreenerError, Settings
from screener.assay.reading import MeasuredCt, Reading, Severity, TypedText, cell_flag
from screener.assay.run import TestReadings, judge_run, redact_free_text
from screener.panel import Result

ASSAY = {"targets": ["V"], "ct_cutoff": 37}


def measured(ct, *flags, target="V"):
    return Reading(2, target=target, value=MeasuredCt(ct), flags=flags)


def typed(text, row=2, **columns):
    return Reading(row, value=TypedText("work.csv", text, columns))


def judged(*tests, by_hand=False, control=None, **config):
    """Return the verdicts and notes for tests T1, T2, ..., each given as a list of readings."""
    run = [TestReadings(f"T{n}", True, control, by_hand, rows) for n, rows in enumerate(tests, 1)]
    return judge_run(run, Settings().updated({"assay": ASSAY} | config))


def test_cts_are_kept_under_the_name_that_the_config_uses():
    [verdict], notes = judged([measured(25, target="v"), measured(26)])
    assert (verdict.result, verdict.ct, notes) == ("positive", {"V": [25, 26]}, [])


@pytest.mark.parametrize("name", ["Noise level", "high"])
def test_pass_flags_lifts_a_flag_by_its_heading_or_its_cell(name):
    readings = [measured(None, cell_flag("NOISE_LEVEL", "High"))]
    assert judged(readings)[0][0].result == "invalid"
    [verdict], notes = judged(readings, pass_flags=[name])
    assert verdict.result == "negative"
    assert notes == ["NOISE_LEVEL is 'High' for T1. That flag does not stop a negative."]


def test_pass_flags_never_lifts_a_flag_that_discards_the_value():
    invalid = measured(None, cell_flag("QC", "x", Severity.INVALIDATES_ROW))
    assert judged([invalid], pass_flags=["QC"])[0][0].result == "invalid"
    with pytest.raises(ScreenerError, match="a layout that screener does not know: QC is 'x'"):
        judged([measured(None, cell_flag("QC", "x", Severity.REFUSES_FILE))], pass_flags=["QC"])


def test_a_run_is_refused_only_if_most_of_it_is_not_understood():
    strange = [measured(None).invalidated("the Ct is 'x'", not_understood=True)]
    verdicts, _ = judged(strange, [measured(None)])
    assert [verdict.result for verdict in verdicts] == ["invalid", "negative"]
    with pytest.raises(ScreenerError, match="2 of 3 tests would be invalid"):
        judged(strange, strange, [measured(None)])


def test_an_impossible_ct_refuses_the_run():
    with pytest.raises(ScreenerError, match="Row 2 has a Ct of 2731"):
        judged([measured(2731)], [measured(None)])


def test_the_targets_of_the_file_are_compared_with_the_assay():
    with pytest.raises(ScreenerError, match="needs V, but the matched rows have FAM"):
        judged([measured(None, target="FAM")])
    _, notes = judged([measured(None), measured(30, target="IC")])
    assert notes == ["The assay's rule does not name IC, so those rows do not count."]


def test_a_late_ct_in_a_negative_control_gets_a_note_or_fails_it():
    [verdict], [note] = judged([measured(39.5)], control=Result.NEGATIVE)
    assert verdict.result == "negative" and "it amplified: V at Ct 39.5" in note
    strict = ASSAY | {"strict_negative_control": True}
    [verdict], notes = judged([measured(39.5)], control=Result.NEGATIVE, assay=strict)
    assert (verdict.result, notes) == ("invalid", [])


def test_a_negative_from_an_empty_cell_gets_a_note():
    empty = Reading(2, target="V", value=MeasuredCt(None, from_empty_cell=True))
    _, [note] = judged([empty], [measured(None)])
    assert note.startswith("Nothing shows that the wells of T1 were filled")


def test_typed_text_is_interpreted_with_the_analytes():
    config = {"by_hand": True, "analytes": ["CT", "NG"], "assay": None}
    verdicts, _ = judged([typed("ng"), Reading(3)], [typed("", CT="pos", NG="neg")], **config)
    assert [verdict.panel for verdict in verdicts] == [
        {"CT": "negative", "NG": "positive"},
        {"CT": "positive", "NG": "negative"},
    ]
    with pytest.raises(ScreenerError, match=r"work\.csv: row 2: 'pos' does not say for which"):
        judged([typed("pos")], **config)
    with pytest.raises(ScreenerError, match="Rows 2, 5 give T1 different results"):
        judged([typed("CT"), typed("NG", row=5)], **config)


def test_free_text_is_taken_out_of_a_reason():
    flag = cell_flag("Status", "ask Roe")._replace(redacted_text="Status is '...'")
    found = redact_free_text("V: Status is 'ask Roe'", [measured(None, flag)])
    assert found == ("V: Status is '...'", ["Status is 'ask Roe'"])
