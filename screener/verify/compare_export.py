"""Compare an audit export with the events here, allowing for what happens to a kept file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from screener.store.database import Database
from screener.store.events import EVENT_COLUMNS, read_event_rows

# The code pages in which Windows' shells and spreadsheets read and write text.
_CODE_PAGES = (
    "ascii",
    *(f"cp{n}" for n in (437, 720, 737, 775, 850, 852, 855, 857, 862, 866, 874)),
    *(f"cp{n}" for n in (932, 936, 949, 950, *range(1250, 1259))),
)
_ZERO_WIDTH = re.compile("[\u200b\ufeff]")
_UNKNOWN = re.compile("[?\ufffd\x80-\x9f]+")  # These replace characters that a code page lacks.


class ExportComparison(NamedTuple):
    fault: str | None  # The first real difference.
    garbled: int | None  # The first event that differs only because its encoding was lost.


def compare_export(db: Database, exported: Sequence[Mapping[str, Any]]) -> ExportComparison:
    """Compare each event of an export with the event of the same ID in the database."""
    garbled = None
    for row in exported:
        number = str(row.get("id"))
        if not (event := next(read_event_rows(db, id=number), None)):
            fault = f"Event {number} of the export is missing here: the history was cut short."
            return ExportComparison(fault, garbled)
        for column in EVENT_COLUMNS:
            here, there = str(event[column] or ""), str(row.get(column) or "")
            if here == there or _normalized(here) == _normalized(there):
                continue
            if not _lost_its_encoding(here, there):
                fault = f"Event {number} differs from the export: one of the two was rewritten."
                return ExportComparison(fault, garbled)
            garbled = garbled or event["id"]
    return ExportComparison(None, garbled)


def _normalized(text: str) -> str:
    """Return text with standard spacing and accents, since other programs may change those."""
    return " ".join(_ZERO_WIDTH.sub("", unicodedata.normalize("NFC", text)).split())


def _lost_its_encoding(original: str, found: str) -> bool:
    """Return whether passing through some code page turns the one text into the other."""
    if original.isascii():
        return False
    wanted = _UNKNOWN.sub("?", _normalized(found))
    for page in _CODE_PAGES:
        misread = original.encode().decode(page, "replace")
        narrowed = original.encode(page, "replace")
        for text in misread, narrowed.decode(page), narrowed.decode("cp1252", "replace"):
            if _UNKNOWN.sub("?", _normalized(text)) == wanted:
                return True
    return False
