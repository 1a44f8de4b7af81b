"""Find the names of targets and analytes in a column's heading, such as NG in "NG Ct"."""

import re
from collections.abc import Iterable

CT_WORDS = frozenset(["ct", "cq", "cp"])
# These words say nothing about what was measured.
PLAIN_WORDS = frozenset(["value", "values", "wert", "mean", "avg", "average"])

# "C(t)", and one instrument's spelling with a Cyrillic t.
_OTHER_SPELLINGS = re.compile(r"c\(([tq])\)|c\u0442", re.IGNORECASE)
# The word within another, as in "MeanCt" and "CTValue".
_JOINED = re.compile(r"C[tqp](?![a-z])|(?<=[0-9])CT$|(?i:^c[tqp](?=value|mean|wert))")
_CT_IN_A_LIST = re.compile(r"\bCT ?[/+&]|[/+&] ?CT\b")


def words_of(heading: str) -> list[str]:
    """Return a heading's words in lower case."""
    heading = _OTHER_SPELLINGS.sub(lambda match: f" C{match[1] or 't'} ", heading)
    return re.findall(r"[^\W_]+", _JOINED.sub(r" \g<0> ", heading).casefold())


def take_names(words: list[str], names: Iterable[str]) -> tuple[set[str], list[str]]:
    """Return those of the names that occur in a heading's words, and the words that are left.

    Spaces do not matter, so the word "flub" is the name "Flu B".
    """
    found, rest = set(), list(words)
    for name in sorted(filter(None, names), key=len, reverse=True):
        wanted = "".join(words_of(name))
        spans = ((i, j) for i in range(len(rest)) for j in range(i + 1, len(rest) + 1))
        if span := next(((i, j) for i, j in spans if "".join(rest[i:j]) == wanted), None):
            found.add(name)
            del rest[slice(*span)]
    return found, rest


def names_in(heading: str, names: Iterable[str]) -> set[str]:
    """Return the names in a heading. In "NG CT" and "Ct value", CT is not the analyte."""
    found, rest = take_names(words_of(heading), names)
    like_ct = {name for name in found if name.casefold() == "ct"}
    outside_brackets = re.sub(r"\(.*\)", "", heading)
    is_list = _CT_IN_A_LIST.search(outside_brackets) or (
        heading.startswith("CT") and not PLAIN_WORDS.issuperset(rest)
    )
    is_just_a_ct = rest and PLAIN_WORDS.union(["pool", "cycle", "threshold"]).issuperset(rest)
    is_spelt_as_word = "Ct" in heading or (is_just_a_ct and not heading.startswith("CT"))
    is_word_for_ct = found != like_ct or is_spelt_as_word
    return (
        found - like_ct if is_word_for_ct and CT_WORDS.isdisjoint(rest) and not is_list else found
    )
