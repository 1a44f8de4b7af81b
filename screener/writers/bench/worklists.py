"""What goes to the bench: the worklist, and the choice among a stage's other files."""

from pathlib import Path

from screener.errors import ScreenerError
from screener.files.output import csv_text, for_spreadsheet
from screener.views.stage import BenchTest, Stage
from screener.writers.bench import picking
from screener.writers.bench.robots import robot_notes, tecan, transfers

__all__ = ["render", "robot_notes", "transfers", "worklist"]


def render(stage: Stage, path: Path) -> bytes:
    """The file's ending chooses what it is."""
    match path.suffix.lower():
        case ".html" | ".htm":
            from screener.writers.bench.sheet import bench_sheet

            return bench_sheet(stage).encode()
        case ".gwl":
            return tecan(stage)
        case ".csv" | ".txt" | "":
            return worklist(stage)
    raise ScreenerError(
        f"Cannot write a stage as {path.name}. End the name in .csv for a worklist, .html for a "
        "bench sheet or .gwl for a Tecan robot."
    )


def worklist(stage: Stage) -> bytes:
    tests = [*_in_order(stage), *stage.controls]
    columns: dict[str, list[object]] = {
        "test_id": [test.id for test in tests],
        "plate": [test.plate for test in tests],
        "well": [test.well for test in tests],
        "pool_size": [len(test.samples) for test in tests],
        "samples": [_samples(test) for test in tests],
        "result": [""] * len(tests),
    }
    # Scripts append a result to each line, so the usual worklist must end in that column.
    shared = len(stage.batches) > 1
    if shared or stage.settings.sheet_order == "rack":
        columns["positions"] = [_positions(test) for test in tests]
        if shared:
            columns["batch"] = [test.batch for test in tests]
        columns[""] = [""] * len(tests)  # or what is appended would run into the cell before it
    return for_spreadsheet(csv_text(list(columns), zip(*columns.values(), strict=True)))


def _in_order(stage: Stage) -> list[BenchTest]:
    if stage.settings.sheet_order != "rack":
        return list(stage.tests)
    met = [test for rack in picking.racks(stage) for test in rack.tests]
    return list({test.id: test for test in (*met, *stage.tests)}.values())


def _samples(test: BenchTest) -> str:
    if test.control:
        return f"{test.control} control"
    ids = [sample.id for sample in test.samples]
    return (" | " if any(" " in name for name in ids) else " ").join(ids)


def _positions(test: BenchTest) -> str:
    """In the order of the samples."""
    places = [f"{sample.rack} {sample.position}".strip() for sample in test.samples]
    return " | ".join(place or "?" for place in places) if any(places) else ""
