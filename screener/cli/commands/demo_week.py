"""A synthetic week: a rack and its orders each day, one plate a day, and the usual mishaps."""

import csv
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from random import Random

from screener.cli.output import console
from screener.domain.ids import well_name
from screener.files.config import packaged
from screener.files.output import csv_text

DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_ARRIVALS = DAYS[:5]
_TUBES_A_DAY = 48
_CONFIG = """\
# A made-up assay.
max_pool_size: 8
max_stages: 3
confirm_positives: true
controls: true
assay: {targets: [N1], ct_cutoff: 37, pool_ct_cutoff: 39, internal_control: IC}
"""


def live_a_week(folder: Path, run: Callable[..., None]) -> dict[str, bool]:
    """`run` types one command in the folder. Gives each sample's true status."""
    chance, truth = Random(1), dict[str, bool]()
    (folder / "lab.yaml").write_text(_CONFIG)
    shutil.copy(packaged("examples") / "synthetic-history.csv", folder / "history.csv")
    covariates = "--outcome", "truth", "--covariates", "age,symptoms"
    run("risk", "fit", "history.csv", *covariates, "-o", "model.yaml")
    lost = _barcode("monday", 7)
    for day in DAYS:
        console.line()
        console.line(f"======== {day.title()} ========")
        if day in _ARRIVALS:
            truth |= _arrive(folder, day, chance)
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
        export = _cycle(worklist, truth, chance, contaminated=day == "wednesday")
        _write(folder / f"{day}-run.csv", export)
        run("record", "--file", f"{day}-run.csv")
        run("release", "-o", f"{day}-release.csv")
    run("explain", lost)
    run("batches")
    run("export", "report", "--batch", "monday", "-o", "report.html")
    run("verify")
    return truth


def _barcode(day: str, place: int) -> str:
    return f"SYN-{DAYS.index(day) + 1}{place:02}"


def _arrive(folder: Path, day: str, chance: Random) -> dict[str, bool]:
    """Write the day's rack scan and orders. Tuesday has an urgent sample."""
    scan, orders, truth = [], [], {}
    for place in range(_TUBES_A_DAY):
        barcode, age = _barcode(day, place), chance.randint(18, 70)
        symptoms = chance.random() < 0.15
        # The tube that will be lost is a positive, so it matters that it is found.
        lost = (day, place) == ("monday", 7)
        truth[barcode] = lost or chance.random() < (0.15 if symptoms else 0.02)
        priority = "urgent" if (day, place) == ("tuesday", 3) else "routine"
        scan.append([f"RACK-{day[:3].upper()}", well_name(place % 6, place // 6), barcode])
        orders.append([barcode, age, "yes" if symptoms else "no", priority])
    chance.shuffle(orders)
    _write(folder / f"{day}-rack.csv", csv_text(["Rack ID", "Position", "Barcode"], scan))
    _write(
        folder / f"{day}-orders.csv", csv_text(["barcode", "age", "symptoms", "priority"], orders)
    )
    return truth


def _cycle(
    worklist: list[dict[str, str]], truth: Mapping[str, bool], chance: Random, *, contaminated: bool
) -> str:
    """Stand in for the instrument, and give its export."""
    rows = []
    for line in worklist:
        water = line["samples"] == "negative control"
        if line["samples"].endswith("control"):
            amplifies = contaminated or not water
        else:
            amplifies = any(truth[name] for name in line["samples"].split())
        for target, shows in ("N1", amplifies), ("IC", not water):
            ct = f"{chance.uniform(22, 32):.2f}" if shows else "Undetermined"
            rows.append([line["well"], line["test_id"], target, ct])
    table = csv_text(["Well Position", "Sample Name", "Target Name", "CT"], rows)
    return f"* Experiment Name = Synthetic\r\n\r\n[Results]\r\n{table}"


def _write(path: Path, text: str) -> None:
    path.write_bytes(text.encode())
