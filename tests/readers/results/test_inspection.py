from pathlib import Path

import screener
from support import EXAMPLES

RUN = (
    "* Instrument Type = Made-up\n[Results]\n"
    "Well Position,Sample Name,Target Name,CT,NOISE,NOAMP,Rn\n"
    "A1,T1,V,25.5,N,N,1\nB1,T2,V,Undetermined,Y,Y,1\nC1,T3,V,Undetermined,N,Y,1\n"
)
RULE = "assay: {targets: V, ct_cutoff: 37}"


def test_results_are_shown_as_read_and_as_judged(cli, write):
    words = "inspect", write("run.csv", RUN), "--config", write("rule.yaml", RULE)
    found = cli(*words, "--json").json
    assert found == screener.inspect_file("run.csv", screener.load_config("rule.yaml")).as_dict()
    assert (found["kind"], found["instrument"]) == ("results", "Made-up")
    assert found["columns"] == [
        {
            "taken": {
                "test": "Sample Name",
                "well": "Well Position",
                "target": "Target Name",
                "ct": "CT",
            },
            "checked": ["NOISE"],
            "ignored": ["NOAMP"],
            "unknown": ["Rn"],
        }
    ]
    assert [(row["row"], row["ct"]) for row in found["rows"]] == [(4, 25.5), (5, None), (6, None)]
    assert [test["result"] for test in found["tests"]] == ["positive", "invalid", "negative"]
    text = cli(*words, "--rows", 2).text
    assert "5 T2 B1 V no amplification NOISE is 'Y'" in text and "T3" not in text
    assert "1 positive, 1 negative, 1 invalid" in text
    assert not Path("screener.db").exists()


def test_without_a_rule_the_rows_are_still_shown(cli, write):
    text = cli("inspect", write("run.csv", RUN)).text
    assert "Ct 25.5" in text and "no rule says what they mean" in text


def test_a_manifest(cli, write):
    found = cli("inspect", write("m.csv", "Barcode,Risk,Age\nS1,2%,40\n"), "--json").json
    assert (found["kind"], found["notes"]) == ("manifest", [])
    assert found["columns"][0]["ignored"] == ["Age"]
    assert [(row["sample_id"], row["risk"]) for row in found["rows"]] == [("S1", 0.02)]


def test_a_scan_needs_no_risks(cli):
    found = cli("inspect", EXAMPLES / "synthetic-rack-scan.csv", "--json").json
    assert (found["rows"][0]["position"], found["rows"][0]["risk"]) == ("A1", None)
    assert "will need risks" in found["notes"][-1]


def test_the_kind_can_be_chosen(cli, write):
    write("both.csv", "id,risk,result\nS1,0.1,neg\n")
    assert cli("inspect", "both.csv", "--json").json["kind"] == "results"
    assert cli("inspect", "both.csv", "--as", "manifest", "--json").json["kind"] == "manifest"


def test_an_unknown_file_gets_both_reasons(cli, write):
    write("map.yaml", "result_columns: {test: Probe, ct: Ct-Wert}")
    text = cli(
        "inspect", write("x.csv", "Probe,Wert\nT1,25\n"), "--config", "map.yaml", code=1
    ).text
    assert "As results: x.csv has no header row with 'Ct-Wert', 'Probe'" in text
    assert "As a manifest:" in text
