"""Kill a restore, a release and an export at seeded random moments. Nothing may be lost."""

import os
import random
import shutil
import signal
import sys
from pathlib import Path

import pytest

from screener import Lab
from screener.files import folder, output
from screener.lab import delivery, restore
from screener.store import copies, database
from support import finish, samples_with, start

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals"),
    pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning"),
]
KILLS = int(os.environ.get("SCREENER_KILLS", 12))
# A kill elsewhere leaves the same files as one at the next line of these modules.
WRITING = tuple(each.__file__ for each in (database, copies, delivery, restore, output, folder))


def run_until(action, last_line):
    """Run the action in a child that is killed at its nth line. Return how many lines it ran."""
    read_end, write_end = os.pipe()
    if not (child := os.fork()):
        lines = 0

        def trace(frame, event, _):
            nonlocal lines
            if not frame.f_code.co_filename.endswith(WRITING) or frame.f_code.co_name == "execute":
                return None
            if (lines := lines + 1) == last_line:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace

        try:
            sys.settrace(trace)
            action()
            os.write(write_end, str(lines).encode())
        finally:
            os._exit(0)
    os.close(write_end)
    os.waitpid(child, 0)
    with os.fdopen(read_end) as pipe:
        return int(pipe.read() or 0)


def kills(action):
    """Yield after each kill of the action, which always begins with today's files."""
    shutil.copytree(".", saved := Path.cwd().with_name(Path.cwd().name + "-saved"))
    lines = run_until(action, None)
    assert lines > 20
    for last_line in random.Random(1).sample(range(1, lines), min(KILLS, lines - 1)):
        for path in Path().iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        shutil.copytree(saved, ".", dirs_exist_ok=True)
        assert run_until(action, last_line) == 0
        yield


@pytest.fixture
def finished():
    """A batch that is released into out.csv, a backup, and a batch that waits for release."""
    with Lab(create=True) as lab:
        for name in "first", "second":
            finish(lab, start(lab, samples_with([0.1] * 6), name, lis={"code": "94500-6"}), {"S1"})
            if name == "first":
                lab.backup("copy.db")
                lab.release("out.csv")


@pytest.mark.parametrize("damaged", [False, True])
def test_after_a_killed_restore_there_is_the_old_database_or_the_new_one(finished, damaged):
    if damaged:
        Path("screener.db").write_bytes(b"garbage" * 999)
    old = Path("screener.db").read_bytes()
    for _ in kills(lambda: Lab.restore("copy.db")):
        kept = [path.read_bytes() for path in Path().glob("screener.db.replaced-*")]
        assert set(kept) <= {old}
        if Path("screener.db").read_bytes() != old:
            with Lab() as lab:
                assert kept and len(lab.batches()) == 1 and lab.verify().ok
        Lab.restore("copy.db")
        with Lab() as lab:
            assert lab.release().released == [] and lab.verify().ok
        assert not list(Path().glob(".screener-*"))


def test_after_a_killed_release_every_release_has_its_file_or_is_named(finished):
    for _ in kills(lambda: Lab().release("out.csv")):
        with Lab() as lab:
            lab.release()
            files = {number: lab.export_release(number).files[""] for number in (1, 2)}
            [written] = [n for n, data in files.items() if data == Path("out.csv").read_bytes()]
            assert {written, *lab.unexported()} == {1, 2} and lab.verify().ok


def test_after_a_killed_export_the_next_one_delivers_the_rest(finished):
    with Lab() as lab:
        lab.export_new_releases("lis", "hl7")
        expected = lab.export_release(lab.release().number, format="hl7").files
    Path("lis").mkdir()
    for _ in kills(lambda: Lab().export_new_releases("lis", "hl7")):
        received = {}
        for attempt in "killed", "repeated":
            for path in Path("lis").glob("*.hl7"):  # The receiver takes each file away.
                assert path.read_bytes() == expected[path.name]
                received[path.name] = path.unlink()
            with Lab() as lab:
                if attempt == "killed":
                    assert lab.unexported() == [2] or received.keys() == expected.keys()
                lab.export_new_releases("lis", "hl7")
        assert received.keys() == expected.keys()
