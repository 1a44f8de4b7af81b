"""Commands that draw, evaluate and compare plans. None of them opens a database."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

import screener
from screener import validate
from screener.cli import console, options
from screener.cli.commands.plan import default_pool_size_notes
from screener.cli.manifests import config_or_default, read_asking
from screener.cli.output.design import (
    print_comparison,
    print_evaluation,
    print_recommendation,
    print_sample_accuracies,
)
from screener.cli.output.progress import progress
from screener.design.progress import step_progress
from screener.design.wording import any_analyte_notes
from screener.errors import ScreenerError, prefixed
from screener.samples import Sample

if TYPE_CHECKING:
    from screener.design.compare import Comparison
    from screener.design.floors.standard_designs import Design

_FLOOR_SETTINGS = ("min_sensitivity", "min_sample_sensitivity")


def show(
    plan: options.PlanFile,
    sample: Annotated[
        str | None, Option(metavar="ID", help="Draw only this sample's pool.")
    ] = None,
) -> None:
    """Draw a plan as a tree."""
    from screener.design.drawing import LEGEND

    loaded = screener.load_plan(plan)
    lines = list(screener.draw_plan(loaded, sample))
    legend = LEGEND
    if loaded.settings.confirm_positives:
        legend += " An inferred single sample is then tested alone."
    console.print_wrapped(legend)
    console.print_line()
    for line in lines:
        console.print_line(console.printable_symbols(line))


def evaluate(
    plan: options.PlanFile,
    config: options.Config = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    per_sample: Annotated[
        bool, Option("--per-sample", help="Also show each sample's accuracy.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Calculate a plan's expected tests and accuracy for an assay."""
    flags = options.setting_arguments(locals())
    loaded = screener.load_plan(plan)
    evaluation = screener.evaluate(loaded, options.settings_from(config, loaded.settings, **flags))
    accuracies = evaluation.per_sample() if per_sample else {}
    if as_json:
        rows = [{"sample_id": name, **accuracy._asdict()} for name, accuracy in accuracies.items()]
        console.print_json(evaluation.figures() | ({"per_sample": rows} if per_sample else {}))
        console.print_notes(any_analyte_notes(evaluation.settings))
    else:
        print_evaluation(evaluation)
        print_sample_accuracies(accuracies)
    console.print_notes(screener.cautions(evaluation))


