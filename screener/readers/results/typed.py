"""Read results that a person typed, into screener's worklist or into a plain table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from screener.assay.reading import Flag, Reading, TypedText, WorklistLine, cell_flag
from screener.domain.ids import TEST_ID
from screener.errors import ScreenerError, prefixed, raise_problems
from screener.panel import Result, is_result_word, overall, parse_result
from screener.readers.results.description import packaged_format
from screener.readers.results.flags import (
    about_whole_test,
    add_cell_flags,
    classify_columns,
    flag_for_ct_text,
    reads_as_positive_or_failed,
)
from screener.readers.results.format import Format
from screener.readers.results.further_cts import FurtherCts
from screener.readers.results.sections import Section
from screener.readers.results.values import ValueReader, add_supporting_value, read_value
from screener.readers.results.words import Words
from screener.readers.tables.table import normalize_heading, parse_number
from screener.settings import Settings
from screener.text import listed
from screener.typed_result import parse_typed_result

_FAILED = ("fail*", "invalid", "error", "#*")
_ABSENT = ("neg", "negative", "not detected", "undetermined", "undet*")
_UNCLEAR = ("inhibit*", "not valid", "aborted", "inconclusive", "indeterminate", "equivocal")
_INTERNAL_CONTROL_CHECK = {
    "flag": Words([*_ABSENT, *_FAILED, *_UNCLEAR, "retest"]),
    "ok": Words(["*"]),
}
_FINAL = ("ok", "pass", "passed", "valid", "complete", "completed", "done", "final", "finished")
_REVIEWED = ("approved", "verified", "validated", "authorised", "authorized", "reviewed", "checked")
_DELIVERED = ("resulted", "reported", "released", "tested")
_STATUS_CHECK = {
    "flag": Words([*_FAILED, "preliminary", "provisional", "pending"]),
    "positive": Words(["pos", "positive", "detected", "reactive"]),
    "ok": Words([*_FINAL, *_REVIEWED, *_DELIVERED, *_ABSENT, "non-reactive"]),
}
TYPED_FORMAT = Format(
    "results table",
    by_hand=True,
    columns={"test": ("test_id", "test", "id")},
    result={"": ("result",)},
    ct={"": ("ct",)},
    checks={
        **dict.fromkeys(("status", "resultstatus", "teststatus"), _STATUS_CHECK),
        "ic": _INTERNAL_CONTROL_CHECK,
        "internalcontrol": _INTERNAL_CONTROL_CHECK,
    },
    ignore=Words(["batch"]),
)
# Each of these is both a role and the heading of its column.
_OPTIONAL_COLUMNS = ("result", "ct", "omit", "plate", "well", "samples", "pool_size")
_REMARK_HEADING = re.compile("comment|note|remark|interpret", re.IGNORECASE)
_NOT_OMITTED = Words(["(blank)", "false", "0", "no", "n", "falsch", "faux"])
_DASHES = ("-", "\u2013", "\u2212")
_MAX_POOL_SIZE_DIGITS = 9  # Python refuses to convert a very long run of digits.


def typed_formats(analytes: Sequence[str]) -> list[Format]:
    """Return the formats of typed tables. Named analytes may have a column each, for 'result'."""
    if not analytes[0]:
        return [TYPED_FORMAT]
    needs = [(analyte,) for analyte in analytes]
    return [TYPED_FORMAT, replace(TYPED_FORMAT, result={}, ct={}, needs=needs)]


class TypedSectionReader:
    """Finds the columns of one section of a typed table, and reads its rows. It never changes."""

    def __init__(self, section: Section, settings: Settings) -> None:
        self.section = section
        self._analytes = analytes = settings.analyte_names
        self._analyte_columns = {
            analyte: column
            for analyte in analytes
            if (column := _find_analyte_column(section, analyte)) is not None
        }
        self._role_columns = {"test": self._find_role_column(TYPED_FORMAT.columns["test"])}
        self._role_columns |= {role: self._find_role_column([role]) for role in _OPTIONAL_COLUMNS}

        # Only an assay that gives values has a column for them, or numbers under 'result'.
        self._values = None
        if settings.assay and settings.assay.gives_values:
            own = (settings.result_columns or {}).get("value"), settings.assay.unit
            headings = ["value", *(heading for heading in own if isinstance(heading, str))]
            self._role_columns["value"] = self._find_role_column(headings)
            columns = [self._role_columns[role] for role in ("result", "value")]
            cells = (row[i] for _, row in section.rows for i in columns if i is not None)
            self._values = ValueReader(
                cells, packaged_format("any-table").words, settings.assay.unit
            )

        used = {role: column for role, column in self._role_columns.items() if column is not None}
        used |= {f"result of {name}": column for name, column in self._analyte_columns.items()}
        heading_by_role = {role: section.header[column] for role, column in used.items()}
        self.columns = classify_columns(section, heading_by_role, set(used.values()))
        self._further_cts = FurtherCts(section, set(used.values()), settings)
        # A column that is the same in every row, such as "Assay", holds no misplaced result.
        self._remark_columns = [
            column
            for column in self.columns.unknown
            if len({cells[column] for _, cells in section.rows}) > 1
            or _REMARK_HEADING.search(section.header[column])
        ]

    def _find_role_column(self, headings: Sequence[str]) -> int | None:
        """Return the column with the first of these headings that no analyte has taken."""
        for columns in self.section.find_columns(headings):
            free = [column for column in columns if column not in self._analyte_columns.values()]
            if len(free) > 1:
                both = " and ".join(f"'{self.section.header[column]}'" for column in free)
                raise ScreenerError(
                    f"{self.section.table}: the columns {both} could both be meant. Rename one."
                )
            if free:
                return free[0]
        return None

    def read(self) -> list[Reading]:
        """Return the readings of all rows, or raise with the problems of all rows."""
        readings = []
        problems = []
        for number, cells in self.section.rows:
            try:
                if reading := self._read_row(number, cells):
                    readings.append(reading)
            except ScreenerError as error:
                problems.append(prefixed(f"row {number}", error.message))
        raise_problems(str(self.section.table), problems)
        return readings

    def _read_row(self, number: int, cells: Sequence[str]) -> Reading | None:
        """Return the reading of one row, or None if the row is a footer."""
        by_role = {role: str(self._cell(cells, role)) for role in self._role_columns}
        by_analyte = {
            analyte: cells[column]
            for analyte, column in self._analyte_columns.items()
            if cells[column]
        }
        if not (
            by_role["test"]
            or by_role["result"]
            or by_role["ct"]
            or by_analyte
            or by_role.get("value")
        ):
            return None

        reading = self._read_value(number, cells, by_role, by_analyte)
        if not reading.ct and (flag := flag_for_ct_text("Ct", by_role["ct"], by_hand=True)):
            reading = reading.with_flags([about_whole_test(flag)])
        reading = reading.with_flags(self._further_cts.early_cts(cells, by_role["pool_size"]))
        if TEST_ID.fullmatch(by_role["test"].upper()):  # A control may lack the internal control.
            reading = reading.with_flags(self._further_cts.failed_controls(cells))
        if not reading.blank and self._is_cut_short(number):
            reading = reading.invalidated("the row is cut short")
        if by_role["omit"] not in _NOT_OMITTED:
            reading = reading.invalidated("omitted")
        if reading.blank:
            reading = reading.with_flags(self._misplaced_results(cells))
        return add_cell_flags(reading, cells, self.columns, about_one_target=False)

    def _read_value(
        self,
        number: int,
        cells: Sequence[str],
        by_role: Mapping[str, str],
        by_analyte: Mapping[str, str],
    ) -> Reading:
        """Return a reading with the typed result and the Cts of a row."""
        appended = self._appended_cells(cells, by_role["result"])
        text = by_role["result"] or (appended.pop() if appended else "")

        # The column of an analyte may hold its result or its Ct.
        words = {analyte: cell for analyte, cell in by_analyte.items() if not parse_number(cell)}
        cts = {name: parse_number(cell) for name, cell in by_analyte.items() if name not in words}
        ct = parse_number(by_role["ct"])
        if not ct and len(self._analyte_columns) < len(self._analytes):
            # Unless every analyte has a column, numbers under "CT" are Cts and not chlamydia.
            heading = next((name for name in cts if normalize_heading(name) == "ct"), None)
            ct = cts.pop(heading) if heading else None

        line = _worklist_line(by_role)
        reading = Reading(number, by_role["test"], supporting_ct=ct, other_cts=cts, line=line)
        if self._values:
            if cts:
                raise ScreenerError(
                    "it has a number under an analyte's name. Name such columns as 'value' "
                    "under 'result_columns' in the config."
                )
            result, value = (self._cell(cells, role) for role in ("result", "value"))
            if not (text or words):
                return read_value(reading, value, self._values)
            if not (words or value or appended) and not is_result_word(text):
                reading = read_value(reading, result, self._values)
                if reading.is_measured:
                    return reading
                raise ScreenerError(f"'{text}' is neither a result nor a value. Correct it.")
            reading = add_supporting_value(reading, value, self._values)
        if text or words:
            return reading._replace(value=TypedText(str(self.section.table), text, words, appended))
        if ct or cts:
            raise ScreenerError("it has no clear result. Write one in words.")
        return reading

    def _cell(self, cells: Sequence[str], role: str) -> str:
        """Return a row's cell for a role, or "" if the table has no such column."""
        column = self._role_columns[role]
        return "" if column is None else cells[column]

    def _appended_cells(self, cells: Sequence[str], result: str) -> list[str]:
        """Return the cells under no heading. People and scripts add results to a line's end."""
        past_header = list(filter(None, cells[len(self.section.header) :]))
        is_split_value = (
            past_header and result not in ("", *past_header) and not is_result_word(past_header[0])
        )
        if len(past_header) > 1 or is_split_value:
            raise ScreenerError(
                "it has more cells than the header. Keep one result, and put quotes around a value "
                "that holds the separator, such as a decimal comma."
            )
        return cells_after_last_heading(self.section.header, cells)

    def _is_cut_short(self, number: int) -> bool:
        """Return whether the file breaks off in this row.

        People leave out empty cells, so a short row anywhere else is not a sign of damage.
        """
        last_row, _ = self.section.rows[-1]
        return (
            number == last_row
            and number in self.section.truncated_rows
            and self.section.table.may_be_truncated
        )

    def _misplaced_results(self, cells: Sequence[str]) -> Iterator[Flag]:
        """Yield a flag for each remark that would be a positive or invalid result."""
        for column in self._remark_columns:
            is_result = reads_as_positive_or_failed(cells[column])
            with suppress(ScreenerError):
                panel, _ = parse_typed_result(cells[column], self._analytes)
                is_result = overall(panel) is not Result.NEGATIVE
            if is_result:
                heading = self.section.header[column] or f"column {column + 1}"
                yield cell_flag(heading, cells[column])


