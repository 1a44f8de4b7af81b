"""Run the same seeded histories through a released version and the working tree, and compare.

    python tools/compare_versions.py [--version COMMIT] [--histories N]

It compares exit codes, JSON, plans, exports and calls. Terminal messages and HTML pages are free
to change, so they are left out, as are new keys and columns. The
exit code is 1 if anything differs.
"""

import argparse
import csv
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


def differences(old, new, path=""):
    """Yield the path and both values wherever `new` differs. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            name = f"*{Path(key).suffix}" if path.endswith("files") else key
            yield from differences(value, new.get(key, "(missing)"), f"{path}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        if path.endswith(".csv"):
            old, new = (list(csv.DictReader(lines)) for lines in (old, new))
        for one, other in zip(old, new, strict=True):
            yield from differences(one, other, path)
    elif old != new:
        yield path, old, new


def compare(old_histories, new_histories):
    """Show one example of each kind of difference, and return in how many histories each is."""
    differing = Counter()
    for seed, (old_steps, new_steps) in enumerate(zip(old_histories, new_histories, strict=True)):
        seen = set()
        for old, new in zip(old_steps, new_steps, strict=False):
            found = list(differences(old, new, old["command"][0]))
            for path, before, now in found:
                if path not in seen and not differing[path]:
                    print(f"\nHistory {seed}: {' '.join(old['command'])}\n  {path}")
                    print(f"  released: {before!r:.300}\n  now:      {now!r:.300}")
                seen.add(path)
            if old["command"] != new["command"] or old["exit_code"] != new["exit_code"]:
                break  # From here on, the two histories are not comparable.
        differing.update(seen)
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
    print(f"Histories that differ, by field: {dict(differing) or 'none'}.")
    sys.exit(1 if differing else 0)


if __name__ == "__main__":
    main()
