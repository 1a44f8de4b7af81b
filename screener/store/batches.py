"""One batch and its trees, to and from their tables."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from screener.domain import release
from screener.domain.block import Block, build_blocks
from screener.domain.call import Call, CallStatus
from screener.plan import Plan, Sample, Split
from screener.settings import Settings
from screener.store import rows
from screener.store.database import Database

RULES = 2  # a batch with a lower number was last settled by an earlier release

_SAVE_CALL = rows.upsert(
    "calls",
    "batch_id, tree, number",
    "batch_id, tree, number",
    f"{rows.CALL}, withdrawn, rejected, retest, owed",
)


class BatchRow(NamedTuple):
    id: int
    name: str
    started_at: str
    sample_count: int
    plan_sha256: str
    plan_settings: str
    settings: str
    stage: int
    closed_reason: str | None
    rules: int


class Reported(NamedTuple):
    """A sample's call, and its last release."""

    call: Call
    release: int | None
    released_at: str | None
    released_by: str | None
    owed: bool


def add_batch(db: Database, name: str, at: str, plan: Plan, settings: Settings) -> int:
    stored = json.dumps(plan.settings.as_dict()), json.dumps(settings.as_dict())
    batch_id = db.execute(
        "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, 0, NULL, ?)",
        (name, at, len(plan.samples), plan.digest, *stored, RULES),
    ).lastrowid
    assert batch_id
    risks = {name: json.dumps(dict(each)) for name, each in plan.analyte_risks.items()}
    blocks, samples = [], []
    for block in build_blocks(plan, settings):
        splits = json.dumps(block.splits, separators=(",", ":"))
        blocks.append((batch_id, block.number, block.pool, splits, "{}", block.due))
        samples += [
            (batch_id, block.number, number, *sample, risks.get(sample.id))
            for number, sample in block.samples.items()
        ]
    db.conn.executemany("INSERT INTO trees VALUES (?, ?, ?, ?, ?, ?)", blocks)
    db.conn.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", samples)
    return batch_id


