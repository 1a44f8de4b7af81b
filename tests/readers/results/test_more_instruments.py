"""Test AriaMx, qTOWER, and GeneXpert in its other languages. All files are synthetic."""

import unicodedata

import pytest

from results_files import judge_file, letters

MTB = {"result_format": "genexpert", "assay": {"targets": ["MTB"]}}
WITH_CONTROL = {"assay": {"targets": ["V"], "ct_cutoff": 37, "internal_control": "IC"}}
RECORDS = {
    "en": "RESULT TABLE\nSample ID,{}\nTest Result,{}\n",
    "fr": "TABLEAU DE RÉSULTATS\nN° Id de l'échantillon,{}\nRésultat du test,{}\n",
    "es": "TABLA DE RESULTADOS\nID de la muestra,{}\nResultado de la prueba,{}\n",
    "pt": "TABELA DE RESULTADOS\nID da amostra,{}\nResultado do teste,{}\n",
}
VERDICTS = {
    "fr": ["MTB NON DÉTECTÉ||", "MTB DÉTECTÉ ÉLEVÉ|Rif Resistance NON DÉTECTÉ|", "ERREUR"],
    "es": ["MTB NO DETECTADO", "MTB Trace DETECTADO|RIF Resistance INDETERMINADO", "SIN RESULTADO"],
    "pt": ["MTB  NÃO DETECTADO", "MTB DETECTADO MUITO BAIXO|Rif Resistance DETECTADO", "ERRO"],
}


@pytest.mark.parametrize("config", [MTB, {}])
@pytest.mark.parametrize("language", VERDICTS)
def test_genexpert_in_other_languages(language, config):
    verdicts = [*VERDICTS[language], "MTB N?O DETECTADO", "MTB NON DETECTE"]
    for labels in language, "en":
        text = "".join(RECORDS[labels].format(f"T{n}HD", each) for n, each in enumerate(verdicts))
        assert letters(text.encode("utf-16"), config) == "npiin"
    words = judge_file(text, config)[0]["T1HD"].instrument_result
    assert words == "; ".join(filter(None, VERDICTS[language][1].split("|")))


@pytest.mark.parametrize(
    "probe, expected",
    [("25.0,1,RÉUSSITE,RÉUSSITE", "nn"), ("0.0,0,ÉCHEC,RÉUSSITE", "in"), ("25,1,NA,AUTRE", "in")],
)
def test_the_french_table_of_probes_is_checked(probe, expected):
    header = "Nom de l'analyte,Ct,Valeur finale,Résultat analyte,Résultat du contrôle de la sonde"
    first, second = (RECORDS["fr"].format(name, "MTB NON DÉTECTÉ") for name in ("T1HD", "T2RT"))
    assert letters(f"{first}{header}\nSPC,{probe}\n{second}", MTB) == expected


def test_the_ct_of_a_control_is_not_given_as_that_of_the_target():
    text = RECORDS["en"].format("T1HD", "MTB DETECTED LOW")
    text += "Analyte Name,Ct,Analyte Result\nSPC,25.0,NA\n"
    assert judge_file(text, MTB)[0]["T1HD"].ct == {}
    assert judge_file(f"{text}rpoB1,20,POS\n", MTB)[0]["T1HD"].ct == {"SPC": [25], "rpoB1": [20]}


@pytest.mark.parametrize("heading", ["Cq (∆R)", "Cq (ΔRn)", "Cq (?R)", "Ct (dR)"])
def test_ariamx(heading):
    rows = "A1,T1HD,V,No Cq\nA1,T1HD,IC,28\nB1,T2RT,V,22.5\nB1,T2RT,IC,No Cq\n"
    assert letters(f"Well,Well Name,Target,{heading}\n{rows}", WITH_CONTROL) == "np"


def test_qtower_may_have_the_control_as_its_reference_gene():
    text = (
        "Well,,Sample name,Sample type,GOI,Reference gene,Ct GOI,Ct Ref. gene,Mean Ct GOI\n"
        "A1,,T1HD,Unknown,V,IC,No Ct,28,\n"
        "B1,,T2RT,Unknown,V,,22.5,,22.5\n"
        "C1,,T3DP,Unknown,V,,No Ct,,\nC2,,T3DP,Unknown,,IC,,28,\nC3,,T3DP,Unknown,,,,,\n"
        "D1,,T4PG,Unknown,V,IC,No Ct,No Ct,\n"
    )
    assert letters(text, WITH_CONTROL) == "npni"


def test_accents_may_be_characters_of_their_own():
    text = RECORDS["fr"].format("T1HD", "MTB NON DÉTECTÉ")
    assert letters(unicodedata.normalize("NFD", text), MTB) == "n"
