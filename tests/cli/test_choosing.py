"""Tests of `compare` and `evaluate` with sensitivity floors, the chart, and the progress bar."""

import re
import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import screener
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


BATCH = "--samples", 200, "--prevalence", "3%"


def dorfman_tests(sizes, prevalence):
    return sum(1 + size * (1 - (1 - prevalence) ** size) for size in sizes)


def test_compare_opens_with_a_design_of_two_stages_and_shows_no_accuracy_that_nobody_gave(cli):
    output = cli("compare", *BATCH, "--test-cost", 25)
    assert output.text.startswith(
        "Pool 6 or 7 samples, and retest the members of a positive pool singly. Expect about 67 "
        "tests in place of 200, in two rounds. A batch then costs about 1,669, which saves 3,331. "
        "One more stage would save about 12 more tests"
    )
    assert "above a prevalence of about 31%" in output.text
    assert "Dilution is ignored" in output.out and "screener dilution" in output.out
    assert "100" not in output.out and "Sens." not in output.out
    assert all(len(line) <= 80 for line in output.out.splitlines() if "screener plan" not in line)


def test_suggested_and_recommended_differ_only_without_a_stage_limit(cli):
    expected = dorfman_tests([6] * 31 + [7] * 2, 0.03)
    assert expected == pytest.approx(66.755, abs=5e-4)
    free = cli("compare", *BATCH, "--json").json
    assert free["suggested"]["expected_tests"] == pytest.approx(expected)
    assert free["suggested"]["settings"]["confirm_positives"]
    assert free["recommended"]["name"] == "Optimal, no limit" and "cost" not in free["suggested"]
    for stages in 2, 3:
        limited = cli("compare", *BATCH, "--max-stages", stages, "--json").json
        tests = limited["recommended"]["expected_tests"]
        assert limited["suggested"]["expected_tests"] == pytest.approx(tests)
        assert (tests == pytest.approx(expected)) == (stages == 2)


def test_each_design_has_its_cost_for_one_batch(cli):
    floor = "--min-sensitivity", 0.92
    reply = cli("compare", DAY, *ASSAY, *floor, "--test-cost", 12.5, "--json").json
    for design in *reply["designs"], reply["recommended"], reply["suggested"]:
        assert design["cost"] == pytest.approx(12.5 * design["expected_tests"])
        assert design["cost"] + design["money_saved"] == pytest.approx(12.5 * 96)


@pytest.mark.parametrize("flags", ["", "--min-sensitivity 0.93", "--no-confirm-positives"])
def test_the_printed_command_plans_the_suggested_design(cli, flags):
    suggested = cli("compare", DAY, *ASSAY, *flags.split(), "--json").json["suggested"]
    planned = cli(*shlex.split(suggested["command"])[1:], "--json").json
    assert planned["expected_tests"] == suggested["expected_tests"] and planned["max_stages"] == 2
    assert planned["sensitivity"] >= (0.93 if "min" in flags else 0.9)


def test_no_design_is_suggested_below_the_floor(cli):
    reply = cli("compare", DAY, *ASSAY, "--min-sensitivity", 0.99, "--json")
    assert reply.json["suggested"] is None and "No design is suggested" in reply.err


@pytest.mark.parametrize(
    "limits", [{}, {"max_pool_size": 2}, {"max_stages": 3}, {"max_stages": 3, "max_pool_size": 2}]
)
def test_pooling_pays_just_below_the_break_even_prevalence_and_not_above_it(limits):
    def advice(prevalence):
        return screener.recommend(12, screener.Settings(prevalence=prevalence, **limits))

    limit = advice(0.05).break_even_prevalence
    assert advice(limit - 0.001).design.figures["expected_tests"] < 12
    assert advice(limit + 0.001).sentences[0] == "Test every sample singly."


def test_the_missed_positives_are_counted(cli):
    # Of 6 positives, two tests of 90% find 81%, and one test finds 90%.
    output = cli("compare", *BATCH, "--max-stages", 2, "--sensitivity", 0.9)
    assert "finds 81.0% of the positives, so a batch misses about 1.1 of its 6." in output.text
    assert "Single testing would miss 0.6." in output.text and "Spec." not in output.text


@pytest.mark.parametrize(
    "words, code, remedy",
    [
        ([], 2, "--samples N"),
        ([DAY, *BATCH], 2, "either a manifest"),
        (["--samples", 10], 1, "Try: --prevalence"),
        (["--samples", 0, "--prevalence", 0.1], 1, "Give 1 to"),
        ([*BATCH, "--test-cost", -1], 1, "--test-cost: expected a number above 0"),
    ],
)
def test_a_batch_that_is_not_described_is_refused(cli, words, code, remedy):
    assert remedy in cli("compare", *words, code=code).text
