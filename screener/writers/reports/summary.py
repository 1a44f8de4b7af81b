"""Writes a period's summary as formatted tables, as rows of numbers, or as a page with charts."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from screener.design import wording
from screener.errors import ScreenerError
from screener.files.source import Pathlike
from screener.text import counted
from screener.views.ct_shifts import SeenShift
from screener.views.summary import Summary
from screener.views.tally import CallCounts, Tally

_TOTAL_LABEL = "Total"
_HOURS = " h"
# The edges of a plot, within a drawing that is 900 wide.
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 890, 10, 122
_LETTER_WIDTH = 7.6  # The approximate width of one letter of a label.
_MAX_LABEL_LENGTH = 16
_SHIFT_EXPLANATION = (
    "The shift is the median number of cycles by which a pool came up later than its members did "
    "singly. Dilution alone gives the expected one. A positive is near a cut-off if that shift "
    "would take it past. Positives that a pool missed are not seen here, so both figures err low."
)


class SummaryTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    chart: "SummaryChart | None" = None
    has_total: bool = True  # The last row holds the totals.
    explanation: str = ""


class ChartMark(NamedTuple):
    """One group in a chart: a dot at `value`, a line over `span`, and a dash at `target`."""

    value: float
    span: tuple[float, float] | None = None
    target: float | None = None


class SummaryChart(NamedTuple):
    """A chart with one mark for each group that has a value."""

    legend: str
    unit: str
    marks: dict[str, ChartMark | None]

    @property
    def ticks(self) -> list[float]:
        """Round values from 0 to above the highest mark, in at most five steps."""
        marks = filter(None, self.marks.values())
        top = max(max(mark.value, mark.target or 0, *mark.span or ()) for mark in marks) or 1
        if self.unit == _HOURS:  # The labels of a shorter axis would not fit.
            top = max(top, 1)
        unit = 10 ** math.floor(math.log10(top / 5))
        step = next(unit * n for n in (1, 2, 5, 10, 20) if top / (unit * n) <= 5)
        return [n * step for n in range(math.ceil(top / step - 1e-9) + 1)]


def summary_title(summary: Summary) -> str:
    """Return a title such as "96 samples in 2 batches started since 2025-07-01"."""
    samples = counted(summary.total.samples, "sample")
    batches = counted(len(summary.total.batches), "batch", "batches")
    title = f"{samples} in {batches}"
    if summary.since or summary.until:
        title += " started"
    if summary.since:
        title += f" since {summary.since}"
    if summary.until:
        title += f" until {summary.until}"
    return title


def summary_tables(summary: Summary) -> Iterator[SummaryTable]:
    """Yield the tables of positivity, cost, time, problems and Cts. An empty summary has none."""
    if not summary.groups:
        return
    group_heading = summary.by.capitalize()

    def chart(legend: str, unit: str, marks: Mapping[str, ChartMark | None]) -> SummaryChart | None:
        if not any(marks.values()):
            return None
        return SummaryChart(legend, unit, {group: marks.get(group) for group in summary.groups})

    def rows(cells: Callable[[Tally], list[str]]) -> list[list[str]]:
        labelled = [(summary.label(key), tally) for key, tally in summary.groups.items()]
        return [[name, *cells(tally)] for name, tally in [*labelled, (_TOTAL_LABEL, summary.total)]]

    for name, total, groups in summary.counts():
        labelled = [(summary.label(key), count) for key, count in groups.items()]
        yield SummaryTable(
            f"Positivity for {name}" if name else "Positivity",
            [group_heading, "Answered", "Positive", "Positivity", "95% interval", "Predicted"],
            [
                [label, *_positivity_cells(count)]
                for label, count in [*labelled, (_TOTAL_LABEL, total)]
            ],
            chart(
                "Dot: positivity, with its 95% interval. Dash: what the risks predicted.",
                "%",
                {key: _positivity_mark(count) for key, count in groups.items()},
            ),
        )
    yield SummaryTable(
        "Tests used, with their controls and repeats",
        [group_heading, "Single tests", "Tests used", "Controls", "Repeats", "Saving"],
        rows(_cost_cells),
        chart(
            "Dot: tests per 100 answered samples. Dash: single testing.",
            "",
            {key: _cost_mark(tally) for key, tally in summary.groups.items()},
        ),
    )
    yield SummaryTable(
        "Hours from start to release",
        [group_heading, "Released", "Not released", "Median", "90% within", "Longest"],
        rows(_release_time_cells),
        chart(
            "Dot: the median. Line: the time within which 90% were released.",
            _HOURS,
            {key: _release_time_mark(tally) for key, tally in summary.groups.items()},
        ),
    )
    yield SummaryTable(
        "Samples and problems, in all batches",
        [group_heading, "Samples", "Invalid tests", "Failed plates", "Discordant pools"],
        rows(_problem_cells),
    )
    if summary.ct_shifts:
        yield _shift_table(summary.ct_shifts)


def _shift_table(shifts: Sequence[SeenShift]) -> SummaryTable:
    """Return a row for each target and pool size. A pool's cut-off may add a column."""
    headings = ["Target", "Pool size", "Pools", "Shift", "Expected", "Near cut-off"]
    has_pool_cutoff = any(each.near_cutoff != each.near_pool_cutoff for each in shifts)
    rows = []
    for each in shifts:
        row = [each.target, str(each.pool_size), f"{each.pools:,}"]
        row += [f"{each.shift:z.1f}", f"{each.expected_shift:.1f}"]
        row.append(_share_of_positives(each.near_cutoff, each.positives))
        if has_pool_cutoff:
            row.append(_share_of_positives(each.near_pool_cutoff, each.positives))
        rows.append(row)
    return SummaryTable(
        "Ct shift of positive pools, in the whole period",
        [*headings, "Near pool cut-off"] if has_pool_cutoff else headings,
        rows,
        has_total=False,
        explanation=_SHIFT_EXPLANATION,
    )


