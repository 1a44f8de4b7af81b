"""Real processes that are killed, race one another, or cannot write."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from screener import Lab, make_plan, save_plan
from support import ROOT, SCREENER, awaited, calls, samples_with, start

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and users")

# This script kills itself after a given number of writes. With a cache of one page, SQLite
# writes to the file before the commit, which is the hardest case to recover from.
KILL_AFTER_WRITES = """
import os, sqlite3, sys
from screener.cli import run
left, connect = int(sys.argv[1]), sqlite3.connect
def trace(statement):
    global left
    left -= 1 if statement.startswith(("INSERT", "UPDATE", "CREATE")) else 0
    if left <= 0 or (statement == "COMMIT" and left < int(sys.argv[1])):
        os.kill(os.getpid(), 9)
def traced_connect(*arguments, **named):
    connection = connect(*arguments, **named)
    connection.execute("PRAGMA cache_size = 1")
    connection.set_trace_callback(trace)
    return connection
sqlite3.connect = traced_connect
run(sys.argv[2:])
"""
RUN_UNPRIVILEGED = """
import os, sys
from screener.cli import run
run(["status"])  # Import everything while this user can still read the source.
run(["record", "--rest", "neg", "--dry-run"])
if os.geteuid() == 0:
    os.setuid(65534)
sys.exit(run(sys.argv[1:]))
"""


def spawn(*words, **how):
    return subprocess.Popen(
        [*SCREENER, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **how
    )


def verified_audits():
    with Lab("screener.db", create=True) as lab:
        audits = [batch.audit() for batch in lab.batches()]
        assert not audits or lab.verify().faults == []
        return audits


@pytest.fixture
def large_batch(lab):
    batch = start(lab, samples_with([0.1] * 300), method="dorfman")
    batch.next_stage()
    return batch


@posix
@pytest.mark.parametrize("command", ["start", "next-stage", "record", "release"])
def test_a_killed_command_changes_nothing(cli, command):
    save_plan(make_plan(samples_with([0.1] * 300)), "plan.yaml")
    steps = [["start", "plan.yaml"], ["next-stage", "-o", "list.csv"], ["record", "--rest", "neg"]]
    steps.append(["release", "-o", "release.csv"])
    while (words := steps.pop(0))[0] != command:
        cli(*words)
    before = verified_audits()
    for statements in 1, 5, 25, 125, 10**6:  # The last run is killed just before its commit.
        done = subprocess.run(
            [sys.executable, "-c", KILL_AFTER_WRITES, str(statements), *words], check=False
        )
        assert done.returncode == -9
        assert verified_audits() == before
        assert "-o" not in words or not Path(words[-1]).exists()
    cli(*words)
    assert verified_audits() != before


@posix
def test_a_kill_during_the_migration_loses_nothing(cli):
    frozen = ROOT / "tests" / "fixtures" / "format-1"
    for statements in 1, 8, 17, 25, 10**6:
        shutil.copyfile(frozen / "synthetic.sqlite", "screener.db")
        done = subprocess.run(
            [sys.executable, "-c", KILL_AFTER_WRITES, str(statements), "batches"], check=False
        )
        assert done.returncode == -9
        with closing(sqlite3.connect("screener.db")) as db:
            assert db.execute("PRAGMA user_version").fetchone() == (1,)
        assert Path("screener.db").read_bytes() == (frozen / "synthetic.sqlite").read_bytes()
    cli("verify", "--against", frozen / "corrected.audit.csv")


@posix
def test_a_command_killed_as_its_journal_appears_is_whole_or_absent(large_batch):
    process = spawn("record", "--rest", "neg")
    while process.poll() is None and not Path("screener.db-journal").exists():
        pass
    process.kill()
    process.communicate()
    assert verified_audits()
    assert set(calls(large_batch).values()) in ({"pending"}, {"negative"})


@posix
def test_what_was_acknowledged_survives_a_kill(large_batch):
    process = spawn("record", "--rest", "neg", env=os.environ | {"PYTHONUNBUFFERED": "1"})
    assert process.stdout.readline().startswith(b"Recorded")
    process.kill()
    process.communicate()
    assert set(calls(large_batch).values()) == {"negative"}


def test_racing_writers_lose_nothing_and_backups_are_consistent(lab, large_batch):
    tests = awaited(large_batch)[:8]
    processes = [spawn("record", f"{test}=pos") for test in tests]
    while True:
        lab.backup("copy.db")
        with Lab(copy := Path("copy.db")) as backup:
            assert backup.verify().ok
        copy.unlink()
        if all(process.poll() is not None for process in processes):
            break
    assert not any(b"Error" in process.communicate()[1] for process in processes)
    assert [process.returncode for process in processes] == [0] * 8
    assert {e["test_id"] for e in verified_audits()[0] if e["kind"] == "result"} == set(tests)


def test_of_two_racing_results_that_disagree_only_one_is_stored(large_batch):
    processes = [spawn("record", f"{awaited(large_batch)[0]}={word}") for word in ("pos", "neg")]
    assert sorted(process.wait() for process in processes) == [0, 1]


def test_racing_next_stage_calls_issue_one_stage(lab):
    batch = start(lab, samples_with([0.1] * 300))
    processes = [spawn("next-stage", "--json") for _ in range(4)]
    stages = [json.loads(process.communicate()[0]) for process in processes]
    assert stages == [batch.stage().as_dict() | {"files": [], "notes": []}] * 4
    assert stages[0]["stage"] == 1


def test_racing_starts_make_one_batch():
    save_plan(make_plan(samples_with([0.1] * 30)), "plan.yaml")
    processes = [spawn("start", "plan.yaml") for _ in range(4)]
    errors = [process.communicate()[1] for process in processes]
    assert sum(b"already started" in error for error in errors) == 3
    assert len(verified_audits()) == 1


@posix
@pytest.mark.parametrize(
    "words, room",
    [
        (["record", "--rest", "neg"], None),
        (["record", "--rest", "neg"], 1000),
        (["export", "audit", "-o", "kept.csv"], 1000),
        (["backup", "copy.db"], 9000),
    ],
)
def test_a_full_disk_changes_nothing(large_batch, write, words, room):
    import resource

    write("kept.csv", "an earlier export")
    before, limit = verified_audits(), room or Path("screener.db").stat().st_size
    process = spawn(
        *words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2)
    )
    error = process.communicate()[1].decode()
    assert process.returncode == 1 and "space" in error and "Traceback" not in error
    assert verified_audits() == before
    assert sorted(path.name for path in Path().iterdir()) == ["kept.csv", "screener.db"]
    assert Path("kept.csv").read_text() == "an earlier export"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_an_output_that_cannot_be_printed_is_reported(large_batch):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*SCREENER, "status"], stdout=full, stderr=subprocess.PIPE, check=False
        )
    assert done.returncode == 1 and done.stderr.startswith(b"Error: Cannot print")


@posix
def test_a_read_only_database_can_be_read_and_a_write_is_refused_with_the_reason(large_batch):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        copy = Path(shutil.copy("screener.db", folder))
        copy.chmod(0o444)
        reading, writing = (
            subprocess.run(
                [sys.executable, "-c", RUN_UNPRIVILEGED, *words, "--db", copy],
                capture_output=True,
                check=False,
            )
            for words in (["status"], ["record", "--rest", "neg"])
        )
        assert (reading.returncode, writing.returncode) == (0, 1)
        assert b"read-only" in writing.stderr
        assert copy.read_bytes() == Path("screener.db").read_bytes()
