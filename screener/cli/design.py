"""Commands that show and judge plans. None touches a database."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import screener
from screener import values
from screener.cli import console, design_views, options
from screener.cli.planning import default_cap, read_samples
from screener.cli.progress import progress
from screener.errors import ScreenerError

if TYPE_CHECKING:
    pass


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
    flags, loaded = options.given(locals()), screener.load_plan(plan)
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
    flags = options.given(locals())
    del flags["min_sensitivity"]  # it picks among the designs, and shapes none
    settings = options.settings_from(config, **flags)
    floor = values.chance(min_sensitivity or 0, ("--min-sensitivity",))
    if floor and settings.sensitivity is None:
        raise ScreenerError("--min-sensitivity needs the assay's own. Give --sensitivity too.")
    samples, _ = read_samples(manifests, settings, sheet)
    with progress("Comparing") as advance:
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
    console.warn(default_cap(settings, [design.settings for design in comparison.designs]))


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


def _as_flags(given: dict[str, Any]) -> list[object]:
    words: list[object] = []
    for name, value in given.items():
        if isinstance(value, bool):
            words.append(options.flag(name if value else f"no_{name}"))
        elif value is not None:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [options.flag(name), each]
    return words
