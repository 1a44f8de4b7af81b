"""Measure plans with a minimum sensitivity: CPU time, memory, and distance from the optimum.

python benchmarks/floors.py [COHORT.csv]        (Linux or macOS; a few minutes)

Without a cohort, the risks are synthetic. The optimum comes from tests/oracles.py.
"""

import json
import os
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
from speed import manifest, plan, report

from screener import Sample, Settings, evaluate, make_plan, read_manifest
from screener.design.cohort import build_cohort
from screener.design.floors.price_search import PriceSearch

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from oracles import every_plan

DILUTION = {1: 0.99, 2: 0.98, 4: 0.97, 8: 0.95, 16: 0.92}
CONFIG = f"max_stages: 4\nconfirm_positives: true\nspecificity: 0.995\nsensitivity: {DILUTION}\n"
FLOORS = {
    "95%": ["--min-sensitivity", "0.95"],
    "97%": ["--min-sensitivity", "0.97"],
    "90% each": ["--min-sample-sensitivity", "0.9"],
    "97% and 93% each": ["--min-sensitivity", "0.97", "--min-sample-sensitivity", "0.93"],
}
BATCHES = 300


def children_cpu_seconds():
    """Return the CPU time that finished child processes have used."""
    times = os.times()
    return times.children_user + times.children_system


def run_plan(flags):
    """Run `screener plan`, and measure its CPU time, which other load disturbs least."""
    before = children_cpu_seconds()
    measurement = plan("samples.csv", "--config", "assay.yaml", *flags)
    return measurement._replace(seconds=children_cpu_seconds() - before)


def report_speed(risks):
    """Print the time and memory of planning with each floor, relative to planning without."""
    Path("assay.yaml").write_text(CONFIG)

    def timed(name, flags, baseline=None, baseline_name="", runs=3):
        best = min(run_plan(flags) for _ in range(runs))
        figures = json.loads(best.output)
        report(name, best, baseline, baseline_name)
        print("    {expected_tests:,.1f} tests, {sensitivity:.2%},".format(**figures), end=" ")
        print("lowest {lowest_sensitivity:.2%}".format(**figures))
        return best

    manifest(risks)
    plain = timed(f"plan, {len(risks):,}, no floor", [])
    small = {name: timed(f"plan, {name}", flags, plain, "plain") for name, flags in FLOORS.items()}
    draw = Random(1).uniform
    manifest(min(1, risk * draw(0.99, 1.01)) for risk in risks * 10)
    for name in "97%", "90% each":
        timed(f"plan, ten times as many, {name}", FLOORS[name], small[name], "the cohort", runs=1)


def random_batch(random):
    """Return sorted risks for 3 to 5 samples, and settings for them."""
    highest = random.choice([0.03, 0.1, 0.4])
    risks = sorted(random.uniform(0.001, highest) for _ in range(random.randint(3, 5)))
    settings = Settings(
        method=random.choice(["hdp", "hdp", "orc"]),
        max_pool_size=5,
        max_stages=random.randint(2, 4),
        confirm_positives=random.random() < 0.5,
        sensitivity=random.choice([0.9, 0.95, DILUTION, {1: 0.98, 2: 0.93, 5: 0.85}]),
        specificity=random.choice([1, 0.995, 0.95, 0.9]),
    )
    return risks, settings


def report_excess_tests():
    """Print how many more tests our plans need than the best possible, on small random batches."""
    random = Random(1)
    excesses = defaultdict(list)
    for _ in range(BATCHES):
        risks, settings = random_batch(random)
        samples = [Sample(f"S{n}", risk) for n, risk in enumerate(risks)]
        may_hold = settings.method == "hdp"
        plans = every_plan(
            risks,
            settings.max_stages,
            settings.max_pool_size,
            settings.confirm_positives,
            may_hold,
            settings.sensitivity_at,
            settings.specificity,
        )
        tests, sensitivities = plans[:, 0], plans[:, 1:]
        found = sensitivities @ risks

        # The solver is exact if there are no false positives and nothing is held.
        is_exact = settings.specificity == 1 and not may_hold
        search = PriceSearch(build_cohort(samples, ()), settings)
        for price in 0, 3, 10, 30, 100, 300:
            ours = search.design_at(price, lambda _: None).first_stages.cost[-1]
            best = (tests - price * found).argmin()
            excess = (ours - tests[best] + price * found[best]) / tests[best]
            excesses["one price, " + ("exact" if is_exact else "the rest")].append(excess)
        for setting, reached in (
            ("min_sensitivity", found / sum(risks)),
            ("min_sample_sensitivity", sensitivities.min(axis=1)),
        ):
            floor = random.uniform(reached[tests.argmin()], settings.sensitivity_at(1))
            our_plan = make_plan(samples, replace(settings, **{setting: floor}))
            fewest_tests = tests[reached >= floor - 1e-12].min()
            excesses[setting].append(evaluate(our_plan).expected_tests / fewest_tests - 1)
    for name, values in excesses.items():
        print(
            f"{name:24}{len(values):5} cases, {np.mean(np.array(values) < 1e-9):6.1%} optimal; "
            f"excess tests: mean {np.mean(values):.3%}, largest {max(values):.3%}"
        )


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Idle threads would add to the baseline's CPU time.
    if len(sys.argv) > 1:
        cohort = [sample.risk for sample in read_manifest(sys.argv[1]).samples]
    else:
        beta = Random(1).betavariate
        cohort = [beta(1, 11.5) for _ in range(4000)]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        report_speed(cohort)
    report_excess_tests()
