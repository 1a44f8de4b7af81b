"""Writes a printable page of labels for pool tubes and cartridges."""

from typing import NamedTuple

from screener.views.stage import Stage
from screener.writers.bench import paper
from screener.writers.pages import render


class LabelStock(NamedTuple):
    """The layout of a sheet or roll of labels, in mm. Rows touch, and `gap` separates columns."""

    name: str
    page: tuple[float, float]
    label: tuple[float, float]
    columns: int = 1
    rows: int = 1
    left: float = 0
    top: float = 0
    gap: float = 0


LABEL_STOCKS = {
    "a4": LabelStock(
        "A4 sheets of 65 labels, 38.1 × 21.2 mm (Avery L7651)",
        page=(210, 297),
        label=(38.1, 21.2),
        columns=5,
        rows=13,
        left=4.7,
        top=10.7,
        gap=2.5,
    ),
    "letter": LabelStock(
        "Letter sheets of 80 labels, 1¾ × ½ inch (Avery 5167)",
        page=(215.9, 279.4),
        label=(44.45, 12.7),
        columns=4,
        rows=20,
        left=7.3,
        top=12.7,
        gap=7.8,
    ),
    "roll": LabelStock(
        "a roll of labels, 2 × 1 inch (51 × 25 mm)", page=(50.8, 25.4), label=(50.8, 25.4)
    ),
}


def label_page(stage: Stage) -> str:
    """Return an HTML page with one label for each test and control, plate by plate."""
    return render(
        "labels.html",
        title=paper.stage_title(stage),
        tests=[test for wells in stage.plates().values() for test in wells.values()],
        stock=LABEL_STOCKS[stage.settings.label_stock],
        barcode=paper.barcode,
    )
