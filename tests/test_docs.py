"""The manual's examples run, and it leaves nothing out."""

import re
import shlex
import shutil
from dataclasses import fields

import pytest
from typer.main import get_command

import screener
from screener.cli import build_app
from support import EXAMPLES, ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


WITH_EXAMPLES = [name for name, text in TEXTS.items() if re.search("```(sh|con|py|yaml)", text)]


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
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TEXTS[page], re.DOTALL):
        if language == "sh":
            for line in block.splitlines():
                assert cli(*shlex.split(line, comments=True)[1:]).out
        elif language == "console":
            check_output(block, cli)
        elif language == "python":
            exec(block, {})
        elif language == "yaml":
            load = screener.load_plan if "screener_plan" in block else screener.load_config
            assert load(write("block.yaml", block)) != screener.Settings()


def test_every_command_flag_setting_and_public_name_is_documented():
    manual, top = " ".join(TEXTS.values()), get_command(build_app()).commands
    commands = top | {f"risk {name}": command for name, command in top["risk"].commands.items()}
    settings = [item.name for item in fields(screener.Settings)]
    flags = {p.opts[-1] for c in commands.values() for p in c.params if p.opts[0].startswith("-")}
    flags -= {"--" + name.replace("_", "-") for name in settings}
    assert [name for name in commands if f"screener {name}" not in manual] == []
    assert [flag for flag in flags if flag not in manual] == []
    assert [name for name in settings if f"`{name}`" not in TEXTS["settings.md"]] == []
    public = [name for name in screener.__all__ if callable(getattr(screener, name))]
    assert [name for name in public if f"`{name}`" not in TEXTS["scripting.md"]] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", TEXTS[target.name], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w ]", "", h.lower()).replace(" ", "-") for h in headings]
