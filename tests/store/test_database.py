"""Opening the database, waiting for its lock, and saying what went wrong."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from screener import Lab, ScreenerError
from screener.store import database
from support import SCREENER, calls

LOCKS = {
    "a writer": ["BEGIN IMMEDIATE"],
    "a commit": ["BEGIN EXCLUSIVE"],
    "a reader": ["BEGIN", "SELECT count(*) FROM events"],
}


@pytest.fixture(params=LOCKS)
def other_program(request, paper):
    with closing(sqlite3.connect("screener.db", isolation_level=None)) as connection:
        for statement in LOCKS[request.param]:
            connection.execute(statement).fetchall()
        yield connection


def test_waiting_for_a_lock_is_logged_once_and_then_succeeds(
    lab, paper, other_program, monkeypatch, caplog
):
    sleeps = []

    def sleep(seconds):
        sleeps.append(seconds)
        if len(sleeps) == 50:
            other_program.rollback()

    monkeypatch.setattr(database, "time", SimpleNamespace(sleep=sleep, monotonic=sleeps.__len__))
    lab.record(rest="negative")
    assert [(r.name, "Waiting" in r.getMessage()) for r in caplog.records] == [("screener", True)]
    assert set(calls(paper).values()) == {"negative"}


def test_a_lock_that_stays_is_reported_and_changes_nothing(lab, paper, other_program, monkeypatch):
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.05)
    with pytest.raises(ScreenerError, match="Another program has it locked"):
        lab.record(rest="negative")
    other_program.rollback()
    assert set(calls(paper).values()) == {"pending"}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_the_wait_for_a_lock(paper, other_program):
    with subprocess.Popen(
        [*SCREENER, "record", "--rest", "neg"],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"Another program is using" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode != 0
    other_program.rollback()
    assert set(calls(paper).values()) == {"pending"}


@pytest.mark.skipif(
    os.name != "posix", reason="takes the first folder of a POSIX path for a server"
)
def test_a_database_on_a_mapped_drive_opens(paper, monkeypatch):
    r"""Windows resolves Z:\screener.db to \\server\share\screener.db."""
    on_a_share = Path("screener.db").resolve().as_uri().replace("file:///", "file://")
    with monkeypatch.context() as windows:
        windows.setattr(Path, "resolve", lambda _: SimpleNamespace(as_uri=lambda: on_a_share))
        lab = Lab("screener.db")
    with lab:
        assert lab.batch().name == paper.name


@pytest.mark.parametrize("name", ["R&D #1 100%.db", "Prüfung.db"])
def test_a_file_name_may_have_special_characters(name):
    with Lab(name, create=True) as lab:
        assert lab.batches() == []
    assert [path.name for path in Path().iterdir()] == [name]


def test_a_sound_database_is_never_called_damaged(lab, paper):
    with closing(sqlite3.connect("screener.db")) as other:
        other.execute(
            "CREATE TRIGGER mine BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'no'); END"
        )
    with pytest.raises(ScreenerError, match=r"no\. Nothing was changed\. Verify the database"):
        lab.record(rest="negative")
    lab.close()
    with pytest.raises(ScreenerError, match="only while it is open"):
        lab.batches()


def test_importing_lab_does_not_import_sqlite_utils():
    """sqlite-utils looks for NumPy only when it is first imported, so leave that to its user."""
    script = "import sys; from screener import Lab; sys.exit('sqlite_utils' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
