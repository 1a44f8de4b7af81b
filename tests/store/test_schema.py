"""The triggers, views, migrations and permissions of a database."""

import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from screener import Lab, ScreenerError, load_plan
from screener.store import schema
from store.raw_sql import DB, sql
from support import ROOT, answer, calls, finish, with_status


@pytest.fixture
def finished(lab, paper):
    finish(lab, paper, {"S3", "S10"})
    return paper


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE events SET operator = 'x'",
        "DELETE FROM events",
        "INSERT OR REPLACE INTO events SELECT * FROM events WHERE id = 2",
        "UPDATE samples SET sample_id = sample_id || 'x'",
        "UPDATE trees SET splits = '{}'",
        "DELETE FROM tests",
    ],
)
def test_triggers_refuse_to_rewrite_history(finished, statement):
    with pytest.raises(sqlite3.IntegrityError, match="never rewrites"):
        sql(statement)


def test_the_views_can_be_queried_with_plain_sql(finished):
    positives = "SELECT sample_id, basis FROM sample_results WHERE status = 'positive' ORDER BY 1"
    assert sql(positives) == [("S10", "individual"), ("S3", "inferred")]
    tests = "SELECT samples, result, operator FROM test_results WHERE stage = 1 AND well = 'C1'"
    assert sql(tests) == [('["S10","S11"]', "positive", "tech")]


@pytest.mark.parametrize("kind", ["text", "foreign", "newer", "cut", "garbled"])
def test_a_file_that_we_cannot_trust_is_refused_untouched(finished, cli, kind):
    data, other = DB.read_bytes(), Path("other.db")
    if kind == "foreign":
        sql("CREATE TABLE invoices (id)", other)
    else:
        garbled = data[:8192] + b"\xff" * 20_000 + data[28_192:]
        made = {"text": b"sample_id,risk\n" * 99, "cut": data[:20_000], "garbled": garbled}
        other.write_bytes(made.get(kind, data))
    if kind == "newer":
        sql("PRAGMA user_version = 99", other)
    before = other.read_bytes()
    cli("plan", ROOT / "examples" / "paper.csv", "-o", "plan.yaml")
    message = {"text": "not a screener", "foreign": "not a screener", "newer": "newer version"}
    for command in ["status"], ["next-stage"], ["start", "plan.yaml"]:
        assert message.get(kind, "damaged") in cli(*command, "--db", other, code=1).text
    assert other.read_bytes() == before


def test_a_migration_happens_wholly_or_not_at_all(finished, monkeypatch):
    before, steps = DB.read_bytes(), ["CREATE TABLE extra (id)", "NOT SQL"]
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, steps])
    with pytest.raises(ScreenerError):
        Lab(DB)
    assert DB.read_bytes() == before
    steps.pop()
    with Lab(DB) as upgraded:
        assert upgraded.verify().ok
    assert sql("PRAGMA user_version") == [(len(schema.MIGRATIONS),)]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")
def test_databases_and_backups_are_private_unless_shared(lab, finished):
    lab.backup("copy.db")
    Lab("bench.db", create=True, shared=True).close()
    modes = [Path(name).stat().st_mode & 0o777 for name in (DB, "copy.db", "bench.db")]
    assert modes == [0o600, 0o600, 0o660]
    with pytest.raises(ScreenerError, match="exists already"):
        lab.backup("copy.db")


def test_a_database_of_format_1_opens_and_finishes():
    shutil.copy(ROOT / "tests" / "fixtures" / "synthetic-v1.sqlite", DB)
    with Lab(DB, operator="tech") as lab:
        assert lab.verify(ROOT / "tests" / "fixtures" / "synthetic-v1-audit.csv").faults == []
        assert set(calls(lab.batch("given-up")).values()) == {"inconclusive"}
        batch = lab.batch()
        assert not batch.done
        finish(lab, batch, {"S03", "S10"})
        assert with_status(batch, "positive") == {"S03", "S10"}
        assert with_status(batch, "withdrawn") == {"S05"}
        assert calls(batch, "flags")["S11"] == ["amended"]
        assert lab.verify().faults == []


def test_a_plan_of_format_1_opens_and_finishes(lab):
    plan = load_plan(ROOT / "tests" / "fixtures" / "synthetic-v1.yaml")
    assert plan.digest == "cc57da006aefc8150593a713d024c2f351987f455e1144bfa76a7440091eecca"
    finish(lab, batch := lab.start(plan), {"S06", "S07"})
    assert with_status(batch, "positive") == {"S06", "S07"}


def test_every_event_has_its_time_and_operator(lab, paper):
    answer(lab, paper, S10_S11="pos")
    for event in paper.audit():
        assert event["operator"] == "tech" and event["at"].endswith("Z") and event["version"]


def test_sqlite_gets_only_the_path_by_position(monkeypatch):
    """Python 3.15 refuses any other argument that has no keyword."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, **how: connect(path, **how))
    with Lab(DB, operator="tech", create=True) as lab:
        assert lab.batches() == []
