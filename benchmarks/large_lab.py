"""The page's screens, and a scan during `verify`, in a lab with 2,500 finished batches of 200.

python benchmarks/large_lab.py [FOLDER]        (about ten minutes)

The synthetic databases take most of that time. They are kept in FOLDER, and used again.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench import finish, samples
from screener import Lab, Settings, make_plan, set_up
from screener.web.app import create_app
from screener.web.state import ServerState

SMALL, LARGE, BATCH_SIZE, TRIES = 25, 2500, 200, 25
SETTINGS = Settings(max_pool_size=8, max_stages=2, confirm_positives=True)
ORIGIN = "http://127.0.0.1:8396"


def build(batches):
    """Return a database with one batch that awaits release, one on a plate, and a long history."""
    if (path := Path(f"{batches}.db")).exists():
        return path
    Path("unfinished.db").unlink(missing_ok=True)
    with Lab("unfinished.db", create=True, operator="benchmark") as lab:
        lab._db.execute("PRAGMA synchronous = OFF")
        for day in range(batches):
            finish(lab, lab.start(make_plan(samples(BATCH_SIZE, f"D{day}-"), SETTINGS)))
            lab.record_delivery(lab.release().number, "csv")
        finish(lab, lab.start(make_plan(samples(BATCH_SIZE, "READY-"), SETTINGS)))
        lab.start(make_plan(samples(BATCH_SIZE, "S"), SETTINGS)).next_stage()
    return Path("unfinished.db").rename(path)


def screens(db):
    """Return a function for each screen, which asks for it as a browser does."""
    state = ServerState(db, 8396, "")
    client = create_app(state).test_client()
    client.get(f"/?token={state.token}", base_url=ORIGIN)

    def get(address):
        return lambda: client.get(address, base_url=ORIGIN)

    def post(address, **form):
        options = {"base_url": ORIGIN, "headers": {"Origin": ORIGIN}, "follow_redirects": True}
        return lambda: client.post(f"{address}?db={state.identity}", data=form, **options)

    post("/operator", operator="benchmark")()
    with Lab(db) as lab:
        tests, release = lab.stage().tests, lab.newest_releases(1)[0].number
    plate, negatives = tests[0].plate, {f"{test.id}:0": "negative" for test in tests}
    return {
        "Today": get("/"),
        "Receive, the pools": post("/receive", ids=json.dumps([f"N{n}" for n in range(40)])),
        "Pool": get(f"/pool/{plate}"),
        "Results": get(f"/results/{plate}"),
        "Results, the preview": post(f"/results/{plate}", **negatives),
        "Find": get("/find?q=D3-7"),
        "Put right, the preview": post("/change/retest", subject="D3-7", reason="asked"),
        "Release": get("/release"),
        "A release": get(f"/releases/{release}"),
        "Reports": get("/reports"),
    }


def processor_seconds(screen):
    began = time.process_time()
    assert screen().status_code == 200
    return time.process_time() - began


def compare_screens(small, large):
    print(f"{'':26}{SMALL:>9,}{LARGE:>9,} finished batches")
    for (name, few), many in zip(screens(small).items(), screens(large).values(), strict=True):
        pairs = [(processor_seconds(few), processor_seconds(many)) for _ in range(TRIES)]
        before, after = (1000 * min(times) for times in zip(*pairs, strict=True))
        print(f"{name:26}{before:6.1f} ms{after:6.1f} ms{after / before:6.2f} ×", flush=True)


def scan_during_verify(db):
    """Print the longest wait of a scan while `verify` runs, beside the time of copying the file."""
    began = time.perf_counter()
    shutil.copyfile(db, "copy.db")
    copying = time.perf_counter() - began
    os.sync()
    command = [sys.executable, "-m", "screener", "verify", "--db", "copy.db"]
    longest, scans = 0.0, 0
    with Lab("copy.db") as lab, subprocess.Popen(command, stdout=subprocess.DEVNULL) as verify:
        while verify.poll() is None:
            began = time.perf_counter()
            assert lab.scan("S1", undo=scans % 2 == 1).ok
            longest, scans = max(longest, time.perf_counter() - began), scans + 1
            time.sleep(0.02)
    assert verify.returncode == 0
    Path("copy.db").unlink()
    print(
        f"The longest of {scans:,} scans during verify took {longest:.2f} s. Copying the "
        f"{db.stat().st_size / 1e6:,.0f} MB took {copying:.2f} s. {longest / copying:.2f} ×"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(sys.argv[1] if len(sys.argv) > 1 else scratch)
        set_up()
        compare_screens(build(SMALL), build(LARGE))
        scan_during_verify(build(LARGE))
