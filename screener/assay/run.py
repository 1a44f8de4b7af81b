"""Judge one run: the rows of each test together, and the run as a whole."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from screener.assay.judge import MAX_CYCLES, Verdict, judge
from screener.assay.reading import Flag, Reading, Sign
from screener.assay.typed_text import understood
from screener.errors import ScreenerError, raise_problems
from screener.panel import Result, short_name
from screener.settings import Settings
from screener.text import counted, listed


class Well(NamedTuple):
    """A test, and the rows that were matched to it."""

    test_id: str
    pooled: bool  # more than one sample may be in it
    control: Result | None
    by_hand: bool  # a person wrote the rows, not an instrument
    readings: Sequence[Reading]


def judge_run(wells: Sequence[Well], settings: Settings) -> tuple[list[Verdict], list[str]]:
    """A verdict for each well, in order, and notes for the user."""
    wells = _with_results(wells, settings.analyte_names)
    wells = [well._replace(readings=_counted_rows(well, settings)) for well in wells]
    readings = [reading for well in wells for reading in well.readings]
    check_rows(readings)
    _check_ct_columns(readings, settings)
    notes = _check_targets(readings, settings)
    verdicts = [_judge_well(well, settings, notes) for well in wells]
    _refuse_if_not_understood(verdicts)
    return verdicts, [*notes, *_notes(wells, verdicts)]


def _with_results(wells: Sequence[Well], analytes: Sequence[str]) -> list[Well]:
    faults: dict[str, list[str]] = {}

    def read(row: Reading, well: Well) -> Reading:
        try:
            return understood(row, analytes, well.control)
        except ScreenerError as error:
            file = row.written.file if row.written else ""
            faults.setdefault(file, []).append(f"row {row.row}: {error}")
            return row

    wells = [well._replace(readings=[read(row, well) for row in well.readings]) for well in wells]
    for file, found in faults.items():
        raise_problems(file, found)
    return wells


def _counted_rows(well: Well, settings: Settings) -> list[Reading]:
    """Without a person's unfilled lines."""
    rows = [row for row in well.readings if not (well.by_hand and row.blank)]
    return with_flags_passed(rows, settings)


def with_flags_passed(rows: list[Reading], settings: Settings) -> list[Reading]:
    """The flags that the config lets pass become routine."""
    passed = {short_name(name).casefold() for name in settings.pass_flags} - {""}

    def weighed(flag: Flag) -> Flag:
        names = {short_name(text).casefold() for text in (flag.column, flag.value)}
        return flag._replace(sign=Sign.ROUTINE) if names & passed else flag

    return [row._replace(flags=tuple(map(weighed, row.flags))) for row in rows] if passed else rows


def without_free_text(reason: str, readings: Sequence[Reading]) -> tuple[str, list[str]]:
    """The reason as it is stored, and what was taken out of it."""
    kept = {str(flag): flag.kept_as for row in readings for flag in row.flags if flag.kept_as}
    out = [text for text in kept if text in reason and text != kept[text]]
    for text in sorted(out, key=len, reverse=True):
        reason = reason.replace(text, kept[text])
    return reason, out


def check_rows(readings: Sequence[Reading]) -> None:
    """One such row shows that none of the file can be taken as it was read."""
    for reading in readings:
        if reading.refusal:
            raise ScreenerError(
                f"Row {reading.row} is in a layout that screener does not know: {reading.refusal}. "
                "Describe this assay's layout, and name it under 'result_format' in the config."
            )
        if ct := next((ct for ct in reading.cts.values() if ct and ct > MAX_CYCLES), None):
            raise ScreenerError(
                f"Row {reading.row} has a Ct of {ct:g}, and no run has more than {MAX_CYCLES} "
                "cycles. A spreadsheet may have dropped the decimal points. Give the file as the "
                "instrument wrote it."
            )


def _check_ct_columns(readings: Sequence[Reading], settings: Settings) -> None:
    """Beside a result in words, a Ct of no known target would stop no negative."""
    known = _folded([*_named(settings), *(settings.analytes or ())])
    names = {name for row in readings if not row.own_verdict for name in row.other_cts}
    strangers = sorted(name or "no named target" for name in names if name.casefold() not in known)
    if strangers and settings.assay and settings.assay.ct_cutoff:
        raise ScreenerError(
            f"The file has Cts for {listed(strangers)}, and the config's assay names "
            f"{listed(_named(settings)) or 'no targets'}. Say whose each column is, as in "
            "'ct: {TARGET: HEADING}' under the 'columns' of 'result_format', or leave it out."
        )


def _check_targets(readings: list[Reading], settings: Settings) -> list[str]:
    """A target that is nowhere in the file is a slip in the config, not a plate of failures."""
    rows = [reading for reading in readings if reading.target or reading.measured]
    present = {row.target.casefold(): row.target for row in rows}
    in_words = {row.target.casefold() for row in rows if not row.measured}
    names: list[str] = []
    for analyte, targets in settings.targets.items():
        as_a_whole = analyte.casefold() in in_words and not present.keys() & _folded(targets)
        names += [analyte] if analyte and as_a_whole else targets
    if not (names and present):
        return []
    control = settings.assay.internal_control if settings.assay else None
    if control and (control.casefold() in present or not all(row.own_verdict for row in rows)):
        names.append(control)
    beside_words = _folded([name for row in rows for name in row.other_cts])
    absent = [name for name in names if name.casefold() not in present]
    absent = [name for name in absent if name != control or name.casefold() not in beside_words]
    if absent and not (set(present) == {""} and len(names) == 1):
        raise ScreenerError(
            f"The config's assay needs {listed(absent)}, but the matched rows have "
            f"{listed(sorted(filter(None, present.values()))) or 'no target names'}. Use the same "
            "names in both; for one filter a file, give every file with its own --file."
        )
    counted_too = _folded(list(settings.targets))
    if others := sorted(present[n] for n in present.keys() - _folded(names) - counted_too if n):
        return [f"The assay's rule does not name {listed(others)}, so those rows do not count."]
    return []


