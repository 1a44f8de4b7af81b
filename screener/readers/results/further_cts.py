"""Notice a Ct in a column that a person has added to a worklist, such as "Cq" or "IC Ct".

Such a Ct is never stored, since the heading may be misunderstood. It only stops a negative.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from screener.assay.reading import Flag, Reading, Severity, cell_flag
from screener.assay.signal import shows_signal
from screener.assay_settings import Assay
from screener.readers.results.flags import reads_as_positive_or_failed, shortened
from screener.readers.tables.table import normalize_heading, parse_number
from screener.settings import Settings

_NUMBER = re.compile(r"(?<![\w>.,])(?<!> )[0-9]{1,2}(?:[.,][0-9]+)?(?![0-9])")
# Within a word, as in "MeanCt", it needs a capital. One instrument writes a Cyrillic t.
_CT = re.compile(r"(?i:(?<![a-z])c[tqp](?![a-z])|c\([tq]\)|c\u0442)|C[tqp](?![a-z])")
_FILLER = re.compile(r"\(.*\)|\b(value|result|mean)\b", re.IGNORECASE)
_NOT_OF_A_TARGET = re.compile(
    r"(?<![a-z])(ic|ipc|iac|spc|rn?p|ms2|[np]t?c|sd|conf)(?![a-z])|rnase|control|ctrl|cut|limit"
    r"|confidence|threshold(?<!cycle threshold)(?! cycle)|previous|earlier|parent|expected",
    re.IGNORECASE,
)
_OF_POOL = "pool"  # In the line of a single sample, that is the Ct of an earlier test.
_NO_SIGNAL = re.compile(r"undet|no ?c[tqp]|not det|neg|fail|invalid", re.IGNORECASE)


class FurtherCts:
    """The columns of a typed table, other than the `used` ones, that are headed as a Ct's."""

    def __init__(self, header: Sequence[str], used: Collection[int], settings: Settings) -> None:
        self._header, self._settings = header, settings
        assay, targets = settings.assay or Assay(), settings.targets.items()
        names = {name.casefold() for key, each in targets for name in (key, *each) if name}
        control = assay.internal_control or "IC"
        controls = {"ic", "internalcontrol", normalize_heading(control)}
        self._control_cutoff = assay.cutoff(control)
        self._of_control: list[int] = []
        self._of_targets: list[int] = []
        for column, text in enumerate(header):
            if assay.gives_values or column in used:
                continue
            name = _FILLER.sub("", text).strip()
            if normalize_heading(_CT.sub("", name)) in controls:
                self._of_control.append(column)
            elif (_CT.search(text) or name.casefold() in names) and not _NOT_OF_A_TARGET.search(
                text
            ):
                self._of_targets.append(column)

    def early_cts(self, cells: Sequence[str], pool_size: str) -> Iterator[Flag]:
        """Yield a flag for each of a row's cells that has an early Ct, or a positive in words."""
        for column in self._of_targets:
            heading, cell = self._header[column], cells[column]
            if pool_size == "1" and _OF_POOL in heading.casefold():
                continue
            cts = (float(text.replace(",", ".")) for text in _NUMBER.findall(cell))
            is_early = any(shows_signal(Reading(0, supporting_ct=ct), self._settings) for ct in cts)
            if is_early or reads_as_positive_or_failed(cell):
                yield cell_flag(heading, shortened(cell), Severity.SOMETHING_PRESENT)

    def failed_controls(self, cells: Sequence[str]) -> Iterator[Flag]:
        """Yield a flag for each of a row's cells that shows a late or absent internal control."""
        for column in self._of_control:
            ct = parse_number(cell := cells[column])
            if _NO_SIGNAL.match(cell) or (ct and ct > (self._control_cutoff or ct)):
                yield cell_flag(self._header[column], shortened(cell))
