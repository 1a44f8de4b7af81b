"""From a manifest to a plan."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import screener
from screener.cli import console, design_views, options
from screener.cli.progress import progress
from screener.settings import METHODS, Method, Settings

if TYPE_CHECKING:
    from screener.plan import Sample


def plan(
    manifests: options.Manifests,
    output: Annotated[Path, Option("--output", "-o", metavar="PLAN", help="The file to write.")],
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
    samples, notes = read_samples(manifests, settings, sheet)
    with progress("Solving") as advance:
        made = screener.make_plan(samples, settings, advance)
    evaluation = screener.evaluate(made)
    screener.save_plan(made, output, [*manifests, *filter(None, [config])])
    cautions = default_cap(settings, [made.settings]) + screener.cautions(evaluation)
    if as_json:
        console.emit(evaluation.as_dict() | {"notes": notes + cautions})
    else:
        design_views.summary(evaluation)
        console.say(f"Wrote {output}. To run it: {console.command(['start', output])}")
    console.warn(cautions)


def read_samples(
    paths: Sequence[Path], settings: Settings, sheet: str | None
) -> tuple[list["Sample"], list[str]]:
    manifest = screener.read_manifest(paths, settings, sheet)
    console.warn(manifest.notes)
    return manifest.samples, manifest.notes


def default_cap(asked: Settings, used: Sequence[Settings]) -> list[str]:
    caps = {settings.max_pool_size for settings in used if settings.max_stages != 1} - {
        asked.max_pool_size
    }
    return [f"No --max-pool-size was given. Where the solver needs one, it is {c}." for c in caps]
