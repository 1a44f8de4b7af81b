"""The commands show what the checks find. Only the KEMRI run is real; other Cts are synthetic."""

import csv
import math
from pathlib import Path

import pytest

from screener import Assay
from support import export, samples_with, start

ASSAY = """
confirm_positives: true
result_columns: {well: Well, target: Target, ct: Ct}
assay: {targets: [N1], ct_cutoff: 37, internal_control: IC}
"""
POOLS_OF_FIVE = "prevalence: 1%\nmethod: dorfman\nmax_pool_size: 5\n"
FIRST_POOL = ["S01", "S02", "S03", "S04", "S05"]


@pytest.fixture
def begin(cli, write):
    def start_batch(samples, settings=""):
        write("lab.yaml", POOLS_OF_FIVE + ASSAY + settings)
        write("tubes.csv", "\n".join(["sample_id", *(f"S{n + 1:02}" for n in range(samples))]))
        cli("start", "tubes.csv", "--config", "lab.yaml")

    return start_batch


@pytest.fixture
def run_plate(cli, write):
    def issue_and_record(cts, controls=None, *words):
        """Record an export with these Cts by well. Other tests are negative."""
        tests = cli("next-stage", "--json").json["tests"]
        write_export(write, dict.fromkeys(test["well"] for test in tests) | cts, controls or {})
        return cli("record", "--plate", tests[0]["plate"], "--file", "run.csv", *words)

    return issue_and_record


def write_export(write, cts, controls):
    lines = ["Well,Target,Ct"]
    for well, ct in cts.items():
        lines += [f"{well},N1,{ct or 'Undetermined'}", f"{well},IC,{controls.get(well, 25)}"]
    write("run.csv", "\n".join(lines))


def kinds(reply):
    return [check["kind"] for check in reply.json["checks"]]


def test_every_command_shows_a_pool_that_its_members_do_not_explain(cli, begin, run_plate):
    begin(5)
    assert "CHECK" not in run_plate({"A1": 19}).text
    replies = [run_plate({"B1": 33}), cli("status"), cli("release", "--dry-run")]
    cli("export", "report", "-o", "report.html")
    for text in [*(reply.text for reply in replies), Path("report.html").read_text("utf-8")]:
        assert "16.3 cycles earlier than its members predict" in text and "retest" in text
    assert all(len(line) <= 80 for reply in replies for line in reply.out.splitlines())

    [check] = cli("status", "--json").json["checks"]
    assert list(check) == ["kind", "batch", "test_id", "message", "samples"]
    assert (check["kind"], check["batch"], check["samples"]) == ("pool_ct", "batch-1", FIRST_POOL)
    release = cli("release", "--json").json
    assert (release["checks"], len(release["released"])) == ([check], 5)
    assert "Released despite 1 check (pool_ct)" in cli("status").text


def test_hold_on_checks_holds_samples_until_they_are_included(cli, begin, run_plate):
    begin(10, "hold_on_checks: true")
    run_plate({"A1": 19})
    run_plate({"B1": 33})
    release = cli("release", "--json").json
    assert [item["sample_id"] for item in release["held"]] == FIRST_POOL
    assert len(release["released"]) == 5
    release = cli("release", "--include", "S02", "--reason", "seen", "--json").json
    assert [(item["sample_id"], item["status"]) for item in release["released"]] == [
        ("S02", "positive")
    ]
    assert len(release["held"]) == 4 and cli("verify").out


def test_a_weak_positive_beside_a_strong_one_is_named_until_it_is_corrected(cli, begin, run_plate):
    begin(5)
    run_plate({"A1": 17})
    [check] = run_plate({"A1": 15, "B1": 36}, None, "--json").json["batches"][0]["checks"]
    assert (check["kind"], check["samples"]) == ("carry_over", ["S02"])
    cli("correct", f"{check['test_id']}=neg", "--reason", "the curve is flat")
    assert kinds(cli("status", "--json")) == []


