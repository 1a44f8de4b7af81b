"""Each format gives a result for each analyte, and a lab can describe its own."""

import re
from itertools import product
from pathlib import Path

import pytest

from screener import Sample, ScreenerError, Settings, inspect_file, load_config, load_plan
from screener.files.config import packaged_configs
from shapes import MAPPED, MAPPING, SHAPES
from support import EXAMPLES, ROOT, samples_with, start

DUPLEX = {"analytes": ["CT", "NG"], "assay": {"ct_cutoff": 37}}
ONE = {"assay": {"targets": ["V"], "ct_cutoff": 37}}
WORD = {True: "positive", False: "negative"}
QUANTSTUDIO = "Sample Name,Target Name,CT"


def judged(text, config):
    """Return each test's result by its name. Several analytes get one letter each."""
    Path("run.csv").write_text(text, encoding="utf-8")
    settings = load_config(config) if isinstance(config, str) else Settings().updated(config)
    found = inspect_file("run.csv", settings, kind="results")
    if not found.tests:
        raise ScreenerError(" ".join(found.notes))
    return {
        test["name"]: "".join(word[0] for word in test["analytes"].values()) or test["result"]
        for test in found.tests
    }


def xpert(name, verdict, *probes, status="Done"):
    return (
        f"RESULT TABLE\nSample ID,{name}\nPatient Name,Made-up Patient\nTest Result,{verdict}\n"
        f"Status,{status}\nNotes,Made-up Patient was called\n"
        "Analyte Result\nAnalyte Name,Ct,EndPt,Analyte Result,Probe Check Result\n"
        + "".join(f"{probe},PASS\n" for probe in probes)
        + "Detail\nAnalyte Name,Prb Chk 1\nSPC,61\n"
    )


@pytest.mark.parametrize("name", [*sorted(SHAPES.keys() - {"abbott-m2000", "cobas-taqman"}), ""])
def test_every_pattern_of_two_analytes(name):
    patterns = list(product((False, True), repeat=2))
    tests = [(f"A{n}", f"A{n}", {"CT": ct, "NG": ng}) for n, (ct, ng) in enumerate(patterns, 1)]
    found = judged(SHAPES.get(name, MAPPED).text(tests), DUPLEX | {"result_columns": MAPPING})
    assert found == {"A1": "nn", "A2": "np", "A3": "pn", "A4": "pp"}


@pytest.mark.parametrize("name", ["abbott-m2000", "cobas-taqman"])
@pytest.mark.parametrize("present", [False, True])
def test_an_analyser_with_one_result_clears_one_analyte_only(name, present):
    text = SHAPES[name].text([("T1", "A1", {"HIV": present})])
    assert judged(text, {"analytes": ["HIV"]}) == {"T1": WORD[present][0]}
    with pytest.raises(ScreenerError, match="has one result, and the batch has the analytes"):
        judged(text, DUPLEX)


@pytest.mark.parametrize(
    "ct, ng, control, expected",
    [
        ("37.5", "37.5", "30", "pn"),
        ("38.5", "35.5", "30", "np"),
        ("25", "#N/A", "30", "pi"),
        ("Undetermined", "#N/A", "30", "ni"),
        ("25", "Undetermined", "Undetermined", "pi"),
        ("Undetermined", "Undetermined", "35.5", "ii"),
    ],
)
def test_each_target_has_its_cut_off_and_each_analyte_its_result(ct, ng, control, expected):
    rule = {"ct_cutoff": {"CT": 38, "NG": 36, "IC": 35}, "internal_control": "IC"}
    text = f"{QUANTSTUDIO}\nT1,CT,{ct}\nT1,NG,{ng}\nT1,IC,{control}\n"
    assert judged(text, DUPLEX | {"assay": rule}) == {"T1": expected}


def test_an_analyte_is_positive_by_any_of_its_targets():
    config = DUPLEX | {"analytes": {"SARS-CoV-2": ["N1", "N2"], "Flu A": ["M"]}}
    text = f"{QUANTSTUDIO}\nT1,N1,Undetermined\nT1,N2,30\nT1,M,Undetermined\n"
    text += "T2,N1,Undetermined\nT2,M,Undetermined\n"
    assert judged(text, config) == {"T1": "pn", "T2": "in"}


