"""A synthetic batch, screened with the very commands that a technician would type."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import screener
from screener.cli import console
from screener.errors import ScreenerError

_MANIFEST = "synthetic-day.csv"


def demo() -> None:
    """Screen a synthetic batch in a scratch folder, step by step."""
    from screener.files.config import packaged

    folder = Path(tempfile.mkdtemp(prefix="screener-demo-"))
    truth = screener.read_truth(shutil.copy(packaged("examples") / _MANIFEST, folder))
    # The user's own database must stay out of reach.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SCREENER_")}

    def run(*words: str) -> None:
        console.line()
        console.line(f"$ {console.command(words)}")
        sys.stdout.flush()
        command = [sys.executable, "-m", "screener", *words]
        if subprocess.run(command, cwd=folder, env=environment, check=False).returncode:
            raise ScreenerError(f"The demo stopped at that command. Its files are in {folder}.")

    console.say(
        f"These {len(truth)} samples are synthetic: no real person is behind them. Each pool's "
        "result comes from the manifest's 'truth' column."
    )
    run("plan", _MANIFEST, "--config", "sti-hpv", "-o", "plan.yaml")
    run("start", "plan.yaml")
    with screener.Lab(folder / "screener.db") as lab:
        batch = lab.batch()
        while not batch.done:
            run("next-stage", "-o", f"stage-{batch.status().stage + 1}.html")
            positive = [t for t in batch.stage().tests if any(truth[s.id] for s in t.samples)]
            run("record", *(f"{test.id}=pos" for test in positive), "--rest", "neg")
        found = {row["sample_id"] for row in batch.results() if row["status"] == "positive"}
        used = batch.status().tests_used
    if found != {name for name, infected in truth.items() if infected}:
        raise ScreenerError(f"The calls differ from the truth. Report this, with {folder}.")
    run("explain", min(found))
    run("export", "results", "-o", "results.csv")
    run("export", "report", "-o", "report.html")
    run("export", "audit", "-o", "audit.csv")
    run("verify", "--against", "audit.csv")
    console.line()
    console.say(
        f"{used} tests found all {len(found)} positives among {len(truth)} samples, and no other. "
        "The bench sheets, the report and the exports are in:"
    )
    console.line(f"  {folder}")
