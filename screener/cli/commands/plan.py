"""The `plan` command, which turns a manifest into a plan."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

import screener
from screener.cli import console, options
from screener.cli.manifests import config_or_default, print_manifest_details, read_asking
from screener.cli.output.design import print_evaluation
from screener.cli.output.progress import progress
from screener.settings import METHODS, Method, Settings
from screener.text import counted

if TYPE_CHECKING:
    from screener.design.accuracy import Evaluation
    from screener.design.racks import RackCost
    from screener.readers.manifests.manifest import Manifest

# A plan that took longer is not solved a second time to find the cost of pooling within racks.
_QUICK_SECONDS = 0.5


def plan(
    manifests: options.Manifests,
    output: Annotated[Path, Option("--output", "-o", metavar="PLAN", help="The file to write.")],
    join: options.Join = None,
    model: options.Model = None,
    config: options.Config = None,
    method: Annotated[
        Method | None, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. Default: hdp.")
    ] = None,
    pools: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Use your own pools, which may overlap: a table with the columns sample_id and "
            "pool, or a matrix of 0 and 1.",
        ),
    ] = None,
    max_pool_size: options.MaxPoolSize = None,
    max_stages: options.MaxStages = None,
    confirm_positives: options.ConfirmPositives = None,
    stratify_by: options.StratifyBy = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    min_sensitivity: options.MinSensitivity = None,
    min_sample_sensitivity: options.MinSampleSensitivity = None,
    tube_volume: Annotated[
        float | None, Option(metavar="UL", help="The microlitres in each tube.")
    ] = None,
    transfer_volume: options.TransferVolume = None,
    prevalence: options.Prevalence = None,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Find the best design for a manifest, and write it as a plan."""
    config = config_or_default(config)
    settings = options.settings_from(config, **options.setting_arguments(locals()))
    if pools and method:
        raise BadParameter(
            "your own pools need no --method. Give one or the other.", param_hint="--pools"
        )
    from screener.design.own_pools import own_pool_notes
    from screener.design.racks import cost_within_racks

    risk_model = screener.load_model(model) if model else None
    # A manifest that is also the file of pools has a row for each pool of a sample.
    lists_pools = pools is not None and pools.resolve() in [path.resolve() for path in manifests]
    read = partial(
        screener.read_manifest, manifests, settings, sheet, join=join or (), model=risk_model
    )
    manifest = read_asking(partial(read, repeated_rows=lists_pools), as_json)
    console.print_notes(manifest.notes)
    own_pools = _read_pools(pools, manifest, sheet) if pools else None
    evaluation, seconds = _solve(manifest, own_pools)
    new_plan = evaluation.plan
    screener.save_plan(
        new_plan, output, [*manifests, *(join or ()), *filter(None, [config, model, pools])]
    )
    if own_pools:
        rack_price, cautions = None, own_pool_notes(new_plan, own_pools)
    else:
        rack_price = cost_within_racks(evaluation, manifest.urgent, quick=seconds < _QUICK_SECONDS)
        cautions = default_pool_size_notes(settings, [new_plan.settings])
    cautions += screener.cautions(evaluation)
    if rack_price:
        cautions.append(_rack_note(rack_price, evaluation))
    if as_json:
        console.print_json(
            evaluation.as_dict()
            | {
                "config": config,
                "notes": manifest.notes + cautions,
                "tables": list(map(asdict, manifest.tables)),
                "strata": manifest.strata,
                "urgent": manifest.urgent,
                "tubes_without_order": manifest.tubes_without_order,
                "orders_without_tube": manifest.orders_without_tube,
                "within_racks": rack_price and rack_price._asdict(),
            }
        )
    else:
        print_manifest_details(manifest, settings)
        if own_pools:
            console.print_wrapped(f"Then read {pools} for its {counted(len(own_pools), 'pool')}.")
        console.print_line()
        print_evaluation(evaluation)
        console.print_wrapped(
            f"Wrote {output}. To run it: {console.format_command(['start', output])}"
        )
    console.print_notes(cautions)


def _read_pools(path: Path, manifest: "Manifest", sheet: str | None) -> dict[str, list[str]]:
    from screener.readers.pools import read_pools

    return read_pools(path, [sample.id for sample in manifest.samples], manifest.settings, sheet)


def _solve(
    manifest: "Manifest", pools: Mapping[str, Sequence[str]] | None
) -> tuple["Evaluation", float]:
    """Make the plan. Return its evaluation and the seconds of processor time that it took."""
    plan_intake = screener.plan_intake  # This imports NumPy, which should not be timed.
    started = time.process_time()
    with progress("Solving") as advance:
        intake = plan_intake(manifest, pools=pools, progress=advance)
    return intake.evaluation, time.process_time() - started


def _rack_note(racks: "RackCost", evaluation: "Evaluation") -> str:
    """Return a note on how many pools span racks, and what it would cost to avoid that."""
    plan = evaluation.plan
    columns = (*plan.settings.strata_columns, "rack")
    words = [word for column in columns for word in ("--stratify-by", column)]
    flags = console.quote_words(words)
    spanning = f"Pools span racks: {racks.pools_spanning:,} of {len(plan.first_stage):,}."
    if racks.extra_tests is None:
        return f"{spanning} To keep them within racks, and see what it costs, give {flags}."
    about = "about " if racks.estimated else ""
    share = racks.extra_tests / evaluation.expected_tests
    cost = f"{about}{racks.extra_tests:,.1f} more tests ({share:.1%})"
    if racks.extra_tests < 0.05:
        cost = "next to no more tests" if racks.estimated else "no more tests"
    return f"{spanning} Keeping them within racks would cost {cost}. To do so, give {flags}."


def default_pool_size_notes(requested: Settings, used: Sequence[Settings]) -> list[str]:
    """Return a note for each limit on the pool size that a solver used without being given it."""
    limits = {settings.max_pool_size for settings in used if settings.max_stages != 1}
    return [
        f"No --max-pool-size was given. Where the solver needs one, it is {limit}."
        for limit in limits - {requested.max_pool_size}
    ]
