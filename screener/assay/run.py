"""Judge all the tests of one run, and write the notes that go with their results."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from screener.assay import checks
from screener.assay.judge import Verdict, judge_test
from screener.assay.reading import MeasuredCt, Reading, ResultOrigin, Severity, TypedText
from screener.assay.remedies import find_remedies, pass_flags, remedy_notes
from screener.assay.typed_text import interpret_typed_text
from screener.errors import ScreenerError, prefixed, raise_problems
from screener.panel import Result
from screener.settings import Settings
from screener.text import listed


class TestReadings(NamedTuple):
    """A test, and the readings that were matched to it."""

    test_id: str
    pooled: bool  # More than one sample may be in the test.
    control: Result | None  # The expected result, if the test is a control.
    by_hand: bool  # A person typed the rows, and no instrument wrote them.
    readings: Sequence[Reading]


def judge_run(tests: Sequence[TestReadings], settings: Settings) -> tuple[list[Verdict], list[str]]:
    """Return a verdict for each test, in the same order, and notes for the user.

    Raises if the readings do not fit the settings. `inspect_file` quotes those errors in its
    notes, so their wording is part of its JSON.
    """
    tests = _interpret_typed_results(tests, settings.analyte_names)
    tests = [test._replace(readings=_readings_to_judge(test, settings)) for test in tests]
    readings = [reading for test in tests for reading in test.readings]
    checks.check_layout(readings)
    checks.check_ct_columns(readings, settings)
    notes = checks.check_targets(readings, settings)

    verdicts = []
    for test in tests:
        verdict, control_notes = _review_negative_control(test, _judge(test, settings), settings)
        verdicts.append(verdict)
        notes += control_notes
    checks.check_mostly_understood(verdicts)
    notes += remedy_notes(zip((test.test_id for test in tests), verdicts, strict=True))

    negatives = [
        test
        for test, verdict in zip(tests, verdicts, strict=True)
        if Result.NEGATIVE in verdict.panel.values()
    ]
    return verdicts, [*notes, *_routine_flag_notes(negatives), *_empty_well_notes(negatives)]


def redact_free_text(reason: str, readings: Sequence[Reading]) -> tuple[str, list[str]]:
    """Return the reason with free text redacted, and the texts that were taken out of it.

    Free text from a results file may name a patient, so it must not be stored.
    """
    redacted = {
        flag.text: flag.redacted_text
        for reading in readings
        for flag in reading.flags
        if flag.redacted_text
    }
    removed = [text for text in redacted if text in reason and text != redacted[text]]
    for text in sorted(removed, key=len, reverse=True):  # A longer text may contain a shorter.
        reason = reason.replace(text, redacted[text])
    return reason, removed


def _interpret_typed_results(
    tests: Sequence[TestReadings], analytes: Sequence[str]
) -> list[TestReadings]:
    """Return the tests with typed text turned into results, or raise with a file's problems."""
    problems_by_file: dict[str, list[str]] = {}
    interpreted = []
    for test in tests:
        readings = list(test.readings)
        for index, reading in enumerate(test.readings):
            if isinstance(typed := reading.value, TypedText):
                try:
                    value, words = interpret_typed_text(typed, analytes, test.control)
                    readings[index] = reading._replace(value=value, analyser_words=words)
                except ScreenerError as error:
                    problem = prefixed(f"row {reading.row}", error.message)
                    problems_by_file.setdefault(typed.file, []).append(problem)
        interpreted.append(test._replace(readings=readings))
    for file, problems in problems_by_file.items():
        raise_problems(file, problems)
    return interpreted


def _readings_to_judge(test: TestReadings, settings: Settings) -> list[Reading]:
    """Return the test's readings with `pass_flags` applied, less lines that nobody filled in."""
    remarks = [f for row in test.readings if row.origin is ResultOrigin.REMARK for f in row.flags]
    readings = [
        row.with_flags(remarks) if remarks else row
        for row in test.readings
        if not (row.origin is ResultOrigin.REMARK or (test.by_hand and row.blank))
    ]
    return pass_flags(readings, settings.pass_flags)


