import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from screener import load_plan
from support import EXAMPLES, SCREENER, awaited, calls, finish

PAPER = EXAMPLES / "paper.csv"


def test_the_json_keys_that_scripts_rely_on(cli):
    plan = cli("plan", PAPER, "-o", "plan.yaml", "--sensitivity", "95%", "--json").json
    assert plan.keys() >= {
        *("samples", "method", "expected_tests", "first_stage_pools", "largest_pool"),
        *("max_stages", "entropy_bound", "sensitivity", "specificity", "ppv", "npv"),
    }
    cli("start", "plan.yaml", "--batch", "monday")
    Path("plan.yaml").unlink()
    stage = cli("next-stage", "--json").json
    assert [stage[k] for k in ("batch", "stage", "done", "controls")] == ["monday", 1, False, []]
    assert stage["tests"][2]["samples"] == ["S10", "S11"]
    assert cli("next-stage", "--json").json == stage
    assert cli("record", "--rest", "negative", "--json").json["batches"][0]["done"]
    assert cli("next-stage", "--json").json.items() >= {"done": True, "tests": []}.items()
    row = {"sample_id": "S01", "status": "negative", "basis": "pool", "flags": [], "pool_size": 6}
    assert cli("export", "results", "--format", "json").json[0].items() >= row.items()
    assert cli("status", "--json").json["counts"]["negative"] == 11


def test_flags_override_the_config(cli):
    cli(
        "plan",
        PAPER,
        "-o",
        "p.yaml",
        "--config",
        "sti-hpv",
        "--max-stages",
        4,
        "--no-confirm-positives",
    )
    chosen = load_plan("p.yaml").settings
    assert (chosen.max_stages, chosen.max_pool_size, chosen.confirm_positives) == (4, 8, False)


def test_the_default_cap_is_announced(cli):
    assert "it is 100" in cli("plan", PAPER, "-o", "plan.yaml", "--max-stages", 3).text


def test_personal_details_reach_neither_plan_nor_database(cli, write):
    cli("plan", write("s.csv", "sample_id,patient,risk\nA,PRIVATE,0.1\n"), "-o", "plan.yaml")
    cli("start", "plan.yaml")
    assert b"PRIVATE" not in Path("plan.yaml").read_bytes() + Path("screener.db").read_bytes()


def test_a_plan_starts_twice_only_on_purpose_and_batches_share_a_database(cli):
    cli("plan", PAPER, "-o", "plan.yaml")
    cli("start", "plan.yaml")
    assert "already started, as batch-1" in cli("start", "plan.yaml", code=1).text
    assert "started before" in cli("start", "plan.yaml", "--batch", "again").text
    assert "batch-1, again" in cli("next-stage", code=1).text
    first, second = (cli("next-stage", "--batch", b, "--json").json for b in ("batch-1", "again"))
    assert len({test["id"] for test in first["tests"] + second["tests"]}) == 6
    cli("record", f"{second['tests'][0]['id']}=neg", "--rest", "neg")
    assert cli("status", "--json").json["batch"] == "batch-1"
    assert [batch["done"] for batch in cli("batches", "--json").json] == [False, True]


def test_record_stores_all_or_nothing(paper, cli):
    one, two, _ = awaited(paper)
    assert f"Did you mean {two}" in cli("record", f"{one}=neg", f"{two[:-1]}=neg", code=1).text
    assert "not a result" in cli("record", f"{one}=neg", f"{two}=maybe", code=1).text
    assert "two different" in cli("record", f"{one}=neg", f"{one}=pos", code=1).text
    assert paper.status().tests_used == 0
    assert "Cleared [6]: S1, S2" in cli("record", f"{one.lower()}=-").text
    before = paper.audit()
    assert "already" in cli("record", f"{one}=Not Detected").text
    assert "screener correct" in cli("record", f"{two}=neg", f"{one}=pos", code=1).text
    assert paper.audit() == before


@pytest.mark.parametrize("last, used", [("y", 2), ("n", 0)])
def test_record_asks_test_by_test_at_a_terminal(paper, cli, monkeypatch, last, used):
    monkeypatch.setattr(sys, "stdin", keys := io.StringIO(f"what\nn\n\np\n{last}\n"))
    assert "No result is given" in cli("record", code=1).text
    keys.isatty = lambda: True
    assert "'what' is not a result" in cli("record", code=int(not used)).text
    assert paper.status().tests_used == used
    assert calls(paper)["S7"] == "pending"


@pytest.mark.parametrize(
    "words, code, message",
    [
        ("status", 1, "no database at screener.db"),
        ("start nothing.yaml", 1, "Cannot read nothing.yaml"),
        ("show PAPER", 1, "this is not a plan"),
        ("plan PAPER -o nowhere/plan.yaml", 1, "Cannot write"),
        ("plan PAPER -o PAPER", 1, "is an input"),
        ("plan PAPER -o p.yaml --max-stages 0", 1, "--max-stages: expected a whole number"),
        ("plan PAPER -o p.yaml --config nothing", 1, "sti-hpv"),
        ("plan PAPER -o p.yaml --stratify-by site", 1, "no column 'site'"),
        ("compare PAPER --min-sensitivity 0.9", 1, "Try: --sensitivity"),
        ("plan PAPER -o p.yaml --method best", 2, "sterrett"),
        ("plan PAPER", 2, "--output"),
        ("correct T1=pos", 2, "--reason"),
        ("record T1", 2, "TEST=RESULT"),
    ],
)
def test_a_refusal_names_the_remedy_and_leaves_nothing(cli, words, code, message):
    reply = cli(*[PAPER if word == "PAPER" else word for word in words.split()], code=code)
    assert message in reply.text and not reply.out
    assert list(Path().iterdir()) == []