def _share_of_positives(count: int, positives: int) -> str:
    return f"{_format_share(count / positives)} of {positives:,}" if positives else "-"


def _format_number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.1f}".removesuffix(".0")


def _format_share(value: float) -> str:
    """Format a percentage with enough decimals that a very low positivity is not shown as 0.0%."""
    decimals = max(1, 1 - math.floor(math.log10(100 * value))) if value else 1
    return wording.format_share(value, decimals)


def _positivity_cells(count: CallCounts) -> list[str]:
    predicted = "-"
    if count.with_risk:
        predicted = f"{count.predicted:,.1f}"
        predicted += f" of {count.with_risk:,}" if count.with_risk < count.answered else ""
    if count.positivity is None or count.interval is None:
        return ["-"] * 5
    interval = " to ".join(map(_format_share, count.interval))
    return [
        f"{count.answered:,}",
        f"{count.positives:,}",
        _format_share(count.positivity),
        interval,
        predicted,
    ]


def _cost_cells(tally: Tally) -> list[str]:
    if tally.unfinished == tally.batches:
        return ["-"] * 5
    numbers = tally.single_tests, float(tally.tests_used), float(tally.controls), tally.repeats
    return [
        *map(_format_number, numbers),
        "-" if tally.saving is None else wording.format_saving(tally.saving),
    ]


def _release_time_cells(tally: Tally) -> list[str]:
    if tally.unfinished == tally.batches:
        return ["-"] * 5
    cells = [f"{tally.waits.total():,}", f"{tally.unreleased:,}"]
    for percent in 50, 90, 100:
        hours = tally.hours(percent)
        cells.append("-" if hours is None else f"{hours:,.1f}")
    return cells


def _problem_cells(tally: Tally) -> list[str]:
    numbers = tally.samples, tally.invalid_tests, len(tally.failed_plates), tally.discordant_pools
    return list(map(_format_number, numbers))


