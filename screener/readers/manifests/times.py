"""Convert the dates and times in a column to the form of HL7, without a change of time zone."""

import re
from collections.abc import Iterable
from datetime import date
from enum import Enum

from screener.errors import ScreenerError

_REMEDY = "Write the year first, as in 2025-07-01 or 2025-07-01 09:30."
_PLAUSIBLE_YEARS = range(1900, 2200)
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS, 1) for spelling in (name, name[:3])
} | {"sept": 9}

_ZONE = r" ?(?P<zone>z|utc|gmt|[+-](?:0\d|1[0-4])(?::?[0-5]\d)?)?"
_TIME = (
    r"(?:(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)?{_ZONE})?"
)
_COMPACT_TIME = rf"(?:[t ]?(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:\.\d+)?)?{_ZONE})?"
# In this form, either of the first two numbers may be the day.
_YEAR_LAST = re.compile(rf"(?P<left>\d\d?)[-/.](?P<right>\d\d?)[-/.](?P<year>\d{{4}}){_TIME}")
_FORMS = (
    _YEAR_LAST,
    re.compile(rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}"),
    re.compile(rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d){_COMPACT_TIME}"),
    re.compile(rf"(?P<day>\d\d?)[-/ ]?(?P<name>[a-z]+)[-/ ]?(?P<year>\d\d|\d{{4}}){_TIME}"),
    re.compile(rf"(?P<name>[a-z]+)\.? (?P<day>\d\d?),? (?P<year>\d{{4}}){_TIME}"),
)


class DateOrder(Enum):
    """Which number comes first in a date such as 01/02/2025."""

    DAY_FIRST = "day"
    MONTH_FIRST = "month"


def date_orders_shown(cells: Iterable[str]) -> set[DateOrder]:
    """Return the orders that these cells prove. For example, 13/02/2025 has its day first."""
    orders = set()
    for cell in set(cells):
        if match := _YEAR_LAST.fullmatch(_normalize(cell)):
            left, right = int(match["left"]), int(match["right"])
            if 1 <= right <= 12 < left <= 31:
                orders.add(DateOrder.DAY_FIRST)
            elif 1 <= left <= 12 < right <= 31:
                orders.add(DateOrder.MONTH_FIRST)
    return orders


def hl7_time(cell: str, orders: set[DateOrder]) -> str:
    """Return a date or time such as 20250701 or 202507010930+0200, as precise as the cell is.

    `orders` are those that the cell's column shows. Fractions of a second are dropped.
    """
    text = _normalize(cell)
    unreadable = f"'{cell[:40]}' is not a date that screener can read. {_REMEDY}"
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not match:
        raise ScreenerError(unreadable)
    parts = match.groupdict("")
    try:
        numbers = [*_date(parts, orders, cell), *_time_of_day(parts)]
    except ValueError:
        raise ScreenerError(unreadable) from None
    return "".join(f"{number:02}" for number in numbers) + _offset(parts["zone"])


def _normalize(cell: str) -> str:
    return " ".join(cell.lower().split())


def _date(parts: dict[str, str], orders: set[DateOrder], cell: str) -> tuple[int, int, int]:
    """Return the year, month and day. Raise ValueError if there is no such date."""
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    if "left" in parts:
        day, month = _day_and_month(int(parts["left"]), int(parts["right"]), orders, cell)
    elif "name" in parts:
        day, month = int(parts["day"]), _MONTH_NUMBERS.get(parts["name"], 0)
    else:
        day, month = int(parts["day"]), int(parts["month"])
    if year not in _PLAUSIBLE_YEARS:
        raise ValueError(year)
    return date(year, month, day).timetuple()[:3]


def _day_and_month(left: int, right: int, orders: set[DateOrder], cell: str) -> tuple[int, int]:
    """Return which of a date's first two numbers is the day, and which is the month."""
    if left == right or max(left, right) > 12:
        return max(left, right), min(left, right)
    if len(orders) != 1:
        raise ScreenerError(f"'{cell}' could have the day or the month first. {_REMEDY}")
    return (left, right) if DateOrder.DAY_FIRST in orders else (right, left)


def _time_of_day(parts: dict[str, str]) -> list[int]:
    """Return the hour, minute and second, as far as given. Raise ValueError if one is too large."""
    numbers = [int(parts[name]) for name in ("hour", "minute", "second") if parts[name]]
    if half := parts.get("half"):
        if not 1 <= numbers[0] <= 12:
            raise ValueError(numbers)
        numbers[0] = numbers[0] % 12 + (12 if half == "p" else 0)
    if any(number >= limit for number, limit in zip(numbers, (24, 60, 60), strict=False)):
        raise ValueError(numbers)
    return numbers


def _offset(zone: str) -> str:
    """Return a time zone as an offset such as +0200, or "" if none is given."""
    if not zone:
        return ""
    return "+0000" if zone.isalpha() else zone.replace(":", "").ljust(5, "0")
