"""Build formats from their descriptions. See docs/reference/formats.md.

A description is packaged in formats/, written by a lab under `result_format`, or compiled from a
lab's `result_columns`. It is merged with the one that it is based on, and built into a Format.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from screener.assay_settings import MEASUREMENT_COLUMNS, check_column_roles
from screener.errors import FieldError, KeyPath
from screener.files import yamlfile
from screener.readers.results.description_syntax import (
    BASE_ONLY_NAMES,
    COLUMN_ROLES,
    EXTENDED_KEYS,
    Description,
    parse_description,
)
from screener.readers.results.format import CHECK_LISTS, WORD_LISTS, Format, Synonyms
from screener.readers.results.words import Words
from screener.readers.tables.table import normalize_heading, normalize_headings

_FOLDER = Path(__file__).parent / "formats"
_GENERIC_TABLE = "any-table"


@cache
def _file_names() -> tuple[str, ...]:
    """Return the names of all descriptions in the package, in alphabetical order."""
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


def packaged_names() -> list[str]:
    """Return the names of the formats that come with screener."""
    return [name for name in _file_names() if name not in BASE_ONLY_NAMES]


@cache
def packaged_format(name: str) -> Format:
    """Return a format that comes with screener."""
    return _build(_complete_other_tables(_packaged_description(name)), {"based_on": name})


def format_from_description(data: Any, path: KeyPath = ()) -> Format:
    """Return the format that a lab has described, or raise a FieldError that says what is wrong."""
    own = parse_description(data, path, packaged_names())
    description = _merge_with_base({"name": "the lab's own format", **own})
    _check_usable(description, path)

    columns = own.get("columns", {})
    expected = [synonyms for role, synonyms in columns.items() if role in ("role", "omit")]
    checked_headings = (*data.get("checks", ()), *own.get("flags", ()))
    expected += [tuple(heading.split("|")) for heading in checked_headings if "*" not in heading]
    return _build(_complete_other_tables(description) | {"expected_columns": expected}, data)


def format_from_result_columns(
    result_columns: Mapping[str, Any], based_on: str | None = None
) -> Format:
    """Return the format that the setting `result_columns` stands for.

    `based_on` names the packaged format that recognises the file, if one does. The lab's columns
    replace that format's, and its words and checks still apply.
    """
    base = _complete_other_tables(_packaged_description(based_on or _GENERIC_TABLE))
    generic_words = _packaged_description(_GENERIC_TABLE)["words"]
    identifying_roles = ("test", "well", "target")

    mapped = {role: (result_columns[role],) for role in COLUMN_ROLES if role in result_columns}
    measured = {
        role: _headings_by_target(result_columns.get(role, ())) for role in MEASUREMENT_COLUMNS
    }
    inherited = {
        role: synonyms
        for role, synonyms in base["columns"].items()
        if role not in identifying_roles
    }
    replaced_headings = [
        heading for role in identifying_roles for heading in base["columns"].get(role, ())
    ]
    changes = {
        "name": f"{base['name']}, mapped" if based_on else base["name"],
        "needs": [
            *mapped.values(),
            *(each for role in measured.values() for each in role.values()),
        ],
        "columns": inherited | mapped | measured,
        "words": _join_word_lists(base["words"], generic_words),
        "ignore": [*base["ignore"], *replaced_headings],
    }
    return _build(
        base | changes, {"based_on": based_on or _GENERIC_TABLE, "columns": dict(result_columns)}
    )


def _headings_by_target(headings: str | Sequence[str]) -> dict[str, Synonyms]:
    """Return the columns of a value by target. Each of several headings names its own target."""
    if isinstance(headings, str):
        return {"": (headings,)}
    return {heading: (heading,) for heading in headings}


def _check_usable(description: Description, path: KeyPath) -> None:
    """Raise if a merged description cannot read a file, or would misread one."""
    columns, words = description["columns"], description["words"]
    check_column_roles(columns, (*path, "columns"))
    if description.get("record_title") and "test" not in columns:
        raise FieldError((*path, "record_title"), "name the 'test' line under 'columns' as well.")
    if description.get("own_verdict") and "result" not in columns:
        raise FieldError((*path, "own_verdict"), "name the 'result' column that holds the verdict.")
    if any("" in Words(words[result]) for result in ("negative", "positive", "no_signal")):
        raise FieldError((*path, "words"), "an empty cell is never a result. Take (blank) out.")
    if any(word.startswith("<number>") for word in words["no_amplification"]):
        problem = "<number> fits every Ct. For '>40', write \"><number>\"."
        raise FieldError((*path, "words"), problem)


@cache
def _packaged_description(name: str) -> Description:
    """Return a packaged description, merged with its base. Callers must not change it."""
    path = _FOLDER / f"{name}.yaml"
    own = yamlfile.load(path, lambda data: parse_description(data, (), packaged_names()))
    return own if name == "common" else _merge_with_base(own)


def _merge_with_base(own: Description) -> Description:
    """Return the description merged with the packaged one that it is based on."""
    return _merge(_packaged_description(own.get("based_on", "common")), own)


def _merge(base: Description, own: Description) -> Description:
    """Return `base` extended by `own`. A column that `own` ignores is no longer checked."""
    ignored = set(normalize_headings(own.get("ignore", ())))
    merged = base | own

    columns = base["columns"] | own.get("columns", {})
    if "role" not in own.get("columns", {}):
        # The base only guesses at this heading, which the file may use for something else.
        guesses = columns.get("role", ())
        columns["role"] = tuple(name for name in guesses if normalize_heading(name) not in ignored)
    roles = (*COLUMN_ROLES, *MEASUREMENT_COLUMNS)  # An inspection lists the columns in this order.
    merged["columns"] = {role: columns[role] for role in roles if role in columns}

    overridden = ignored.union(normalize_headings(own.get("flags", ())))
    checks = {name: lists for name, lists in base["checks"].items() if name not in overridden}
    merged["checks"] = checks | own.get("checks", {})
    merged["words"] = _join_word_lists(base["words"], own.get("words", {}))
    for name in EXTENDED_KEYS:
        inherited = base.get(name, ())
        if name == "flags":
            inherited = [
                heading for heading in inherited if normalize_heading(heading) not in ignored
            ]
        merged[name] = [*inherited, *own.get(name, ())]
    return merged


def _join_word_lists(
    first: Mapping[str, Sequence[str]], second: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """Return, for each kind of word, the words of both descriptions."""
    return {name: [*first.get(name, ()), *second.get(name, ())] for name in WORD_LISTS}


def _complete_other_tables(description: Description) -> Description:
    """Return the description with its words, checks and flags passed on to its other tables."""
    shared = {name: description[name] for name in ("name", "words", "checks", *EXTENDED_KEYS)}
    base: Description = shared | {"columns": {}}
    other_tables = [_merge(base, table) for table in description.get("other_tables", ())]
    return description | {"other_tables": other_tables}


def _build(description: Description, as_written: Mapping[str, Any]) -> Format:
    """Return the Format for a merged and completed description, and for its form in a config."""
    columns = description["columns"]
    return Format(
        name=description["name"],
        needs=description.get("needs", ()),
        columns={role: synonyms for role, synonyms in columns.items() if role in COLUMN_ROLES},
        ct=columns.get("ct", {}),
        result=columns.get("result", {}),
        value=columns.get("value", {}),
        words={name: _build_words(name, description["words"][name]) for name in WORD_LISTS},
        own_verdict=description.get("own_verdict", False),
        name_holds_below=description.get("name_holds_below", False),
        checks={
            heading: {name: Words(lists[name]) for name in CHECK_LISTS if name in lists}
            for heading, lists in description["checks"].items()
        },
        flags=Words(description["flags"]),
        routine_flags=Words(description["routine_flags"]),
        ignore=Words(description["ignore"]),
        title=Words(description.get("title", ())),
        target_title=Words(description.get("target_title", ())),
        record_title=description.get("record_title", ()),
        ends=Words(description["ends"]),
        unchecked=Words(description.get("unchecked", ())),
        controls=Words(description.get("controls", ())),
        other_tables=[_build(table, {}) for table in description.get("other_tables", ())],
        expected_columns=description.get("expected_columns", ()),
        description=as_written,
    )


def _build_words(name: str, words: Sequence[str]) -> Words:
    """Return one list of words. In a list that can clear a sample, a star is only a star.

    A wildcard there could match a positive, and some instruments write *** for no amplification.
    """
    return Words(words, star_is_wildcard=name not in ("negative", "no_amplification", "no_signal"))
