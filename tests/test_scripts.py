"""The scripts and test files that the manual names still run. Here they get very little work."""

import os
import re
import subprocess
import sys

import pytest

from support import ROOT

MANUAL = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))


def run(code):
    """Return what the code prints, with the benchmarks and the tools as modules to import."""
    folders = os.pathsep.join(str(ROOT / name) for name in ("", "benchmarks", "tools"))
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": folders},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout


def test_each_test_file_that_the_manual_names_exists():
    patterns = " ".join(re.findall(r"`(?:\w+=\w+ )?pytest ([^`]+)`", MANUAL)).split()
    assert patterns and [each for each in patterns if not list(ROOT.glob(each))] == []


def test_each_script_that_the_manual_gives_a_command_for_is_run_here():
    named = set(re.findall(r"`python (?:benchmarks|tools)/(\w+)\.py", MANUAL))
    run_here = {"paper_tables", "floors", "check_rates", "compare_versions", "against_release"}
    assert named == {*run_here, "reference"}  # test_docs.py runs that one.


def test_every_benchmark_can_be_imported():
    names = sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    assert run(f"import {', '.join(names)}; print('imported')") == "imported\n"


def test_the_papers_tables_are_compared():
    assert "The farthest of 120" in run("import paper_tables; paper_tables.main(2)")


def test_floors_are_timed_and_compared_with_every_plan():
    code = "import floors; floors.BATCHES = 2; floors.FLOORS = {'97%': [], '90% each': []}; "
    printed = run(code + "floors.report_speed([0.05] * 8); floors.report_excess_tests()")
    assert "ten times as many" in printed and "2 cases" in printed


def test_the_rates_of_the_checks_are_counted(shared):
    printed = run(
        "import check_rates as rates, pathlib; rates.CLEAN_RUNS = rates.PLANTED_RUNS = 2; "
        f"folder = pathlib.Path({str(shared / 'reference')!r}); "
        "rates.real_runs(folder); rates.simulated_runs(folder)"
    )
    assert "KEMRI, as run" in printed and "simulated, clean runs" in printed


def test_the_working_tree_is_compared_with_the_last_release():
    release = run("import compare_versions; print(compare_versions.LATEST_RELEASE)").strip()
    if os.name == "nt" or os.system(f"git -C '{ROOT}' cat-file -e {release} 2> /dev/null"):
        pytest.skip("This needs Linux or macOS, and a clone with the project's history.")
    code = "import compare_versions, sys; sys.argv[1:] = ['--histories', '1']; "
    assert "commands in 1 histories" in run(code + "compare_versions.main()")
    code = "import bench, against_release; bench.TRIES = 1; against_release.main(None)"
    assert "plan the cohort" in run(code)
