"""A format of results files, from its description in YAML. See docs/formats.md."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath
from screener.files import yamlfile
from screener.readers.results.words import Words
from screener.readers.tables.table import key, keys
from screener.text import listed

FOLDER = Path(__file__).parent / "formats"
ROLES = ("test", "well", "target", "role", "omit", "instrument", "lot")
VALUES = ("ct", "result")
# In both, the safer meaning comes first, for a word that two lists have.
WORDS = (
    "invalid",
    "positive",
    "negative",
    "no_amplification",
    "sample",
    "control",
    "kept",
    "empty",
)
CHECKS = ("refuse", "invalid", "flag", "positive", "negative", "amplified", "ok")

_TEXTS = ("name", "based_on", "record_title")
_REPLACED = ("needs", "title", "target_title")
_EXTENDED = ("ends", "flags", "routine_flags", "ignore")
_KEYS = (
    *(*_TEXTS, *_REPLACED, *_EXTENDED),
    *("columns", "words", "checks", "own_verdict", "other_tables"),
)
_OF_OTHER_TABLES = ("needs", "columns", "checks", "flags", "routine_flags", "ignore", "unchecked")
_BASES = ("common", "any-table")  # they describe no file by themselves

Names = tuple[str, ...]  # headings that mean the same; in each row, the first with a value counts
Description = dict[str, Any]


@dataclass(frozen=True)
class Format:
    name: str
    by_hand: bool = False
    needs: Sequence[Names] = ()
    columns: Mapping[str, Names] = field(default_factory=dict)  # by role
    ct: Mapping[str, Names] = field(default_factory=dict)  # by target; "" if rows name their own
    result: Mapping[str, Names] = field(default_factory=dict)
    words: Mapping[str, Words] = field(default_factory=lambda: dict.fromkeys(WORDS, Words()))
    own_verdict: bool = False
    checks: Mapping[str, Mapping[str, Words]] = field(default_factory=dict)  # by heading, as a key
    flags: Words = field(default_factory=Words)
    routine_flags: Words = field(default_factory=Words)
    ignore: Words = field(default_factory=Words)
    title: Words = field(default_factory=Words)
    target_title: Words = field(default_factory=Words)
    record_title: str = ""
    ends: Words = field(default_factory=Words)
    other_tables: Sequence["Format"] = ()
    unchecked: Words = field(default_factory=Words)  # targets of another table that raise no doubt
    expected: Sequence[Names] = ()  # the columns of doubts that the lab itself has named

    def __post_init__(self) -> None:
        places = (*self.columns.get("test", ()), *self.columns.get("well", ()))
        each = [names for of in (self.ct, self.result) for target, names in of.items() if target]
        wanted = [names for names in (self.value_headings, places, *self.needs, *each) if names]
        object.__setattr__(self, "_wanted", [(names, set(keys(names))) for names in wanted])

    @property
    def value_headings(self) -> Names:
        return tuple(n for of in (self.result, self.ct) for names in of.values() for n in names)

    def lacking(self, header: Collection[str]) -> list[Names]:
        """The columns that a header, given as keys, would need as well."""
        return [names for names, wanted in vars(self)["_wanted"] if wanted.isdisjoint(header)]

    def fits(self, header: Collection[str]) -> bool:
        return not any(wanted.isdisjoint(header) for _, wanted in vars(self)["_wanted"])

    def likeness(self, header: Collection[str]) -> tuple[bool, int]:
        """Of the formats that fit, the one that finds test IDs and the most columns is meant."""
        known = {key(n) for names in (*self.columns.values(), *self.needs) for n in names}
        named = any(key(name) in header for name in self.columns.get("test", ()))
        return named, len(known.union(keys(self.value_headings)).intersection(header))


def packaged_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml") if path.stem not in _BASES)


@cache
def packaged(name: str) -> Format:
    return _built(_packaged(name))


@cache
def _packaged(name: str) -> Description:
    return _with_base(yamlfile.load(FOLDER / f"{name}.yaml", lambda d: _checked(d, ())), name)


def described(data: Any, place: KeyPath = ()) -> Format:
    """A lab's own format. Whatever is wrong with it is a Fault."""
    own = _checked(data, place)
    whole = _with_base({"name": "the lab's own format", **own})
    columns, words = whole["columns"], whole["words"]
    if not {"test", "well"} & columns.keys() or not set(VALUES) & columns.keys():
        problem = "name the 'test' or 'well' column, and the 'ct' or 'result' column."
        raise FieldError((*place, "columns"), problem)
    if whole.get("record_title") and "test" not in columns:
        raise FieldError((*place, "record_title"), "name the 'test' line under 'columns' as well.")
    if whole.get("own_verdict") and "result" not in columns:
        raise FieldError(
            (*place, "own_verdict"), "name the 'result' column that holds the verdict."
        )
    if any("" in Words(words.get(name, ())) for name in ("negative", "positive")):
        raise FieldError((*place, "words"), "an empty cell is never a result. Take (blank) out.")
    if any(word.startswith("<number>") for word in words["no_amplification"]):
        raise FieldError(
            (*place, "words"), "<number> fits every Ct. For '>40', write \"><number>\"."
        )
    expected = [names for role, names in own.get("columns", {}).items() if role in ("role", "omit")]
    expected += [(h,) for h in (*data.get("checks", ()), *own.get("flags", ())) if "*" not in h]
    return replace(_built(whole), expected=expected)


