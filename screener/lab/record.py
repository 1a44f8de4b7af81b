"""Gather typed results, files and "the rest" into entries, and record them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from screener.domain.events import Event
from screener.domain.plate import Plate, TestRef, set_instrument_and_lot
from screener.domain.record import REASON_FOR_REST, ResultEntry, ResultRecorder, remaining_tests
from screener.errors import Hint, ScreenerError, raise_problems
from screener.lab.arguments import normalize_id, required_text
from screener.lab.request import RecordRequest
from screener.lab.transaction import Transaction
from screener.panel import parse_panel
from screener.store import queries
from screener.store.batches import BatchRow
from screener.text import listed
from screener.views.outcome import Outcome

if TYPE_CHECKING:
    from screener.lab.read_files import FileResults

TAKE_BACK = "open"  # Typed as a correction, this says that the test has no result after all.


def record_results(transaction: Transaction, request: RecordRequest) -> list[Outcome]:
    """Record or correct the results of one command, and return what follows for each batch."""
    plate = transaction.plate(normalize_id(request.plate)) if request.plate else None
    batch = transaction.choose_batch(request.batch) if request.batch else None
    without = [required_text(name, "sample ID") for name in request.without]
    recorder = ResultRecorder(
        transaction, request.correction_reason, request.as_issued, without, request.went_in
    )

    entries = _typed_entries(transaction, request)
    named, files = [entry.ref for entry in entries], None
    if request.files:
        from screener.lab.read_files import read_files  # Typed results need no reader loaded.

        files = read_files(transaction, request, plate, recorder.apply_membership)
        entries += files.entries
        named += [row.ref for row in files.rows]
    plates_named = {plate.name} if plate else {entry.test.plate for entry in entries}
    rest = []
    if request.rest:
        in_scope = _scope_of_rest(transaction, request, named, plate, batch)
        for ref in remaining_tests(named, in_scope, {entry.test.id for entry in entries}):
            panel = parse_panel(request.rest, _analytes(transaction, ref))
            rest.append(ResultEntry(ref, panel, REASON_FOR_REST))
    if request.correction_reason:
        entries += _results_of_replaced_exports(transaction, entries)
    entries += rest

    _check_scope(transaction, entries, plate, batch)
    if not entries and not (plate and (request.instrument or request.lot)):
        raise ScreenerError(
            "There is no result to store. Give one for a test that awaits it. A worklist needs "
            "its 'result' column filled in.",
            Hint("next-stage"),
        )
    for entry in entries:
        recorder.apply_membership(entry.ref)
    if files:
        files.check_lines({entry.test.id for entry in entries}, {entry.test.id for entry in rest})
    recorder.record(entries)

    to_report = [b for ref in recorder.unchanged or named for b in transaction.batch_ids(ref)]
    if plate and not entries:
        to_report += plate.batch_ids
    events = _instrument_and_lot(transaction, request, plate, entries, files) + recorder.events
    outcomes = transaction.save(events, also_report=to_report)

    by_name = {outcome.batch: outcome for outcome in outcomes}
    for ref in recorder.unchanged:
        by_name[transaction.batch_name(transaction.batch_ids(ref)[0])].unchanged.append(ref.test.id)
    first = outcomes[0]
    first.notes += dict.fromkeys([*(files.notes if files else ()), *recorder.notes])
    if files or request.rest:
        first.notes += _note_on_open_tests(transaction, named)
    blank_file = files and files.any_file_is_blank
    first.unnamed = [e.test.id for e in rest if blank_file or e.test.plate not in plates_named]
    return outcomes


def _analytes(transaction: Transaction, ref: TestRef) -> Sequence[str]:
    return (ref.block or transaction.plate(ref.test.plate)).settings.analyte_names


def _typed_entries(transaction: Transaction, request: RecordRequest) -> list[ResultEntry]:
    results, entries, problems = request.results, [], []
    for test_id, word in results.items() if isinstance(results, Mapping) else results:
        if not (ref := transaction.find(test_id)):
            problems.append(transaction.unknown_test(test_id))
        elif request.correction_reason and word.strip().casefold() == TAKE_BACK:
            entries.append(ResultEntry(ref, None))
        else:
            before = ref.test.panel if request.correction_reason else None
            try:
                panel = parse_panel(word, _analytes(transaction, ref), before)
                entries.append(ResultEntry(ref, panel))
            except ScreenerError as error:
                problems.append(error.message)
    raise_problems("Nothing was stored", problems)
    return entries


def _scope_of_rest(
    transaction: Transaction,
    request: RecordRequest,
    named: Sequence[TestRef],
    plate: Plate | None,
    batch: BatchRow | None,
) -> list[TestRef]:
    """Return the tests that "the rest" may be among: those of one plate, or of one stage."""
    batch_ids = {block.batch_id for _, block in named if block}
    batch_ids = batch_ids or {b for ref in named for b in transaction.batch_ids(ref)}
    if plate:
        refs = transaction.on_plate(plate.name)
        return [ref for ref in refs if not batch or batch.id in transaction.batch_ids(ref)]
    if batch or len(batch_ids) < 2:
        batch_id = batch.id if batch else min(batch_ids or {transaction.choose_batch(None).id})
        store = transaction.batch(batch_id)
        blocks = [transaction.block(batch_id, n) for n in store.blocks_with_unread_tests()]
        return [
            TestRef(test, block)
            for block in blocks
            for test in block.tests.values()
            if test.stage == store.row.stage or test.result is None
        ]
    if request.files:  # The worklist of a shared run covers just its own lines.
        return list(named)
    raise ScreenerError(
        "A result for the rest needs one batch or one plate, and these tests are from several "
        "batches. Name their plate.",
        Hint(plate="PLATE"),
    )


def _results_of_replaced_exports(
    transaction: Transaction, entries: Sequence[ResultEntry]
) -> list[ResultEntry]:
    """Return entries that take back what a replaced export said about the plate's other wells."""
    measured = [entry for entry in entries if entry.from_instrument]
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
    entries: Sequence[ResultEntry],
    plate: Plate | None,
    batch: BatchRow | None,
) -> None:
    """Check that each test is on the plate and in the batch that the command names."""
    for entry in entries:
        test = entry.test
        if batch and batch.id not in transaction.batch_ids(entry.ref):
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
    files: "FileResults | None",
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
