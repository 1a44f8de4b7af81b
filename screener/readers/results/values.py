"""Read the cells of an assay that gives a number, such as an optical density or a viral load."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from screener.assay.reading import Flag, MeasuredValue, Reading, Severity, cell_flag
from screener.readers.results.flags import is_spreadsheet_error, shortened
from screener.readers.results.words import Words
from screener.readers.tables.table import normalize_heading
from screener.readers.tables.workbooks import NumberCell, UnsafeCell

_MAX_LENGTH = 60
_ABOVE = (">", ">=", "\u2265")
_VALUE = re.compile(
    r"(?P<bound><=?|>=?|\u2264|\u2265)?\s*(?P<sign>[+\u2212-]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[\s'\u2019](?=[0-9]{3}\b))*)"
    r"(?P<exponent>[eE][+-]?[0-9]{1,2})?\s*(?P<unit>[^0-9.,].*)?"
)
_THOUSANDS_SPACE = re.compile(r"[\s'\u2019]")
_COPIES = re.compile(r"^(copies|copias|cop|cps|cp|c)(?=ml$)")
# These units cannot hide a logarithm or a factor, so they pass if the config names none.
_PLAIN_UNITS = ("copiesml", "iuml", "uiml", "miuml", "rlu", "sco", "coi", "od")


class ValueReader:
    """Reads the values of one table, with the decimal mark that the table shows."""

    def __init__(self, cells: Iterable[str], words: Mapping[str, Words], unit: str | None) -> None:
        self._words = words
        self._units = [_normalize_unit(unit)] if unit else _PLAIN_UNITS
        # A number that a workbook stores says nothing about how the texts beside it are written.
        matches = (_match(cell) for cell in set(cells) if not isinstance(cell, NumberCell))
        readings = (_by_decimal_mark(match, ".,") for match in matches if match)
        shown = {mark for by_mark in readings if len(by_mark) == 1 for mark in by_mark}
        self._decimal_marks = shown.pop() if len(shown) == 1 else ".,"

    def read(self, cell: str) -> MeasuredValue | None:
        """Return the range of numbers that the cell stands for, or None if it gives none."""
        if isinstance(cell, UnsafeCell):
            return None
        if isinstance(cell, NumberCell):
            return MeasuredValue(float(cell), float(cell), float(cell))
        if match := _match(cell):
            return self._read_number(match)
        if cell in self._words["above_range"]:
            return MeasuredValue(math.inf, math.inf, cell)
        if self._words["negative"].has_literal(cell) or self._words["no_signal"].has_literal(cell):
            return MeasuredValue(0, 0, cell)
        return None

    def qualifying_flags(self, header: Sequence[str], cells: Sequence[str]) -> Iterator[Flag]:
        """Yield a flag for each cell that makes a number beside it mean more than it says."""
        for heading, cell in zip(header, cells, strict=False):
            is_unit = normalize_heading(heading) in ("unit", "units") and normalize_heading(cell)
            if cell in _ABOVE or (is_unit and _normalize_unit(cell) not in self._units):
                yield cell_flag(heading or "a column", shortened(cell), not_understood=True)

    def _read_number(self, match: re.Match[str]) -> MeasuredValue | None:
        if match["unit"] and _normalize_unit(match["unit"]) not in self._units:
            return None
        numbers = _by_decimal_mark(match, self._decimal_marks).values()
        if not numbers:
            return None
        lowest, highest, bound = min(numbers), max(numbers), match["bound"]
        if bound == "<":
            return MeasuredValue(-math.inf, math.nextafter(highest, -math.inf), match[0])
        if bound in ("<=", "\u2264"):
            return MeasuredValue(-math.inf, highest, match[0])
        if bound:
            return MeasuredValue(lowest, math.inf, match[0])
        return MeasuredValue(lowest, highest, lowest if lowest == highest else match[0])


def read_value(reading: Reading, cell: str, reader: ValueReader) -> Reading:
    """Return the reading with the cell's value. An empty cell gives no result."""
    if not cell:
        return reading
    if value := reader.read(cell):
        return reading._replace(value=value)
    return reading.with_flags([_unreadable_flag(cell, Severity.INVALIDATES_ROW)])


def add_supporting_value(reading: Reading, cell: str, reader: ValueReader) -> Reading:
    """Return the reading with the value that stands beside its result in words."""
    if not cell:
        return reading
    if value := reader.read(cell):
        return reading._replace(supporting_value=value)
    if cell in ("-", "N/A", "NA"):
        return reading
    return reading.with_flags([_unreadable_flag(cell, Severity.BLOCKS_NEGATIVE)])


def _unreadable_flag(cell: str, severity: Severity) -> Flag:
    text = f"the value is '{shortened(cell)}'"
    if is_spreadsheet_error(cell):
        return Flag(text, severity)
    setting = "unit" if (match := _match(cell)) and match["unit"] else "words"
    return Flag(text, severity, cell=shortened(cell), not_understood=True, word_list=setting)


def _match(cell: str) -> re.Match[str] | None:
    return _VALUE.fullmatch(cell) if len(cell) <= _MAX_LENGTH else None


def _by_decimal_mark(match: re.Match[str], marks: str) -> dict[str, float]:
    """Return the number under each decimal mark that fits. The other mark may group thousands."""
    numbers = {}
    sign, exponent = match["sign"].replace("\u2212", "-"), match["exponent"] or ""
    for mark in marks:
        grouping = "," if mark == "." else "."
        whole, _, fraction = match["digits"].partition(mark)
        first, *groups = _THOUSANDS_SPACE.sub(grouping, whole).split(grouping)
        is_well_grouped = not groups or (
            re.fullmatch("[1-9][0-9]{0,2}", first)
            and all(len(group) == 3 for group in groups)
            and not exponent
        )
        if is_well_grouped and (fraction.isdigit() or not fraction):
            numbers[mark] = float(f"{sign}0{first}{''.join(groups)}.{fraction}0{exponent}")
    return numbers


def _normalize_unit(unit: str) -> str:
    """Return the unit without case and punctuation, and with one spelling of "copies"."""
    return _COPIES.sub("copies", normalize_heading(unit))
