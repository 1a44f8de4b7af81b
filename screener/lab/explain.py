"""Gather the history of one sample. screener/views/explanation.py puts it into words."""

from screener.domain.block import BlockSample
from screener.domain.call import PENDING, CallStatus
from screener.domain.events import Event
from screener.domain.release import correction_owed
from screener.lab.transaction import Transaction
from screener.lab.upgrade import upgrade_block
from screener.store import queries
from screener.store.events import read_events
from screener.text import listed
from screener.views.explanation import Explanation, explain_steps
from screener.views.messages import describe_call

_MAX_OTHER_BATCHES = 11


def explain(
    transaction: Transaction, block_sample: BlockSample, *, name_other_batches: bool = True
) -> Explanation:
    """Return a sample's call, with the tests, inferences and entries behind it."""
    (block, sample), db = block_sample, transaction.db
    sample_id, batch = block.samples[sample].id, transaction.batch(block.batch_id).row
    call, owed = block.calls.get(sample, PENDING), correction_owed(block, sample)
    # This transaction only reads, so the changes to the block are never stored.
    upgrade_events = upgrade_block(db, block) if batch.is_from_version_0_1 else []

    def events_of_test(test_id: str) -> list[Event]:
        unstored = [event for event in upgrade_events if event.test_id == test_id]
        return [*read_events(db, test_id=test_id), *unstored]

    events_of_sample = read_events(db, batch_id=batch.id, sample_id=sample_id)
    steps = list(explain_steps(block, sample, events_of_sample, events_of_test))
    if batch.needs_upgrade:
        block.settle()
        if (today := block.calls.get(sample, PENDING)).status is not call.status:
            steps.insert(
                0,
                "An earlier version of screener made this call. By this version's rules, which "
                f"these steps follow, it is {describe_call(today)}. 'screener release' applies "
                "them.",
            )
    if block.closed and call.status is CallStatus.INCONCLUSIVE:
        steps.append(f"The batch was closed: {batch.closed_reason}")
    if (assay := block.settings.assay) and assay.gives_values and call.made:
        steps += [f"The values are in {assay.unit}."] if assay.unit else []
        if words := (assay.words or {}).get(call.status):
            steps.append(f"The lab's words for this call are '{words}'.")
    if owed:
        steps.append("The call has changed since its release. A correction is owed.")
    same_id = queries.samples_with_id(db, sample_id) if name_other_batches else []
    if others := [ref.batch_id for ref in same_id if ref.batch_id != batch.id]:
        names = listed(map(transaction.batch_name, others[:_MAX_OTHER_BATCHES]))
        steps.append(f"This ID is also in {names}. Choose with --batch to see that.")
    return Explanation(sample_id, call, steps)
