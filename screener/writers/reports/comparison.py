"""A page for choosing a design: expected tests against sensitivity."""

import math
from collections.abc import Iterable
from itertools import pairwise, product
from typing import TYPE_CHECKING, NamedTuple

from screener.design import wording
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.writers.pages import render

if TYPE_CHECKING:
    from screener.design.compare import Comparison
    from screener.design.floors.rivals import Design

LEFT, RIGHT, TOP, BOTTOM = 76, 876, 20, 400  # of the plot, within a drawing of 900 by 456
_LETTER, _LINE = 7.4, 16  # about the room that a label's letter takes


class Axis(NamedTuple):
    ticks: list[float]
    start: float  # where the first tick is drawn
    end: float

    def at(self, value: float) -> float:
        part = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + part * (self.end - self.start), 1)


class Point(NamedTuple):
    x: float
    y: float
    design: "Design"


class Label(NamedTuple):
    text: str
    x: float  # of its left end
    y: float  # of its middle
    point: Point

    @property
    def right(self) -> float:
        return self.x + _LETTER * len(self.text)

    def hides(self, x: float, y: float) -> bool:
        return self.x - 8 < x < self.right + 8 and abs(y - self.y) < _LINE - 1

    @property
    def leader(self) -> list[tuple[float, float]]:
        return _along(self.point.x, self.point.y, self.anchor, self.y)[2:]

    @property
    def anchor(self) -> float:
        """The end that is nearer its point."""
        return self.x if self.x > self.point.x else self.right


class Chart(NamedTuple):
    sensitivity: Axis
    tests: Axis
    curve: list[Point]
    usual: list[Point]
    chosen: Point | None
    labels: list[Label]


def save_comparison(
    comparison: "Comparison",
    path: Pathlike,
    inputs: Iterable[Pathlike] = (),
    *,
    example: str = "",
) -> None:
    """Write the page, unless that would overwrite one of `inputs`.

    `example` is a command to show, which plans one design of the curve.
    """
    page = render(
        "comparison.html",
        comparison=comparison,
        chart=_chart(comparison),
        example=example,
        words=wording,
    )
    write_file(path, page.encode(), inputs)


def _chart(comparison: "Comparison") -> Chart | None:
    figures = [design.figures for design in (*comparison.designs, *comparison.curve)]
    reached = [each["sensitivity"] for each in figures]
    if None in reached:
        return None
    across = Axis(_ticks(min(*reached, max(reached) - 0.005), max(reached)), LEFT, RIGHT)
    up = Axis(_ticks(0, max(each["expected_tests"] for each in figures)), BOTTOM, TOP)

    def point(design: "Design") -> Point:
        x, y = across.at(design.figures["sensitivity"]), up.at(design.figures["expected_tests"])
        return Point(x, y, design)

    curve = sorted(map(point, comparison.curve), key=lambda p: (p.x, -p.y))
    usual = [point(d) for d in comparison.designs if d is not comparison.for_floor]
    chosen = point(comparison.for_floor) if comparison.for_floor else None
    return Chart(across, up, curve, usual, chosen, _labels(usual, curve))


def _ticks(low: float, high: float) -> list[float]:
    """Round values that span the range, in at most about ten steps."""
    unit = 10 ** math.floor(math.log10((high - low) / 10))
    step = next(unit * n for n in (1, 2, 5, 10, 20) if (high - low) / (unit * n) <= 10)
    steps = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return [round(n * step, 9) for n in steps]


def _labels(points: list[Point], curve: list[Point]) -> list[Label]:
    """Designs on one spot share a label. A crowd is labelled from the side that has more room."""
    refs: dict[tuple[float, float], list[Point]] = {}
    for point in points:
        refs.setdefault((point.x, point.y), []).append(point)
    drawn = [*refs, *(dot for a, b in pairwise(curve) for dot in _along(a.x, a.y, b.x, b.y))]
    groups = sorted(refs.values(), key=lambda ref: ref[0].x)
    tries = _placed(groups, drawn), _placed(groups[::-1], drawn)
    return min(tries, key=lambda tried: tried[0])[1]


def _placed(refs: list[list[Point]], drawn: list[tuple[float, float]]) -> tuple[int, list[Label]]:
    """Each name goes to the nearest free place. The number grows with clashes and long lines."""
    placed: list[Label] = []
    drawn, total = list(drawn), 0

    def clashes(label: Label) -> int:
        outside = label.x < LEFT or label.right > RIGHT or not TOP <= label.y < BOTTOM - 8
        crossed = sum(other.hides(*dot) for other in placed for dot in label.leader)
        others = [ref[0][:2] for ref in refs if ref[0] is not label.point]
        crossed += sum(math.dist(other, dot) < 6 for other in others for dot in label.leader)
        return 1000 * outside + crossed + sum(label.hides(*dot) for dot in drawn)

    for first, *same in refs:
        text = first.design.name + (f" and {len(same)} more" if same else "")
        rises = sorted(range(-7, 8), key=lambda n: (abs(n), n))
        sides = first.x - 10 - _LETTER * len(text), first.x + 10
        places = (Label(text, x, first.y + _LINE * n, first) for n, x in product(rises, sides))
        label = min(places, key=clashes)
        total += 10 * clashes(label) + len(label.leader)
        placed.append(label)
        drawn += label.leader + _along(label.x, label.y, label.right, label.y)
    return total, placed


def _along(x: float, y: float, to_x: float, to_y: float) -> list[tuple[float, float]]:
    """Dots on the line, close enough for no label or point to fit between them."""
    steps = math.ceil(math.hypot(to_x - x, to_y - y) / 5) or 1
    return [(x + (to_x - x) * n / steps, y + (to_y - y) * n / steps) for n in range(steps + 1)]
