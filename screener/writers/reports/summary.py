"""A period's summary: as tables of words, as rows of numbers, and as a page with charts."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from screener.design import wording
from screener.errors import ScreenerError
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.text import counted
from screener.views.summary import Summary
from screener.views.tally import Count, Tally

_ALL = "Total"
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 890, 10, 122  # of a plot, within a drawing 900 wide
_LETTER, _LONGEST = 7.6, 16  # about the room that a label's letter takes, and the most letters


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]  # the last is the total
    chart: "Chart | None" = None


class Mark(NamedTuple):
    value: float
    span: tuple[float, float] | None = None
    target: float | None = None


class Chart(NamedTuple):
    """One mark for each group that has a value."""

    key: str
    unit: str
    marks: dict[str, Mark | None]

    @property
    def ticks(self) -> list[float]:
        marks = filter(None, self.marks.values())
        top = max(max(mark.value, mark.target or 0, *mark.span or ()) for mark in marks) or 1
        unit = 10 ** math.floor(math.log10(top / 5))
        step = next(unit * n for n in (1, 2, 5, 10, 20) if top / (unit * n) <= 5)
        return [n * step for n in range(math.ceil(top / step - 1e-9) + 1)]


def title(summary: Summary) -> str:
    since, until = summary.since, summary.until
    when = (f" since {since}" if since else "") + (f" until {until}" if until else "")
    total = summary.total
    batches = counted(len(total.batches), "batch", "batches")
    return f"{counted(total.samples, 'sample')} in {batches}{when and ' started' + when}"


def tables(summary: Summary) -> Iterator[Table]:
    first = summary.by.capitalize()

    def chart(key: str, unit: str, marks: Mapping[str, Mark | None]) -> Chart | None:
        return (
            Chart(key, unit, {g: marks.get(g) for g in summary.groups})
            if any(marks.values())
            else None
        )

    def rows(cells: Callable[[Tally], list[str]]) -> list[list[str]]:
        named = [(summary.label(key), tally) for key, tally in summary.groups.items()]
        return [[name, *cells(tally)] for name, tally in [*named, (_ALL, summary.total)]]

    for name, total, groups in summary.counts():
        named = [(summary.label(key), count) for key, count in groups.items()]
        yield Table(
            f"Positivity for {name}" if name else "Positivity",
            [first, "Answered", "Positive", "Positivity", "95% interval", "Predicted"],
            [[label, *_found(count)] for label, count in [*named, (_ALL, total)]],
            chart(
                "Dot: positivity, with its 95% interval. Dash: what the risks predicted.",
                "%",
                {key: _positivity(count) for key, count in groups.items()},
            ),
        )
    yield Table(
        "Tests used, with their controls and repeats",
        [first, "Single tests", "Tests used", "Controls", "Repeats", "Saving"],
        rows(_cost),
        chart(
            "Dot: tests for 100 answers. Dash: single testing.",
            "",
            {key: _tests(tally) for key, tally in summary.groups.items()},
        ),
    )
    yield Table(
        "Hours from start to release",
        [first, "Released", "Not released", "Median", "90% within", "Longest"],
        rows(_waits),
        chart(
            "Dot: the median. Its line reaches the time within which 90% went out.",
            " h",
            {key: _hours(tally) for key, tally in summary.groups.items()},
        ),
    )
    yield Table(
        "Samples and faults, in every batch",
        [first, "Samples", "Invalid tests", "Failed plates", "Discordant pools"],
        rows(_faults),
    )


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.1f}".removesuffix(".0")


def _share(value: float) -> str:
    """A blood bank's positivity must not read as 0.0%."""
    return wording.share(value, max(1, 1 - math.floor(math.log10(100 * value))) if value else 1)


def _found(count: Count) -> list[str]:
    predicted = "-"
    if count.with_risk:
        predicted = f"{count.predicted:,.1f}"
        predicted += f" of {count.with_risk:,}" if count.with_risk < count.answered else ""
    if count.positivity is None or count.interval is None:
        return ["-"] * 5
    interval = " to ".join(map(_share, count.interval))
    return [
        f"{count.answered:,}",
        f"{count.positives:,}",
        _share(count.positivity),
        interval,
        predicted,
    ]


