"""A design's figures in words, the same at the terminal and on a page."""

import math

from screener.settings import Settings
from screener.text import listed


def share(value: float | None, digits: int = 2) -> str:
    """Never rounded up to a perfect 100%."""
    if value is None:
        return "-"
    return f"{value if value > 1 - 1e-12 else min(value, 1 - 0.1 ** (digits + 2)):.{digits}%}"


def saving(value: float) -> str:
    return f"{round(value, 3) + 0.0:.1%}"  # never -0.0%


def percent(floor: float) -> str:
    return f"{floor * 100:.10g}%"


def percent_below(sensitivity: float) -> str:
    """Rounded down, so that the figure is a floor that the plan meets."""
    return percent(math.floor(sensitivity * 1e4 + 1e-9) / 1e4)


def demand(settings: Settings) -> str:
    """The floors, as words that follow 'the cheapest'."""
    overall, each, floors = settings.min_sensitivity, settings.min_sample_sensitivity, []
    if overall:
        floors.append(percent(overall) + (" overall" if each else ""))
    if each:
        floors.append(f"{percent(each)} for every sample")
    return f" with a sensitivity of at least {' and '.join(floors)}" if floors else ""


def any_analyte(settings: Settings) -> list[str]:
    if not settings.analytes:
        return []
    unused = " They take no account of analyte_accuracy." if settings.analyte_accuracy else ""
    return [
        f"The figures are for any analyte ({listed(settings.analytes)}): a sample is positive if "
        f"it has at least one.{unused} 'screener simulate' gives figures for each."
    ]
