"""Manifests and models that give a separate risk for each analyte."""

import json

import pytest
from pytest import approx

from screener import (
    ScreenerError,
    Settings,
    evaluate,
    fit_risk,
    load_model,
    load_plan,
    read_history,
    read_manifest,
)

DUPLEX = Settings(analytes=["CT", "NG"])
# For each site, the number of people with neither infection, CT alone, NG alone and both.
COUNTS = {"a": (80, 10, 5, 5), "b": (50, 30, 10, 10)}
# Each person is a site, a CT status and an NG status.
PEOPLE = [
    (site, kind & 1, kind >> 1)
    for site in COUNTS
    for kind in range(4)
    for _ in range(COUNTS[site][kind])
]
SITE_RISKS = {"CT": [0.15, 0.4], "NG": [0.1, 0.2]}


def site_risks(model):
    """Return the risks that the model predicts at sites a and b, by analyte."""
    return {
        name: approx([analyte_model.risk({"site": site}) for site in "ab"])
        for name, analyte_model in model.analytes.items()
    }


def test_the_risk_of_any_analyte_treats_them_as_independent(write):
    manifest = read_manifest(write("s.csv", "id,Risk ng (%),ct risk\nA,20,0.5\n"), DUPLEX)
    assert manifest.samples[0].risk == approx(0.6)
    assert manifest.analyte_risks == {"A": {"CT": 0.5, "NG": 0.2}}


def test_analytes_are_taken_from_the_risk_columns(write, cli):
    reply = cli("plan", write("s.csv", "id,risk_CT,risk_Flu A\nA,0.5,0.2\n"), "-o", "plan.yaml")
    plan = load_plan("plan.yaml")
    assert plan.settings.analyte_names == ("CT", "Flu A") and "a call for each" in reply.text
    assert plan.analyte_risks == {"A": {"CT": 0.5, "Flu A": 0.2}}


@pytest.mark.parametrize(
    "content, settings, risk",
    [
        ("id,risk,risk_low,risk_high\nA,0.2,0.1,0.3\n", {}, 0.2),
        ("id,risk_low,risk_high\nA,0.1,0.3\n", {"prevalence": 0.05}, 0.05),
        ("id,risk_low,risk_high\nA,0.1,0.3\n", {"risk_column": "risk_high"}, 0.3),
        ("id,risk_CT,risk_NG\nA,0.5,0.2\n", {"assay": {"targets": ["CT", "NG"]}}, 0.6),
    ],
)
def test_explicit_risks_and_settings_override_analyte_like_headings(write, content, settings, risk):
    manifest = read_manifest(write("s.csv", content), Settings(**settings))
    assert manifest.samples[0].risk == approx(risk) and not manifest.settings.analytes


def test_the_prevalence_is_of_any_analyte(write):
    settings = DUPLEX.updated({"prevalence": 0.19})
    manifest = read_manifest(write("s.csv", "id,risk_CT,risk_NG\nA,,\nB,0.5,\n"), settings)
    assert [sample.risk for sample in manifest.samples] == approx([0.19, 0.55])


@pytest.mark.parametrize(
    "content, settings, message",
    [
        ("id,risk_CT\nA,0.1\n", DUPLEX, "no column 'risk_NG'"),
        ("id,risk_CT,risk_NG\nA,0.1,\n", DUPLEX, "row 2: risk_NG is missing"),
        ("id,risk_smoker,risk_travel\nA,1,0\n", None, "--risk-column"),
    ],
)
def test_incomplete_or_unclear_analyte_risks_are_refused(write, content, settings, message):
    with pytest.raises(ScreenerError, match=message):
        read_manifest(write("s.csv", content), settings)


def test_the_reference_cohort_of_two_infections(shared, cli):
    limits = "--max-pool-size", 8, "--max-stages", 3, "--confirm-positives"
    cli("plan", shared / "reference" / "ct_ng_2001_2008.csv", *limits, "-o", "plan.yaml")
    assert evaluate(load_plan("plan.yaml")).expected_tests == approx(2503.825435)


@pytest.mark.parametrize("outcomes", [["truth_CT,truth_NG"], ["truth_CT", "--outcome", "truth_NG"]])
def test_several_outcomes_give_a_column_of_risks_each(write, cli, outcomes):
    write("past.csv", "site,truth_CT,truth_NG\n" + "".join(f"{s},{c},{n}\n" for s, c, n in PEOPLE))
    words = "risk", "fit", "past.csv", "--covariates", "site", "-o", "m.yaml", "--outcome"
    assert "positive for NG" in cli(*words, *outcomes).text
    assert site_risks(load_model("m.yaml")) == SITE_RISKS
    cli("risk", "predict", "m.yaml", write("day.csv", "id,site,risk\nA,b,0.9\n"), "-o", "risks.csv")
    for manifest in (
        read_manifest("risks.csv"),
        read_manifest("day.csv", model=load_model("m.yaml")),
    ):
        assert manifest.analyte_risks == {"A": approx({"CT": 0.4, "NG": 0.2})}
        assert manifest.samples[0].risk == approx(0.52)


def test_an_analyte_without_a_case_is_counted_as_half_a_case(write):
    write("past.csv", "site,CT,HIV\n" + "".join(f"{site},{ct},0\n" for site, ct, _ in PEOPLE))
    fitted = fit_risk(read_history("past.csv", ["site"], outcome=["CT", "HIV"]))
    assert site_risks(fitted.model) == {"CT": SITE_RISKS["CT"], "HIV": [0.5 / 201] * 2}
    assert "HIV: Every outcome" in fitted.notes[0]
    assert list(fitted.as_dict()["validation"]["auc_by_analyte"]) == ["CT"]


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_an_export_that_names_analytes_trains_a_model_for_each(write, ending):
    write("day.csv", "id,site\n" + "".join(f"S{n},{p[0]}\n" for n, p in enumerate(PEOPLE)))
    word = ["negative", "positive"]
    rows = [(f"S{n}", word[ct | ng], word[ct], word[ng]) for n, (_, ct, ng) in enumerate(PEOPLE)]
    write("r.csv", "\n".join(["sample_id,status,status_CT,status_NG", *map(",".join, rows)]))
    calls = [
        {"sample_id": i, "status": s, "analytes": {"CT": {"status": ct}, "NG": {"status": ng}}}
        for i, s, ct, ng in rows
    ]
    write("r.json", json.dumps(calls))

    def fitted(**options):
        return fit_risk(read_history("day.csv", ["site"], results=[f"r.{ending}"], **options)).model

    assert site_risks(fitted()) == SITE_RISKS
    assert site_risks(fitted(outcome="status")) == {"": [0.2, 0.5]}
    assert site_risks(fitted(outcome="status_NG")) == {"": SITE_RISKS["NG"]}
