"""Try a plan on statuses, known or drawn."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import console, design_views, options

if TYPE_CHECKING:
    pass


def simulate(
    plan: options.PlanFile,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Statuses in a column 'truth'. Default: random.")
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Default: 200, or 1 if nothing is left to chance.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same runs.")] = 0,
    config: options.Config = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    id_column: options.IdColumn = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Try a plan on known or random statuses. Nothing is stored."""
    flags, loaded = options.given(locals()), screener.load_plan(plan)
    settings = options.settings_from(config, loaded.settings, **flags)
    known = screener.read_truth(truth, settings, sheet) if truth else None
    with console.progress("Simulating") as advance:
        result = screener.simulate(
            loaded, known, settings=settings, runs=runs, seed=seed, progress=advance
        )
    if as_json:
        console.emit(result.as_dict())
    else:
        design_views.simulation(result, truth, settings)