def test_a_failed_plate_and_an_inhibited_pool_do_not_go_out_in_silence(cli, begin, run_plate):
    begin(20, "controls: true")
    run_plate({"A1": 20, "G12": None, "H12": None})
    run_plate({"G12": None, "H12": 28}, {"C1": 35})
    assert kinds(cli("release", "--json")) == ["void_positive", "late_control"]


def test_voiding_a_plate_ends_its_findings_and_undoing_that_brings_them_back(cli, begin, run_plate):
    begin(20)
    run_plate({}, {"C1": 35})
    cli("void", "PL1", "--reason", "inhibited")
    assert kinds(cli("status", "--json")) == []
    cli("void", "PL1", "--undo", "--reason", "the wrong plate")
    assert kinds(cli("status", "--json")) == ["late_control"]


def test_the_negatives_of_a_plate_with_too_many_positives_are_held(cli, begin, run_plate):
    begin(40, "hold_on_checks: true")
    run_plate({f"{row}1": 25 for row in "ABCDEFG"})
    release = cli("release", "--json")
    assert kinds(release) == ["many_positives"]
    assert (len(release.json["released"]), len(release.json["held"])) == (0, 5)


def test_a_stray_signal_stands_until_the_right_export_replaces_it(cli, write, begin, run_plate):
    begin(10)
    assert "hold no test of PL1: F1" in run_plate({"F1": 22}).text
    assert kinds(cli("release", "--dry-run", "--json")) == ["stray_signal"]
    write_export(write, {"A1": None, "B1": None}, {"A1": 26})
    cli("correct", "--plate", "PL1", "--file", "run.csv", "--reason", "another plate's export")
    assert kinds(cli("status", "--json")) == []


def test_the_kemri_run(cli, write, shared):
    """Agoti et al., KEMRI-Wellcome Trust, doi:10.7910/DVN/I4XUC5, CC BY 4.0."""
    with (shared / "reference/kemri_pools_of_6.csv").open() as file:
        rows = {row["sample_id"]: row for row in csv.DictReader(file)}
    write("pools.csv", "sample_id,pool\n" + "".join(f"{s},{r['pool']}\n" for s, r in rows.items()))
    write(
        "lab.yaml",
        "{prevalence: 7.5%, confirm_positives: true, result_columns: {test: Test, ct: Ct},"
        " assay: {targets: [N], ct_cutoff: 37, pool_ct_cutoff: 40}}",
    )
    cli("plan", "pools.csv", "--pools", "pools.csv", "--config", "lab.yaml", "-o", "plan.yaml")
    cli("start", "plan.yaml")
    for column in "pool_ct", "sample_ct":
        tests = cli("next-stage", "--json").json["tests"]
        cts = {test["id"]: rows[test["samples"][0]][column] for test in tests}
        lines = [f"{test},{ct.replace('neg', 'Undetermined')}" for test, ct in cts.items()]
        cli("record", "--file", write(f"{column}.csv", "\n".join(["Test,Ct", *lines])))

    status = cli("status", "--json").json
    assert (status["done"], status["tests_used"], status["counts"]["positive"]) == (True, 700, 112)
    of_pool_ct = [check for check in status["checks"] if check["kind"] == "pool_ct"]
    assert [rows[check["samples"][0]]["pool"] for check in of_pool_ct] == ["75", "140", "209"]
    assert len(cli("release", "--json").json["held"]) == 60
    [seen] = cli("summary", "--json").json["ct_shifts"]
    assert (seen["pool_size"], seen["pools"], seen["positives"]) == (6, 65, 112)
    assert seen["shift"] == pytest.approx(math.log2(6) - 0.9316, abs=1e-4)


def test_an_inhibited_pool_is_named_although_the_export_covers_part_of_the_plate(lab):
    assay = Assay(targets=("N1",), ct_cutoff=38, internal_control="IC")
    batch = start(lab, samples_with([0.6] * 12), assay=assay)
    *read, _ = batch.next_stage().tests
    wells = [(test.id, test.well, {"IC": 33 if test is read[0] else 25}) for test in read]
    lab.record(files=[export("run.csv", wells, targets=("N1", "IC"))])
    assert [check.kind for check in lab.release(dry_run=True).checks] == ["late_control"]
