"""Store a plan as a new batch."""

from screener.domain.events import BatchStarted
from screener.files.source import Source
from screener.lab.arguments import required_text
from screener.lab.earlier_reports import remember_carried_calls
from screener.lab.transaction import Transaction
from screener.plan import Plan
from screener.settings import Settings
from screener.store import later_calls
from screener.store.batches import BatchRow, add_batch
from screener.store.events import append_events, utc_now


def start_batch(
    transaction: Transaction, plan: Plan, name: str, settings: Settings, file: Source | None
) -> BatchRow:
    """Store the batch under a name that is free. `file` is the plan's, for the audit trail."""
    at = utc_now()
    batch_id = add_batch(transaction.db, name, at, plan, settings)
    event = BatchStarted(
        batch_id=batch_id,
        new_value=plan.digest,
        source=required_text(file.path.name, "name") if file else None,
        source_sha256=file.sha256 if file else None,
        batch=name,
        samples=len(plan.samples),
        settings=settings.as_dict(),
    )
    append_events(transaction.db, at, transaction.operator, [event])
    remember_carried_calls(transaction, batch_id)
    later_calls.adopt(transaction.db, row := transaction.batch(batch_id).row)
    return row
