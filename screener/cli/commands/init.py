"""The `init` command, which sets up the working folder for a lab."""

from typing import Annotated

from typer import Argument, Option

import screener
from screener.cli import console, options, session
from screener.text import listed


def init(
    config: Annotated[
        str | None,
        Argument(
            metavar="[CONFIG]",
            help="The settings to start from: a YAML file, or a name from 'screener configs'.",
        ),
    ] = None,
    prevalence: Annotated[
        str | None, Option(metavar="P", help="The share of your samples that are positive.")
    ] = None,
    shared: session.Shared = False,
    dry_run: session.DryRun = False,
    db: session.Db = session.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Set up this folder with a config, a database and a launcher."""
    setup = screener.set_up(
        ".", config, prevalence=prevalence, db=db, shared=shared, dry_run=dry_run
    )
    if as_json:
        console.print_json(setup.as_dict())
    else:
        if setup.created:
            console.print_wrapped(
                f"{'Would write' if dry_run else 'Wrote'} {listed(setup.created)}."
            )
        if setup.kept:
            console.print_wrapped(f"Already there, and not changed: {listed(setup.kept)}.")
        if not dry_run:
            console.print_wrapped(f"To open the page, double-click '{setup.launcher}'.")
    console.print_notes(setup.notes)