def _cost(tally: Tally) -> list[str]:
    if tally.unfinished == tally.batches:
        return ["-"] * 5
    numbers = tally.single_tests, float(tally.tests_used), float(tally.controls), tally.repeats
    return [*map(_number, numbers), "-" if tally.saving is None else wording.saving(tally.saving)]


def _waits(tally: Tally) -> list[str]:
    if tally.unfinished == tally.batches:
        return ["-"] * 5
    hours = ("-" if (h := tally.hours(share)) is None else f"{h:,.1f}" for share in (50, 90, 100))
    return [f"{tally.waits.total():,}", f"{tally.unreleased:,}", *hours]


def _faults(tally: Tally) -> list[str]:
    numbers = tally.samples, tally.invalid_tests, len(tally.failed_plates), tally.discordant_pools
    return list(map(_number, numbers))


def _positivity(count: Count) -> Mark | None:
    if count.positivity is None or count.interval is None:
        return None
    low, high = count.interval
    predicted = (
        100 * count.predicted / count.answered if count.with_risk == count.answered else None
    )
    return Mark(100 * count.positivity, (100 * low, 100 * high), predicted)


def _tests(tally: Tally) -> Mark | None:
    return None if tally.saving is None else Mark(100 * (1 - tally.saving), target=100)


def _hours(tally: Tally) -> Mark | None:
    median, most = tally.hours(50), tally.hours(90)
    return None if median is None or most is None else Mark(median, (median, most))


def save_summary(summary: Summary, path: Pathlike) -> None:
    ending = Path(path).suffix.lower().lstrip(".")
    if ending in ("html", "htm"):
        data = _page(summary).encode()
    elif ending == "json":
        data = (json.dumps(summary.as_dict(), indent=1) + "\n").encode()
    elif ending in ("csv", "xlsx"):
        from screener.writers import tables as exports

        data = exports.render(_rows(summary), ending, "summary")
    else:
        raise ScreenerError(f"End the name {Path(path).name} in .html, .json, .csv or .xlsx.")
    write_file(path, data)


def _rows(summary: Summary) -> list[dict[str, Any]]:
    """One for each group, and then the total. An analyte's columns end in its name."""
    rows = []
    for name, tally in [*summary.groups.items(), (_ALL, summary.total)]:
        figures = tally.as_dict()
        analytes, hours = figures.pop("analytes"), figures.pop("hours_to_release")
        row = {summary.by: name, **_flat(figures)}
        row |= {f"hours_{key}": value for key, value in hours.items()}
        for analyte, found in analytes.items():
            row |= {f"{key}_{analyte or 'unnamed'}": v for key, v in _flat(found).items()}
        rows.append(row)
    return rows


def _flat(figures: dict[str, Any]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in figures.items():
        if key == "interval":
            cells["low"], cells["high"] = value or (None, None)
        elif key == "prediction":
            cells |= {f"predicted_{k}": (value or {}).get(k) for k in ("samples", "found")}
            cells |= {k: (value or {}).get(k) for k in ("predicted", "sd", "drift")}
        else:
            cells[key] = value
    return cells


def _totals(total: Tally) -> Iterator[tuple[str, str]]:
    if total.calls.positivity is not None:
        yield _share(total.calls.positivity), f"positive, of {total.calls.answered:,} answered"
    if total.saving is not None:
        yield wording.saving(total.saving), "saved against single testing"
    if (median := total.hours(50)) is not None:
        yield f"{median:,.1f} h", "to release, as the median"


def _page(summary: Summary) -> str:
    from screener.writers.pages import local_time, render
    from screener.writers.reports.comparison import Axis

    labels = [summary.label(key) for key in summary.groups]
    labels = [text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…" for text in labels]
    room = (_RIGHT - _LEFT) / max(len(labels), 1)
    width = _LETTER * max(map(len, labels), default=0) + 10
    return render(
        "summary.html",
        summary=summary,
        title=title(summary),
        totals=list(_totals(summary.total)),
        written=local_time(datetime.now(UTC)),
        tables=list(tables(summary)) if summary.groups else [],
        labels=labels,
        every=math.ceil(width / room),  # so that labels never overlap
        room=room,
        left=_LEFT,
        right=_RIGHT,
        half_label=width / 2,
        axis=lambda chart: Axis(chart.ticks, _BOTTOM, _TOP),
    )
