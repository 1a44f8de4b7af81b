"""Check the setting `result_format`, and load the description that it may name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from screener.errors import FieldError, KeyPath
from screener.files import yamlfile
from screener.text import listed


def load_format(given: str | Mapping[str, Any], folder: Path = Path()) -> str | Mapping[str, Any]:
    """Validate the setting `result_format`, and return it in a form that a plan can store.

    The name of a packaged format, or a description, is returned as it is. A file name is looked up
    in `folder`, and replaced by the description in that file.
    """
    # Most configs name no format, so this import is put off to keep start-up quick.
    from screener.readers.results import description

    def validated(data: Any, key_path: KeyPath = ()) -> Any:
        description.format_from_description(data, key_path)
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
