"""Check the keys and values of a format's description, as loaded from YAML."""

from collections.abc import Sequence
from typing import Any

from screener import validate
from screener.assay_settings import MEASUREMENT_COLUMNS
from screener.errors import FieldError, KeyPath
from screener.readers.results.format import CHECK_LISTS, WORD_LISTS, Synonyms
from screener.readers.tables.table import normalize_heading, normalize_headings
from screener.text import listed

# The keys are those of the manual. Headings are Synonyms, and words are lists of strings.
Description = dict[str, Any]

COLUMN_ROLES = ("test", "well", "target", "role", "omit", "instrument", "lot")
# A description adds to these lists of the format that it is based on.
EXTENDED_KEYS = ("ends", "flags", "routine_flags", "ignore")
# These packaged descriptions are only bases for others, and describe no file by themselves.
BASE_ONLY_NAMES = ("common", "any-table")

_TEXT_KEYS = ("name", "based_on")
_FORMAT_KEYS = (
    *_TEXT_KEYS,
    "record_title",
    "needs",
    "title",
    "target_title",
    *EXTENDED_KEYS,
    "columns",
    "words",
    "checks",
    "own_verdict",
    "name_holds_below",
    "other_tables",
)
_OTHER_TABLE_KEYS = (
    "needs",
    "columns",
    "checks",
    "flags",
    "routine_flags",
    "ignore",
    "unchecked",
    "controls",
)


def parse_description(data: Any, path: KeyPath, packaged_names: Sequence[str]) -> Description:
    """Return the description with its values in a standard form, or raise a FieldError."""
    description = _parse_keys(data, path, _FORMAT_KEYS)
    if description.get("based_on", "common") not in (*packaged_names, *BASE_ONLY_NAMES):
        raise FieldError((*path, "based_on"), f"expected one of {listed(packaged_names, 30)}.")
    if not all("<target>" in title for title in description.get("target_title", ())):
        raise FieldError((*path, "target_title"), "write <target> where the line names the target.")
    return description


def _parse_keys(data: Any, path: KeyPath, allowed_keys: Sequence[str]) -> Description:
    """Return the mapping with each value checked in the way that its key requires."""
    parsers: dict[str, validate.Check[Any]] = {
        **dict.fromkeys(_TEXT_KEYS, validate.text),
        "own_verdict": validate.boolean,
        "name_holds_below": validate.boolean,
        "record_title": _parse_synonyms,
        "columns": _parse_columns,
        "words": _parse_words,
        "checks": _parse_checks,
        "other_tables": validate.list_of(_parse_other_table),
        "needs": validate.list_of(_parse_synonyms),
    }
    description = {}
    for name, value in validate.mapping(data, path, allowed_keys).items():
        parse: validate.Check[Any] = parsers.get(name, _parse_list)
        description[name] = parse(value, (*path, name))
    return description


def _parse_other_table(data: Any, path: KeyPath) -> Description:
    """Return one entry of `other_tables`."""
    return _parse_keys(validate.mapping(data, path, needed=["needs"]), path, _OTHER_TABLE_KEYS)


def _parse_columns(value: Any, path: KeyPath) -> dict[str, Any]:
    """Return the headings for each role. Those of 'ct', 'result' and 'value' are by target."""
    columns: dict[str, Any] = {}
    for role, headings in validate.mapping(
        value, path, (*COLUMN_ROLES, *MEASUREMENT_COLUMNS)
    ).items():
        if role in MEASUREMENT_COLUMNS:
            columns[role] = _parse_value_columns(headings, (*path, role))
        else:
            columns[role] = _parse_synonyms(headings, (*path, role))
    return columns


def _parse_value_columns(value: Any, path: KeyPath) -> dict[str, Synonyms]:
    """Return the headings by target, given one heading, a list of them, or a map from targets."""
    if isinstance(value, list) and len(value) == 1:
        return {"": _parse_synonyms(value[0], path)}
    if isinstance(value, list) and value:
        value = {heading: heading for heading in _parse_list(value, path)}
    if isinstance(value, dict) and value:
        return {
            validate.text(target, path): _parse_synonyms(headings, (*path, target))
            for target, headings in value.items()
        }
    return {"": _parse_synonyms(value, path)}


def _parse_synonyms(value: Any, path: KeyPath) -> Synonyms:
    """Return the headings in a text such as "Target | Reporter"."""
    if isinstance(value, list):
        raise FieldError(path, "give one heading, or several that mean the same as 'One | Other'.")
    headings = tuple(heading.strip() for heading in validate.text(value, path).split("|"))
    if not all(normalize_headings(headings)):
        raise FieldError(path, "a heading needs a letter or a digit.")
    return headings


def _parse_words(value: Any, path: KeyPath) -> dict[str, list[str]]:
    """Return the lists under `words`."""
    return _parse_named_lists(value, path, WORD_LISTS)


def _parse_checks(value: Any, path: KeyPath) -> dict[str, dict[str, list[str]]]:
    """Return the lists of each checked column, by the key of its heading."""
    return {
        normalize_heading(synonym): _parse_named_lists(lists, (*path, heading), CHECK_LISTS)
        for heading, lists in validate.mapping(value, path).items()
        for synonym in heading.split("|")
    }


def _parse_named_lists(value: Any, path: KeyPath, names: Sequence[str]) -> dict[str, list[str]]:
    """Return a mapping from some of these names to lists of words."""
    lists = validate.mapping(value, path, names)
    return {name: _parse_list(words, (*path, name)) for name, words in lists.items()}


def _parse_list(value: Any, path: KeyPath) -> list[str]:
    """Return a list of words, given one word or several."""
    if value is None or (isinstance(value, list) and None in value):
        raise FieldError(path, "a word is missing. For an empty cell, write (blank).")
    return [word.strip() for word in validate.list_of(validate.text)(value, path)]