def _folded(names: Sequence[str]) -> set[str]:
    return {name.casefold() for name in names}


def _judge_well(well: Well, settings: Settings, notes: list[str]) -> Verdict:
    _check_words(well, settings.analyte_names)
    rule, size = settings.assay, 2 if well.pooled else 1
    verdict = judge(well.readings, rule, size, well.control, settings.targets)
    verdict = verdict._replace(ct=_cts(well.readings, settings))
    passed = well.control is Result.NEGATIVE and verdict.result is Result.NEGATIVE
    if passed and (amplified := _amplified(verdict, settings)):
        if rule and rule.strict_negative_control:
            panel = dict.fromkeys(verdict.panel, Result.INVALID)
            return Verdict(Result.INVALID, f"it amplified: {amplified}", panel, verdict.ct)
        notes.append(
            f"The negative control {well.test_id} passed, but it amplified: {amplified}. To fail "
            "such a plate, put 'strict_negative_control: true' under 'assay:' in the config."
        )
    return verdict


def _check_words(well: Well, analytes: Sequence[str]) -> None:
    """Results that are given for the test as a whole."""
    rows = [row for row in well.readings if row.result and not row.target]
    if well.by_hand and any((r.result, r.panel) != (rows[0].result, rows[0].panel) for r in rows):
        files = [f" of {row.written.file}" if row.written else "" for row in rows]
        places = (
            f"{r.row}{file if len(set(files)) > 1 else ''}"
            for r, file in zip(rows, files, strict=True)
        )
        raise ScreenerError(
            f"Rows {listed(places)} give {well.test_id} different results. Keep the right one."
        )
    for row in rows if len(analytes) > 1 else ():
        if row.own_verdict and row.result is not Result.INVALID:
            raise ScreenerError(
                f"Row {row.row} has one result, and the batch has the analytes {listed(analytes)}. "
                "Describe where the file has each, under 'result_format' in the config."
            )
        if row.result is Result.POSITIVE and not (row.panel or well.control):
            raise ScreenerError(
                f"Row {row.row} does not say for which analyte {well.test_id} is positive. Name "
                f"what is positive, as in {'+'.join(map(short_name, analytes[:2]))}."
            )


def _named(settings: Settings) -> list[str]:
    control = settings.assay.internal_control if settings.assay else None
    targets = [name for names in settings.targets.values() for name in names]
    return [*targets, control] if control else targets


def _cts(readings: Sequence[Reading], settings: Settings) -> dict[str, list[float | None]]:
    names = _named(settings)
    spelling = {name.casefold(): name for name in (*(settings.analytes or ()), *names)}
    found: dict[str, list[float | None]] = {}
    for reading in readings:
        unnamed = names[0] if reading.measured and len(names) == 1 else "Ct"
        for target, ct in reading.cts.items():
            found.setdefault(spelling.get(target.casefold(), target or unnamed), []).append(ct)
    return found


def _amplified(verdict: Verdict, settings: Settings) -> str:
    """The Cts, however late, of the assay's targets and its internal control."""
    names = _named(settings) or list(verdict.ct)
    return listed(f"{name} at Ct {ct:g}" for name in names for ct in verdict.ct.get(name, ()) if ct)


def _refuse_if_not_understood(verdicts: Sequence[Verdict]) -> None:
    """Storing these would use up repeats, and tubes, for no fault of the run."""
    reasons = Counter(verdict.reason for verdict in verdicts if verdict.unknown)
    if 2 * reasons.total() > len(verdicts):
        raise ScreenerError(
            f"{reasons.total():,} of {counted(len(verdicts), 'test')} would be invalid, because "
            f"screener does not know what the file says: {reasons.most_common(1)[0][0]}. Look at "
            "it with 'screener inspect'. In the config, list a harmless column under "
            "'pass_flags', or describe the file under 'result_format'."
        )


def _notes(wells: Sequence[Well], verdicts: Sequence[Verdict]) -> Iterator[str]:
    routine: dict[str, dict[str, None]] = {}
    unproven = []
    for well, verdict in zip(wells, verdicts, strict=True):
        if Result.NEGATIVE not in verdict.panel.values():
            continue
        for flag in (f for row in well.readings for f in row.flags if f.sign is Sign.ROUTINE):
            routine.setdefault(str(flag), {})[well.test_id] = None
        if not well.control and all(row.from_blank for row in well.readings):
            unproven.append(well.test_id)
    for text, tests in routine.items():
        yield f"{text} for {listed(tests)}. That flag does not stop a negative."
    if unproven:
        yield (
            f"Nothing shows that the wells of {listed(unproven)} were filled: this file has a "
            "blank both for no amplification and for an empty well. Only an internal control "
            "can tell them apart."
        )
