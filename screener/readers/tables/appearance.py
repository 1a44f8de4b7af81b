"""Describe how a sheet looks in a spreadsheet program, where that differs from what it stores."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

_FORMAT_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', re.IGNORECASE)
_DIGIT_PLACES = ("0", "#", "?")
_NOT_FOR_IDS = frozenset(".,%dmyhseDMYHSE")  # These make a format one for amounts or dates.


class MergedRange(NamedTuple):
    """A rectangle of cells that is shown as one. Rows count from 1, and columns from 0."""

    rows: range
    columns: range

    def __str__(self) -> str:
        first = cell_address(self.rows[0], self.columns[0])
        return f"{first}:{cell_address(self.rows[-1], self.columns[-1])}"


@dataclass
class Appearance:
    """What a sheet hides, merges and reformats. Rows count from 1, and columns from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[MergedRange] = field(default_factory=list)
    # The format of each cell whose format adds zeros or text, by row and then by column.
    number_formats: dict[int, dict[int, str]] = field(default_factory=dict)

    def set_format(self, row: int, column: int, code: str | None) -> None:
        """Keep a cell's number format, if it has one."""
        if code:
            self.number_formats.setdefault(row, {})[column] = code


def cell_address(row: int, column: int) -> str:
    """Return a cell's address, such as B3 for row 3 and column 1."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return f"{letters}{row}"


def column_index(letters: str) -> int:
    """Return the index of a column from its letters: A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def formats_that_change_ids(codes: Mapping[int, str]) -> dict[int, str]:
    """Return the number formats that add zeros or text to a whole number."""
    return {key: code for key, code in codes.items() if displayed_text("1", code) != "1"}


def displayed_text(stored: str, code: str) -> str:
    """Return what a format such as 00000 or "LAB-"0 shows for a whole number or a text.

    Formats for amounts and dates are not applied, since they do not change what a cell means.
    """
    tokens = list(_first_section(code))
    if not _NOT_FOR_IDS.isdisjoint(tokens):
        return stored
    places = [index for index, token in enumerate(tokens) if token in _DIGIT_PLACES]
    has_text_place = any(token.lower() in ("@", "general") for token in tokens)
    if not (has_text_place or (places and stored.isdecimal())):
        return stored
    shown = [
        stored if token.lower() in ("@", "general") else token.strip('"').removeprefix("\\")
        for token in tokens
    ]
    digits = stored
    for index in reversed(places):
        taken = digits if index == places[0] else digits[-1:]  # The first place takes the rest.
        shown[index] = taken or ("0" if tokens[index] == "0" else "")
        digits = digits[:-1]
    return "".join(shown).strip()


def _first_section(code: str) -> Iterator[str]:
    """Yield the parts of a format for positive numbers, without its colours and spacing."""
    for token in _FORMAT_TOKEN.findall(code):
        if token == ";":
            return
        if not token.startswith(("[", "_", "*")):
            yield token
