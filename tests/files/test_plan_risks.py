from dataclasses import replace

import pytest

from screener import ScreenerError, Settings, load_plan, make_plan, save_plan
from support import samples_with

SAMPLES = samples_with([0.1, 0.2])
RISKS = {"S1": {"CT": 0.1, "Flu: A": 0}, "S2": {"CT": 1e-07, "Flu: A": 0.2}}


def test_the_risk_of_each_analyte_survives_the_plan_file():
    save_plan(plan := make_plan(SAMPLES, analyte_risks=RISKS), "plan.yaml")
    loaded = load_plan("plan.yaml")
    assert (loaded.analyte_risks, loaded.digest) == (RISKS, plan.digest)


def test_analyte_risks_change_the_digest_only_if_there_are_any():
    plain = make_plan(SAMPLES)
    assert replace(plain, analyte_risks={"S1": {}}).digest == plain.digest
    assert replace(plain, analyte_risks=RISKS).digest != plain.digest


@pytest.mark.parametrize(
    "risks, message", [({"S9": {"CT": 0.1}}, "no sample"), ({"S2": {"CT": 5}}, "not a chance")]
)
def test_analyte_risks_are_validated(risks, message):
    with pytest.raises(ScreenerError, match=message):
        make_plan(SAMPLES, analyte_risks=risks)


def test_a_config_cannot_add_requirements_that_the_plan_was_not_made_for():
    plan = make_plan(SAMPLES, Settings(stratify_by=["site", "rack"]))
    assert plan.run_settings(Settings(stratify_by="site")).stratify_by == "site"
    for asked in {"stratify_by": "ward"}, {"sensitivity": 0.99, "min_sensitivity": 0.9}:
        with pytest.raises(ScreenerError, match="not made under"):
            plan.run_settings(Settings(**asked))
