"""Raise flags from the cells beside a row's value, whether or not the format knows the column."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from screener.analyser_words import parse_analyser_words
from screener.assay.reading import Flag, Reading, Severity, cell_flag
from screener.panel import Result
from screener.readers.results.format import Format
from screener.readers.results.sections import Section
from screener.readers.results.words import Words, find_meaning
from screener.readers.tables.table import normalize_heading, parse_number
from screener.readers.tables.workbooks import UnsafeCell

_MAX_QUOTED_LENGTH = 60

_YES = Words(["y", "yes", "true", "ja", "wahr", "oui", "vrai", "verdadero"])
_NO = Words(["n", "no", "false", "unchecked", "nein", "falsch", "non", "faux", "falso"])
_NO_WARNING = Words([*_NO.words, "0", "-", "none", "n/a", "na", "ok", "pass", "passed", "valid"])

# These three are searched for in the key of a heading that the format does not know.
_WARNING_HEADING = re.compile("flag|error|fail|warn|alarm|alert|invalid|exclu|omit|reject|issues?$")
_SUCCESS_HEADING = re.compile("valid|pass|includ|accept|ok$")
_APPROVAL_HEADING = re.compile("approv|verifi")
# "Tissue" and "vomit" contain "issue" and "omit" by accident.
_ACCIDENTAL_WARNING = re.compile(r"(?<![A-Za-z])(?i:tissue|vomit)|Tissue|Vomit")

_NOT_NEGATED = r"(?<![a-z])(?<!not )(?<!not_)(?<!non )(?<!non-)(?<!no )(?<!não )(?<!nao )"
_POSITIVE_WORD = re.compile(
    rf"{_NOT_NEGATED}(pos|positi(?:ve?|f|vo)|detected|reactive|presence|present"
    r"|détecté|detectado)(?![a-z])"
    r"|^\+(ve)?$",
    re.IGNORECASE,
)
_FAILURE_WORD = re.compile(
    rf"{_NOT_NEGATED}(?!(?<=\b0 )error(?:s|\(s\)))"  # "0 errors" reports a success.
    r"(fail(?:ed|ure)?|invalid|not valid|errors?|aborted|inconclusive|indeterminate"
    r"|equivocal|inhibit(?:ed|ion)|retest|preliminary|provisional"
    r"|erreur|erro|échec|fallo|falha|non valide|inválido|no válido|abortado)(?![a-z])",
    re.IGNORECASE,
)
# A number from 10 to 39 anywhere in a text, unless it follows a "greater than", as in ">35".
_EARLY_CT = re.compile(r"[^>\u2265]*?(?<![\w.,-])[123][0-9](?![0-9])")
_CODE_SEPARATOR = re.compile(r"\s*[,;|]\s*")
_SEVERITY_OF_CHECK = {
    "unclear": Severity.INVALIDATES_ROW,
    "flag": Severity.BLOCKS_NEGATIVE,
    "positive": Severity.TARGET_PRESENT,
    "negative": Severity.TARGET_ABSENT,
}


class ColumnUse(NamedTuple):
    """What is done with each column of a section."""

    section: Section
    heading_by_role: dict[str, str]  # The columns that give the name, the well, the value, etc.
    checked: list[int]  # The format says which of their cells are warnings.
    ignored: list[int]
    unknown: list[int]  # The format does not mention them. An alarming cell raises a flag.


def classify_columns(
    section: Section, heading_by_role: dict[str, str], columns_with_role: Collection[int]
) -> ColumnUse:
    """Sort the columns that have no role into checked, ignored and unknown ones."""
    file_format = section.format
    checked, ignored, unknown = [], [], []
    for column, heading in enumerate(section.header):
        if column in columns_with_role:
            continue
        holds_codes = heading in file_format.flags or heading in file_format.routine_flags
        if holds_codes or normalize_heading(heading) in file_format.checks:
            checked.append(column)
        elif heading in file_format.ignore:
            ignored.append(column)
        else:
            unknown.append(column)
    return ColumnUse(section, heading_by_role, checked, ignored, unknown)


def add_cell_flags(
    reading: Reading, cells: Sequence[str], columns: ColumnUse, *, about_one_target: bool
) -> Reading:
    """Return the reading with the flags that its row's checked and unknown cells raise.

    Unless the row is `about_one_target`, a positive cell may refer to any target of the test.
    """
    section = columns.section
    flags = []
    if reading.row == section.unfinished_row:
        flags.append(cell_flag("the last row", "cut short"))

    if merged := section.merged_values.get(reading.row):
        # Merging discards all values but one, so this row's own may have been positive.
        text = f"its result is that of the merged cells {merged}"
        flags.append(Flag(text, Severity.BLOCKS_NEGATIVE, "merged cells"))

    for column in columns.checked:
        heading, cell = section.header[column], cells[column]
        check = section.format.checks.get(normalize_heading(heading))
        if check is None:
            flags += _code_flags(heading, cell, section.format)
            continue
        meaning = find_meaning(cell, check)
        if flag := _checked_cell_flag(heading, cell, meaning, check, has_ct=bool(reading.ct)):
            flags.append(flag)
            if meaning == "invalid":
                reading = reading.invalidated(flag.text, not_understood=reading.not_understood)

    for column in columns.unknown:
        if not cells[column]:
            continue
        heading = section.header[column] or f"column {column + 1}"
        if flag := _unknown_cell_flag(heading, cells[column], section.format.by_hand):
            if section.format.record_title:
                # In a record, a remark that runs on into the next line becomes that line's
                # heading. So the heading is free text too.
                flag = _redacted(flag, "a remark")
            flags.append(flag)

    if not about_one_target:
        flags = [about_whole_test(flag) for flag in flags]
    return reading.with_flags(flags) if flags else reading


def _checked_cell_flag(
    heading: str, cell: str, meaning: str | None, check: Mapping[str, Words], *, has_ct: bool
) -> Flag | None:
    """Return the flag for a cell of a column under `checks`. `meaning` is the list that has it."""
    if meaning == "ok" or not (meaning or cell):
        return None
    if meaning == "amplified":
        return (
            None if has_ct else cell_flag(heading, f"{cell}, with no Ct", Severity.TARGET_PRESENT)
        )

    flag = cell_flag(heading, shortened(cell))
    if meaning is None:
        return _redacted(flag._replace(not_understood=True))
    if meaning == "refuse":
        return flag._replace(severity=Severity.REFUSES_FILE)
    flag = flag._replace(severity=_SEVERITY_OF_CHECK.get(meaning, Severity.BLOCKS_NEGATIVE))
    # A cell that only matches a pattern may contain anything.
    return flag if check[meaning].has_literal(cell) else _redacted(flag)


def _code_flags(heading: str, cell: str, file_format: Format) -> Iterator[Flag]:
    """Yield a flag for each warning code in a cell of a column under `flags` or `routine_flags`."""
    routine = file_format.routine_flags
    if heading in routine and parse_number(cell) is not None:
        return  # This is a score: the column "Amp Score" has the name of the flag AMPSCORE.
    for code in _CODE_SEPARATOR.split(cell):
        if code and code not in _NO_WARNING:
            is_routine = heading in routine or code in routine
            severity = Severity.ROUTINE if is_routine else Severity.BLOCKS_NEGATIVE
            yield cell_flag(heading, shortened(code), severity)


@lru_cache(4096)
def _unknown_cell_flag(heading: str, cell: str, by_hand: bool) -> Flag | None:
    """Return a flag if a cell of an unknown column sets a warning, or reads as positive or failed.

    People write remarks, so in a typed table a word counts only if it is the whole cell.
    """
    find = re.Pattern.fullmatch if by_hand else re.Pattern.search
    if _sets_warning(heading, cell, by_hand) or find(_FAILURE_WORD, cell):
        severity = Severity.BLOCKS_NEGATIVE
    elif find(_POSITIVE_WORD, cell):
        severity = Severity.TARGET_PRESENT
    else:
        return None
    return _redacted(cell_flag(heading, shortened(cell), severity, not_understood=True))


def flag_for_stray_cell(place: str, cell: str) -> Flag | None:
    """Return a flag if the whole of a cell outside any table reads as positive or failed."""
    if _FAILURE_WORD.fullmatch(cell):
        return cell_flag(place, cell)
    parsed = parse_analyser_words(cell)
    if _POSITIVE_WORD.fullmatch(cell) or (parsed and parsed[0] is Result.POSITIVE):
        return cell_flag(place, cell, Severity.TARGET_PRESENT)
    return None


def _sets_warning(heading: str, cell: str, by_hand: bool) -> bool:
    """Return whether the cell is a warning, judging by what its heading seems to be about."""
    name = normalize_heading(_ACCIDENTAL_WARNING.sub("", heading))
    if _WARNING_HEADING.search(name):
        number = parse_number(cell)
        is_statistic = number is not None and not number.is_integer()  # Such as "Std. Error".
        return cell not in _NO_WARNING and not is_statistic
    # In a typed table, "no" under "Approved" means "not yet", and "yes" is an ordinary tick.
    if _SUCCESS_HEADING.search(name) or (_APPROVAL_HEADING.search(name) and not by_hand):
        return cell in _NO
    return cell in _YES and not by_hand


def flag_for_ct_text(heading: str, cell: str, *, by_hand: bool = False) -> Flag | None:
    """Return a flag for text that stands in place of a Ct, beside a result in words.

    Texts such as "<30" and "22 / 23" show that the target amplified.
    """
    if parse_number(cell) is None and _EARLY_CT.match(cell):
        return cell_flag(heading, shortened(cell), Severity.TARGET_PRESENT, not_understood=True)
    return _unknown_cell_flag(heading, cell, by_hand)


def about_whole_test(flag: Flag) -> Flag:
    """Return the flag as it applies to a whole test, where "present" may mean any target."""
    if flag.severity is Severity.TARGET_PRESENT:
        return flag._replace(severity=Severity.SOMETHING_PRESENT)
    return flag


def reads_as_positive_or_failed(text: str) -> bool:
    """Return whether the text contains a word such as "detected" or "error"."""
    return bool(_POSITIVE_WORD.search(text) or _FAILURE_WORD.search(text))


def is_spreadsheet_error(cell: str) -> bool:
    """Return whether a spreadsheet spoilt the cell. No description of the format would help."""
    return cell.startswith("#") or isinstance(cell, UnsafeCell)


def shortened(cell: str) -> str:
    """Return the cell, cut to a length that can be quoted in a message."""
    return cell if len(cell) <= _MAX_QUOTED_LENGTH else f"{cell[: _MAX_QUOTED_LENGTH - 3]}..."


def _redacted(flag: Flag, heading: str = "") -> Flag:
    """Return the flag with a text that is safe to store, since its cell may name a patient.

    Only a single character, a yes, a no or an alarming word is kept. `heading` replaces the
    column's own heading.
    """
    cell = flag.cell
    alarming = _FAILURE_WORD.search(cell) or _POSITIVE_WORD.search(cell)
    if len(cell) < 2 or cell in _YES or cell in _NO or (alarming and alarming[0] == cell):
        kept = cell
    else:
        kept = f"...{alarming[0]}..." if alarming else "..."
    return flag._replace(redacted_text=cell_flag(heading or flag.column, kept).text)
