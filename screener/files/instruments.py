"""Results files: our own worklist, instruments' exports, and any table with a column mapping."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from screener.batch.assay import Reading
from screener.batch.labels import parse_well, plain_well
from screener.batch.model import parse_result
from screener.errors import ScreenerError, refuse_all
from screener.files.source import Pathlike, Source
from screener.files.tables import MAX_ROWS, Table, key, parse_number, read_tables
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
_FILTER = re.compile(r"Selected Filter:\s*(.+?)\s*\(")


@dataclass
class ResultsFile:
    source: Source
    format: Format
    readings: list[Reading]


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
    readings = [reading for table, form in found for reading in _read(table, form, settings)]
    return ResultsFile(source, found[0][1], readings)


def filled_in(path: Pathlike) -> set[str]:
    """The tests that have anything in their 'result' cell, if the file is a worklist."""
    try:
        table = read_tables(Source.read(path), [PLAIN.fits], "")[0]
        test, result = table.column(*PLAIN.test) or 0, table.need("result")
    except ScreenerError:
        return set()
    return {cells[test].upper() for _, cells in table.rows if cells[result]}


def _read(table: Table, form: Format, settings: Settings) -> list[Reading]:
    if form is not PLAIN:  # the table ends where the next [Section] or an [end] trailer starts
        ends = (i for i, (_, cells) in enumerate(table.rows) if re.match(r"\[[\w ]+\]", cells[0]))
        table.rows = table.rows[: next(ends, None)]
    roles = form.test, form.well, form.target, form.ct, form.result, form.omit
    columns = [[i for name in names if (i := table.column(name)) is not None] for names in roles]
    doubts = [
        (column, re.compile(pattern), effect)
        for heading, pattern, effect in ([_FAILED] if form is PLAIN else _DOUBTS)
        if (column := table.column(heading)) is not None
    ]
    channel, amp = _channel(table, settings), table.column("Amp Status")
    line = [table.column(name) for name in ("pool_size", "samples") if form is PLAIN]
    # A file that spells out a lack of amplification means something else by a blank.
    if any(key(cells[i]) in _NO_AMPLIFICATION for _, cells in table.rows for i in columns[3]):
        form = (
            form._replace(blank_is_no_amplification=False)
            if form.blank_is_no_amplification
            else form
        )
    faults, readings = table.shape_faults(), []
    for number, cells in table.rows:
        name, well, target, ct, word, omit = (
            next((str(cells[i]) for i in found if cells[i]), "") for found in columns
        )
        if form is PLAIN:
            name = str(cells[columns[0][0]])
        well = plain_well(well) if parse_well(well) else ""
        if not (name or well or ct or word):
            continue  # a footer
        reading = Reading(number, name, well, target or channel)
        if not form.result:
            reading = _with_ct(reading, ct, form)
        elif (word == "-" and form is not PLAIN) or (not word and parse_number(ct)):
            faults.append(f"row {number}: '{word}' is no clear result. Write it in words.")
        elif word:
            try:
                reading = reading._replace(result=parse_result(word), ct=parse_number(ct))
            except ScreenerError as error:
                if form is PLAIN:
                    faults.append(f"row {number}: {error}")
                reading = reading._replace(doubt=f"the result is '{word}'")
        if line and line[0] is not None:
            reading = reading._replace(
                pool_size=_pool_size(*(cells[i] for i in line if i is not None))
            )
        if not reading.blank and table.is_cut_short(number, max(columns[3] + columns[4])):
            reading = reading._replace(doubt="the row is cut short")
        for column, pattern, effect in doubts:
            if pattern.fullmatch(key(cells[column]) or cells[column]):
                why: dict[str, Any] = {effect: f"{table.header[column]} is '{cells[column]}'"}
                reading = reading._replace(**why)
        if amp is not None and key(cells[amp]) == "amp" and not reading.ct:
            reading = reading._replace(not_negative="it amplified, but has no Ct")
        readings.append(reading if key(omit) in _KEPT else reading._replace(doubt="omitted"))
    refuse_all(str(table), faults)
    return readings


def _pool_size(size: str, samples: str = "") -> int | None:
    """Of a worklist's line, from which a tube may have been struck."""
    counts = [int(size[:9])] if size.isdecimal() else []
    if samples:
        counts.append(len(samples.split("|" if " | " in samples else None)))
    return min(counts, default=None)


def _with_ct(reading: Reading, cell: str, form: Format) -> Reading:
    if (ct := parse_number(cell)) and ct > 0:
        return reading._replace(measured=True, ct=ct)
    if key(cell) in _NO_AMPLIFICATION or (form.blank_is_no_amplification and cell in ("", "N/A")):
        return reading._replace(measured=True)
    return reading._replace(doubt=f"the Ct is '{cell}'") if cell else reading


def _channel(table: Table, settings: Settings) -> str:
    """A LightCycler file holds one filter, which stands for its target."""
    match = _FILTER.search(" ".join(cell for _, cells in table.above for cell in cells))
    rule = settings.assay
    known = (*rule.targets, rule.internal_control or "") if rule else ()
    return next((n for n in known if key(n) == key(match[1])), match[1]) if match else ""
