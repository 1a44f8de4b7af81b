"""Find the configs that come with screener, and turn a config's YAML data into settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath
from screener.settings import Settings

LAB_CONFIG_KEY = "screener_config"  # It marks a screener.yaml as the default of its folder.


def packaged_folder(folder: str) -> Path:
    """Return the path of a data folder that comes with screener, such as "configs".

    A wheel has the folder inside the package. A checkout has it next to the package.
    """
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def packaged_configs() -> dict[str, Path]:
    """Return the path of each config that comes with screener, by name."""
    return {path.stem: path for path in sorted(packaged_folder("configs").glob("*.yaml"))}


def purpose_of(config: Path) -> str:
    """Return what a packaged config is for, which the comment on its first line says."""
    return config.read_text(encoding="utf-8").split("\n")[0].removeprefix("# ")


def parse_settings(data: Any, base: Settings) -> Settings:
    """Return `base` updated with the settings in the YAML data."""
    given = validate.mapping({} if data is None else data, ())
    _refuse_blank_values(given, ())
    # Our YAML loader returns every scalar as text, including YAML's words for null.
    return base.updated(
        {name: None if value in ("null", "~") else value for name, value in given.items()}
    )


def _refuse_blank_values(given: Mapping[str, Any], key_path: KeyPath) -> None:
    """Raise an error if any key has no value.

    A value that the user forgot to fill in must not switch off a limit or a control.
    """
    for name, value in given.items():
        if value is None:
            raise FieldError((*key_path, name), "it has no value. Give one, or delete the line.")
        if isinstance(value, dict):
            _refuse_blank_values(value, (*key_path, name))
