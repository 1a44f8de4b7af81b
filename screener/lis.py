"""Check the setting `lis`, which holds the codes and words of a laboratory information system."""

from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath

# Each answer that an HL7 message can give for an analyte: its SNOMED CT code, if it has one, and
# its default text.
ANSWERS = {
    "negative": ("260415000", "Not detected"),
    "pooled_negative": ("895231008", "Not detected in pooled specimen"),
    "positive": ("260373001", "Detected"),
    "presumptive_positive": ("720735008", "Presumptive positive"),
    "inconclusive": ("419984006", "Inconclusive"),
    "withdrawn": (None, "Specimen withdrawn, no result"),
    "pending": (None, "Result taken back, a new one is pending"),
}
_POSITIVE_ANSWERS = {"positive", "presumptive_positive"}
_NEGATIVE_ANSWERS = {"negative", "pooled_negative"}
_MAX_TEXT_LENGTH = 199  # This is the limit of HL7's data type ST.


def checked_lis(value: Any, path: KeyPath) -> dict[str, Any]:
    """Check the value of the setting `lis`, and return it with its texts trimmed."""
    checks: dict[str, validate.Check[Any]] = {
        "code": _test_codes,
        "name": _component,
        "panel": _component,
        "words": _answer_words,
        "specimen": _component,
        "sender": _component,
        "sender_facility": _component,
        "receiver": _component,
        "receiver_facility": _component,
        "order_column": validate.text,
        "patient_column": validate.text,
        "collected_column": validate.text,
    }
    given = validate.mapping(value, path, checks)
    if not any(key.endswith("_column") for key in given):  # The codes may be given at export.
        validate.mapping(value, path, needed=["code"])
    return {key: checks[key](item, (*path, key)) for key, item in given.items()}


def _single_line(value: Any, path: KeyPath) -> str:
    """Return one line of text that fits into an HL7 field."""
    # A Python program may give a code that is all digits as a number.
    text = validate.text(str(value) if type(value) is int else value, path).strip()
    if not text.isprintable() or len(text) > _MAX_TEXT_LENGTH:
        raise FieldError(path, f"expected one line of at most {_MAX_TEXT_LENGTH} characters.")
    return text


def _component(value: Any, path: KeyPath) -> str:
    """Return one component of an HL7 field. It must not contain ^, which separates components."""
    text = _single_line(value, path)
    if "^" in text:
        raise FieldError(path, "a '^' would be sent as text. Give only the code or the name.")
    return text


def _test_codes(value: Any, path: KeyPath) -> str | dict[str, str]:
    """Return either a single test code, or a different code for each analyte."""
    if not (isinstance(value, dict) and value):
        return _component(value, path)
    codes: dict[str, str] = {}
    for analyte, given in value.items():
        code = _component(given, (*path, analyte))
        if validate.text(analyte, path).casefold() in map(str.casefold, codes):
            raise FieldError(
                (*path, analyte), "this analyte is listed twice, in different case. Keep one."
            )
        if code in codes.values():
            raise FieldError(
                (*path, analyte), f"another analyte has the code {code}. Give each its own."
            )
        codes[analyte] = code
    return codes


def _answer_words(value: Any, path: KeyPath) -> dict[str, str]:
    """Return the lab's own words for some answers, unless two meanings would get the same word."""
    given = validate.mapping(value, path, ANSWERS)
    words = {answer: _single_line(word, (*path, answer)) for answer, word in given.items()}
    sent = {answer: words.get(answer, text).casefold() for answer, (_, text) in ANSWERS.items()}
    for answer in words:
        for other in ANSWERS:
            if sent[answer] == sent[other] and _meaning(answer) != _meaning(other):
                raise FieldError(
                    (*path, answer), f"'{other}' has the same word. Give each its own."
                )
    return words


def _meaning(answer: str) -> str:
    if answer in _POSITIVE_ANSWERS:
        return "positive"
    return "negative" if answer in _NEGATIVE_ANSWERS else "neither"
