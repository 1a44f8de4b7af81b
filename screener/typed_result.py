"""Read a result as a person types it."""

from collections.abc import Sequence

from screener.analyser_words import parse_analyser_words
from screener.panel import Panel, parse_panel


def parse_typed_result(
    text: str, analytes: Sequence[str], before: Panel | None = None
) -> tuple[Panel, str]:
    """Return the result for each analyte, and the analyser's words if the text gives those."""
    if len(analytes) == 1 and (found := parse_analyser_words(text)):
        result, words = found
        return {analytes[0]: result}, words
    return parse_panel(text, analytes, before), ""
