"""How soon `screener serve` answers a scan, beside a bare commit to the same disk.

python benchmarks/scans.py        (about a minute)
"""

import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from random import Random
from statistics import median, quantiles
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from screener import Lab, Sample, Settings, make_plan

SIZES = 100, 10_000
SCANS = 100  # in each round: all tubes of the small batch
ROUNDS = 5


def tubes_of_a_new_batch(db, size):
    """Some tubes of its first plate, in any order."""
    draw = Random(1)
    samples = [Sample(f"S{number}", draw.betavariate(1, 49)) for number in range(size)]
    with Lab(db, operator="benchmark", create=True) as lab:
        lab.start(make_plan(samples, Settings(max_pool_size=32, max_stages=4))).next_stage()
        return draw.sample([s.id for test in lab.stage("PL1").tests for s in test.samples], SCANS)


@contextmanager
def scanner(size):
    """Gives a function that scans the nth tube as the page does, or takes that scan back."""
    tubes = tubes_of_a_new_batch(db := f"{size}.db", size)
    words = "serve", "--db", db, "--port", "0", "--no-browser", "--json"
    with subprocess.Popen(
        [sys.executable, "-m", "screener", *words], stdout=subprocess.PIPE
    ) as run:
        try:
            served = json.loads(run.stdout.readline())
            origin = f"http://127.0.0.1:{served['port']}"
            browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())
            browser.addheaders = [("Origin", origin)]
            browser.open(served["address"]).read()
            today = browser.open(f"{origin}/operator", b"operator=benchmark").read().decode()
            address = f"{origin}/pool/PL1/scan?db=" + re.search(r'data-db="(\w+)"', today)[1]

            def scan(number, undo="false"):
                form = {"id": os.urandom(8).hex(), "barcode": tubes[number], "undo": undo}
                assert json.load(browser.open(address, urlencode(form).encode()))["ok"]

            yield scan
        finally:
            run.terminate()


@contextmanager
def bare_commit():
    """The least that a stored scan can cost: one row, as durably as screener writes."""
    with closing(sqlite3.connect("bare.db", isolation_level=None)) as db:
        db.executescript("PRAGMA synchronous = EXTRA; CREATE TABLE scans (number)")
        yield lambda number: db.execute("INSERT INTO scans VALUES (?)", [number])


def measure():
    with ExitStack() as stack:
        scans = {f"a scan, batch of {size:,}": stack.enter_context(scanner(size)) for size in SIZES}
        jobs = {"a bare commit": stack.enter_context(bare_commit()), **scans}
        times = {name: [] for name in jobs}
        for _ in range(ROUNDS):
            for number in range(SCANS):
                for name, job in jobs.items():  # in turn, so that other load falls on all alike
                    began = time.perf_counter()
                    job(number)
                    times[name].append(1000 * (time.perf_counter() - began))
            for number in range(SCANS):
                for scan in scans.values():
                    scan(number, undo="true")
    before = None
    for name, found in times.items():
        high = quantiles(found, n=20)[-1]
        ratio = f"{high / before:6.1f} × the row above" if before else ""
        print(f"{name:26} median {median(found):5.1f} ms, 95th percentile {high:5.1f} ms{ratio}")
        before = high


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        measure()
