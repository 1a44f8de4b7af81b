"""Turn what an instrument reports for one test into a result. Doubt never gives a negative."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from screener.errors import ScreenerError
from screener.result import Result
from screener.settings import Assay


class Line(NamedTuple):
    """What a worklist's line says about its test, as written. Empty where it says nothing."""

    plate: str = ""
    well: str = ""
    samples: str = ""
    pool_size: int | None = None


class Reading(NamedTuple):
    """One row of a results file."""

    row: int
    name: str = ""
    well: str = ""
    target: str = ""
    measured: bool = False  # the file gives a Ct or says that there was none
    ct: float | None = None
    result: Result | None = None  # a result in words
    doubt: str = ""  # why the row cannot be trusted at all
    not_negative: str = ""  # why it cannot be trusted as a negative
    not_positive: str = ""  # or as a positive
    role: str = ""  # the instrument's word, if it types the well as a control or a standard
    line: Line | None = None

    @property
    def blank(self) -> bool:
        return not (self.measured or self.result or self.doubt)


class Verdict(NamedTuple):
    result: Result
    reason: str | None = None
    panel: Mapping[str, Result] = {}  # the result for each analyte
    ct: Mapping[str, Sequence[float | None]] = {}  # by target, one for each replicate


def judge(
    readings: Sequence[Reading], assay: Assay | None, pool_size: int, control: Result | None = None
) -> Verdict:
    """All rows of one test: its targets, its internal control and its replicates."""
    rule = assay or Assay()
    measured = any(reading.measured for reading in readings)
    if measured and not rule.ct_cutoff:
        raise ScreenerError(
            "This file gives Ct values, and no rule says what they mean. Put the assay's "
            "'targets' and 'ct_cutoff' under 'assay:' in a config, and pass it with --config."
        )

    def cutoff(target: str) -> float:
        # In a negative control, whatever would make any test positive is contamination.
        kinds = (True, False) if control is Result.NEGATIVE else (pool_size > 1,)
        return max(rule.cutoff(target, pooled=pooled) or 0 for pooled in kinds)

    by_target: dict[str, list[Reading]] = {}
    for reading in readings:
        by_target.setdefault(reading.target.casefold(), []).append(reading)

    if set(by_target) == {""} and not measured:
        return _target("", readings, cutoff(""))  # a person's result, for the test as a whole
    if set(by_target) == {""} and len(rule.targets) == 1:
        by_target[rule.targets[0].casefold()] = by_target[""]  # one filter a file
    if not rule.targets and len(by_target) > 1:
        raise ScreenerError(
            "This file has several targets, and one may be an internal control. Name the "
            "assay's 'targets' and 'internal_control' under 'assay:' in the config."
        )
    names = rule.targets or [found[0].target for found in by_target.values()]
    verdicts = [_target(name, by_target.get(name.casefold(), []), cutoff(name)) for name in names]

    positives = [verdict for verdict in verdicts if verdict.result is Result.POSITIVE]
    if control is Result.POSITIVE and 0 < len(positives) < len(verdicts):
        return Verdict(Result.INVALID, "the positive control missed a target")
    if positives:  # a strong target may well outcompete the internal control
        return positives[0]
    for verdict in verdicts:
        if verdict.result is Result.INVALID:
            return verdict
    if control is Result.NEGATIVE:  # with no template, it may rightly lack the internal control
        return Verdict(Result.NEGATIVE)
    if name := rule.internal_control:
        limit = rule.cutoff(name) or 0
        check = _target(name, by_target.get(name.casefold(), []), limit)
        if check.result is not Result.POSITIVE:
            return Verdict(Result.INVALID, f"internal control failed ({check.reason or name})")
    doubt = next((reading.doubt for reading in readings if reading.doubt), None)
    return Verdict(Result.INVALID if doubt else Result.NEGATIVE, doubt)


def _target(name: str, readings: Sequence[Reading], cutoff: float) -> Verdict:
    verdicts = [_reading(reading, cutoff) for reading in readings]
    if not verdicts:
        verdict = Verdict(Result.INVALID, "no row")
    elif any(verdict.result is not verdicts[0].result for verdict in verdicts):
        reason = next((v.reason for v in verdicts if v.reason), "replicates disagree")
        verdict = Verdict(Result.INVALID, reason)
    else:
        verdict = verdicts[0]
    return (
        verdict._replace(reason=f"{name}: {verdict.reason}") if name and verdict.reason else verdict
    )


def _reading(reading: Reading, cutoff: float) -> Verdict:
    if reading.doubt:
        return Verdict(Result.INVALID, reading.doubt)
    if reading.blank:
        return Verdict(Result.INVALID, "no value")
    result = reading.result or Result.INVALID
    amplified = reading.ct is not None and 0 < reading.ct <= cutoff
    if reading.measured:
        result = Result.POSITIVE if amplified else Result.NEGATIVE
    elif amplified and result is Result.NEGATIVE:
        return Verdict(Result.INVALID, "called negative, with a Ct within the cut-off")
    against = reading.not_negative if result is Result.NEGATIVE else reading.not_positive
    return Verdict(Result.INVALID, against) if against else Verdict(result)
