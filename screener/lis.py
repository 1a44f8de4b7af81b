"""The setting `lis`: how a laboratory system names tests, results and senders."""

from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath

# What a message can say of an analyte: its SNOMED CT code, if it has one, and its text.
ANSWERS = {
    "negative": ("260415000", "Not detected"),
    "pooled_negative": ("895231008", "Not detected in pooled specimen"),
    "positive": ("260373001", "Detected"),
    "presumptive_positive": ("720735008", "Presumptive positive"),
    "inconclusive": ("419984006", "Inconclusive"),
    "withdrawn": (None, "Specimen withdrawn, no result"),
    "pending": (None, "Result taken back, a new one is pending"),
}
_POSITIVE = {"positive", "presumptive_positive"}
_NEGATIVE = {"negative", "pooled_negative"}
_LONGEST = 199  # of HL7's data type ST


def checked_lis(value: Any, path: KeyPath) -> dict[str, Any]:
    checks: dict[str, validate.Check[Any]] = {
        "code": _codes,
        "panel": _part,
        "words": _words,
        "specimen": _part,
        "sender": _part,
        "sender_facility": _part,
        "receiver": _part,
        "receiver_facility": _part,
    }
    given = validate.mapping(value, path, checks, needed=["code"])
    return {key: checks[key](item, (*path, key)) for key, item in given.items()}


def _line(value: Any, path: KeyPath) -> str:
    # From Python, a code that is all digits may come as a number.
    text = validate.text(str(value) if type(value) is int else value, path).strip()
    if not text.isprintable() or len(text) > _LONGEST:
        raise FieldError(path, f"expected one line of at most {_LONGEST} characters.")
    return text


def _part(value: Any, path: KeyPath) -> str:
    if "^" in (text := _line(value, path)):
        raise FieldError(path, "a '^' would be sent as text. Give only the code or the name.")
    return text


def _codes(value: Any, path: KeyPath) -> str | dict[str, str]:
    if not (isinstance(value, dict) and value):
        return _part(value, path)
    codes: dict[str, str] = {}
    for name, given in value.items():
        code = _part(given, (*path, name))
        if validate.text(name, path).casefold() in map(str.casefold, codes):
            raise FieldError((*path, name), "it is there twice, but for case. Keep one.")
        if code in codes.values():
            raise FieldError(
                (*path, name), f"another analyte has the code {code}. Give each its own."
            )
        codes[name] = code
    return codes


def _words(value: Any, path: KeyPath) -> dict[str, str]:
    given = validate.mapping(value, path, ANSWERS)
    words = {key: _line(word, (*path, key)) for key, word in given.items()}
    sent = {key: words.get(key, text).casefold() for key, (_, text) in ANSWERS.items()}
    for key in words:
        for other in ANSWERS:
            differ = any((key in kind) != (other in kind) for kind in (_POSITIVE, _NEGATIVE))
            if sent[key] == sent[other] and differ:
                raise FieldError((*path, key), f"'{other}' has the same word. Give each its own.")
    return words
