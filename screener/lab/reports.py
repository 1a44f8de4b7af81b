"""Gather what the report and the summary are made from."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from screener.lab.transaction import Transaction
from screener.store import queries
from screener.store import statistics as tallies
from screener.views.report import ReportData
from screener.views.status import Status
from screener.views.summary import Day, Summary, Work, period
from screener.views.tally import Tally


def dossier(
    transaction: Transaction, batch_id: int, status: Status, audit: Sequence[Mapping[str, Any]]
) -> ReportData:
    batch_store, tally = transaction.batch_store(batch_id), Tally()
    blocks, plates = list(batch_store.blocks()), list(map(transaction.plate, batch_store.plates()))
    shared_with = {
        plate.name: [
            transaction.batch_store(b).header.name for b in plate.batch_ids if b != batch_id
        ]
        for plate in plates
    }
    for part in tallies.by_stratum(transaction.db, batch_store.header, status.analytes).values():
        tally.add(part)
    return ReportData(status, batch_store.plan(blocks), blocks, plates, shared_with, tally, audit)


def summarise(transaction: Transaction, since: Day, until: Day, by: str) -> Summary:
    summary = period(since, until, by)
    summary.take(_work(transaction, summary))
    return summary


def _work(transaction: Transaction, summary: Summary) -> Iterator[Work]:
    unfinished = set(queries.unfinished(transaction.db))
    for header in queries.batches(transaction.db):
        if summary.covers(day := datetime.fromisoformat(header.started_at).astimezone().date()):
            analytes = list(transaction.batch_store(header.id).settings.analytes or ())
            yield Work(
                name=header.name,
                day=day,
                done=header not in unfinished,
                closed=header.closed_reason is not None,
                strata=tallies.by_stratum(transaction.db, header, analytes),
            )
