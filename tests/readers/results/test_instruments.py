"""Synthetic exports in the shapes of real ones, recorded through the commands."""

import hashlib
import json
from pathlib import Path

import pytest

from support import EXAMPLES, awaited, calls, samples_with, start

RULE = {"targets": ["N1"], "ct_cutoff": 36, "pool_ct_cutoff": 38, "internal_control": "IC"}
SHAPES = {  # Each has the lines above the rows, one row, and the word for no amplification.
    "quantstudio": (
        "* Block Type = 96-Well\n\n[Raw Data]\nWell\tCycle\n1\t1\n\n[Results]\n"
        "Well\tWell Position\tOmit\tSample Name\tTarget Name\tCT\tCt Mean\n",
        "7\t{well}\tfalse\t{name}\t{target}\t{ct}\t20.0\n",
        "Undetermined",
    ),
    "7500": (
        "Block Type,96alum\n\nWell,Sample Name,Target Name,Cт,Cт Mean\n",
        "{well},{name},{target},{ct},20.0\n",
        "Undetermined",
    ),
    "design and analysis": (
        "# File Name: synthetic,,,,\nCq,Omit,Target,Sample,Well Position\n",
        "{ct},FALSE,{target},{name},{well}\n",
        "UNDETERMINED",
    ),
    "cfx": (
        ",Well,Fluor,Target,Content,Sample,Cq,Cq Mean\n",
        ",{padded},FAM,{target},Unkn,{name},{ct},0\n",
        "NaN",
    ),
}
HEADER = "Well,Sample,Target,Cq,Omit,Amp Status\n"


def export(shape, wells):
    """Return an export. Each well is a position, a name and a Ct. The internal control passes."""
    head, row, nothing = SHAPES[shape]
    return head + "".join(
        row.format(
            well=well, padded=f"{well[0]}{well[1:]:0>2}", name=name, target=t, ct=ct or nothing
        )
        for well, name, target_ct in wells
        for t, ct in (("N1", target_ct), ("IC", 28.5))
    )


def results(batch):
    return [event["new_value"] for event in batch.audit() if event["kind"] == "result"]


@pytest.fixture
def pools(lab):
    """Return a batch and the IDs of its two pools of three, which are in A1 and B1."""
    batch = start(lab, samples_with([0.01] * 6), max_pool_size=3, assay=RULE)
    return batch, *(test.id for test in batch.next_stage().tests)


@pytest.mark.parametrize("shape", SHAPES)
def test_rows_match_by_test_id_and_keep_their_cts(pools, cli, write, shape):
    batch, first, second = pools
    write(
        "run.txt",
        export(shape, [("C5", first.lower(), 37.5), ("C6", second, None), ("H1", "NTC", None)]),
    )
    assert "no test for 2 rows: H1 NTC" in cli("record", "--file", "run.txt").text
    assert results(batch) == ["positive", "negative"]
    event = next(event for event in batch.audit() if event["kind"] == "result")
    assert json.loads(event["detail"])["ct"] == {"N1": [37.5], "IC": [28.5]}
    digest = hashlib.sha256(Path("run.txt").read_bytes()).hexdigest()
    assert (event["source"], event["source_sha256"]) == ("run.txt", digest)


@pytest.mark.parametrize("shape", SHAPES)
def test_wells_match_only_on_a_named_plate(pools, cli, write, shape):
    batch, _, second = pools
    write("run.txt", export(shape, [("A1", "", None)]))
    assert "--plate" in cli("record", "--file", "run.txt", code=1).text
    assert "Would record" in cli("record", "--file", "run.txt", "--plate", "PL1", "--dry-run").text
    assert results(batch) == []
    assert (
        f"without a result: {second}" in cli("record", "--file", "run.txt", "--plate", "pl1").text
    )
    assert results(batch) == ["negative"]


def test_a_name_that_contradicts_its_well_is_refused(pools, cli, write):
    write("run.txt", export("cfx", [("B1", pools[1], None)]))
    assert "belongs in PL1 A1" in cli("record", "--file", "run.txt", "--plate", "PL1", code=1).text