def mapped(columns: Mapping[str, Any], base: Format | None = None) -> Format:
    """The config's `result_columns`, laid over the format that knows the file, if one does."""
    general = packaged("any-table")
    base = base or general
    own = {role: (columns[role],) for role in ROLES if role in columns}
    places = ("test", "well", "target")
    ct, result = (_by_target(columns.get(role, ())) for role in VALUES)
    return replace(
        base,
        name="mapped table" if base is general else f"{base.name}, mapped",
        needs=list(own.values()) + [names for of in (ct, result) for names in of.values()],
        columns={role: names for role, names in base.columns.items() if role not in places} | own,
        ct=ct,
        result=result,
        words={n: _words(n, [*base.words[n].words, *general.words[n].words]) for n in WORDS},
        ignore=Words([*base.ignore.words, *(n for p in places for n in base.columns.get(p, ()))]),
    )


def _words(name: str, words: Sequence[str]) -> Words:
    """What clears a sample is spelt out. Some instruments write *** for no amplification."""
    return Words(words, wild=name not in ("negative", "no_amplification"))


def _by_target(headings: str | Sequence[str]) -> dict[str, Names]:
    if isinstance(headings, str):
        return {"": (headings,)}
    return {heading: (heading,) for heading in headings}


def _list(value: Any, place: KeyPath) -> list[str]:
    if value is None or (isinstance(value, list) and None in value):
        raise FieldError(place, "a word is missing. For an empty cell, write (blank).")
    return [word.strip() for word in validate.several(validate.text)(value, place)]


def _lists(value: Any, place: KeyPath, known: Sequence[str]) -> dict[str, list[str]]:
    return {k: _list(v, (*place, k)) for k, v in validate.mapping(value, place, known).items()}


def _names(value: Any, place: KeyPath) -> Names:
    if isinstance(value, list):
        raise FieldError(place, "give one heading, or several that mean the same as 'One | Other'.")
    names = tuple(name.strip() for name in validate.text(value, place).split("|"))
    if not all(keys(names)):
        raise FieldError(place, "a heading needs a letter or a digit.")
    return names


def _value_columns(value: Any, place: KeyPath) -> dict[str, Names]:
    if isinstance(value, list) and len(value) > 1:
        value = {heading: heading for heading in _list(value, place)}
    if isinstance(value, dict) and value:
        return {validate.text(t, place): _names(h, (*place, t)) for t, h in value.items()}
    return {"": _names(value[0] if isinstance(value, list) and value else value, place)}


