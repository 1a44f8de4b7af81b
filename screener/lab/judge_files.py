"""The third step for a results file: judge the matched rows, to get a result for each test."""

from collections.abc import Sequence
from typing import NamedTuple

from screener.assay.judge import Verdict
from screener.assay.match import missing_controls_problem
from screener.assay.reading import Reading
from screener.assay.run import TestReadings, judge_run, redact_free_text
from screener.assay_settings import Assay
from screener.domain.plate import TestRef
from screener.domain.record import ResultEntry
from screener.domain.test import Measurement
from screener.errors import ScreenerError
from screener.lab.arguments import required_text
from screener.lab.match_files import MatchedRow, ReadingRules
from screener.panel import Result, overall
from screener.readers.results.results_file import ResultsFile
from screener.settings import Scope, Settings, settings_in
from screener.text import listed


class RowsOfTest(NamedTuple):
    """All the rows about one test, either from an instrument or from a person."""

    ref: TestRef
    files: list[ResultsFile]
    readings: list[Reading]

    @property
    def by_hand(self) -> bool:
        return self.files[0].by_hand


def group_by_test(rows: Sequence[MatchedRow]) -> list[RowsOfTest]:
    """Group the rows by their test. A test whose rows are all blank is left out."""
    groups: dict[tuple[bool, str], RowsOfTest] = {}
    for file, (ref, reading) in rows:
        group = groups.setdefault((file.by_hand, ref.test.id), RowsOfTest(ref, [], []))
        group.files.append(file)
        group.readings.append(reading)
    return [group for group in groups.values() if not all(row.blank for row in group.readings)]


def judge_tests(
    rules: ReadingRules, tests: Sequence[RowsOfTest]
) -> tuple[list[ResultEntry], list[str]]:
    """Return an entry for each test, and notes for the technician."""
    measured = [rows.ref.test for rows in tests if not rows.by_hand]
    for plate in map(rules.transaction.plate, dict.fromkeys(test.plate for test in measured)):
        if problem := missing_controls_problem(plate, measured):
            raise ScreenerError(problem)
    entries, notes = [], []
    for batch_ids in rules.groups(rules.batch_of(rows.ref) for rows in tests):
        run = [rows for rows in tests if rules.batch_of(rows.ref) in batch_ids]
        run_entries, run_notes = _judge_one_run(rules, batch_ids[0], run)
        entries += run_entries
        notes += run_notes
    return entries, notes


def _judge_one_run(
    rules: ReadingRules, batch_id: int, run: Sequence[RowsOfTest]
) -> tuple[list[ResultEntry], list[str]]:
    """Judge tests that are all read by the settings of this batch."""
    stored, settings = rules.stored(batch_id), rules.settings(batch_id)
    wells = [
        TestReadings(r.ref.test.id, r.ref.test.pooled, r.ref.test.control, r.by_hand, r.readings)
        for r in run
    ]
    verdicts, notes = judge_run(wells, settings)
    by_other_cutoff = verdicts
    if settings.assay and (settings.assay.pool_ct_cutoff or settings.assay.pool_positive_at):
        by_other_cutoff, _ = judge_run([w._replace(pooled=not w.pooled) for w in wells], settings)
    if stored.assay not in (None, settings.assay):
        notes.append(
            f"The assay's rule in {rules.config} replaces the whole rule that the batch started "
            "with. The audit trail keeps it with each result."
        )

    control = (settings.assay and settings.assay.internal_control) or ""
    entries, not_stored, unproven, replaced = [], [], [], _replaced_settings(stored, settings)
    for rows, verdict, other in zip(run, verdicts, by_other_cutoff, strict=True):
        test = rows.ref.test
        wells_read = list(dict.fromkeys(row.well for row in rows.readings if row.well))
        sources = {
            f.source.sha256: required_text(f.source.path.name, "file name") for f in rows.files
        }
        reason, free_texts = redact_free_text(verdict.reason or "", rows.readings)
        not_stored += [f"{test.id} ({text})" for text in free_texts]
        entry = ResultEntry(
            ref=rows.ref,
            panel=verdict.panel,
            reason=reason or None,
            source="; ".join(sources.values()),
            source_sha256="; ".join(sources),
            from_instrument=not rows.by_hand,
            file_hashes=list(sources),
            measurement=Measurement(
                verdict.ct,
                verdict.values,
                verdict.instrument_result,
                control if control in verdict.ct else "",
            ),
            lowest_ct=_lowest_cts(verdict, settings),
            borderline=verdict.panel != other.panel,
            read_in_well=None if test.well in wells_read else " ".join(wells_read) or None,
            replaced_settings=replaced,
        )
        if _may_be_an_empty_well(entry, rows):
            unproven.append(test.id)
        else:
            entries.append(entry)
    if unproven:
        notes.append(
            f"Not recorded: {listed(unproven, 100)}. These tests were added to their plate late, "
            "and nothing in the file shows that their wells were filled before it ran. If they "
            "were, type their results. If not, enter them as invalid."
        )
    if not_stored:
        notes.append(
            f"Free text may name a patient, so this is not stored: {listed(not_stored, 100)}."
        )
    moved = [
        f"{e.test.id} in {e.read_in_well}, not {e.test.well}" for e in entries if e.read_in_well
    ]
    if moved:
        notes.append(
            f"The export has tests in other wells than those issued: {listed(moved, 6)}. They "
            "were matched by name, and the audit trail keeps the true well."
        )
    return entries, notes


def _may_be_an_empty_well(entry: ResultEntry, rows: RowsOfTest) -> bool:
    """Return whether a test that was added late is negative only because its well shows nothing."""
    if not (entry.test.added_late and entry.panel) or overall(entry.panel) is Result.POSITIVE:
        return False
    is_named = any(row.name.strip().upper() == entry.test.id for row in rows.readings)
    # A negative for which an internal control was measured has passed it.
    has_proof = is_named or entry.measurement.internal_control
    return Result.NEGATIVE in entry.panel.values() and not has_proof


def _replaced_settings(stored: Settings, used: Settings) -> dict[str, object]:
    """Return the settings for reading results that the command's config has changed."""
    old, new = stored.as_dict(), used.as_dict()
    names = settings_in(Scope.RESULTS)
    return {name: new.get(name, "none") for name in names if new.get(name) != old.get(name)}


def _lowest_cts(verdict: Verdict, settings: Settings) -> dict[str, float]:
    """Return the lowest Ct of each analyte that has one."""
    # Letter case counts here, so that a column named "Ct" is not taken for the analyte "CT".
    names_of = {analyte: {analyte, *targets} for analyte, targets in settings.targets.items()}
    internal_control = (settings.assay or Assay()).internal_control
    known = set[str | None]().union(*names_of.values(), [internal_control])
    positive = [name for name, result in verdict.panel.items() if result is Result.POSITIVE]
    lone_unnamed_ct = len(verdict.ct) == 1 and known.isdisjoint(verdict.ct)
    if lone_unnamed_ct and 1 in (len(names_of), len(positive)):
        # It can only be the Ct of the one analyte, or of the one that is positive.
        names_of[(positive or list(names_of))[0]] = set(verdict.ct)
    cts = {
        analyte: [ct for name in names for ct in verdict.ct.get(name, ()) if ct]
        for analyte, names in names_of.items()
    }
    return {analyte: min(values) for analyte, values in cts.items() if values}
