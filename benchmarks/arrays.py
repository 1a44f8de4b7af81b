"""Time and peak memory of `plan --method array`, beside those of the two-stage nested plan.

python benchmarks/arrays.py [COHORT.csv]        (Linux or macOS; about a minute)

Without a cohort, the risks are synthetic. Times are the CPU seconds of the whole process.
"""

import csv
import json
import os
import sys
import tempfile
from pathlib import Path
from random import Random

from speed import manifest, plan, report

MAX_POOL_SIZES = 16, 32
RUNS = 3


def run_plan(*flags):
    """Run `screener plan`, and measure its CPU time, which other load disturbs least."""
    before = os.times()
    measurement = plan("samples.csv", *flags)
    after = os.times()
    seconds = after.children_user + after.children_system
    return measurement._replace(seconds=seconds - before.children_user - before.children_system)


def main(risks):
    """Print the measurements for the cohort, and for ten and thirty times as many samples."""
    draw = Random(1).uniform
    for copies in 1, 10, 30:
        manifest(min(1, r * (draw(0.99, 1.01) if copies > 1 else 1)) for r in risks * copies)
        for max_pool_size in MAX_POOL_SIZES:
            limits = "--max-pool-size", str(max_pool_size), "--max-stages", "2"
            name = f"{len(risks) * copies:,} samples, cap {max_pool_size}"
            nested = min(run_plan(*limits, "--confirm-positives") for _ in range(RUNS))
            array = min(run_plan(*limits, "--method", "array") for _ in range(RUNS))
            report(f"nested, {name}", nested)
            report(f"array, {name}", array, nested, "nested")
            tests = [json.loads(each.output)["expected_tests"] for each in (array, nested)]
            print("    {:,.1f} tests in place of {:,.1f}".format(*tests))


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package is compiled.
    if len(sys.argv) > 1:
        rows = csv.DictReader(Path(sys.argv[1]).read_text().splitlines())
        cohort = [float(row["risk"]) for row in rows]
    else:
        beta = Random(1).betavariate
        cohort = [beta(1, 11.5) for _ in range(4000)]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(cohort)
