"""Gather what the report and the summary are made from."""

from collections.abc import Mapping, Sequence
from typing import Any

from screener.rules.dossier import Dossier
from screener.rules.status import Status
from screener.rules.tally import Tally
from screener.runner.command import Command
from screener.store import tallies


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
