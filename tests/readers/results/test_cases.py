"""Test every file of ../shared/cases/README.md. An earlier version got them wrong."""

import re
import shutil

import pytest

from screener import Lab, load_plan, read_manifest
from screener.settings import Settings

POOLS = ("T1HD", "T2RT", "T3DP", "T4PG")
ON_PLATE = ("--plate", "PL1")
RULE = "assay: {targets: [V], ct_cutoff: 37}\n"
RULE_IC = "assay: {targets: [V], ct_cutoff: 37, internal_control: IC}\n"
STRICT = "assay: {{targets: [V], ct_cutoff: 37, strict_negative_control: true{}}}"
MIC = "result_columns: {test: Sample Name, ct: Cq}\n"
OPTICON = "result_columns: {well: Well / Set, target: Dye, ct: C(t)}\n"
ONE_COLUMN = "result_columns: {test: Sample ID, result: HIV-1 M/N}"
ALL_COLUMNS = "result_columns: {test: Sample ID, result: [HIV-1 M/N, HIV-1 O, HIV-2]}"
VIRAL_LOAD = """
result_format:
  own_verdict: true
  columns: {test: Specimen Barcode, target: Analyte, result: Interpretation 1}
  words: {positive: [<number>]}
  checks:
    Interpretation 4: {ok: [Valid], invalid: ["*", (blank)]}
"""
FUSION = """
result_format:
  own_verdict: true
  columns:
    test: Specimen Barcode
    result: {P1: Interpretation 6, P2: Interpretation 7, P3: Interpretation 8, P4: Interpretation 9}
  checks:
    Interpretation 10: {ok: [Valid], invalid: ["*", (blank)]}
"""

# The file, its config, further flags, the pools' results by first letter, and a part of the reply.
READ = [
    ("cfx-error-cell.xlsx", RULE, (), "ip", ""),
    ("quantstudio-flags.txt", RULE, (), "iini", "THOLDFAIL"),
    ("da-quality-issues.csv", RULE, (), "i", "LOW_PASSIVE_REFERENCE"),
    ("da-call-sheets.xlsx", RULE_IC, (), "i", "Control Status"),
    ("column-per-target.csv", ALL_COLUMNS, (), "p", ""),
    ("lightcycler-96.txt", RULE, (), "niip", ""),
    ("abbott-m2000.txt", RULE, (), "nipp", ""),
    ("abbott-m2000.txt", "controls: false", (), "nipp", ""),
    ("cobas-taqman.rsf", RULE, (), "nn", ""),
    ("genexpert.csv", RULE, (), "np", ""),
    ("genexpert.csv", "controls: false", (), "np", ""),
    ("rotor-gene.csv", RULE_IC, (), "npi", ""),
    ("mic.csv", RULE_IC, (), "np", ""),
    ("mic.csv", RULE_IC + MIC, (), "np", ""),
    ("opticon.csv", RULE, ON_PLATE, "np", ""),
    ("opticon.csv", RULE + OPTICON, ON_PLATE, "np", ""),
    ("panther-viral-load.lis", VIRAL_LOAD, (), "np", ""),
    ("panther-fusion.lis", FUSION, (), "np", ""),
    ("quantstudio-heading-twice.txt", RULE, (), "p", ""),
    ("da-wells-only.csv", RULE, ON_PLATE, "p", ""),
    ("lightcycler-last-row.txt", RULE, (), "pp", ""),
    ("lightcycler-blanks.txt", RULE, ON_PLATE, "nnnn", "Nothing shows that the wells"),
]
REFUSED = [
    ("lost-decimal.csv", RULE, (), "no run has more than 60 cycles"),
    ("lost-decimal.xlsx", RULE_IC, (), "no run has more than 60 cycles"),
    ("worklist-error-cell.xlsx", RULE, ("--rest", "neg"), "'#N/A' is not a result"),
    ("cfx-controls.csv", RULE, ON_PLATE, "'NTC-01', but PL1 has the pool T2RT"),
    ("quantstudio-tasks.txt", RULE, ON_PLATE, "'STANDARD', but PL1 has the pool T3DP"),
    ("column-per-target.csv", ONE_COLUMN, (), "HIV-2 is 'Detected'"),
    ("panther-viral-load.lis", RULE, (), "a layout that screener does not know"),
    ("panther-fusion.lis", RULE, (), "a layout that screener does not know"),
    ("run.rdml", RULE, (), "an RDML file"),
]
WITH_CONTROLS = [
    ("control-with-ic.txt", RULE_IC, "IC at Ct 24.9", STRICT.format(", internal_control: IC")),
    ("control-late-ct.txt", RULE, "V at Ct 39.8", STRICT.format("")),
]
# The file, its tubes, and parts of the reply.
PLANNED = [
    ("row-and-column.csv", ["A1", "A3"], ["unread, and NOT in the plan: A2", "no tube in 1"]),
    ("no-trakmate.txt", 2, []),
    ("dash.csv", 2, []),
    ("titled-scan.txt", 2, []),
    ("rack-well-tube.csv", 2, ["unread, and NOT in the plan: C1"]),
    ("grid.csv", 4, []),
    ("control-among-tubes.csv", None, ["look like controls", "no positions were taken"]),
    ("cp1251.csv", None, ["was read as Windows-1252"]),
    ("stray-cell.xlsx", 1, []),
]
NOT_PLANNED = [
    ("lab-id.csv", "which of the columns"),
    ("error-row.xlsx", "row 3"),
    ("control-characters.csv", "invisible character"),
]


