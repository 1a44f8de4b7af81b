"""Helpers for declaring and checking the fields of `Settings` and `Assay`."""

from dataclasses import MISSING, field, fields
from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath


def checked_field(check: validate.Check[Any], default: Any = None) -> Any:
    """Declare a field of `Assay`."""
    return field(default=default, metadata={"check": check})


def check_fields(settings: Any, path: KeyPath) -> None:
    """Replace each field of a frozen dataclass by its checked value. None gives the default."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        if value is None and item.default is not MISSING:
            value = item.default
        else:
            value = item.metadata["check"](value, (*path, item.name))
        object.__setattr__(settings, item.name, value)


def one_or_each(check: validate.Check[Any]) -> validate.Check[Any]:
    """Return a check that accepts one value for all, or a mapping with a value for each name."""

    def either(value: Any, path: KeyPath) -> Any:
        if not (isinstance(value, dict) and value):
            return check(value, path)
        return {validate.text(k, path): check(v, (*path, k)) for k, v in value.items()}

    return either


def one_or_several(value: Any, path: KeyPath) -> str | tuple[str, ...] | None:
    """Check a list of names. A single name stays a string, because stored plans have it so."""
    names = tuple(dict.fromkeys(validate.list_of(validate.text)(value, path)))
    return names if len(names) > 1 else next(iter(names), None)


def check_headings(headings: list[str], path: KeyPath) -> None:
    if not headings or len(set(headings)) < len(headings):
        raise FieldError(path, "give at least one column, and each a heading of its own.")
