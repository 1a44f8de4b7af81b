"""Read a config file, and the description of a results format that it may name."""

import re
from pathlib import Path
from typing import Any

from screener.errors import FieldError, ScreenerError
from screener.files import yamlfile
from screener.files.config import LAB_CONFIG_KEY, packaged_configs, parse_settings
from screener.files.source import Pathlike
from screener.readers.results.format_setting import load_format
from screener.settings import Settings
from screener.text import listed

CONFIG_NAME = "screener.yaml"


def find_config(config: Pathlike) -> Path:
    """Return the path of a config, given its path or the name of one that comes with screener."""
    path: Path | None = Path(config)
    if not Path(config).exists() or Path(config).is_dir():
        path = packaged_configs().get(str(config).removesuffix(".yaml"))
    if path is None:
        names = listed(packaged_configs())
        raise ScreenerError(f"There is no config {config}. Name a YAML file, or one of {names}.")
    return path


def load_config(config: Pathlike, base: Settings | None = None) -> Settings:
    """Return `base`, or the default settings, updated with the settings of a config.

    `config` is the path of a YAML file, or the name of a config that comes with screener.
    """
    path = find_config(config)
    folder = path.parent

    def build(data: Any) -> Settings:
        if isinstance(data, dict) and data.pop(LAB_CONFIG_KEY, "1") != "1":
            raise FieldError(
                (LAB_CONFIG_KEY,),
                "expected 1. If the file is from a newer version, upgrade screener.",
            )
        settings = parse_settings(data, base or Settings())
        if settings.result_format and "result_format" in (data or ()):
            return settings.updated({"result_format": load_format(settings.result_format, folder)})
        return settings

    return yamlfile.load(path, build)


def default_config(folder: Pathlike = ".") -> Path | None:
    """Return the folder's screener.yaml if it has the key `screener_config`, and otherwise None.

    A file that has the key and also a mistake is returned, so that loading it names the mistake.
    """
    path = Path(folder, CONFIG_NAME)
    if not path.is_file():
        return None
    try:
        has_key = yamlfile.load(
            path, lambda data: isinstance(data, dict) and LAB_CONFIG_KEY in data
        )
    except ScreenerError as error:
        if isinstance(error.__cause__, OSError):
            raise  # It may hold the lab's limits, which must not be passed over in silence.
        text = path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")  # In any encoding.
        has_key = bool(re.search(rf"^\s*{LAB_CONFIG_KEY}\b", text, re.MULTILINE))
    return path if has_key else None
