"""The auditor's database, read back with plain sqlite3."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from screener import Lab, Sample
from support import ROOT, start


def query(sql, path="audit.sqlite"):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(sql).fetchall()


@pytest.fixture
def week():
    shutil.copyfile(ROOT / "tests/fixtures/format-2-full/synthetic.sqlite", "screener.db")


@pytest.mark.parametrize("batch", ["mon", "tue", "wed"])
def test_its_tables_are_linked_and_it_serves_as_an_export_to_verify_against(week, cli, batch):
    cli("export", "audit", "--batch", batch, "-o", "audit.sqlite")
    assert query("PRAGMA foreign_key_check") == []
    links = {row[2] for row in query("PRAGMA foreign_key_list(events)")}
    assert links == {"samples", "tests"}
    with Lab() as lab:
        events = lab.batch(batch).audit()
    assert query("SELECT hash FROM events") == [(event["hash"],) for event in events]
    found = cli("verify", "--against", "audit.sqlite", "--json").json
    assert found["ok"] and found["compared_events"] == len(events)


def test_a_sample_leads_to_its_tests_and_its_releases(week, cli):
    cli("export", "audit", "--batch", "mon", "-o", "audit.sqlite")
    sql = "SELECT result, scanned FROM tests JOIN test_samples USING (test_id) WHERE sample_id ="
    assert sorted(query(f"{sql} 'mon-3'")) == [("positive", 0), ("positive", 1)]
    sql = """SELECT release, basis, corrects, operator FROM released_calls
        JOIN releases ON number = release WHERE sample_id = 'mon-3' ORDER BY release"""
    assert query(sql) == [(1, "inferred", None, "synthetic"), (3, "individual", 1, "synthetic")]


def test_it_has_the_controls_of_a_shared_plate_and_keeps_ids_as_text(lab):
    for name in "ab":
        batch = start(lab, [Sample("007", 0.1)], name, controls=True)
    lab.next_stage()
    batch.export("audit", "audit.sqlite")
    assert query("SELECT sample_id FROM samples") == [("007",)]
    assert query("SELECT count(*), count(control) FROM tests") == [(3, 2)]
    assert query("SELECT * FROM releases") == query("PRAGMA foreign_key_check") == []


def test_it_replaces_an_earlier_export_but_never_a_labs_database(week, cli):
    for _ in range(2):
        cli("export", "audit", "-o", "audit.sqlite")
    shutil.copyfile("screener.db", "backup.sqlite")
    refusal = cli("export", "audit", "-o", "backup.sqlite", code=1)
    assert "is a screener database" in refusal.err
    assert Path("backup.sqlite").read_bytes() == Path("screener.db").read_bytes()
