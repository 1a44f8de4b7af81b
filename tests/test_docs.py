"""The manual's examples run, and it leaves nothing out."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess

import pytest

import screener
from support import EXAMPLES, ROOT, SCREENER

PAGES = {
    str(path.relative_to(ROOT)): path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
WITH_EXAMPLES = [name for name, text in TEXTS.items() if re.search("```(sh|con|py|yaml)", text)]

# The examples of these pages are for a lab that has run a batch. True means it is released too.
AFTER_A_BATCH = {
    "docs/supervisor/release.md": False,
    "docs/supervisor/reports.md": False,
    "docs/supervisor/backups.md": False,
    "docs/reference/audit.md": False,
    "docs/reference/release-files.md": True,
}


def run_a_batch(cli, write, *, release):
    write("screener.yaml", "screener_config: 1\nlis: {code: 94500-6}")
    cli("start", "examples/paper.csv")
    cli("next-stage")
    cli("record", "--plate", "PL1", "--rest", "negative")
    if release:
        cli("release")


def run_command(line, cli):
    words = shlex.split(line, comments=True)[1:]
    if words != ["serve"]:
        assert cli(*words).out
        return
    command = [*SCREENER, "serve", "--no-browser", "--port", "0"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as server:
        first_line = server.stdout.readline()
        server.kill()
    assert b"http://127.0.0.1" in first_line


def check_output(block, cli):
    """Each line is really printed, but for its times. '...' stands for lines that are left out."""

    def lines(text):
        return re.sub(r"[0-9-]{10}T[0-9:]{8}Z", "TIME", text).splitlines()

    for typed, shown in re.findall(r"^\$ screener (.*)\n((?:(?!\$).*\n)*)", block, re.MULTILINE):
        reply = cli(*shlex.split(typed))
        printed = lines(reply.out + reply.err)
        if "..." in lines(shown):
            assert set(lines(shown)) - set(printed) == {"..."}
        else:
            assert sorted(lines(shown)) == sorted(printed)  # notes come on another stream


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, cli, write):
    shutil.copytree(EXAMPLES, "examples")
    if page in AFTER_A_BATCH:
        run_a_batch(cli, write, release=AFTER_A_BATCH[page])
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TEXTS[page], re.DOTALL):
        if language == "sh":
            for line in block.splitlines():
                run_command(line, cli)
        elif language == "console":
            check_output(block, cli)
        elif language == "python":
            exec(block, {})
        elif language == "yaml":
            load = screener.load_plan if "screener_plan" in block else screener.load_config
            assert load(write("block.yaml", block)) != screener.Settings()


@pytest.mark.parametrize("page", PAGES)
def test_no_command_stands_where_the_examples_are_not_run(page):
    text = re.sub(r"```(sh|console)\n.*?```", "", TEXTS[page], flags=re.DOTALL)
    assert (
        re.findall(r"(?:`|^)screener [a-z-]+ [-a-zA-Z]\S*[^\n`]*(?:`|--)", text, re.MULTILINE) == []
    )


def test_the_generated_pages_are_up_to_date():
    for name, page in runpy.run_path(ROOT / "tools" / "reference.py")["PAGES"].items():
        assert TEXTS[f"docs/reference/{name}"] == page(), "Run: python tools/reference.py"


def test_the_daily_methods_have_the_parameters_that_the_manual_gives():
    text = TEXTS["docs/reference/scripting.md"]
    for name, items in re.findall(r"^- `(Lab|Batch)`: (.*(?:\n  .*)*)", text, re.MULTILINE):
        for method, given in re.findall(r"`(\w+)\((.*?)\)`", items):
            real = inspect.signature(getattr(getattr(screener, name), method)).parameters
            assert set(re.findall(r"\w+", given)) <= set(real), method
    assert (name, method) == ("Batch", "export")


def test_every_public_name_is_documented():
    public = [name for name in screener.__all__ if callable(getattr(screener, name))]
    assert [
        name for name in public if f"`{name}`" not in TEXTS["docs/reference/scripting.md"]
    ] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w ]", "", h.lower()).replace(" ", "-") for h in headings]
