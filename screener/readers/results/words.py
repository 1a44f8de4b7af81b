"""Lists of words and patterns, with which a format says what a cell means."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache

from screener.analyser_words import without_accents
from screener.readers.tables.table import parse_number

_EMPTY_CELL = "(blank)"  # This is how a list of words names an empty cell.
_MAX_MATCHED_LENGTH = 400  # Patterns are tried on only this much of a cell, to bound the time.
_PATTERN_PIECE = re.compile(r"(\*|<target>|<number>|[\s_]+)")
_PLACEHOLDERS = {
    "*": ".*",
    "<target>": r"(\S.*?)",
    "<number>": r"[<>]?=?\s*(?=[0.,]*[1-9])[0-9][0-9.,]*(?:E[+-]?[0-9]+)?",  # Any but zero.
}
# Spaces and underscores; and after a letter, a full stop or a hyphen that is no part of a number.
_SPACING = re.compile(r"[\s_]+|(?<=[^\W\d])(\.(?![0-9])|-(?=[^\W\d]))")


@lru_cache(4096)
def normalize_word(text: str) -> str:
    """Return the text without its case, accents and spacing, or a number in one standard spelling.

    Other symbols stay, since #N/A is not N/A, and -1 is not 1.
    """
    number = parse_number(text)
    return _SPACING.sub("", without_accents(text).casefold()) if number is None else repr(number)


@cache
def _compile_pattern(pattern: str, star_is_wildcard: bool) -> re.Pattern[str]:
    """Return the regular expression for a pattern such as "<target> DETECTED*"."""
    pieces = [piece for piece in _PATTERN_PIECE.split(pattern) if piece]
    parts = []
    for index, piece in enumerate(pieces):
        if piece == "*" and not star_is_wildcard:
            parts.append(re.escape(piece))
        elif piece.strip().strip("_"):
            parts.append(_PLACEHOLDERS.get(piece) or _with_optional_accents(piece))
        elif "<target>" in pieces[max(index - 1, 0) : index + 2]:
            # A gap is required here, or UNDETECTED would be the target UN and DETECTED.
            parts.append(r"[\s_]+")
        else:
            parts.append(r"[\s_-]*")
    return re.compile("".join(parts), re.IGNORECASE | re.DOTALL)


def _with_optional_accents(text: str) -> str:
    """Return a regular expression for the text, in which a letter may have lost its accent."""
    return "".join(
        re.escape(letter)
        if letter.isascii()
        else f"(?:{letter}|{without_accents(letter) or letter})"
        for letter in text
    )


class Words:
    """A list of words and patterns. `cell in words` ignores case and spacing.

    An empty cell is in the list only if the list has "(blank)". No pattern matches it.
    """

    def __init__(self, words: Iterable[str] = (), *, star_is_wildcard: bool = True) -> None:
        self.words = tuple(words)
        self.star_is_wildcard = star_is_wildcard
        self.patterns = [word for word in self.words if any(p in word for p in _PLACEHOLDERS)]
        self._literals = {
            "" if word == _EMPTY_CELL else normalize_word(word)
            for word in self.words
            if word not in self.patterns
        }

    def __bool__(self) -> bool:
        return bool(self.words)

    def __contains__(self, text: str) -> bool:
        if normalize_word(text) in self._literals:
            return True
        return bool(self.patterns) and next(self.matches(text), None) is not None

    def has_literal(self, text: str) -> bool:
        """Return whether the list spells this text out, as opposed to matching it by a pattern."""
        return normalize_word(text) in self._literals

    def matches(self, text: str) -> Iterator[tuple[str, ...]]:
        """For each pattern that matches the text, yield what stands in place of each <target>."""
        if not text:
            return
        text = unicodedata.normalize("NFC", text)
        for pattern in self.patterns:
            expression = _compile_pattern(pattern, self.star_is_wildcard)
            if match := expression.fullmatch(text[:_MAX_MATCHED_LENGTH]):
                yield match.groups()


def find_meaning(text: str, lists: Mapping[str, Words]) -> str | None:
    """Return the name of the first list that spells the text out, or else that matches it."""
    for name, words in lists.items():
        if words.has_literal(text):
            return name
    return next((name for name, words in lists.items() if text in words), None)
