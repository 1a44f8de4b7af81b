"""The `simulate` command, which tries a plan on known or random statuses."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

import screener
from screener.cli import console, options
from screener.cli.output.progress import progress
from screener.errors import ScreenerError
from screener.panel import short_name
from screener.settings import Settings
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.design.simulate import Simulation

_PER_ANALYTE_HELP = "For one analyte, write NAME=X. Repeatable."


def simulate(
    plan: options.PlanFile,
    truth: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A table of true statuses, in a column 'truth' or in one for each analyte, such "
            "as 'truth_CT'. Default: random statuses.",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="How many runs. Default: 200, or 1 if nothing is random."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same runs.")] = 0,
    config: options.Config = None,
    sensitivity: Annotated[
        list[str] | None, Option(metavar="X", help=f"The assay's sensitivity. {_PER_ANALYTE_HELP}")
    ] = None,
    specificity: Annotated[
        list[str] | None, Option(metavar="X", help=f"The assay's specificity. {_PER_ANALYTE_HELP}")
    ] = None,
    id_column: options.IdColumn = None,
    sheet: options.SheetName = None,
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
    statuses = screener.read_truth(truth, settings, sheet) if truth else None
    with progress("Simulating") as advance:
        result = screener.simulate(
            loaded, statuses, settings=settings, runs=runs, seed=seed, progress=advance
        )
    if as_json:
        console.print_json(result.as_dict())
    else:
        _print_simulation(result, truth, settings)
    with_risks = {
        short_name(name).casefold() for risks in loaded.analyte_risks.values() for name in risks
    }
    analytes = {short_name(name).casefold() for name in settings.analyte_names}
    if len(analytes) > 1 and not truth and not analytes <= with_risks:
        console.print_notes(
            ["The plan has no risk for each analyte, so they are drawn equally often."]
        )


def _with_accuracy(settings: Settings, measure: str, arguments: list[str]) -> Settings:
    """Return the settings with the values of --sensitivity or --specificity applied.

    A value without a name applies to every analyte that is not given a value of its own.
    """
    values = _parse_accuracies(settings, measure, arguments)
    by_analyte = {name: dict(own) for name, own in (settings.analyte_accuracy or {}).items()}
    if "" in values:
        settings = settings.updated({measure: values.pop("")})
        for accuracy in by_analyte.values():
            accuracy.pop(measure, None)
    for name, value in values.items():
        by_analyte.setdefault(name, {})[measure] = value
    return settings.updated({"analyte_accuracy": by_analyte or None})


def _parse_accuracies(settings: Settings, measure: str, arguments: list[str]) -> dict[str, Any]:
    """Return the value in each X or NAME=X argument by analyte. The key is "" for a bare X."""
    analytes = {short_name(name).casefold(): name for name in settings.analyte_names}
    flag = options.flag_name(measure)
    values: dict[str, Any] = {}
    for argument in dict.fromkeys(arguments):
        typed_name, _, value = argument.rpartition("=")
        name = analytes.get(short_name(typed_name).casefold()) if typed_name else ""
        if name is None:
            remedy = "Name them in --config"
            if settings.analytes:
                remedy = f"They are {listed(settings.analytes)}"
            raise ScreenerError(f"{flag}: '{typed_name}' is not among the analytes. {remedy}.")
        if name in values:
            for_analyte = f" for {name}" if name else ""
            raise BadParameter(f"it is given twice{for_analyte}. Give it once.", param_hint=flag)
        values[name] = getattr(options.settings_from(None, None, **{measure: value}), measure)
    return values


def _print_simulation(result: "Simulation", truth: Path | None, settings: Settings) -> None:
    from screener.design.simulate import can_make_errors

    statuses = f"the statuses in {truth}" if truth else "random statuses"
    assay = "assay errors" if can_make_errors(settings) else "a perfect assay"
    console.print_wrapped(f"{counted(result.runs, 'run')} on {statuses}, with {assay}.")
    spreads = {
        "Tests": result.tests,
        "Stages": result.stages,
        "Positive samples": result.positives,
        "Missed positives": result.missed_positives,
        "False positives": result.false_positives,
    }
    for name, analyte in result.analytes.items():
        spreads |= {
            f"{name}: positive samples": analyte.positives,
            f"{name}: missed positives": analyte.missed_positives,
            f"{name}: false positives": analyte.false_positives,
        }
    if result.runs == 1:
        console.print_table(
            ["", ">"], [(name, f"{spread.max:,}") for name, spread in spreads.items()]
        )
        return
    rows = [
        (name, f"{spread.mean:,.2f}", *(f"{count:,}" for count in astuple(spread)[1:]))
        for name, spread in spreads.items()
    ]
    console.print_table(["", ">Mean", ">Least", ">Median", ">95th percentile", ">Most"], rows)
    console.print_wrapped(
        f"In 95% of the runs, {counted(result.tests.p95, 'test')} and "
        f"{counted(result.stages.p95, 'stage')} were enough, not counting controls and repeats."
    )