def test_a_positive_control_must_show_every_analyte():
    text = f"{QUANTSTUDIO}\nPL1-POS,CT,25\nPL1-POS,NG,Undetermined\nPL2-POS,CT,25\nPL2-POS,NG,25\n"
    assert judged(text, DUPLEX) == {"PL1-POS": "ii", "PL2-POS": "pp"}


@pytest.mark.parametrize(
    "text, expected",
    [
        ("test_id,result\nT1,CT+NG\n", "pp"),
        ("test_id,result\nT1,ng\n", "np"),
        ("test_id,result\nT1,CT+NG:invalid\n", "pi"),
        ("test_id,result,Ct\nT1,NG,24.5\n", "np"),
        ("test_id,result,CT\nT1,NG,24.5\n", "np"),
        ("test_id,result,ct\nT1,neg,24.5\n", "ii"),
        ("test_id,CT,NG\nT1,neg,pos\n", "np"),
        ("test_id,ct,ng\nT1,pos,invalid\n", "pi"),
        ("test_id,result,CT,NG,Ct\nT1,pos,pos,neg,24.5\n", "pn"),
        ("test_id,result\nT1,,CT\n", "pn"),
        ("test_id,result\nT1,pos\n", "does not say for which analyte"),
        ("test_id,CT,NG\nT1,neg,\n", "says nothing of NG"),
        ("test_id,result,CT,NG\nT1,neg,pos,neg\n", "disagree"),
        ("test_id,result,\nT1,CT,NG\n", "has both 'CT' and 'NG'"),
    ],
)
def test_a_person_names_the_analytes(text, expected):
    if len(expected) == 2:
        assert judged(text, DUPLEX) == {"T1": expected}
    else:
        with pytest.raises(ScreenerError, match=expected):
            judged(text, DUPLEX)


@pytest.mark.parametrize(
    "header, line, expected",
    [
        ("result", "neg", "negative"),
        ("result", ",neg", "negative"),
        ("result", "neg,negative", "negative"),
        ("result,positions,", ",R1 A1,pos", "positive"),
        ("result,positions,", ",R1 A1,,pos", "positive"),
        ("result,positions,", "neg,R1 A1,tube was low", "negative"),
        ("result,ct", "neg", "negative"),
        ("result", "pos,neg", "has both 'pos' and 'neg'"),
        ("result,positions,", ",R1 A1,pos,neg", "has both 'neg' and 'pos'"),
        ("result", ",pos,neg", "more cells than the header"),
        ("result,ct", "neg,18,5", "more cells than the header"),
        ("result", ",later", "'later' is not a result"),
    ],
)
def test_a_result_may_be_added_to_the_end_of_a_line(header, line, expected):
    text = f"test_id,{header}\nT1,{line}\n"
    if expected in WORD.values():
        assert judged(text, {}) == {"T1": expected}
    else:
        with pytest.raises(ScreenerError, match=expected):
            judged(text, {})


def test_a_worklist_with_an_added_result_is_not_overwritten(paper, cli, write):
    cli("next-stage", "-o", "work.csv")
    header, *lines = Path("work.csv").read_text().splitlines()
    write("work.csv", "\n".join([header, *(f"{line},neg" for line in lines)]))
    cli("next-stage", "-o", "work.csv", code=1)
    cli("record", "--file", "work.csv")
    assert paper.done


def test_a_dash_is_negative_only_where_no_negative_is_spelt_out():
    assert judged("test_id,result\nT1,-\nT2,pos\n", {}) == {"T1": "negative", "T2": "positive"}
    for text in "test_id,result\nT1,-\nT2,neg\n", "test_id,result\nT1,,-\nT2,Not detected\n":
        with pytest.raises(ScreenerError, match="'-' is ambiguous in row 2"):
            judged(text, {})


