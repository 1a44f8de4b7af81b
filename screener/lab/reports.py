"""Gather the data for the supervisor's report, and for the summary of a period."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

from screener.domain.release import unreleased_calls
from screener.lab.review_context import ReviewContext
from screener.lab.transaction import Transaction
from screener.store import queries, statistics
from screener.store.batches import BatchRow
from screener.store.events import chain_head, read_events
from screener.views.ct_shifts import RoutineCts
from screener.views.report import ReportData
from screener.views.status import Status
from screener.views.summary import BatchFigures, Day, Summary, empty_summary
from screener.views.tally import Tally


def gather_report(transaction: Transaction, batch_id: int, status: Status) -> ReportData:
    """Return everything that the report on one batch shows."""
    batch, db = transaction.batch(batch_id), transaction.db
    blocks, plates = list(batch.load_blocks()), list(map(transaction.plate, batch.plates()))
    tally = Tally()
    for part in statistics.tally_by_stratum(db.conn, batch.row, status.analytes).values():
        tally.add(part)
    context = ReviewContext(transaction)
    return ReportData(
        status=status,
        plan=batch.load_plan(blocks),
        blocks=blocks,
        holds={
            sample: hold
            for block in blocks
            for sample, hold in unreleased_calls(block, context.facts(block, for_operator=False))
        },
        plates=plates,
        shared_with={
            plate.name: [transaction.batch_name(b) for b in plate.batch_ids if b != batch_id]
            for plate in plates
        },
        tally=tally,
        events=list(read_events(db, batch_id=batch_id)),
        chain_head=chain_head(db, batch_id),
    )


def summarise(transaction: Transaction, since: Day, until: Day, by: str) -> Summary:
    """Return the summary of the batches that were started in a period."""
    from screener.store.reading import for_reading  # A report is written daily, without NumPy.

    summary, cts = empty_summary(since, until, by), RoutineCts()
    reader = for_reading(transaction.db)
    rows = [row for row in queries.all_batches(transaction.db) if summary.covers(_local_day(row))]
    summary.take(_figures_of_batches(transaction, reader, rows))
    for row in rows:
        for number in statistics.blocks_with_positive_cts(reader, row):
            cts.add(transaction.batch(row.id).load_block(number))
    summary.ct_shifts = cts.seen_shifts()
    return summary


def _local_day(row: BatchRow) -> date:
    return datetime.fromisoformat(row.started_at).astimezone().date()


def _figures_of_batches(
    transaction: Transaction, reader: statistics.Reader, rows: Iterable[BatchRow]
) -> Iterator[BatchFigures]:
    unfinished = set(queries.unfinished_batches(transaction.db))
    for row in rows:
        analytes = list(transaction.batch(row.id).settings.analytes or ())
        yield BatchFigures(
            name=row.name,
            day=_local_day(row),
            done=row not in unfinished,
            closed=row.closed_reason is not None,
            strata=statistics.tally_by_stratum(reader, row, analytes),
        )
