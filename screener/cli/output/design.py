"""Plans, comparisons and simulations, as a person reads them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from screener.cli.output import console
from screener.design.wording import any_analyte, demand, saving, share
from screener.text import counted

if TYPE_CHECKING:
    from screener.design.accuracy import Accuracy, Evaluation
    from screener.design.compare import Comparison
    from screener.design.floors.rivals import Design

_ACCURACY = ("Sensitivity", "Specificity", "PPV", "NPV")
_BAR = 6


def summary(evaluation: "Evaluation") -> None:
    plan = evaluation.plan
    rows = [
        ("Samples", f"{len(plan.samples):,}"),
        (
            "Method",
            plan.settings.method + ", positives confirmed" * plan.settings.confirm_positives,
        ),
        ("Expected tests", f"{evaluation.expected_tests:,.2f}"),
        ("Saving", f"{saving(evaluation.saving)} against single testing"),
        ("Entropy bound", f"{evaluation.entropy_bound:,.2f} tests"),
        ("First-stage pools", f"{len(plan.first_stage):,}"),
        ("Largest pool", f"{plan.largest_pool:,}"),
        ("Stages, worst case", f"{plan.max_stages:,}"),
    ]
    if evaluation.settings.imperfect_assay:
        sensitivity, *others = zip(_ACCURACY, map(share, evaluation.overall), strict=True)
        lowest = f"{share(evaluation.lowest_sensitivity)} for the worst-off sample"
        rows += [sensitivity, ("Lowest sensitivity", lowest), *others]
    console.table(["", ""], rows)
    for note in any_analyte(evaluation.settings):
        console.say(note)


def per_sample(accuracies: Mapping[str, "Accuracy"]) -> None:
    if accuracies:
        console.line()
        rows = ([name, *map(share, accuracy)] for name, accuracy in accuracies.items())
        console.table(["Sample", *(f">{name}" for name in _ACCURACY)], rows)


def comparison(compared: "Comparison", best: "Design | None", command: str | None) -> None:
    first = compared.designs[0].figures
    longest = max(design.figures["expected_tests"] for design in compared.designs)
    digits = 1 if longest < 1e4 else 0

    def cost(tests: float) -> tuple[str, str, str]:
        bar = console.drawn("█" * round(_BAR * tests / longest))
        return f"{tests:,.{digits}f}", bar, saving(1 - tests / first["samples"])

    rows = [
        [
            *(name, *cost(f["expected_tests"]), f["max_stages"], f["largest_pool"]),
            *(share(f[key], 1) for key in ("sensitivity", "lowest_sensitivity", "specificity")),
        ]
        for name, _, f in compared.designs
    ]
    rows.append(["Entropy bound", *cost(first["entropy_bound"])])
    accuracy = ">Sens.", ">Lowest", ">Spec."
    console.table(["Design", ">Tests", "", ">Saving", ">Stages", ">Pool", *accuracy], rows)
    console.line()
    assay = "" if compared.designs[0].settings.imperfect_assay else ", under a perfect assay"
    console.say(
        f"Expected tests for {counted(first['samples'], 'sample')}{assay}. Stages and pool are "
        "the most that a design can need. Lowest is the sensitivity for the worst-off sample."
    )
    for note in any_analyte(compared.settings):
        console.say(note)
    for name, why in compared.left_out.items():
        console.say(f"{name} is left out. {why}")
    wanted = demand(compared.settings)
    if best and command:
        console.say(f"The cheapest{wanted}: {best.name}. To plan it:")
        console.line(f"  {command}")
    elif best:
        console.say(f"The cheapest{wanted}: {best.name}. To plan it, drop the config's floor.")
    else:
        console.say(f"None of these designs comes{wanted}. That needs a more sensitive assay.")
