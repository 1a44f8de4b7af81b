"""From a manifest to a plan."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import options
from screener.cli.output import console
from screener.cli.output import design as design_views
from screener.cli.output.progress import progress
from screener.settings import METHODS, Method, Settings
from screener.text import listed

if TYPE_CHECKING:
    from screener.design.accuracy import Evaluation
    from screener.design.racks import RackPrice
    from screener.readers.manifests.manifest import Manifest
    from screener.readers.manifests.tubes import TableRead

_QUICK = 0.5  # seconds; a plan that takes longer is not solved again just to price its racks


def plan(
    manifests: options.Manifests,
    output: Annotated[Path, Option("--output", "-o", metavar="PLAN", help="The file to write.")],
    join: Annotated[
        list[Path] | None,
        Option(metavar="ORDERS", help="Add this table's columns, by barcode. Repeatable."),
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Predict the risks with this model.")
    ] = None,
    config: options.Config = None,
    method: Annotated[
        Method | None, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. Default: hdp.")
    ] = None,
    max_pool_size: options.MaxPoolSize = None,
    max_stages: options.MaxStages = None,
    confirm_positives: options.Confirm = None,
    stratify_by: options.StratifyBy = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    min_sensitivity: options.MinSensitivity = None,
    min_sample_sensitivity: options.MinSampleSensitivity = None,
    tube_volume: Annotated[float | None, Option(metavar="UL", help="Microlitres a tube.")] = None,
    transfer_volume: options.TransferVolume = None,
    prevalence: options.Prevalence = None,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Write the best design for a manifest as a plan."""
    settings = options.settings_from(config, **options.given(locals()))
    from screener.design.racks import price_racks

    predictor = screener.load_model(model) if model else None
    manifest = screener.read_manifest(manifests, settings, sheet, join=join or (), model=predictor)
    console.warn(manifest.notes)
    evaluation, seconds = _solve(manifest)
    made = evaluation.plan
    screener.save_plan(made, output, [*manifests, *(join or ()), *filter(None, [config, model])])
    racks = price_racks(evaluation, manifest.urgent, quick=seconds < _QUICK)
    cautions = default_cap(settings, [made.settings]) + screener.cautions(evaluation)
    if racks:
        cautions.append(_about_racks(racks, evaluation))
    if as_json:
        console.emit(
            evaluation.as_dict()
            | {
                "notes": manifest.notes + cautions,
                "tables": list(map(asdict, manifest.tables)),
                "strata": manifest.strata,
                "urgent": manifest.urgent,
                "tubes_without_order": manifest.tubes_without_order,
                "orders_without_tube": manifest.orders_without_tube,
                "within_racks": racks and racks._asdict(),
            }
        )
    else:
        _show_reading(manifest, settings)
        design_views.summary(evaluation)
        console.say(f"Wrote {output}. To run it: {console.command(['start', output])}")
    console.warn(cautions)


def _solve(manifest: "Manifest") -> tuple["Evaluation", float]:
    """The plan's evaluation, and the seconds of work that it took."""
    make_plan = screener.make_plan  # loads NumPy, which is no part of that work
    started = time.process_time()
    with progress("Solving") as advance:
        made = make_plan(
            manifest.samples,
            manifest.settings,
            advance,
            urgent=manifest.urgent,
            analyte_risks=manifest.analyte_risks,
        )
    return screener.evaluate(made), time.process_time() - started


def _show_reading(manifest: "Manifest", asked: Settings) -> None:
    alike: dict[str, list[str]] = {}
    for table in manifest.tables:
        alike.setdefault(_in_words(table), []).append(table.name)
    for reading, names in alike.items():
        console.say(f"Read {listed(names, 3)} as {reading}.")
    if (shapes := manifest.settings.rack_shape) != asked.rack_shape:
        if isinstance(shapes, Mapping):
            shapes = listed(f"{rack} {shape}" for rack, shape in shapes.items())
        console.say(f"Rows by columns of the racks, from their scans: {shapes}.")
    if strata := [f"{name} ({count:,})" for name, count in manifest.strata.items()]:
        console.say(f"Strata, with their samples: {listed(strata, 50)}.")
    if manifest.urgent:
        console.say(f"Urgent, and tested singly in the first stage: {listed(manifest.urgent, 50)}.")
    console.line()


def _in_words(table: "TableRead") -> str:
    roles: dict[str, list[str]] = {}
    for role, heading in table.taken.items():
        kind = role.split()[0] if role.startswith(("stratum ", "covariate ")) else role
        roles.setdefault(heading, []).append(kind)
    taken = [h if [h.lower()] == r else f"{h} ({', '.join(r)})" for h, r in roles.items()]
    ignored = f"; ignored {listed(table.ignored)}" if table.ignored else ""
    return f"{table.layout}. Took {', '.join(taken)}{ignored}"


def _about_racks(racks: "RackPrice", evaluation: "Evaluation") -> str:
    plan = evaluation.plan
    columns = (*plan.settings.strata_columns, "rack")
    words = [word for column in columns for word in ("--stratify-by", column)]
    flags = console.command(words).removeprefix("screener ")
    spanning = f"Pools span racks: {racks.pools_spanning:,} of {len(plan.first_stage):,}."
    if racks.extra_tests is None:
        return f"{spanning} To keep them within racks, and see what it costs, give {flags}."
    about, share = (
        "about " if racks.estimated else "",
        racks.extra_tests / evaluation.expected_tests,
    )
    cost = f"{about}{racks.extra_tests:,.1f} more tests ({share:.1%})"
    if racks.extra_tests < 0.05:
        cost = "next to no more tests" if racks.estimated else "no more tests"
    return f"{spanning} Keeping them within racks would cost {cost}. To do so, give {flags}."


def default_cap(asked: Settings, used: Sequence[Settings]) -> list[str]:
    caps = {settings.max_pool_size for settings in used if settings.max_stages != 1} - {
        asked.max_pool_size
    }
    return [f"No --max-pool-size was given. Where the solver needs one, it is {c}." for c in caps]
