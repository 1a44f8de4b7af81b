"""Give one command through the library or the command line. Both return the same JSON.

A command is named as `Lab` names it, and takes that method's arguments.
"""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

from screener import ScreenerError
from screener.cli import run

_FLAGS = {"files": "--file", "with_": "--with", "path": "--output", "folder": "--output"}


def through_library(lab, command, arguments, options):
    owner, options = lab, dict(options)
    if command in ("close", "next_stage") and "batch" in options:
        owner = lab.batch(options.pop("batch"))
    answer = getattr(owner, command)(*arguments, **options)
    if command == "export_new_releases":
        return {"releases": list(answer.files)}
    if command in ("release", "next_stage"):
        return answer.as_dict()
    return {"batches": [each.as_dict() for each in ([answer] if command == "close" else answer)]}


def through_command_line(lab, command, arguments, options, *, as_json=True):
    """Run it as a script would, with no terminal. A refusal raises ScreenerError."""
    words = [*_words(command, arguments, options), "--db", lab.path, "--operator", lab.operator]
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", io.StringIO()):
        code = run([*map(str, words), *(["--json"] if as_json else [])])
    if code == 1:
        raise ScreenerError(" ".join(err.getvalue().split()))
    if code == 130:
        raise KeyboardInterrupt
    assert code == 0, f"{words} is not understood: {err.getvalue()}"
    return json.loads(out.getvalue()) if as_json else None


def _words(command, arguments, options):
    if command == "export_new_releases":
        yield from ("export", "release", "--new")
    else:
        yield command.replace("_", "-")
    if command == "next_stage" and not options.keys() & {"batch", "onto"}:
        yield "--all"
    for argument in arguments:
        if isinstance(argument, dict):
            yield from (f"{test_id}={result}" for test_id, result in argument.items())
        else:
            yield argument
    for name, value in options.items():
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, bool):
            yield flag if value else f"--not-{name}"
        else:
            for each in value if isinstance(value, list) else [value]:
                yield from (flag, each)