def _find_analyte_column(section: Section, analyte: str) -> int | None:
    """Return the column that is headed by the analyte, if there is one.

    Beside a 'result' column, "Ct" is the Ct, and only "CT" in capitals is the analyte CT.
    """
    if not analyte:
        return None
    if analyte in section.header:
        return section.header.index(analyte)
    if normalize_heading(analyte) == "ct" and section.find_columns(["result"]):
        return None
    return next((columns[0] for columns in section.find_columns([analyte])), None)


def _worklist_line(by_role: Mapping[str, str]) -> WorklistLine:
    """Return what a row says about its test, for comparison with what was issued."""
    samples, pool_size = by_role["samples"], None
    if by_role["pool_size"].isdecimal():
        pool_size = int(by_role["pool_size"][:_MAX_POOL_SIZE_DIGITS])
        # Someone may have deleted a tube from the samples without changing the pool's size.
        if sample_ids := samples.split("|" if " | " in samples else None):
            pool_size = min(pool_size, len(sample_ids))
    return WorklistLine(by_role["plate"], by_role["well"], samples, pool_size)


def cells_after_last_heading(header: Sequence[str], cells: Sequence[str]) -> list[str]:
    """Return the filled cells to the right of the last column that has a heading."""
    last_column = max(column for column, heading in enumerate(header) if heading)
    return [str(cell) for cell in cells[last_column + 1 :] if cell]


def check_dashes(file: str, readings: Sequence[Reading]) -> None:
    """Raise if some results are dashes and others are negatives in words.

    Someone who spells negatives out means something else by a dash, such as "not done".
    """
    rows_with_dash = []
    negative_words = []
    for reading in readings:
        if isinstance(typed := reading.value, TypedText):
            for cell in (typed.text, *typed.by_analyte.values()):
                if cell in _DASHES:
                    rows_with_dash.append(reading.row)
                elif is_result_word(cell) and parse_result(cell) is Result.NEGATIVE:
                    negative_words.append(cell)
    if rows_with_dash and negative_words:
        word = negative_words[0]
        raise ScreenerError(
            f"{file}: '-' is ambiguous in row {listed(dict.fromkeys(rows_with_dash))}, since other "
            f"negatives are written '{word}'. Write '{word}' there too, or empty the cell if the "
            "test has no result."
        )
