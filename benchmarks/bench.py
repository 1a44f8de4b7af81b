"""CPU time of the bench's commands, each beside a baseline from the same run.

python benchmarks/bench.py [COHORT.csv]        (Linux or macOS; a few minutes)

Without a cohort, the risks are synthetic.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path
from random import Random

from screener import Lab, Sample, Settings, make_plan, read_manifest, save_plan

ROOT = Path(__file__).resolve().parent.parent
DESIGN = {"max_pool_size": 32, "max_stages": 4}
TRIES = 25


def seconds(*words, code=ROOT):
    command = [sys.executable, "-m", "screener", *words]
    environment = os.environ | {"PYTHONPATH": str(code)}
    process = subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {command}")
    return usage.ru_utime + usage.ru_stime


def on_a_copy(db, *words, code=ROOT):
    Path("screener.db").unlink(missing_ok=True)
    if db:
        shutil.copy(db, "screener.db")
        os.sync()  # or the command would pay for writing the copy out
    return seconds(*words, code=code)


def compare(name, job, baseline):
    """In turns, and the quickest of each, since other load only ever adds time."""
    ours, theirs = map(min, zip(*[(job(), baseline()) for _ in range(TRIES)], strict=True))
    print(f"{name:58}{ours:6.2f} s{theirs:6.2f} s{ours / theirs:6.2f} ×", flush=True)


def samples(count, prefix="S"):
    draw = Random(1).betavariate
    return [Sample(f"{prefix}{number}", draw(1, 49)) for number in range(count)]


def issued(db, count, code=ROOT):
    """A new database at its first stage. Gives the command that records one result."""
    save_plan(make_plan(samples(count), Settings(**DESIGN)), "plan.yaml")
    seconds("start", "plan.yaml", "--db", db, code=code)
    seconds("next-stage", "-o", "list.csv", "--db", db, code=code)
    return "record", Path("list.csv").read_text().splitlines()[1].split(",")[0] + "=pos"


def in_a_large_batch():
    small, large = issued("small.db", 100), issued("large.db", 100_000)
    compare(
        "record one, 100,000 samples; 100",
        lambda: on_a_copy("large.db", *large),
        lambda: on_a_copy("small.db", *small),
    )


def finish(lab, batch):
    chance = Random(1)
    positives = {s.id for s in batch.plan().samples if chance.random() < s.risk}
    while tests := batch.next_stage().tests:
        hit = [test.id for test in tests if positives.intersection(s.id for s in test.samples)]
        lab.record(dict.fromkeys(hit, "pos"), rest="neg")


def after_1000_batches():
    with Lab("full.db", create=True) as lab:
        lab._db.execute("PRAGMA synchronous = OFF")
        for day in range(1000):
            finish(lab, lab.start(make_plan(samples(96, f"D{day}-"), Settings(**DESIGN))))
        lab.release()
    for db in "full", "new":
        with Lab(f"{db}.db", create=True) as lab:
            lab.start(make_plan(samples(96), Settings(**DESIGN)))
            lab.backup(f"{db}-due.db")
            lab.next_stage()
    for end, *words in (
        ("-due.db", "next-stage", "--all"),
        (".db", "record", "--rest", "neg"),
        (".db", "status"),
        (".db", "explain", "S7"),
    ):
        compare(
            f"{' '.join(words)}, after 1,000 batches; a new database",
            lambda end=end, words=words: on_a_copy(f"full{end}", *words),
            lambda end=end, words=words: on_a_copy(f"new{end}", *words),
        )


def memory_of_verify():
    """What Python allocates. SQLite's own cache has a fixed size."""

    def megabytes(db):
        with Lab(db) as lab:
            lab.batch().export("audit", "audit.csv")
            tracemalloc.start()
            assert lab.verify("audit.csv").ok
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            return peak

    _, theirs, ours = map(megabytes, ["new.db", "new.db", "full.db"])  # the first run imports
    print(f"verify --against: {ours:.1f} MB after 1,000 batches; {theirs:.1f} MB in a new database")


def duplex(cohort):
    """One stage: it is issued, and a third of its pools are positive."""
    typed = {}
    for db, analytes, word in ("duplex.db", ["CT", "NG"], "CT"), ("plain.db", None, "pos"):
        with Lab(db, create=True) as lab:
            lab.start(make_plan(cohort, Settings(analytes=analytes, **DESIGN)))
            lab.backup(f"due-{db}")
            typed[db] = [f"{test.id}={word}" for test in lab.next_stage().tests[::3]]

    def stage(db):
        return on_a_copy(f"due-{db}", "next-stage") + seconds("record", *typed[db], "--rest", "neg")

    compare(
        "a stage of two analytes; of one", lambda: stage("duplex.db"), lambda: stage("plain.db")
    )


def release(cohort):
    with Lab("cohort.db", create=True) as lab:
        finish(lab, lab.start(make_plan(cohort, Settings(lis={"code": "94500-6"}))))

    def with_hl7():
        shutil.rmtree("hl7", ignore_errors=True)
        released = on_a_copy("cohort.db", "release")
        return released + seconds("export", "release", "--format", "hl7", "-o", "hl7")

    compare(
        f"release {len(cohort):,} calls with HL7; export results",
        with_hl7,
        lambda: on_a_copy("cohort.db", "export", "results"),
    )


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    os.environ.pop("SCREENER_DB", None)
    given = read_manifest(sys.argv[1]).samples if len(sys.argv) > 1 else samples(3884)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        in_a_large_batch()
        after_1000_batches()
        memory_of_verify()
        duplex(given)
        release(given)
