"""Writes a page for choosing a design, with a chart of expected tests against sensitivity."""

import math
from collections.abc import Iterable
from itertools import pairwise, product
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from screener.design import wording
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.writers.pages import render

if TYPE_CHECKING:
    from screener.design.compare import Comparison
    from screener.design.floors.standard_designs import Design
    from screener.design.recommendation import Recommendation

# The edges of the plot, within a drawing of 900 by 456.
LEFT, RIGHT, TOP, BOTTOM = 76, 876, 20, 400
# The approximate size of one letter of a label.
_LETTER_WIDTH, _LINE_HEIGHT = 7.4, 16


class Axis(NamedTuple):
    """Maps values to coordinates along one side of a chart."""

    ticks: list[float]
    start: float  # The coordinate of the first tick.
    end: float

    def at(self, value: float) -> float:
        """Return the coordinate of a value."""
        fraction = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + fraction * (self.end - self.start), 1)


class DesignPoint(NamedTuple):
    x: float
    y: float
    design: "Design"


class PointLabel(NamedTuple):
    text: str
    x: float  # The left end of the text.
    y: float  # The vertical middle of the text.
    point: DesignPoint

    @property
    def right(self) -> float:
        return self.x + _LETTER_WIDTH * len(self.text)

    def hides(self, x: float, y: float) -> bool:
        """Return whether the label covers or crowds this spot."""
        return self.x - 8 < x < self.right + 8 and abs(y - self.y) < _LINE_HEIGHT - 1

    @property
    def leader(self) -> list[tuple[float, float]]:
        """Dots along the line that leads from the point to its label."""
        return _dots_along(self.point.x, self.point.y, self.anchor, self.y)[2:]

    @property
    def anchor(self) -> float:
        """The x coordinate of the end of the label that is nearer to its point."""
        return self.x if self.x > self.point.x else self.right


class ComparisonChart(NamedTuple):
    sensitivity: Axis
    tests: Axis
    curve: list[DesignPoint]  # The best design for each sensitivity floor.
    standard: list[DesignPoint]  # The designs that ignore the assay's errors.
    chosen: DesignPoint | None  # The best design for the floor that the user asked for.
    labels: list[PointLabel]


def save_comparison(
    comparison: "Comparison",
    path: Pathlike,
    inputs: Iterable[Pathlike] = (),
    *,
    example: str = "",
    recommendation: "Recommendation | None" = None,
) -> None:
    """Write the page, unless that would overwrite one of `inputs`.

    `example` is a command that plans one of the designs on the curve. The page shows it.
    """
    page = render(
        "comparison.html",
        comparison=comparison,
        chart=comparison_chart(comparison),
        recommendation=recommendation,
        example=example,
        words=wording,
    )
    write_file(path, page.encode(), inputs)


def comparison_chart(comparison: "Comparison") -> Markup:
    """Return an SVG chart of tests against sensitivity, or "" if there is nothing to plot."""
    chart = _build_chart(comparison)
    return Markup(render("comparison_chart.svg", chart=chart, words=wording) if chart else "")


def _build_chart(comparison: "Comparison") -> ComparisonChart | None:
    """Return the chart, or None if there is no sensitivity to plot because every risk is 0."""
    figures = [design.figures for design in (*comparison.designs, *comparison.curve)]
    sensitivities = [figure["sensitivity"] for figure in figures]
    if None in sensitivities:
        return None
    x_axis = Axis(
        round_ticks(min(*sensitivities, max(sensitivities) - 0.005), max(sensitivities)),
        LEFT,
        RIGHT,
    )
    y_axis = Axis(round_ticks(0, max(figure["expected_tests"] for figure in figures)), BOTTOM, TOP)

    def point(design: "Design") -> DesignPoint:
        x = x_axis.at(design.figures["sensitivity"])
        y = y_axis.at(design.figures["expected_tests"])
        return DesignPoint(x, y, design)

    curve = sorted(map(point, comparison.curve), key=lambda dot: (dot.x, -dot.y))
    standard = [
        point(design) for design in comparison.designs if design is not comparison.for_floor
    ]
    chosen = point(comparison.for_floor) if comparison.for_floor else None
    return ComparisonChart(x_axis, y_axis, curve, standard, chosen, _label_points(standard, curve))


def round_ticks(low: float, high: float) -> list[float]:
    """Return round values that cover the range in at most about ten steps."""
    unit = 10 ** math.floor(math.log10((high - low) / 10))
    step = next(unit * n for n in (1, 2, 5, 10, 20) if (high - low) / (unit * n) <= 10)
    steps = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return [round(n * step, 9) for n in steps]


def _label_points(points: list[DesignPoint], curve: list[DesignPoint]) -> list[PointLabel]:
    """Return labels for the points. Designs on the same spot share one label.

    Labels are placed once from left to right and once from right to left, and the tidier layout
    is kept.
    """
    points_by_spot: dict[tuple[float, float], list[DesignPoint]] = {}
    for point in points:
        points_by_spot.setdefault((point.x, point.y), []).append(point)
    occupied = list(points_by_spot)
    for start, end in pairwise(curve):
        occupied += _dots_along(start.x, start.y, end.x, end.y)
    groups = sorted(points_by_spot.values(), key=lambda group: group[0].x)
    layouts = _place_labels(groups, occupied), _place_labels(groups[::-1], occupied)
    _, labels = min(layouts, key=lambda layout: layout[0])
    return labels


def _place_labels(
    groups: list[list[DesignPoint]], occupied: list[tuple[float, float]]
) -> tuple[int, list[PointLabel]]:
    """Put each group's label in the nearest free place, and return a penalty and the labels.

    The penalty grows with the number of overlaps and with the length of the leader lines.
    """
    placed: list[PointLabel] = []
    occupied = list(occupied)
    penalty = 0

    def clashes(label: PointLabel) -> int:
        outside = label.x < LEFT or label.right > RIGHT or not TOP <= label.y < BOTTOM - 8
        crossed = sum(other.hides(*dot) for other in placed for dot in label.leader)
        others = [group[0][:2] for group in groups if group[0] is not label.point]
        crossed += sum(math.dist(other, dot) < 6 for other in others for dot in label.leader)
        return 1000 * outside + crossed + sum(label.hides(*dot) for dot in occupied)

    for first, *coinciding in groups:
        text = first.design.name + (f" and {len(coinciding)} more" if coinciding else "")
        line_offsets = sorted(range(-7, 8), key=lambda n: (abs(n), n))
        sides = first.x - 10 - _LETTER_WIDTH * len(text), first.x + 10
        candidates = (
            PointLabel(text, x, first.y + _LINE_HEIGHT * n, first)
            for n, x in product(line_offsets, sides)
        )
        label = min(candidates, key=clashes)
        penalty += 10 * clashes(label) + len(label.leader)
        placed.append(label)
        occupied += label.leader + _dots_along(label.x, label.y, label.right, label.y)
    return penalty, placed


def _dots_along(x: float, y: float, to_x: float, to_y: float) -> list[tuple[float, float]]:
    """Return dots along a line, so close together that no label or point fits between them."""
    steps = math.ceil(math.hypot(to_x - x, to_y - y) / 5) or 1
    return [(x + (to_x - x) * n / steps, y + (to_y - y) * n / steps) for n in range(steps + 1)]
