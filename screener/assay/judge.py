"""Turn what an instrument reports for one test into a result. Doubt never gives a negative."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from screener.assay.reading import Reading, Sign
from screener.errors import ScreenerError
from screener.panel import Result, overall
from screener.settings import Assay

MAX_CYCLES = 60  # no run is longer

Targets = Mapping[str, Sequence[str]]  # of each analyte


class Verdict(NamedTuple):
    result: Result
    reason: str | None = None
    panel: Mapping[str, Result] = {}  # the result for each analyte
    ct: Mapping[str, Sequence[float | None]] = {}  # by target, one for each replicate
    unknown: bool = False  # it is invalid because the file was not understood


def judge(
    readings: Sequence[Reading],
    assay: Assay | None,
    pool_size: int,
    control: Result | None = None,
    targets: Targets | None = None,
) -> Verdict:
    """All rows of one test: its targets, its internal control and its replicates."""
    rule = assay or Assay()
    if any(reading.measured for reading in readings) and not rule.ct_cutoff:
        raise ScreenerError(
            "This file gives Ct values, and no rule says what they mean. Put the assay's "
            "'targets' and 'ct_cutoff' under 'assay:' in a config, and pass it with --config."
        )
    # In a negative control, whatever would make any test positive is contamination.
    pooled = (True, False) if control is Result.NEGATIVE else (pool_size > 1,)
    return _Test(readings, rule, pooled, control, targets or {"": rule.targets}).verdict()


class _Test:
    def __init__(
        self,
        readings: Sequence[Reading],
        rule: Assay,
        pooled: Sequence[bool],
        control: Result | None,
        targets: Targets,
    ) -> None:
        self.rule, self.pooled, self.control, self.targets = rule, pooled, control, targets
        self.whole = not any(reading.target or reading.measured for reading in readings)
        names = {name for each in targets.values() for name in each}
        if len(names) == 1 and not (self.whole or any(reading.target for reading in readings)):
            readings = [r._replace(target=min(names)) for r in readings]  # one filter a file
        if not names:
            self.targets = {"": _only_targets(readings)}
        self.readings = readings

    def verdict(self) -> Verdict:
        each = {analyte: self._each_target(analyte) for analyte in self.targets}
        found = {analyte: _any_of(verdicts) for analyte, verdicts in each.items()}
        seen = [v.result is Result.POSITIVE for verdicts in each.values() for v in verdicts]
        if self.control is Result.POSITIVE and any(seen) and not all(seen):
            missed = Verdict(Result.INVALID, "the positive control missed a target")
            found = dict.fromkeys(found, missed)
        # A positive stands without the internal control, which a strong target may outcompete.
        against = self._against_negatives(any(seen))
        positive = [name for name, verdict in found.items() if verdict.result is Result.POSITIVE]
        for analyte, verdict in found.items():
            if verdict.result is Result.NEGATIVE:
                found[analyte] = against or self._against(analyte, positive) or verdict
        panel = {analyte: verdict.result for analyte, verdict in found.items()}
        invalid = [verdict for verdict in found.values() if verdict.result is Result.INVALID]
        reason = "; ".join(dict.fromkeys(v.reason for v in invalid if v.reason)) or None
        unknown = any(verdict.unknown for verdict in invalid)
        return Verdict(overall(panel), reason, panel, unknown=unknown)

    def _rows(self, target: str) -> list[Reading]:
        return [r for r in self.readings if r.target.casefold() == target.casefold()]

    def _cutoff(self, *targets: str) -> float:
        limits = (self.rule.cutoff(t, pooled=p) for t in targets or [""] for p in self.pooled)
        return max(limit or 0 for limit in limits)

    def _each_target(self, analyte: str) -> list[Verdict]:
        targets = self.targets[analyte]
        if self.whole:
            rows = [self._for_analyte(reading, analyte) for reading in self.readings]
            return [_target("", rows, self._cutoff(*targets))]
        # A result in words may be given for the analyte itself.
        rows = [row for row in self._rows(analyte) if analyte and not row.measured]
        if rows and not any(map(self._rows, targets)):
            rows = [self._for_analyte(reading, analyte) for reading in rows]
            return [_target(analyte, rows, self._cutoff(*targets))]
        return [_target(name, self._rows(name), self._cutoff(name)) for name in targets]

    def _for_analyte(self, reading: Reading, analyte: str) -> Reading:
        """A result in words, with the lowest Ct of its row that may be this analyte's."""
        own = {name.casefold() for name in (analyte, *self.targets[analyte])}
        beside = (r.other_cts for r in self.readings if r.row == reading.row)
        cts = [ct for each in beside for name, ct in each.items() if name.casefold() in own]
        if reading.result is not Result.POSITIVE:  # or else its Ct is that of the positive
            cts.append(reading.ct)
        result = reading.panel[analyte] if reading.panel else reading.result
        return reading._replace(result=result, ct=min(filter(None, cts), default=None))

    def _against(self, analyte: str, positive: Sequence[str]) -> Verdict | None:
        """What speaks of this very analyte, beside its targets: a row, or a heading ('NG call')."""
        targets = self.targets[analyte]
        if analyte and analyte.casefold() not in map(str.casefold, targets):
            for row in (row for row in self._rows(analyte) if not row.blank):
                verdict = _reading(row, self._cutoff(*targets))
                if verdict.result is not Result.NEGATIVE:
                    reason = verdict.reason or f"row {row.row} calls it {verdict.result}"
                    return Verdict(Result.INVALID, reason, unknown=verdict.unknown)
        for flag in (flag for reading in self.readings for flag in reading.flags):
            if flag.sign is Sign.SOMETHING_PRESENT:
                named = {a for a, each in self.targets.items() if _mentions(flag.column, a, *each)}
                if analyte in named and named.isdisjoint(positive):
                    return Verdict(Result.INVALID, str(flag))
        return None

    def _against_negatives(self, something_present: bool) -> Verdict | None:
        """What rules out a negative for every analyte."""
        signs = [Sign.SOMETHING_PRESENT] if not something_present else []
        if flagged := _flagged(self.readings, *signs):
            return flagged
        if self.control is Result.NEGATIVE:  # with no template, it may lack the internal control
            return None
        if (name := self.rule.internal_control) and (failure := self._failure_of(name)):
            return failure
        return None if self.whole else self._doubt_in_other_rows()

    def _failure_of(self, control: str) -> Verdict | None:
        """The internal control has rows of its own, or a column beside the results in words."""
        rows = self._rows(control) or [
            Reading(reading.row, measured=True, ct=ct)
            for reading in self.readings
            for name, ct in reading.other_cts.items()
            if name.casefold() == control.casefold() and not reading.own_verdict
        ]
        if not rows and (self.whole or all(reading.own_verdict for reading in self.readings)):
            return None
        check = _target(control, rows, self.rule.cutoff(control) or MAX_CYCLES)
        if check.result is not Result.POSITIVE:
            reason = f"internal control failed ({check.reason or control})"
            return Verdict(Result.INVALID, reason, unknown=check.unknown)
        flagged = _flagged(rows, Sign.TROUBLE)
        return flagged and flagged._replace(reason=f"{control}: {flagged.reason}")

    def _doubt_in_other_rows(self) -> Verdict | None:
        judged = {n.casefold() for a, names in self.targets.items() for n in (a, *names) if n}
        for row in self.readings:
            if row.target.casefold() in judged or row.blank:
                continue
            # A row without a target's name may be of any target.
            verdict = _reading(row, self._cutoff(*judged))
            if row.doubt or (not row.target and verdict.result is not Result.NEGATIVE):
                reason = verdict.reason or f"row {row.row} is {verdict.result}, for no named target"
                return Verdict(Result.INVALID, reason, unknown=verdict.unknown)
        return None


