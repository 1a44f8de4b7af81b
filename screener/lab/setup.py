"""Set up a lab's folder with a config, a database and a launcher."""

import os
import sys
import textwrap
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from screener import validate
from screener.errors import ScreenerError
from screener.files import yamlfile
from screener.files.config import LAB_CONFIG_KEY, packaged_configs
from screener.files.launcher import launcher
from screener.files.output import explain_write_errors
from screener.files.source import Pathlike, Source
from screener.readers.config import CONFIG_NAME, default_config, find_config, load_config
from screener.store import database
from screener.text import listed

_COMMENTS = {
    LAB_CONFIG_KEY: "With this line, screener uses this file by default in this folder.",
    "max_pool_size": "The largest pool. Put in the size that your lab has validated.",
    "max_stages": "With 2, the samples of a positive pool are tested singly.",
    "confirm_positives": "Nobody is called positive without a test of their own.",
    "refuse_stray_signal": "Refuse a results file in which a well without a test has amplified. "
    "It may be another plate's. List the wells of your own controls under other_wells.",
    "cartridges": "Each test runs in a cartridge of its own, so there are no plates or wells.",
    "prevalence": "The share of your samples that are positive: 0.05 is 5%. For samples without "
    "a risk of their own, it sets the size of the pools and the expected saving.",
}
_SAFE_CHOICES = {"confirm_positives": "true", "refuse_stray_signal": "true", "prevalence": "0.05"}
_LIMITS_WITHOUT_CONFIG = {"max_pool_size": "4", "max_stages": "2"}
_ADDED_TO_PACKAGED = {"tb-xpert": {"cartridges": "true"}, "blood-minipool": {"prevalence": "0.001"}}
_HEADING = "# This lab's settings. A change applies to the batches that are started after it.\n"


@dataclass(frozen=True)
class Setup:
    """The files of a lab's folder, and which of them `set_up` has written or would write."""

    config: Path
    database: Path
    launcher: Path
    created: list[Path]
    notes: list[str]
    dry_run: bool

    @property
    def kept(self) -> list[Path]:
        """The files that were there already, and were left as they are."""
        files = (self.config, self.database, self.launcher)
        return [path for path in files if path not in self.created]

    def as_dict(self) -> dict[str, Any]:
        """Return the set-up as `screener init` prints it in JSON."""
        return {
            "dry_run": self.dry_run,
            "config": str(self.config),
            "database": str(self.database),
            "launcher": str(self.launcher),
            "created": list(map(str, self.created)),
            "kept": list(map(str, self.kept)),
            "notes": self.notes,
        }


def set_up(
    folder: Pathlike = ".",
    config: Pathlike | None = None,
    *,
    prevalence: float | str | None = None,
    db: Pathlike = "screener.db",
    shared: bool = False,
    dry_run: bool = False,
) -> Setup:
    """Write whichever of screener.yaml, the database and the launcher the folder lacks.

    screener.yaml starts from `config`, a file or the name of a packaged config, and gains the safe
    choices that this leaves open. `db` is relative to the folder. No file is ever overwritten.
    """
    if not Path(folder).is_dir():
        raise ScreenerError(f"There is no folder {folder}. Create it first.")
    config_path, db_path = Path(folder, CONFIG_NAME), Path(folder, db)
    launcher_name, script = launcher(sys.platform, sys.executable, Path(db))
    launcher_path = Path(folder, launcher_name)
    text, notes = _config_text(config, prevalence)
    created = [path for path in (config_path, db_path, launcher_path) if not os.path.lexists(path)]
    if config_path not in created:
        _check_existing_config(config_path, text if config or prevalence else None)
        notes = []
    if not dry_run:
        try:
            if config_path in created:
                _write_new_file(config_path, text.encode(), 0o666)
            if launcher_path in created:
                _write_new_file(launcher_path, script, 0o777)
            opened = database.connect(db_path, create=True, shared=shared)
            with closing(opened), database.transaction(opened, db_path, write=True):
                database.migrate(opened)
        except ScreenerError:
            for path in set(created) - {db_path}:  # Someone else may be using the database by now.
                with suppress(OSError):
                    path.unlink()
            raise
    return Setup(config_path, db_path, launcher_path, created, notes, dry_run)


def _write_new_file(path: Path, data: bytes, mode: int) -> None:
    def create(name: str, flags: int) -> int:
        return os.open(name, flags, mode)

    with explain_write_errors(path), open(path, "xb", opener=create) as file:
        file.write(data)


def _check_existing_config(path: Path, wanted_text: str | None) -> None:
    """Raise an error if keeping this file would give the lab other settings than it expects."""
    if not default_config(path.parent):
        raise ScreenerError(
            f"{path} is there already, and is never overwritten. To make it this lab's config, add "
            f"the line '{LAB_CONFIG_KEY}: 1' to it. Otherwise rename it. Then set up again."
        )
    if wanted_text and Source.read(path).text() != wanted_text:
        raise ScreenerError(
            f"This folder is set up already, and {path} is never overwritten. To change the "
            "settings, edit that file, or rename it and set up again."
        )
    load_config(path)


def _config_text(config: Pathlike | None, prevalence: float | str | None) -> tuple[str, list[str]]:
    """Return the text of a lab's config, and notes on what the lab has to check in it."""
    text, given = _text_and_values(config) if config else (_HEADING, {})
    packaged_names = {path: name for name, path in packaged_configs().items()}
    packaged = packaged_names.get(find_config(config)) if config else None
    choices = {LAB_CONFIG_KEY: "1"} | ({} if config else _LIMITS_WITHOUT_CONFIG) | _SAFE_CHOICES
    choices |= _ADDED_TO_PACKAGED.get(packaged or "", {})
    if prevalence is not None:
        if "prevalence" in given:
            raise ScreenerError(f"{config} has a prevalence already. Change it in that file.")
        choices["prevalence"] = str(validate.chance(prevalence, ("prevalence",)))
    added = {key: value for key, value in choices.items() if key not in given}
    for key, value in added.items():
        comment = textwrap.fill(_COMMENTS[key], 80, initial_indent="# ", subsequent_indent="# ")
        text += f"\n{comment}\n{key}: {value}\n"

    notes = []
    if packaged or not config:
        notes.append(
            f"The limits in {CONFIG_NAME} are a starting point. Put in those that your lab has "
            "validated."
        )
    elif names := [f"{key}: {added[key]}" for key in added if key != LAB_CONFIG_KEY]:
        notes.append(f"{CONFIG_NAME} has the settings of {config}, and also {listed(names)}.")
    if prevalence is None and "prevalence" in added:
        notes.append(
            f"Pools are sized for {float(added['prevalence']) * 100:g}% positive samples. Put your "
            f"own rate under 'prevalence' in {CONFIG_NAME}."
        )
    return text, notes


def _text_and_values(config: Pathlike) -> tuple[str, dict[str, Any]]:
    """Return a config as text that works in any folder and can be added to, and its values.

    The text is the file's own, with its comments, wherever that is possible.
    """
    settings, path = load_config(config), find_config(config)
    values: dict[str, Any] = yamlfile.load(path, lambda data: data or {})
    text = "\n".join(Source.read(path).text().splitlines()) + "\n"
    if isinstance(settings.result_format, dict) and isinstance(values["result_format"], str):
        values["result_format"] = settings.result_format  # It named a file beside the config.
    elif yamlfile.accepts_more_keys(text):
        return text, values
    return _HEADING + (yamlfile.dump(values) if values else ""), values
