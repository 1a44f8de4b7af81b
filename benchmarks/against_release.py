"""CPU time of the daily commands, as a ratio to the last released version in the same run.

python benchmarks/against_release.py [COHORT.csv]        (Linux or macOS; about two minutes)

Without a cohort, the plan is made for synthetic risks.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench import ROOT, compare, issued, on_a_copy, samples, seconds

sys.path.append(str(ROOT / "tools"))
from compare_versions import LATEST_RELEASE, install

SCAN_ALL = """
import time, screener
with screener.Lab() as lab:
    tubes = [sample.id for test in lab.stage().tests for sample in test.samples][:200]
    started = time.process_time()
    assert all(lab.scan(tube).ok for tube in tubes)
    print(time.process_time() - started)
"""


def scan_seconds(db, code):
    """Return the CPU time of 200 scans in one process, as the page makes them."""
    on_a_copy(db, "--version", code=code)
    environment = os.environ | {"PYTHONPATH": str(code)}
    return float(subprocess.check_output([sys.executable, "-c", SCAN_ALL], env=environment))


def main(cohort):
    old = install(LATEST_RELEASE)
    issued("old.db", 1000, old)
    record_one = issued("new.db", 1000)
    for name, words in {
        "status": ["status"],
        "record one result": record_one,
        "record a whole stage": ["record", "--rest", "neg"],
    }.items():
        compare(
            f"{name}, 1,000 samples",
            lambda words=words: on_a_copy("new.db", *words),
            lambda words=words: on_a_copy("old.db", *words, code=old),
        )
    compare("200 scans", lambda: scan_seconds("new.db", ROOT), lambda: scan_seconds("old.db", old))
    if not cohort:
        rows = (f"{sample.id},{sample.risk:.8f}\n" for sample in samples(3884))
        (cohort := Path("samples.csv")).write_text("sample_id,risk\n" + "".join(rows))
    plan = "plan", cohort, "-o", "cohort.yaml"
    compare("plan the cohort", lambda: seconds(*plan), lambda: seconds(*plan, code=old))


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package is compiled.
    os.environ.pop("SCREENER_DB", None)
    given = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else None
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(given)
