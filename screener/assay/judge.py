"""Turn the readings of one test into its result. Anything unclear is invalid, never negative."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from screener.assay.headings import names_in
from screener.assay.judge_rows import (
    MAX_CYCLES,
    Rule,
    invalid,
    invalid_if_flagged,
    judge_replicates,
    judge_row,
)
from screener.assay.judge_rows import Verdict as Verdict
from screener.assay.reading import MeasuredCt, Reading, ResultInWords, ResultOrigin, Severity
from screener.assay_settings import Assay, Limits
from screener.errors import ScreenerError
from screener.panel import Result, overall

TargetsByAnalyte = Mapping[str, Sequence[str]]

HIGH_VALUES_ADVICE = (
    "If a high number is positive, name the column as 'value' instead of 'ct' in the config, and "
    "give 'positive_at' instead of 'ct_cutoff'."
)
_LOWEST_CT_CUTOFF = 15  # No PCR assay calls a target negative that rose as early as this.


def judge_test(
    readings: Sequence[Reading],
    assay: Assay | None,
    *,
    pooled: bool,
    control: Result | None = None,
    targets: TargetsByAnalyte | None = None,
) -> Verdict:
    """Return the verdict on all rows of one test: its targets, internal control and replicates.

    `control` is the expected result if the test is a control. `targets` defaults to one analyte
    that has all the targets of the assay.
    """
    assay = assay or Assay()
    _check_rule_exists(readings, assay)
    is_measured = any(reading.is_measured for reading in readings)
    has_target_names = any(reading.target for reading in readings)

    targets = targets or {"": assay.targets}
    target_names = {name for names in targets.values() for name in names}
    if not target_names:
        targets = {"": _targets_in_file(readings)}
    elif len(target_names) == 1 and is_measured and not has_target_names:
        # Some instruments write one file for each filter, and do not name its target.
        [only_target] = target_names
        readings = [reading._replace(target=only_target) for reading in readings]

    has_overall_result = not (is_measured or has_target_names)
    return _TestJudge(readings, assay, targets, pooled, control, has_overall_result).verdict()


def _check_rule_exists(readings: Sequence[Reading], assay: Assay) -> None:
    """Raise if the rows have Cts or values, and the assay does not say what they mean."""
    kinds = {type(reading.value) for reading in readings}
    if MeasuredCt in kinds and assay.gives_values:
        raise ScreenerError(
            "This file is read as Cts, and the assay has 'positive_at', which is for values. If "
            "the column holds values, name it as 'value' instead of 'ct' in the config."
        )
    if MeasuredCt in kinds and not assay.ct_cutoff:
        raise ScreenerError(
            "This file gives Ct values, and no rule says what they mean. Put the assay's "
            "'targets' and 'ct_cutoff' under 'assay:' in a config, and pass it with --config."
        )
    if MeasuredCt in kinds:
        _check_cutoff_is_for_cts(readings, assay)
    if not assay.gives_values and any(reading.measured_value for reading in readings):
        raise ScreenerError(
            "This file gives values, and no rule says what they mean. Put the assay's "
            "'positive_at' under 'assay:' in the config."
        )


def _check_cutoff_is_for_cts(readings: Sequence[Reading], assay: Assay) -> None:
    """Raise an error if a number is above a cut-off that is too low for any real Ct."""
    for reading in readings:
        cutoff = assay.cutoff(reading.target)
        if cutoff and cutoff < min(_LOWEST_CT_CUTOFF, reading.ct or 0):
            raise ScreenerError(
                f"Row {reading.row} has {reading.ct:g}, and the 'ct_cutoff' of {cutoff:g} is too "
                f"low for Cts. {HIGH_VALUES_ADVICE}"
            )


class _TestJudge(NamedTuple):
    """The readings of one test, with everything that is needed to judge them."""

    readings: Sequence[Reading]
    assay: Assay
    targets: TargetsByAnalyte
    pooled: bool
    control: Result | None
    has_overall_result: bool  # The rows give a result in words for the test, not for each target.

    def verdict(self) -> Verdict:
        """Judge each analyte by its targets, then look for reasons to distrust its negative."""
        of_targets = {analyte: self._judge_targets(analyte) for analyte in self.targets}
        verdicts = {analyte: _combine_targets(each) for analyte, each in of_targets.items()}
        detected = [
            verdict.result is Result.POSITIVE for each in of_targets.values() for verdict in each
        ]
        if self.control is Result.POSITIVE and any(detected) and not all(detected):
            verdicts = dict.fromkeys(verdicts, invalid("the positive control missed a target"))

        # A positive stands without the internal control, which a strong target may outcompete.
        general_objection = self._objection_to_any_negative(any(detected))
        positives = [name for name, each in verdicts.items() if each.result is Result.POSITIVE]
        for analyte, verdict in verdicts.items():
            if verdict.result is Result.NEGATIVE:
                objection = general_objection or self._objection_to_negative(analyte, positives)
                verdicts[analyte] = objection or verdict
        return _combine_analytes(verdicts)

    def _rows_of(self, target: str) -> list[Reading]:
        """Return the readings of this target, whatever the case of its name."""
        return [row for row in self.readings if row.target.casefold() == target.casefold()]

    def _rule(self, targets: Iterable[str]) -> Rule:
        """Return the most sensitive cut-off and limits that any of these targets has."""
        # In a negative control, whatever would make a pool or a sample positive is contamination.
        cases = (True, False) if self.control is Result.NEGATIVE else (self.pooled,)
        pairs = [(target, pooled) for target in list(targets) or [""] for pooled in cases]
        if not self.assay.gives_values:
            return Rule(max(self.assay.cutoff(name, pooled=pooled) or 0 for name, pooled in pairs))
        limits = [self.assay.limits(name, pooled=pooled) for name, pooled in pairs]
        known = [each for each in limits if each]
        return Rule(0, Limits(*map(min, zip(*known, strict=True))) if known else None)

    def _judge_targets(self, analyte: str) -> list[Verdict]:
        """Return a verdict for each target of the analyte, or one for its result in words."""
        targets = self.targets[analyte]
        if self.has_overall_result:
            rows = [self._narrowed_to(analyte, reading) for reading in self.readings]
            return [judge_replicates("", rows, self._rule(targets))]

        # A result in words may be given under the name of the analyte instead of its targets.
        rows = [row for row in self._rows_of(analyte) if not row.is_measured] if analyte else []
        if rows and not any(self._rows_of(target) for target in targets):
            rows = [self._narrowed_to(analyte, reading) for reading in rows]
            return [judge_replicates(analyte, rows, self._rule(targets))]
        return [
            judge_replicates(target, self._rows_of(target), self._rule([target]))
            for target in targets
        ]

    def _narrowed_to(self, analyte: str, reading: Reading) -> Reading:
        """Return the row's result for one analyte, with the lowest Ct that may be the analyte's."""
        own_names = {name.casefold() for name in (analyte, *self.targets[analyte])}
        cts = [
            ct
            for other in self.readings
            if other.row == reading.row
            for name, ct in other.other_cts.items()
            if name.casefold() in own_names
        ]
        # The Ct of a positive row belongs to the positive analyte, and contradicts no other.
        if reading.result is not Result.POSITIVE:
            cts.append(reading.ct)
        value = ResultInWords(reading.panel[analyte]) if reading.panel else reading.value
        return reading._replace(value=value, supporting_ct=min(filter(None, cts), default=None))

    def _objection_to_negative(self, analyte: str, positives: Sequence[str]) -> Verdict | None:
        """Return an invalid verdict if something contradicts the negative of this analyte.

        That may be a row under the analyte's own name, or a column such as "NG call".
        """
        targets = self.targets[analyte]
        if analyte and analyte.casefold() not in map(str.casefold, targets):
            for row in self._rows_of(analyte):
                verdict = judge_row(row, self._rule(targets))
                if not row.blank and verdict.result is not Result.NEGATIVE:
                    reason = verdict.reason or f"row {row.row} calls it {verdict.result}"
                    return invalid(reason, verdict.not_understood)

        for reading in self.readings:
            for flag in reading.flags:
                if flag.severity is Severity.SOMETHING_PRESENT:
                    named = self._analytes_named_in(flag.column)
                    if analyte in named and named.isdisjoint(positives):
                        return invalid(flag.text)
        return None

    def _analytes_named_in(self, heading: str) -> set[str]:
        """Return the analytes that a heading mentions, by their own name or that of a target."""
        names = {analyte: {analyte, *targets} for analyte, targets in self.targets.items()}
        named = names_in(heading, set().union(*names.values()))
        return {analyte for analyte, each in names.items() if each & named}

    def _objection_to_any_negative(self, any_target_detected: bool) -> Verdict | None:
        """Return an invalid verdict if something rules out a negative for every analyte."""
        if not any_target_detected and (
            flagged := invalid_if_flagged(self.readings, Severity.SOMETHING_PRESENT)
        ):
            return flagged
        if self.control is Result.NEGATIVE:
            return None  # A control with no template may lack the internal control too.
        if failure := self._internal_control_failure():
            return failure
        return None if self.has_overall_result else self._objection_from_other_rows()

    def _internal_control_failure(self) -> Verdict | None:
        """Return an invalid verdict if the assay has an internal control that did not pass."""
        name = self.assay.internal_control
        if not name:
            return None
        rows = self._rows_of(name) or self._cts_beside_words(name)
        if not rows and (
            self.has_overall_result or all(row.is_from_analyser for row in self.readings)
        ):
            return None  # Whoever decided the result has already checked the control.

        rule = Rule(self.assay.cutoff(name) or MAX_CYCLES, self.assay.limits(name))
        verdict = judge_replicates(name, rows, rule)
        if verdict.result is not Result.POSITIVE:
            reason = f"internal control failed ({verdict.reason or name})"
            return invalid(reason, verdict.not_understood)
        if flagged := invalid_if_flagged(rows, Severity.BLOCKS_NEGATIVE):
            return flagged._replace(reason=f"{name}: {flagged.reason}")
        return None

    def _cts_beside_words(self, target: str) -> list[Reading]:
        """Return a reading for each Ct of this target that stands beside a result in words."""
        return [
            Reading(reading.row, value=MeasuredCt(ct))
            for reading in self.readings
            for name, ct in reading.other_cts.items()
            if name.casefold() == target.casefold() and not reading.is_from_analyser
        ]

    def _objection_from_other_rows(self) -> Verdict | None:
        """Return an invalid verdict if a row of no analyte is invalid, or may hide a positive."""
        judged = {
            name.casefold()
            for analyte, targets in self.targets.items()
            for name in (analyte, *targets)
            if name
        }
        for row in self.readings:
            if row.target.casefold() in judged or row.blank:
                continue
            is_invalidated = row.first_flag(Severity.INVALIDATES_ROW) is not None
            if row.target and not is_invalidated:
                continue
            # A row that names no target may be of any target.
            verdict = judge_row(row, self._rule(judged))
            if verdict.result is not Result.NEGATIVE:
                reason = verdict.reason or f"row {row.row} is {verdict.result}, for no named target"
                return invalid(reason, verdict.not_understood)
        return None


def _targets_in_file(readings: Sequence[Reading]) -> list[str]:
    """Return the targets that the rows name, for use when the config names none."""
    names = list({reading.target.casefold(): reading.target for reading in readings}.values())
    if len(names) > 1 and any(reading.origin is ResultOrigin.ROW for reading in readings):
        raise ScreenerError(
            "This file has several targets, and one may be an internal control. Name the "
            "assay's 'targets' and 'internal_control' under 'assay:' in the config."
        )
    return names


def _combine_analytes(verdicts: Mapping[str, Verdict]) -> Verdict:
    """Return the verdict of a test, given that of each analyte."""
    panel = {analyte: verdict.result for analyte, verdict in verdicts.items()}
    failed = [verdict for verdict in verdicts.values() if verdict.result is Result.INVALID]
    reasons = dict.fromkeys(verdict.reason for verdict in failed if verdict.reason)
    not_understood = any(verdict.not_understood for verdict in failed)
    return Verdict(overall(panel), "; ".join(reasons) or None, panel, not_understood=not_understood)


def _combine_targets(verdicts: Sequence[Verdict]) -> Verdict:
    """Return the verdict of an analyte: positive if any target is, negative only if all are."""
    precedence = Result.POSITIVE, Result.INVALID, Result.NEGATIVE
    return min(verdicts, key=lambda verdict: precedence.index(verdict.result))
