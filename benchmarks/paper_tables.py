"""Reproduce Tables 1 and 4 of Malinovsky, Haber and Albert, whose figures are in published.csv.

python benchmarks/paper_tables.py [DRAWS]        (200 draws take a few minutes)

As in the paper, each figure is a mean over batches of risks drawn from Beta(1, (1 - p) / p).
The exit code is 1 if one lies more than four standard errors from the paper's.
"""

import csv
import sys
from pathlib import Path

import numpy as np

from screener import Sample, Settings, evaluate, make_plan

ASSAY = {"sensitivity": 0.95, "specificity": 0.95}
TABLE_1 = {
    "D'": {"method": "dorfman-prime"},
    "S": {"method": "sterrett"},
    "HDP": {},
    "ORC": {"method": "orc"},
    "3 stages": {"max_stages": 3},
    "cut at 3": {"method": "hdp-truncated", "max_stages": 3},
    "4 stages": {"max_stages": 4},
    "cut at 4": {"method": "hdp-truncated", "max_stages": 4},
}
TABLE_4 = {"HDP": {"method": "hdp-error-aware", **ASSAY}, "HDP*": ASSAY}
# The paper prints its recursion's own value here, which is not what the design costs.
NOT_A_TRUE_COST = "HDP tests"


def table_1(samples):
    """Return the figures of the paper's Table 1 for one batch, by name."""
    evaluations = {
        name: evaluate(make_plan(samples, Settings(**design))) for name, design in TABLE_1.items()
    }
    figures = {name: evaluation.expected_tests for name, evaluation in evaluations.items()}
    return figures | {"entropy": evaluations["HDP"].entropy_bound}


def table_4(samples):
    """Return the figures of the paper's Table 4 for one batch, by name."""
    figures = {}
    for name, design in TABLE_4.items():
        evaluation = evaluate(make_plan(samples, Settings(**design)))
        figures[f"{name} tests"] = evaluation.expected_tests
        figures[f"{name} SE"] = evaluation.overall.sensitivity
        figures[f"{name} SP"] = evaluation.overall.specificity
    return figures


def published_rows():
    """Return each row's (table, sample count, p), with the mean and error of each figure in it."""
    rows = {}
    with Path(__file__).with_name("published.csv").open() as file:
        for table, count, p, figure, mean, error in list(csv.reader(file))[1:]:
            row = rows.setdefault((int(table), int(count), float(p)), {})
            row[figure.replace("CRC", "ORC")] = float(mean), float(error)
    return sorted(rows.items())


def print_row(label, cells):
    """Print one line of a table."""
    print(f"{label:17}" + "".join(f"{cell:>11}" for cell in cells).rstrip(), flush=True)


def main(draws):
    """Print our figures above the paper's, and return whether any of them is too far off."""
    random = np.random.default_rng(1)
    distances = []
    previous_heading = None
    for (table, count, p), paper in published_rows():
        figures_for = table_1 if table == 1 else table_4
        runs = [
            figures_for([Sample(str(number), risk) for number, risk in enumerate(risks)])
            for risks in random.beta(1, (1 - p) / p, (draws, count)).tolist()
        ]
        ours = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        heading = f"Table {table}, N = {count}"
        if heading != previous_heading:
            print()
            print_row(heading, ours)
            previous_heading = heading
        print_row(f"p = {p}", (f"{values.mean():.4f}" for values in ours.values()))
        published = (f"{paper[name][0]:.4f}" if name in paper else "" for name in ours)
        print_row("  the paper", published)
        for name, (mean, error) in paper.items():
            if name == NOT_A_TRUE_COST:
                continue
            rounding = 0.0005 if table == 1 else 0.00005
            standard_error = np.hypot(ours[name].std(ddof=1) / draws**0.5, error + rounding)
            distance = (ours[name].mean() - mean) / standard_error
            # ORC is the optimum that the paper's CRC approximates, so it may well be cheaper.
            distance = max(distance, 0) if name == "ORC" else abs(distance)
            distances.append((distance, f"{heading}, p = {p}, {name}"))
    farthest, place = max(distances)
    print(f"\nThe farthest of {len(distances)} is {farthest:.1f} standard errors off: {place}.")
    print(f"Not compared: '{NOT_A_TRUE_COST}'. The paper's figures under ORC are those of CRC.")
    return farthest > 4


if __name__ == "__main__":
    sys.exit(int(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)))
