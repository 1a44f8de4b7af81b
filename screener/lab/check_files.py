"""Check that a results file belongs to the run that it is given for."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from screener.assay.match import worklist_line_problems
from screener.assay.reading import Severity
from screener.assay.run import apply_pass_flags
from screener.errors import Hint, Message, ScreenerError, prefixed, raise_problems
from screener.lab.match_files import MatchedRow, ReadingRules, files_of
from screener.readers.results.results_file import ResultsFile
from screener.store import queries
from screener.store.database import Database

_FEW_CTS = 3  # Two runs could share this many Cts by chance.


def check_not_reused(
    db: Database, rows: Sequence[MatchedRow], plate: str, *, correcting: bool
) -> Iterator[str]:
    """Refuse a file that is matched by well, and that another plate's results come from.

    A correction may move a file to the right plate, so it gets a note instead.
    """
    for file in files_of(row for row in rows if row.by_well):
        for other in _plates_with_same_run(db, file):
            if other == plate:
                continue
            if not correcting:
                raise ScreenerError(
                    f"{file.source.path} was already recorded as plate {other}. Give the export of "
                    f"{plate}. If this is that export, and went onto {other} by mistake, enter it "
                    "as a correction.",
                    Hint("correct", file=file.source.path, plate=plate, reason="TEXT"),
                )
            yield Message(
                f"PLATE {other} HAS RESULTS FROM THIS SAME FILE. Give it its own export with "
                f"'screener correct --file FILE --plate {other}', or void it.",
                Hint("correct", file="FILE", plate=other, reason="TEXT"),
            )


def _plates_with_same_run(db: Database, file: ResultsFile) -> list[str]:
    """Return the plates that were read from this file, or have its Cts in the same wells."""
    plates = queries.plates_read_from(db, file.source.sha256)
    cts = {(reading.well, round(reading.ct, 2)) for reading in file.readings if reading.ct}
    if len(cts) > _FEW_CTS:
        for plate in queries.recent_plates(db):
            stored = ((well, round(ct, 2)) for well, ct in queries.cts_on_plate(db, plate))
            if _all_among(stored, cts):
                plates.append(plate)
    return list(dict.fromkeys(plates))


def _all_among(stored: Iterable[tuple[str, float]], cts: set[tuple[str, float]]) -> bool:
    """Return whether more than a few Cts are stored, and all of them are among `cts`."""
    values = set()
    for well, ct in stored:
        if (well, ct) not in cts:  # For another run, this happens at the very first well.
            return False
        values.add(ct)
    return len(values) > _FEW_CTS


def check_rest_is_blank(
    rules: ReadingRules, rows: Sequence[MatchedRow], rest: Collection[str]
) -> None:
    """Refuse to count a line among the rest if it has text that may be a misplaced result."""
    for file, (ref, reading) in rows:
        if reading.flags and ref.test.id in rest:
            [weighed] = apply_pass_flags([reading], rules.settings(rules.batch_of(ref)))
            if flags := [flag for flag in weighed.flags if flag.severity is not Severity.ROUTINE]:
                raise ScreenerError(
                    f"{file.source.path}: row {reading.row}: {ref.test.id} has no result, but "
                    f"{flags[0]}, so it cannot be one of the rest. Write its result under 'result'."
                )


def check_worklist_lines(rows: Sequence[MatchedRow], answered: Collection[str]) -> None:
    """Check that each line of a worklist, blank or not, describes the test that it names."""
    for file in files_of(rows):
        problems = [
            prefixed(f"row {reading.row}", problem)
            for other, (ref, reading) in rows
            if other is file and reading.line
            for problem in worklist_line_problems(
                ref, reading.line, answered=ref.test.id in answered
            )
        ]
        raise_problems(str(file.source.path), problems)
