"""The format of a results file: which columns it has, and what the words in them mean."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from screener.readers.results.words import Words
from screener.readers.tables.table import normalize_heading, normalize_headings

# In both of these, the safer meaning comes first. It wins if two lists have the same word.
WORD_LISTS = (
    "invalid",
    "positive",
    "negative",
    "no_amplification",
    "above_range",
    "no_signal",
    "sample",
    "control",
    "kept",  # What the "omit" column says of a well that the operator did not omit.
    "empty",
)
CHECK_LISTS = ("refuse", "invalid", "unclear", "flag", "positive", "negative", "amplified", "ok")

# Headings that mean the same. In each row, the first of their columns that has a value counts.
Synonyms = tuple[str, ...]


def naming_columns(target: str) -> Synonyms:
    """Return the headings in a key such as "<Gene | Dye>", whose cells name each row's target."""
    if target.startswith("<") and target.endswith(">"):
        return tuple(target[1:-1].split("|"))
    return ()


@dataclass(frozen=True)
class Format:
    """One kind of results file. Most fields are keys of a description: see the manual.

    The methods take a header as keys, which are its headings without case and punctuation.
    """

    name: str
    by_hand: bool = False  # People type such files, and no instrument writes them.
    needs: Sequence[Synonyms] = ()  # Other columns that a file must have to be in this format.
    columns: Mapping[str, Synonyms] = field(default_factory=dict)  # By role, such as "well".
    # These three are by target. The target is "" if each row names its own.
    ct: Mapping[str, Synonyms] = field(default_factory=dict)
    result: Mapping[str, Synonyms] = field(default_factory=dict)
    value: Mapping[str, Synonyms] = field(default_factory=dict)
    words: Mapping[str, Words] = field(default_factory=lambda: dict.fromkeys(WORD_LISTS, Words()))
    own_verdict: bool = False
    is_grid: bool = False  # The table was put together from a plate reader's grids.
    doubt: str = ""  # Why a grid may hold another measurement than the config asks for.
    # By well, the cells of the file's other grids, such as a map of the samples.
    texts_by_well: Mapping[str, Sequence[str]] = field(default_factory=dict)
    name_holds_below: bool = False  # A row without a name is of the test in the row above.
    checks: Mapping[str, Mapping[str, Words]] = field(default_factory=dict)  # By heading's key.
    flags: Words = field(default_factory=Words)
    routine_flags: Words = field(default_factory=Words)
    ignore: Words = field(default_factory=Words)
    title: Words = field(default_factory=Words)
    target_title: Words = field(default_factory=Words)
    record_title: Synonyms = ()
    ends: Words = field(default_factory=Words)  # A line that starts with one ends the table.
    other_tables: Sequence["Format"] = ()
    unchecked: Words = field(default_factory=Words)  # Targets whose rows raise no flag.
    controls: Words = field(default_factory=Words)  # Targets that are the analyser's own controls.
    # The columns of warnings that a lab's own description names. A file without one gets a note.
    expected_columns: Sequence[Synonyms] = ()
    # What a config would have under `result_format` to get this format.
    description: Mapping[str, object] = field(default_factory=dict)

    @property
    def value_headings(self) -> Synonyms:
        """The headings of all columns that hold a result, a Ct or a value."""
        columns = (*self.result.values(), *self.ct.values(), *self.value.values())
        return tuple(heading for synonyms in columns for heading in synonyms)

    @property
    def has_numeric_results(self) -> bool:
        """Whether a result may be a number, such as a viral load."""
        return any("<number>" in word for word in self.words["positive"].patterns)

    @cached_property
    def required_columns(self) -> list[Synonyms]:
        """The columns that a table in this format must have."""
        test_or_well = (*self.columns.get("test", ()), *self.columns.get("well", ()))
        values = (*self.ct.items(), *self.result.items(), *self.value.items())
        of_targets = [
            synonyms for target, synonyms in values if target and not naming_columns(target)
        ]
        required = (self.value_headings, test_or_well, *self.needs, *of_targets)
        return [synonyms for synonyms in required if synonyms]

    @cached_property
    def _required_keys(self) -> list[set[str]]:
        return [set(normalize_headings(synonyms)) for synonyms in self.required_columns]

    def fits(self, header: Collection[str]) -> bool:
        """Return whether the header has every required column."""
        return not any(synonyms.isdisjoint(header) for synonyms in self._required_keys)

    def closeness(self, header: Collection[str]) -> tuple[bool, int]:
        """Return a rank for choosing among formats that fit the same header.

        A format that finds test IDs ranks highest, and then one that knows more of the columns.
        """
        finds_test_ids = any(
            normalize_heading(name) in header for name in self.columns.get("test", ())
        )
        columns = (*self.columns.values(), *self.needs, self.value_headings)
        known = {normalize_heading(heading) for synonyms in columns for heading in synonyms}
        return finds_test_ids, len(known.intersection(header))
