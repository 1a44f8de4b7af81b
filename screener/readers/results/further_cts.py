"""Notice a Ct in a column that a person has added to a worklist, such as "Cq" or "IC Ct".

Such a Ct is never taken as the test's, since the heading may be misunderstood. It only stops a
negative: if it is a target's and early, or the internal control's and late or absent.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from screener.assay.headings import CT_WORDS, PLAIN_WORDS, names_in, take_names, words_of
from screener.assay.judge_rows import MAX_CYCLES
from screener.assay.reading import Flag, Reading, Severity, cell_flag
from screener.assay.signal import shows_signal
from screener.assay_settings import Assay
from screener.readers.results.flags import reads_as_positive_or_failed, shortened
from screener.readers.results.sections import Section
from screener.readers.tables.table import parse_number
from screener.settings import Settings

_NUMBER = re.compile(r"(?<![\w>.,])(?<!> )\d{1,2}(?:[.,]\d+)?(?!\d)")
_LOWEST_CT = 5
_USUAL_CONTROLS = "IC", "IPC", "IAC", "internal control"
# A heading with one of these words is of another well or test.
_OF_ANOTHER_TEST = re.compile(r"[np]t?c( well)?|expected|(previous|earlier|parent)( .*)?")
# A heading such as "Max Ct" gives a setting. In "Ct (max 40)", the same word is only a `_REMARK`.
_A_SETTING = re.compile(
    r"\b(sd|conf|confidence|limit|max|cut ?off|(?<!cycle )threshold(?! cycle))\b"
)
_REMARK = re.compile(
    r"(cut-? ?off|max|limit|threshold)[.: <>=]*[0-9][0-9.]*|auto threshold", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
# A heading such as "IC volume", with one of these words and none for Ct, is of another quantity.
_ANOTHER_QUANTITY = re.compile(
    r"d?rn|rfu|tm|lot|batch|ul|volume|.*recovery|inhibit\w*|no|nr|number|id"
)
# Without a word for Ct, a heading may have only these words, and brackets, beside a target's name.
_BESIDE_A_NAME = PLAIN_WORDS | {"result", "gene", "fam", "hex", "vic", "rox", "cy5"}
_OF_A_CONTROL = re.compile(r"\b(spc|rn?p|rnase\w*|ms2|\w*controls?|\w*ctrl)\b")
_ABSENT = re.compile(r"undet|no ?(c[tqp]|amp)|not det|neg|fail|invalid|>", re.IGNORECASE)
# These say "absent" only in a column that is in use.
_EMPTY = re.compile(r"n/?a|nan|nd|-+|0([.,]0+)?", re.IGNORECASE)


class FurtherCts:
    """The columns of a typed table, other than the `used` ones, that are headed as a Ct's."""

    def __init__(self, section: Section, used: Collection[int], settings: Settings) -> None:
        self._header, self._settings = section.header, settings
        assay, targets = settings.assay or Assay(), settings.targets.items()
        names = {name for analyte, each in targets for name in (analyte, *each)}
        control = assay.internal_control or ""
        controls = [control, *_USUAL_CONTROLS]
        self._control_cutoff = assay.cutoff(control or "IC") or MAX_CYCLES
        self._of_targets: list[int] = []
        self._of_control: dict[int, bool] = {}  # Whether the column is in use.
        for column, heading in enumerate(section.header):
            if assay.gives_values or column in used or not _is_of_cts(heading, names, controls):
                continue
            words = words_of(heading)
            if _is_of_control(heading, names, controls):
                has_cts = any(_ct(cells[column]) for _, cells in section.rows)
                is_required = bool(control) and not CT_WORDS.isdisjoint(words)
                self._of_control[column] = has_cts or is_required
            elif not _OF_A_CONTROL.search(" ".join(words)):
                self._of_targets.append(column)

    def early_cts(self, cells: Sequence[str], pool_size: str) -> Iterator[Flag]:
        """Yield a flag for each of a row's cells that has an early Ct, or a positive in words."""
        for column in self._of_targets:
            heading, cell = self._header[column], cells[column]
            if pool_size == "1" and "pool" in heading.casefold():
                continue  # That is the Ct of an earlier test.
            cts = (float(text.replace(",", ".")) for text in _NUMBER.findall(cell))
            readings = (Reading(0, supporting_ct=ct) for ct in cts if ct >= _LOWEST_CT)
            is_early = any(shows_signal(reading, self._settings) for reading in readings)
            if is_early or reads_as_positive_or_failed(cell):
                yield cell_flag(heading, shortened(cell), Severity.SOMETHING_PRESENT)

    def failed_controls(self, cells: Sequence[str]) -> Iterator[Flag]:
        """Yield a flag for each of a row's cells that shows a late or absent internal control."""
        for column, is_in_use in self._of_control.items():
            cell = cells[column]
            is_late = (_ct(cell) or 0) > self._control_cutoff
            if is_late or _ABSENT.match(cell) or (is_in_use and _EMPTY.fullmatch(cell)):
                yield cell_flag(self._header[column], shortened(cell))


def _is_of_cts(heading: str, targets: Collection[str], controls: Collection[str]) -> bool:
    """Return whether a heading has a word for Ct, a control's name, or little but a target's."""
    words = words_of(heading := _REMARK.sub(" ", heading))
    text, main_words = " ".join(words), words_of(_BRACKETS.sub(" ", heading))
    # "Ct (NTC)" is the control's, and "Ct (NTC clean)" has only a remark.
    in_brackets = [each.casefold() for each in _BRACKETS.findall(heading)]
    if any(map(_OF_ANOTHER_TEST.fullmatch, [*main_words, *in_brackets])):
        return False
    if not CT_WORDS.isdisjoint(words):  # "Ct (max)" is a Ct, and "Max Ct" is a setting.
        return not _A_SETTING.search(" ".join(main_words))
    is_other_quantity = any(map(_ANOTHER_QUANTITY.fullmatch, [*main_words, *in_brackets]))
    if _A_SETTING.search(text) or is_other_quantity or heading.upper() == "S/N":
        return False
    _, beside = take_names(main_words, targets)
    is_just_a_target = take_names(words, targets)[0] and _BESIDE_A_NAME.issuperset(beside)
    return bool(is_just_a_target or take_names(words, controls)[0])


def _is_of_control(heading: str, targets: Collection[str], controls: Collection[str]) -> bool:
    """Return whether a heading is the control's: "N1 IC Ct" is, and "N1 Ct (IC valid)" is not."""
    main = _BRACKETS.sub(" ", heading)
    if take_names(words_of(main), controls)[0]:
        return True
    return bool(take_names(words_of(heading), controls)[0]) and not names_in(main, targets)


def _ct(cell: str) -> float | None:
    number = parse_number(cell)
    return number if number and _LOWEST_CT <= number <= MAX_CYCLES else None
