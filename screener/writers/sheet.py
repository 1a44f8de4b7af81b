"""The bench sheet: what to pool, as a page to print."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from screener.plan import Sample
from screener.rules.labels import PLATE_SHAPES, parse_well, well_name
from screener.rules.stage import Stage
from screener.writers.pages import render

_QUIET_ZONE = 10  # modules; Code 128 asks for it on both sides


def bench_sheet(stage: Stage) -> str:
    rows, columns = PLATE_SHAPES[stage.settings.plate_size]
    grid = [[well_name(row, column) for column in range(columns)] for row in range(rows)]
    return render(
        "bench_sheet.html",
        stage=stage,
        grid=grid,
        now=datetime.now(UTC),
        barcode=_barcode,
        by_place=_by_place,
    )


def _by_place(samples: Sequence[Sample]) -> list[Sample]:
    """In the order of picking: rack by rack, down the columns."""
    return sorted(samples, key=lambda s: (s.rack, (parse_well(s.position) or ())[::-1], s.id))


def _barcode(text: str) -> tuple[int, str]:
    """The width in modules, and the bars as an SVG path."""
    from barcode import Code128

    modules = Code128(text).build()[0]
    bars = ((bar.start() + _QUIET_ZONE, len(bar[0])) for bar in re.finditer("1+", modules))
    return len(modules) + 2 * _QUIET_ZONE, "".join(f"M{x} 0h{w}v1h-{w}z" for x, w in bars)
