"""Interpret a result that a person typed. Its meaning depends on the analytes of the batch."""

from collections.abc import Sequence

from screener.analyser_words import parse_analyser_words
from screener.assay.reading import ResultInWords, TypedText
from screener.errors import ScreenerError
from screener.panel import Panel, Result, is_result_word, overall, parse_panel, parse_result
from screener.text import listed


def interpret_typed_text(
    typed: TypedText, analytes: Sequence[str], control: Result | None = None
) -> tuple[ResultInWords, str]:
    """Return the result that the text stands for, and the analyser's words if it gives any.

    Raises if the text is unclear or contradictory. `control` is the expected result if the test
    is a control.
    """
    text, words = typed.text, ""
    if len(analytes) == 1 and (parsed := parse_analyser_words(text)):
        result, words = parsed
        typed = typed._replace(text=result.value)
    panel = _typed_panel(typed, analytes, control)
    for cell in typed.extra_cells:
        if _contradicts(cell, panel, analytes):
            raise ScreenerError(f"it has both '{text}' and '{cell}'. Keep the right one.")
    return ResultInWords(overall(panel), panel, typed.file), words


def _typed_panel(typed: TypedText, analytes: Sequence[str], control: Result | None) -> Panel:
    """Return the result for each analyte, from the result cell and the analytes' own columns."""
    text = typed.text
    columns = {analyte: parse_result(word) for analyte, word in typed.by_analyte.items()}
    # "Positive" names no analyte. That is enough for a control, or if the columns name them.
    is_bare_positive = is_result_word(text) and parse_result(text) is Result.POSITIVE
    if is_bare_positive and control and not columns:
        return dict.fromkeys(analytes, Result.POSITIVE)

    columns_decide = not text or (is_bare_positive and columns)
    panel = columns if columns_decide else parse_panel(text, analytes)
    if missing := [analyte for analyte in analytes if analyte not in panel]:
        raise ScreenerError(f"it says nothing of {listed(missing)}. Give each a result.")
    columns_agree = columns.items() <= panel.items()
    if not columns_agree or (is_bare_positive and overall(panel) is not Result.POSITIVE):
        raise ScreenerError(f"'{text}' and the columns {listed(columns)} disagree. Correct one.")
    return panel


def _contradicts(cell: str, panel: Panel, analytes: Sequence[str]) -> bool:
    """Return whether the cell reads as a result other than `panel`."""
    if is_result_word(cell):
        return parse_result(cell) is not overall(panel)
    if parsed := parse_analyser_words(cell):
        return parsed[0] is not overall(panel)
    try:
        return parse_panel(cell, analytes) != panel
    except ScreenerError:
        return False  # The cell is a remark.
