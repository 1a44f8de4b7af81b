"""The words and patterns with which a format describes cells."""

import re
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache

from screener.readers.tables.table import parse_number

BLANK = "(blank)"
_LONGEST = 400  # characters of a cell that a pattern is tried on
_PIECES = re.compile(r"(\*|<target>|<number>|[\s_]+)")
_MEANINGS = {
    "*": ".*",
    "<target>": r"(\S.*?)",
    "<number>": r"[<>]?=?\s*(?=[0.,]*[1-9])[0-9][0-9.,]*(?:E[+-]?[0-9]+)?",
}
_SPACING = re.compile(r"[\s_]+|(?<=[^\W\d])(\.(?![0-9])|-(?=[^\W\d]))")


@lru_cache(4096)
def plain(text: str) -> str:
    """Without its case and spacing. Signs stay, since #N/A is not N/A, nor is -1 the same as 1."""
    number = parse_number(text)
    return _SPACING.sub("", text.casefold()) if number is None else repr(number)


@cache
def _compiled(pattern: str, wild: bool) -> re.Pattern[str]:
    pieces = [piece for piece in _PIECES.split(pattern) if piece]
    parts = []
    for at, piece in enumerate(pieces):
        if piece == "*" and not wild:
            parts.append(re.escape(piece))
        elif piece.strip().strip("_"):
            parts.append(_MEANINGS.get(piece) or re.escape(piece))
        else:  # where a name ends, there must be a gap: UNDETECTED is not UN and DETECTED
            parts.append(r"[\s_]+" if "<target>" in pieces[max(at - 1, 0) : at + 2] else r"[\s_-]*")
    return re.compile("".join(parts), re.IGNORECASE | re.DOTALL)


class Words:
    """A list of words, some of which may be patterns. Only (blank) is an empty cell."""

    def __init__(self, words: Iterable[str] = (), *, wild: bool = True) -> None:
        """`wild`: a * stands for any text, and not for itself."""
        self.words, self.wild = tuple(words), wild
        self.patterns = [word for word in self.words if any(mark in word for mark in _MEANINGS)]
        self.exact = {"" if w == BLANK else plain(w) for w in self.words if w not in self.patterns}

    def __bool__(self) -> bool:
        return bool(self.words)

    def __contains__(self, text: str) -> bool:
        return plain(text) in self.exact or any(True for _ in self.matches(text))

    def matches(self, text: str) -> Iterable[tuple[str, ...]]:
        """For each pattern that fits, what stands in the place of each <target>."""
        for pattern in self.patterns if text else ():
            if match := _compiled(pattern, self.wild).fullmatch(text[:_LONGEST]):
                yield match.groups()


def meaning(text: str, lists: Mapping[str, Words]) -> str | None:
    """The first list that has the very word, or else the first with a pattern that fits."""
    exact = (name for name, words in lists.items() if plain(text) in words.exact)
    return next(exact, None) or next((name for name, words in lists.items() if text in words), None)
