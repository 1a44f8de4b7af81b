"""Gather typed results, files and "the rest" into entries, and record them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from screener.domain.events import Event
from screener.domain.plate import Plate, TestRef, set_instrument_and_lot
from screener.domain.record import REASON_FOR_REST, ResultEntry, ResultRecorder
from screener.domain.statements import apply_statements
from screener.domain.test import Measurement
from screener.errors import Hint, ScreenerError, raise_problems
from screener.lab.arguments import normalize_id, required_text
from screener.lab.request import RecordRequest
from screener.lab.rest import note_on_reopened_tests, tests_of_the_rest
from screener.lab.transaction import Transaction
from screener.store import queries
from screener.store.batches import BatchRow
from screener.text import listed
from screener.typed_result import parse_typed_result
from screener.views.outcome import Outcome

if TYPE_CHECKING:
    from screener.lab.read_files import MatchedFiles

TAKE_BACK = "open"  # Typed as a correction, this says that the test has no result after all.


def record_results(transaction: Transaction, request: RecordRequest) -> list[Outcome]:
    """Record or correct the results of one command, and return what follows for each batch."""
    plate = transaction.plate(normalize_id(request.plate)) if request.plate else None
    batch = transaction.choose_batch(request.batch) if request.batch else None

    # Find the tests that the command answers.
    entries, files = _typed_entries(transaction, request), None
    answered = named = [entry.ref for entry in entries]
    if request.files:
        from screener.lab.read_files import match_files  # Typed results need no reader loaded.

        files = match_files(transaction, request, plate)
        answered, named = answered + files.answered, named + [row.ref for row in files.rows]
    plates_named = {plate.name} if plate else {test.plate for test, _ in answered}
    rest = []
    if request.rest:
        ids = {test.id for test, _ in answered}
        for ref in tests_of_the_rest(transaction, named, ids, plate, batch, from_file=bool(files)):
            rest.append(_typed_entry(transaction, ref, request.rest, reason=REASON_FOR_REST))
    answered = answered + [entry.ref for entry in rest]
    _check_scope(transaction, answered, plate, batch)
    if not answered and not (plate and (request.instrument or request.lot)):
        raise ScreenerError(
            "There is no result to store. Give one for a test that awaits it. A worklist needs "
            "its 'result' column filled in.",
            Hint("next-stage"),
        )

    # Settle what was in their wells, judge the files by that, and record all the results.
    pools = list({test.id: (test, block) for test, block in answered if block}.values())
    tubes = apply_statements(transaction, pools, request.tubes, request.correction_reason)
    notes = list(files.notes) if files else []
    if files:
        judged, judging_notes = files.judge()
        entries, notes = entries + judged, notes + judging_notes
        files.check_lines({test.id for test, _ in answered}, {entry.test.id for entry in rest})
    if request.correction_reason:
        entries += _results_of_replaced_exports(transaction, entries)
    entries += rest
    recorder = ResultRecorder(transaction, tubes, request.correction_reason)
    recorder.record(entries)
    _store_files_of_tests(transaction, entries)

    events = _instrument_and_lot(transaction, request, plate, entries, files)
    events += tubes.events + recorder.events
    doubts = files.record_doubts(transaction, recorder.events) if files else []
    to_report = [b for ref in recorder.unchanged or named for b in transaction.batch_ids(ref)]
    if plate and not entries:
        to_report += plate.batch_ids
    outcomes = transaction.save(events + doubts, also_report=to_report)

    by_name = {outcome.batch: outcome for outcome in outcomes}
    for ref in recorder.unchanged:
        by_name[transaction.batch_name(transaction.batch_ids(ref)[0])].unchanged.append(ref.test.id)
    first = outcomes[0]
    first.notes += dict.fromkeys([*notes, *tubes.notes, *recorder.notes])
    if files or request.rest:
        first.notes += _note_on_open_tests(transaction, named)
    first.notes += note_on_reopened_tests(transaction, [entry.ref for entry in rest])
    if hosts := [test.id for test, _ in pools if test.strays]:
        from screener.lab.review_context import ReviewContext  # Few commands need these.
        from screener.lab.review_notes import notes_on_missed_strays

        first.notes += notes_on_missed_strays(transaction, ReviewContext(transaction), hosts)
    first.assumed_in = tubes.assumed_in
    first.file_doubts = list(dict.fromkeys(event.reason or "" for event in doubts))
    blank_file = files and files.any_file_is_blank
    first.unnamed = [e.test.id for e in rest if blank_file or e.test.plate not in plates_named]
    return outcomes


def _typed_entries(transaction: Transaction, request: RecordRequest) -> list[ResultEntry]:
    results, entries, problems = request.results, [], []
    correcting = bool(request.correction_reason)
    for test_id, text in results.items() if isinstance(results, Mapping) else results:
        if not (ref := transaction.find(test_id)):
            problems.append(transaction.unknown_test(test_id))
        elif correcting and text.strip().casefold() == TAKE_BACK:
            entries.append(ResultEntry(ref, None))
        else:
            try:
                entries.append(_typed_entry(transaction, ref, text, correcting=correcting))
            except ScreenerError as error:
                problems.append(error.message)
    raise_problems("Nothing was stored", problems)
    return entries


def _typed_entry(
    transaction: Transaction,
    ref: TestRef,
    text: str,
    *,
    correcting: bool = False,
    reason: str | None = None,
) -> ResultEntry:
    """Return the entry for a result as a person typed it, which may be an analyser's words."""
    analytes = (ref.block or transaction.plate(ref.test.plate)).settings.analyte_names
    panel, words = parse_typed_result(text, analytes, ref.test.panel if correcting else None)
    return ResultEntry(ref, panel, reason, measurement=Measurement(instrument_result=words))


