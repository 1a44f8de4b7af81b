"""Count a batch's samples, tests and releases in SQL, without loading its blocks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any, Protocol

from screener.store.batches import BatchRow
from screener.views.tally import CallCounts, Tally

_CALLS = "FROM samples LEFT JOIN calls USING (batch_id, tree, number) WHERE batch_id = :id"
_SAMPLES = f"""SELECT stratum, count(*), count(*) - count(release),
    count(DISTINCT CASE WHEN discordant THEN tree END) {_CALLS} GROUP BY stratum"""

_COUNT = """SELECT stratum, status, count(*), count(p), total(p), total(p * (1 - p))
    FROM ({}) GROUP BY stratum, status"""
_ANY_ANALYTE = _COUNT.format(f"SELECT stratum, status, risk AS p {_CALLS}")
# The limit keeps SQLite from copying each subquery into every place that uses its value.
_ONE_ANALYTE = _COUNT.format(f"""SELECT stratum,
    (SELECT json_extract(value, '$.status') FROM json_each(analytes) WHERE key = :name) AS status,
    CASE WHEN analyte_risks IS NULL AND :alone THEN risk
        ELSE (SELECT value FROM json_each(analyte_risks) WHERE key = :name) END AS p
    {_CALLS} LIMIT -1""")

# No pool mixes strata, so any sample of a block gives its stratum.
_TESTS = """SELECT (SELECT stratum FROM samples s WHERE s.batch_id = :id AND s.tree = t.tree),
        plate, count(*), count(result), sum(result IS NOT NULL AND turn > 1), count(invalid)
    FROM (SELECT tree, plate, result,
        count(result) OVER (PARTITION BY pool ORDER BY serial) AS turn,
        CASE WHEN NOT void AND (result = 'invalid'
            OR 'invalid' IN (SELECT value FROM json_each(analytes))) THEN 1 END AS invalid
        FROM tests WHERE batch_id = :id AND control IS NULL) t
    GROUP BY 1, 2"""
_PLATE = """SELECT count(*) - count(control), count(control),
    sum(control IS NOT NULL AND result IS NOT NULL), max(void OR coalesce(result != control, 0))
    FROM tests WHERE plate = :plate"""

# A call names its last release, and each correction the release before it.
_RELEASES = """WITH RECURSIVE sent (batch_id, tree, number, release, earlier) AS (
        SELECT batch_id, tree, number, NULL, release FROM calls WHERE batch_id = :id AND release
        UNION ALL SELECT batch_id, tree, number, r.release, corrects
        FROM sent CROSS JOIN released r USING (batch_id, tree, number) WHERE r.release = earlier)
    SELECT stratum, at, count(*) FROM sent CROSS JOIN samples USING (batch_id, tree, number)
    CROSS JOIN releases ON releases.number = release
    WHERE earlier IS NULL GROUP BY stratum, release"""


class Reader(Protocol):
    """A connection of sqlite3, or a database of sqlite-utils."""

    def execute(self, sql: str, parameters: dict[str, Any], /) -> Iterator[Any]: ...


def tally_by_stratum(reader: Reader, batch: BatchRow, analytes: Sequence[str]) -> dict[str, Tally]:
    """Return the figures of each stratum of a batch, whether or not it is finished."""

    def rows(sql: str, **values: object) -> Iterator[Any]:
        return reader.execute(sql, {"id": batch.id, **values})

    def counts(sql: str, **values: object) -> dict[str, CallCounts]:
        found = defaultdict[str, CallCounts](CallCounts)
        for stratum, *group in rows(sql, **values):
            found[stratum].add(_count(*group))
        return found

    tallies, calls = dict[str, Tally](), counts(_ANY_ANALYTE)
    each = {name: counts(_ONE_ANALYTE, name=name, alone=len(analytes) == 1) for name in analytes}
    for stratum, samples, unreleased, discordant in rows(_SAMPLES):
        tallies[stratum] = Tally(
            batches={batch.name},
            samples=samples,
            calls=calls[stratum],
            analytes={name: found[stratum] for name, found in (each or {"": calls}).items()},
            single_tests=calls[stratum].answered,
            discordant_pools=discordant,
            unreleased=unreleased,
        )
    for stratum, plate, wells, tests, repeats, invalid in rows(_TESTS):
        all_wells, controls, controls_read, failed = next(rows(_PLATE, plate=plate))
        tally = tallies[stratum]
        tally.tests += tests
        tally.repeats += repeats
        tally.invalid_tests += invalid
        # A failed run has used its wells, whether or not anyone read them.
        tally.controls += Fraction(wells * (controls if failed else controls_read), all_wells)
        if failed:
            tally.failed_plates.add(plate)
    for stratum, at, samples in rows(_RELEASES):
        wait = datetime.fromisoformat(at) - datetime.fromisoformat(batch.started_at)
        tallies[stratum].waits[max(wait.total_seconds(), 0) / 3600] += samples
    return tallies


def blocks_with_positive_cts(reader: Reader, batch: BatchRow) -> list[int]:
    """Return the numbers of the batch's blocks in which a positive test has a measurement."""
    sql = """SELECT DISTINCT tree FROM tests
        WHERE batch_id = :id AND tree AND result = 'positive' AND measurement IS NOT NULL"""
    return [number for (number,) in reader.execute(sql, {"id": batch.id})]


def _count(
    status: str | None, samples: int, with_risk: int, mean: float, variance: float
) -> CallCounts:
    """Return the count of a group of samples that all have this status."""
    if status not in ("positive", "negative"):
        return CallCounts(unanswered=samples)
    count = CallCounts(with_risk=with_risk, predicted=mean, variance=variance)
    if status == "positive":
        count.positives, count.found = samples, with_risk
    else:
        count.negatives = samples
    return count