@pytest.mark.parametrize(
    "heading, cell, expected",
    [
        ("Colour", "red", "negative"),
        ("Baseline End", "15", "negative"),
        ("Std. Error", "0.25", "negative"),
        ("Remark", "not detected", "negative"),
        ("Remarks", "checked", "negative"),
        ("Excluded", "Checked", "invalid"),
        ("NEWFLAG", "N", "negative"),
        ("LOWVOL", "Y", "invalid"),
        ("Warnings", "W12", "invalid"),
        ("Review", "failed at QC", "invalid"),
        ("Other assay", "Detected", "invalid"),
        ("Valid", "no", "invalid"),
    ],
)
def test_an_unknown_cell_stops_a_negative_only_if_it_is_alarming(heading, cell, expected):
    text = f"{QUANTSTUDIO},{heading}\nT1,V,Undetermined,{cell}\nT2,V,Undetermined,\n"
    assert judged(text, ONE) == {"T1": expected, "T2": "negative"}
    assert judged(text, ONE | {"pass_flags": [heading]})["T1"] == "negative"


def test_a_score_is_not_a_flag(write):
    write("run.csv", f"{QUANTSTUDIO},Amp Score,AMPSCORE\nT1,V,Undetermined,0.000,N\n")
    assert inspect_file("run.csv", Settings().updated(ONE)).notes == []


def test_a_file_of_unknown_words_is_refused_with_the_remedy():
    text = f"{QUANTSTUDIO}\nT1,V,Unbestimmt\nT2,V,Unbestimmt\nT3,V,25\n"
    with pytest.raises(ScreenerError, match=r"2 of 3 tests would be invalid.*'result_format'"):
        judged(text, ONE)
    own = {"based_on": "quantstudio", "words": {"no_amplification": ["Unbestimmt"]}}
    found = judged(text, ONE | {"result_format": own})
    assert found == {"T1": "negative", "T2": "negative", "T3": "positive"}


def test_tb_xpert():
    passed, silent = "SPC,25.1,90,PASS", ("IS1081-IS6110,0.0,2,FAIL", "rpoB1,0.0,1,INVALID")
    text = "".join(
        [
            "ASSAY INFORMATION\nSample ID,none\n",
            xpert("T1", "MTB NOT DETECTED||", passed, *silent),
            xpert("T2", "MTB DETECTED LOW|RIF Resistance NOT DETECTED|", "SPC,25.1,90,NA"),
            xpert("T3", "MTB Trace DETECTED|RIF Resistance INDETERMINATE", passed),
            xpert("T4", "INVALID", "SPC,0.0,2,FAIL", *silent),
            xpert("T5", "MTB NOT DETECTED", "SPC,0.0,2,FAIL"),
            xpert("T6", "MTB NOT DETECTED", passed, status="Aborted"),
            xpert("T7", "HIV-1 NOT DETECTED", passed),
            xpert("T8", "ERROR"),
        ]
    )
    expected = ["negative", "positive", "positive", *["invalid"] * 5]
    assert list(judged(text, "tb-xpert").values()) == expected


def test_ct_ng_on_genexpert():
    text = xpert("T1", "CT DETECTED|NG NOT DETECTED", "CT1,28.2,300,POS", "NG2,0.0,1,NEG")
    text += xpert("T2", "CT NOT DETECTED|NG NOT DETECTED", "CT1,0.0,1,NEG")
    assert judged(text, "ct-ng") == {"T1": "pn", "T2": "nn"}


def test_nothing_that_names_a_patient_is_stored(lab, write):
    batch = start(lab, samples_with([0.01] * 4), max_pool_size=2)
    one, other = (test.id for test in batch.next_stage().tests)
    text = xpert(one, "MTB NOT DETECTED") + xpert(other, "MTB DETECTED")
    lab.record(files=[write("run.csv", text.replace("was called", "tested positive"))])
    trail = str(batch.audit())
    assert "a remark is '...positive...'" in trail and "Patient" not in trail


@pytest.mark.parametrize("name", packaged_configs())
def test_the_commented_examples_of_a_config_work(name, write):
    text = packaged_configs()[name].read_text()
    examples = re.sub(r"(?m)^# (?=[a-z_]+:( |$)|  \w)", "", text)
    if name == "ct-ng":  # This config shows two ways to name its analytes.
        examples = re.sub(r"(?m)^analytes: \{.*", "", examples)
    settings = load_config(write("lab.yaml", examples))
    assert bool(settings.analytes) == (name in ("ct-ng", "sti-hpv", "blood-minipool"))
    assert bool(settings.assay) == (name != "paper-hdp")


