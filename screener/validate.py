"""Check one value of a plan, config or model. YAML hands every scalar over as text."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from screener.errors import FieldError, KeyPath
from screener.text import did_you_mean, listed

T = TypeVar("T")
Check = Callable[[Any, KeyPath], T]

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _found(value: object) -> str:
    if value is None:
        return "found nothing"
    if isinstance(value, list | tuple | dict):
        return "found 'key: value' lines" if isinstance(value, dict) else "found a list"
    return f"found '{str(value)[:40]}'"


def text(value: Any, path: KeyPath) -> str:
    if not isinstance(value, str) or not value.strip():
        raise FieldError(path, f"expected some text, {_found(value)}.")
    return value


def switch(value: Any, path: KeyPath) -> bool:
    if (answer := _SWITCH.get(str(value).lower())) is None:
        raise FieldError(path, f"expected true or false, {_found(value)}.")
    return answer


def number(value: Any, path: KeyPath) -> float:
    if not NUMBER.fullmatch(str(value)) or not math.isfinite(float(value)):
        raise FieldError(path, f"expected a number with a decimal point, {_found(value)}.")
    return float(value)


def positive(value: Any, path: KeyPath) -> float:
    if (amount := number(value, path)) <= 0:
        raise FieldError(path, f"expected a number above 0, {_found(value)}.")
    return amount


def chance(value: Any, path: KeyPath) -> float:
    if isinstance(value, str) and value.endswith("%"):
        share = percent(number(value[:-1].strip(), path))
    else:
        share = number(value, path)
    if not 0 <= share <= 1:
        raise FieldError(path, f"expected a chance from 0 to 1, such as 0.05, {_found(value)}.")
    return abs(share)


def percent(points: float) -> float:
    """Rounded, so that 7% is exactly 0.07."""
    return float(f"{points / 100:.15g}")


def whole(least: int) -> Check[int]:
    def check(value: Any, path: KeyPath) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", str(value)) or int(value) < least:
            raise FieldError(path, f"expected a whole number, {least} or more, {_found(value)}.")
        return int(value)

    return check


def one_of(*choices: T) -> Check[T]:
    def check(value: Any, path: KeyPath) -> T:
        for choice in choices:
            if str(choice) == str(value).lower():
                return choice
        raise FieldError(path, f"expected one of {listed(choices)}; {_found(value)}.")

    return check


def several(each: Check[T]) -> Check[tuple[T, ...]]:
    """A list; one value alone counts as a list of one."""

    def check(value: Any, path: KeyPath) -> tuple[T, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple([each(item, (*path, index)) for index, item in enumerate(items)])

    return check


def mapping(
    value: Any, path: KeyPath, known: Collection[str] | None = None, needed: Collection[str] = ()
) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise FieldError(path, f"expected 'key: value' lines, {_found(value)}.")
    for key in value:
        if known is not None and key not in known:
            hint = did_you_mean(str(key), known) or f" The keys here are {listed(known, 40)}."
            raise FieldError((*path, key), f"unknown key.{hint}")
    for key in needed:
        if value.get(key) is None:
            raise FieldError(path, f"'{key}' is missing. Add it.")
    return value
