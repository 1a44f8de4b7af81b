"""Refuse a column that is given as Cts, but holds numbers of which a high one is positive."""

import re
from collections.abc import Mapping, Sequence

from screener.assay.judge import HIGH_VALUES_ADVICE
from screener.assay.reading import MeasuredCt, Reading
from screener.errors import ScreenerError
from screener.readers.results.sections import Section
from screener.readers.tables.table import parse_number

_HEADING_OF_VALUES = re.compile(
    r"(?<![a-z])(od|o\.d|abs|absorbance|optical density|s/?co|coi|rlu|copies|iu/ml|viral load"
    r"|tit(er|re))(?![a-z])",
    re.IGNORECASE,
)
_HEADING_OF_CTS = re.compile(r"(?<![a-z])c[tqp](?![a-z/])", re.IGNORECASE)


def check_cells_are_cts(
    section: Section, ct_columns: Mapping[str, Sequence[Sequence[int]]], readings: Sequence[Reading]
) -> None:
    """Raise if a heading names another measure, or if the low numbers cannot be Cts.

    A cycler may report a stray Ct below 1, but it also says of some well that nothing amplified.
    """
    has_no_amplification = any(
        isinstance(reading.value, MeasuredCt) and reading.ct is None for reading in readings
    )
    for column in (column for groups in ct_columns.values() for column, *_ in groups):
        heading = section.header[column]
        if _HEADING_OF_VALUES.search(heading) and not _HEADING_OF_CTS.search(heading):
            raise ScreenerError(f"{section.table}: '{heading}' holds no Cts. {HIGH_VALUES_ADVICE}")
        if has_no_amplification:
            continue
        for number, cells in section.rows:
            if 0 < (parse_number(cells[column]) or 0) < 1:
                raise ScreenerError(
                    f"{section.table}: row {number} has {cells[column]} under '{heading}', which "
                    f"cannot be a Ct. {HIGH_VALUES_ADVICE}"
                )
