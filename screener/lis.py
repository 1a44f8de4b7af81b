"""The setting `lis`: how a laboratory system names tests, results and senders."""

from typing import Any

from screener import validate as values
from screener.errors import Fault, Place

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


def checked_lis(value: Any, place: Place) -> dict[str, Any]:
    checks: dict[str, values.Check[Any]] = {
        "code": _codes,
        "panel": _part,
        "words": _words,
        "specimen": _part,
        "sender": _part,
        "sender_facility": _part,
        "receiver": _part,
        "receiver_facility": _part,
    }
    given = values.mapping(value, place, checks, needed=["code"])
    return {key: checks[key](item, (*place, key)) for key, item in given.items()}


def _line(value: Any, place: Place) -> str:
    # From Python, a code that is all digits may come as a number.
    text = values.text(str(value) if type(value) is int else value, place).strip()
    if not text.isprintable() or len(text) > _LONGEST:
        raise Fault(place, f"expected one line of at most {_LONGEST} characters.")
    return text


def _part(value: Any, place: Place) -> str:
    if "^" in (text := _line(value, place)):
        raise Fault(place, "a '^' would be sent as text. Give only the code or the name.")
    return text


def _codes(value: Any, place: Place) -> str | dict[str, str]:
    if not (isinstance(value, dict) and value):
        return _part(value, place)
    codes: dict[str, str] = {}
    for name, given in value.items():
        code = _part(given, (*place, name))
        if values.text(name, place).casefold() in map(str.casefold, codes):
            raise Fault((*place, name), "it is there twice, but for case. Keep one.")
        if code in codes.values():
            raise Fault((*place, name), f"another analyte has the code {code}. Give each its own.")
        codes[name] = code
    return codes


def _words(value: Any, place: Place) -> dict[str, str]:
    given = values.mapping(value, place, ANSWERS)
    words = {key: _line(word, (*place, key)) for key, word in given.items()}
    sent = {key: words.get(key, text).casefold() for key, (_, text) in ANSWERS.items()}
    for key in words:
        for other in ANSWERS:
            differ = any((key in kind) != (other in kind) for kind in (_POSITIVE, _NEGATIVE))
            if sent[key] == sent[other] and differ:
                raise Fault((*place, key), f"'{other}' has the same word. Give each its own.")
    return words
