"""Show what screener makes of a file, with no batch."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from screener.cli import console, options


def inspect(file: Annotated[Path, Argument(metavar="FILE")], config: options.Config = None) -> None:
    """Show what screener makes of a results file."""
    from screener.readers.results import read_results

    found = read_results(file, options.settings_from(config))
    console.say(f"{file}: {found.format.name}.")
    rows = [(r.row, r.name, r.well, r.target, r.ct or r.result or "") for r in found.readings[:10]]
    console.table(["Row", "Name", "Well", "Target", "Value"], rows)
