"""Time and peak memory of whole processes, each beside a baseline from the same run.

python benchmarks/speed.py [COHORT.csv]        (Linux or macOS; a few minutes)
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from typing import NamedTuple

SCREENER = [sys.executable, "-m", "screener"]
CUBIC = [sys.executable, Path(__file__).resolve().with_name("cubic.py")]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(command):
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {command}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Run(time.perf_counter() - started, usage.ru_maxrss / unit, output)


def screener(*words):
    return run([*SCREENER, *words])


def report(name, found, baseline=None, of=""):
    ratio = f"{found.seconds / baseline.seconds:8.3f} × {of}" if baseline else ""
    print(f"{name:38}{found.seconds:7.2f} s{found.megabytes:6.0f} MB{ratio}", flush=True)
    return found


def manifest(risks):
    rows = (f"S{number},{risk:.8f}\n" for number, risk in enumerate(risks))
    Path("samples.csv").write_text("sample_id,risk\n" + "".join(rows))
    return "samples.csv"


def synthetic(count, mean=0.02):
    draw = Random(1).betavariate
    return manifest(draw(1, (1 - mean) / mean) for _ in range(count))


def plan(samples, *flags):
    return screener("plan", samples, "-o", "plan.yaml", "--json", *flags)


def against_cubic(name, samples):
    cubic = report(f"cubic baseline, {name}", run([*CUBIC, samples]))
    ours = report(f"plan, {name}", min(plan(samples) for _ in range(3)), cubic, "cubic")
    assert abs(json.loads(ours.output)["expected_tests"] - float(cubic.output)) < 1e-6
    return cubic


def batch_of(count):
    flags = "--max-pool-size", "32", "--max-stages", "4"
    planned = plan(synthetic(count), *flags)
    return planned, screener("start", "plan.yaml", "--db", f"{count}.db")


def main(cohort):
    cubic = against_cubic("2,000 samples", synthetic(2000, 0.08))
    if cohort:
        against_cubic("the cohort", cohort)
        report("compare, the cohort", screener("compare", cohort), cubic, "cubic, 2,000")
    report("plan, 10,000 equal risks", plan(manifest([0.001] * 10_000)), cubic, "cubic, 2,000")
    wide = manifest(0.0004 + 2e-9 * number for number in range(10_000))
    report("plan, 10,000 with a band of 3,000", plan(wide), cubic, "cubic, 2,000")

    for command, small, large in zip(
        ("plan", "start"), batch_of(10**4), batch_of(10**5), strict=True
    ):
        report(f"{command}, 10,000, cap 32, 4 stages", small, cubic, "cubic, 2,000")
        report(f"{command}, 100,000, cap 32, 4 stages", large, small, "10,000")


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    given = str(Path(sys.argv[1]).resolve()) if len(sys.argv) > 1 else None
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(given)
