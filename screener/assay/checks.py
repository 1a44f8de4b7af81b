"""Refuse a run whose readings do not fit the assay, before any result is stored."""

from collections import Counter
from collections.abc import Iterable, Sequence

from screener.analyser_words import is_about_resistance
from screener.assay.judge_rows import MAX_CYCLES, Verdict
from screener.assay.reading import Reading, ResultInWords, Severity
from screener.assay.remedies import NotUnderstoodError, describe_remedy
from screener.errors import ScreenerError
from screener.panel import Result, short_name
from screener.settings import Settings
from screener.text import counted, listed


def configured_targets(settings: Settings) -> list[str]:
    """Return the targets of all analytes, followed by the internal control if there is one."""
    targets = [name for names in settings.targets.values() for name in names]
    control = settings.assay.internal_control if settings.assay else None
    return [*targets, control] if control else targets


def check_layout(readings: Sequence[Reading]) -> None:
    """Raise if any row shows that the whole file may have been misread."""
    for reading in readings:
        if flag := reading.first_flag(Severity.REFUSES_FILE):
            raise ScreenerError(
                f"Row {reading.row} is in a layout that screener does not know: {flag}. "
                "Describe this assay's layout, and name it under 'result_format' in the config."
            )
        for ct in reading.cts.values():
            if ct and ct > MAX_CYCLES:
                raise ScreenerError(
                    f"Row {reading.row} has a Ct of {ct:g}, and no run has more than {MAX_CYCLES} "
                    "cycles. A spreadsheet may have dropped the decimal points. Give the file as "
                    "the instrument wrote it."
                )


def check_ct_columns(readings: Sequence[Reading], settings: Settings) -> None:
    """Raise if a Ct beside a result in words is of no target that the assay knows.

    Such a Ct would be ignored, even if it contradicted a negative.
    """
    if not (settings.assay and settings.assay.ct_cutoff):
        return
    targets = configured_targets(settings)
    known = _casefolded([*targets, *(settings.analytes or ())])
    in_file = {name for row in readings if not row.is_from_analyser for name in row.other_cts}
    unknown = sorted(name or "no named target" for name in in_file if name.casefold() not in known)
    if unknown:
        raise ScreenerError(
            f"The file has Cts for {listed(unknown)}, and the config's assay names "
            f"{listed(targets) or 'no targets'}. Say whose each column is, as in "
            "'ct: {TARGET: HEADING}' under the 'columns' of 'result_format', or leave it out."
        )


def check_targets(readings: Sequence[Reading], settings: Settings) -> list[str]:
    """Raise if a target of the assay is in no row. Return a note on targets that do not count.

    A target that is missing from the whole file means a mistake in the config, and should not
    make every test on the plate invalid.
    """
    rows = [reading for reading in readings if reading.target or reading.is_measured]
    in_file = {row.target.casefold(): row.target for row in rows}
    needed = _needed_targets(rows, settings)
    if not (needed and in_file):
        return []

    control = settings.assay.internal_control if settings.assay else None
    if control and (control.casefold() in in_file or not all(r.is_from_analyser for r in rows)):
        needed.append(control)
    missing = [name for name in needed if name.casefold() not in in_file]
    beside_words = _casefolded(name for row in rows for name in row.other_cts)
    if control and control.casefold() in beside_words:
        missing = [name for name in missing if name != control]
    is_one_unnamed_target = set(in_file) == {""} and len(needed) == 1
    if missing and not is_one_unnamed_target:
        raise ScreenerError(
            f"The config's assay needs {listed(missing)}, but the matched rows have "
            f"{listed(sorted(filter(None, in_file.values()))) or 'no target names'}. Use the same "
            "names in both. If each target has a file of its own, give all the files together."
        )

    # What an analyser says about a drug is kept among its own words.
    about_drugs = (name for name in in_file if is_about_resistance(name))
    used = _casefolded([*needed, *settings.targets, *about_drugs])
    if unused := sorted(name for folded, name in in_file.items() if name and folded not in used):
        return [f"The assay's rule does not name {listed(unused)}, so those rows do not count."]
    return []


def _needed_targets(rows: Sequence[Reading], settings: Settings) -> list[str]:
    """Return the names that the rows must have. An analyte's can stand in for its targets'."""
    in_file = _casefolded(row.target for row in rows)
    given_in_words = _casefolded(row.target for row in rows if not row.is_measured)
    needed: list[str] = []
    for analyte, targets in settings.targets.items():
        has_own_result = analyte and analyte.casefold() in given_in_words
        if has_own_result and in_file.isdisjoint(_casefolded(targets)):
            needed.append(analyte)
        else:
            needed += targets
    return needed


def check_typed_results_agree(test_id: str, readings: Sequence[Reading]) -> None:
    """Raise if a person gave one test different results in different rows."""
    typed = [
        (reading.row, reading.value)
        for reading in readings
        if isinstance(reading.value, ResultInWords) and not reading.target
    ]
    if not typed:
        return
    _, first = typed[0]
    if all((value.result, value.panel) == (first.result, first.panel) for _, value in typed):
        return
    in_several_files = len({value.typed_in for _, value in typed}) > 1
    rows = [f"{row} of {value.typed_in}" if in_several_files else row for row, value in typed]
    raise ScreenerError(
        f"Rows {listed(rows)} give {test_id} different results. Keep the right one."
    )


def check_analytes_are_named(
    test_id: str, readings: Sequence[Reading], analytes: Sequence[str], control: Result | None
) -> None:
    """Raise if the batch has several analytes, and a result does not say which it is for."""
    if len(analytes) < 2:
        return
    for reading in readings:
        if reading.target or not reading.result:
            continue
        if reading.is_from_analyser and reading.result is not Result.INVALID:
            raise ScreenerError(
                f"Row {reading.row} has one result, and the batch has the analytes "
                f"{listed(analytes)}. Describe where the file has each, under 'result_format' in "
                "the config."
            )
        if reading.result is Result.POSITIVE and not (reading.panel or control):
            example = "+".join(map(short_name, analytes[:2]))
            raise ScreenerError(
                f"Row {reading.row} does not say for which analyte {test_id} is positive. Name "
                f"what is positive, as in {example}."
            )


def check_mostly_understood(verdicts: Sequence[Verdict]) -> None:
    """Raise if most tests are invalid only because the file was not understood.

    Storing those results would use up repeats and sample volume, though the run may be good.
    """
    reasons = Counter(verdict.reason for verdict in verdicts if verdict.not_understood)
    if 2 * reasons.total() > len(verdicts):
        [(commonest_reason, _)] = reasons.most_common(1)
        remedies = Counter(remedy for verdict in verdicts for remedy in verdict.remedies)
        advice = "".join(f"{describe_remedy(remedy)} " for remedy, _ in remedies.most_common(1))
        advice = advice or "Describe the file under 'result_format' in the config. "
        raise NotUnderstoodError(
            f"{reasons.total():,} of {counted(len(verdicts), 'test')} would be invalid, because "
            f"screener does not know what the file says: {commonest_reason}. {advice}"
            "Look at the file with 'screener inspect'.",
            list(remedies),
        )


def _casefolded(names: Iterable[str]) -> set[str]:
    """Return the names in a form that can be compared regardless of case."""
    return {name.casefold() for name in names}
