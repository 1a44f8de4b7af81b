"""Which solver serves which settings, what it will cost, and what each method refuses."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from screener.design.solvers import binary, classic, staged
from screener.design.solvers.solution import Problem, Solution
from screener.errors import ScreenerError
from screener.settings import Settings

DEFAULT_CAP = 100


class Solver(NamedTuple):
    solve: Callable[[Problem], Solution]
    # One start with a reach of K takes about `weight * K ** power` steps.
    power: int
    weight: float
    tables: int = 1
    banded: bool = False


def with_cap(settings: Settings) -> Settings:
    """The settings, with a cap on pool size where the solver or the assay needs one."""
    if settings.max_pool_size:
        return settings
    if isinstance(settings.sensitivity, Mapping):
        return replace(settings, max_pool_size=max(settings.sensitivity))
    if _is_paper_hdp(settings) or settings.method in ("hdp-truncated", "hdp-error-aware"):
        return settings
    return replace(settings, max_pool_size=DEFAULT_CAP)


def solver_for(settings: Settings, width: int) -> Solver:
    if _is_paper_hdp(settings):
        return Solver(binary.hdp, 2, 0.5, banded=True)
    match settings.method:
        case "hdp-truncated":
            return Solver(binary.truncated, 2, 0.5, banded=True)
        case "hdp-error-aware":
            return Solver(binary.error_aware, 2, 4, tables=4)
        case "dorfman":
            return Solver(classic.dorfman, 1, 20)
        case "dorfman-prime":
            return Solver(classic.dorfman_prime, 1, 20)
        case "sterrett":
            return Solver(classic.sterrett, 1, 20)
    levels = staged.levels(settings.max_stages, width)
    if levels == 1:
        return Solver(classic.dorfman, 1, 20)
    passes = levels - 1 if levels else 1
    return Solver(
        lambda problem: staged.Staged(problem, holding=settings.method == "hdp").solve(),
        power=3,
        weight=passes / 3,
        tables=2 * max(levels, 1),
    )


def _is_paper_hdp(settings: Settings) -> bool:
    limits = settings.max_stages or settings.confirm_positives or floor_flag(settings)
    return settings.method == "hdp" and not limits


def floor_flag(settings: Settings) -> str | None:
    """The flag of a floor that the settings have, if any."""
    if settings.min_sensitivity:
        return "--min-sensitivity"
    return "--min-sample-sensitivity" if settings.min_sample_sensitivity else None


def check_floors(settings: Settings) -> None:
    if (flag := floor_flag(settings)) and settings.sensitivity is None:
        raise ScreenerError(f"{flag} needs the assay's accuracy. Give --sensitivity too.")


def check_honoured(settings: Settings) -> None:
    """Refuse options that the method cannot honour."""
    stages = settings.max_stages
    problem = None
    match settings.method:
        case method if (flag := floor_flag(settings)) and method not in ("hdp", "orc"):
            problem = f"cannot keep to a floor. Drop {flag}, or use --method hdp."
        case "dorfman" if stages == 1:
            problem = "needs 2 stages. Raise --max-stages, or use --method hdp."
        case "dorfman-prime" if stages and stages < 3:
            problem = "needs 3 stages. Raise --max-stages, or use --method dorfman."
        case "hdp-truncated" if not stages:
            problem = "needs --max-stages, the stage at which to cut the design short."
        case "sterrett" | "hdp-error-aware" if stages:
            problem = "cannot keep to a stage limit. Drop --max-stages, or use --method hdp."
        case "hdp-error-aware" if settings.confirm_positives:
            problem = "cannot count confirmations. Drop --confirm-positives, or use --method hdp."
        case "hdp-error-aware" if not settings.imperfect_assay:
            problem = "needs the assay's --sensitivity and --specificity."
        case "hdp-error-aware" if isinstance(settings.sensitivity, Mapping):
            problem = "needs one --sensitivity for all pool sizes, not a table."
    if problem:
        raise ScreenerError(f"The method {settings.method} {problem}")
    check_floors(settings)
