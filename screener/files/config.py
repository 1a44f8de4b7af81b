"""Settings from a config file, or from one of the packaged configs by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screener import validate as values
from screener.errors import Fault, Place, ScreenerError
from screener.files import yamlfile
from screener.files.source import Pathlike
from screener.settings import Settings
from screener.text import listed


def packaged(folder: str) -> Path:
    """A wheel carries the folder inside the package; a checkout keeps it at the top."""
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def packaged_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(packaged("configs").glob("*.yaml"))}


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

    def checked(data: Any, place: Place = ()) -> Any:
        description.described(data, place)
        return data

    if not isinstance(given, str):
        return dict(checked(given, ("result_format",)))
    if given in description.packaged_names():
        return given
    if not (folder / given).is_file():
        names = listed(description.packaged_names(), 30)
        problem = f"there is no file {folder / given}. Name a YAML file, or one of {names}."
        raise Fault(("result_format",), problem)
    return dict(yamlfile.load(folder / given, checked))


def parse_settings(data: Any, base: Settings) -> Settings:
    given = values.mapping({} if data is None else data, ())
    _refuse_blanks(given, ())
    return base.updated({k: None if v in ("null", "~") else v for k, v in given.items()})


def _refuse_blanks(given: Mapping[str, Any], place: Place) -> None:
    """A value that was never filled in must not switch a limit or a control off."""
    for name, value in given.items():
        if value is None:
            raise Fault((*place, name), "it has no value. Give one, or delete the line.")
        if isinstance(value, dict):
            _refuse_blanks(value, (*place, name))
