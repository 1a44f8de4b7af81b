"""Take the results files of one command through their steps: parse, match, check and judge."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from screener.domain.checks import Check
from screener.domain.events import Event, FileDoubted
from screener.domain.plate import Plate, TestRef
from screener.domain.record import ResultEntry
from screener.errors import ScreenerError
from screener.lab.check_files import (
    FileDoubt,
    check_measurement,
    check_not_reused,
    check_rest_is_blank,
    check_stray_signal,
    check_worklist_lines,
)
from screener.lab.check_names import check_names_in_wells, check_plate_names
from screener.lab.judge_files import group_by_test, judge_tests
from screener.lab.match_files import MatchedRow, ReadingRules, files_of, match_file
from screener.lab.request import RecordRequest
from screener.lab.transaction import Transaction
from screener.readers.results.results_file import ResultsFile
from screener.store import queries

_RECENT_BATCHES = 3  # A correction may be for a batch that has just finished.


@dataclass(frozen=True)
class MatchedFiles:
    """The rows of one command's files, each with its test."""

    rules: ReadingRules
    rows: list[MatchedRow]
    doubts: list[FileDoubt]
    notes: list[str]

    @property
    def answered(self) -> list[TestRef]:
        """The tests that the files have a result for."""
        return [rows.ref for rows in group_by_test(self.rows)]

    @property
    def any_file_is_blank(self) -> bool:
        """Whether some file holds no result for any pool, as if it had not been saved."""
        filled = {
            file.source.path
            for file, (ref, reading) in self.rows
            if ref.block and not reading.blank
        }
        return any(file.source.path not in filled for file in files_of(self.rows))

    def judge(self) -> tuple[list[ResultEntry], list[str]]:
        """Return an entry for each test that has a result, and notes for the technician."""
        return judge_tests(self.rules, group_by_test(self.rows))

    def exports_by_plate(self) -> dict[str, ResultsFile]:
        """Return the instrument's export for each plate that has one."""
        return {row.ref.test.plate: row.file for row in self.rows if not row.file.by_hand}

    def check_lines(self, answered: Collection[str], rest: Collection[str]) -> None:
        """Check the worklists' lines, given which tests get a result, and which as "the rest"."""
        check_rest_is_blank(self.rules, self.rows, rest)
        check_worklist_lines(self.rows, answered)

    def record_doubts(self, transaction: Transaction, recorded: Sequence[Event]) -> list[Event]:
        """Store each doubt about a file that gave a result as a check, and return their events."""
        changed, events = {event.test_id for event in recorded}, []
        for doubt in self.doubts:
            samples: dict[int, dict[str, None]] = {}
            for file, ((test, block), _) in self.rows:
                if block and file is doubt.file and test.id in changed:
                    ids = block.sample_ids(test.possible_members)
                    samples.setdefault(block.batch_id, {}).update(dict.fromkeys(ids))
            checks = [
                Check(doubt.kind, b, None, doubt.message, list(s)) for b, s in samples.items()
            ]
            if checks:
                sha256 = doubt.file.source.sha256
                transaction.store_checks(f"{doubt.kind} {doubt.plate} {sha256}", checks, sha256)
                event = FileDoubted(plate=doubt.plate, reason=doubt.message, source_sha256=sha256)
                events += transaction.plate(doubt.plate).for_each_batch(event)
        return events


def match_files(
    transaction: Transaction, request: RecordRequest, plate: Plate | None
) -> MatchedFiles:
    """Parse the command's files, match their rows to tests, and check that they fit the plate."""
    files = MatchedFiles(ReadingRules(transaction, request.config), [], [], [])
    likely = _likely_batches(transaction, request, plate)
    for path in request.files:
        rows, notes = match_file(files.rules, path, plate, likely)
        files.rows.extend(rows)
        files.notes.extend(notes)
        files.doubts.extend(check_measurement(rows))
        if plate:
            correcting = bool(request.correction_reason)
            doubts, notes = check_not_reused(
                transaction.db, rows, plate.name, correcting=correcting
            )
            settings = files.rules.settings(plate.batch_ids[0])
            doubts += check_plate_names(transaction.db, rows, plate.name)
            doubts += check_names_in_wells(transaction, rows, plate.name)
            files.doubts.extend([*doubts, *check_stray_signal(rows, plate, settings)])
            files.notes.extend(notes)
    for file in files_of(files.rows):
        if request.rest and not file.by_hand:
            raise ScreenerError(
                f"A test that is missing from {file.source.path} may never have run. Record the "
                "file without a result for the rest, and then see what is left."
            )
    return files


def _likely_batches(
    transaction: Transaction, request: RecordRequest, plate: Plate | None
) -> list[int]:
    """Return the batches that the files may be for, the most likely first."""
    if request.batch:
        return [transaction.choose_batch(request.batch).id]
    if plate:
        return list(plate.batch_ids)
    unfinished = queries.unfinished_batches(transaction.db)
    recent = queries.newest_batches(transaction.db, _RECENT_BATCHES)
    rows = [*reversed(unfinished), *reversed(recent)]
    return [row.id for row in rows or transaction.current_batches()]
