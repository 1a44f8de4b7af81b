"""Processor time of the checks before release, each beside a baseline from the same run.

python benchmarks/check_speed.py        (a few minutes)

It calls `Lab` in this process, so that the start-up of a command does not hide a difference. All
Cts are synthetic.
"""

import gc
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from unittest.mock import patch

from screener import Lab, Sample, Settings, make_plan
from screener.lab.transaction import Transaction
from screener.views.stage import BenchTest

TRIES, BATCHES = 41, 500


def start_batch(lab: Lab, name: str, pools: int, plate_size: int = 96) -> None:
    settings = Settings(
        method="dorfman",
        max_pool_size=4,
        plate_size=plate_size,
        result_columns={"well": "Well", "target": "Target", "ct": "Ct"},
        assay={"targets": ["N"], "ct_cutoff": 37, "internal_control": "IC"},
    )
    lab.start(make_plan([Sample(f"{name}-{n}", 0.06) for n in range(4 * pools)], settings), name)


def write_export(tests: Sequence[BenchTest], path: str) -> None:
    """Make every fourth well positive, at a Ct that gives the checks something to find."""
    random, lines = Random(tests[0].plate), ["Well,Target,Ct"]
    for number, test in enumerate(tests):
        ct = "Undetermined" if number % 4 else f"{random.uniform(14, 36):.2f}"
        lines += [f"{test.well},N,{ct}", f"{test.well},IC,{random.gauss(25, 1):.2f}"]
    Path(path).write_text("\n".join(lines))


def run_stage(lab: Lab) -> None:
    tests = lab.next_stage().tests
    write_export(tests, "run.csv")
    lab.record(files=["run.csv"], plate=tests[0].plate)


def compare(name: str, job: Callable[[], float], baseline: Callable[[], float]) -> None:
    """Time both in turns, so that other load falls on both alike, and print the median ratio."""
    times = [(job(), baseline()) for _ in range(TRIES)]
    ours, theirs = (1000 * median(each) for each in zip(*times, strict=True))
    ratio = median(one / other for one, other in times)
    print(f"{name:54}{ours:6.1f} ms{theirs:6.1f} ms{ratio:6.2f} ×", flush=True)


def time_record(plate: str, *, checks: bool) -> float:
    shutil.copy("issued.db", "copy.db")
    no_block_checks = patch.object(Transaction, "_run_checks", lambda *_, **__: None)
    no_file_check = patch("screener.lab.read_files.check_stray_signal", lambda *_: ())
    with (
        Lab("copy.db", operator="benchmark") as lab,
        nullcontext() if checks else no_block_checks,
        nullcontext() if checks else no_file_check,
    ):
        gc.collect()
        began = time.process_time()
        lab.record(files=["full.csv"], plate=plate)
        return time.process_time() - began


def record_full_plates(wells: int) -> None:
    Path("issued.db").unlink(missing_ok=True)
    with Lab("issued.db", operator="benchmark", create=True) as lab:
        start_batch(lab, "today", wells, wells)
    for content in "pools", "single samples":
        with Lab("issued.db", operator="benchmark") as lab:
            tests = lab.next_stage().tests
        assert len(tests) == wells
        write_export(tests, "full.csv")
        job = partial(time_record, tests[0].plate)
        name = f"record {wells} {content}; without the checks"
        compare(name, partial(job, checks=True), partial(job, checks=False))
        shutil.copy("copy.db", "issued.db")


def time_status(db: str) -> float:
    began = time.process_time()
    with Lab(db, operator="benchmark") as lab:
        assert lab.batch("today").status().checks
    return time.process_time() - began


def status_in_a_large_database() -> None:
    for db, earlier in ("large.db", BATCHES), ("new.db", 0):
        with Lab(db, operator="benchmark", create=True) as lab:
            lab._db.execute("PRAGMA synchronous = OFF")
            for name in [*(f"day-{day}" for day in range(earlier)), "today"]:
                start_batch(lab, name, 24)
                run_stage(lab)
                run_stage(lab)
    name = f"status after {BATCHES:,} batches with checks; a new database"
    compare(name, partial(time_status, "large.db"), partial(time_status, "new.db"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record_full_plates(96)
        record_full_plates(384)
        status_in_a_large_database()
