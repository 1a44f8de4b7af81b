"""Try a plan on statuses, known or drawn."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

import screener
from screener.cli import options
from screener.cli.output import console
from screener.cli.output.progress import progress
from screener.errors import ScreenerError
from screener.panel import short_name
from screener.settings import Settings
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.design.simulate import Simulation

_FOR_EACH = "As NAME=X, for one analyte; repeatable."


def simulate(
    plan: options.PlanFile,
    truth: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Statuses in a column 'truth', or 'truth_CT' and so on. Default: random.",
        ),
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Default: 200, or 1 if nothing is left to chance.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same runs.")] = 0,
    config: options.Config = None,
    sensitivity: Annotated[
        list[str] | None, Option(metavar="X", help=f"The assay's sensitivity. {_FOR_EACH}")
    ] = None,
    specificity: Annotated[
        list[str] | None, Option(metavar="X", help=f"The assay's specificity. {_FOR_EACH}")
    ] = None,
    id_column: options.IdColumn = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Try a plan on known or random statuses. Nothing is stored."""
    loaded = screener.load_plan(plan)
    settings = options.settings_from(
        config, loaded.settings, id_column=id_column, encoding=encoding
    )
    settings = _with_accuracy(settings, "sensitivity", sensitivity or [])
    settings = _with_accuracy(settings, "specificity", specificity or [])
    known = screener.read_truth(truth, settings, sheet) if truth else None
    with progress("Simulating") as advance:
        result = screener.simulate(
            loaded, known, settings=settings, runs=runs, seed=seed, progress=advance
        )
    if as_json:
        console.emit(result.as_dict())
    else:
        _show(result, truth, settings)
    planned = {short_name(n).casefold() for risks in loaded.analyte_risks.values() for n in risks}
    names = {short_name(name).casefold() for name in settings.analyte_names}
    if len(names) > 1 and not truth and not names <= planned:
        console.warn(["The plan has no risk for each analyte, so they are drawn equally often."])


def _with_accuracy(settings: Settings, figure: str, given: list[str]) -> Settings:
    """A figure without a name is for every analyte that no flag names."""
    names = {short_name(name).casefold(): name for name in settings.analyte_names}
    flag, figures = options.flag(figure), dict[str, Any]()
    for word in dict.fromkeys(given):
        typed, _, value = word.rpartition("=")
        if (name := typed and names.get(short_name(typed).casefold())) is None:
            known = (
                f"They are {listed(settings.analytes)}"
                if settings.analytes
                else "Name them in --config"
            )
            raise ScreenerError(f"{flag}: '{typed}' is not among the analytes. {known}.")
        if name in figures:
            twice = f"it is given twice{name and f' for {name}'}. Give it once."
            raise BadParameter(twice, param_hint=flag)
        figures[name] = getattr(options.settings_from(None, None, **{figure: value}), figure)
    each = {name: dict(own) for name, own in (settings.analyte_accuracy or {}).items()}
    if "" in figures:
        settings = settings.updated({figure: figures.pop("")})
        for own in each.values():
            own.pop(figure, None)
    for name, value in figures.items():
        each.setdefault(name, {})[figure] = value
    return settings.updated({"analyte_accuracy": each or None})


def _show(result: "Simulation", truth: Path | None, settings: Settings) -> None:
    from screener.design.simulate import can_err

    statuses = f"the statuses in {truth}" if truth else "random statuses"
    assay = "assay errors" if can_err(settings) else "a perfect assay"
    console.say(f"{counted(result.runs, 'run')} on {statuses}, with {assay}.")
    spreads = {
        "Tests": result.tests,
        "Stages": result.stages,
        "Positive samples": result.positives,
        "Missed positives": result.missed_positives,
        "False positives": result.false_positives,
    }
    for name, found in result.analytes.items():
        spreads |= {
            f"{name}: positive samples": found.positives,
            f"{name}: missed positives": found.missed_positives,
            f"{name}: false positives": found.false_positives,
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
