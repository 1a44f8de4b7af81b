"""Converts text and path arguments without pydantic.

Typer imports pydantic to convert any argument, which would take a third of a daily command's time.
"""

import os
from pathlib import Path
from typing import Any

# If a parameter sets one of these, it needs a check or a conversion that only Typer does.
_VALIDATION_SETTINGS = ("parser", "path_type", "exists", "writable", "resolve_path")


class FastConverter:
    """Replaces Typer's converter for one parameter, and falls back to it where necessary."""

    def coerce(self, value: Any, param: Any, ctx: Any) -> Any:
        """Return the value converted to the parameter's type."""
        takes_several = param.multiple or param.nargs == -1
        if value is None:
            return () if takes_several else None
        annotation = param.type_descriptor.annotation
        words = value if takes_several else [value]
        if not _needs_validation(param.type_descriptor.parameter_info):
            if annotation in (str, list[str]):
                return list(words) if takes_several else value
            if annotation in (Path, list[Path]) and not any(map(_is_unreadable, words)):
                return [Path(word) for word in words] if takes_several else Path(value)
        param._runtime_param = None  # This makes Typer build its own converter.
        return param.get_runtime_param().coerce(value, param=param, ctx=ctx)


def use_fast_converters(params: list[Any]) -> None:
    """Make Typer convert these parameters with a `FastConverter`."""
    # If Typer ever renames this private attribute, commands only get slower, and a test fails.
    for param in params:
        param._runtime_param = FastConverter()


def _needs_validation(info: Any) -> bool:
    accepts_any_path = info.file_okay and info.dir_okay
    return not accepts_any_path or any(getattr(info, name) for name in _VALIDATION_SETTINGS)


def _is_unreadable(path: str) -> bool:
    return os.access(path, os.F_OK) and not os.access(path, os.R_OK)
