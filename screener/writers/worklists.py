"""What goes to the bench: the worklist, and the choice among a stage's other files."""

from pathlib import Path

from screener.errors import ScreenerError
from screener.files.output import csv_text, for_spreadsheet
from screener.rules.stage import Stage
from screener.writers.robots import tecan, transfers

__all__ = ["render", "transfers", "worklist"]


def render(stage: Stage, path: Path) -> bytes:
    """The file's ending chooses what it is."""
    match path.suffix.lower():
        case ".html" | ".htm":
            from screener.writers.sheet import bench_sheet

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
    rows = []
    for test in (*stage.tests, *stage.controls):
        ids = [sample.id for sample in test.samples]
        content = (" | " if any(" " in name for name in ids) else " ").join(ids)
        rows.append(
            [test.id, test.plate, test.well, len(ids), content or f"{test.control} control", ""]
        )
    return for_spreadsheet(
        csv_text(["test_id", "plate", "well", "pool_size", "samples", "result"], rows)
    )
