"""Store what the checks before release have found, so that `status` need not run them again."""

import json
from collections.abc import Sequence

from screener.domain.checks import Check
from screener.store.database import Database


def replace_checks(
    db: Database, scope: str, checks: Sequence[Check], source_sha256: str | None = None
) -> None:
    """Replace the findings for one block, plate or file, which `scope` names.

    Those about a file hold only while a test that counts has its result from that file.
    """
    db.conn.execute("DELETE FROM checks WHERE scope = ?", [scope])
    if not checks:
        return
    db.conn.executemany(
        "INSERT INTO checks VALUES (?, ?, ?, ?, ?, ?, ?)",
        [
            (c.batch_id, scope, c.kind, c.test_id, c.message, json.dumps(c.samples), source_sha256)
            for c in checks
        ],
    )


def load_checks(db: Database, batch_id: int) -> list[Check]:
    """Return the findings that hold for a batch."""
    sql = """SELECT kind, test_id, message, samples, name
        FROM checks c CROSS JOIN batches ON id = batch_id
        WHERE batch_id = ?1 AND (source_sha256 IS NULL OR EXISTS (
            SELECT 1 FROM test_files CROSS JOIN tests t USING (test_id)
            WHERE sha256 = c.source_sha256 AND t.batch_id = ?1 AND NOT t.void))
        ORDER BY c.rowid"""
    return [
        Check(kind, batch_id, test_id, message, json.loads(samples), name)
        for kind, test_id, message, samples, name in db.execute(sql, [batch_id])
    ]
