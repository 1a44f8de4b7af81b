"""Warn a lab about the practical drawbacks of a plan before it runs it."""

from screener.design.accuracy import Evaluation
from screener.design.wording import overlap_cost

USUAL_MAX_POOL_SIZE = 16
USUAL_MAX_STAGES = 4
LOW_SENSITIVITY = 0.8


def cautions(evaluation: Evaluation) -> list[str]:
    """Return a note for each thing about the plan that a lab should check before running it."""
    # These notes are JSON values of `plan`, so they keep their wording, flags included.
    plan, settings = evaluation.plan, evaluation.settings
    notes = evaluation.shortfalls()
    if plan.largest_pool > USUAL_MAX_POOL_SIZE:
        notes.append(
            f"Few labs have validated pools of {plan.largest_pool:,}. Give the size that yours "
            "has with --max-pool-size."
        )
    if plan.max_stages > USUAL_MAX_STAGES:
        notes.append(
            f"Few labs can wait for up to {plan.max_stages:,} stages. --max-stages gives the best "
            "design within fewer."
        )
    if plan.infers_calls:
        notes.append(
            "A sample can be called positive by inference, with no test of its own. "
            "--confirm-positives rules that out."
        )
    sensitivity = evaluation.overall.sensitivity if settings.imperfect_assay else None
    if sensitivity is not None and sensitivity < LOW_SENSITIVITY:
        notes.append(
            f"Low sensitivity: this design misses {1 - sensitivity:.1%} of the positives. "
            "'screener plan --min-sensitivity' gives a safer one."
        )
    tube, transfer = settings.tube_volume, settings.transfer_volume
    if tube and transfer and (needed := plan.max_draws * transfer) >= tube - 1e-9:
        remedy = "Lower --max-stages or the volume."
        if plan.overlaps:
            remedy = "Lower the volume, or use pools that do not overlap."
        notes.append(
            f"A tube can be exhausted: the deepest path takes {plan.max_draws} × {transfer:g} = "
            f"{needed:g} µL of its {tube:g} µL, repeats aside. {remedy}"
        )
    return notes + (_overlap_notes(evaluation) if plan.overlaps else [])


def _overlap_notes(evaluation: Evaluation) -> list[str]:
    """Return what overlapping pools cost at the bench, and what their figures leave out."""
    notes = [
        f"This plan's pools overlap. {overlap_cost(evaluation.figures(), evaluation.settings)}"
    ]
    if evaluation.settings.imperfect_assay:
        notes.append(
            "If a pool is positive and other pools clear all its samples, they are all tested "
            "singly. These figures leave that out. It adds some tests and rarely a third stage, "
            "can only raise the sensitivity, and lowers the specificity a little. "
            "'screener simulate' includes it."
        )
    return notes
