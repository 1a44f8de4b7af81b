import io
import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from screener import Lab
from screener.cli import run
from support import ROOT, samples_with, start

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def unavailable(reason):
    """What a user's machine may lack, CI must have."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not (ROOT.parent / "shared" / "reference").is_dir():
        unavailable("needs the reference files in ../shared")
    return ROOT.parent / "shared"


@pytest.fixture(scope="session")
def chromium():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("needs chromium on the PATH")
    return path


@pytest.fixture(scope="session")
def axe():
    """The script of the accessibility checker, which `.ci/run` installs."""
    if not (path := ROOT / ".venv/node_modules/axe-core/axe.min.js").exists():
        unavailable("needs: npm install --no-save --prefix .venv axe-core")
    return path.read_text()


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium))
        launched.close()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SCREENER_DB", raising=False)
    monkeypatch.setenv("SCREENER_OPERATOR", "tech")
    monkeypatch.setenv("COLUMNS", "80")


class Reply(NamedTuple):
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def text(self):
        return " ".join(f"{self.out} {self.err}".split())


@pytest.fixture
def cli(capsys):
    def call(*words, code=0):
        capsys.readouterr()
        found = run([str(word) for word in words])
        reply = Reply(*capsys.readouterr())
        assert found == code, reply
        return reply

    return call


@pytest.fixture
def lab():
    with Lab("screener.db", operator="tech", create=True) as opened:
        yield opened


@pytest.fixture
def paper(lab):
    """The paper's example at stage 1: the pools S1-S6, S7-S9 and S10-S11 await results."""
    batch = start(lab, samples_with([0.05 + 0.02 * i for i in range(11)]))
    batch.next_stage()
    return batch


@pytest.fixture
def trio(lab):
    """One pool S1-S3: test S1 and hold S2-S3; then test S2 and hold S3."""
    return start(lab, samples_with([0.17, 0.19, 0.21]))


@pytest.fixture
def keys(monkeypatch):
    """What someone types at a terminal, a line each. A question more is an error."""

    def type_in(*lines, terminal=True):
        typed = io.StringIO("".join(f"{line}\n" for line in lines))
        typed.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stdin", typed)

    return type_in


@pytest.fixture
def write():
    def write_file(name, content):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write_file
