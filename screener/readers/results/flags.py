"""What the cells beside a row's value say of it, whether or not its format knows them."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

from screener.assay.reading import Flag, Reading, Sign
from screener.readers.results.sections import Block
from screener.readers.results.words import Words, meaning, plain
from screener.readers.tables.table import key, parse_number

_YES = Words(["y", "yes", "true", "ja", "wahr", "oui", "vrai", "verdadero"])
_NO = Words(["n", "no", "false", "unchecked", "nein", "falsch", "non", "faux", "falso"])
_QUIET = Words([*_NO.words, "0", "-", "none", "n/a", "na", "ok", "pass", "passed", "valid"])
_ABOUT_TROUBLE = re.compile("flag|error|fail|warn|alarm|alert|invalid|exclu|omit|reject|issues?$")
# These only contain such a word.
_HARMLESS = re.compile(r"(?<![A-Za-z])(?i:tissue|vomit)|Tissue|Vomit")
_ABOUT_SUCCESS = re.compile("valid|pass|includ|accept|ok$")
_SIGNED_OFF = re.compile("approv|verifi")  # in a person's own table, 'no' means 'not yet'
_NEGATED = r"(?<![a-z])(?<!not )(?<!not_)(?<!non )(?<!non-)(?<!no )"
_POSITIVE = re.compile(
    rf"{_NEGATED}(pos|positi(?:ve?|f|vo)|detected|reactive|presence|present)(?![a-z])|^\+(ve)?$",
    re.IGNORECASE,
)
_FAILED = re.compile(
    rf"{_NEGATED}(fail(?:ed|ure)?|invalid|not valid|error|aborted|inconclusive|indeterminate"
    r"|equivocal|inhibit(?:ed|ion)|retest)(?![a-z])",
    re.IGNORECASE,
)
_EARLY_CT = re.compile(r"[^>\u2265]*?(?<![\w.,-])[123][0-9](?![0-9])")  # but not '>35'
_LIST = re.compile(r"\s*[,;|]\s*")
_SIGNS = {"flag": Sign.TROUBLE, "positive": Sign.PRESENT, "negative": Sign.ABSENT}


def shown(cell: str) -> str:
    return cell if len(cell) <= 60 else f"{cell[:57]}..."


class Flags:
    """Sorts a block's columns that have no role: checked, ignored, or unknown."""

    def __init__(self, block: Block, taken: Collection[int]) -> None:
        self.form, self.header = block.format, block.header
        self.unfinished = block.unfinished
        self.checked: list[int] = []
        self.unknown: list[int] = []
        self.ignored: list[int] = []
        for column, heading in enumerate(block.header):
            if column in taken:
                continue
            if key(heading) in self.form.checks or self._holds_flags(heading):
                self.checked.append(column)
            else:
                (self.ignored if heading in self.form.ignore else self.unknown).append(column)

    def _holds_flags(self, heading: str) -> bool:
        return heading in self.form.flags or heading in self.form.routine_flags

    def added(self, reading: Reading, cells: Sequence[str], of_target: bool) -> Reading:
        """`of_target`: the row is about one target, and not about the whole test."""
        flags = [Flag("the last row", "cut short")] if reading.row == self.unfinished else []
        doubt, refusal = reading.doubt, reading.refusal
        for column in self.checked:
            heading, cell = self.header[column], cells[column]
            if (check := self.form.checks.get(key(heading))) is None:
                flags += self._codes(heading, cell)
                continue
            found, flag = meaning(cell, check), Flag(heading, shown(cell))
            if found != "amplified" and not (found and plain(cell) in check[found].exact):
                flag = _as_free_text(flag)
            if found == "refuse":
                refusal = refusal or str(flag)
            elif found == "invalid":
                doubt = str(flag)
                flags.append(flag)
            elif found == "amplified" and not reading.ct:
                flags.append(flag._replace(value=f"{cell}, with no Ct", sign=Sign.PRESENT))
            elif found in _SIGNS:
                flags.append(flag._replace(sign=_SIGNS[found]))
            elif cell and not found:
                flags.append(flag._replace(unknown=True))
        for column in self.unknown:
            heading = self.header[column] or f"column {column + 1}"
            if cells[column] and (odd := unknown_flag(heading, cells[column], self.form.by_hand)):
                # In a test's block, a remark that runs on gives the next line its heading.
                flags.append(_as_free_text(odd, "a remark") if self.form.record_title else odd)
        if not of_target:
            flags = [of_whole_test(flag) for flag in flags]
        return reading._replace(flags=(*reading.flags, *flags), doubt=doubt, refusal=refusal)

    def _codes(self, heading: str, cell: str) -> Iterator[Flag]:
        routine = self.form.routine_flags
        if heading in routine and parse_number(cell) is not None:
            return  # a score, such as 'Amp Score' beside the flag AMPSCORE
        for code in _LIST.split(cell):
            if code and code not in _QUIET:
                sign = Sign.ROUTINE if heading in routine or code in routine else Sign.TROUBLE
                yield Flag(heading, shown(code), sign)


def _as_free_text(flag: Flag, column: str = "") -> Flag:
    """Of its cell, only a yes, a no or an alarming word is fit to be stored."""
    cell = flag.value
    match = _FAILED.search(cell) or _POSITIVE.search(cell)
    if not (len(cell) < 2 or cell in _YES or cell in _NO or (match and match[0] == cell)):
        cell = f"...{match[0]}..." if match else "..."
    return flag._replace(kept_as=str(Flag(column or flag.column, cell)))


def is_alarming(text: str) -> bool:
    return bool(_POSITIVE.search(text) or _FAILED.search(text))


def ct_flag(heading: str, cell: str, by_hand: bool = False) -> Flag | None:
    """Text in the place of a Ct, beside a result in words. '<30' and '22 / 23' amplified."""
    if parse_number(cell) is None and _EARLY_CT.match(cell):
        return Flag(heading, shown(cell), Sign.PRESENT, unknown=True)
    return unknown_flag(heading, cell, by_hand)


def of_whole_test(flag: Flag) -> Flag:
    return flag._replace(sign=Sign.SOMETHING_PRESENT) if flag.sign is Sign.PRESENT else flag


@lru_cache(4096)
def unknown_flag(heading: str, cell: str, by_hand: bool = False) -> Flag | None:
    """A cell that nothing accounts for, if it sets a flag or reads as positive or failed.

    People tick columns and write remarks, so of their cells only a bare word counts.
    """
    name, number = key(_HARMLESS.sub("", heading)), parse_number(cell)
    if _ABOUT_TROUBLE.search(name):
        raised = cell not in _QUIET and (number is None or number.is_integer())  # no statistic
    elif _ABOUT_SUCCESS.search(name) or (_SIGNED_OFF.search(name) and not by_hand):
        raised = cell in _NO
    else:
        raised = cell in _YES and not by_hand
    for pattern, sign in (_FAILED, Sign.TROUBLE), (_POSITIVE, Sign.PRESENT):
        if pattern.fullmatch(cell) if by_hand else pattern.search(cell):
            flag = Flag(heading, shown(cell), Sign.TROUBLE if raised else sign, unknown=True)
            return _as_free_text(flag)
    return _as_free_text(Flag(heading, shown(cell), unknown=True)) if raised else None
