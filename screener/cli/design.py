"""Commands that design and judge plans. None touches a database."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import screener
from screener import values
from screener.cli import console, design_views, options
from screener.errors import ScreenerError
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
    settings = options.settings_from(config, **_given(locals()))
    samples, notes = _read(manifests, settings, sheet)
    with console.progress("Solving") as advance:
        made = screener.make_plan(samples, settings, advance)
    evaluation = screener.evaluate(made)
    screener.save_plan(made, output, [*manifests, *filter(None, [config])])
    cautions = _default_cap(settings, [made.settings]) + screener.cautions(evaluation)
    if as_json:
        console.emit(evaluation.as_dict() | {"notes": notes + cautions})
    else:
        design_views.summary(evaluation)
        console.say(f"Wrote {output}. To run it: {console.command(['start', output])}")
    console.warn(cautions)


def show(
    plan: options.PlanFile,
    sample: Annotated[str | None, Option(metavar="ID", help="Only this sample's pool.")] = None,
) -> None:
    """Draw a plan as a tree."""
    from screener.design.drawing import LEGEND

    lines = list(screener.draw_plan(loaded := screener.load_plan(plan), sample))
    confirmed = " An inferred single sample is then tested alone."
    console.say(LEGEND + confirmed * loaded.settings.confirm_positives)
    console.line()
    for line in lines:
        console.line(console.drawn(line))


def evaluate(
    plan: options.PlanFile,
    config: options.Config = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    per_sample: Annotated[bool, Option("--per-sample", help="Each sample's accuracy too.")] = False,
    as_json: options.Json = False,
) -> None:
    """Give a plan's exact cost and accuracy under an assay."""
    flags, loaded = _given(locals()), screener.load_plan(plan)
    evaluation = screener.evaluate(loaded, options.settings_from(config, loaded.settings, **flags))
    each = evaluation.per_sample() if per_sample else {}
    if as_json:
        rows = [{"sample_id": name, **accuracy._asdict()} for name, accuracy in each.items()]
        figures = evaluation.as_dict() | evaluation.overall._asdict()
        console.emit(figures | ({"per_sample": rows} if per_sample else {}))
    else:
        design_views.summary(evaluation)
        design_views.per_sample(each)
    console.warn(screener.cautions(evaluation))


def compare(
    manifests: options.Manifests,
    config: options.Config = None,
    max_pool_size: options.MaxPoolSize = None,
    max_stages: options.MaxStages = None,
    confirm_positives: options.Confirm = None,
    stratify_by: options.StratifyBy = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    min_sensitivity: Annotated[
        str | None, Option(metavar="X", help="Name the cheapest design that reaches this.")
    ] = None,
    prevalence: options.Prevalence = None,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Compare every design on your own manifest."""
    flags = _given(locals())
    settings = options.settings_from(config, **flags)
    floor = values.chance(min_sensitivity or 0, ("--min-sensitivity",))
    if floor and settings.sensitivity is None:
        raise ScreenerError("--min-sensitivity needs the assay's own. Give --sensitivity too.")
    samples, _ = _read(manifests, settings, sheet)
    with console.progress("Comparing") as advance:
        comparison = screener.compare(samples, settings, advance)
    command = None
    if best := comparison.cheapest(floor):
        chosen = {"method": best.settings.method, "max_stages": best.settings.max_stages}
        words = _as_flags({"config": config, "sheet": sheet} | flags | chosen)
        command = console.command(["plan", *manifests, "-o", "plan.yaml", *words])
    if as_json:
        console.emit(
            {
                "samples": len(samples),
                "entropy_bound": comparison.designs[0].figures["entropy_bound"],
                "designs": [design.as_dict() for design in comparison.designs],
                "left_out": comparison.left_out,
                "recommended": best and best.as_dict() | {"command": command},
            }
        )
    else:
        design_views.comparison(comparison, floor, command)
    console.warn(_default_cap(settings, [design.settings for design in comparison.designs]))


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
    flags, loaded = _given(locals()), screener.load_plan(plan)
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


def configs(
    name: Annotated[str | None, Argument(help="Print this one, to copy and edit.")] = None,
) -> None:
    """List the packaged configs, or print one."""
    from screener.files.config import packaged_configs

    texts = {key: path.read_text(encoding="utf-8") for key, path in packaged_configs().items()}
    if name is None:
        console.table(["Config", "For"], [(k, t.split("\n")[0][2:]) for k, t in texts.items()])
    elif name in texts:
        print(texts[name], end="")
    else:
        raise ScreenerError(f"There is no config {name}. Choose from {', '.join(texts)}.")


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments that are settings: each flag has its setting's name."""
    return {key: value for key, value in arguments.items() if key in Settings.__dataclass_fields__}


def _as_flags(given: dict[str, Any]) -> list[object]:
    words: list[object] = []
    for name, value in given.items():
        if isinstance(value, bool):
            words.append(options.flag(name if value else f"no_{name}"))
        elif value is not None:
            words += [options.flag(name), value]
    return words


def _read(
    paths: Sequence[Path], settings: Settings, sheet: str | None
) -> tuple[list["Sample"], list[str]]:
    manifest = screener.read_manifest(paths, settings, sheet)
    console.warn(manifest.notes)
    return manifest.samples, manifest.notes


def _default_cap(asked: Settings, used: Sequence[Settings]) -> list[str]:
    caps = {settings.max_pool_size for settings in used if settings.max_stages != 1} - {
        asked.max_pool_size
    }
    return [f"No --max-pool-size was given. Where the solver needs one, it is {c}." for c in caps]
