"""The `demo` command, which screens synthetic samples with the commands that a user would type."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Option

import screener
from screener.cli import console
from screener.errors import ScreenerError

_MANIFEST = "synthetic-day.csv"


def demo(
    week: Annotated[
        bool,
        Option(
            "--week", help="Screen five overlapping batches, with a lost tube and a failed plate."
        ),
    ] = False,
) -> None:
    """Screen a synthetic batch in a temporary folder, step by step."""
    from screener.cli.commands.demo_week import run_week

    folder = Path(tempfile.mkdtemp(prefix="screener-demo-"))
    # Without these variables, the commands cannot open the user's own database.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("SCREENER_")
    }

    def run(*words: str) -> None:
        console.print_line()
        console.print_line(f"$ {console.format_command(words)}")
        sys.stdout.flush()
        command = [sys.executable, "-m", "screener", *words]
        # Empty input keeps the command from asking questions.
        process = subprocess.run(command, cwd=folder, env=environment, input=b"", check=False)
        if process.returncode:
            raise ScreenerError(f"The demo stopped at that command. Its files are in {folder}.")

    console.print_wrapped(
        "These samples are synthetic: no real person or instrument is behind them."
    )
    truth = run_week(folder, run) if week else _run_batch(folder, run)
    with screener.Lab(folder / "screener.db") as lab:
        calls = {
            row["sample_id"]: row["status"] for batch in lab.batches() for row in batch.results()
        }
        tests_used = sum(batch.status().tests_used for batch in lab.batches())
    if calls != {name: "positive" if truth[name] else "negative" for name in truth}:
        raise ScreenerError(f"The calls differ from the truth. Report this, with {folder}.")
    console.print_line()
    console.print_wrapped(
        f"{tests_used} tests found all {sum(truth.values())} positives among {len(truth)} samples, "
        "with no false positive. The bench sheets, the report and the exports are in:"
    )
    console.print_line(f"  {folder}")


def _run_batch(folder: Path, run: Callable[..., None]) -> dict[str, bool]:
    """Screen the packaged example, and return whether each sample is truly positive."""
    from screener.files.config import packaged_folder

    statuses = screener.read_truth(shutil.copy(packaged_folder("examples") / _MANIFEST, folder))
    truth = {name: bool(status) for name, status in statuses.items()}
    console.print_wrapped("Each pool's result comes from the manifest's 'truth' column.")
    run("plan", _MANIFEST, "--config", "sti-hpv", "-o", "plan.yaml")
    run("start", "plan.yaml")
    with screener.Lab(folder / "screener.db") as lab:
        batch = lab.batch()
        while not batch.done:
            run("next-stage", "-o", f"stage-{batch.status().stage + 1}.html")
            tests = batch.stage().tests
            positive = [
                f"{test.id}=pos"
                for test in tests
                if any(truth[sample.id] for sample in test.samples)
            ]
            run("record", "--plate", tests[0].plate, *positive, "--rest", "neg")
    run("explain", min(name for name in truth if truth[name]))
    run("release", "-o", "release.csv")
    run("export", "report", "-o", "report.html")
    run("export", "audit", "-o", "audit.csv")
    run("verify", "--against", "audit.csv")
    return truth