def _checked(data: Any, place: KeyPath, known: Sequence[str] = _KEYS) -> Description:
    found: Description = {}
    for name, value in validate.mapping(data, place, known).items():
        at = (*place, name)
        if name in _TEXTS:
            found[name] = validate.text(value, at)
        elif name == "own_verdict":
            found[name] = validate.switch(value, at)
        elif name == "columns":
            found[name] = {
                role: (_value_columns if role in VALUES else _names)(headings, (*at, role))
                for role, headings in validate.mapping(value, at, (*ROLES, *VALUES)).items()
            }
        elif name == "words":
            found[name] = _lists(value, at, WORDS)
        elif name == "checks":
            checks = validate.mapping(value, at).items()
            found[name] = {key(h): _lists(lists, (*at, h), CHECKS) for h, lists in checks}
        elif name == "other_tables":
            found[name] = validate.several(_other_table)(value, at)
        elif name == "needs":
            found[name] = validate.several(_names)(value, at)
        else:
            found[name] = _list(value, at)
    if "based_on" in found and found["based_on"] not in (*packaged_names(), *_BASES):
        raise FieldError((*place, "based_on"), f"expected one of {listed(packaged_names(), 30)}.")
    if not all("<target>" in title for title in found.get("target_title", ())):
        raise FieldError(
            (*place, "target_title"), "write <target> where the line names the target."
        )
    return found


def _other_table(data: Any, place: KeyPath) -> Description:
    return _checked(validate.mapping(data, place, needed=["needs"]), place, _OF_OTHER_TABLES)


def _with_base(own: Description, name: str = "") -> Description:
    return own if name == "common" else _merged(_packaged(own.get("based_on", "common")), own)


def _merged(base: Description, own: Description) -> Description:
    ignored = set(keys(own.get("ignore", ())))
    whole = base | own
    whole["columns"] = base["columns"] | own.get("columns", {})
    checks = {heading: check for heading, check in base["checks"].items() if heading not in ignored}
    for heading in keys(own.get("flags", ())):
        checks.pop(heading, None)
    whole["checks"] = checks | own.get("checks", {})
    words = base["words"], own.get("words", {})
    whole["words"] = {name: [word for of in words for word in of.get(name, ())] for name in WORDS}
    for name in _EXTENDED:
        kept = [word for word in base.get(name, ()) if name != "flags" or key(word) not in ignored]
        whole[name] = [*kept, *own.get(name, ())]
    if "role" not in own.get("columns", {}):  # a guessed column may be there for another purpose
        roles = whole["columns"].get("role", ())
        whole["columns"]["role"] = tuple(name for name in roles if key(name) not in ignored)
    return whole


def _built(whole: Description) -> Format:
    columns = whole["columns"]
    shared = {name: whole[name] for name in ("name", "words", "checks", *_EXTENDED)}
    others = [_merged(shared | {"columns": {}}, other) for other in whole.get("other_tables", ())]
    return Format(
        name=whole["name"],
        needs=whole.get("needs", ()),
        columns={role: columns[role] for role in ROLES if role in columns},
        ct=columns.get("ct", {}),
        result=columns.get("result", {}),
        words={name: _words(name, whole["words"].get(name, ())) for name in WORDS},
        own_verdict=whole.get("own_verdict", False),
        checks={
            heading: {name: Words(lists[name]) for name in CHECKS if name in lists}
            for heading, lists in whole["checks"].items()
        },
        flags=Words(whole["flags"]),
        routine_flags=Words(whole["routine_flags"]),
        ignore=Words(whole["ignore"]),
        title=Words(whole.get("title", ())),
        target_title=Words(whole.get("target_title", ())),
        record_title=whole.get("record_title", ""),
        ends=Words(whole["ends"]),
        unchecked=Words(whole.get("unchecked", ())),
        other_tables=[_built(other) for other in others],
    )
