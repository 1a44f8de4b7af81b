"""A test's result, and the ways in which people write one."""

from enum import StrEnum

from screener.errors import ScreenerError


class Result(StrEnum):
    POSITIVE = "positive"
    NEGATIVE = "negative"
    INVALID = "invalid"


# No 0 or 1: in a column of results they could as well be a Ct or an error code.
_SPELLINGS = {
    Result.POSITIVE: "positive, pos, p, +, +ve, detected, reactive",
    Result.NEGATIVE: (
        "negative, neg, n, -, -ve, not detected, undetected, nonreactive, non reactive"
    ),
    Result.INVALID: "invalid, inv, i, failed, fail, error, inconclusive, indeterminate, equivocal",
}
_RESULTS = {word: result for result, words in _SPELLINGS.items() for word in words.split(", ")}
_DASHES = str.maketrans("\u2013\u2212", "--")


def parse_result(text: str) -> Result:
    word = " ".join(text.casefold().translate(_DASHES).replace("_", " ").split())
    if result := _RESULTS.get(word) or _RESULTS.get(word.replace("-", " ")):
        return result
    raise ScreenerError(f"'{text}' is not a result. Write positive, negative or invalid.")
