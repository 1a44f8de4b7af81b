"""Take the results files of one command through their steps: parse, match, check and judge."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from screener.domain.plate import Plate, TestRef
from screener.domain.record import ResultEntry
from screener.errors import ScreenerError
from screener.lab.check_files import check_not_reused, check_rest_is_blank, check_worklist_lines
from screener.lab.judge_files import group_by_test, judge_tests
from screener.lab.match_files import MatchedRow, ReadingRules, files_of, match_file
from screener.lab.request import RecordRequest
from screener.lab.transaction import Transaction
from screener.readers.results.results_file import ResultsFile
from screener.store import queries

_RECENT_BATCHES = 3  # A correction may be for a batch that has just finished.


@dataclass(frozen=True)
class FileResults:
    """What the files of one command say."""

    rules: ReadingRules
    rows: list[MatchedRow]
    entries: list[ResultEntry]
    notes: list[str]

    @property
    def any_file_is_blank(self) -> bool:
        """Whether some file holds no result for any pool, as if it had not been saved."""
        filled = {
            file.source.path
            for file, (ref, reading) in self.rows
            if ref.block and not reading.blank
        }
        return any(file.source.path not in filled for file in files_of(self.rows))

    def exports_by_plate(self) -> dict[str, ResultsFile]:
        """Return the instrument's export for each plate that has one."""
        return {row.ref.test.plate: row.file for row in self.rows if not row.file.by_hand}

    def check_lines(self, answered: Collection[str], rest: Collection[str]) -> None:
        """Check the worklists' lines, given which tests get a result, and which as "the rest"."""
        check_rest_is_blank(self.rules, self.rows, rest)
        check_worklist_lines(self.rows, answered)


def read_files(
    transaction: Transaction,
    request: RecordRequest,
    plate: Plate | None,
    apply_membership: Callable[[TestRef], None],
) -> FileResults:
    """Return a result for each test that the files have one for.

    `apply_membership` is called before a test is judged, since its tubes decide its cut-off.
    """
    rules, rows, notes = ReadingRules(transaction, request.config), [], []
    likely = _likely_batches(transaction, request, plate)
    for path in request.files:
        file_rows, file_notes = match_file(rules, path, plate, likely)
        rows += file_rows
        notes += file_notes
        if plate:
            correcting = bool(request.correction_reason)
            notes += check_not_reused(transaction.db, file_rows, plate.name, correcting=correcting)
    for file in files_of(rows):
        if request.rest and not file.by_hand:
            raise ScreenerError(
                f"A test that is missing from {file.source.path} may never have run. Record the "
                "file without a result for the rest, and then see what is left."
            )
    tests = group_by_test(rows)
    for test in tests:
        apply_membership(test.ref)
    entries, judging_notes = judge_tests(rules, tests)
    return FileResults(rules, rows, entries, [*notes, *judging_notes])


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
