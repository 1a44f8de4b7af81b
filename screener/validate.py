"""Check one value of a plan, config or model.

Each check takes a value and the keys that lead to it. It returns the value in its proper type, or
raises a FieldError. Our YAML loader gives every scalar as text, so the checks accept text as well.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from screener.errors import FieldError, KeyPath
from screener.text import did_you_mean, listed

T = TypeVar("T")
Check = Callable[[Any, KeyPath], T]

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _describe_found(value: object) -> str:
    """Return the end of a message, which says what was found instead."""
    if value is None:
        return "found nothing"
    if isinstance(value, list | tuple | dict):
        return "found 'key: value' lines" if isinstance(value, dict) else "found a list"
    return f"found '{str(value)[:40]}'"


def text(value: Any, path: KeyPath) -> str:
    """Return text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise FieldError(path, f"expected some text, {_describe_found(value)}.")
    return value


def boolean(value: Any, path: KeyPath) -> bool:
    """Return True or False, from a word such as true, no or on."""
    if (answer := _BOOLEANS.get(str(value).lower())) is None:
        raise FieldError(path, f"expected true or false, {_describe_found(value)}.")
    return answer


def number(value: Any, path: KeyPath) -> float:
    """Return a finite number. A decimal comma is refused."""
    if not NUMBER.fullmatch(str(value)) or not math.isfinite(float(value)):
        raise FieldError(path, f"expected a number with a decimal point, {_describe_found(value)}.")
    return float(value)


def positive_number(value: Any, path: KeyPath) -> float:
    """Return a number above 0."""
    if (amount := number(value, path)) <= 0:
        raise FieldError(path, f"expected a number above 0, {_describe_found(value)}.")
    return amount


def chance(value: Any, path: KeyPath) -> float:
    """Return a number from 0 to 1, which may be written as a percentage such as 5%."""
    if isinstance(value, str) and value.endswith("%"):
        share = share_from_percent(number(value[:-1].strip(), path))
    else:
        share = number(value, path)
    if not 0 <= share <= 1:
        raise FieldError(
            path, f"expected a chance from 0 to 1, such as 0.05, {_describe_found(value)}."
        )
    return abs(share)  # This turns -0.0 into 0.0.


def share_from_percent(points: float) -> float:
    """Return a percentage as a share, rounded so that 7% is exactly 0.07."""
    return float(f"{points / 100:.15g}")


def whole_number(least: int) -> Check[int]:
    """Return a check for a whole number that is `least` or more."""

    def check(value: Any, path: KeyPath) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", str(value)) or int(value) < least:
            raise FieldError(
                path, f"expected a whole number, {least} or more, {_describe_found(value)}."
            )
        return int(value)

    return check


def one_of(*choices: T) -> Check[T]:
    """Return a check for one of the choices, which may be written in upper case too."""

    def check(value: Any, path: KeyPath) -> T:
        for choice in choices:
            if str(choice) == str(value).lower():
                return choice
        raise FieldError(path, f"expected one of {listed(choices)}; {_describe_found(value)}.")

    return check


def list_of(check_item: Check[T]) -> Check[tuple[T, ...]]:
    """Return a check for a list of items. A single value counts as a list of one."""

    def check(value: Any, path: KeyPath) -> tuple[T, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple([check_item(item, (*path, index)) for index, item in enumerate(items)])

    return check


def mapping(
    value: Any, path: KeyPath, known: Collection[str] | None = None, needed: Collection[str] = ()
) -> Mapping[str, Any]:
    """Return a mapping that has all the `needed` keys and no key that is not `known`."""
    if not isinstance(value, dict):
        raise FieldError(path, f"expected 'key: value' lines, {_describe_found(value)}.")
    for key in value:
        if known is not None and key not in known:
            remedy = did_you_mean(str(key), known) or f" The keys here are {listed(known, 40)}."
            raise FieldError((*path, key), f"unknown key.{remedy}")
    for key in needed:
        if value.get(key) is None:
            raise FieldError(path, f"'{key}' is missing. Add it.")
    return value
