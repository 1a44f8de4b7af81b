"""Check one value of a plan, config or model. YAML hands every scalar over as text."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from screener.errors import Fault, Place
from screener.text import listed, suggest

T = TypeVar("T")
Check = Callable[[Any, Place], T]

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _found(value: object) -> str:
    if value is None:
        return "found nothing"
    if isinstance(value, list | tuple | dict):
        return "found 'key: value' lines" if isinstance(value, dict) else "found a list"
    return f"found '{str(value)[:40]}'"


def text(value: Any, place: Place) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Fault(place, f"expected some text, {_found(value)}.")
    return value


def switch(value: Any, place: Place) -> bool:
    if (answer := _SWITCH.get(str(value).lower())) is None:
        raise Fault(place, f"expected true or false, {_found(value)}.")
    return answer


def number(value: Any, place: Place) -> float:
    if not NUMBER.fullmatch(str(value)) or not math.isfinite(float(value)):
        raise Fault(place, f"expected a number with a decimal point, {_found(value)}.")
    return float(value)


def positive(value: Any, place: Place) -> float:
    if (amount := number(value, place)) <= 0:
        raise Fault(place, f"expected a number above 0, {_found(value)}.")
    return amount


def chance(value: Any, place: Place) -> float:
    if isinstance(value, str) and value.endswith("%"):
        share = percent(number(value[:-1].strip(), place))
    else:
        share = number(value, place)
    if not 0 <= share <= 1:
        raise Fault(place, f"expected a chance from 0 to 1, such as 0.05, {_found(value)}.")
    return abs(share)


def percent(points: float) -> float:
    """Rounded, so that 7% is exactly 0.07."""
    return float(f"{points / 100:.15g}")


def whole(least: int) -> Check[int]:
    def check(value: Any, place: Place) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", str(value)) or int(value) < least:
            raise Fault(place, f"expected a whole number, {least} or more, {_found(value)}.")
        return int(value)

    return check


def one_of(*choices: T) -> Check[T]:
    def check(value: Any, place: Place) -> T:
        for choice in choices:
            if str(choice) == str(value).lower():
                return choice
        raise Fault(place, f"expected one of {listed(choices)}; {_found(value)}.")

    return check


def several(each: Check[T]) -> Check[tuple[T, ...]]:
    """A list; one value alone counts as a list of one."""

    def check(value: Any, place: Place) -> tuple[T, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple([each(item, (*place, index)) for index, item in enumerate(items)])

    return check


def mapping(
    value: Any, place: Place, known: Collection[str] | None = None, needed: Collection[str] = ()
) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise Fault(place, f"expected 'key: value' lines, {_found(value)}.")
    for key in value:
        if known is not None and key not in known:
            hint = suggest(str(key), known) or f" The keys here are {listed(known, 40)}."
            raise Fault((*place, key), f"unknown key.{hint}")
    for key in needed:
        if value.get(key) is None:
            raise Fault(place, f"'{key}' is missing. Add it.")
    return value
