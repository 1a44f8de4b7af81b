"""Test writing files into a folder, killing the process at every step in turn."""

import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from screener import ScreenerError
from screener.files.folder import write_folder
from support import ROOT

FILES = {"a.hl7": b"first", "b.hl7": b"second"}
SCRIPT_THAT_DIES = f"""
import os, sys
from screener.files.folder import write_folder
steps = iter(range(int(sys.argv[2]), -1, -1))
def die(event, _):
    if event in ("open", "os.mkdir", "os.rename", "os.rmdir") and not next(steps):
        os._exit(9)
sys.addaudithook(die)
write_folder(sys.argv[1], {FILES})
os._exit(0)
"""


def was_killed_at_step(folder, step):
    command = [sys.executable, "-c", SCRIPT_THAT_DIES, folder, str(step)]
    code = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}).returncode
    assert code in (0, 9)
    return code == 9


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def collect_like_a_watcher(folder):
    """Remove and return the delivered files, like a watcher that also looks in subfolders."""
    found = []
    for path in sorted(folder.rglob("*.hl7")):
        found.append((path.name, path.read_bytes()))
        path.unlink()
    return found


def test_a_new_folder_appears_with_all_its_files_or_not_at_all():
    for step in count():
        Path(str(step)).mkdir()
        if not was_killed_at_step(folder := Path(str(step), "out"), step):
            break
        assert not folder.exists() or content(folder) == FILES
        write_folder(folder, FILES)
        assert content(folder) == FILES and list(folder.parent.iterdir()) == [folder]
    assert step > 5


def test_a_watched_folder_gets_each_file_once_whenever_the_kill_comes():
    delivered_counts = set()
    for step in count():
        (folder := Path(str(step))).mkdir()
        if not was_killed_at_step(folder, step):
            break
        first = collect_like_a_watcher(folder)
        delivered_counts.add(len(first))
        write_folder(folder, FILES)
        assert (
            first + collect_like_a_watcher(folder) == list(FILES.items()) and content(folder) == {}
        )
    assert delivered_counts == {0, 1, 2}


def test_a_failed_delivery_says_how_to_resume(monkeypatch):
    (folder := Path("out")).mkdir()
    replace = Path.replace

    def unplugged(source, target):
        if target.name == "b.hl7":
            raise OSError(5, "The network name is no longer available")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(ScreenerError, match="only the rest"):
        patch.setattr(Path, "replace", unplugged)
        write_folder(folder, FILES)
    assert collect_like_a_watcher(folder) == [("a.hl7", b"first")]
    write_folder(folder, FILES)
    assert content(folder) == {"b.hl7": b"second"}


def test_other_files_are_never_replaced():
    write_folder("out", before := {"b.hl7": b"other", "notes.txt": b"mine"})
    with pytest.raises(ScreenerError, match=r"b\.hl7 is there already"):
        write_folder("out", FILES)
    with pytest.raises(ScreenerError, match="is a file"):
        write_folder("out/notes.txt", FILES)
    with pytest.raises(ScreenerError, match="Cannot write"):
        write_folder("nowhere/out", FILES)
    assert content(Path("out")) == before
