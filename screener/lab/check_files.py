"""Check that a results file belongs to the run that it is given for."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from screener.assay.match import worklist_line_problems
from screener.assay.reading import Reading, Severity
from screener.assay.remedies import pass_flags
from screener.assay.signal import shows_signal
from screener.domain.ids import normalize_well
from screener.domain.plate import Plate
from screener.errors import Hint, Message, ScreenerError, prefixed, raise_problems
from screener.lab.match_files import MatchedRow, ReadingRules, files_of
from screener.readers.results.results_file import ResultsFile
from screener.settings import Settings
from screener.store import queries
from screener.store.database import Database
from screener.text import listed

_FEW_CTS = 3  # Two runs could share this many Cts by chance.


class FileDoubt(NamedTuple):
    """A reason to think that a file is the wrong one. A person is asked, and a script warned."""

    kind: str
    plate: str
    file: ResultsFile
    message: str


def check_not_reused(
    db: Database, rows: Sequence[MatchedRow], plate: str, *, correcting: bool
) -> tuple[list[FileDoubt], list[str]]:
    """Refuse a file that is matched by well, if another plate's results come from it.

    A file with few or no measurements can honestly be the same in two runs, and is only doubted. A
    correction may move a file to the right plate, so that gets a note.
    """
    doubts, notes = [], list[str]()
    for file in files_of(row for row in rows if row.by_well):
        for other, is_certain in _plates_with_same_run(db, file, plate).items():
            if not is_certain:
                message = (
                    f"{file.source.path.name} has the same results in the same wells as the export "
                    f"of plate {other}. Check that it is the export of {plate}."
                )
                doubts.append(FileDoubt("same_file", plate, file, message))
            elif correcting:
                text = (
                    f"PLATE {other} HAS RESULTS FROM THIS SAME FILE. Give it its own export with "
                    f"'screener correct --file FILE --plate {other}', or void it."
                )
                notes.append(
                    Message(text, Hint("correct", file="FILE", plate=other, reason="TEXT"))
                )
            else:
                raise ScreenerError(
                    f"{file.source.path} was already recorded as plate {other}. Give the export of "
                    f"{plate}. If this is that export, and went onto {other} by mistake, enter it "
                    "as a correction.",
                    Hint("correct", file=file.source.path, plate=plate, reason="TEXT"),
                )
    return doubts, notes


def _plates_with_same_run(db: Database, file: ResultsFile, plate: str) -> dict[str, bool]:
    """Return the other plates that seem to have this file's run, and whether that is certain."""
    cts = {(row.well, round(ct, 2)) for row in file.readings for ct in row.cts.values() if ct}
    is_measured = bool(cts) or any(row.measured_value for row in file.readings)
    plates = dict.fromkeys(queries.plates_read_from(db, file.source.sha256), is_measured)
    for other in queries.recent_plates(db) if cts else ():
        # The file may have been saved again, and may hold just one of a run's targets.
        same = [each for each in queries.numbers_on_plate(db, other, "cts").values() if each <= cts]
        if len({ct for stored in same for _, ct in stored}) > _FEW_CTS:
            plates[other] = True
        elif set().union(*same) == cts:
            plates.setdefault(other, False)
    values = {
        (row.well, round(value.highest, 2))
        for row in file.readings
        if (value := row.measured_value)
    }
    for other in queries.recent_plates(db) if values else ():
        # Negative wells have much the same value in every run, so this is never certain.
        for stored in queries.numbers_on_plate(db, other, "values").values():
            if len(stored) > 1 and stored <= values:
                plates.setdefault(other, False)
    plates.pop(plate, None)
    return plates


def check_measurement(rows: Sequence[MatchedRow]) -> Iterator[FileDoubt]:
    """Doubt a grid that does not say that it holds what the config asks for."""
    for file in files_of(rows):
        if file.format.doubt:
            for plate in dict.fromkeys(row.ref.test.plate for row in rows if row.file is file):
                yield FileDoubt("unnamed_grid", plate, file, file.format.doubt)


def check_stray_signal(
    rows: Sequence[MatchedRow], plate: Plate, settings: Settings
) -> Iterator[FileDoubt]:
    """Doubt an export that is matched by well, if wells amplified that hold no test."""
    own = {normalize_well(name).casefold() for name in settings.other_wells}
    matched = {id(row.match.reading) for row in rows}
    for file in files_of(row for row in rows if row.by_well):
        wells_with_tests = {row.match.reading.well for row in rows if row.file is file}
        stray = dict.fromkeys(
            reading.well or reading.name
            for reading in file.readings
            if id(reading) not in matched
            and reading.well not in wells_with_tests
            and own.isdisjoint([reading.well.casefold(), reading.name.casefold()])
            and _holds_a_sample(reading, settings)
        )
        if not stray:
            continue
        message = (
            f"In {file.source.path.name}, wells show a signal that hold no test of {plate.name}: "
            f"{listed(stray, 12)}. It may be another plate's export. If these are the lab's own "
            "controls or standards, list them under 'other_wells' in the config."
        )
        if settings.refuse_stray_signal:
            raise ScreenerError(f"{message} Nothing was stored.")
        yield FileDoubt("stray_signal", plate.name, file, message)


def _holds_a_sample(reading: Reading, settings: Settings) -> bool:
    """Return whether a row shows a target, or an internal control, which needs a sample too."""
    assay = settings.assay
    if assay and assay.internal_control:
        control, limit = assay.internal_control.casefold(), assay.cutoff(assay.internal_control)
        cts = [ct for target, ct in reading.cts.items() if ct and target.casefold() == control]
        if any(ct <= (limit or ct) for ct in cts):
            return True
    return shows_signal(reading, settings)


def check_rest_is_blank(
    rules: ReadingRules, rows: Sequence[MatchedRow], rest: Collection[str]
) -> None:
    """Refuse to count a line among the rest if it has text that may be a misplaced result."""
    for file, (ref, reading) in rows:
        if reading.flags and ref.test.id in rest:
            [weighed] = pass_flags([reading], rules.settings(rules.batch_of(ref)).pass_flags)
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
