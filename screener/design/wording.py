"""Put a design's figures into words, so that the terminal and the pages show them alike."""

import math
from collections.abc import Mapping
from typing import Any

from screener.settings import Settings
from screener.text import listed


def format_share(value: float | None, digits: int = 2) -> str:
    """Return a share as a percentage, or "-" for None. Less than 1 is never shown as 100%."""
    if value is None:
        return "-"
    if value <= 1 - 1e-12:
        highest_below_100 = 1 - 0.1 ** (digits + 2)
        value = min(value, highest_below_100)
    return f"{value:.{digits}%}"


def format_saving(value: float) -> str:
    """Return the share of tests saved as a percentage with one decimal."""
    return f"{round(value, 3) + 0.0:.1%}"  # Adding 0.0 turns -0.0 into 0.0.


def format_money(amount: float) -> str:
    """Return an amount without a currency. One below 100 has two decimals."""
    digits = 2 if 0 < abs(amount) < 100 else 0
    return f"{round(amount, digits) + 0.0:,.{digits}f}"


def percent(floor: float) -> str:
    """Return a minimum sensitivity as a percentage, with only the digits that it needs."""
    return f"{floor * 100:.10g}%"


def percent_rounded_down(sensitivity: float) -> str:
    """Return a percentage that is rounded down, so that the plan would meet it as a minimum."""
    return percent(math.floor(sensitivity * 1e4 + 1e-9) / 1e4)


def floors_phrase(settings: Settings) -> str:
    """Return a phrase for the minimum sensitivities that can follow "the cheapest", or ""."""
    overall_floor, sample_floor = settings.min_sensitivity, settings.min_sample_sensitivity
    floors = []
    if overall_floor:
        floors.append(percent(overall_floor) + (" overall" if sample_floor else ""))
    if sample_floor:
        floors.append(f"{percent(sample_floor)} for every sample")
    return f" with a sensitivity of at least {' and '.join(floors)}" if floors else ""


def any_analyte_notes(settings: Settings) -> list[str]:
    """Return a note that the figures are for all analytes together, if the settings name any."""
    if not settings.analytes:
        return []
    unused = " They take no account of analyte_accuracy." if settings.analyte_accuracy else ""
    return [
        f"The figures are for any analyte ({listed(settings.analytes)}): a sample is positive if "
        f"it has at least one.{unused} 'screener simulate' gives figures for each."
    ]


def overlap_cost(figures: Mapping[str, Any], settings: Settings) -> str:
    """Return a sentence on the work and the volume that a design with overlapping pools takes."""
    draws = figures["max_draws"]
    volume = f" ({draws * settings.transfer_volume:g} µL)" if settings.transfer_volume else ""
    return (
        f"It takes about {figures['expected_pipetting_steps']:,.0f} pipetting steps for "
        f"{figures['samples']:,} samples, and up to {draws} draws from one tube{volume}. A "
        "positive sample can be missed if any one of its pools misses it."
    )
