"""The error for a design that cannot be made, which a comparison reports instead of raising."""

from screener.design.wording import percent, percent_rounded_down
from screener.errors import Hint, ScreenerError
from screener.settings import Settings


class NoDesignError(ScreenerError):
    """The settings are valid, but the design is too large to solve or cannot reach its floor.

    `Comparison.left_out` gives the same cause with `left_out_remedy`. That text names flags, and
    keeps its wording because programs read it as a JSON value.
    """

    def __init__(self, cause: str, remedy: str, *hints: Hint, left_out_remedy: str) -> None:
        super().__init__(f"{cause} {remedy}", *hints)
        self.left_out_reason = f"{cause} {left_out_remedy}"


def check_sample_floor_reachable(settings: Settings) -> None:
    """Refuse a minimum sensitivity for every sample that not even single testing reaches."""
    floor, single_sensitivity = settings.min_sample_sensitivity, settings.sensitivity_at(1)
    if floor and floor > single_sensitivity:
        raise NoDesignError(
            f"No design gives every sample a sensitivity of {percent(floor)}. The "
            f"best is {percent(single_sensitivity)}, by single testing.",
            "Lower the minimum sensitivity for every sample, or use a more sensitive assay.",
            Hint(min_sample_sensitivity=percent(single_sensitivity)),
            left_out_remedy="Lower --min-sample-sensitivity, or use a more sensitive assay.",
        )


def unreachable_floor_error(floor: float, highest: float) -> NoDesignError:
    """Return the error for an overall minimum sensitivity above the highest of any design."""
    reachable = percent_rounded_down(highest)
    return NoDesignError(
        f"No design reaches a sensitivity of {percent(floor)} with this assay. The best is "
        f"{reachable}.",
        "Lower the minimum sensitivity, or use a more sensitive assay.",
        Hint(min_sensitivity=reachable),
        left_out_remedy="Lower --min-sensitivity, or use a more sensitive assay.",
    )


def left_out_reason(error: ScreenerError) -> str:
    """Return the text with which a comparison explains that this error left a design out."""
    return error.left_out_reason if isinstance(error, NoDesignError) else str(error)
