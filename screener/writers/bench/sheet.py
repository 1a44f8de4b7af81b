"""Writes the bench sheet, a printable page that shows which tubes go into which wells."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial

from screener.domain.ids import PLATE_SHAPES, parse_well, well_name
from screener.panel import short_name
from screener.samples import Sample
from screener.settings import Settings
from screener.views.stage import BenchTest, Stage
from screener.writers.bench import paper, picking
from screener.writers.bench.picking import Rack, TubeToPick
from screener.writers.pages import local_time, render

_MAX_DRAWN_ROWS = 26  # Each row is labelled with one letter.


def bench_sheet(stage: Stage) -> str:
    """Return the stage's bench sheet as HTML."""
    settings = stage.settings
    racks = picking.racks(stage)
    racks_to_pull = [
        rack
        for rack in racks
        if _is_after_first_stage(rack) and any(tube.sample.position for tube in rack.tubes)
    ]
    cartridges = {test.id: test for test in (*stage.tests, *stage.controls)}
    analytes = list(settings.analytes or ())
    return render(
        "bench_sheet.html",
        stage=stage,
        groups={"": cartridges} if stage.cartridges and cartridges else stage.plates(),
        title=paper.stage_title(stage),
        written=local_time(datetime.now(UTC)),
        by_rack=settings.sheet_order == "rack",
        racks=racks,
        racks_to_pull=racks_to_pull,
        analytes=analytes,
        short_names=[short_name(name) for name in analytes],
        plate_shape=PLATE_SHAPES[settings.plate_size],
        rack_grid=partial(_rack_grid, settings=settings),
        well_name=well_name,
        barcode=paper.barcode,
        describe_batches=paper.describe_batches,
        plates_of=_plates_of,
        in_rack_order=_in_rack_order,
    )


def _is_after_first_stage(rack: Rack) -> bool:
    """Return whether the rack is past its first stage, when only a few tubes are needed."""
    return all(test.stage > 1 for test in rack.tests)


def _rack_grid(rack: Rack, settings: Settings) -> list[list[TubeToPick | None]] | None:
    """Return the rack's tubes row by row, with None for an empty position.

    Return None if the tubes should be listed instead: after the first stage, or when some tube
    has no position of its own in the grid.
    """
    cells = {well: tube for tube in rack.tubes if (well := parse_well(tube.sample.position))}
    if _is_after_first_stage(rack) or len(cells) < len(rack.tubes):
        return None
    rows_used = max(row for row, _ in cells) + 1
    columns_used = max(column for _, column in cells) + 1
    rows, columns = settings.shape_of(rack.name) or (rows_used, columns_used)
    if not rows_used <= rows <= _MAX_DRAWN_ROWS or columns_used > columns:
        return None
    return [[cells.get((row, column)) for column in range(columns)] for row in range(rows)]


def _plates_of(tests: Iterable[BenchTest]) -> list[str]:
    """Return the names of the tests' plates in numerical order."""
    return sorted({test.plate for test in tests}, key=lambda plate: (len(plate), plate))


def _in_rack_order(samples: Iterable[Sample]) -> list[Sample]:
    return sorted(samples, key=picking.rack_order)
