"""The bench sheet: what to pool, as a page to print."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial

from screener.domain.ids import PLATE_SHAPES, parse_well, well_name
from screener.panel import short_name
from screener.plan import Sample
from screener.settings import Settings
from screener.views.stage import BenchTest, Stage
from screener.writers.bench import paper, picking
from screener.writers.bench.picking import Rack, Tube
from screener.writers.pages import local_time, render

_LETTERED_ROWS = 26


def bench_sheet(stage: Stage) -> str:
    settings = stage.settings
    racks = picking.racks(stage)
    analytes = list(settings.analytes or ())
    return render(
        "bench_sheet.html",
        stage=stage,
        title=paper.title(stage),
        written=local_time(datetime.now(UTC)),
        by_rack=settings.sheet_order == "rack",
        racks=racks,
        to_pull=[r for r in racks if _is_later(r) and any(t.sample.position for t in r.tubes)],
        analytes=analytes,
        typed=[short_name(name) for name in analytes],
        plate_shape=PLATE_SHAPES[settings.plate_size],
        drawing=partial(_drawing, settings=settings),
        well_name=well_name,
        barcode=paper.barcode,
        batches_of=paper.batches_of,
        plates_of=_plates_of,
        in_rack_order=_in_rack_order,
    )


def _is_later(rack: Rack) -> bool:
    """After the first stage, a few tubes are pulled from among many."""
    return all(test.stage > 1 for test in rack.tests)


def _drawing(rack: Rack, settings: Settings) -> list[list[Tube | None]] | None:
    """The rack as it stands, row by row. None if a list serves better, or a tube has no cell."""
    cells = {place: t for t in rack.tubes if (place := parse_well(t.sample.position))}
    if _is_later(rack) or len(cells) < len(rack.tubes):
        return None
    reach = max(row for row, _ in cells) + 1, max(column for _, column in cells) + 1
    rows, columns = settings.shape_of(rack.name) or reach
    if not reach[0] <= rows <= _LETTERED_ROWS or reach[1] > columns:
        return None
    return [[cells.get((row, column)) for column in range(columns)] for row in range(rows)]


def _plates_of(tests: Iterable[BenchTest]) -> list[str]:
    return sorted({test.plate for test in tests}, key=lambda plate: (len(plate), plate))


def _in_rack_order(samples: Iterable[Sample]) -> list[Sample]:
    return sorted(samples, key=picking.rack_order)