def _judge(test: TestReadings, settings: Settings) -> Verdict:
    """Return the verdict on one test, together with its Cts, values and analyser's words."""
    if test.by_hand:
        checks.check_typed_results_agree(test.test_id, test.readings)
    checks.check_analytes_are_named(
        test.test_id, test.readings, settings.analyte_names, test.control
    )
    judge = partial(
        judge_test,
        assay=settings.assay,
        pooled=test.pooled,
        control=test.control,
        targets=settings.targets,
    )
    verdict = judge(test.readings)
    cts, values = _numbers_by_target(test.readings, settings)
    words = _instrument_result(test.readings, verdict)
    verdict = verdict._replace(ct=cts, values=values, instrument_result=words)
    if Result.INVALID in verdict.panel.values():
        return verdict._replace(remedies=find_remedies(test.readings, verdict, settings, judge))
    return verdict


def _numbers_by_target(
    readings: Sequence[Reading], settings: Settings
) -> tuple[dict[str, list[float | None]], dict[str, list[float | str]]]:
    """Return the Cts and the values of the replicates, by target as the config spells it."""
    targets = checks.configured_targets(settings)
    spelling = {name.casefold(): name for name in (*(settings.analytes or ()), *targets)}
    only_target = targets[0] if len(targets) == 1 else ""
    cts: dict[str, list[float | None]] = {}
    values: dict[str, list[float | str]] = {}
    for reading in readings:
        default_name = only_target if only_target and reading.is_measured else "Ct"
        for target, ct in reading.cts.items():
            name = spelling.get(target.casefold(), target or default_name)
            cts.setdefault(name, []).append(ct)
        if value := reading.measured_value:
            name = spelling.get(reading.target.casefold(), reading.target or only_target or "value")
            values.setdefault(name, []).append(value.shown)
    return cts, values


def _instrument_result(readings: Sequence[Reading], verdict: Verdict) -> str:
    """Return the analyser's words for a test. A negative that did not count is left out."""
    if verdict.result is Result.INVALID:
        readings = [reading for reading in readings if reading.result is not Result.NEGATIVE]
    return "; ".join(dict.fromkeys(filter(None, (row.analyser_words for row in readings))))


def _review_negative_control(
    test: TestReadings, verdict: Verdict, settings: Settings
) -> tuple[Verdict, list[str]]:
    """Return the verdict and its notes, allowing for a negative control that passed but amplified.

    A late Ct, or one of the internal control, gets a note. Under `strict_negative_control` it
    makes the control invalid. The verdict of any other test is returned as it is.
    """
    if test.control is not Result.NEGATIVE or verdict.result is not Result.NEGATIVE:
        return verdict, []
    targets = checks.configured_targets(settings) or list(verdict.ct)
    amplified = listed(
        f"{target} at Ct {ct:g}" for target in targets for ct in verdict.ct.get(target, ()) if ct
    )
    if not amplified:
        return verdict, []
    if settings.assay and settings.assay.strict_negative_control:
        panel = dict.fromkeys(verdict.panel, Result.INVALID)
        reason = f"it amplified: {amplified}"
        return verdict._replace(result=Result.INVALID, reason=reason, panel=panel), []
    note = (
        f"The negative control {test.test_id} passed, but it amplified: {amplified}. To fail "
        "such a plate, put 'strict_negative_control: true' under 'assay:' in the config."
    )
    return verdict, [note]


def _routine_flag_notes(negatives: Sequence[TestReadings]) -> list[str]:
    """Return a note for each routine flag on these negative tests."""
    test_ids_by_flag: dict[str, list[str]] = {}
    for test in negatives:
        for reading in test.readings:
            for flag in reading.flags:
                if flag.severity is Severity.ROUTINE:
                    test_ids_by_flag.setdefault(flag.text, []).append(test.test_id)
    return [
        f"{text} for {listed(dict.fromkeys(test_ids))}. That flag does not stop a negative."
        for text, test_ids in test_ids_by_flag.items()
    ]


def _empty_well_notes(negatives: Sequence[TestReadings]) -> list[str]:
    """Return a note on the negative tests whose rows look just like those of an empty well."""
    test_ids = [
        test.test_id
        for test in negatives
        if not test.control and all(map(_is_from_empty_cell, test.readings))
    ]
    if not test_ids:
        return []
    return [
        f"Nothing shows that the wells of {listed(test_ids)} were filled: this file has a "
        "blank both for no amplification and for an empty well. Only an internal control "
        "can tell them apart."
    ]


def _is_from_empty_cell(reading: Reading) -> bool:
    """Return whether an empty cell was read as no amplification."""
    return isinstance(reading.value, MeasuredCt) and reading.value.from_empty_cell