def _positivity_mark(count: CallCounts) -> ChartMark | None:
    if count.positivity is None or count.interval is None:
        return None
    low, high = count.interval
    predicted = (
        100 * count.predicted / count.answered if count.with_risk == count.answered else None
    )
    return ChartMark(100 * count.positivity, (100 * low, 100 * high), predicted)


def _cost_mark(tally: Tally) -> ChartMark | None:
    return None if tally.saving is None else ChartMark(100 * (1 - tally.saving), target=100)


def _release_time_mark(tally: Tally) -> ChartMark | None:
    median, percentile_90 = tally.hours(50), tally.hours(90)
    return (
        None
        if median is None or percentile_90 is None
        else ChartMark(median, (median, percentile_90))
    )


def render_summary(summary: Summary, path: Pathlike) -> bytes:
    """Return the summary in the format that the path's ending names."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending in ("html", "htm"):
        return summary_page(summary).encode()
    if ending == "json":
        return (json.dumps(summary.as_dict(), indent=1) + "\n").encode()
    if ending in ("csv", "xlsx"):
        from screener.writers import tables

        return tables.render(_export_rows(summary), ending, "summary")
    raise ScreenerError(
        f"Cannot write a summary as {Path(path).name}. End the name in .html, .json, .csv or .xlsx."
    )


def _export_rows(summary: Summary) -> list[dict[str, Any]]:
    """Return a row for each group, and a row of totals. An analyte's columns end in its name."""
    rows = []
    for name, tally in [*summary.groups.items(), (_TOTAL_LABEL, summary.total)]:
        figures = tally.as_dict()
        analytes, hours = figures.pop("analytes"), figures.pop("hours_to_release")
        row = {summary.by: name, **_flatten(figures)}
        row |= {f"hours_{key}": value for key, value in hours.items()}
        for analyte, counts in analytes.items():
            row |= {
                f"{key}_{analyte or 'unnamed'}": value for key, value in _flatten(counts).items()
            }
        rows.append(row)
    return rows


def _flatten(figures: dict[str, Any]) -> dict[str, Any]:
    """Return the figures with the interval and the prediction spread over separate columns."""
    cells: dict[str, Any] = {}
    for key, value in figures.items():
        if key == "interval":
            cells["low"], cells["high"] = value or (None, None)
        elif key == "prediction":
            prediction = value or {}
            cells |= {f"predicted_{name}": prediction.get(name) for name in ("samples", "found")}
            cells |= {name: prediction.get(name) for name in ("predicted", "sd", "drift")}
        else:
            cells[key] = value
    return cells


def _headline_figures(total: Tally) -> Iterator[tuple[str, str]]:
    """Yield the figures at the top of the page, each with its caption."""
    if total.calls.positivity is not None:
        yield (
            _format_share(total.calls.positivity),
            f"positive, of {total.calls.answered:,} answered",
        )
    if total.saving is not None:
        yield wording.format_saving(total.saving), "saved against single testing"
    if (median := total.hours(50)) is not None:
        yield f"{median:,.1f} h", "to release, as the median"


def summary_page(summary: Summary) -> str:
    from screener.writers.pages import local_time, render
    from screener.writers.reports.comparison import Axis

    labels = [summary.label(key) for key in summary.groups]
    labels = [
        text if len(text) <= _MAX_LABEL_LENGTH else text[: _MAX_LABEL_LENGTH - 1] + "…"
        for text in labels
    ]
    group_width = (_RIGHT - _LEFT) / max(len(labels), 1)
    label_width = _LETTER_WIDTH * max(map(len, labels), default=0) + 10
    return render(
        "summary.html",
        summary=summary,
        title=summary_title(summary),
        totals=list(_headline_figures(summary.total)),
        written=local_time(datetime.now(UTC)),
        tables=list(summary_tables(summary)),
        labels=labels,
        label_every=math.ceil(label_width / group_width),  # Skip labels that would overlap.
        group_width=group_width,
        left=_LEFT,
        right=_RIGHT,
        half_label=label_width / 2,
        axis=lambda chart: Axis(chart.ticks, _BOTTOM, _TOP),
    )
