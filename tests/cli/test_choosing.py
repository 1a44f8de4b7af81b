"""Tests of `compare` and `evaluate` with sensitivity floors, the chart, and the progress bar."""

import re
import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from screener.cli.output import progress
from support import EXAMPLES

DAY = EXAMPLES / "synthetic-day.csv"
ASSAY = "--max-pool-size", 6, "--sensitivity", 0.95, "--specificity", 0.99


@pytest.mark.parametrize(
    "config, flags, name",
    [
        ("", "--min-sensitivity 0.93", "Best for the floor"),
        ("", "--min-sensitivity 93% --min-sample-sensitivity 0.9", "Best for the floor"),
        ("", "--min-sensitivity 0.95", "Single testing"),
        ("", "--min-sensitivity 0", "Optimal, no limit"),
        ("min_sensitivity: 0.93\nmethod: dorfman", "", "Best for the floor"),
        ("min_sample_sensitivity: 0.95", "--min-sensitivity 0", "Best for the floor"),
    ],
)
def test_the_printed_command_plans_the_recommended_design(cli, write, config, flags, name):
    rows = "".join(f"S{n},{n / 400},{'yes' if n == 3 else 'no'}\n" for n in range(1, 41))
    manifest = write("day.csv", "sample_id,risk,urgent\n" + rows)
    words = manifest, *ASSAY, "--config", write("lab.yaml", config or "method: hdp"), *flags.split()
    best = cli("compare", *words, "--json").json["recommended"]
    planned = cli(*shlex.split(best["command"])[1:], "--json").json
    assert best["name"] == name
    assert all(planned[key] == best[key] for key in planned.keys() - {"notes"} & best.keys())
    assert planned["lowest_sensitivity"] <= planned["sensitivity"] + 1e-12


def test_compare_says_why_no_design_meets_a_floor(cli):
    output = cli("compare", DAY, *ASSAY, "--min-sample-sensitivity", 0.96)
    assert "The best is 95%" in output.text and "96% for every sample" in output.text
    assert max(map(len, output.out.splitlines())) <= 80


def test_evaluate_shows_the_worst_off_sample_and_a_floor_that_is_missed(cli):
    cli("plan", DAY, *ASSAY, "--min-sample-sensitivity", 0.9, "-o", "plan.yaml")
    output = cli("evaluate", "plan.yaml", "--sensitivity", 0.9).text
    assert "Lowest sensitivity 81.00%" in output and "81%, below the floor of 90%" in output


@pytest.mark.parametrize("more", [[], ["--json"]])
def test_the_figures_are_said_to_be_for_any_analyte(cli, write, more):
    config = "--config", write("lab.yaml", "analytes: [CT, NG]\nmax_pool_size: 4")
    cli("plan", DAY, "--max-pool-size", 4, "-o", "plan.yaml")
    assert "analyte" not in cli("evaluate", "plan.yaml", *more).text
    for words in ("evaluate", "plan.yaml"), ("compare", DAY):
        assert "for any analyte (CT, NG)" in cli(*words, *config, *more).text
    named_by_risks = cli("compare", EXAMPLES / "synthetic-ct-ng.csv", "--max-pool-size", 4, *more)
    assert "for any analyte (CT, NG)" in named_by_risks.text
    write("lab.yaml", "analytes: [CT, NG]\nanalyte_accuracy: {NG: {sensitivity: 0.8}}")
    assert "no account of analyte_accuracy" in cli("evaluate", "plan.yaml", *config, *more).text


def test_the_chart_puts_each_design_where_its_figures_say(cli, write):
    manifest = write("<b>.csv", DAY.read_bytes()) if sys.platform != "win32" else DAY
    reply = cli("compare", manifest, *ASSAY, "-o", "chart.html", "--json").json
    page = Path("chart.html").read_text(encoding="utf-8")
    assert "<b>.csv" not in page and "<script" not in page
    svg = ElementTree.fromstring(re.search("<svg.*</svg>", page, re.DOTALL)[0])
    drawn = [(float(c.get("cx")), float(c.get("cy"))) for c in svg.iter("circle")]
    drawn += [(float(r.get("x")) + 4.5, float(r.get("y")) + 4.5) for r in svg.iter("rect")]
    ticks = {text.text: text for text in svg.iter("text")}
    x94, x95 = (float(ticks[tick].get("x")) for tick in ("94%", "95%"))
    y0, y100 = (float(ticks[tick].get("y")) - 5 for tick in ("0", "100"))
    for (x, y), design in zip(drawn, reply["curve"] + reply["designs"], strict=True):
        assert 0.94 + (x - x94) / (x95 - x94) / 100 == pytest.approx(
            design["sensitivity"], abs=1e-4
        )
        assert 100 * (y - y0) / (y100 - y0) == pytest.approx(design["expected_tests"], abs=0.1)


@pytest.mark.parametrize("risk, sensitivity", [(0, 0.9), (0.1, 1), (1, 0.9), (0.1, 0.01)])
def test_a_chart_with_little_to_show_is_still_written(cli, write, risk, sensitivity):
    manifest = write("few.csv", f"sample_id,risk\nA,{risk}\nB,{risk}\n")
    cli("compare", manifest, "--sensitivity", sensitivity, "-o", "chart.html")
    assert "Single testing" in Path("chart.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "words, remedy", [(["-o", "a.html"], "Try: --sensitivity"), ([*ASSAY, "-o", "a.pdf"], "a.html")]
)
def test_a_chart_that_cannot_be_drawn_is_refused(cli, words, remedy):
    assert remedy in cli("compare", DAY, *words, code=1).err
    assert not list(Path().glob("a.*"))


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_its_progress_on_standard_error(terminal, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("Quick") as advance:
        advance(0.5)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", 0)
    with progress.progress("Solving") as advance:
        advance(0.42)
    out, err = capsys.readouterr()
    assert not out and "Quick" not in err and "Solving" in err and "42%" in err
    assert ("\x1b" in err) == terminal