def test_a_labs_format_is_found_beside_its_config_and_goes_with_the_plan(cli, write):
    Path("lab").mkdir()
    write("lab/ours.yaml", "columns: {test: Probe, result: Befund}\nwords: {negative: [negativ]}")
    write("lab/config.yaml", "result_format: ours.yaml")
    cli("plan", EXAMPLES / "synthetic-day.csv", "--config", "lab/config.yaml", "-o", "plan.yaml")
    Path("lab/ours.yaml").unlink()
    assert load_plan("plan.yaml").settings.result_format["words"] == {"negative": ["negativ"]}
    cli("start", "plan.yaml")
    first = cli("next-stage", "--json").json["tests"][0]
    cli("record", "--file", write("run.csv", f"Probe;Befund\n{first['id']};negativ\n"))
    assert cli("status", "--json").json["counts"]["negative"] == len(first["samples"])


@pytest.mark.parametrize(
    "description, message",
    [
        ("colums: {test: A}", "Did you mean columns?"),
        ("columns: {test: A}", "and the 'ct' or 'result' column"),
        ("based_on: abi", "expected one of abbott-m2000"),
        ("based_on: cfx\nwords: {negative: [(blank)]}", "an empty cell is never a result"),
        ("based_on: cfx\ntarget_title: Channel", "write <target>"),
        ("based_on: cfx\nchecks: {QC: {bad: [x]}}", "line 2"),
    ],
)
def test_a_problem_in_a_description_is_named(description, message, write):
    write("ours.yaml", description)
    with pytest.raises(ScreenerError, match=re.escape(message)):
        load_config(write("config.yaml", "result_format: ours.yaml"))


def test_the_manuals_descriptions_read_its_files(write):
    page = (ROOT / "docs" / "reference" / "formats.md").read_text(encoding="utf-8")
    examples = re.findall(r"```text\n(.*?)```.*?```yaml\n(.*?)```", page, re.DOTALL)
    assert [list(judged(text, write("c.yaml", config)).values()) for text, config in examples] == [
        ["negative", "positive", "invalid", "invalid"],
        ["nn", "np", "ii"],
        ["negative", "positive", "invalid"],
        ["nn", "pn", "ii"],
    ]


@pytest.mark.parametrize(
    "text, cts",
    [
        ("test_id,result,Ct\n{0},NG,24.5\n", {"CT": None, "NG": 24.5}),
        ("test_id,result,CT\n{0},NG,24.5\n", {"CT": None, "NG": 24.5}),
        ("test_id,result,Ct\n{0},CT+NG,24.5\n", {"CT": None, "NG": None}),
        ("test_id,result,CT,NG\n{0},CT+NG,30,24.5\n", {"CT": 30, "NG": 24.5}),
        (QUANTSTUDIO + "\n{0},ct,30\n{0},ng,26\n{0},ng,24.5\n", {"CT": 30, "NG": 24.5}),
    ],
)
def test_a_ct_goes_to_its_own_analyte(lab, write, text, cts):
    batch = start(lab, samples_with([0.5]), **DUPLEX)
    lab.record(files=[write("run.csv", text.format(batch.next_stage().tests[0].id))])
    [row] = batch.results()
    assert {name: call["ct"] for name, call in row["analytes"].items()} == cts


def test_one_worklist_may_mix_assays(lab, cli, write):
    duplex = start(lab, [Sample("D1", 0.5)], "duplex", analytes=["CT", "NG"])
    plain = start(lab, [Sample("P1", 0.5)], "plain")
    one, other = (batch.next_stage().tests[0].id for batch in (duplex, plain))
    write("swapped.csv", f"test_id,result\n{one},pos\n{other},neg\n")
    assert (
        "swapped.csv: row 2: 'pos' does not say"
        in cli("record", "--file", "swapped.csv", code=1).text
    )
    cli("record", "--file", write("work.csv", f"test_id,result\n{one},NG\n{other},pos\n"))
    found = duplex.results()[0]["analytes"]
    assert (found["CT"]["status"], found["NG"]["status"]) == ("negative", "positive")
    assert plain.results()[0]["status"] == "positive"