@pytest.mark.skipif(os.name == "nt", reason="splits the command as a POSIX shell would")
def test_compare_prints_a_command_that_gives_the_design(cli):
    flags = "--sensitivity", 0.95, "--max-pool-size", 5, "--confirm-positives", "--min-sensitivity"
    best = cli("compare", PAPER, *flags, 0.9, "--json").json["recommended"]
    planned = cli(*shlex.split(best["command"])[1:], "--json").json
    assert planned["expected_tests"] == best["expected_tests"] and planned["sensitivity"] >= 0.9
    assert "None of these designs" in cli("compare", PAPER, *flags, 0.99).text


def test_output_fits_80_columns(lab, paper, cli):
    day = EXAMPLES / "synthetic-day.csv"
    replies = [cli("plan", day, "-o", "p.yaml"), cli("show", "p.yaml"), cli("simulate", "p.yaml")]
    replies += [cli("next-stage"), cli("record", "--rest", "pos"), cli("configs"), cli("--help")]
    finish(lab, paper, {"S6", "S9", "S11"})
    replies += [cli("status"), cli("explain", "S6"), cli("batches"), cli("verify")]
    replies += [cli("evaluate", "p.yaml", "--sensitivity", 0.9, "--per-sample")]
    assert max(len(line) for reply in replies for line in (reply.out + reply.err).split("\n")) <= 80


def test_a_console_that_is_not_utf8_is_survived(cli, write):
    cli("plan", write("s.csv", "sample_id,risk\n样本,0.1\nB,0.1\n"), "-o", "plan.yaml")
    cli("start", "plan.yaml")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    for words in ["show", "plan.yaml"], ["next-stage"]:
        assert b"\\u6837" in subprocess.check_output([*SCREENER, *words], env=ascii_only)


@pytest.mark.parametrize("words", ["status", "record --rest neg", "next-stage", "export report"])
def test_bench_commands_do_not_import_numpy(paper, words):
    script = (
        "import sys, screener.cli as c; sys.exit(c.run(sys.argv[1:]) or 'numpy' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, *words.split()], check=False).returncode == 0
    )


def test_the_demo_runs_and_keeps_away_from_the_labs_database(tmp_path):
    scratch = {name: str(tmp_path) for name in ("TMPDIR", "TEMP")}
    environment = os.environ | scratch | {"SCREENER_DB": str(tmp_path / "real.db")}
    text = subprocess.check_output([*SCREENER, "demo"], env=environment, text=True)
    assert "synthetic" in text and "$ screener record" in text and "found all 5 positives" in text
    assert not Path("real.db").exists()


def test_a_slip_at_the_prompt_can_be_mended(paper, cli, monkeypatch):
    one, two, three = awaited(paper)
    keys = io.StringIO("\n".join(["p", "b", "n", three, "p", two.lower(), "i", "y", ""]))
    keys.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", keys)
    cli("record")
    found = {e["test_id"]: e["new_value"] for e in paper.audit() if e["kind"] == "result"}
    assert found == {one: "negative", two: "invalid", three: "positive"}


def test_a_suggested_command_reaches_the_same_batch(cli):
    cli("plan", PAPER, "-o", "plan.yaml")
    for name in "mon", "tue":
        cli("start", "plan.yaml", "--batch", name, "--db", "lab.db")
    said = cli("status", "--batch", "mon", "--db", "lab.db").out
    for more in [], ["--rest", "neg"], []:
        said = cli(*shlex.split(said.split("Next: screener")[1]), *more).out
    assert said.startswith("mon: 11 ready")


def test_an_output_never_replaces_a_manifest_or_a_plan(cli, write):
    write("samples.csv", before := PAPER.read_bytes())
    cli("plan", "samples.csv", "-o", "plan.yaml")
    cli("start", "plan.yaml")
    assert "is a manifest" in cli("next-stage", "-o", "samples.csv", code=1).text
    assert "is a plan" in cli("export", "audit", "--json", "-o", "plan.yaml", code=1).text
    assert Path("samples.csv").read_bytes() == before


@pytest.mark.parametrize(
    "config, message",
    [
        (
            "assay:\n  targets: N1\n  internal_control:\n",
            "line 3: assay > internal_control: it has no",
        ),
        ("assay:\n\ttargets: N1\n", "not tabs"),
    ],
)
def test_a_slip_in_a_config_is_named(cli, write, config, message):
    assert (
        message
        in cli("plan", PAPER, "-o", "p.yaml", "--config", write("c.yaml", config), code=1).text
    )


def test_an_argument_that_is_not_text_is_refused(paper, cli):
    assert "no test" in cli("record", "\udcff=pos", code=1).text
