"""Write a batch's record as a SQLite file of plain, linked tables, for any SQLite browser."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import sqlite_utils

# For each table: its primary key, and its columns. The columns are listed here so that a table
# without rows still has them, and so that a sample ID such as 007 stays text.
_TABLES = {
    "releases": ("number", "number at operator reason chain_head"),
    "samples": (
        "sample_id",
        "sample_id batch risk rack position status basis pool_size discordant amended "
        "urgent_recollection ct analytes release released_at released_by correction_owed",
    ),
    "tests": (
        "test_id",
        "test_id stage plate well control state result shown void analytes ct recorded_at operator "
        "reason source read_well instrument lot",
    ),
    "test_samples": ("test_id sample_id", "test_id sample_id membership scanned"),
    "released_calls": (
        "release sample_id",
        "release sample_id status basis call corrects note reason",
    ),
    "events": (
        "id",
        "id batch_id command at operator kind test_id sample_id old_value new_value reason detail "
        "source source_sha256 version previous hash batch chain_head",
    ),
}
_WHOLE_NUMBERS = (
    "id batch_id command number release corrects stage pool_size void scanned discordant amended "
    "urgent_recollection correction_owed"
)
_FRACTIONS = {("samples", "risk"), ("samples", "ct")}  # The `ct` of a test is JSON, by target.
_LINKS = {
    "sample_id": ("samples", "sample_id"),
    "test_id": ("tests", "test_id"),
    "release": ("releases", "number"),
    "corrects": ("releases", "number"),
}


def audit_database(rows_by_table: Mapping[str, Sequence[Mapping[str, Any]]]) -> bytes:
    """Return the bytes of a SQLite file that holds these rows."""
    with closing(sqlite_utils.Database(memory=True, execute_plugins=False)) as db:
        for table, (key, column_names) in _TABLES.items():
            columns = column_names.split()
            db.table(table).create(
                {column: _type_of(table, column) for column in columns},
                pk=tuple(key.split()) if " " in key else key,
                foreign_keys=[
                    (column, *_LINKS[column])
                    for column in columns
                    if column in _LINKS and _LINKS[column][0] != table
                ],
            )
            db.table(table).insert_all(
                {column: row[column] for column in columns} for row in rows_by_table[table]
            )
        db.index_foreign_keys()
        db.conn.commit()
        return db.conn.serialize()


def _type_of(table: str, column: str) -> type:
    if (table, column) in _FRACTIONS:
        return float
    return int if column in _WHOLE_NUMBERS.split() else str
