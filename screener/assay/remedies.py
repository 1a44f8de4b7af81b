"""Name the settings that would turn an invalid result into one that counts."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from screener.assay.judge_rows import Remedy, Verdict
from screener.assay.reading import Flag, Reading, Severity
from screener.errors import ScreenerError
from screener.panel import Result, short_name
from screener.settings import Settings
from screener.text import listed

_LONGEST_WORD = 30  # A longer cell is free text, which is not likely to come up again.


class NotUnderstoodError(ScreenerError):
    """Most of a file's tests would be invalid, because its format does not know their words."""

    def __init__(self, message: str, remedies: Sequence[Remedy]) -> None:
        super().__init__(message)
        self.remedies = remedies


def pass_flags(readings: Sequence[Reading], entries: Collection[str]) -> list[Reading]:
    """Return the readings with the flags that these entries of `pass_flags` name made routine.

    An entry is a heading, a code, or one word of one column, as in "Amp Status = Inconclusive".
    Only the last form lifts a flag that makes a positive invalid too.
    """
    if not entries:
        return list(readings)
    names = {_key(entry) for entry in entries} - {""}
    pairs = {tuple(map(_key, entry.split("=", 1))) for entry in entries if "=" in entry}

    def relaxed(flag: Flag) -> Flag:
        column, cell = _key(flag.column), _key(flag.cell)
        is_named = not flag.severity.discards_value and (column in names or cell in names)
        if _can_be_passed(flag) and (is_named or (column, cell) in pairs):
            return flag._replace(severity=Severity.ROUTINE)
        return flag

    return [reading._replace(flags=tuple(map(relaxed, reading.flags))) for reading in readings]


def _key(text: str) -> str:
    return short_name(text).casefold()


def _can_be_passed(flag: Flag) -> bool:
    return bool(flag.column) and flag.severity not in (Severity.REFUSES_FILE, Severity.ROUTINE)


def find_remedies(
    readings: Sequence[Reading],
    verdict: Verdict,
    settings: Settings,
    judge: Callable[[Sequence[Reading]], Verdict],
) -> list[Remedy]:
    """Return the settings that would lift an invalid verdict. `judge` gives a test's verdict."""

    def invalid_with(entries: Collection[str]) -> int:
        return list(judge(pass_flags(readings, entries)).panel.values()).count(Result.INVALID)

    flags = [flag for reading in readings for flag in reading.flags]
    needed = list(dict.fromkeys(_entry_for(flag) for flag in flags if _can_be_passed(flag)))
    fewest = invalid_with(needed)
    for entry in list(needed):
        if invalid_with([other for other in needed if other != entry]) <= fewest:
            needed.remove(entry)
    remedies = [Remedy("pass_flags", entry) for entry in needed]
    if fewest:
        remedies += [Remedy(flag.word_list, flag.cell) for flag in flags if flag.word_list]
        if any(reading.blank and reading.not_understood for reading in readings):
            remedies.append(Remedy("no_amplification", "(blank)"))
        remedies += _late_internal_control(verdict, settings)
    return list(dict.fromkeys(remedies))


def _entry_for(flag: Flag) -> str:
    """Return the narrowest entry of `pass_flags` that is likely to serve for other runs too."""
    has_word = _key(flag.cell) and len(flag.cell) <= _LONGEST_WORD and "=" not in flag.column
    return f"{flag.column} = {flag.cell}" if has_word else flag.column


def _late_internal_control(verdict: Verdict, settings: Settings) -> Iterator[Remedy]:
    """Yield the control's own cut-off as a remedy, if the control amplified after that."""
    if (assay := settings.assay) and (name := assay.internal_control):
        cts, cutoff = verdict.ct.get(name, ()), assay.cutoff(name)
        if cutoff and all(cts) and any(ct > cutoff for ct in filter(None, cts)):
            yield Remedy("internal_control_cutoff", "")


def describe_remedy(remedy: Remedy) -> str:
    """Return a sentence that names the setting, and says when it is right to use it."""
    word = json.dumps(remedy.word, ensure_ascii=False)
    match remedy.setting:
        case "pass_flags":
            return (
                f"If your lab accepts such results, list {word} under 'pass_flags' in the config."
            )
        case "no_amplification":
            return (
                f"If {word} means that nothing amplified, list it under 'no_amplification', in the "
                "'words' of 'result_format' in the config."
            )
        case "words":
            return f"Say what {word} means under the 'words' of 'result_format' in the config."
        case "unit":
            return f"If {word} is in the unit of your limits, give that as the assay's 'unit'."
        case _:
            return (
                f"If your validation allows a later control, raise the assay's '{remedy.setting}'."
            )


def remedy_notes(verdicts: Iterable[tuple[str, Verdict]]) -> list[str]:
    """Return a note for each remedy, given each test's ID and verdict."""
    test_ids: dict[Remedy, list[str]] = {}
    for test_id, verdict in verdicts:
        for remedy in verdict.remedies:
            test_ids.setdefault(remedy, []).append(test_id)
    return [f"Invalid: {listed(ids)}. {describe_remedy(each)}" for each, ids in test_ids.items()]