def compare(
    manifests: Annotated[
        list[Path] | None,
        Argument(metavar="[SAMPLES]", help="Manifests or rack scans. Or give --samples instead."),
    ] = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="The samples in a batch. It needs --prevalence.")
    ] = None,
    test_cost: Annotated[
        str | None, Option(metavar="X", help="The cost of one test, in any currency.")
    ] = None,
    config: options.Config = None,
    max_pool_size: options.MaxPoolSize = None,
    max_stages: options.MaxStages = None,
    confirm_positives: options.ConfirmPositives = None,
    allow_overlap: Annotated[
        bool | None,
        Option("--allow-overlap", help="A design whose pools overlap may be recommended."),
    ] = None,
    stratify_by: options.StratifyBy = None,
    sensitivity: options.Sensitivity = None,
    specificity: options.Specificity = None,
    min_sensitivity: options.MinSensitivity = None,
    min_sample_sensitivity: options.MinSampleSensitivity = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE.html",
            help="Write a chart of tests against sensitivity.",
        ),
    ] = None,
    prevalence: options.Prevalence = None,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Recommend a design, and compare it with all the others."""
    flags = options.setting_arguments(locals())
    if bool(manifests) == (samples is not None):
        raise BadParameter("Give either a manifest, or --samples N with --prevalence P.")
    cost = None if test_cost is None else validate.positive_number(test_cost, ("--test-cost",))
    for name in _FLOOR_SETTINGS:
        if not validate.chance(flags[name] or 0, (options.flag_name(name),)):
            flags[name] = None  # A floor of 0 is the same as no floor.
    config = config_or_default(config)
    settings = options.settings_from(config, **flags)
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise ScreenerError(f"The chart is a web page. Name it {output.stem or 'chart'}.html.")
    batch: Sequence[Sample] | int = samples or 0
    batch_settings = settings
    urgent: Collection[str] = ()
    if manifests:
        manifest = read_asking(partial(screener.read_manifest, manifests, settings, sheet), as_json)
        console.print_notes(manifest.notes)
        batch, batch_settings, urgent = manifest.samples, manifest.settings, manifest.urgent
    with progress("Comparing") as advance:
        step = step_progress(advance, 0, 0.8)
        comparison = screener.compare(
            batch, batch_settings, step, urgent=urgent, curve=bool(output), test_cost=cost
        )
        try:
            step = step_progress(advance, 0.8, 1)
            advice = screener.recommend(batch, batch_settings, step, urgent=urgent, test_cost=cost)
        except ScreenerError as error:  # The table is still of use, so this is only a note.
            advice = None
            console.print_notes([prefixed("No design is suggested", error.message)])

    def command_for(design: "Design", **changes: object) -> str:
        """Return the `plan` command that produces this design."""
        chosen = {"method": design.settings.method, "max_stages": design.settings.max_stages}
        if design.settings.method == "array":
            chosen["max_pool_size"] = design.settings.max_pool_size
        chosen["allow_overlap"] = None  # Only `compare` has that flag.
        if design.settings.confirm_positives != settings.confirm_positives:
            chosen["confirm_positives"] = design.settings.confirm_positives
        words = _as_flags({"config": config, "sheet": sheet} | flags | chosen | changes)
        files = manifests or [Path("SAMPLES")]
        return console.format_command(["plan", *files, "-o", "plan.yaml", *words])

    best, command = _cheapest_with_command(comparison, config, command_for)
    if output:
        from screener.writers.reports.comparison import save_comparison

        example = ""
        if comparison.curve:
            middle = comparison.curve[len(comparison.curve) // 2]
            example = command_for(middle, min_sensitivity=middle.settings.min_sensitivity)
        inputs = [*(manifests or ()), *([Path(config)] if config else ())]
        save_comparison(comparison, output, inputs, example=example, recommendation=advice)
    if as_json:
        curve = [design.as_dict() for design in comparison.curve]
        suggested, overlapping = None, comparison.overlapping
        if advice:
            suggested = advice.design.as_dict() | {"command": command_for(advice.design)}
        console.print_json(
            {
                "samples": comparison.designs[0].figures["samples"],
                "entropy_bound": comparison.designs[0].figures["entropy_bound"],
                "designs": [design.as_dict() for design in comparison.designs],
                "left_out": comparison.left_out,
                "recommended": best and best.as_dict() | {"command": command},
                "suggested": suggested,
                "overlapping": overlapping
                and overlapping.as_dict() | {"command": command_for(overlapping)},
                "break_even_prevalence": advice and advice.break_even_prevalence,
            }
            | ({"curve": curve, "file": str(output)} if output else {})
        )
        console.print_notes(any_analyte_notes(comparison.settings))
    else:
        if advice:
            print_recommendation(advice, command_for(advice.design))
        print_comparison(comparison, best, command)
        if output:
            console.print_wrapped(f"Wrote {output}.")
    console.print_notes(
        default_pool_size_notes(settings, [design.settings for design in comparison.designs])
    )


def _cheapest_with_command(
    comparison: "Comparison", config: str | None, command_for: Callable[..., str]
) -> tuple["Design | None", str | None]:
    """Return the cheapest design that meets the floors, and the command that plans it, if any."""
    best = comparison.cheapest()
    configured = options.settings_from(config)
    config_has_floor = any(getattr(configured, name) for name in _FLOOR_SETTINGS)
    if best is not comparison.for_floor and not config_has_floor:
        return best, best and command_for(best, **dict.fromkeys(_FLOOR_SETTINGS))
    if comparison.for_floor:
        # No flag can remove a config's floor, and the design made for the floor is just as cheap.
        return comparison.for_floor, command_for(comparison.for_floor)
    return best, None


def configs(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Print this config, to copy and edit.")
    ] = None,
) -> None:
    """List the packaged configs, or print one."""
    from screener.files.config import packaged_configs, purpose_of

    paths = packaged_configs()
    if name is None:
        console.print_table(["Config", "For"], [(key, purpose_of(paths[key])) for key in paths])
    elif name in paths:
        print(paths[name].read_text(encoding="utf-8"), end="")
    else:
        raise ScreenerError(f"There is no config {name}. Choose from {', '.join(paths)}.")


def _as_flags(arguments: dict[str, Any]) -> list[object]:
    """Return the command-line words that pass these arguments."""
    words: list[object] = []
    for name, value in arguments.items():
        if isinstance(value, bool):
            words.append(options.flag_name(name if value else f"no_{name}"))
        elif isinstance(value, list | tuple):
            for item in value:
                words += [options.flag_name(name), item]
        elif value is not None:
            words += [options.flag_name(name), value]
    return words