@dataclass
class BatchStore:
    """The rows of one batch, as they stand in the current transaction."""

    db: Database
    header: BatchRow
    settings: Settings

    @classmethod
    def open(cls, db: Database, batch_id: int) -> "BatchStore":
        header = BatchRow(*db.execute("SELECT * FROM batches WHERE id = ?", [batch_id]).fetchone())
        return cls(db, header, Settings().updated(json.loads(header.settings)))

    def _rows(self, sql: str, *values: object) -> Iterator[Any]:
        return self.db.conn.execute(sql, (self.header.id, *values))

    def _column(self, sql: str, *values: object) -> list[Any]:
        return [value for (value,) in self._rows(sql, *values)]

    def update(self, **changes: Any) -> None:
        columns = ", ".join(f"{name} = :{name}" for name in changes)
        self.db.execute(
            f"UPDATE batches SET {columns} WHERE id = :id", {"id": self.header.id, **changes}
        )
        self.header = self.header._replace(**changes)

    def block(self, number: int) -> Block:
        where = "WHERE batch_id = ? AND tree = ?"
        sql = "SELECT pool, splits, inferred, due FROM trees WHERE batch_id = ? AND number = ?"
        pool, stored, inferred, due = next(self._rows(sql, number))
        splits = {k: Split(tuple(t), h, tuple(o)) for k, (t, h, o) in json.loads(stored).items()}
        sql = f"SELECT number, sample_id, risk, rack, position, stratum FROM samples {where}"
        samples = {n: Sample(*rest) for n, *rest in self._rows(f"{sql} ORDER BY number", number)}
        block = Block(number, pool, splits, samples, self.settings, self.header.id)
        block.inferred, block.due = json.loads(inferred), due
        block.closed = self.header.closed_reason is not None
        for row in self._rows(f"SELECT {rows.TEST} FROM tests {where} ORDER BY serial", number):
            block.issue(rows.read_test(*row))
        sql = f"""SELECT number, withdrawn, rejected, retest, call, {rows.CALL}
            FROM calls LEFT JOIN released USING (release, batch_id, tree, number) {where}"""
        for sample, withdrawn, rejected, retest, released, *call in self._rows(sql, number):
            block.calls[sample] = rows.read_call(*call)
            if withdrawn:
                block.withdrawn.add(sample)
            if rejected:
                block.rejected.add(sample)
            if retest is not None:
                block.retests[sample] = retest
            if released:
                block.released[sample] = Call.from_fields(json.loads(released))
        return block

    def tree_numbers(self) -> list[int]:
        return self._column("SELECT number FROM trees WHERE batch_id = ? ORDER BY number")

    def blocks(self) -> Iterator[Block]:
        return map(self.block, self.tree_numbers())

    def plan(self, blocks: Iterable[Block]) -> Plan:
        samples: dict[int, Sample] = {}
        splits: dict[str, Split] = {}
        first_stage = []
        for block in blocks:
            samples.update(block.samples)
            splits.update(block.splits)
            first_stage.append(block.pool)
        sql = """SELECT sample_id, analyte_risks FROM samples
            WHERE batch_id = ? AND analyte_risks IS NOT NULL"""
        return Plan(
            samples=tuple(samples[n] for n in sorted(samples)),
            first_stage=tuple(first_stage),
            splits=splits,
            settings=Settings().updated(json.loads(self.header.plan_settings)),
            analyte_risks={name: json.loads(risks) for name, risks in self._rows(sql)},
        )

    def save_tree(self, block: Block) -> None:
        rows.save_tests(self.db, self.header.id, block.number, block.tests.values())
        self.db.conn.execute(
            "UPDATE trees SET inferred = ?, due = ? WHERE batch_id = ? AND number = ?",
            (json.dumps(block.inferred), block.due, self.header.id, block.number),
        )
        self.db.conn.executemany(
            _SAVE_CALL,
            [
                (
                    *(self.header.id, block.number, n),
                    *rows.call_values(call),
                    *(n in block.withdrawn, n in block.rejected, block.retests.get(n)),
                    release.owed(block, n),
                )
                for n, call in block.calls.items()
            ],
        )

    def plates(self) -> list[str]:
        sql = "SELECT plate FROM tests WHERE batch_id = ? GROUP BY plate ORDER BY min(serial)"
        return self._column(sql)

    def open_plates(self) -> list[str]:
        return self._column(f"SELECT plate {_AWAITED} GROUP BY plate ORDER BY min(serial)")

    def awaited_trees(self) -> list[int]:
        return self._column(f"SELECT DISTINCT tree {_AWAITED} ORDER BY tree")

    def unread_trees(self) -> list[int]:
        """With a test that awaits a result, or that a failed plate cut short in this stage."""
        sql = """SELECT DISTINCT tree FROM tests WHERE batch_id = ? AND tree AND shown IS NULL
            AND (state = 'open' OR (void AND stage = ?)) ORDER BY tree"""
        return self._column(sql, self.header.stage)

    def due_trees(self) -> list[int]:
        return self._column(
            "SELECT number FROM trees WHERE batch_id = ? AND due > 0 ORDER BY number"
        )

    def outstanding(self) -> tuple[int, int]:
        """How many tests await a result, and how many are due in the next stage."""
        due = "SELECT coalesce(sum(due), 0) FROM trees WHERE batch_id = ? AND due > 0"
        return self._column(f"SELECT count(*) {_AWAITED}")[0], self._column(due)[0]

    def tests_used(self) -> int:
        sql = "SELECT count(result) FROM tests WHERE batch_id = ? AND control IS NULL"
        return int(self._column(sql)[0])

    def failed_plates(self) -> list[str]:
        sql = """SELECT plate FROM tests WHERE batch_id = ? AND void
            GROUP BY plate ORDER BY min(serial)"""
        return self._column(sql)

    def sample_ids(self) -> list[str]:
        return self._column("SELECT sample_id FROM samples WHERE batch_id = ?")

    def reported(self, sample_id: str | None = None) -> dict[str, Reported]:
        """Every sample, by ID; or just the one."""
        sql = f"""SELECT sample_id, release, released_at, released_by, correction_owed, {rows.CALL}
            FROM sample_results WHERE batch = :batch {"AND sample_id = :id" if sample_id else ""}
            ORDER BY sample_id"""
        found = self.db.conn.execute(sql, {"batch": self.header.name, "id": sample_id})
        return {
            name: Reported(rows.read_call(*call), number, at, by, bool(owed))
            for name, number, at, by, owed, *call in found
        }

    def notable_calls(self) -> dict[str, Call]:
        """Those that are neither plainly negative nor pending."""
        sql = f"""SELECT sample_id, {rows.CALL}
            FROM calls CROSS JOIN samples USING (batch_id, tree, number)
            WHERE batch_id = ? AND (status NOT IN ('negative', 'pending') OR discordant OR amended)
            ORDER BY sample_id"""
        return {sample_id: rows.read_call(*call) for sample_id, *call in self._rows(sql)}

    def released_ids(self, *, owed: bool) -> list[str]:
        """Of the calls that went out: those that have changed since, or those that stand."""
        sql = f"""SELECT sample_id FROM calls CROSS JOIN samples USING (batch_id, tree, number)
            WHERE batch_id = ? AND {"owed" if owed else "release AND NOT owed"}
            ORDER BY sample_id"""
        return self._column(sql)

    def busy_released_trees(self) -> list[int]:
        """Those with a released call, and a test that is due or awaited."""
        busy = {*self.due_trees(), *self.awaited_trees()}
        sql = "SELECT DISTINCT tree FROM calls WHERE batch_id = ? AND release"
        return [number for number in self._column(sql) if number in busy]

    def retested_trees(self) -> list[int]:
        sql = "SELECT DISTINCT tree FROM calls WHERE batch_id = ? AND retest IS NOT NULL"
        return self._column(sql)

    def status_counts(self) -> dict[str, int]:
        sql = "SELECT status, count(*) FROM calls WHERE batch_id = ? GROUP BY status"
        counts = {status.value: 0 for status in CallStatus if status is not CallStatus.PENDING}
        counts.update(row for row in self._rows(sql) if row[0] in counts)
        return {**counts, "pending": self.header.sample_count - sum(counts.values())}


_AWAITED = "FROM tests WHERE batch_id = ? AND state = 'open' AND control IS NULL"
