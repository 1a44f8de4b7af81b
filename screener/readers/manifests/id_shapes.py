"""Tell IDs from headings, captions and other text by the way that they are written."""

import re
from collections.abc import Iterable, Sequence

_DIGIT = re.compile(r"\d")
_DIGITS = re.compile(r"\d+")
_DECIMAL = re.compile(r"-?\d{0,3}[.,]\d+")
_LETTER = re.compile(r"[^\W\d_]")
_ALL_NINES = re.compile(r"(?<!\d)9+(?!\d)")


def has_digit(text: str) -> bool:
    """Return whether the text has a digit, as nearly every ID does and few headings do."""
    return bool(_DIGITS.search(text))


def are_measurements(values: Sequence[str]) -> bool:
    """Return whether most values are decimal numbers, such as Cts or optical densities."""
    return sum(bool(_DECIMAL.fullmatch(value)) for value in values) * 2 > len(values)


def look_alikes(names: Iterable[str]) -> list[list[str]]:
    """Return each group of different names that differ only in letter case or spaces."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault("".join(name.casefold().split()), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def id_shape(text: str) -> str:
    """Return the text in lower case with each digit replaced by 9, such as tb-999 for TB-041."""
    return _DIGIT.sub("9", text.casefold())


def has_shape_of(text: str, others: Sequence[str]) -> bool:
    """Return whether the text has a digit, and is written like most of the other IDs.

    Its letters may only differ from theirs if theirs differ from each other. Its numbers must be
    as long as those of some other ID, so that a year above a list of barcodes is not one of them.
    """
    outline = _outline(text)
    alike = [other for other in others if _outline(other) == outline]
    if not has_digit(text) or len(alike) * 2 <= len(others):
        return False
    letters = {_letters(other) for other in alike}
    if len(letters) == 1 and _letters(text) not in letters:
        return False
    return any(len(other) == len(text) for other in alike) or _next_id(text) == others[0]


def _outline(text: str) -> str:
    """Return the text with each letter replaced by a and each number by 9."""
    return _DIGITS.sub("9", _LETTER.sub("a", text))


def _letters(text: str) -> str:
    return "".join(_LETTER.findall(text.casefold()))


def _next_id(text: str) -> str:
    """Return the ID that follows when a number gains a digit, such as S10 after S9."""
    return _ALL_NINES.sub(lambda nines: "1" + "0" * len(nines[0]), text, count=1)
