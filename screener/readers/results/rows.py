"""Read the rows of one section of an instrument's export, as its format describes them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from screener.assay.reading import (
    MeasuredCt,
    NoValue,
    Reading,
    ResultInWords,
    ResultOrigin,
    Severity,
    cell_flag,
)
from screener.assay_settings import Assay
from screener.domain.ids import normalize_well, parse_well
from screener.errors import ScreenerError, prefixed, raise_problems
from screener.panel import Result, is_result_word, overall, parse_panel, parse_result
from screener.readers.results.ct_columns import check_cells_are_cts
from screener.readers.results.flags import (
    about_whole_test,
    add_cell_flags,
    classify_columns,
    flag_for_ct_text,
    is_spreadsheet_error,
    reads_as_positive_or_failed,
    shortened,
)
from screener.readers.results.format import Synonyms, naming_columns
from screener.readers.results.sections import Section
from screener.readers.results.values import ValueReader, add_supporting_value, read_value
from screener.readers.results.words import find_meaning
from screener.readers.tables.table import normalize_heading, normalize_headings, parse_number
from screener.readers.tables.workbooks import UnsafeCell
from screener.settings import Settings

# For each synonym of a heading that the section has, the columns with that heading.
ColumnGroups = list[list[int]]

_RESULT_SEPARATOR = re.compile(r"\s*[|;\n]\s*")
_LIST_OR_NEGATION = re.compile(r",\s|\b(not?|non|n\S{1,2}o|neg|negative)\b", re.IGNORECASE)
_WORD_END = re.compile(r"\W|$")


class ExportSectionReader:
    """Finds the columns of one section of an export, and reads its rows. It never changes."""

    def __init__(self, section: Section, settings: Settings) -> None:
        self.section = section
        self.format = section.format
        self._words = section.format.words
        self._analytes = settings.analyte_names
        self._title_target = _target_in_title(section, settings)

        self._role_columns = _find_columns(section, self.format.columns)
        self._well_number_columns = section.find_columns(
            ("Well Col", "Well Column", "Col", "Column")
        )
        self._result_columns = results = _find_columns(section, self.format.result)
        self._ct_columns = cts = _find_columns(section, self.format.ct)
        self._value_columns = _find_columns(section, self.format.value)
        assay = settings.assay or Assay()
        if assay.gives_values and not self._value_columns and self.format.has_numeric_results:
            # The lab's limits then decide, instead of the analyser's "any number is positive".
            self._value_columns, self._result_columns, self._ct_columns = results, {}, {}
        elif len(cts) == len(results) > 1 and cts.keys().isdisjoint(results):
            # Two lists of headings, for the results and for the Cts, are paired in their order.
            self._ct_columns = dict(zip(results, cts.values(), strict=True))

        self._naming_columns = {
            target: section.find_columns(headings)
            for target in self._ct_columns
            if (headings := naming_columns(target))
        }

        used = dict(self._role_columns)
        used |= {f"name of {target}": groups for target, groups in self._naming_columns.items()}
        measured = {
            "ct": self._ct_columns,
            "result": self._result_columns,
            "value": self._value_columns,
        }
        self._measured_columns = [groups for each in measured.values() for groups in each.values()]
        for role, by_target in measured.items():
            for target, groups in by_target.items():
                used[f"{role} of {target}" if target else role] = groups
        heading_by_role = {
            role: " | ".join(section.header[columns[0]] for columns in groups)
            for role, groups in used.items()
        }
        all_groups = [columns for groups in used.values() for columns in groups]
        self._repeated_columns = [columns for columns in all_groups if len(columns) > 1]
        used_columns = {column for columns in all_groups for column in columns}
        self.columns = classify_columns(section, heading_by_role, used_columns)

        # A file that writes a word for no amplification means something else by an empty cell.
        ct_cells = {cell for _, cells in section.rows for cell in self.ct_cells(cells).values()}
        self._spells_out_no_amplification = any(
            cell and cell in self._words["no_amplification"] for cell in ct_cells
        )
        value_cells = (
            _first_filled(cells, groups)
            for groups in self._value_columns.values()
            for _, cells in section.rows
        )
        self._values = ValueReader(value_cells, self._words, assay.unit)

    @property
    def names_targets(self) -> bool:
        """Whether a column or the section's title says which target a row is of."""
        return "target" in self._role_columns or bool(self._title_target)

    def text(self, cells: Sequence[str], role: str) -> str:
        """Return a row's text for a role such as "well", or "" if it has none."""
        for columns in self._role_columns.get(role, ()):
            cell = cells[columns[0]]
            if cell and cell not in self._words["empty"]:
                return str(cell)
        return ""

    def ct_cells(self, cells: Sequence[str]) -> dict[str, str]:
        """Return a row's cells for Cts, by target."""
        by_target: dict[str, str] = {}
        for target, groups in self._ct_columns.items():
            cell = _first_filled(cells, groups)
            if target in self._naming_columns:
                target = _first_filled(cells, self._naming_columns[target])
                if by_target.get(target) or (by_target and not (target or cell)):
                    continue
            by_target[target] = cell
        return by_target

    def highest_ct(self, cells: Sequence[str]) -> float | None:
        """Return the highest Ct in a row, looking only under the first synonym of each heading."""
        cts = (_parse_ct(cells[groups[0][0]]) for groups in self._ct_columns.values())
        return max(filter(None, cts), default=None)

    def read(self) -> list[Reading]:
        """Return the readings of all rows, or raise with the problems of all rows."""
        readings: list[Reading] = []
        problems = self.section.overlong_row_problems()
        unknown_header_row = None
        above = Reading(0)
        for number, cells in self.section.rows:
            row = self._identify(number, cells)
            if row is None:
                continue
            if self.format.name_holds_below and not row.name:
                row = row._replace(name=above.name, well=row.well or above.well)
            above = row
            try:
                of_row = self._read_values(row, cells)
            except ScreenerError as error:
                problems.append(prefixed(f"row {number}", error.message))
                continue

            if self._is_unknown_header(of_row, cells):
                unknown_header_row = number
            if unknown_header_row is not None:
                reason = (
                    f"it is in a table that the format does not know, from row {unknown_header_row}"
                )
                of_row = [reading.invalidated(reason, not_understood=True) for reading in of_row]

            about_one_target = len(of_row) == 1 and bool(row.target)
            for reading in of_row:
                reading = add_cell_flags(
                    reading, cells, self.columns, about_one_target=about_one_target
                )
                reading = self._add_control_type(reading, cells)
                if (value := reading.measured_value) and reading.is_measured and value.highest:
                    header = self.section.header
                    reading = reading.with_flags(self._values.qualifying_flags(header, cells))
                readings.append(self._invalidate_if_unreliable(reading, cells))
        raise_problems(str(self.section.table), problems)
        if any(reading.is_measured and reading.ct for reading in readings):
            check_cells_are_cts(self.section, self._ct_columns, readings)
        return readings

    def _identify(self, number: int, cells: Sequence[str]) -> Reading | None:
        """Return a reading with the row's name, well and target, or None if the row is a footer."""
        name, well = self.text(cells, "test"), self.text(cells, "well")
        if len(well) == 1 and well.isalpha():  # Some readers give the row and the column apart.
            well += _first_filled(cells, self._well_number_columns)
        well = normalize_well(well) if parse_well(well) else ""
        row = Reading(number, name, well, self.text(cells, "target") or self._title_target)
        if name or well or any(_first_filled(cells, each) for each in self._measured_columns):
            return row
        flagged = add_cell_flags(row, cells, self.columns, about_one_target=True)
        return row if flagged.first_flag(Severity.TARGET_PRESENT) else None

    def _is_unknown_header(self, readings: Sequence[Reading], cells: Sequence[str]) -> bool:
        """Return whether a row is the header of another table, whose columns may differ.

        It then has no well, no digit in its name, no number and no value that can be read.
        """
        if self.format.record_title or any(
            row.well or any(map(str.isdigit, row.name)) for row in readings
        ):
            return False
        if any(parse_number(cell) is not None for cell in cells):
            return False
        has_unknown_word = any(row.not_understood and not row.blank for row in readings)
        others = normalize_headings(cell for cell in cells if cell != readings[0].target)
        headings = set(normalize_headings(self.format.value_headings))
        return has_unknown_word or not headings.isdisjoint(others)

    def _read_values(self, row: Reading, cells: Sequence[str]) -> list[Reading]:
        """Return a reading for each value in the row: its results in words, or else its numbers."""
        if self._value_columns and not self._result_columns:
            return [
                read_value(
                    row._replace(target=target or row.target),
                    _first_filled(cells, groups),
                    self._values,
                )
                for target, groups in self._value_columns.items()
            ]
        has_only_cts = self._ct_columns and not (self._result_columns or self.format.own_verdict)
        if self.format.result and not has_only_cts:
            return list(self._read_results(row, cells))
        return [
            self._read_ct(row._replace(target=target) if target else row, cell)
            for target, cell in self.ct_cells(cells).items()
        ]

    def _read_ct(self, reading: Reading, cell: str) -> Reading:
        """Return the reading with the value of a cell that should hold a Ct."""
        may_mean_no_amplification = cell or not self._spells_out_no_amplification
        if (
            may_mean_no_amplification
            and cell in self._words["no_amplification"]
            and not isinstance(cell, UnsafeCell)
        ):
            return reading._replace(value=MeasuredCt(None, from_empty_cell=not cell))
        if ct := _parse_ct(cell):
            return reading._replace(value=MeasuredCt(ct))
        if not cell:
            return reading._replace(value=NoValue(unexpected=not self._spells_out_no_amplification))
        reason = f"the Ct is '{shortened(cell)}'"
        if is_spreadsheet_error(cell):
            return reading.invalidated(reason)
        if flag_for_ct_text("", cell) or (parse_number(cell) or 0) > 0:
            return reading.invalidated(reason, not_understood=True)  # It may show a signal.
        return reading.with_unknown_word(reason, shortened(cell), "no_amplification")

    def _read_results(self, row: Reading, cells: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each result in words, with the Cts that stand beside it."""
        ct_cells = self.ct_cells(cells)
        ct_flags = {
            target: flag
            for target, cell in ct_cells.items()
            if cell not in self._words["no_amplification"]
            and (flag := flag_for_ct_text(f"the Ct of {target}" if target else "the Ct", cell))
        }
        # A Ct of a target that has no result column of its own concerns the whole test.
        other_cts = {
            target: _parse_ct(cell)
            for target, cell in ct_cells.items()
            if target not in self._result_columns
        }
        shared_flags = [about_whole_test(ct_flags[name]) for name in other_cts if name in ct_flags]

        # An analyser's record may lack the result altogether. It then reads as an empty cell.
        result_columns = self._result_columns or {"": []}
        for index, (target, groups) in enumerate(result_columns.items()):
            own_flags = [ct_flags[target]] if target in ct_flags else []
            reading = row._replace(
                target=target or row.target,
                flags=(*shared_flags, *own_flags),
                origin=self._origin_of_result(target),
                supporting_ct=_parse_ct(ct_cells.get(target, "")),
                other_cts=other_cts if index == 0 else {},  # Otherwise they look like replicates.
            )
            # As with Cts, two lists of headings are paired in their order.
            beside = list(self._value_columns.values())
            if len(beside) > len(result_columns):
                raise ScreenerError(
                    "it has more values than results. Leave 'result' out of the config."
                )
            if own := self._value_columns.get(target) or dict(enumerate(beside)).get(index):
                reading = add_supporting_value(reading, _first_filled(cells, own), self._values)
            for each in self._read_result_cell(reading, _first_filled(cells, groups)):
                if target and each.analyser_words:
                    each = each._replace(analyser_words=f"{target} {each.analyser_words}")
                yield each

    def _origin_of_result(self, column_target: str) -> ResultOrigin:
        """Return where the results in the column of this target come from."""
        if self.format.own_verdict:
            return ResultOrigin.ANALYSER
        return ResultOrigin.TARGET_COLUMN if column_target else ResultOrigin.ROW

    def _read_result_cell(self, reading: Reading, cell: str) -> Iterator[Reading]:
        """Yield a reading for each result in a cell, such as "CT DETECTED|NG NOT DETECTED"."""
        if not cell and self.format.own_verdict:
            yield reading.invalidated("it has no result")
            return
        if not cell and not (reading.ct or reading.supporting_value):
            yield reading
            return

        # A cell can hold several results only if each of them names its target.
        phrases = []
        if any("<target>" in pattern for pattern in self._words["negative"].patterns):
            phrases = list(filter(None, _RESULT_SEPARATOR.split(cell)))
        for phrase in phrases or [cell]:
            if self.format.own_verdict:
                reading = reading._replace(analyser_words=_analyser_words(phrase))
            if understood := self._read_phrase(reading, phrase):
                yield understood
            elif phrase in ("", "-") and not self.format.own_verdict:
                # From an instrument, a dash may mean "no value" as well as "negative".
                raise ScreenerError("it has no clear result. Write one in words.")
            else:
                reason = f"the result is '{shortened(phrase)}'"
                if is_spreadsheet_error(cell):
                    yield reading.invalidated(reason)
                else:
                    yield reading.with_unknown_word(reason, shortened(phrase), "words")

    def _read_phrase(self, reading: Reading, phrase: str) -> Reading | None:
        """Return the reading with the result that the phrase gives, or None if it gives none."""
        for result in Result.INVALID, Result.POSITIVE, Result.NEGATIVE:
            if self._words[result].has_literal(phrase):
                return reading._replace(value=ResultInWords(result))

        # "Not detected" must be tried before a pattern that ends in "detected".
        for result in Result.INVALID, Result.NEGATIVE, Result.POSITIVE:
            for targets in self._words[result].matches(phrase):
                if all(map(self._is_only_a_target_name, targets)):
                    target = targets[0] if targets else reading.target
                    return reading._replace(value=ResultInWords(result), target=target)

        # The result of a whole test may list the analytes that are positive, as in "CT+NG".
        is_of_whole_test = not (reading.target or reading.is_from_analyser)
        if self._analytes[0] and is_of_whole_test and not is_result_word(phrase):
            with suppress(ScreenerError):
                panel = parse_panel(phrase, self._analytes)
                return reading._replace(value=ResultInWords(overall(panel), panel))
        return None

    def _is_only_a_target_name(self, text: str) -> bool:
        """Return whether what matched <target> is free of another target's result.

        In "HIV reactive / HBV non-reactive", a pattern would take all but the end for the name.
        """
        if _LIST_OR_NEGATION.search(text) or reads_as_positive_or_failed(text):
            return False
        beginnings = [text[: end.start()] for end in _WORD_END.finditer(text)]
        return not any(
            targets
            for result in Result
            for beginning in beginnings
            for targets in self._words[result].matches(beginning)
        )

    def _add_control_type(self, reading: Reading, cells: Sequence[str]) -> Reading:
        """Return the reading marked as a control, or flagged if its type of well is unknown."""
        well_type = self.text(cells, "role")
        meaning = find_meaning(well_type, {n: self._words[n] for n in ("sample", "control")})
        if meaning == "control":
            return reading._replace(control_type=well_type)
        if well_type and not meaning and self._words["sample"]:
            heading = self.columns.heading_by_role["role"]
            flag = cell_flag(heading, shortened(well_type), not_understood=True)
            return reading.with_flags([flag])
        return reading

    def _invalidate_if_unreliable(self, reading: Reading, cells: Sequence[str]) -> Reading:
        """Return the reading as invalid if its row is cut short, omitted or self-contradictory."""
        if reading.row in self.section.truncated_rows and not reading.blank:
            return reading.invalidated("the row is cut short")
        if self.text(cells, "omit") not in self._words["kept"]:
            return reading.invalidated("omitted")
        for first, *others in self._repeated_columns:
            if any(cells[other] != cells[first] for other in others):
                reason = f"the columns '{self.section.header[first]}' disagree"
                return reading.invalidated(reason, not_understood=True)
        return reading


def _find_columns(section: Section, wanted: Mapping[str, Synonyms]) -> dict[str, ColumnGroups]:
    """Return the columns for each role or target whose heading the section has."""
    found = {name: section.find_columns(headings) for name, headings in wanted.items()}
    return {name: groups for name, groups in found.items() if groups}


def _target_in_title(section: Section, settings: Settings) -> str:
    """Return the target that the nearest title above the section names, or "".

    A title may give several names, such as a channel and a gene. One that the config has is
    preferred, and otherwise the last.
    """
    patterns = section.format.target_title
    matches = (names for title in reversed(section.titles) for names in patterns.matches(title))
    names = next(matches, ("",))
    configured = [name for targets in settings.targets.values() for name in targets]
    control = settings.assay.internal_control if settings.assay else None
    spelling = {normalize_heading(name): name for name in (*configured, control) if name}
    for name in reversed(names):
        if normalize_heading(name) in spelling:
            return spelling[normalize_heading(name)]
    return names[-1]


def _parse_ct(cell: str) -> float | None:
    """Return the Ct in a cell, or None. Instruments write 0 or -1 where there is none.

    A number that is too high for a Ct is returned, so that judging can refuse the whole run.
    """
    number = parse_number(cell)
    return number if number and number >= 1 else None


def _analyser_words(phrase: str) -> str:
    """Return the phrase as it is passed on, or "" if it says no more than positive or negative."""
    if is_result_word(phrase) and parse_result(phrase) is not Result.INVALID:
        return ""
    return shortened(" ".join(phrase.split()))


def _first_filled(cells: Sequence[str], groups: ColumnGroups) -> str:
    """Return the first cell that is not empty under the synonyms of a heading, or ""."""
    for columns in groups:
        if cell := cells[columns[0]]:
            return cell
    return ""
