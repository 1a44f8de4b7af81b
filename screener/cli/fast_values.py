"""Read text and paths without pydantic, which Typer would load for a third of a command's time."""

import os
from pathlib import Path
from typing import Any

_CHECKS = ("parser", "path_type", "exists", "writable", "resolve_path")


class PlainValue:
    """Stands in for one parameter's converter, and hands back to Typer whatever needs a check."""

    def coerce(self, value: Any, param: Any, ctx: Any) -> Any:
        several = param.multiple or param.nargs == -1
        if value is None:
            return () if several else None
        kind, info = param.type_descriptor.annotation, param.type_descriptor.parameter_info
        words = value if several else [value]
        if info.file_okay and info.dir_okay and not any(getattr(info, c) for c in _CHECKS):
            if kind in (str, list[str]):
                return list(words) if several else value
            if kind in (Path, list[Path]) and not any(map(_unreadable, words)):
                return [Path(word) for word in words] if several else Path(value)
        param._runtime_param = None
        return param.get_runtime_param().coerce(value, param=param, ctx=ctx)


def read_plainly(params: list[Any]) -> None:
    # Should Typer rename this slot, commands only get slower, and a test says so.
    for param in params:
        param._runtime_param = PlainValue()


def _unreadable(path: str) -> bool:
    return os.access(path, os.F_OK) and not os.access(path, os.R_OK)
