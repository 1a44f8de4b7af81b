"""Try a plan on statuses, known or drawn."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import console, options
from screener.cli.progress import progress
from screener.errors import counted
from screener.settings import Settings

if TYPE_CHECKING:
    pass

if TYPE_CHECKING:
    from screener.design.simulate import Simulation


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
    read = screener.read_truth(truth, settings, sheet) if truth else None
    known = None if read is None else {name: bool(status) for name, status in read.items()}
    with progress("Simulating") as advance:
        result = screener.simulate(
            loaded, known, settings=settings, runs=runs, seed=seed, progress=advance
        )
    if as_json:
        console.emit(result.as_dict())
    else:
        _show(result, truth, settings)


def _show(result: "Simulation", truth: Path | None, settings: Settings) -> None:
    statuses = f"the statuses in {truth}" if truth else "random statuses"
    assay = "assay errors" if settings.imperfect_assay else "a perfect assay"
    console.say(f"{counted(result.runs, 'run')} on {statuses}, with {assay}.")
    spreads = {
        "Tests": result.tests,
        "Stages": result.stages,
        "Positive samples": result.positives,
        "Missed positives": result.missed_positives,
        "False positives": result.false_positives,
    }
    if result.runs == 1:
        console.table(["", ">"], [(name, f"{s.max:,}") for name, s in spreads.items()])
        return
    rows = [
        (name, f"{spread.mean:,.2f}", *(f"{count:,}" for count in astuple(spread)[1:]))
        for name, spread in spreads.items()
    ]
    console.table(["", ">Mean", ">Least", ">Median", ">95th percentile", ">Most"], rows)
    console.say(
        f"In 95% of the runs, {counted(result.tests.p95, 'test')} and "
        f"{counted(result.stages.p95, 'stage')} were enough, controls and repeats aside."
    )
