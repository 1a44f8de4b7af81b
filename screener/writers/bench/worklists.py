"""Writes a stage's worklist, and chooses the writer for any other file of a stage."""

from pathlib import Path

from screener.errors import ScreenerError
from screener.files.output import csv_text, encode_for_excel
from screener.views.stage import BenchTest, Stage
from screener.writers.bench import picking
from screener.writers.bench.robots import robot_notes, tecan, transfers

__all__ = ["render", "robot_notes", "transfers", "worklist"]


def render(stage: Stage, path: Path) -> bytes:
    """Return a worklist, a bench sheet or a Tecan worklist, depending on the path's ending."""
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
    """Return a CSV file with one row for each test, and an empty column for its result."""
    tests = [*_ordered_tests(stage), *stage.controls]
    columns: dict[str, list[object]] = {
        "test_id": [test.id for test in tests],
        "plate": [test.plate for test in tests],
        "well": [test.well for test in tests],
        "pool_size": [len(test.samples) for test in tests],
        "samples": [_samples_cell(test) for test in tests],
        "result": [""] * len(tests),
    }
    # Scripts append a result to each line, so the usual worklist must end in that column.
    has_several_batches = len(stage.batches) > 1
    if has_several_batches or stage.settings.sheet_order == "rack":
        columns["positions"] = [_positions_cell(test) for test in tests]
        if has_several_batches:
            columns["batch"] = [test.batch for test in tests]
        # Without an empty last column, an appended result would join the cell before it.
        columns[""] = [""] * len(tests)
    return encode_for_excel(csv_text(list(columns), zip(*columns.values(), strict=True)))


def _ordered_tests(stage: Stage) -> list[BenchTest]:
    """Return the tests in the order of the bench sheet."""
    if stage.settings.sheet_order != "rack":
        return list(stage.tests)
    in_rack_order = [test for rack in picking.racks(stage) for test in rack.tests]
    return list({test.id: test for test in (*in_rack_order, *stage.tests)}.values())


def _samples_cell(test: BenchTest) -> str:
    if test.control:
        return f"{test.control} control"
    ids = [sample.id for sample in test.samples]
    return (" | " if any(" " in name for name in ids) else " ").join(ids)


def _positions_cell(test: BenchTest) -> str:
    """Return the rack positions of a test's tubes, in the same order as its samples."""
    places = [f"{sample.rack} {sample.position}".strip() for sample in test.samples]
    return " | ".join(place or "?" for place in places) if any(places) else ""