@pytest.fixture
def cases(shared):
    return shared / "cases"


@pytest.fixture
def record(cases, cli, write):
    def first_stage(name, config, *flags, code=0, controls=False):
        shutil.copy(cases / "results" / name, name)
        cli("start", cases / "plan.yaml", "--config", write("c.yaml", f"controls: {controls}"))
        cli("next-stage")
        return cli("record", "--file", name, "--config", write("r.yaml", config), *flags, code=code)

    return first_stage


def stored():
    with Lab("screener.db") as lab:
        events = [event for event in lab.batch().audit() if event["kind"] == "result"]
    found = {event["test_id"]: event["new_value"][0] for event in events}
    return "".join(found.get(name, " ") for name in POOLS).rstrip()


@pytest.mark.parametrize("name, config, flags, results, expected_text", READ)
def test_a_results_file_is_read_correctly(record, name, config, flags, results, expected_text):
    assert expected_text in record(name, config, *flags).text
    assert stored() == results


@pytest.mark.parametrize("name, config, flags, expected_text", REFUSED)
def test_a_results_file_is_refused(record, name, config, flags, expected_text):
    assert expected_text in record(name, config, *flags, code=1).text
    assert stored() == ""


@pytest.mark.parametrize("name, config, expected_text, strict", WITH_CONTROLS)
def test_a_negative_control_that_amplified_gets_a_note(record, name, config, expected_text, strict):
    assert (
        f"PL1-NEG passed, but it amplified: {expected_text}"
        in record(name, config, controls=True).text
    )
    assert stored() == "n"


@pytest.mark.parametrize("name, config, expected_text, strict", WITH_CONTROLS)
def test_a_setting_fails_such_a_plate(record, name, config, expected_text, strict):
    reply = record(name, strict, controls=True).text
    assert "PLATE PL1 FAILED" in reply and expected_text in reply
    with Lab("screener.db") as lab:
        assert {row["status"] for row in lab.batch().results()} == {"pending"}


@pytest.mark.parametrize("name, tubes, expected_text", PLANNED)
def test_a_manifest_is_read_correctly(cases, cli, name, tubes, expected_text):
    reply = cli("plan", cases / "manifests" / name, "--prevalence", "2%", "-o", "plan.yaml").text
    assert [part for part in expected_text if part not in reply] == []
    samples = load_plan("plan.yaml").samples
    if isinstance(tubes, list):
        assert [sample.position for sample in samples] == tubes
    elif tubes:
        assert len(samples) == tubes


@pytest.mark.parametrize(
    "name, rack",
    [("titled-scan.txt", "07000001"), ("rack-well-tube.csv", "RK00000001"), ("grid.csv", "P1")],
)
def test_a_scan_keeps_its_rack_and_positions(cases, name, rack):
    samples = read_manifest(cases / "manifests" / name, Settings(prevalence=0.02)).samples
    assert all(sample.rack == rack and sample.position for sample in samples)


@pytest.mark.parametrize("name, expected_text", NOT_PLANNED)
def test_a_manifest_is_refused(cases, cli, name, expected_text):
    words = "plan", cases / "manifests" / name, "--prevalence", "2%", "-o", "plan.yaml"
    assert expected_text in cli(*words, code=1).text


def test_two_strata_both_hold(cases, cli):
    flags = "--stratify-by", "site", "--stratify-by", "rack", "--prevalence", "2%"
    cli("plan", cases / "manifests" / "two-strata.csv", *flags, "-o", "plan.yaml")
    cli("start", "plan.yaml")
    rows = (cases / "manifests" / "two-strata.csv").read_text().splitlines()
    header, *rows = (row.split(",") for row in rows)
    strata = {row[0]: (row[header.index("site")], row[header.index("rack")]) for row in rows}
    pools = [test["samples"] for test in cli("next-stage", "--json").json["tests"]]
    assert {len({strata[name] for name in pool}) for pool in pools} == {1}


def test_no_case_is_left_out(cases):
    tables = READ, REFUSED, WITH_CONTROLS, PLANNED, NOT_PLANNED
    tested = {row[0] for table in tables for row in table} | {"two-strata.csv"}
    listed = re.findall(r"`([\w-]+\.\w+)`", (cases / "README.md").read_text().split("| File", 1)[1])
    assert set(listed) <= tested == {path.name for path in cases.glob("*/*")}
