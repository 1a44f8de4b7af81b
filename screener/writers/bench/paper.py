"""The titles and barcodes that the bench sheet and the labels share."""

import re
from collections.abc import Iterable

from markupsafe import Markup

from screener.views.stage import BenchTest, Stage

_QUIET_ZONE_MODULES = 10  # Code 128 requires this much blank space on each side.
_MODULE_MM = 0.254  # The narrowest bar: three dots at 300 dpi, or two at 203 dpi.


def stage_title(stage: Stage) -> str:
    """Return the title of a stage's printed pages."""
    return describe_batches(stage.tests) or stage.batch or "No batch"


def describe_batches(tests: Iterable[BenchTest]) -> str:
    """Return the batches and stages of these tests, such as "mon, stage 2; tue, stage 1"."""
    last = {test.batch: test for test in tests if not test.control}
    return "; ".join(
        batch if test.in_cartridge else f"{batch}, stage {test.stage}"
        for batch, test in last.items()
    )


def barcode(text: str) -> Markup:
    """Return a Code 128 barcode as SVG. The page's style sets its height."""
    from barcode import Code128

    modules = Code128(text).build()[0]
    width = len(modules) + 2 * _QUIET_ZONE_MODULES
    bars = ((bar.start() + _QUIET_ZONE_MODULES, len(bar[0])) for bar in re.finditer("1+", modules))
    path = "".join(f"M{start} 0h{length}v1h-{length}z" for start, length in bars)
    return Markup(
        '<svg role="img" aria-label="Barcode {}" viewBox="0 0 {} 1" preserveAspectRatio="none" '
        'style="width: {:.3f}mm"><path d="{}"/></svg>'
    ).format(text, width, width * _MODULE_MM, path)
