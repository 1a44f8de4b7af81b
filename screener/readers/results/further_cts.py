"""Notice a Ct in a column that a person has added to a worklist, such as "Cq" or "N1 Ct".

Such a Ct is never stored, since the heading may be misunderstood. It only stops a negative.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from screener.assay.reading import Flag, Reading, Severity, cell_flag
from screener.assay.signal import shows_signal
from screener.assay_settings import Assay
from screener.readers.results.flags import reads_as_positive_or_failed, shortened
from screener.readers.tables.table import normalize_heading
from screener.settings import Settings

_NUMBER = re.compile(r"(?<![\w>.,])(?<!> )[0-9]{1,2}(?:[.,][0-9]+)?(?![0-9])")
_CT = re.compile(r"(?<![a-z])c[tqp](?![a-z])|^c[tqp](value|wert|mean)", re.IGNORECASE)
_NOT_OF_A_TARGET = re.compile(
    r"(?<![a-z])(ic|ipc|iac|spc|rp|ms2|sd|conf)(?![a-z])|rnase|control|ctrl|cut|limit|confidence"
    r"|threshold(?<!cycle threshold)(?! cycle)|previous|earlier|parent|expected",
    re.IGNORECASE,
)
_OF_POOL = "pool"  # In the line of a single sample, that is the Ct of an earlier test.


class FurtherCts:
    """The columns of a typed table that are headed as a target's Ct, other than the `used` ones."""

    def __init__(self, header: Sequence[str], used: Collection[int], settings: Settings) -> None:
        self._header, self._settings = header, settings
        assay, targets = settings.assay or Assay(), settings.targets.items()
        names = {name.casefold() for key, each in targets for name in (key, *each) if name}
        control = normalize_heading(assay.internal_control or "")
        self._columns = [
            column
            for column, text in enumerate(header)
            if not (assay.gives_values or column in used or _NOT_OF_A_TARGET.search(text))
            and (_CT.search(text) or text.casefold() in names)
            and normalize_heading(_CT.sub("", text)) != (control or None)
        ]

    def flags(self, cells: Sequence[str], pool_size: str) -> Iterator[Flag]:
        """Yield a flag for each of a row's cells that has an early Ct, or a positive in words."""
        for column in self._columns:
            heading, cell = self._header[column], cells[column]
            if pool_size == "1" and _OF_POOL in heading.casefold():
                continue
            cts = (float(text.replace(",", ".")) for text in _NUMBER.findall(cell))
            is_early = any(shows_signal(Reading(0, supporting_ct=ct), self._settings) for ct in cts)
            if is_early or reads_as_positive_or_failed(cell):
                yield cell_flag(heading, shortened(cell), Severity.SOMETHING_PRESENT)
