"""Choose the solver for some settings, and refuse settings that a method cannot follow."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from screener.design.solvers import binary, classic, staged
from screener.design.solvers.solution import Solution, SolverInput
from screener.errors import Hint, ScreenerError
from screener.settings import Settings, has_floor

DEFAULT_MAX_POOL_SIZE = 100


class Solver(NamedTuple):
    """A solving function, with what is needed to estimate its time and memory beforehand."""

    solve: Callable[[SolverInput], Solution]
    # Solving the ranges of up to K samples from one start takes about
    # `work_factor * K ** work_exponent` steps.
    work_exponent: int
    work_factor: float
    table_count: int = 1  # How many tables it keeps in memory.
    skips_useless_pools: bool = False  # Whether `binary.max_useful_pool_sizes` holds for it.


def with_default_pool_size(settings: Settings) -> Settings:
    """Return the settings with a maximum pool size, if the solver or the assay needs one."""
    if settings.max_pool_size:
        return settings
    if isinstance(settings.sensitivity, Mapping):
        return replace(settings, max_pool_size=max(settings.sensitivity))
    if _is_paper_hdp(settings) or settings.method in ("hdp-truncated", "hdp-error-aware"):
        return settings
    return replace(settings, max_pool_size=DEFAULT_MAX_POOL_SIZE)


def solver_for(settings: Settings, width: int) -> Solver:
    """Return the solver for the settings' method and limits, with pools of up to `width`."""
    if _is_paper_hdp(settings):
        return Solver(binary.hdp, work_exponent=2, work_factor=0.5, skips_useless_pools=True)
    match settings.method:
        case "hdp-truncated":
            return Solver(
                binary.truncated, work_exponent=2, work_factor=0.5, skips_useless_pools=True
            )
        case "hdp-error-aware":
            return Solver(binary.error_aware, work_exponent=2, work_factor=4, table_count=4)
        case "dorfman":
            return Solver(classic.dorfman, work_exponent=1, work_factor=20)
        case "dorfman-prime":
            return Solver(classic.dorfman_prime, work_exponent=1, work_factor=20)
        case "sterrett":
            return Solver(classic.sterrett, work_exponent=1, work_factor=20)
    later_stages = staged.stages_after_first(settings.max_stages, width)
    if later_stages == 1:  # The second stage is the last, so it must test singly.
        return Solver(classic.dorfman, work_exponent=1, work_factor=20)
    levels_searched = later_stages - 1 if later_stages else 1
    return Solver(
        lambda inputs: staged.StagedSolver(inputs, may_hold=settings.method == "hdp").solve(),
        work_exponent=3,
        work_factor=levels_searched / 3,
        table_count=2 * max(later_stages, 1),
    )


def _is_paper_hdp(settings: Settings) -> bool:
    """Return whether the settings ask for HDP without any of the limits that screener adds."""
    limited = settings.max_stages or settings.confirm_positives or has_floor(settings)
    return settings.method == "hdp" and not limited


def check_floor_has_sensitivity(settings: Settings) -> None:
    """Refuse a minimum sensitivity if the assay's own sensitivity is not known."""
    if has_floor(settings) and settings.sensitivity is None:
        scope = "" if settings.min_sensitivity else " for every sample"
        raise ScreenerError(
            f"A minimum sensitivity{scope} needs the assay's accuracy. Give the assay's "
            "sensitivity too.",
            Hint(sensitivity="X"),
        )


def check_method_supports(settings: Settings) -> None:
    """Refuse settings that their method cannot follow."""
    method, max_stages = settings.method, settings.max_stages

    def refusal(problem: str, *hints: Hint) -> ScreenerError:
        return ScreenerError(f"The method {method} {problem}", *hints)

    if has_floor(settings) and method not in ("hdp", "orc", "array"):
        raise refusal(
            "cannot guarantee a minimum sensitivity. Remove the minimum, or use the method hdp.",
            Hint(method="hdp"),
        )
    match method:
        case "dorfman" | "array" if max_stages == 1:
            raise refusal(
                "needs 2 stages. Raise the stage limit, or use the method hdp.",
                Hint(max_stages=2),
                Hint(method="hdp"),
            )
        case "dorfman-prime" if max_stages and max_stages < 3:
            raise refusal(
                "needs 3 stages. Raise the stage limit, or use the method dorfman.",
                Hint(max_stages=3),
                Hint(method="dorfman"),
            )
        case "hdp-truncated" if not max_stages:
            raise refusal(
                "needs a stage limit. Give the stage at which to cut the design short.",
                Hint(max_stages="S"),
            )
        case "sterrett" | "hdp-error-aware" if max_stages:
            raise refusal(
                "cannot keep to a stage limit. Remove the limit, or use the method hdp.",
                Hint(method="hdp"),
            )
        case "hdp-error-aware" if settings.confirm_positives:
            raise refusal(
                "cannot plan for confirming positives. Turn that off, or use the method hdp.",
                Hint(no_confirm_positives=True),
                Hint(method="hdp"),
            )
        case "hdp-error-aware" if not settings.imperfect_assay:
            raise refusal(
                "needs the assay's accuracy. Give its sensitivity and specificity.",
                Hint(sensitivity="X", specificity="Y"),
            )
        case "hdp-error-aware" if isinstance(settings.sensitivity, Mapping):
            raise refusal(
                "needs one sensitivity for all pool sizes, not a table. Give a single number.",
                Hint(sensitivity="X"),
            )
    check_floor_has_sensitivity(settings)