@pytest.mark.parametrize(
    "rows, expected",
    [
        ("N1,38.0,, IC,30,,", "positive"),
        ("N1,38.1,, IC,30,,", "negative"),
        ("N1,20,, IC,Undetermined,,", "positive"),
        ("N1,Undetermined,, IC,Undetermined,,", "invalid"),
        ("N1,Undetermined,, IC,39,,", "invalid"),
        ("N1,Undetermined,,", "invalid"),
        ("IC,30,,", "invalid"),
        ("N1,,, IC,30,,", "invalid"),
        ("N1,#REF!,, IC,30,,", "invalid"),
        ("N1,Undetermined,TRUE, IC,30,,", "invalid"),
        ("N1,Undetermined,,INCONCLUSIVE IC,30,,", "invalid"),
        ("N1,Undetermined,,AMP IC,30,,", "invalid"),
        ("N1,12.5,,NO_AMP IC,30,,", "invalid"),
        ("N1,Undetermined,, N1,33,, IC,30,,", "invalid"),
        ("N1,Undetermined,, N1,Undetermined,, IC,30,,", "negative"),
    ],
)
def test_an_unclear_well_never_gives_a_negative(pools, lab, write, rows, expected):
    batch, first, second = pools
    lines = [f"A1,{first},{row}\n" for row in rows.split()]
    lines += [f"B1,{second},N1,Undetermined,,\n", f"B1,{second},IC,30,,\n"]
    lab.record(files=[write("run.csv", HEADER + "".join(lines))])
    assert results(batch) == [expected, "negative"]


def test_a_single_sample_has_its_own_cut_off(lab, write):
    batch = start(lab, samples_with([0.5]), assay=RULE)
    lab.record(
        files=[write("run.txt", export("cfx", [("A1", batch.next_stage().tests[0].id, 37.5)]))]
    )
    assert results(batch) == ["negative"]


def test_without_a_rule_a_ct_is_not_interpreted(paper, cli, write):
    write("run.txt", export("cfx", [("A1", awaited(paper)[0], 20)]))
    assert "no rule says" in cli("record", "--file", "run.txt", code=1).text
    cli("record", "--file", "run.txt", "--config", write("rule.yaml", json.dumps({"assay": RULE})))
    assert results(paper) == ["positive"]


def test_rest_cannot_turn_a_missing_well_negative(pools, cli, write):
    write("run.txt", export("cfx", [("A1", pools[1], 20)]))
    assert "may never have run" in cli("record", "--file", "run.txt", "--rest", "neg", code=1).text


def test_lightcycler_panther_and_a_mapped_table(paper, lab, write):
    one, two, three = awaited(paper)
    write("rule.yaml", "assay: {targets: N1, ct_cutoff: 36}")
    write("lc.txt", f"Experiment: synthetic\nInclude\tPos\tName\tCp\nTrue\tA1\t{one}\t 21,5 \n")
    lab.record(files=["lc.txt"], config="rule.yaml")
    columns = "Specimen Barcode\tAnalyte\tInterpretation 1\tInterpretation 2\tInterpretation 3"
    lab.record(files=[write("p.lis.xls", f"{columns}\n{two}\tX\t300\tInvalid\tNegative\n[end]\n")])
    write("map.yaml", "result_columns: {test: Probe, result: Befund}")
    lab.record(
        files=[write("lims.csv", f"Befund;Probe\nNot detected;{three}\n")], config="map.yaml"
    )
    assert results(paper) == ["positive", "invalid", "negative"]


@pytest.mark.parametrize(
    "negative, positive, status",
    [(None, 25, "negative"), (30, 25, "pending"), (None, None, "pending")],
)
def test_a_failed_or_missing_control_voids_the_plate(lab, cli, write, negative, positive, status):
    batch = start(lab, samples_with([0.01] * 3), assay=RULE, controls=True)
    batch.next_stage()
    wells = [("A1", "", None), ("G12", "", negative), ("H12", "", positive)]
    write("short.txt", export("7500", wells[:2]))
    assert "PL1-POS" in cli("record", "--file", "short.txt", "--plate", "PL1", code=1).text
    cli("record", "--file", write("run.txt", export("7500", wells)), "--plate", "PL1")
    assert set(calls(batch).values()) == {status}


def test_from_rack_scan_to_report_with_no_id_typed(cli, write):
    cli(
        "plan",
        EXAMPLES / "synthetic-rack-scan.csv",
        "--config",
        EXAMPLES / "pcr.yaml",
        "-o",
        "p.yaml",
    )
    cli("start", "p.yaml")
    cli("next-stage", "-o", "sheet.html", "-o", "robot.gwl")
    cli("record", "--file", EXAMPLES / "synthetic-quantstudio.txt", "--plate", "PL1")
    stage = cli("next-stage", "--json").json
    stale = cli(
        "record", "--file", EXAMPLES / "synthetic-quantstudio.txt", "--plate", "PL2", code=1
    )
    assert "already recorded as plate PL1" in stale.text
    ill = stage["tests"][2]["samples"]
    wells = [(t["well"], t["id"], 24 if t["samples"] == ill else None) for t in stage["tests"]]
    wells += [
        (c["well"], c["id"], 25 if c["expected"] == "positive" else None) for c in stage["controls"]
    ]
    assert "is finished" in cli("record", "--file", write("run.csv", export("cfx", wells))).text
    found = cli("export", "results", "--json").json
    assert [row["sample_id"] for row in found if row["status"] != "negative"] == ill
    assert ill[0] in cli("export", "report").out


