"""From results files to entries: read each under its batch's settings, match it and judge it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from screener.assay import match as matching
from screener.assay.judge import Verdict
from screener.assay.match import Match
from screener.assay.reading import Reading, Sign
from screener.assay.run import Well, judge_run, with_flags_passed, without_free_text
from screener.domain.plate import Plate, TestRef, differences, sharing
from screener.domain.record import Entry, ResultRecorder
from screener.errors import ScreenerError, raise_problems
from screener.files.source import Pathlike, Source
from screener.lab.configs import with_config
from screener.lab.transaction import Transaction, required_text
from screener.panel import Result
from screener.readers.results.results_file import ResultsFile, read_parts
from screener.settings import Assay, Settings
from screener.store import queries
from screener.text import listed

_RULES = ("assay", "analytes", "result_columns", "result_format", "pass_flags")
_FEW_CTS = 3  # so few could be the same in two runs


class Rows(NamedTuple):
    """All that one kind of file, a person's or an instrument's, says of one test."""

    ref: TestRef
    files: list[ResultsFile]
    readings: list[Reading]

    @property
    def by_hand(self) -> bool:
        return self.files[0].by_hand


@dataclass
class Reader:
    transaction: Transaction
    taking: ResultRecorder
    plate: Plate | None
    config: Pathlike | None
    matches: list[tuple[ResultsFile, Match]] = field(default_factory=list)
    _settings: dict[int, Settings] = field(default_factory=dict)

    def settings(self, batch_id: int) -> Settings:
        if batch_id not in self._settings:
            stored = self.transaction.batch_store(batch_id).settings
            self._settings[batch_id] = with_config(stored, self.config, ["analyte_names"])
        return self._settings[batch_id]

    def _batch_of(self, ref: TestRef) -> int:
        return self.transaction.batch_ids(ref)[0]

    def _alike(self, batch_ids: Iterable[int]) -> dict[int, set[int]]:
        """The batches that read a file in the same way, under the first of them."""
        ids = list(dict.fromkeys(batch_ids))
        groups = sharing([self.transaction.batch_store(batch_id).settings for batch_id in ids])
        return {ids[group[0]]: {ids[at] for at in group} for group in groups}

    def read(self, path: Pathlike | Source, likely: Sequence[int]) -> None:
        """The rows tell which batches a file is for, but only a batch's settings can read them."""
        refusals = []
        for first in self._alike(likely):
            try:
                matches, notes = self._match(path, first)
                break
            except ScreenerError as refusal:
                refusals.append(refusal)
        else:
            raise refusals[0]
        self.taking.notes += notes
        for batch_id in self._alike(self._batch_of(match.ref) for _, match in matches):
            stored, found = self.transaction.batch_store(batch_id).settings, matches
            if differences(stored, self.transaction.batch_store(first).settings):
                found, _ = self._match(path, batch_id)
            self.taking.notes += [note for file in _files(found) for note in file.notes]
            theirs = self._alike([batch_id, *(self._batch_of(m.ref) for _, m in found)])[batch_id]
            self.matches += [(file, m) for file, m in found if self._batch_of(m.ref) in theirs]
        if self.plate:
            for file in _files(each for each in matches if matching.by_well(each[1])):
                self._check_reuse(file, self.plate.name)

    def _match(
        self, path: Pathlike | Source, batch_id: int
    ) -> tuple[list[tuple[ResultsFile, Match]], list[str]]:
        settings, found, notes = self.settings(batch_id), [], []
        files = read_parts(path, settings, self.transaction.find, by_well=bool(self.plate))
        for file in files:
            matches, left = matching.match_rows(
                self.transaction,
                str(file.source.path),
                file.readings,
                by_hand=file.by_hand,
                plate=self.plate,
                unknown=self.transaction.unknown_test,
            )
            found += [(file, match) for match in matches]
            notes += left if matches else [*left, *file.notes]
        if not found:
            hint = "" if self.plate else " To match by well, name the plate with --plate."
            raise ScreenerError(
                f"{files[0].source.path} ({files[0].format.name}): no row matches a test. Name the "
                f"samples in it by their test IDs.{hint}"
            )
        return found, notes

    def _check_reuse(self, file: ResultsFile, plate: str) -> None:
        """Two real runs never give the same file, nor the same Ct values in the same wells."""
        db, cts = self.transaction.db, {(r.well, round(r.ct, 2)) for r in file.readings if r.ct}
        others = queries.plates_read_from(db, file.source.sha256)
        for other in queries.recent_plates(db) if len(cts) > _FEW_CTS else ():
            old = ((well, round(ct, 2)) for well, ct in queries.cts_on(db, other))
            if _all_among(old, cts):
                others.append(other)
        for other in dict.fromkeys(name for name in others if name != plate):
            if not self.taking.reason:
                raise ScreenerError(
                    f"{file.source.path} was already recorded as plate {other}. Give the export of "
                    f"{plate}. If it is that, and went onto {other} by mistake, use "
                    f"'screener correct --file FILE --plate {plate}'."
                )
            self.taking.notes.append(
                f"PLATE {other} HAS RESULTS FROM THIS SAME FILE. Give it its own export with "
                f"'screener correct --file FILE --plate {other}', or void it."
            )

    def entries(self) -> list[Entry]:
        """A result for each test that has one."""
        grouped: dict[tuple[bool, str], Rows] = {}
        for file, (ref, reading) in self.matches:
            rows = grouped.setdefault((file.by_hand, ref.test.id), Rows(ref, [], []))
            rows.files.append(file)
            rows.readings.append(reading)
        filled = [rows for rows in grouped.values() if not all(r.blank for r in rows.readings)]
        for rows in filled:
            self.taking.fill(rows.ref)
        self._check_controls([rows.ref for rows in filled if not rows.by_hand])
        entries: list[Entry] = []
        for first, alike in self._alike(self._batch_of(rows.ref) for rows in filled).items():
            run = [rows for rows in filled if self._batch_of(rows.ref) in alike]
            entries += self._judged(first, run)
        return entries

    def _check_controls(self, measured: Sequence[TestRef]) -> None:
        tests = [ref.test for ref in measured]
        for plate in map(self.transaction.plate, dict.fromkeys(test.plate for test in tests)):
            if fault := matching.missing_controls(plate, tests):
                raise ScreenerError(fault)

    def _judged(self, batch_id: int, run: Sequence[Rows]) -> Iterator[Entry]:
        stored, settings = self.transaction.batch_store(batch_id).settings, self.settings(batch_id)
        wells = [
            Well(r.ref.test.id, r.ref.test.pooled, r.ref.test.control, r.by_hand, r.readings)
            for r in run
        ]
        verdicts, notes = judge_run(wells, settings)
        self.taking.notes += notes
        if stored.assay not in (None, settings.assay):
            self.taking.notes.append(
                f"The assay's rule in {self.config} replaces the whole rule that the batch started "
                "with. The audit trail keeps it with each result."
            )
        given, kept = settings.as_dict(), stored.as_dict()
        rule = {
            name: given.get(name, "none") for name in _RULES if given.get(name) != kept.get(name)
        }
        others = verdicts
        if settings.assay and settings.assay.pool_ct_cutoff:
            others, _ = judge_run([w._replace(pooled=not w.pooled) for w in wells], settings)
        moved, unstored = [], []
        for rows, verdict, other in zip(run, verdicts, others, strict=True):
            test = rows.ref.test
            detail: dict[str, Any] = {"ct": verdict.ct} if verdict.ct else {}
            read_in = list(dict.fromkeys(r.well for r in rows.readings if r.well))
            if read_in and test.well not in read_in:
                detail["well"] = " ".join(read_in)
                moved.append(f"{test.id} in {detail['well']}, not {test.well}")
            sources = {
                f.source.sha256: required_text(f.source.path.name, "file name") for f in rows.files
            }
            reason, texts = without_free_text(verdict.reason or "", rows.readings)
            unstored += [f"{test.id} ({text})" for text in texts]
            yield Entry(
                ref=rows.ref,
                panel=verdict.panel,
                reason=reason or None,
                detail=detail | rule,
                source="; ".join(sources.values()),
                source_sha256="; ".join(sources),
                measured=not rows.by_hand,
                ct=_lowest_cts(verdict, settings),
                borderline=verdict.panel != other.panel,
            )
        if unstored:
            self.taking.notes.append(
                f"Free text may name a patient, so this is not stored: {listed(unstored, 100)}."
            )
        if moved:
            self.taking.notes.append(
                f"The export has tests in other wells than those issued: {listed(moved, 6)}. They "
                "were matched by name, and the audit trail keeps the true well."
            )

    def check_rest(self, rest: Iterable[str]) -> None:
        """A line with a result in the wrong column is not one of the rest."""
        ids = set(rest)
        for file, (ref, reading) in self.matches:
            if reading.flags and ref.test.id in ids:
                [row] = with_flags_passed([reading], self.settings(self._batch_of(ref)))
                if flags := [flag for flag in row.flags if flag.sign is not Sign.ROUTINE]:
                    raise ScreenerError(
                        f"{file.source.path}: row {row.row}: {ref.test.id} has no result, but "
                        f"{flags[0]}, so --rest cannot fill it in. Write its result under 'result'."
                    )

    def check_lines(self, answered: Iterable[str]) -> None:
        """Each line of a worklist, blank or not, must be of its test."""
        ids = set(answered)
        for file in _files(self.matches):
            faults = [
                f"row {reading.row}: {fault}"
                for other, (ref, reading) in self.matches
                if other is file and reading.line
                for fault in matching.line_faults(ref, reading.line, answered=ref.test.id in ids)
            ]
            raise_problems(str(file.source.path), faults)


