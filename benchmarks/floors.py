"""Plans under a sensitivity floor: their CPU time and memory, and how far they are from the best.

python benchmarks/floors.py [COHORT.csv]        (Linux or macOS; a few minutes)

Without a cohort, the risks are synthetic. The enumeration is that of tests/oracles.py.
"""

import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
from speed import manifest, plan, report

from screener import Sample, Settings, evaluate, make_plan, read_manifest
from screener.design.building import in_order
from screener.design.floors.price_search import Pricing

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


def planned(flags):
    """In CPU time, which other load disturbs less than it does the clock."""
    before = sum(os.times()[2:4])
    found = plan("samples.csv", "--config", "assay.yaml", *flags)
    return found._replace(seconds=sum(os.times()[2:4]) - before)


def speed(risks):
    Path("assay.yaml").write_text(CONFIG)

    def timed(name, flags, baseline=None, of="", runs=3):
        best = min(planned(flags) for _ in range(runs))
        figures = json.loads(best.output)
        report(name, best, baseline, of)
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


def gaps():
    """Random batches of 3 to 5 samples, each against every plan of the class."""
    draw, found = Random(1), {}
    for _ in range(BATCHES):
        highest = draw.choice([0.03, 0.1, 0.4])
        risks = sorted(draw.uniform(0.001, highest) for _ in range(draw.randint(3, 5)))
        samples = [Sample(f"S{n}", risk) for n, risk in enumerate(risks)]
        settings = Settings(
            method=draw.choice(["hdp", "hdp", "orc"]),
            max_pool_size=5,
            max_stages=draw.randint(2, 4),
            confirm_positives=draw.random() < 0.5,
            sensitivity=draw.choice([0.9, 0.95, DILUTION, {1: 0.98, 2: 0.93, 5: 0.85}]),
            specificity=draw.choice([1, 0.995, 0.95, 0.9]),
        )
        holding = settings.method == "hdp"
        limits = settings.max_stages, 5, settings.confirm_positives, holding
        plans = every_plan(risks, *limits, settings.sensitivity_at, settings.specificity)
        tests, finds, lowest = plans[:, 0], plans[:, 1:] @ risks, plans[:, 1:].min(axis=1)

        exact = settings.specificity == 1 and not holding
        pricing = Pricing(in_order(samples, ()), settings)
        for price in 0, 3, 10, 30, 100, 300:
            ours = pricing.trial(price, lambda _: None).choice.cost[-1]
            best = (tests - price * finds).argmin()
            gap = (ours - tests[best] + price * finds[best]) / tests[best]
            found.setdefault("one price, " + ("exact" if exact else "the rest"), []).append(gap)
        for name, reached in (
            ("min_sensitivity", finds / sum(risks)),
            ("min_sample_sensitivity", lowest),
        ):
            floor = draw.uniform(reached[tests.argmin()], settings.sensitivity_at(1))
            ours = evaluate(make_plan(samples, replace(settings, **{name: floor}))).expected_tests
            found.setdefault(name, []).append(ours / tests[reached >= floor - 1e-12].min() - 1)
    for name, values in found.items():
        print(
            f"{name:24}{len(values):5} cases, {np.mean(np.array(values) < 1e-9):6.1%} optimal; "
            f"excess tests: mean {np.mean(values):.3%}, largest {max(values):.3%}"
        )


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would pad the baseline
    if len(sys.argv) > 1:
        cohort = [sample.risk for sample in read_manifest(sys.argv[1]).samples]
    else:
        beta = Random(1).betavariate
        cohort = [beta(1, 11.5) for _ in range(4000)]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        speed(cohort)
    gaps()
