"""Convert tests and calls to and from the columns of their tables."""

import json
from collections.abc import Iterable
from typing import Any

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import Test, TestState
from screener.panel import Result, overall
from screener.store.database import Database

_FIXED_TEST_COLUMNS = "test_id, stage, pool, plate, well, control"
_CHANGING_TEST_COLUMNS = (
    "state, result, void, shown, analytes, ct, borderline, source_sha256, "
    "members, unsure, left_out, scanned"
)
TEST_COLUMNS = f"{_FIXED_TEST_COLUMNS}, {_CHANGING_TEST_COLUMNS}"
CALL_COLUMNS = "status, basis, pool_size, discordant, amended, urgent_recollection, ct, analytes"


def read_test(*row: Any) -> Test:
    """Return the test that has these values in `TEST_COLUMNS`."""
    test_id, stage, pool, plate, well, control, state, _, void, shown, analytes, *more = row
    ct, borderline, source_sha256, *lists = more
    members, unsure, left_out, scanned = [() if c == "[]" else tuple(json.loads(c)) for c in lists]
    panel = json.loads(analytes) if analytes else {"": shown}
    return Test(
        id=test_id,
        stage=stage,
        pool=pool,
        members=members,
        plate=plate,
        well=well,
        state=TestState(state),
        control=control and Result(control),
        panel=shown and {name: Result(result) for name, result in panel.items()},
        void=bool(void),
        unsure=unsure,
        left_out=left_out,
        scanned=scanned,
        ct=json.loads(ct) if ct else {},
        borderline=bool(borderline),
        source_sha256=source_sha256,
    )


def _test_values(test: Test) -> tuple[Any, ...]:
    panel, lists = test.panel, (test.members, test.unsure, test.left_out, test.scanned)
    return (
        test.id,
        test.stage,
        test.pool,
        test.plate,
        test.well,
        test.control,
        test.state,
        test.result,
        test.void,
        panel and overall(panel),
        json.dumps(panel) if panel and "" not in panel else None,
        json.dumps(test.ct) if test.ct else None,
        test.borderline,
        test.source_sha256,
        *[str(list(numbers)) for numbers in lists],
    )


def upsert_sql(table: str, key: str, fixed: str, changing: str) -> str:
    """Return SQL that inserts a row, or else updates its changing columns."""
    columns = f"{fixed}, {changing}"
    marks = ", ".join("?" * len(columns.split(", ")))
    changes = ", ".join(f"{name} = excluded.{name}" for name in changing.split(", "))
    return (
        f"INSERT INTO {table} ({columns}) VALUES ({marks}) "
        f"ON CONFLICT ({key}) DO UPDATE SET {changes}"
    )


_SAVE_TEST = upsert_sql(
    "tests", "test_id", f"batch_id, tree, {_FIXED_TEST_COLUMNS}", _CHANGING_TEST_COLUMNS
)


def save_tests(db: Database, batch_id: int, block: int | None, tests: Iterable[Test]) -> None:
    """Insert or update tests. Controls have no block."""
    db.conn.executemany(_SAVE_TEST, [(batch_id, block, *_test_values(test)) for test in tests])


def read_call(*row: Any) -> Call:
    """Return the call that has these values in `CALL_COLUMNS`."""
    status, basis, pool_size, discordant, amended, urgent, ct, analytes = row
    each = json.loads(analytes) if analytes else {}
    return Call(
        status=CallStatus(status),
        basis=basis and Basis(basis),
        pool_size=pool_size,
        discordant=bool(discordant),
        amended=bool(amended),
        urgent_recollection=bool(urgent),
        ct=ct,
        analytes={name: Call.from_fields(fields) for name, fields in each.items()},
    )


def call_values(call: Call) -> tuple[Any, ...]:
    """Return the values of a call's `CALL_COLUMNS`."""
    return *call[:-1], json.dumps(call.fields()["analytes"]) if call.analytes else None
