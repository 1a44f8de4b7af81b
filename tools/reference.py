"""Write the manual's pages on commands and settings from the code.

python tools/reference.py
"""

import ast
import inspect
from collections import Counter
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

from typer.main import get_command

from screener import Settings
from screener.cli import build_app
from screener.settings import Scope

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "reference"
NOTICE = "<!-- tools/reference.py writes this page. -->"
SHARED_BY = 4  # An option that so many commands have is described once, at the top.


def commands():
    """Yield the name and the definition of each command."""
    for name, command in get_command(build_app()).commands.items():
        parts = getattr(command, "commands", {"": command})
        yield from ((f"{name} {part}".strip(), each) for part, each in parts.items())


def choices_of(command, parameter):
    """Return the values that a parameter is limited to, if it is."""
    declared = inspect.signature(inspect.unwrap(command.callback)).parameters[parameter.name]
    types = [declared.annotation]
    for each in types:
        if get_origin(each) is Literal:
            return get_args(each)
        types += get_args(each)
    return ()


def help_of(command, option):
    """Return an option's help, with its choices and its opposite flag."""
    sentences = [option.help, *(f"Its opposite is `{flag}`." for flag in option.secondary_opts)]
    if choices := choices_of(command, option):
        sentences.append(f"It is one of {', '.join(f'`{choice}`' for choice in choices)}.")
    return " ".join(sentences)


def commands_page():
    settings = {"--" + item.name.replace("_", "-") for item in fields(Settings)}
    options = {
        name: [
            (max(each.opts, key=len), help_of(command, each))
            for each in command.params
            if each.opts[0][0] == "-"
        ]
        for name, command in commands()
    }
    counts = Counter(option for each in options.values() for option in each)
    shared = [o for o, count in counts.items() if count >= SHARED_BY and o[0] not in settings]
    lines = [
        "# Commands",
        NOTICE,
        "Each command also explains itself with `--help`. An option that is named like a "
        "[setting](settings.md) replaces it. Many commands have these options:",
        "\n".join(f"- `{flag}`: {text}" for flag, text in shared),
    ]
    for name, command in commands():
        arguments = [
            "|".join(choices_of(command, each)) or (each.metavar or each.name).upper()
            for each in command.params
            if each.opts[0][0] != "-"
        ]
        own = [o for o in options[name] if o not in shared and o[0] not in settings]
        others = [f"`{flag}`" for flag, text in options[name] if (flag, text) not in own]
        summary = command.help.split("\n\n")[0].replace("\n", " ")
        lines += [
            f"## {' '.join([name, *arguments])}",
            summary + (f" It takes {', '.join(others)}." if others else ""),
        ]
        lines += ["\n".join(f"- `{flag}`: {text}" for flag, text in own)] if own else []
    return "\n\n".join(lines) + "\n"


def settings_page():
    body = ast.parse(inspect.getsource(Settings)).body[0].body
    texts = {
        field.target.id: " ".join(text.value.value.split())
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign)
    }
    groups = {
        "Fixed when the batch is planned or started": True,
        "Replaceable for one command": False,
    }
    lines = [
        "# Settings",
        NOTICE,
        "A config is a YAML file of these keys, which a plan and its batch carry with them. `null` "
        "restores a key's default, which is given in brackets.",
    ]
    for heading, is_fixed in groups.items():
        items = [
            f"- `{item.name}`{default_of(item)}: {texts[item.name]}"
            for item in fields(Settings)
            if bool(item.metadata["scope"] & (Scope.DESIGN | Scope.BATCH)) == is_fixed
        ]
        lines += [f"## {heading}", "\n".join(items)]
    return "\n\n".join(lines) + "\n"


def default_of(item):
    text = str(item.default).lower()
    return "" if item.default in (None, ()) or len(text) > 10 else f" ({text})"


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (FOLDER / name).write_text(page(), encoding="utf-8")
