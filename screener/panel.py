"""The result of a test for each analyte, and how to read and write such results as text."""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import islice

from screener.errors import ScreenerError
from screener.text import listed


class Result(StrEnum):
    """The result of one test for one analyte."""

    POSITIVE = "positive"
    NEGATIVE = "negative"
    INVALID = "invalid"


# The results of one test, by analyte. An assay that names no analyte has a single one, named "".
Panel = Mapping[str, Result]

# 0 and 1 are not accepted, because in a column of results they could be a Ct or an error code.
_SPELLINGS = {
    Result.POSITIVE: ["positive", "pos", "p", "+", "+ve", "detected", "reactive"],
    Result.NEGATIVE: [
        "negative",
        "neg",
        "n",
        "-",
        "-ve",
        "not detected",
        "undetected",
        "nonreactive",
        "non reactive",
    ],
    Result.INVALID: [
        "invalid",
        "inv",
        "i",
        "failed",
        "fail",
        "error",
        "inconclusive",
        "indeterminate",
        "equivocal",
    ],
}
_RESULT_BY_WORD = {word: result for result, words in _SPELLINGS.items() for word in words}
_DASHES_TO_HYPHENS = str.maketrans("\u2013\u2212", "--")


def _find_result(text: str) -> Result | None:
    word = " ".join(text.casefold().translate(_DASHES_TO_HYPHENS).replace("_", " ").split())
    return _RESULT_BY_WORD.get(word) or _RESULT_BY_WORD.get(word.replace("-", " "))


def is_result_word(text: str) -> bool:
    """Return whether the text is one of the known spellings of a result."""
    return _find_result(text) is not None


def parse_result(text: str) -> Result:
    """Return the result that a word such as "pos" or "Not detected" stands for."""
    if result := _find_result(text):
        return result
    raise ScreenerError(f"'{text}' is not a result. Write positive, negative or invalid.")


def overall(panel: Panel) -> Result:
    """Return positive if any analyte is positive, negative if all are negative, or else invalid."""
    results = panel.values()
    if Result.POSITIVE in results:
        return Result.POSITIVE
    return Result.INVALID if Result.INVALID in results else Result.NEGATIVE


def all_results_are(panel: Panel, result: Result) -> bool:
    """Return whether every analyte has this result. That is false for an empty panel."""
    return set(panel.values()) == {result}


def short_name(analyte: str) -> str:
    """Return only the letters and digits of a name, so that 'Flu A' can be typed as FluA."""
    return "".join(filter(str.isalnum, analyte))


def parse_panel(text: str, analytes: Sequence[str], before: Panel | None = None) -> Panel:
    """Return the result for each analyte, from text that a person typed.

    The text is one result for all analytes, such as `neg` or `invalid`, or a list of analytes,
    such as `CT`, `CT+NG` or `CT+NG:invalid`. An analyte without a result after it is positive, and
    means that those not listed are negative. `NG:invalid` alone says nothing about the others, so
    their results are taken from `before`.
    """
    advice = f"Name what is positive, as in {'+'.join(map(short_name, analytes[:2]))}"
    if analytes[0] == "" or is_result_word(text):
        result = parse_result(text)
        if result is Result.POSITIVE and len(analytes) > 1:
            raise ScreenerError(f"'{text}' does not say for which analyte. {advice}.")
        return dict.fromkeys(analytes, result)

    # The text must have exactly one interpretation, in which no analyte occurs twice.
    interpretations = list(islice(_interpretations(text.split("+"), analytes), 2))
    if len(interpretations) != 1 or len(dict(interpretations[0])) < len(interpretations[0]):
        raise ScreenerError(
            f"'{text}' is not a result. {advice}; or write negative or invalid. "
            f"The analytes are {listed(analytes)}."
        )
    named = dict(interpretations[0])
    lists_positives = None in named.values()
    results = dict.fromkeys(analytes, Result.NEGATIVE) if lists_positives else dict(before or {})
    results |= {name: written or Result.POSITIVE for name, written in named.items()}
    if missing := [name for name in analytes if name not in results]:
        raise ScreenerError(
            f"'{text}' says nothing of {listed(missing)}. Give each analyte a result, as in "
            f"{text}+{short_name(missing[0])}:neg."
        )
    return {name: results[name] for name in analytes}


def _interpretations(
    pieces: list[str], analytes: Sequence[str]
) -> Iterator[list[tuple[str, Result | None]]]:
    """Yield every way to read the pieces as analytes, each with the result written after it.

    The pieces are the text split at each +. A name or a result may itself contain a +, so several
    pieces can belong to one analyte.
    """
    if not pieces:
        yield []
    for end in range(1, len(pieces) + 1):
        term = "+".join(pieces[:end]).strip()
        name, _, word = term.rpartition(":")
        result = _find_result(word) if name else None
        if result is None:
            name = term
        analyte = next((each for each in analytes if _is_name_of(name.strip(), each)), None)
        if analyte:
            for rest in _interpretations(pieces[end:], analytes):
                yield [(analyte, result), *rest]


def _is_name_of(text: str, analyte: str) -> bool:
    """Return whether the text is the analyte's name, apart from case and inner punctuation."""
    if text.casefold() == analyte.casefold():
        return True
    # A sign at either end is not ignored, because NG- must never be read as positive for NG.
    has_no_sign = text[:1].isalnum() and text[-1:].isalnum() and "+" not in text
    return has_no_sign and short_name(text).casefold() == short_name(analyte).casefold()


def format_panel(panel: Panel) -> str:
    """Return the results as the text that a person would type for `parse_panel`."""
    all_alike = len(set(panel.values())) == 1
    if len(panel) == 1 or (all_alike and overall(panel) is not Result.POSITIVE):
        return overall(panel).value
    if Result.INVALID in panel.values():
        return "+".join(f"{short_name(name)}:{result}" for name, result in panel.items())
    return "+".join(short_name(name) for name in panel if panel[name] is Result.POSITIVE)


def describe_panel(panel: Panel) -> str:
    """Return the results in words, such as "positive for CT, invalid for NG"."""
    if "" in panel or set(panel.values()) in ({Result.NEGATIVE}, {Result.INVALID}):
        return overall(panel).value
    groups = {result: [name for name in panel if panel[name] is result] for result in Result}
    if groups[Result.POSITIVE]:  # Naming the positives implies that the others are negative.
        del groups[Result.NEGATIVE]
    return ", ".join(
        f"{result} for {' and '.join(names)}" for result, names in groups.items() if names
    )
