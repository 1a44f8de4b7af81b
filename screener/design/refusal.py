"""The error for a design that cannot be made, which a comparison reports instead of raising."""

from screener.errors import Hint, ScreenerError


class NoDesignError(ScreenerError):
    """The settings are valid, but the design is too large to solve or cannot reach its floor.

    `Comparison.left_out` gives the same cause with `left_out_remedy`. That text names flags, and
    keeps its wording because programs read it as a JSON value.
    """

    def __init__(self, cause: str, remedy: str, *hints: Hint, left_out_remedy: str) -> None:
        super().__init__(f"{cause} {remedy}", *hints)
        self.left_out_reason = f"{cause} {left_out_remedy}"


def left_out_reason(error: ScreenerError) -> str:
    """Return the text with which a comparison explains that this error left a design out."""
    return error.left_out_reason if isinstance(error, NoDesignError) else str(error)
