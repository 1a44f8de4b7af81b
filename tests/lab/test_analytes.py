"""An assay with several analytes gives a call for each, in every output."""

import csv
from pathlib import Path

import pytest

from screener import Assay, ScreenerError
from support import answer, calls, export, open_tests, samples_with, start, story

BOTH = ["CT", "NG"]


def two_analyte_batch(lab, risks=(0.1, 0.2), **settings):
    return start(lab, samples_with(risks), analytes=BOTH, **settings)


def statuses(batch, sample):
    return [each["status"] for each in calls(batch, "analytes")[sample].values()]


def test_a_positive_that_names_no_analyte_is_refused(lab):
    with pytest.raises(ScreenerError, match="for which analyte"):
        answer(lab, two_analyte_batch(lab), S1_S2="pos")


def test_an_inferred_positive_names_its_analyte(lab, cli):
    batch = two_analyte_batch(lab)
    answer(lab, batch, S1_S2="ng")
    assert statuses(batch, "S2") == ["pending", "pending"]
    assert "Presumptive positive for NG" in cli("record", f"{open_tests(batch)['S1']}=neg").text
    assert statuses(batch, "S2") == ["negative", "positive"]
    assert "so this sample is positive for NG" in story(batch, "S2") and lab.verify().ok


def test_an_analyte_that_no_member_shows_is_explained_as_discordant(lab):
    batch = two_analyte_batch(lab, method="dorfman")
    answer(lab, batch, S1_S2="CT+NG")
    answer(lab, batch, S1="CT", S2="neg")
    assert list(calls(batch, "flags").values()) == [["discordant"]] * 2
    assert "disagree for NG" in story(batch, "S2")


@pytest.mark.parametrize("again, status", [("CT", "negative"), ("CT+NG:inv", "inconclusive")])
def test_an_invalid_analyte_is_tested_again_beside_a_positive(lab, again, status):
    batch = two_analyte_batch(lab, [0.5])
    answer(lab, batch, S1="CT+NG:invalid")
    assert statuses(batch, "S1") == ["positive", "pending"] and not lab.release().released
    assert answer(lab, batch, S1=again).done
    assert statuses(batch, "S1") == ["positive", status] and lab.verify().ok


def test_a_positive_control_must_show_every_analyte(lab):
    batch = two_analyte_batch(lab, controls=True)
    batch.next_stage()
    lab.record({"PL1-NEG": "neg", "PL1-POS": "CT"}, rest="neg")
    assert batch.status().failed_plates == ["PL1"]
    lab.correct({"PL1-POS": "NG:pos"}, "both showed")
    assert batch.done


def test_every_output_names_the_analyte_and_its_ct(lab, cli):
    batch = two_analyte_batch(lab, [0.5], assay=Assay(ct_cutoff=38))
    own = open_tests(batch)["S1"]
    run = export("run.csv", [(own, "A1", {"CT": 24.46, "NG": 31.0})], BOTH)
    assert "CT and NG" in cli("record", "--file", run).text
    cli("correct", f"{own}=NG:neg", "--reason", "an artefact")
    assert "for CT" in cli("status").text and "Ct 24.5" in cli("status").text
    assert "CT (Ct 24.5)" in cli("explain", "S1").text
    batch.export("results", "results.csv")
    (row,) = csv.DictReader(Path("results.csv").read_text().splitlines())
    found = [row[f"{column}_{name}"] for name in BOTH for column in ("status", "basis", "ct")]
    assert found == ["positive", "individual", "24.46", "negative", "individual", ""]
    view = lab._db.execute("SELECT analyte, status, ct FROM analyte_results").fetchall()
    assert view == [("CT", "positive", 24.46), ("NG", "negative", None)]


def test_an_assay_with_one_analyte_shows_the_ct_of_a_positive(lab, cli):
    batch = start(lab, samples_with([0.5]), assay=Assay(targets=["N1"], ct_cutoff=38))
    run = export("run.csv", [(open_tests(batch)["S1"], "A1", 27.2)])
    for words in ["record", "--file", run], ["status"], ["explain", "S1"]:
        assert "Ct 27.2" in cli(*words).text
    assert calls(batch, "ct") == {"S1": 27.2}


def test_the_prompt_and_the_worklist_take_analytes(lab, cli, keys):
    batch = start(lab, samples_with([0.5, 0.6]), analytes=["Flu A", "RSV"])
    batch.next_stage("list.csv")
    keys("p", "flua", "", "y")
    assert "FluA" in cli("record").text
    Path("list.csv").write_text(Path("list.csv").read_text().replace("S2,", "S2,Flu A+RSV"))
    cli("record", "--file", "list.csv")
    assert [statuses(batch, s) for s in ("S1", "S2")] == [
        ["positive", "negative"],
        ["positive"] * 2,
    ]
