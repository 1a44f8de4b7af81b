"""Judge one row by the assay's cut-off or limits, and combine the rows of one target."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from screener.assay.reading import MeasuredValue, Reading, Severity
from screener.assay_settings import Limits
from screener.panel import Result

MAX_CYCLES = 60  # No PCR run has more cycles than this.


class Remedy(NamedTuple):
    """A setting that would lift an invalid result, and the word to list under it."""

    setting: str
    word: str


class Verdict(NamedTuple):
    """The result of a test, or of one of its analytes, targets or rows."""

    result: Result
    reason: str | None = None  # Why the result is invalid.
    panel: Mapping[str, Result] = {}  # The result for each analyte.
    ct: Mapping[str, Sequence[float | None]] = {}  # For each target, the Ct of each replicate.
    not_understood: bool = False  # It is invalid only because the file was not understood.
    # For each target, the value of each replicate: a number, or the file's text, such as "<40".
    values: Mapping[str, Sequence[float | str]] = {}
    instrument_result: str = ""  # An analyser's own words, such as "MTB DETECTED LOW".
    remedies: Sequence[Remedy] = ()


class Rule(NamedTuple):
    """What makes a target positive in one particular test."""

    ct_cutoff: float
    limits: Limits | None = None


def judge_replicates(target: str, readings: Sequence[Reading], rule: Rule) -> Verdict:
    """Return the verdict of one target. Its rows must all agree."""
    verdicts = [judge_row(reading, rule) for reading in readings]
    if not verdicts:
        verdict = invalid("no row")
    elif all(each.result is verdicts[0].result for each in verdicts):
        verdict = verdicts[0]
    else:
        verdict = next((each for each in verdicts if each.reason), invalid("replicates disagree"))
    if target and verdict.reason:
        return verdict._replace(reason=f"{target}: {verdict.reason}")
    return verdict


def judge_row(reading: Reading, rule: Rule) -> Verdict:
    """Return the verdict of one row: the result of its value, unless a flag contradicts it."""
    if flag := reading.first_flag(Severity.INVALIDATES_ROW):
        return invalid(flag.text, flag.not_understood)
    if reading.blank:
        return invalid("no value", reading.not_understood)

    ct = reading.ct
    amplified = ct is not None and 0 < ct <= rule.ct_cutoff
    by_value = None
    if (value := reading.measured_value) and rule.limits:
        by_value = _judge_value(value, rule.limits)
    if by_value and reading.is_measured:
        if by_value.result is Result.INVALID:
            return by_value
        result: Result = by_value.result
    elif by_value and reading.result is Result.NEGATIVE and by_value.result is not Result.NEGATIVE:
        return invalid(f"called negative, with a value of {value}")
    elif reading.is_measured:
        result = Result.POSITIVE if amplified else Result.NEGATIVE
    elif amplified and reading.result is Result.NEGATIVE:
        return invalid("called negative, with a Ct within the cut-off")
    else:
        result = reading.result or Result.INVALID

    if result is Result.POSITIVE:
        return invalid_if_flagged([reading], Severity.TARGET_ABSENT) or Verdict(result)
    if result is Result.NEGATIVE:
        flagged = invalid_if_flagged([reading], Severity.BLOCKS_NEGATIVE, Severity.TARGET_PRESENT)
        return flagged or Verdict(result)
    reasons = [flag.text for flag in reading.flags if not flag.not_understood]
    return invalid("; ".join(reasons) or None)


def _judge_value(value: MeasuredValue, limits: Limits) -> Verdict:
    """Return positive or negative if every number that the value may be gives that result."""
    if value.lowest >= limits.positive_at:
        return Verdict(Result.POSITIVE)
    # Subtracting a blank leaves small numbers below zero. A large one is a fault or an error code.
    if value.highest <= -limits.negative_below:
        return invalid(f"the value {value} is far below zero")
    if value.highest < limits.negative_below:
        return Verdict(Result.NEGATIVE)
    if isinstance(value.shown, str):
        return invalid(f"the value '{value}' may be on either side of the limit")
    return invalid(
        f"the value {value} is between negative_below ({limits.negative_below:.15g}) and the "
        f"limit for a positive ({limits.positive_at:.15g})"
    )


def invalid_if_flagged(readings: Iterable[Reading], *severities: Severity) -> Verdict | None:
    """Return an invalid verdict that quotes the flags with these severities, if there are any."""
    flags = [flag for reading in readings for flag in reading.flags if flag.severity in severities]
    if not flags:
        return None
    reason = "; ".join(dict.fromkeys(flag.text for flag in flags))
    return invalid(reason, all(flag.not_understood for flag in flags))


def invalid(reason: str | None, not_understood: bool = False) -> Verdict:
    """Return an invalid verdict with this reason."""
    return Verdict(Result.INVALID, reason, not_understood=not_understood)
