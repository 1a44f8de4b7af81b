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
    found = {name: evaluate(make_plan(samples, Settings(**s))) for name, s in TABLE_1.items()}
    return {name: e.expected_tests for name, e in found.items()} | {
        "entropy": found["HDP"].entropy_bound
    }


def table_4(samples):
    figures = {}
    for name, settings in TABLE_4.items():
        found = evaluate(make_plan(samples, Settings(**settings)))
        figures[f"{name} tests"] = found.expected_tests
        figures[f"{name} SE"], figures[f"{name} SP"] = found.overall[:2]
    return figures


def published():
    cells = {}
    with Path(__file__).with_name("published.csv").open() as file:
        for table, count, p, figure, mean, error in list(csv.reader(file))[1:]:
            row = cells.setdefault((int(table), int(count), float(p)), {})
            row[figure.replace("CRC", "ORC")] = float(mean), float(error)
    return sorted(cells.items())


def line(start, cells):
    print(f"{start:17}" + "".join(f"{cell:>11}" for cell in cells).rstrip(), flush=True)


def main(draws):
    random, distances, heading = np.random.default_rng(1), [], None
    for (table, count, p), paper in published():
        runs = [
            (table_1 if table == 1 else table_4)([Sample(str(n), r) for n, r in enumerate(risks)])
            for risks in random.beta(1, (1 - p) / p, (draws, count)).tolist()
        ]
        ours = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        if heading != (heading := f"Table {table}, N = {count}"):
            print()
            line(heading, ours)
        line(f"p = {p}", (f"{values.mean():.4f}" for values in ours.values()))
        line("  the paper", (f"{paper[name][0]:.4f}" if name in paper else "" for name in ours))
        for name, (mean, error) in paper.items():
            rounding = 0.0005 if table == 1 else 0.00005
            spread = np.hypot(ours[name].std(ddof=1) / draws**0.5, error + rounding)
            distance = (ours[name].mean() - mean) / spread
            if name != NOT_A_TRUE_COST:  # and ORC, the optimum, may well be below CRC
                away = max(distance, 0) if name == "ORC" else abs(distance)
                distances.append((away, f"Table {table}, N = {count}, p = {p}, {name}"))
    farthest, place = max(distances)
    print(f"\nThe farthest of {len(distances)} is {farthest:.1f} standard errors off: {place}.")
    print(f"Not compared: '{NOT_A_TRUE_COST}'. The paper's figures under ORC are those of CRC.")
    return farthest > 4


if __name__ == "__main__":
    sys.exit(int(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)))
