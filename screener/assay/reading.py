"""What one row of a results file says."""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from screener.panel import Panel, Result


class Line(NamedTuple):
    """What a worklist's line says about its test, as written. Empty where it says nothing."""

    plate: str = ""
    well: str = ""
    samples: str = ""
    pool_size: int | None = None


class Written(NamedTuple):
    """A result as a person wrote it."""

    file: str
    text: str
    each: Mapping[str, str] = {}  # from the columns that are headed by an analyte
    others: Sequence[str] = ()  # further cells without a heading: remarks, or the result again


class Sign(Enum):
    """What a cell beside the value says."""

    TROUBLE = auto()  # the row is no negative, nor can it vouch for one as an internal control
    PRESENT = auto()  # the row's target is there
    SOMETHING_PRESENT = auto()  # the test is not negative for everything
    ABSENT = auto()  # the row's target is not there
    ROUTINE = auto()  # worth a note


class Flag(NamedTuple):
    column: str
    value: str
    sign: Sign = Sign.TROUBLE
    unknown: bool = False  # the format does not account for the column, or for the word
    kept_as: str = ""  # in the audit trail, if it is free text, which may name a patient

    def __str__(self) -> str:
        return f"{self.column} is '{self.value}'"


class Reading(NamedTuple):
    """What one row of a results file says of one target, or of a test as a whole."""

    row: int
    name: str = ""
    well: str = ""
    target: str = ""
    measured: bool = False  # the file gives a Ct or says that there was none
    ct: float | None = None
    result: Result | None = None  # a result in words
    doubt: str = ""  # why the row cannot be trusted at all
    flags: tuple[Flag, ...] = ()
    role: str = ""  # the instrument's word, if it types the well as a control or a standard
    line: Line | None = None
    written: Written | None = None  # it becomes the result once the test is known
    panel: Panel | None = None  # if the words name analytes
    other_cts: Mapping[str, float | None] = {}  # those behind a result in words, by target
    own_verdict: bool = False  # an analyser's, which has minded its internal control
    own_column: bool = False  # the format has a column of results for this very target
    from_blank: bool = False  # an empty cell stood for no amplification
    unknown: bool = False  # the value is one that its format does not know
    refusal: str = ""  # why the row shows that the file is not what it was taken for

    @property
    def blank(self) -> bool:
        return not (self.measured or self.result or self.written or self.doubt or self.refusal)

    @property
    def cts(self) -> Mapping[str, float | None]:
        own = {self.target: self.ct} if self.measured or self.ct else {}
        return {**self.other_cts, **own}
