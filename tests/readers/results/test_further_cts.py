"""What the headings that people add to a worklist are taken for. All files are synthetic."""

import pytest

from results_files import judge_file

PCR = {"assay": {"targets": ["N1", "N2"], "ct_cutoff": 37, "internal_control": "IC"}}
STI = {"analytes": ["CT", "NG"], "assay": {"ct_cutoff": 37}}


def headings(text):
    return [heading.strip() for heading in text.split("|")]


def result(config, heading, typed, cell):
    verdicts, _ = judge_file(f"test_id,result,{heading}\nT1BC,{typed},{cell}\n", config)
    return verdicts["T1BC"]


@pytest.mark.parametrize(
    "heading",
    headings(
        """Cq | Ct value | CTVALUE | MeanCt | Ct-Wert | Cycle threshold (Ct) | Pool Ct | n1 | N1CT
        | N1 Cq | N1 C(t) | N1 gene | N1 (Texas Red) | FAM (N1) | N1/N2 | N1 Ct (FAM) | Ct (dRn)
        | SARS-CoV-2 Ct | Confirmatory Ct | Ct (max 40) | N1 Ct cutoff 37 | N1 (cut-off 37)
        | N1 (threshold 0.2) | N1 Ct auto threshold | N1 Ct (expected >37) | N1 Ct (NTC clean)
        | N1 Ct [cut-off: 37] | N1 (cut-off <37) | N1 Ct (IC valid) | N1 (5 uL template)"""
    ),
)
def test_an_early_ct_of_a_target_stops_a_typed_negative(heading):
    assert result(PCR, heading, "neg", "24.1").result == "invalid"
    assert result(PCR, heading, "neg", "Undetermined").result == "negative"


@pytest.mark.parametrize(
    "heading",
    headings(
        """Subject | S/N | N1 samples | N1 (dRn) | N1 (threshold) | Ct threshold | Max Ct
        | Ct cut-off | Ct cut-off N1 | PC Ct | PosCtrl Ct | Ct (PTC) | Ct (previous) | IC Ct
        | RNase P Ct | Ct (previous run) | Ct (parent pool) | Ct (PC well) | Max. Ct | Ct max."""
    ),
)
def test_a_number_under_another_heading_leaves_it_alone(heading):
    assert result(PCR, heading, "neg", "24.1").result == "negative"


@pytest.mark.parametrize(
    "heading",
    headings(
        """IC | Ct IC | Ct (IC) | IC_Ct_value | IC result | IC status | IC (Yellow) | IC Cy5.5
        | IC RNase P | IC (cut-off 35) | IC Ct (max 35) | IC Ct (dRn) | IC (max. 35)
        | IC Ct (expected 25-30) | N1 IC Ct | IC (inhibitor check) | IC (batch 2)"""
    ),
)
def test_an_absent_or_late_internal_control_stops_it(heading):
    results = [result(PCR, heading, "neg", cell).result for cell in ("Undetermined", "41.2", "27")]
    assert results == ["invalid", "invalid", "negative"]


@pytest.mark.parametrize(
    "heading, cell",
    [
        ("IC (RFU)", "45"),
        ("IC volume (ul)", "50"),
        ("IC Tm", "48.5"),
        ("IC batch", "42"),
        ("IC inhibited", "neg"),
        ("IC inhibition", "neg"),
        ("IC Ct cutoff", "40"),
        ("IC Ct (NTC)", "Undetermined"),
        ("IC", "850101145678"),
    ],
)
def test_another_figure_is_not_taken_for_the_internal_controls_ct(heading, cell):
    assert result(PCR, heading, "neg", cell).result == "negative"


@pytest.mark.parametrize(
    "heading",
    headings(
        """NG Cq | NG Ct | NG_Ct | NG CT | NG CT value | NG Ct (HEX/VIC) | ng_ct_value | Ct_NG
        | CT (NG)"""
    ),
)
def test_a_ct_of_gonorrhoea_is_not_put_down_to_chlamydia(heading):
    assert result(STI, heading, "CT", "24").panel == {"CT": "positive", "NG": "invalid"}


@pytest.mark.parametrize(
    "heading", headings("CT Ct | CT value | CT_value | Cq (CT) | Chlamydia (CT) | ct_result")
)
def test_a_ct_of_chlamydia_is_not_put_down_to_gonorrhoea(heading):
    assert result(STI, heading, "NG", "24").panel == {"CT": "invalid", "NG": "positive"}


@pytest.mark.parametrize(
    "heading", headings("Ct value | Mean CT | pool_ct | Cycle threshold (CT) | Ct (FAM) | CT/NG Ct")
)
def test_a_ct_that_names_no_one_analyte_is_that_of_the_positive(heading):
    assert result(STI, heading, "NG", "24").panel == {"CT": "negative", "NG": "positive"}


@pytest.mark.parametrize("heading", headings("IC Ct | Ct (IC) | CT/NG IC Ct"))
def test_the_internal_control_of_a_panel_is_not_taken_for_chlamydia(heading):
    config = STI | {"assay": {"ct_cutoff": 37, "internal_control": "IC"}}
    results = [result(config, heading, "neg", cell).result for cell in ("Undetermined", "24.1")]
    assert results == ["invalid", "negative"]
