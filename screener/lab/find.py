"""Look up whatever a person has scanned or typed."""

from screener.domain.plate import TestRef
from screener.domain.test import SampleRef, TestState
from screener.errors import ScreenerError
from screener.lab.arguments import normalize_id
from screener.lab.explain import explain
from screener.lab.samples import find_in_all_batches
from screener.lab.transaction import Transaction
from screener.store import queries
from screener.text import visible
from screener.views.found import Found, FoundPlate, FoundSample, FoundTest
from screener.views.messages import describe_measurement, describe_result

_MAX_BATCHES = 10  # An ID that a lab uses every day is shown only in the newest batches.


def find(transaction: Transaction, text: str) -> Found:
    """Return all that has this name, or raise an error that suggests similar sample IDs."""
    db, text = transaction.db, visible(text.strip())
    ref, name = transaction.find(text), normalize_id(text)
    test, plate = ref and _test(transaction, ref), None
    if queries.batches_on_plate(db, name):
        tests = [_test(transaction, ref) for ref in transaction.on_plate(name)]
        plate = FoundPlate(name, transaction.plate(name).void_reason, tests)
    batch = queries.batch_named(db, text)
    refs = queries.samples_with_id(db, text)
    if not (refs or test or plate or batch):
        try:
            refs = find_in_all_batches(transaction, text)
        except ScreenerError as error:
            raise ScreenerError(f"{error.message} No test or plate has that name either.") from None
    samples = [_sample(transaction, ref) for ref in refs[:_MAX_BATCHES]]
    return Found(samples, test, plate, batch.name if batch else None)


def _sample(transaction: Transaction, ref: SampleRef) -> FoundSample:
    store, block = transaction.batch(ref.batch_id), transaction.block(ref.batch_id, ref.block)
    sample_id = block.samples[ref.number].id
    result = store.sample_results(sample_id)[sample_id]
    tests = [test for test in block.tests.values() if ref.number in test.issued]
    return FoundSample(
        id=sample_id,
        batch=store.row.name,
        call=result.call,
        tests=[_test(transaction, TestRef(test, block)) for test in tests],
        steps=explain(transaction, (block, ref.number), name_other_batches=False).steps,
        release=result.release,
        correction_owed=bool(result.correction_owed),
        is_urgent=sample_id in store.urgent_ids(),
        is_lost=ref.number in block.withdrawn,
        is_rejected=ref.number in block.rejected,
    )


def _test(transaction: Transaction, ref: TestRef) -> FoundTest:
    test, block = ref
    not_in = [sample for sample in test.issued if sample not in test.members]
    return FoundTest(
        id=test.id,
        batch=transaction.batch_name(block.batch_id) if block else "",
        plate=test.plate,
        place=test.place,
        control=test.control,
        samples=list(block.sample_ids(test.members)) if block else [],
        not_in=list(block.sample_ids(not_in)) if block else [],
        strays=list(test.strays),
        is_open=test.state is TestState.OPEN,
        panel=test.panel,
        result=describe_result(test),
        instrument_result=test.measurement.instrument_result or "",
        measured=describe_measurement(test.measurement),
        settings=block.settings if block else transaction.plate(test.plate).settings,
    )
