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
    """The settings of a config, laid over `base`."""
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
    """A packaged format's name, or a checked description, which a plan can then carry."""
    from screener.readers.results import description

    def checked(data: Any, place: KeyPath = ()) -> Any:
        description.described(data, place)
        return data

    if not isinstance(given, str):
        return dict(checked(given, ("result_format",)))
    if given in description.packaged_names():
        return given
    if not (folder / given).is_file():
        names = listed(description.packaged_names(), 30)
        problem = f"there is no file {folder / given}. Name a YAML file, or one of {names}."
        raise FieldError(("result_format",), problem)
    return dict(yamlfile.load(folder / given, checked))
