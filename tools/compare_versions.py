"""Run the same seeded histories through a released version and the working tree, and compare.

    python tools/compare_versions.py [--version COMMIT] [--histories N]

It compares exit codes, JSON, plans, exports and calls. Terminal messages and HTML pages are free
to change, so they are left out. The exit code is 1 if anything differs.
"""

import argparse
import difflib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LATEST_RELEASE = "cf6548b"
DIFF_LINES_SHOWN = 24


def install(commit):
    """Install the version of that commit inside the virtual environment, and return its folder."""
    target = Path(sys.prefix, "released", commit)
    if not (target / "screener").is_dir():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tempfile.TemporaryDirectory() as source:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", target, source], check=True)
    return target


def start_histories(code_folder, count, log):
    """Start a process that runs the histories with the code in that folder."""
    command = [sys.executable, ROOT / "tools" / "histories.py", str(count), log]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(code_folder)})


def show_difference(seed, old_step, new_step):
    print(f"\nHistory {seed}: screener {' '.join(old_step['command'])}")
    old, new = (json.dumps(step, indent=1).splitlines() for step in (old_step, new_step))
    lines = difflib.unified_diff(old, new, "released", "working tree", lineterm="", n=1)
    for line in list(lines)[:DIFF_LINES_SHOWN]:
        print(f"  {line[:300]}")


def compare(old_histories, new_histories):
    """Show the first difference for each command, and return how many steps differ by command."""
    differing = Counter()
    for seed, (old_steps, new_steps) in enumerate(zip(old_histories, new_histories, strict=True)):
        for old, new in zip(old_steps, new_steps, strict=False):
            if old != new:
                name = old["command"][0]
                if not differing[name]:
                    show_difference(seed, old, new)
                differing[name] += 1
            if old["command"] != new["command"]:
                break  # From here on, the two histories are not comparable.
    return differing


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--version", default=LATEST_RELEASE, help="a released commit")
    parser.add_argument("--histories", type=int, default=40)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        logs = {install(arguments.version): Path(folder, "old"), ROOT: Path(folder, "new")}
        runs = [start_histories(code, arguments.histories, log) for code, log in logs.items()]
        exit_codes = [run.wait() for run in runs]
        if any(exit_codes):
            sys.exit("A history crashed. Its traceback is above.")
        old, new = (json.loads(log.read_text()) for log in logs.values())
    differing = compare(old, new)
    steps = [step for history in old for step in history]
    accepted = sum(step["exit_code"] == 0 for step in steps)
    print(f"\n{len(steps):,} commands in {len(old)} histories, {accepted:,} of them accepted.")
    print(f"Commands that differ: {dict(differing) or 'none'}.")
    sys.exit(1 if differing else 0)


if __name__ == "__main__":
    main()