def _store_files_of_tests(transaction: Transaction, entries: Sequence[ResultEntry]) -> None:
    """Remember every export that a result comes from, so that no other plate is given it."""
    for entry in entries:
        if entry.from_instrument and entry.test.source_sha256 == entry.source_sha256:
            queries.set_files_of_test(transaction.db, entry.test.id, entry.file_hashes)
        elif entry.panel is None:
            queries.set_files_of_test(transaction.db, entry.test.id, ())


def _results_of_replaced_exports(
    transaction: Transaction, entries: Sequence[ResultEntry]
) -> list[ResultEntry]:
    """Return entries that take back what a replaced export said about the plate's other wells."""
    # Each cartridge is a run of its own, which says nothing about the others.
    measured = [entry for entry in entries if entry.from_instrument and not entry.test.in_cartridge]
    replaced = {entry.test.source_sha256 for entry in measured if entry.test.source_sha256}
    replaced.difference_update(entry.source_sha256 for entry in measured)
    if not replaced:
        return []
    answered = {entry.test.id for entry in entries}
    return [
        ResultEntry(ref, None, "its export was replaced by one without it")
        for plate in dict.fromkeys(entry.test.plate for entry in measured)
        for ref in transaction.on_plate(plate)
        if ref.test.source_sha256 in replaced and ref.test.id not in answered
    ]


def _check_scope(
    transaction: Transaction,
    refs: Sequence[TestRef],
    plate: Plate | None,
    batch: BatchRow | None,
) -> None:
    """Check that each test is on the plate and in the batch that the command names."""
    for ref in refs:
        test = ref.test
        if batch and batch.id not in transaction.batch_ids(ref):
            raise ScreenerError(
                f"{test.id} is not in batch {batch.name}. Check the test's ID and the batch."
            )
        if plate and test.plate != plate.name:
            raise ScreenerError(
                f"{test.id} is on {test.plate}, not {plate.name}. Check its ID and the plate."
            )


def _instrument_and_lot(
    transaction: Transaction,
    request: RecordRequest,
    plate: Plate | None,
    entries: Sequence[ResultEntry],
    files: "MatchedFiles | None",
) -> list[Event]:
    """Store each plate's instrument and lot. What a person says comes before what a file says."""
    names = [*([plate.name] if plate else []), *(entry.test.plate for entry in entries)]
    exports, events = files.exports_by_plate() if files else {}, []
    for each in map(transaction.plate, dict.fromkeys(names)):
        instrument, lot = request.instrument, request.lot
        if export := exports.get(each.name):
            instrument = instrument or each.instrument or export.instrument
            lot = lot or each.lot or export.lot
        events += set_instrument_and_lot(
            each,
            required_text(instrument, "instrument") if instrument else None,
            required_text(lot, "lot") if lot else None,
        )
    return events


def _note_on_open_tests(transaction: Transaction, named: Sequence[TestRef]) -> list[str]:
    plates = dict.fromkeys(test.plate for test, _ in named)
    left = [test_id for plate in plates for test_id in queries.open_test_ids(transaction.db, plate)]
    return [f"Left without a result: {listed(left, 100)}."] if left else []
