"""Store and load one batch and its blocks. The tables call a block a "tree"."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from screener.domain.block import Block, build_blocks
from screener.domain.call import Call, CallStatus
from screener.domain.release import correction_owed
from screener.plan import Plan, Split
from screener.samples import Sample, SampleDetails
from screener.settings import Settings
from screener.store import rows
from screener.store.database import Database

RULES_VERSION = 3  # A batch with a lower number needs screener.lab.upgrade before it is changed.

_CALL_KEY = "batch_id, tree, number"
_SAVE_CALL = rows.upsert_sql(
    "calls", _CALL_KEY, _CALL_KEY, f"{rows.CALL_COLUMNS}, withdrawn, rejected, retest, owed"
)
_FROM_OPEN_TESTS = "FROM tests WHERE batch_id = ? AND state = 'open' AND control IS NULL"


class BatchRow(NamedTuple):
    """A row of the table `batches`."""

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
    releases_unknown: bool

    @property
    def needs_upgrade(self) -> bool:
        """Whether the batch's calls were last derived by the rules of an earlier version."""
        return self.rules < RULES_VERSION

    @property
    def is_from_version_0_1(self) -> bool:
        """Whether the batch was last changed by the version that had no releases."""
        return self.rules == 1


class SampleResult(NamedTuple):
    """A sample's call, and its last release."""

    call: Call
    release: int | None
    released_at: str | None
    released_by: str | None
    correction_owed: bool


def add_batch(db: Database, name: str, at: str, plan: Plan, settings: Settings) -> int:
    """Store a plan as a new batch, and return the batch's ID."""
    stored_settings = json.dumps(plan.settings.as_dict()), json.dumps(settings.as_dict())
    batch_id = db.execute(
        "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, 0, NULL, ?, 0)",
        (name, at, len(plan.samples), plan.digest, *stored_settings, RULES_VERSION),
    ).lastrowid
    assert batch_id
    risks = {name: json.dumps(dict(each)) for name, each in plan.analyte_risks.items()}
    details = {
        name: json.dumps({key: value for key, value in each._asdict().items() if value})
        for name, each in plan.details.items()
        if any(each)
    }
    blocks, samples = [], []
    for block in build_blocks(plan, settings):
        splits = json.dumps(block.splits, separators=(",", ":"))
        pools = json.dumps(block.overlapping_pools) if block.overlapping_pools else None
        blocks.append((batch_id, block.number, block.pool, splits, "{}", block.due, pools))
        samples += [
            (batch_id, block.number, number, *sample, risks.get(sample.id), details.get(sample.id))
            for number, sample in block.samples.items()
        ]
    db.conn.executemany("INSERT INTO trees VALUES (?, ?, ?, ?, ?, ?, ?)", blocks)
    db.conn.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", samples)
    return batch_id


@lru_cache(maxsize=64)  # Checking the settings again would be a tenth of the time of each scan.
def stored_settings(text: str) -> Settings:
    """Return the settings that a batch has stored as JSON."""
    return Settings().updated(json.loads(text))


