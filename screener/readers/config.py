"""Read a config file, and the description of a results format that it may name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screener.errors import FieldError, KeyPath, ScreenerError
from screener.files import yamlfile
from screener.files.config import packaged_configs, parse_settings
from screener.files.source import Pathlike
from screener.settings import Settings
from screener.text import listed


def load_config(config: Pathlike, base: Settings | None = None) -> Settings:
    """Return `base`, or the default settings, updated with the settings of a config.

    `config` is the path of a YAML file, or the name of a config that comes with screener.
    """
    path: Path | None = Path(config)
    if not Path(config).exists() or Path(config).is_dir():
        path = packaged_configs().get(str(config).removesuffix(".yaml"))
    if path is None:
        names = listed(packaged_configs())
        raise ScreenerError(f"There is no config {config}. Name a YAML file, or one of {names}.")
    folder = path.parent

    def build(data: Any) -> Settings:
        settings = parse_settings(data, base or Settings())
        if settings.result_format and "result_format" in (data or ()):
            return settings.updated({"result_format": load_format(settings.result_format, folder)})
        return settings

    return yamlfile.load(path, build)


def load_format(given: str | Mapping[str, Any], folder: Path = Path()) -> str | Mapping[str, Any]:
    """Validate the setting `result_format`, and return it in a form that a plan can store.

    The name of a packaged format, or a description, is returned as it is. A file name is looked up
    in `folder`, and replaced by the description in that file.
    """
    # Most configs name no format, so this import is put off to keep start-up quick.
    from screener.readers.results import description

    def validated(data: Any, key_path: KeyPath = ()) -> Any:
        description.described(data, key_path)
        return data

    if not isinstance(given, str):
        return dict(validated(given, ("result_format",)))
    if given in description.packaged_names():
        return given
    if not (folder / given).is_file():
        names = listed(description.packaged_names(), 30)
        problem = f"there is no file {folder / given}. Name a YAML file, or one of {names}."
        raise FieldError(("result_format",), problem)
    return dict(yamlfile.load(folder / given, validated))
