"""What one row of a results file says: one value, and the flags that cast doubt on it."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from screener.panel import Panel, Result


class NoValue(NamedTuple):
    """The cell for the value is empty, or could not be read. In that case a flag says why."""

    unexpected: bool = False  # The cell is empty, and the format does not say what that means.


class MeasuredCt(NamedTuple):
    """A Ct from an instrument. The assay's cut-off turns it into a result."""

    ct: float | None  # None means that the target did not amplify.
    from_empty_cell: bool = False  # The format writes an empty cell for no amplification.


class MeasuredValue(NamedTuple):
    """A number that is positive when it is high, such as an optical density or a viral load.

    A cell such as "<40" or "1,130" gives only the range in which the number lies.
    """

    lowest: float
    highest: float
    shown: float | str  # The number if it is known exactly, or else the cell's text.

    def __str__(self) -> str:
        return self.shown if isinstance(self.shown, str) else f"{self.shown:.15g}"


class ResultInWords(NamedTuple):
    """A result that an instrument or a person has already decided, such as "Not detected"."""

    result: Result
    panel: Panel | None = None  # The result for each analyte, if the words tell them apart.
    typed_in: str = ""  # The name of the file, if a person typed the result.


class TypedText(NamedTuple):
    """What a person typed as a result. It is interpreted once the test's analytes are known."""

    file: str
    text: str
    by_analyte: Mapping[str, str] = {}  # The cells of columns that are headed by an analyte.
    extra_cells: Sequence[str] = ()  # Cells under no heading: remarks, or the result again.


ReadingValue = NoValue | MeasuredCt | MeasuredValue | ResultInWords | TypedText


class Severity(Enum):
    """The effect that a flag has on the result."""

    REFUSES_FILE = auto()  # The file is not in the layout that it was taken for.
    INVALIDATES_ROW = auto()  # The row gives neither a positive nor a negative.
    BLOCKS_NEGATIVE = auto()  # The row gives no negative, and cannot pass as an internal control.
    TARGET_PRESENT = auto()  # The cell says that the row's target is present.
    SOMETHING_PRESENT = auto()  # The cell says that some target of the test is present.
    TARGET_ABSENT = auto()  # The cell says that the row's target is absent.
    ROUTINE = auto()  # The flag changes no result, and is only mentioned in a note.

    @property
    def discards_value(self) -> bool:
        """Whether the row's value is unusable whatever it is."""
        return self is Severity.REFUSES_FILE or self is Severity.INVALIDATES_ROW


class Flag(NamedTuple):
    """Something about a row, other than its value, that can affect its result."""

    text: str  # It becomes the stored reason of an invalid result.
    severity: Severity
    column: str = ""  # The heading and the cell that raised the flag, if one cell did.
    cell: str = ""
    not_understood: bool = False  # The format does not account for the column or for the word.
    redacted_text: str = ""  # What is stored instead of free text, which may name a patient.
    word_list: str = ""  # The setting under which the cell could be explained, if it is unknown.

    def __str__(self) -> str:
        return self.text


def cell_flag(
    column: str,
    cell: str,
    severity: Severity = Severity.BLOCKS_NEGATIVE,
    *,
    not_understood: bool = False,
) -> Flag:
    """Return a flag that quotes one cell and its heading."""
    return Flag(f"{column} is '{cell}'", severity, column, cell, not_understood)


class ResultOrigin(Enum):
    """Where a result in words comes from. It shows whether the row may be an internal control."""

    ROW = auto()  # An ordinary row, which may be of any target or of the internal control.
    TARGET_COLUMN = auto()  # A column that the format assigns to this target.
    ANALYSER = auto()  # An analyser's own verdict, which has taken its control into account.
    REMARK = auto()  # A row outside the tables of results. It only adds its flags to its test.


class WorklistLine(NamedTuple):
    """What a line of a worklist says about its test. A field is empty if the line lacks it."""

    plate: str = ""
    well: str = ""
    samples: str = ""
    pool_size: int | None = None


class Reading(NamedTuple):
    """What one row of a results file says about one target, or about a test as a whole."""

    row: int
    name: str = ""
    well: str = ""
    target: str = ""
    value: ReadingValue = NoValue()
    flags: tuple[Flag, ...] = ()
    origin: ResultOrigin = ResultOrigin.ROW
    # A result in words may have Cts beside it: one of its own, and those of other targets.
    supporting_ct: float | None = None
    other_cts: Mapping[str, float | None] = {}
    supporting_value: MeasuredValue | None = None  # A value beside a result in words.
    analyser_words: str = ""  # Such as "MTB DETECTED LOW". A bare "Positive" is not kept.
    control_type: str = ""  # The instrument's word, if it marks the well as a control or standard.
    line: WorklistLine | None = None

    @property
    def blank(self) -> bool:
        """Whether the row gives no result at all, not even an invalid one."""
        if not isinstance(self.value, NoValue):
            return False
        return not any(flag.severity.discards_value for flag in self.flags)

    @property
    def is_measured(self) -> bool:
        """Whether the value is a Ct, a statement that nothing amplified, or another number."""
        return isinstance(self.value, MeasuredCt | MeasuredValue)

    @property
    def measured_value(self) -> MeasuredValue | None:
        """The row's number that is not a Ct, on its own or beside a result in words."""
        return self.value if isinstance(self.value, MeasuredValue) else self.supporting_value

    @property
    def is_from_analyser(self) -> bool:
        """Whether the value is an analyser's own verdict."""
        return self.origin is ResultOrigin.ANALYSER

    @property
    def result(self) -> Result | None:
        """The result, if the row gives it in words."""
        return self.value.result if isinstance(self.value, ResultInWords) else None

    @property
    def panel(self) -> Panel | None:
        """The result for each analyte, if the row gives them in words."""
        return self.value.panel if isinstance(self.value, ResultInWords) else None

    @property
    def ct(self) -> float | None:
        """The row's own Ct, whether it is the value or stands beside a result in words."""
        return self.value.ct if isinstance(self.value, MeasuredCt) else self.supporting_ct

    @property
    def cts(self) -> Mapping[str, float | None]:
        """All of the row's Cts, by target."""
        if isinstance(self.value, MeasuredCt) or self.supporting_ct:
            return {**self.other_cts, self.target: self.ct}
        return self.other_cts

    @property
    def not_understood(self) -> bool:
        """Whether the row is unusable because the format does not account for what it says."""
        if flag := self.first_flag(Severity.INVALIDATES_ROW):
            return flag.not_understood
        return isinstance(self.value, NoValue) and self.value.unexpected

    def first_flag(self, severity: Severity) -> Flag | None:
        """Return the first flag with this severity. It is the one that gives the reason."""
        for flag in self.flags:
            if flag.severity is severity:
                return flag
        return None

    def with_flags(self, flags: Iterable[Flag]) -> "Reading":
        """Return a copy with these flags after the ones that it has."""
        return self._replace(flags=(*self.flags, *flags))

    def with_unknown_word(self, reason: str, word: str, word_list: str) -> "Reading":
        """Return a copy that is invalid until the format has this word under `word_list`."""
        flag = Flag(reason, Severity.INVALIDATES_ROW, "", word, True, word_list=word_list)
        return self._replace(flags=(flag, *self.flags))

    def invalidated(self, reason: str, *, not_understood: bool = False) -> "Reading":
        """Return a copy that is invalid for this reason, which outranks any earlier reason."""
        flag = Flag(reason, Severity.INVALIDATES_ROW, not_understood=not_understood)
        return self._replace(flags=(flag, *self.flags))
