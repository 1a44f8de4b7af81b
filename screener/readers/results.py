"""Results files: our own worklist, instruments' exports, and any table with a column mapping."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from screener.errors import ScreenerError, refuse_all
from screener.files.source import Pathlike, Source
from screener.readers.tables import MAX_ROWS, Table, key, parse_number, read_tables
from screener.result import parse_result
from screener.rules.assay import Line, Reading
from screener.rules.labels import parse_well, plain_well
from screener.settings import Settings

Names = tuple[str, ...]


class Format(NamedTuple):
    """Where a format keeps each thing. Of several headings, the first with a value counts."""

    name: str
    marks: Names = ()  # further headings that it must have
    test: Names = ()
    well: Names = ()
    target: Names = ()
    ct: Names = ()
    result: Names = ()
    omit: Names = ("Omit",)
    blank_is_no_amplification: bool = False

    def fits(self, keys: list[str]) -> bool:
        needed = [self.test or self.well, self.result or self.ct, *[(m,) for m in self.marks]]
        return all(any(key(name) in keys for name in names) for names in needed)


_WELL = ("Well Position", "Well")
PLAIN = Format("results table", test=("test_id", "test", "id"), result=("result",), ct=("ct",))
FORMATS = (
    PLAIN._replace(name="results by target", marks=("Target",), target=("Target",)),
    PLAIN,
    # The 7500 ends Ct in a Cyrillic letter, which a Windows code page may garble.
    Format(
        "QuantStudio or 7500",
        marks=("Target Name",),
        test=("Sample Name",),
        well=_WELL,
        target=("Target Name",),
        ct=("CT", "CRT", "Cт", "Cò", "Cq"),
    ),
    Format(
        "Bio-Rad CFX",
        marks=("Content",),
        test=("Sample",),
        well=("Well",),
        target=("Target", "Fluor"),
        ct=("Cq",),
        blank_is_no_amplification=True,
    ),
    Format(
        "Design & Analysis",
        marks=("Target",),
        test=("Sample",),
        well=_WELL,
        target=("Target",),
        ct=("Cq",),
    ),
    Format(
        "LightCycler 480",
        marks=("Pos",),
        test=("Name",),
        well=("Pos",),
        ct=("Cp",),
        blank_is_no_amplification=True,
    ),
    Format(
        "Hologic Panther",
        marks=("Interpretation 2",),
        test=("Specimen Barcode",),
        target=("Analyte",),
        result=("Interpretation 3",),
    ),
)

# An instrument's own doubts: the column, a pattern for its value as a key, and what it rules out.
_FAILED = ("Status", "fail(ed)?|invalid|error", "not_negative")
_WELL_FLAGS = ("BADROX", "BLFAIL", "CTFAIL", "NOISE", "NOSIGNAL", "OFFSCALE", "SPIKE")
_DOUBTS = (
    ("Include", "false|0|no|falsch|faux", "doubt"),
    ("Interpretation 2", "(?!valid$).*", "doubt"),
    ("Call", "ipcfailed|invalid", "doubt"),
    ("Call", "unconfirmed|inconclusive|presence|positive", "not_negative"),
    ("Result", "invalid|inconclusive", "not_negative"),
    *[(flag, "y|yes|true", "not_negative") for flag in _WELL_FLAGS],
    ("Amp Status", "inconclusive", "doubt"),
    ("Amp Status", "noamp", "not_positive"),
    ("Instrument Flags", ".+", "not_negative"),
    ("Quality issue(s)", ".+", "not_negative"),
    ("Status", "(?!(ok|pass(ed)?|valid|completed?|done|final)$).+", "not_negative"),
)
_KEPT = {"", "false", "0", "no", "n", "falsch", "faux"}
_NO_AMPLIFICATION = {"undetermined", "undet", "nan", "noct", "nocq", "noamp", "notdetected"}
_SECTION = re.compile(r"\[[\w ]+\]")
_FILTER = re.compile(r"Selected Filter:\s*(.+?)\s*\(")


@dataclass
class ResultsFile:
    source: Source
    format: Format
    readings: list[Reading]
    notes: list[str] = field(default_factory=list)
    instrument: str = ""  # if the file names it
    lot: str = ""

    @property
    def by_hand(self) -> bool:
        return self.format is PLAIN


def read_results(path: Pathlike, settings: Settings | None = None) -> ResultsFile:
    """Recognise the file by its content, and read each row. Nothing is interpreted yet."""
    settings = settings or Settings()
    formats = list(FORMATS)
    if columns := settings.result_columns:
        named: dict[str, Any] = {role: (heading,) for role, heading in columns.items()}
        formats.insert(0, Format("mapped table", tuple(columns.values()), **named))
    source = Source.read(path)
    wanted = (
        "'test_id' and 'result', or with the columns of an instrument that screener knows. "
        "Name yours under 'result_columns:' in the config"
    )
    names = {key(name) for f in formats for name in (*f.result, *f.ct)}

    def recognised(keys: list[str]) -> Format | None:
        return None if names.isdisjoint(keys) else next((f for f in formats if f.fits(keys)), None)

    tables = read_tables(source, [recognised], wanted, settings.encoding, title_rows=MAX_ROWS)
    found = [(table, recognised([key(h) for h in table.header]) or PLAIN) for table in tables]
    readings = [
        reading for table, form in found for reading in _Reader(table, form, settings).read()
    ]
    return ResultsFile(source, found[0][1], readings)


def filled_in(path: Pathlike) -> set[str]:
    """The tests that have anything in their 'result' cell, if the file is a worklist."""
    try:
        table = read_tables(Source.read(path), [PLAIN.fits], "")[0]
        test, result = table.column(*PLAIN.test) or 0, table.need("result")
    except ScreenerError:
        return set()
    return {cells[test].upper() for _, cells in table.rows if cells[result]}


class _Reader:
    def __init__(self, table: Table, form: Format, settings: Settings) -> None:
        self.table, self.form, self.plain = table, form, form is PLAIN
        if not self.plain:  # the table ends where the next [Section] or an [end] trailer starts
            ends = (i for i, (_, cells) in enumerate(table.rows) if _SECTION.match(cells[0]))
            table.rows = table.rows[: next(ends, None)]
        self.test = self._columns(form.test)[: 1 if self.plain else None]
        self.well, self.target, self.ct, self.result, self.omit = map(
            self._columns, (form.well, form.target, form.ct, form.result, form.omit)
        )
        self.size, self.samples = self._columns(["pool_size"]), self._columns(["samples"])
        self.amp, self.channel = self._columns(["Amp Status"]), _channel(table, settings)
        self.doubts = [
            (column, re.compile(pattern), effect)
            for heading, pattern, effect in ([_FAILED] if self.plain else _DOUBTS)
            for column in self._columns([heading])
        ]
        # A file that spells out a lack of amplification means something else by a blank.
        self.blank_is_no_amplification = form.blank_is_no_amplification and not any(
            key(_cell(cells, self.ct)) in _NO_AMPLIFICATION for _, cells in table.rows
        )
        self.faults = table.shape_faults()

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [column for name in names if (column := self.table.column(name)) is not None]

    def read(self) -> list[Reading]:
        readings = []
        for number, cells in self.table.rows:
            name, well = _cell(cells, self.test), _cell(cells, self.well)
            well = plain_well(well) if parse_well(well) else ""
            ct, word = _cell(cells, self.ct), _cell(cells, self.result)
            if name or well or ct or word:  # or else it is a footer
                row = Reading(number, name, well, _cell(cells, self.target) or self.channel)
                row = self._with_word(row, word, ct) if self.form.result else self._with_ct(row, ct)
                row = row._replace(line=self._line(cells) if self.plain else None)
                readings.append(self._with_doubts(row, cells))
        refuse_all(str(self.table), self.faults)
        return readings

    def _with_ct(self, reading: Reading, cell: str) -> Reading:
        if (ct := parse_number(cell)) and ct > 0:
            return reading._replace(measured=True, ct=ct)
        if key(cell) in _NO_AMPLIFICATION or (
            self.blank_is_no_amplification and cell in ("", "N/A")
        ):
            return reading._replace(measured=True)
        return reading._replace(doubt=f"the Ct is '{cell}'") if cell else reading

    def _with_word(self, reading: Reading, word: str, ct: str) -> Reading:
        # From a person a dash means negative; from a machine it may mean no value.
        if (word == "-" and not self.plain) or (not word and parse_number(ct)):
            self.faults.append(f"row {reading.row}: it has no clear result. Write one in words.")
        try:
            return (
                reading._replace(result=parse_result(word), ct=parse_number(ct))
                if word
                else reading
            )
        except ScreenerError as error:
            if self.plain:
                self.faults.append(f"row {reading.row}: {error}")
            return reading._replace(doubt=f"the result is '{word}'")

    def _with_doubts(self, reading: Reading, cells: list[str]) -> Reading:
        doubts: dict[str, Any] = {}
        if not reading.blank and self.table.is_cut_short(reading.row, max(self.ct + self.result)):
            doubts["doubt"] = "the row is cut short"
        for column, pattern, effect in self.doubts:
            if pattern.fullmatch(key(cells[column]) or cells[column]):
                doubts[effect] = f"{self.table.header[column]} is '{cells[column]}'"
        if key(_cell(cells, self.amp)) == "amp" and not reading.ct:
            doubts["not_negative"] = "it amplified, but has no Ct"
        if key(_cell(cells, self.omit)) not in _KEPT:
            doubts["doubt"] = "omitted"
        return reading._replace(**doubts)

    def _line(self, cells: list[str]) -> Line:
        plate, well = (_cell(cells, self._columns([name])) for name in ("plate", "well"))
        return Line(plate, well, _cell(cells, self.samples), self._pool_size(cells))

    def _pool_size(self, cells: list[str]) -> int | None:
        """Of a worklist's line, from which a tube may have been struck."""
        size, samples = _cell(cells, self.size), _cell(cells, self.samples)
        if not (self.plain and size.isdecimal()):
            return None
        named = samples.split("|" if " | " in samples else None)
        return min(int(size[:9]), len(named)) if named else int(size[:9])


def _cell(cells: list[str], columns: list[int]) -> str:
    return next((str(cells[column]) for column in columns if cells[column]), "")


def _channel(table: Table, settings: Settings) -> str:
    """A LightCycler file holds one filter, which stands for its target."""
    match = _FILTER.search(" ".join(cell for _, cells in table.above for cell in cells))
    rule = settings.assay
    known = (*rule.targets, rule.internal_control or "") if rule else ()
    return next((n for n in known if key(n) == key(match[1])), match[1]) if match else ""