LIGHTCYCLER = (
    "Experiment: synthetic  Selected Filter: {} (465-510)\nInclude\tPos\tName\tCp\tStandard\n"
)
CFX = "Well,Target,Content,Sample,Cq,Cq Mean\nA1,IC,Unkn,{0},30,30\n"
FLAGGED = "Sample Name,Target Name,CT,{}\n{{0}},IC,30,\n{{0}},N1,Undetermined,{}\n"


@pytest.mark.parametrize(
    "content, expected",
    [
        (CFX + "A1,N1,Unkn,{0},,0\n", "negative"),
        (CFX + "A1,N1,Unkn,{0}\n", "invalid"),
        (CFX + "A1,N1,Unkn,{0},", "invalid"),
        (CFX + "A1,N1,Unkn,{0},,0\nH1,N1,NTC,,NaN,0\n", "invalid"),
        (FLAGGED.format("NOAMP", "Y"), "negative"),
        (FLAGGED.format("BADROX", "N"), "negative"),
        (FLAGGED.format("BADROX", "Y"), "invalid"),
        (FLAGGED.format("Call", "Presence"), "invalid"),
        ("ID,Target,Result\n{0},N1,Not detected\n{0},IC,Detected\n", "negative"),
        ("ID,Target,Result\n{0},N1,Not detected\n{0},IC,Not detected\n", "invalid"),
        ("test_id,result,status\n{0},neg,failed\n", "invalid"),
        ("test_id,result,ct\n{0},neg,18.2\n", "invalid"),
        ("test_id,result,ct\n{0},neg,39.5\n", "negative"),
    ],
)
def test_a_truncated_or_contradicted_row_is_not_negative(pools, lab, write, content, expected):
    lab.record(files=[write("run.csv", content.format(pools[1]))])
    assert results(pools[0]) == [expected]


@pytest.mark.parametrize(
    "content, message",
    [
        (export("cfx", [("A1", "NTC", None)]), "'NTC', but"),
        (export("cfx", [("A1", "", None), ("P24", "", None)]), "only 96 wells"),
        (LIGHTCYCLER.format("Cy 5") + "True\tA1\t\t\t0\n", "have Cy 5"),
        ("test_id,result,ct\n{0},,18.2\n", "no clear result"),
        ("id,target,result\n{0},N1,-\n", "no clear result"),
    ],
)
def test_a_file_that_does_not_fit_the_plate_is_refused(pools, cli, write, content, message):
    write("run.csv", content.format(pools[1]))
    assert message in cli("record", "--file", "run.csv", "--plate", "PL1", code=1).text


def test_an_export_saved_again_is_still_known(lab, cli, write):
    batch = start(lab, samples_with([0.1] * 8), max_pool_size=2, assay=RULE)
    run = export("cfx", [(t.well, "", 20 + n) for n, t in enumerate(batch.next_stage().tests)])
    cli("record", "--file", write("run.csv", run), "--plate", "PL1")
    batch.next_stage()
    write("again.csv", run.replace(",", ";"))
    assert "as plate PL1" in cli("record", "--file", "again.csv", "--plate", "PL2", code=1).text


def test_another_rule_is_announced_and_kept_with_the_result(pools, cli, write):
    write("run.csv", export("cfx", [("A1", pools[1], 33)]))
    write("rule.yaml", "assay: {targets: N1, ct_cutoff: 30}")
    said = cli("record", "--file", "run.csv", "--config", "rule.yaml").text
    assert "replaces the whole rule" in said and "does not name IC" in said
    event = next(event for event in pools[0].audit() if event["kind"] == "result")
    assert json.loads(event["detail"])["assay"] == {"targets": ["N1"], "ct_cutoff": 30}
    assert "Another rule was used for 1 result" in cli("export", "report").text


def test_a_negative_control_is_judged_by_the_pools_cut_off(lab, cli, write):
    batch = start(lab, samples_with([0.01] * 3), assay=RULE, controls=True)
    batch.next_stage("worklist.csv")
    write("short.csv", export("cfx", [("A1", "", None)]))
    both = "--file", "worklist.csv", "--file", "short.csv"
    assert "the file has no result" in cli("record", *both, "--plate", "PL1", code=1).text
    write("run.csv", export("cfx", [("A1", "", 37.5), ("G12", "", 37), ("H12", "", 25)]))
    assert "PLATE PL1 FAILED" in cli("record", "--file", "run.csv", "--plate", "PL1").text
    assert "positive: the control failed" in cli("export", "report").text
