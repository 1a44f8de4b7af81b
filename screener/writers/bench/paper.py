"""What the bench sheet and the labels share: their title and their barcodes."""

import re
from collections.abc import Iterable

from markupsafe import Markup

from screener.views.stage import BenchTest, Stage

_QUIET_ZONE = 10  # modules; Code 128 asks for it on both sides
_MODULE = 0.254  # mm: three dots at 300 dpi, and two on a label printer of 203


def title(stage: Stage) -> str:
    return batches_of(stage.tests) or stage.batch or "No batch"


def batches_of(tests: Iterable[BenchTest]) -> str:
    stages = {test.batch: test.stage for test in tests if not test.control}
    return "; ".join(f"{batch}, stage {number}" for batch, number in stages.items())


def barcode(text: str) -> Markup:
    """Code 128, as SVG. The page gives it its height."""
    from barcode import Code128

    modules = Code128(text).build()[0]
    width = len(modules) + 2 * _QUIET_ZONE
    bars = ((bar.start() + _QUIET_ZONE, len(bar[0])) for bar in re.finditer("1+", modules))
    return Markup(
        '<svg role="img" aria-label="Barcode {}" viewBox="0 0 {} 1" preserveAspectRatio="none" '
        'style="width: {:.3f}mm"><path d="{}"/></svg>'
    ).format(text, width, width * _MODULE, "".join(f"M{x} 0h{w}v1h-{w}z" for x, w in bars))
