"""The synthetic week of `demo --week`.

A rack and its orders arrive on each weekday, and one plate is run each day. One tube is lost and
found again, and one plate is contaminated.
"""

import csv
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from random import Random

from screener.cli import console
from screener.domain.ids import well_name
from screener.files.config import packaged_folder
from screener.files.output import csv_text

DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_ARRIVAL_DAYS = DAYS[:5]
_TUBES_PER_DAY = 48
_CONFIG = """\
# A made-up assay.
max_pool_size: 8
max_stages: 3
confirm_positives: true
controls: true
assay: {targets: [N1], ct_cutoff: 37, pool_ct_cutoff: 39, internal_control: IC}
"""


def run_week(folder: Path, run: Callable[..., None]) -> dict[str, bool]:
    """Screen the week's samples, and return whether each is truly positive.

    `run` runs one screener command in the folder.
    """
    random = Random(1)
    truth: dict[str, bool] = {}
    (folder / "lab.yaml").write_text(_CONFIG)
    shutil.copy(packaged_folder("examples") / "synthetic-history.csv", folder / "history.csv")
    covariates = "--outcome", "truth", "--covariates", "age,symptoms"
    run("risk", "fit", "history.csv", *covariates, "-o", "model.yaml")
    lost = _barcode("monday", 7)
    for day in DAYS:
        console.print_line()
        console.print_line(f"======== {day.title()} ========")
        if day in _ARRIVAL_DAYS:
            truth |= _write_arrivals(folder, day, random)
            files = f"{day}-rack.csv", "--join", f"{day}-orders.csv", "--model", "model.yaml"
            run("plan", *files, "--config", "lab.yaml", "-o", f"{day}.yaml")
            run("start", f"{day}.yaml", "--batch", day)
        if day == "tuesday":
            run("withdraw", lost, "--reason", "not in its rack")
        if day == "thursday":
            run("reinstate", lost, "--reason", "found in the freezer")
        run("next-stage", "--all", "--rack-order", "-o", f"{day}.html", "-o", f"{day}-list.csv")
        worklist = list(csv.DictReader((folder / f"{day}-list.csv").read_text().splitlines()))
        if not worklist:
            break
        export = _simulate_instrument(worklist, truth, random, contaminated=day == "wednesday")
        _write(folder / f"{day}-run.csv", export)
        run("record", "--file", f"{day}-run.csv")
        run("release", "-o", f"{day}-release.csv")
    run("explain", lost)
    run("batches")
    run("export", "report", "--batch", "monday", "-o", "report.html")
    run("verify")
    return truth


def _barcode(day: str, index: int) -> str:
    return f"SYN-{DAYS.index(day) + 1}{index:02}"


def _write_arrivals(folder: Path, day: str, random: Random) -> dict[str, bool]:
    """Write a day's rack scan and orders, and return whether each sample is positive."""
    scan, orders, truth = [], [], {}
    for index in range(_TUBES_PER_DAY):
        barcode = _barcode(day, index)
        age = random.randint(18, 70)
        symptoms = random.random() < 0.15
        # The tube that will be lost is a positive, so it matters that it is found.
        lost = (day, index) == ("monday", 7)
        truth[barcode] = lost or random.random() < (0.15 if symptoms else 0.02)
        priority = "urgent" if (day, index) == ("tuesday", 3) else "routine"
        scan.append([f"RACK-{day[:3].upper()}", well_name(index % 6, index // 6), barcode])
        orders.append([barcode, age, "yes" if symptoms else "no", priority])
    random.shuffle(orders)
    _write(folder / f"{day}-rack.csv", csv_text(["Rack ID", "Position", "Barcode"], scan))
    _write(
        folder / f"{day}-orders.csv", csv_text(["barcode", "age", "symptoms", "priority"], orders)
    )
    return truth


def _simulate_instrument(
    worklist: list[dict[str, str]], truth: Mapping[str, bool], random: Random, *, contaminated: bool
) -> str:
    """Return the export that a PCR instrument would write for this worklist."""
    rows = []
    for line in worklist:
        is_negative_control = line["samples"] == "negative control"
        if line["samples"].endswith("control"):
            amplifies = contaminated or not is_negative_control
        else:
            amplifies = any(truth[name] for name in line["samples"].split())
        for target, detected in ("N1", amplifies), ("IC", not is_negative_control):
            ct = f"{random.uniform(22, 32):.2f}" if detected else "Undetermined"
            rows.append([line["well"], line["test_id"], target, ct])
    table = csv_text(["Well Position", "Sample Name", "Target Name", "CT"], rows)
    return f"* Experiment Name = Synthetic\r\n\r\n[Results]\r\n{table}"


def _write(path: Path, text: str) -> None:
    path.write_bytes(text.encode())
