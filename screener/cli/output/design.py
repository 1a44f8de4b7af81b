"""Prints plans, recommendations and comparisons of designs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from screener.cli import console
from screener.design.wording import (
    any_analyte_notes,
    floors_phrase,
    format_money,
    format_saving,
    format_share,
    overlap_cost,
)
from screener.text import counted

if TYPE_CHECKING:
    from screener.design.accuracy import Accuracy, Evaluation
    from screener.design.compare import Comparison
    from screener.design.floors.standard_designs import Design
    from screener.design.recommendation import Recommendation

_ACCURACY_HEADINGS = ("Sensitivity", "Specificity", "PPV", "NPV")
_BAR_WIDTH = 6


def print_evaluation(evaluation: "Evaluation") -> None:
    """Print a plan's cost, and its accuracy if the assay is not perfect."""
    plan = evaluation.plan
    method: str = plan.settings.method
    if plan.settings.confirm_positives:
        method += ", positives confirmed"
    rows = [
        ("Samples", f"{len(plan.samples):,}"),
        ("Method", method),
        ("Expected tests", f"{evaluation.expected_tests:,.2f}"),
        ("Saving", f"{format_saving(evaluation.saving)} against single testing"),
        ("Entropy bound", f"{evaluation.entropy_bound:,.2f} tests"),
        ("First-stage pools", f"{len(plan.first_stage):,}"),
        ("Largest pool", f"{plan.largest_pool:,}"),
        ("Stages, worst case", f"{plan.max_stages:,}"),
    ]
    if evaluation.settings.imperfect_assay:
        sensitivity, *others = zip(
            _ACCURACY_HEADINGS, map(format_share, evaluation.overall), strict=True
        )
        lowest = f"{format_share(evaluation.lowest_sensitivity)} for the worst-off sample"
        rows += [sensitivity, ("Lowest sensitivity", lowest), *others]
    console.print_table(["", ""], rows)
    for note in any_analyte_notes(evaluation.settings):
        console.print_wrapped(note)


def print_sample_accuracies(accuracies: Mapping[str, "Accuracy"]) -> None:
    """Print a table of each sample's accuracy, unless there are no samples."""
    if accuracies:
        console.print_line()
        rows = ([name, *map(format_share, accuracy)] for name, accuracy in accuracies.items())
        console.print_table(["Sample", *(f">{name}" for name in _ACCURACY_HEADINGS)], rows)


def print_recommendation(recommendation: "Recommendation", command: str) -> None:
    """Print the suggested design in plain words, and the command that plans it."""
    console.print_wrapped(" ".join(recommendation.sentences))
    console.print_line()
    if sentences := recommendation.accuracy_sentences:
        console.print_wrapped(" ".join(sentences))
        if recommendation.ignores_dilution:
            console.print_line("  screener dilution CTS --ct-cutoff X")
        console.print_line()
    console.print_wrapped("To plan the suggested design:")
    console.print_line(f"  {command}")
    console.print_line()


def print_comparison(comparison: "Comparison", best: "Design | None", command: str | None) -> None:
    """Print the table of designs, and name the cheapest, `best`, which `command` would plan."""
    _print_design_table(comparison)
    console.print_line()
    first = comparison.designs[0]
    assay = "" if first.settings.imperfect_assay else ", under a perfect assay"
    legend = (
        f"Expected tests for {counted(first.figures['samples'], 'sample')}{assay}, without "
        "controls and repeats. Stages and pool are the most that a design can need."
    )
    if first.settings.sensitivity is not None:
        legend += " Lowest is the sensitivity for the worst-off sample."
    console.print_wrapped(legend)
    for note in any_analyte_notes(comparison.settings):
        console.print_wrapped(note)
    for name, reason in comparison.left_out.items():
        console.print_wrapped(f"{name} is left out. {reason}")
    _print_overlapping(comparison)
    requirement = floors_phrase(comparison.settings)
    if best and not requirement:
        stages = counted(best.figures["max_stages"], "stage")
        console.print_wrapped(f"The cheapest: {best.name}, which can take {stages}.")
    elif best and command:
        console.print_wrapped(f"The cheapest{requirement}: {best.name}. To plan it:")
        console.print_line(f"  {command}")
    elif best:
        console.print_wrapped(
            f"The cheapest{requirement}: {best.name}. To plan it, remove the minimum sensitivity "
            "from the config."
        )
    else:
        console.print_wrapped(
            f"None of these designs comes{requirement}. That needs a more sensitive assay."
        )


def _print_overlapping(comparison: "Comparison") -> None:
    """Say what overlapping pools would save and cost, unless they gain nothing."""
    design = comparison.overlapping
    if not design or "max_draws" not in design.figures:
        return
    figures, finds = design.figures, ""
    if comparison.settings.sensitivity is not None:
        finds = f", and finds {format_share(figures['sensitivity'], 1)} of the positives"
    advice = "" if design in comparison.designs else " To allow it, give --allow-overlap."
    console.print_wrapped(
        f"A design with overlapping pools of up to {figures['largest_pool']} needs "
        f"{figures['expected_tests']:,.1f} tests in two stages{finds}. "
        f"{overlap_cost(figures, design.settings)}{advice}"
    )


def _print_design_table(comparison: "Comparison") -> None:
    common = comparison.designs[0].figures  # Every design has the same samples and entropy bound.
    most_tests = max(design.figures["expected_tests"] for design in comparison.designs)
    decimals = 1 if most_tests < 1e4 else 0

    # The heading of each optional column, by the name of its figure. An accuracy that nobody gave
    # would show as 100%, so it has no column.
    accuracy: dict[str, str] = {}
    if comparison.settings.sensitivity is not None:
        accuracy |= {"sensitivity": ">Sens.", "lowest_sensitivity": ">Lowest"}
    if comparison.settings.specificity is not None:
        accuracy["specificity"] = ">Spec."
    money = {}
    if "cost" in common:  # At 80 columns, money takes the place of the bar.
        money = {"cost": ">Cost"} if accuracy else {"cost": ">Cost", "money_saved": ">Saved"}

    def test_cells(tests: float) -> list[str]:
        bar = console.printable_symbols("█" * round(_BAR_WIDTH * tests / most_tests))
        saving = format_saving(1 - tests / common["samples"])
        return [f"{tests:,.{decimals}f}", *([] if money else [bar]), saving]

    rows = [
        [
            name,
            *test_cells(figures["expected_tests"]),
            *(format_money(figures[key]) for key in money),
            figures["max_stages"],
            figures["largest_pool"],
            *(format_share(figures[key], 1) for key in accuracy),
        ]
        for name, _, figures in comparison.designs
    ]
    rows.append(["Entropy bound", *test_cells(common["entropy_bound"])])
    test_headings = [">Tests", ">Saving"] if money else [">Tests", "", ">Saving"]
    headings = ["Design", *test_headings, *money.values(), ">Stages", ">Pool", *accuracy.values()]
    console.print_table(headings, rows)
