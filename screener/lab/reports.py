"""Gather what the report and the summary are made from."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from screener.lab.transaction import Command
from screener.store import queries as lookup
from screener.store import statistics as tallies
from screener.views.report import Dossier
from screener.views.status import Status
from screener.views.summary import Day, Summary, Work, period
from screener.views.tally import Tally


def dossier(
    command: Command, batch_id: int, status: Status, audit: Sequence[Mapping[str, Any]]
) -> Dossier:
    ledger, tally = command.ledger(batch_id), Tally()
    trees, plates = list(ledger.trees()), list(map(command.plate, ledger.plates()))
    shared_with = {
        plate.name: [command.ledger(b).header.name for b in plate.batch_ids if b != batch_id]
        for plate in plates
    }
    for part in tallies.by_stratum(command.db, ledger.header, status.analytes).values():
        tally.add(part)
    return Dossier(status, ledger.plan(trees), trees, plates, shared_with, tally, audit)


def summarise(command: Command, since: Day, until: Day, by: str) -> Summary:
    summary = period(since, until, by)
    summary.take(_work(command, summary))
    return summary


def _work(command: Command, summary: Summary) -> Iterator[Work]:
    unfinished = set(lookup.unfinished(command.db))
    for header in lookup.batches(command.db):
        if summary.covers(day := datetime.fromisoformat(header.started_at).astimezone().date()):
            analytes = list(command.ledger(header.id).settings.analytes or ())
            yield Work(
                name=header.name,
                day=day,
                done=header not in unfinished,
                closed=header.closed_reason is not None,
                strata=tallies.by_stratum(command.db, header, analytes),
            )
