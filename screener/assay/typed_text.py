"""What a person wrote for a test. Only its batch's analytes give the words their meaning."""

from collections.abc import Sequence
from contextlib import suppress

from screener.assay.reading import Reading, Written
from screener.errors import ScreenerError
from screener.panel import Panel, Result, is_result_word, overall, parse_panel, parse_result
from screener.text import listed


def understood(reading: Reading, analytes: Sequence[str], control: Result | None = None) -> Reading:
    """The reading with its result, if a person wrote one."""
    if not (written := reading.written):
        return reading
    panel = _panel(written, analytes, control)
    for text in written.others:
        other = None
        with suppress(ScreenerError):  # it is a remark, then
            other = parse_panel(text, analytes)
        if is_result_word(text):
            differs = parse_result(text) is not overall(panel)
        else:
            differs = other not in (None, panel)
        if differs:
            raise ScreenerError(f"it has both '{written.text}' and '{text}'. Keep the right one.")
    return reading._replace(result=overall(panel), panel=panel)


def _panel(written: Written, analytes: Sequence[str], control: Result | None) -> Panel:
    text, each = written.text, {name: parse_result(word) for name, word in written.each.items()}
    # A bare 'positive' does for a control, or where the analytes' columns say the rest.
    bare = is_result_word(text) and parse_result(text) is Result.POSITIVE
    if bare and control and not each:
        return dict.fromkeys(analytes, Result.POSITIVE)
    panel = parse_panel(text, analytes) if text and not (bare and each) else each
    if silent := [name for name in analytes if name not in panel]:
        raise ScreenerError(f"it says nothing of {listed(silent)}. Give each a result.")
    if not each.items() <= panel.items() or (bare and overall(panel) is not Result.POSITIVE):
        raise ScreenerError(f"'{text}' and the columns {listed(each)} disagree. Mend one.")
    return panel