def _files(matches: Iterable[tuple[ResultsFile, Match]]) -> list[ResultsFile]:
    return list({id(file): file for file, _ in matches}.values())


def _all_among(old: Iterable[tuple[str, float]], new: set[tuple[str, float]]) -> bool:
    """Stops at the first that differs, which for another run is the very first."""
    values = set()
    for well, ct in old:
        if (well, ct) not in new:
            return False
        values.add(ct)
    return len(values) > _FEW_CTS


def _lowest_cts(verdict: Verdict, settings: Settings) -> dict[str, float]:
    """For each analyte. A lone Ct of no named target can only be that of a sole positive one."""
    # As the config spells them, so that the column Ct is not the analyte CT.
    own = {analyte: {analyte, *targets} for analyte, targets in settings.targets.items()}
    named = set[str | None]().union(*own.values(), [(settings.assay or Assay()).internal_control])
    positive = [name for name, result in verdict.panel.items() if result is Result.POSITIVE]
    if len(verdict.ct) == 1 and named.isdisjoint(verdict.ct) and 1 in (len(own), len(positive)):
        own[(positive or list(own))[0]] = set(verdict.ct)
    cts = {a: [ct for t in own[a] for ct in verdict.ct.get(t, ()) if ct] for a in own}
    return {analyte: min(values) for analyte, values in cts.items() if values}
