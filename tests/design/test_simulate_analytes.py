"""Simulations count positives and wrong calls separately for each analyte."""

import pytest
from pytest import approx

from screener import Sample, ScreenerError, Settings, evaluate, make_plan, simulate
from support import DESIGNS, samples_with

DUPLEX = {"analytes": ["CT", "NG"]}
MANIFEST = "id,risk_CT,risk_NG,truth_CT,truth_NG\nA,.1,.1,1,0\nB,.1,.1,1,1\nC,.1,.1,0,0\n"


def means(findings):
    return [findings.positives.mean, findings.missed_positives.mean, findings.false_positives.mean]


@pytest.mark.parametrize("design", [d for d in DESIGNS if "sensitivity" not in d], ids=str)
def test_a_perfect_assay_finds_each_analyte_without_extra_tests(design):
    plan = make_plan(samples_with([0.15] * 7), Settings(**design, **DUPLEX))
    result = simulate(plan, runs=600)
    assert result.tests.mean == approx(evaluate(plan).expected_tests, rel=0.08)
    for findings in result.analytes.values():
        assert means(findings) == [approx(7 * (1 - 0.85**0.5), rel=0.2), 0, 0]


def test_each_analyte_has_its_own_risk_and_accuracy():
    accuracy = {"CT": {"sensitivity": 0.8}, "NG": {"specificity": 0.9}}
    settings = Settings(**DUPLEX, sensitivity=0.5, analyte_accuracy=accuracy)
    plan = make_plan([Sample("A", 0.6)], settings, analyte_risks={"A": {"CT": 0.5, "NG": 0.2}})
    result = simulate(plan, runs=20_000)
    assert means(result.analytes["CT"]) == approx([0.5, 0.5 * 0.2, 0], abs=0.01)
    assert means(result.analytes["NG"]) == approx([0.2, 0.2 * 0.5, 0.8 * 0.1], abs=0.01)
    missed = 0.4 * 0.2 * 0.9 + 0.1 * 0.5 + 0.1 * 0.2 * 0.5  # CT alone, NG alone, both
    assert means(result) == approx([0.6, missed, 0.4 * 0.1], abs=0.01)


def test_the_truth_and_the_flags_name_analytes(cli, write):
    cli("plan", write("s.csv", MANIFEST), "--max-stages", 1, "-o", "plan.yaml")
    words = "simulate", "plan.yaml", "--truth", "s.csv"
    assert "CT: positive samples 2 CT: missed positives 0" in cli(*words).text
    findings = cli(*words, "--sensitivity", "ng=1e-9", "--json").json["analytes"]
    assert [findings[name]["missed_positives"]["mean"] for name in ("CT", "NG")] == [0, 1]
    assert "They are CT, NG" in cli(*words, "--sensitivity", "TV=0.9", code=1).text
    assert "twice" in cli(*words, "--sensitivity", "0.9", "--sensitivity", "0.8", code=2).text
    write("s.csv", "id,truth\nA,1\nB,0\nC,0\n")
    assert "truth_CT, truth_NG" in cli(*words, code=1).text


def test_a_sensitivity_flag_overrides_the_configs_value_for_one_analyte(cli, write):
    config = write("c.yaml", "analytes: [CT, NG]\nanalyte_accuracy: {CT: {sensitivity: 0.1}}")
    cli("plan", write("s.csv", MANIFEST), "--config", config, "-o", "plan.yaml")
    findings = cli("simulate", "plan.yaml", "--sensitivity", 1, "--json").json["analytes"]
    assert findings["CT"]["missed_positives"]["max"] == 0 < findings["CT"]["positives"]["max"]


def test_a_note_says_that_analytes_without_risks_are_drawn_equally_often(cli, write):
    cli("plan", write("s.csv", MANIFEST), "-o", "plan.yaml")
    assert "equally often" not in cli("simulate", "plan.yaml").text
    config = write("c.yaml", "analytes: [CT, TV]")
    assert "equally often" in cli("simulate", "plan.yaml", "--config", config).text


@pytest.mark.parametrize("samples, runs", [(1, 10**12), (2000, 10**7)])
def test_an_absurd_number_of_runs_is_refused(samples, runs):
    with pytest.raises(ScreenerError, match="Ask for fewer runs"):
        simulate(make_plan(samples_with([0.1] * samples)), runs=runs)


def test_the_reference_cohort_is_called_correctly_for_both_analytes(shared, cli):
    cohort = shared / "reference" / "ct_ng_2001_2008.csv"
    cli("plan", cohort, "--max-pool-size", 16, "--max-stages", 4, "-o", "plan.yaml")
    result = cli("simulate", "plan.yaml", "--truth", cohort, "--json").json
    counts = {
        name: [s["max"] for s in findings.values()] for name, findings in result["analytes"].items()
    }
    assert (result["tests"]["max"], counts) == (2096, {"CT": [250, 0, 0], "NG": [30, 0, 0]})
