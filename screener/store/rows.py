"""Convert tests and calls to and from the columns of their tables."""

import json
from collections.abc import Iterable
from typing import Any

from screener.domain.call import Basis, Call, CallStatus
from screener.domain.test import NO_MEASUREMENT, Measurement, Membership, SampleRef, Test, TestState
from screener.panel import Result, overall
from screener.store.database import Database

_FIXED_TEST_COLUMNS = "test_id, stage, pool, plate, well, control, added_late"
_CHANGING_TEST_COLUMNS = (
    "state, result, void, shown, analytes, ct, borderline, source_sha256, measurement, strays, "
    "members, scanned, vouched, unsure, left_out"
)
TEST_COLUMNS = f"{_FIXED_TEST_COLUMNS}, {_CHANGING_TEST_COLUMNS}"
CALL_COLUMNS = (
    "status, basis, pool_size, discordant, amended, urgent_recollection, ct, analytes, "
    "measured_values, instrument_result"
)
# The statements that the last four columns list. Every other member is in by the test's issue.
_LISTED = Membership.IN_BY_SCAN, Membership.IN_BY_WORD, Membership.UNSURE, Membership.OUT


def read_test(*row: Any) -> Test:
    """Return the test that has these values in `TEST_COLUMNS`."""
    test_id, stage, pool, plate, well, control, added_late, state, _, void, shown, *more = row
    analytes, ct, borderline, source_sha256, measurement, strays, members, *lists = more
    statements = {
        sample: membership
        for membership, stored in zip(_LISTED, lists, strict=True)
        if stored != "[]"
        for sample in json.loads(stored)
    }
    panel = json.loads(analytes) if analytes else {"": shown}
    test = Test(
        id=test_id,
        stage=stage,
        pool=pool,
        samples=sorted({*json.loads(members), *statements}),
        plate=plate,
        well=well,
        state=TestState(state),
        control=control and Result(control),
        panel=shown and {name: Result(result) for name, result in panel.items()},
        void=bool(void),
        added_late=bool(added_late),
        measurement=Measurement(**json.loads(measurement)) if measurement else NO_MEASUREMENT,
        ct=json.loads(ct) if ct else {},
        borderline=bool(borderline),
        source_sha256=source_sha256,
    )
    if statements:
        test.set_tubes(statements)
    if strays:
        test.strays = {name: SampleRef(*ref) for name, ref in json.loads(strays).items()}
    return test


def _test_values(test: Test) -> tuple[Any, ...]:
    panel, measured = test.panel, None
    if any(test.measurement):
        measured = {name: value for name, value in test.measurement._asdict().items() if value}
    return (
        test.id,
        test.stage,
        test.pool,
        test.plate,
        test.well,
        test.control,
        test.added_late,
        test.state,
        test.result,
        test.void,
        panel and overall(panel),
        json.dumps(panel) if panel and "" not in panel else None,
        _json_or_null(test.ct),
        test.borderline,
        test.source_sha256,
        _json_or_null(measured),
        _json_or_null(test.strays),
        str(list(test.members)),
        *[str(list(test.tubes_that_are(membership))) for membership in _LISTED],
    )


def _json_or_null(value: object) -> str | None:
    return json.dumps(value) if value else None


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
    status, basis, pool_size, discordant, amended, urgent, ct, analytes, values, words = row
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
        values=json.loads(values) if values else {},
        instrument_result=words,
    )


def call_values(call: Call) -> tuple[Any, ...]:
    """Return the values of a call's `CALL_COLUMNS`."""
    # sqlite3 binds plain strings and integers several times faster than enums and booleans.
    return (
        str(call.status),
        call.basis and str(call.basis),
        call.pool_size,
        int(call.discordant),
        int(call.amended),
        int(call.urgent_recollection),
        call.ct,
        json.dumps(call.fields()["analytes"]) if call.analytes else None,
        _json_or_null(call.values),
        call.instrument_result,
    )
