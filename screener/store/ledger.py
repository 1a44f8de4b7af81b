"""Batches, trees and tests, to and from their tables."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from screener.plan import Plan, Sample, Split
from screener.result import Result
from screener.rules.model import Call, State, Test
from screener.rules.tree import Tree, plant
from screener.settings import Settings
from screener.store.database import Database

_TEST = "test_id, stage, pool, members, plate, well, result, state, control"
_CALL = "status, basis, pool_size, discordant, amended, urgent_recollection"


class Header(NamedTuple):
    id: int
    name: str
    started_at: str
    sample_count: int
    plan_sha256: str
    plan_settings: str
    settings: str
    stage: int
    closed_reason: str | None


class Filed(NamedTuple):
    """A test and where it belongs. A control has no tree."""

    batch_id: int
    tree: int | None
    test: Test


def headers(db: Database) -> list[Header]:
    if not db.execute("PRAGMA user_version").fetchone()[0]:  # the first batch brings the tables
        return []
    return [Header(*row) for row in db.execute("SELECT * FROM batches ORDER BY id")]


def add_batch(db: Database, name: str, at: str, plan: Plan, settings: Settings) -> int:
    row = {
        "name": name,
        "started_at": at,
        "sample_count": len(plan.samples),
        "plan_sha256": plan.digest,
        "plan_settings": json.dumps(plan.settings.as_dict()),
        "settings": json.dumps(settings.as_dict()),
    }
    sql = f"INSERT INTO batches ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    batch_id = db.execute(sql, list(row.values())).lastrowid
    assert batch_id
    trees, samples = [], []
    for tree in plant(plan, settings):
        splits = json.dumps(tree.splits, separators=(",", ":"))
        trees.append((batch_id, tree.number, tree.pool, splits, "{}", tree.due))
        samples += [(batch_id, tree.number, n, *sample) for n, sample in tree.samples.items()]
    db.conn.executemany("INSERT INTO trees VALUES (?, ?, ?, ?, ?, ?)", trees)
    db.conn.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?)", samples)
    return batch_id


def find_tests(db: Database, **equal: str | int | None) -> list[Filed]:
    """Tests in the order of issue, by the values of their columns."""
    where = " AND ".join(f"{column} IS :{column}" for column in equal)
    rows = db.execute(
        f"SELECT batch_id, tree, {_TEST} FROM tests WHERE {where} ORDER BY serial", equal
    )
    return [Filed(batch_id, tree, _test(*rest)) for batch_id, tree, *rest in rows]


def recent_test_ids(db: Database) -> list[str]:
    """Those that a mistyped ID was most likely meant to be: the open ones, or else the latest."""
    sql = "SELECT test_id FROM tests {} ORDER BY serial DESC LIMIT 5000"
    rows = db.execute(sql.format("WHERE state = 'open'")).fetchall() or db.execute(sql.format(""))
    return [test_id for (test_id,) in rows]


def next_numbers(db: Database) -> tuple[int, int]:
    """The next test's number and the next plate's, across all batches."""
    sql = "SELECT test_id, plate FROM tests WHERE control IS NULL ORDER BY serial DESC LIMIT 1"
    test_id, plate = db.execute(sql).fetchone() or ("T0XX", "PL0")
    return int(test_id[1:-2]) + 1, int(plate[2:]) + 1


def _test(*row: Any) -> Test:
    test_id, stage, pool, members, plate, well, result, state, control = row
    result, control = result and Result(result), control and Result(control)
    members = tuple(json.loads(members))
    return Test(test_id, stage, pool, members, plate, well, result, State(state), control)


def _call(status: str, basis: str | None, pool_size: int | None, *marks: int) -> Call:
    return Call(status, basis, pool_size, *map(bool, marks))


@dataclass
class Ledger:
    """The rows of one batch, as they stand in the current transaction."""

    db: Database
    header: Header
    settings: Settings

    @classmethod
    def open(cls, db: Database, batch_id: int) -> "Ledger":
        header = Header(*db.execute("SELECT * FROM batches WHERE id = ?", [batch_id]).fetchone())
        return cls(db, header, Settings().updated(json.loads(header.settings)))

    def _rows(self, sql: str, *values: object) -> Iterator[Any]:
        return self.db.conn.execute(sql, (self.header.id, *values))

    def update(self, **changes: Any) -> None:
        for column, value in changes.items():
            sql = f"UPDATE batches SET {column} = ? WHERE id = ?"
            self.db.execute(sql, [value, self.header.id])
        self.header = self.header._replace(**changes)

    def tree(self, number: int) -> Tree:
        where = "WHERE batch_id = ? AND tree = ?"
        sql = "SELECT pool, splits, inferred, due FROM trees WHERE batch_id = ? AND number = ?"
        pool, stored, inferred, due = next(self._rows(sql, number))
        splits = {k: Split(tuple(t), h, tuple(o)) for k, (t, h, o) in json.loads(stored).items()}
        sql = f"SELECT number, sample_id, risk, rack, position, stratum FROM samples {where}"
        samples = {n: Sample(*rest) for n, *rest in self._rows(f"{sql} ORDER BY number", number)}
        tree = Tree(number, pool, splits, samples, self.settings)
        tree.inferred, tree.due = json.loads(inferred), due
        tree.closed = self.header.closed_reason is not None
        for row in self._rows(f"SELECT {_TEST} FROM tests {where} ORDER BY serial", number):
            tree.issue(_test(*row))
        sql = f"SELECT number, withdrawn, {_CALL} FROM calls {where}"
        for sample, withdrawn, *call in self._rows(sql, number):
            tree.calls[sample] = _call(*call)
            if withdrawn:
                tree.withdraw(sample)
        return tree

    def trees(self) -> Iterator[Tree]:
        sql = "SELECT number FROM trees WHERE batch_id = ? ORDER BY number"
        return (self.tree(number) for (number,) in self._rows(sql))

    def plan(self, trees: Iterable[Tree]) -> Plan:
        samples: dict[int, Sample] = {}
        splits: dict[str, Split] = {}
        first_stage = []
        for tree in trees:
            samples.update(tree.samples)
            splits.update(tree.splits)
            first_stage.append(tree.pool)
        settings = Settings().updated(json.loads(self.header.plan_settings))
        return Plan(
            tuple(samples[n] for n in sorted(samples)), tuple(first_stage), splits, settings
        )

    def save_tree(self, tree: Tree) -> None:
        self.save_tests((tree.number, test) for test in tree.tests.values())
        self.db.conn.execute(
            "UPDATE trees SET inferred = ?, due = ? WHERE batch_id = ? AND number = ?",
            (json.dumps(tree.inferred), tree.due, self.header.id, tree.number),
        )
        changes = ", ".join(f"{c} = excluded.{c}" for c in [*_CALL.split(", "), "withdrawn"])
        self.db.conn.executemany(
            f"INSERT INTO calls VALUES ({', '.join('?' * 10)}) "
            f"ON CONFLICT (batch_id, tree, number) DO UPDATE SET {changes}",
            [
                (self.header.id, tree.number, n, *c, n in tree.withdrawn)
                for n, c in tree.calls.items()
            ],
        )

    def save_tests(self, tests: Iterable[tuple[int | None, Test]]) -> None:
        self.db.conn.executemany(
            f"INSERT INTO tests (batch_id, tree, {_TEST}) VALUES ({', '.join('?' * 11)}) "
            "ON CONFLICT (test_id) DO UPDATE SET "
            "members = excluded.members, result = excluded.result, state = excluded.state",
            [
                (self.header.id, tree, t.id, t.stage, t.pool, json.dumps(t.members), *last)
                for tree, t in tests
                for last in [(t.plate, t.well, t.result, t.state, t.control)]
            ],
        )

    def open_tests(self) -> list[Filed]:
        return find_tests(self.db, batch_id=self.header.id, state=State.OPEN)

    def controls(self) -> list[Test]:
        return [filed.test for filed in find_tests(self.db, batch_id=self.header.id, tree=None)]

    def due_trees(self) -> list[int]:
        sql = "SELECT number FROM trees WHERE batch_id = ? AND due > 0 ORDER BY number"
        return [number for (number,) in self._rows(sql)]

    def outstanding(self) -> tuple[int, int]:
        """How many tests await a result, and how many are due in the next stage."""
        awaited = (
            "SELECT count(*) FROM tests WHERE batch_id = ? AND state = 'open' AND control IS NULL"
        )
        due = "SELECT coalesce(sum(due), 0) FROM trees WHERE batch_id = ? AND due > 0"
        return next(self._rows(awaited))[0], next(self._rows(due))[0]

    def tests_used(self) -> int:
        sql = "SELECT count(result) FROM tests WHERE batch_id = ? AND control IS NULL"
        return int(next(self._rows(sql))[0])

    def locate(self, sample_id: str) -> tuple[int, int] | None:
        """A sample's tree and number."""
        sql = "SELECT tree, number FROM samples WHERE batch_id = ? AND sample_id = ?"
        return next(self._rows(sql, sample_id), None)

    def other_batches_with(self, sample_id: str) -> list[str]:
        sql = """SELECT name FROM batches CROSS JOIN samples ON batch_id = id
            WHERE id != ? AND sample_id = ?"""
        return [name for (name,) in self._rows(sql, sample_id)]

    def sample_ids(self) -> list[str]:
        return [name for (name,) in self._rows("SELECT sample_id FROM samples WHERE batch_id = ?")]

    def calls(self, *, notable: bool = False) -> dict[str, Call]:
        """Every sample's call; or only those that are neither plainly negative nor pending."""
        sql = f"SELECT sample_id, {_CALL} FROM sample_results WHERE batch = ?"
        if notable:
            sql += " AND (status NOT IN ('negative', 'pending') OR discordant OR amended)"
        rows = self.db.conn.execute(f"{sql} ORDER BY sample_id", [self.header.name])
        return {sample_id: _call(*call) for sample_id, *call in rows}

    def status_counts(self) -> dict[str, int]:
        sql = "SELECT status, count(*) FROM calls WHERE batch_id = ? GROUP BY status"
        counts = dict.fromkeys(("negative", "positive", "inconclusive", "withdrawn"), 0)
        counts.update(row for row in self._rows(sql) if row[0] in counts)
        return {**counts, "pending": self.header.sample_count - sum(counts.values())}
