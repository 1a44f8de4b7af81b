"""A test's result, and the ways in which people write one."""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import islice

from screener.errors import ScreenerError
from screener.text import listed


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


def _looked_up(text: str) -> Result | None:
    word = " ".join(text.casefold().translate(_DASHES).replace("_", " ").split())
    return _RESULTS.get(word) or _RESULTS.get(word.replace("-", " "))


def is_result_word(text: str) -> bool:
    return _looked_up(text) is not None


def parse_result(text: str) -> Result:
    if result := _looked_up(text):
        return result
    raise ScreenerError(f"'{text}' is not a result. Write positive, negative or invalid.")


Panel = Mapping[str, Result]  # a result for each analyte; an assay without names has one, ""


def overall(panel: Panel) -> Result:
    """Positive for any analyte; negative only for all."""
    found = panel.values()
    if Result.POSITIVE in found:
        return Result.POSITIVE
    return Result.INVALID if Result.INVALID in found else Result.NEGATIVE


def all_results_are(panel: Panel, result: Result) -> bool:
    return set(panel.values()) == {result}


def short_name(analyte: str) -> str:
    """Its letters and digits, which any shell passes on: 'Flu A' can be typed as FluA."""
    return "".join(filter(str.isalnum, analyte))


def parse_panel(text: str, analytes: Sequence[str], before: Panel | None = None) -> Panel:
    """`neg`, `invalid`, or the positive analytes: `CT`, `CT+NG`, `CT+NG:invalid`.

    Naming the positives says that the others are negative. `NG:invalid` alone says nothing
    of the others, so they must be known from `before`.
    """
    example = f"Name what is positive, as in {'+'.join(map(short_name, analytes[:2]))}"
    if analytes[0] == "" or is_result_word(text):
        if (result := parse_result(text)) is Result.POSITIVE and len(analytes) > 1:
            raise ScreenerError(f"'{text}' does not say for which analyte. {example}.")
        return dict.fromkeys(analytes, result)
    readings = list(islice(_terms(text.split("+"), analytes), 2))
    if len(readings) != 1 or len(dict(readings[0])) < len(readings[0]):
        raise ScreenerError(
            f"'{text}' is not a result. {example}; or write negative or invalid. "
            f"The analytes are {listed(analytes)}."
        )
    named = dict(readings[0])
    others = dict.fromkeys(analytes, Result.NEGATIVE) if None in named.values() else before or {}
    if silent := [name for name in analytes if name not in named and name not in others]:
        raise ScreenerError(
            f"'{text}' says nothing of {listed(silent)}. Give each analyte a result, as in "
            f"{text}+{short_name(silent[0])}:neg."
        )
    return {n: (named[n] or Result.POSITIVE) if n in named else others[n] for n in analytes}


def _terms(pieces: list[str], analytes: Sequence[str]) -> Iterator[list[tuple[str, Result | None]]]:
    """Every way to read the pieces as analytes, since a name may itself hold a +."""
    if not pieces:
        yield []
    for end in range(1, len(pieces) + 1):
        term = "+".join(pieces[:end]).strip()
        name, _, word = term.rpartition(":")
        name, result = (name, parse_result(word)) if name and is_result_word(word) else (term, None)
        if analyte := next((a for a in analytes if _names(name.strip(), a)), None):
            yield from ([(analyte, result), *rest] for rest in _terms(pieces[end:], analytes))


def _names(text: str, analyte: str) -> bool:
    if text.casefold() == analyte.casefold():
        return True
    # A sign at either end is no spelling: NG- must never be read as positive for NG.
    plain = text[:1].isalnum() and text[-1:].isalnum() and "+" not in text
    return plain and short_name(text).casefold() == short_name(analyte).casefold()


def format_panel(panel: Panel) -> str:
    """What `parse_panel` reads back."""
    if len(panel) == 1 or (len(set(panel.values())) == 1 and overall(panel) is not Result.POSITIVE):
        return overall(panel).value
    if Result.INVALID in panel.values():
        return "+".join(f"{short_name(name)}:{result}" for name, result in panel.items())
    return "+".join(short_name(name) for name in panel if panel[name] is Result.POSITIVE)


def describe_panel(panel: Panel) -> str:
    if "" in panel or set(panel.values()) in ({Result.NEGATIVE}, {Result.INVALID}):
        return overall(panel).value
    groups = {word: [name for name in panel if panel[name] is word] for word in Result}
    if groups[Result.POSITIVE]:
        del groups[Result.NEGATIVE]
    return ", ".join(f"{word} for {' and '.join(names)}" for word, names in groups.items() if names)