@dataclass
class BatchStore:
    """Reads and writes the rows of one batch, inside the current transaction."""

    db: Database
    row: BatchRow
    settings: Settings

    @classmethod
    def open(cls, db: Database, batch_id: int) -> "BatchStore":
        """Return the store of the batch that has this ID."""
        row = BatchRow(*db.execute("SELECT * FROM batches WHERE id = ?", [batch_id]).fetchone())
        return cls(db, row, stored_settings(row.settings))

    def _query(self, sql: str, *values: object) -> Iterator[Any]:
        """Run a query whose first parameter is the batch's ID."""
        return self.db.conn.execute(sql, (self.row.id, *values))

    def _column(self, sql: str, *values: object) -> list[Any]:
        return [value for (value,) in self._query(sql, *values)]

    def update(self, **changes: Any) -> None:
        """Change columns of the batch's row."""
        columns = ", ".join(f"{name} = :{name}" for name in changes)
        sql = f"UPDATE batches SET {columns} WHERE id = :id"
        self.db.execute(sql, {"id": self.row.id, **changes})
        self.row = self.row._replace(**changes)

    def load_block(self, number: int) -> Block:
        """Return a block as it is stored."""
        where = "WHERE batch_id = ? AND tree = ?"
        sql = """SELECT pool, splits, overlapping_pools, inferred, due FROM trees
            WHERE batch_id = ? AND number = ?"""
        pool, splits, overlapping_pools, inferred, due = next(self._query(sql, number))
        sql = f"""SELECT number, sample_id, risk, rack, position, stratum FROM samples {where}
            ORDER BY number"""
        block = Block(
            number=number,
            pool=pool,
            splits={
                name: Split(tuple(test), hold, tuple(otherwise))
                for name, (test, hold, otherwise) in json.loads(splits).items()
            },
            overlapping_pools=tuple(json.loads(overlapping_pools)) if overlapping_pools else (),
            samples={sample: Sample(*rest) for sample, *rest in self._query(sql, number)},
            settings=self.settings,
            batch_id=self.row.id,
            closed=self.row.closed_reason is not None,
            releases_unknown=bool(self.row.releases_unknown),
            inferred=json.loads(inferred),
            due=due,
        )
        sql = f"SELECT {rows.TEST_COLUMNS} FROM tests {where} ORDER BY serial"
        for row in self._query(sql, number):
            block.add_test(rows.read_test(*row))
        sql = f"""SELECT number, withdrawn, rejected, retest, earlier_report,
                CASE WHEN release THEN coalesce(earlier_report, call) END, {rows.CALL_COLUMNS}
            FROM calls LEFT JOIN released USING (release, batch_id, tree, number) {where}"""
        for row in self._query(sql, number):
            sample, withdrawn, rejected, retest, earlier, released, *call = row
            block.calls[sample] = rows.read_call(*call)
            if withdrawn:
                block.withdrawn.add(sample)
            if rejected:
                block.rejected.add(sample)
            if retest is not None:
                block.retests[sample] = retest
            if earlier:
                block.earlier_reports[sample] = Call.from_fields(json.loads(earlier))
            if released:
                block.released[sample] = Call.from_fields(json.loads(released))
        return block

    def block_numbers(self) -> list[int]:
        """Return the numbers of all the batch's blocks."""
        return self._column("SELECT number FROM trees WHERE batch_id = ? ORDER BY number")

    def load_blocks(self) -> Iterator[Block]:
        """Yield all the batch's blocks."""
        return map(self.load_block, self.block_numbers())

    def load_plan(self, blocks: Iterable[Block]) -> Plan:
        """Return the plan that the batch was started from, given all its blocks."""
        samples: dict[int, Sample] = {}
        splits: dict[str, Split] = {}
        first_stage: list[str] = []
        for block in blocks:
            samples.update(block.samples)
            splits.update(block.splits)
            first_stage += block.first_stage
        sql = """SELECT sample_id, analyte_risks FROM samples
            WHERE batch_id = ? AND analyte_risks IS NOT NULL"""
        return Plan(
            samples=tuple(samples[number] for number in sorted(samples)),
            first_stage=tuple(first_stage),
            splits=splits,
            settings=Settings().updated(json.loads(self.row.plan_settings)),
            analyte_risks={name: json.loads(risks) for name, risks in self._query(sql)},
            details=self.sample_details(),
        )

    def sample_details(self) -> dict[str, SampleDetails]:
        """Return the details of the samples that have any, by sample ID."""
        sql = "SELECT sample_id, details FROM samples WHERE batch_id = ? AND details IS NOT NULL"
        return {name: SampleDetails(**json.loads(details)) for name, details in self._query(sql)}

    def urgent_ids(self) -> list[str]:
        """Return the IDs of the urgent samples."""
        return [name for name, details in self.sample_details().items() if details.urgent]

    def save_block(self, block: Block) -> None:
        """Store a block's tests, inferences and calls."""
        rows.save_tests(self.db, self.row.id, block.number, block.tests.values())
        self.db.conn.execute(
            "UPDATE trees SET inferred = ?, due = ? WHERE batch_id = ? AND number = ?",
            (json.dumps(block.inferred), block.due, self.row.id, block.number),
        )
        calls = [
            (
                self.row.id,
                block.number,
                sample,
                *rows.call_values(call),
                int(sample in block.withdrawn),
                int(sample in block.rejected),
                block.retests.get(sample),
                int(correction_owed(block, sample)),
            )
            for sample, call in block.calls.items()
        ]
        self.db.conn.executemany(_SAVE_CALL, calls)

    def ids_with_earlier_reports(self) -> list[str]:
        """Return the samples whose call went out, or may have, before this database knew of it."""
        sql = """SELECT sample_id FROM calls CROSS JOIN samples USING (batch_id, tree, number)
            WHERE batch_id = ? AND earlier_report IS NOT NULL ORDER BY sample_id"""
        return self._column(sql)

    def plates(self) -> list[str]:
        """Return the plates that the batch has tests on, in the order of issue."""
        sql = "SELECT plate FROM tests WHERE batch_id = ? GROUP BY plate ORDER BY min(serial)"
        return self._column(sql)

    def open_plates(self) -> list[str]:
        """Return the plates on which a test of the batch awaits a result."""
        return self._column(f"SELECT plate {_FROM_OPEN_TESTS} GROUP BY plate ORDER BY min(serial)")

    def failed_plates(self) -> list[str]:
        """Return the batch's plates that were voided, or whose controls failed."""
        sql = """SELECT plate FROM tests WHERE batch_id = ? AND void
            GROUP BY plate ORDER BY min(serial)"""
        return self._column(sql)

    def blocks_with_open_tests(self) -> list[int]:
        """Return the numbers of the blocks with a test that awaits a result."""
        return self._column(f"SELECT DISTINCT tree {_FROM_OPEN_TESTS} ORDER BY tree")

    def blocks_with_unread_tests(self) -> list[int]:
        """Return the blocks with an open test, or with one that this stage voided unread."""
        sql = """SELECT DISTINCT tree FROM tests WHERE batch_id = ? AND tree AND shown IS NULL
            AND (state = 'open' OR (void AND stage = ?)) ORDER BY tree"""
        return self._column(sql, self.row.stage)

    def blocks_with_due_tests(self) -> list[int]:
        """Return the numbers of the blocks that need a test in the next stage."""
        sql = "SELECT number FROM trees WHERE batch_id = ? AND due > 0 ORDER BY number"
        return self._column(sql)

    def unfinished_blocks(self) -> set[int]:
        """Return the numbers of the blocks that have a test that is due or open."""
        return {*self.blocks_with_due_tests(), *self.blocks_with_open_tests()}

    def count_open_tests(self) -> int:
        """Return how many tests await a result."""
        return int(self._column(f"SELECT count(*) {_FROM_OPEN_TESTS}")[0])

    def count_due_tests(self) -> int:
        """Return how many tests the next stage will issue."""
        sql = "SELECT coalesce(sum(due), 0) FROM trees WHERE batch_id = ? AND due > 0"
        return int(self._column(sql)[0])

    def is_finished(self) -> bool:
        """Return whether no test is open or due."""
        return not (self.count_open_tests() or self.count_due_tests())

    def count_used_tests(self) -> int:
        """Return how many tests have a result, without the controls."""
        sql = "SELECT count(result) FROM tests WHERE batch_id = ? AND control IS NULL"
        return int(self._column(sql)[0])

    def count_statuses(self) -> dict[str, int]:
        """Return how many samples have each status."""
        sql = "SELECT status, count(*) FROM calls WHERE batch_id = ? GROUP BY status"
        counts = {status.value: 0 for status in CallStatus if status is not CallStatus.PENDING}
        counts.update(row for row in self._query(sql) if row[0] in counts)
        return {**counts, "pending": self.row.sample_count - sum(counts.values())}

    def sample_ids(self) -> list[str]:
        """Return the IDs of all the batch's samples."""
        return self._column("SELECT sample_id FROM samples WHERE batch_id = ?")

    def blocks_by_sample(self) -> dict[str, int]:
        """Return the number of each sample's block, by the sample's ID."""
        return dict(self._query("SELECT sample_id, tree FROM samples WHERE batch_id = ?"))

    def sample_results(self, sample_id: str | None = None) -> dict[str, SampleResult]:
        """Return the result of every sample by its ID, or of just the one that is named."""
        sql = f"""SELECT sample_id, release, released_at, released_by, correction_owed,
                {rows.CALL_COLUMNS}
            FROM sample_results WHERE batch = :batch {"AND sample_id = :id" if sample_id else ""}
            ORDER BY sample_id"""
        found = self.db.conn.execute(sql, {"batch": self.row.name, "id": sample_id})
        return {
            name: SampleResult(rows.read_call(*call), release, at, operator, bool(owed))
            for name, release, at, operator, owed, *call in found
        }

    def notable_calls(self) -> dict[str, Call]:
        """Return, by sample ID, the calls that are neither plainly negative nor pending."""
        sql = f"""SELECT sample_id, {rows.CALL_COLUMNS}
            FROM calls CROSS JOIN samples USING (batch_id, tree, number)
            WHERE batch_id = ? AND (status NOT IN ('negative', 'pending') OR discordant OR amended)
            ORDER BY sample_id"""
        return {sample_id: rows.read_call(*call) for sample_id, *call in self._query(sql)}

    def released_ids(self, *, changed: bool) -> list[str]:
        """Return the IDs of the released samples whose call has changed since, or has not."""
        # After a restore, a call that has gone out is pending until it is made again.
        made = "" if changed else "AND status != 'pending'"
        sql = f"""SELECT sample_id FROM calls CROSS JOIN samples USING (batch_id, tree, number)
            WHERE batch_id = ? AND {"owed" if changed else "release AND NOT owed"} {made}
            ORDER BY sample_id"""
        return self._column(sql)
