"""Find the tests that a result for "the rest" is meant for."""

from collections.abc import Collection, Sequence

from screener.domain.plate import Plate, TestRef
from screener.domain.record import remaining_tests
from screener.errors import Hint, ScreenerError
from screener.lab.transaction import Transaction
from screener.store import queries
from screener.store.batches import BatchRow
from screener.text import listed


def tests_of_the_rest(
    transaction: Transaction,
    named: Sequence[TestRef],
    answered: Collection[str],
    plate: Plate | None,
    batch: BatchRow | None,
    *,
    from_file: bool,
) -> list[TestRef]:
    """Return the other tests of the named plate, or else of the stage that the command is about.

    `named` are the tests that the command or its files mention, and `answered` are the IDs of
    those that it gives a result for.
    """
    batch_ids = {block.batch_id for _, block in named if block}
    batch_ids = batch_ids or {b for ref in named for b in transaction.batch_ids(ref)}
    if plate:
        refs = transaction.on_plate(plate.name)
        in_scope = [ref for ref in refs if not batch or batch.id in transaction.batch_ids(ref)]
    elif batch or len(batch_ids) < 2:
        batch_id = batch.id if batch else min(batch_ids or {transaction.choose_batch(None).id})
        in_scope = _tests_of_stage(transaction, batch_id, named)
    elif from_file:  # The worklist of a shared run covers just its own lines.
        in_scope = list(named)
    else:
        raise ScreenerError(
            "A result for the rest needs one batch or one plate, and these tests are from several "
            "batches. Name their plate.",
            Hint(plate="PLATE"),
        )
    if not plate and any(block and block.settings.cartridges for _, block in in_scope):
        raise ScreenerError(
            "Cartridges run one by one, so a result for the rest could answer tests that have not "
            "run. Give each test its own result.",
            Hint("record", "TEST=RESULT"),
        )
    return remaining_tests(named, in_scope, answered)


def note_on_reopened_tests(transaction: Transaction, rest: Sequence[TestRef]) -> list[str]:
    """Return a note if tests got the rest's result although an earlier one was taken back."""
    if not (reopened := queries.corrected_tests(transaction.db, [test.id for test, _ in rest])):
        return []
    return [
        f"An earlier result of {listed(reopened)} had been taken back, and it now has the result "
        "for the rest. If it has still not been run, correct it to 'open' again."
    ]


def _tests_of_stage(
    transaction: Transaction, batch_id: int, named: Sequence[TestRef]
) -> list[TestRef]:
    """Return the tests of the stages in which a named test is open, or else of the latest stage.

    An open test of any other stage was reopened, or has not run, so it is left alone.
    """
    store = transaction.batch(batch_id)
    stages = {test.stage for test, block in named if block and test.result is None}
    blocks = [transaction.block(batch_id, n) for n in store.blocks_with_unread_tests()]
    return [
        TestRef(test, block)
        for block in blocks
        for test in block.tests.values()
        if test.stage in (stages or {store.row.stage})
    ]