def _mentions(heading: str, *names: str) -> bool:
    words = (rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" for name in names if name)
    return any(re.search(word, heading, re.IGNORECASE) for word in words)


def _only_targets(readings: Sequence[Reading]) -> list[str]:
    """Where the config names none, the file's own count, unless one may be a control."""
    names = list({reading.target.casefold(): reading.target for reading in readings}.values())
    if len(names) > 1 and not all(r.own_verdict or r.own_column for r in readings):
        raise ScreenerError(
            "This file has several targets, and one may be an internal control. Name the "
            "assay's 'targets' and 'internal_control' under 'assay:' in the config."
        )
    return names


def _any_of(verdicts: Sequence[Verdict]) -> Verdict:
    """An analyte is positive by any of its targets, and negative only by all."""
    order = Result.POSITIVE, Result.INVALID, Result.NEGATIVE
    return min(verdicts, key=lambda verdict: order.index(verdict.result))


def _target(name: str, readings: Sequence[Reading], cutoff: float) -> Verdict:
    verdicts = [_reading(reading, cutoff) for reading in readings]
    if not verdicts:
        verdict = Verdict(Result.INVALID, "no row")
    elif any(verdict.result is not verdicts[0].result for verdict in verdicts):
        disagree = Verdict(Result.INVALID, "replicates disagree")
        verdict = next((verdict for verdict in verdicts if verdict.reason), disagree)
    else:
        verdict = verdicts[0]
    return (
        verdict._replace(reason=f"{name}: {verdict.reason}") if name and verdict.reason else verdict
    )


def _reading(reading: Reading, cutoff: float) -> Verdict:
    if reading.doubt or reading.blank:
        return Verdict(Result.INVALID, reading.doubt or "no value", unknown=reading.unknown)
    result = reading.result or Result.INVALID
    amplified = reading.ct is not None and 0 < reading.ct <= cutoff
    if reading.measured:
        result = Result.POSITIVE if amplified else Result.NEGATIVE
    elif amplified and result is Result.NEGATIVE:
        return Verdict(Result.INVALID, "called negative, with a Ct within the cut-off")
    if result is Result.POSITIVE:
        return _flagged([reading], Sign.ABSENT) or Verdict(result)
    if result is Result.NEGATIVE:
        return _flagged([reading], Sign.TROUBLE, Sign.PRESENT) or Verdict(result)
    return Verdict(result, "; ".join(str(f) for f in reading.flags if not f.unknown) or None)


def _flagged(readings: Iterable[Reading], *signs: Sign) -> Verdict | None:
    flags = [flag for reading in readings for flag in reading.flags if flag.sign in signs]
    if not flags:
        return None
    reason = "; ".join(dict.fromkeys(map(str, flags)))
    return Verdict(Result.INVALID, reason, unknown=all(flag.unknown for flag in flags))
