"""Compare an audit export with the events here, allowing for what happens to a kept file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from screener.store import events as chain
from screener.store.database import Database

# Those in which Windows' shells and spreadsheets read and write text.
_CODE_PAGES = (
    "ascii",
    *(f"cp{n}" for n in (437, 720, 737, 775, 850, 852, 855, 857, 862, 866, 874)),
    *(f"cp{n}" for n in (932, 936, 949, 950, *range(1250, 1259))),
)
_ZERO_WIDTH = re.compile("[\u200b\ufeff]")
_UNKNOWN = re.compile("[?\ufffd\x80-\x9f]+")  # what stands for characters that a code page lacks


class Comparison(NamedTuple):
    fault: str | None  # the first real difference
    garbled: int | None  # the first event that differs only by a lost encoding


def compare(db: Database, exported: Sequence[Mapping[str, Any]]) -> Comparison:
    garbled = None
    for row in exported:
        number = str(row.get("id"))
        if not (event := next(chain.read(db, id=number), None)):
            fault = f"Event {number} of the export is missing here: the history was cut short."
            return Comparison(fault, garbled)
        for column in chain.COLUMNS:
            here, there = str(event[column] or ""), str(row.get(column) or "")
            if here == there or _visible(here) == _visible(there):
                continue
            if not _lost_its_encoding(here, there):
                fault = f"Event {number} differs from the export: one of the two was rewritten."
                return Comparison(fault, garbled)
            garbled = garbled or event["id"]
    return Comparison(None, garbled)


def _visible(text: str) -> str:
    """Other programs and our table reader may change spacing, and how an accent is composed."""
    return " ".join(_ZERO_WIDTH.sub("", unicodedata.normalize("NFC", text)).split())


def _lost_its_encoding(original: str, found: str) -> bool:
    """Whether passing through some code page turns the one text into the other."""
    if original.isascii():
        return False
    wanted = _UNKNOWN.sub("?", _visible(found))
    for page in _CODE_PAGES:
        misread = original.encode().decode(page, "replace")
        narrowed = original.encode(page, "replace")
        for text in misread, narrowed.decode(page), narrowed.decode("cp1252", "replace"):
            if _UNKNOWN.sub("?", _visible(text)) == wanted:
                return True
    return False
