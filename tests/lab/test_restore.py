"""Going back to a backup."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from screener import Lab
from support import calls, finish, samples_with, start, with_status

CRASH = """
import os, sqlite3
db = sqlite3.connect("screener.db", isolation_level=None)
db.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE tests SET well = hex(randomblob(900))")
os._exit(0)
"""


@pytest.fixture
def later_stage():
    """Make a backup, and then a release and a stage that it lacks. Return that stage."""
    with Lab(create=True) as lab:
        batch = start(lab, samples_with([0.1] * 200), method="dorfman")
        lab.record({batch.next_stage().tests[0].id: "pos"}, rest="neg")
        lab.backup("copy.db")
        lab.release()
        return batch.next_stage("old.csv")


@pytest.mark.parametrize("damage", ["none", "journal", "garbage", "gone"])
def test_no_id_is_given_out_twice_whatever_happened_to_the_old_file(later_stage, cli, damage):
    if damage == "journal":
        subprocess.run([sys.executable, "-c", CRASH], check=True)
        assert Path("screener.db-journal").exists()
    elif damage == "garbage":
        Path("screener.db").write_bytes(b"garbage" * 999)
    elif damage == "gone":
        Path("screener.db").unlink()
    before = damage != "gone" and Path("screener.db").read_bytes()
    kept = cli("restore", "copy.db", "--json").json["kept"]
    assert (kept and Path(kept).read_bytes()) == (before or None)
    with Lab() as lab:
        stage = lab.next_stage()
        assert not {t.id for t in stage.tests} & {t.id for t in later_stage.tests}
        assert "PL2" not in stage.plates() and lab.release().number > 1
        Path("old.csv").write_text(Path("old.csv").read_text().replace(",\n", ",neg\n"))
        assert "no test" in cli("record", "--file", "old.csv", code=1).text
        finish(lab, batch := lab.batch(), positive := {later_stage.tests[0].samples[0].id})
        assert with_status(batch, "positive") == positive and lab.verify().ok


def test_a_dry_run_warns_of_releases_that_the_backup_lacks_and_changes_nothing(later_stage, cli):
    before = {path.name: path.read_bytes() for path in Path().iterdir()}
    assert "do not send them twice" in cli("restore", "copy.db", "--dry-run").text
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before


def test_a_backup_that_fails_verification_replaces_nothing(later_stage, cli):
    with closing(sqlite3.connect("copy.db")) as db, db:
        db.execute("UPDATE calls SET status = 'positive'")
    assert "fails verification" in cli("restore", "copy.db", code=1).text
    assert "database itself" in cli("restore", "screener.db", code=1).text
    with Lab() as lab:
        assert "positive" not in calls(lab.batch()).values()
