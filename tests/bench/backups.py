"""Backing up the database, and restoring it in good and bad circumstances."""

import copy
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from bench import batches, releases
from bench.session import Bench, Outside
from screener import Lab, ScreenerError
from screener.lab import restore as restoring


class Backup(NamedTuple):
    path: Path
    bench: Bench
    outside: Outside
    tests: dict


def back_up(s):
    releases.read_latest_file(s)
    path = s.folder / f"backup-{len(s.steps)}.db"
    s.steps.append("backup()")
    s.lab.backup(path)
    s.backup = Backup(path, copy.deepcopy(s.bench), copy.deepcopy(s.outside), s.tests)


def _has_backup(s):
    """Return whether there is a backup to restore. If not, and sometimes anyway, make one."""
    if s.backup and s.chance(0.85):
        return True
    back_up(s)
    return False


def _restore(s):
    s.steps.append("restore()")
    s.lab.close()
    Lab.restore(s.backup.path, s.path, operator=s.lab.operator)


def _go_back(s):
    """The bench goes back too, and the work since the backup is done again.

    The patients stay as they are, and so does everything that has left the lab.
    """
    s.counts["restore"] += 1
    try:
        s.open()
        s.read_tests()
    except (ScreenerError, sqlite3.DatabaseError) as error:
        raise AssertionError("the restored database is not the backup") from error
    assert s.tests == s.backup.tests, "the restored database is not the backup"
    s.bench, s.batches = copy.deepcopy(s.backup.bench), {b.name: b for b in s.lab.batches()}
    known = s.backup.outside.sent
    sent_since = {key for key, call in s.outside.sent.items() if known.get(key) != call}
    s.outside.held |= sent_since
    s.bench.settled -= sent_since


def restore(s):
    if _has_backup(s):
        _restore(s)
        _go_back(s)


def restore_over_a_damaged_file(s):
    """Nothing can tell screener what went out since the backup, so it must hold every new call."""
    if not _has_backup(s):
        return
    releases.read_latest_file(s)
    s.note("the database is cut short")
    s.lab.close()
    s.path.write_bytes(s.path.read_bytes()[:3000])
    _restore(s)
    s.outside = copy.deepcopy(s.backup.outside)
    _go_back(s)
    for number in s.lab.unexported():  # The supervisor asks the receiver, and passes each one on.
        s.lab.record_delivery(number, "json")
        s.outside.received.add(number)
    s.outside.held |= s.bench.tubes.keys() - s.outside.sent.keys()
    s.counts["restore over a damaged file"] += 1


def restore_while_a_colleague_works(s):
    """The colleague issues a stage while the backup is being verified."""
    if not _has_backup(s):
        return
    verify = restoring.verify

    def verify_slowly(db):
        s.open()
        batches.next_stage(s)
        s.lab.close()
        return verify(db)

    with patch.object(restoring, "verify", verify_slowly):
        _restore(s)
    _go_back(s)


def restore_after_a_switch_to_wal(s):
    """Another tool switched the file to WAL, and a power cut left the last stage in that log."""
    if not _has_backup(s):
        return
    s.note("another tool switches to WAL")
    with closing(sqlite3.connect(s.path)) as tool:
        tool.execute("PRAGMA journal_mode = WAL")
        tool.execute("SELECT count(*) FROM events").fetchall()
        batches.next_stage(s)
        left = {path: path.read_bytes() for path in (s.path, Path(f"{s.path}-wal"))}
        s.lab.close()
    for path, data in left.items():
        path.write_bytes(data)
    _restore(s)
    _go_back(s)


def interrupt_a_restore(s):
    if not _has_backup(s):
        return
    with s.interrupted(after_renames=s.pick([0, 1])) as stopped:
        _restore(s)
    assert s.path.exists(), "there is no database"
    if not stopped:
        _go_back(s)
        return
    before = s.tests
    s.open()
    s.read_tests()
    s.batches = {batch.name: batch for batch in s.lab.batches()}
    assert s.tests == before, "an interrupted restore changed the database"
