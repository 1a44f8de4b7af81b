"""Plans, comparisons and simulations, as a person reads them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from screener.cli import console
from screener.errors import counted

if TYPE_CHECKING:
    from screener.design.accuracy import Accuracy, Evaluation
    from screener.design.compare import Comparison

_ACCURACY = ("Sensitivity", "Specificity", "PPV", "NPV")
_BAR = 12


def _share(share: float | None, digits: int = 2) -> str:
    """Never rounded up to a perfect 100%."""
    if share is None:
        return "-"
    return f"{share if share > 1 - 1e-12 else min(share, 1 - 0.1 ** (digits + 2)):.{digits}%}"


def _saving(share: float) -> str:
    return f"{round(share, 3) + 0.0:.1%}"  # never -0.0%


def summary(evaluation: "Evaluation") -> None:
    plan = evaluation.plan
    rows = [
        ("Samples", f"{len(plan.samples):,}"),
        (
            "Method",
            plan.settings.method + ", positives confirmed" * plan.settings.confirm_positives,
        ),
        ("Expected tests", f"{evaluation.expected_tests:,.2f}"),
        ("Saving", f"{_saving(evaluation.saving)} against single testing"),
        ("Entropy bound", f"{evaluation.entropy_bound:,.2f} tests"),
        ("First-stage pools", f"{len(plan.first_stage):,}"),
        ("Largest pool", f"{plan.largest_pool:,}"),
        ("Stages, worst case", f"{plan.max_stages:,}"),
    ]
    if evaluation.settings.imperfect_assay:
        rows += zip(_ACCURACY, map(_share, evaluation.overall), strict=True)
    console.table(["", ""], rows)


def per_sample(accuracies: Mapping[str, "Accuracy"]) -> None:
    if accuracies:
        console.line()
        rows = ([name, *map(_share, accuracy)] for name, accuracy in accuracies.items())
        console.table(["Sample", *(f">{name}" for name in _ACCURACY)], rows)


def comparison(compared: "Comparison", floor: float, command: str | None) -> None:
    first = compared.designs[0].figures
    longest = max(design.figures["expected_tests"] for design in compared.designs)
    digits = 1 if longest < 1e4 else 0

    def cost(tests: float) -> tuple[str, str, str]:
        bar = console.drawn("█" * round(_BAR * tests / longest))
        return f"{tests:,.{digits}f}", bar, _saving(1 - tests / first["samples"])

    rows = [
        [
            *(name, *cost(f["expected_tests"]), f["max_stages"], f["largest_pool"]),
            *(_share(f["sensitivity"], 1), _share(f["specificity"], 1)),
        ]
        for name, _, f in compared.designs
    ]
    rows.append(["Entropy bound", *cost(first["entropy_bound"])])
    console.table(["Design", ">Tests", "", ">Saving", ">Stages", ">Pool", ">Sens.", ">Spec."], rows)
    console.line()
    assay = "" if compared.designs[0].settings.imperfect_assay else ", under a perfect assay"
    console.say(
        f"Expected tests for {counted(first['samples'], 'sample')}{assay}. Stages and pool are "
        "the most that a design can need."
    )
    for name, why in compared.left_out.items():
        console.say(f"{name} is left out. {why}")
    demand = f" with a sensitivity of at least {floor * 100:g}%" if floor else ""
    if best := compared.cheapest(floor):
        console.say(f"The cheapest{demand}: {best.name}. To plan it:")
        console.line(f"  {command}")
    else:
        console.say(f"None of these designs comes{demand}. That needs a more sensitive assay.")
