"""Read one batch's record as plain tables, for the auditor's database."""

import json
from typing import Any

from screener.store.batches import BatchRow
from screener.store.database import Database
from screener.store.events import chain_head
from screener.store.reading import for_reading

# The controls of a shared plate are stored under one batch, and count for all.
_TESTS = """SELECT * FROM test_results WHERE batch = :name UNION SELECT * FROM test_results
    WHERE control IS NOT NULL AND plate IN (SELECT plate FROM tests WHERE batch_id = :id)"""
_RELEASED_CALLS = """SELECT release, sample_id, json_extract(call, '$.status') AS status,
        json_extract(call, '$.basis') AS basis, call, corrects, note, reason
    FROM released JOIN samples USING (batch_id, tree, number) WHERE batch_id = :id"""
_RELEASES = (
    "SELECT * FROM releases WHERE number IN (SELECT release FROM released WHERE batch_id = :id)"
)
_MEMBERSHIP_COLUMNS = {"samples": "in", "unsure": "unsure", "left_out": "out"}


def read_audit_tables(db: Database, batch: BatchRow) -> dict[str, list[dict[str, Any]]]:
    """Return the rows of each table, by the table's name."""
    reader, parameters = for_reading(db), {"id": batch.id, "name": batch.name}
    tests, test_samples = list(reader.query(_TESTS, parameters)), []
    for test in tests:
        scanned = json.loads(test.pop("scanned"))
        for column, membership in _MEMBERSHIP_COLUMNS.items():
            test_samples += [
                {
                    "test_id": test["test_id"],
                    "sample_id": sample_id,
                    "membership": membership,
                    "scanned": sample_id in scanned,
                }
                for sample_id in json.loads(test.pop(column))
            ]
    events = reader["events"].rows_where("batch_id = :id", parameters, order_by="id")
    extra = {"batch": batch.name, "chain_head": chain_head(db, batch.id)}
    return {
        "releases": list(reader.query(_RELEASES, parameters)),
        "samples": list(reader["sample_results"].rows_where("batch = :name", parameters)),
        "tests": tests,
        "test_samples": test_samples,
        "released_calls": list(reader.query(_RELEASED_CALLS, parameters)),
        "events": [event | extra for event in events],
    }
