"""Time reading and judging a synthetic 384-well export, as a ratio to splitting it into cells."""

import csv
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import screener

TARGETS = ("CT", "NG", "IC")
WELLS = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
SETTINGS = screener.Settings().updated(
    {"analytes": ["CT", "NG"], "assay": {"ct_cutoff": 37, "internal_control": "IC"}}
)


def synthetic_export(cycles: int) -> str:
    """Return an export as a QuantStudio writes it: the amplification curves, then the results."""
    lines = ["[Amplification Data]", "Well\tCycle\tTarget Name\tRn\tDelta Rn"]
    results = ["[Results]", "Well\tWell Position\tSample Name\tTarget Name\tTask\tCT\tRn\tNOISE"]
    for n, well in enumerate(WELLS, 1):
        for target in TARGETS:
            lines += [f"{n}\t{cycle}\t{target}\t1.{cycle}\t0.{n}" for cycle in range(cycles)]
            ct = f"{20 + n / 40:.3f}" if target == "IC" or n % 8 == 0 else "Undetermined"
            results.append(f"{n}\t{well}\tT{n}\t{target}\tUNKNOWN\t{ct}\t{n / 7:.3f}\tN")
    return "\n".join([*lines, *results, ""])


def seconds(job: Callable[[], object]) -> float:
    """Return the processor time of the quickest of five runs."""
    times = []
    for _ in range(5):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def split(path: Path) -> list[list[str]]:
    """Return the cells of the file. This is the baseline, which any reader has to do."""
    return list(csv.reader(path.read_text().splitlines(), delimiter="\t"))


def main() -> None:
    print("| Export | Lines | Seconds | Ratio to splitting it |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.txt")
        for name, cycles in ("Results only", 0), ("With 40 cycles of each curve", 40):
            path.write_text(synthetic_export(cycles))
            read = partial(screener.inspect_file, path, SETTINGS)
            results = [test["result"] for test in read().tests]
            assert (results.count("positive"), results.count("negative")) == (48, 336)
            ours, baseline = seconds(read), seconds(partial(split, path))
            print(f"| {name} | {len(split(path)):,} | {ours:.2f} | {ours / baseline:.0f} |")


if __name__ == "__main__":
    main()
