"""Test that output files and a transaction succeed or fail together."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from screener import ScreenerError
from screener.files.output import pending_files

OLD = {"list.csv": b"old list", "sheet.html": b"old sheet"}
NEW = {"list.csv": b"new list", "robot.gwl": b"new robot", "sheet.html": b"new sheet"}


def files_on_disk():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def db(write):
    for name, data in OLD.items():
        write(name, data)
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(
            "CREATE TABLE t (id PRIMARY KEY, parent REFERENCES t DEFERRABLE INITIALLY DEFERRED)"
        )
        yield connection


def issue(db, parent=None):
    """Write the new files in a transaction. A parent that does not exist makes the commit fail."""
    with pending_files("It is stored.") as files, db:
        db.execute("INSERT INTO t VALUES (1, ?)", [parent])
        for name, data in NEW.items():
            files.write(Path(name), data)
        assert files_on_disk().items() >= OLD.items()
        files.move_old_files_aside()
        assert not files_on_disk().keys() & NEW.keys()  # A kill now would leave no stale file.


def stored(db):
    return db.execute("SELECT count(*) FROM t").fetchone()[0]


def hold_open(monkeypatch, name, after=0):
    """Make renaming a file fail, as it does on Windows while another program has it open."""
    replace, tries = Path.replace, []

    def refusing(source, target):
        tries.extend([source.name, target.name])
        if name in (source.name, target.name) and tries.count(name) > after:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_files_and_transaction_both_stay(db):
    issue(db)
    assert (files_on_disk(), stored(db)) == (NEW, 1)


@pytest.mark.parametrize("name", OLD)
def test_a_file_that_cannot_be_replaced_undoes_everything(db, monkeypatch, name):
    hold_open(monkeypatch, name)
    with pytest.raises(ScreenerError, match=f"Cannot write .*{name}: Access is denied"):
        issue(db)
    assert (files_on_disk(), stored(db)) == (OLD, 0)


def test_a_failed_commit_brings_the_old_files_back(db):
    os.utime("list.csv", (1e9, 1e9))
    with pytest.raises(sqlite3.IntegrityError):
        issue(db, parent=7)
    assert (files_on_disk(), stored(db)) == (OLD, 0)
    assert Path("list.csv").stat().st_mtime == 1e9


def test_a_file_that_cannot_be_put_back_is_named_and_the_old_one_kept(db, monkeypatch):
    hold_open(monkeypatch, "list.csv", after=1)
    with pytest.raises(ScreenerError, match=r"FOREIGN KEY.*The earlier .*list\.csv") as refusal:
        issue(db, parent=7)
    assert (
        Path(str(refusal.value).split(" is now ")[1].split(" (")[0]).read_bytes() == OLD["list.csv"]
    )
    assert files_on_disk()["sheet.html"] == OLD["sheet.html"] and "robot.gwl" not in files_on_disk()


def test_a_file_that_fails_after_the_commit_says_so_and_leaves_no_stale_one(db, monkeypatch):
    hold_open(monkeypatch, "list.csv", after=1)
    with pytest.raises(ScreenerError, match=r"Cannot write .*list\.csv.* It is stored"):
        issue(db)
    assert (files_on_disk(), stored(db)) == ({}, 1)
