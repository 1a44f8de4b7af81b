"""Settings from a config file, or from one of the packaged configs by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath
from screener.settings import Settings


def packaged(folder: str) -> Path:
    """A wheel carries the folder inside the package; a checkout keeps it at the top."""
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def packaged_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(packaged("configs").glob("*.yaml"))}


def parse_settings(data: Any, base: Settings) -> Settings:
    given = validate.mapping({} if data is None else data, ())
    _refuse_blanks(given, ())
    return base.updated({k: None if v in ("null", "~") else v for k, v in given.items()})


def _refuse_blanks(given: Mapping[str, Any], place: KeyPath) -> None:
    """A value that was never filled in must not switch a limit or a control off."""
    for name, value in given.items():
        if value is None:
            raise FieldError((*place, name), "it has no value. Give one, or delete the line.")
        if isinstance(value, dict):
            _refuse_blanks(value, (*place, name))
