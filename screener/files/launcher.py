"""The small script that opens a lab's page on a double click."""

import shlex
from pathlib import PurePath

# -P keeps Python from importing files that happen to lie in the lab's folder.
_SERVE = "-P -m screener serve"
_PURPOSE = "Opens screener's page. If Python moves, delete this file and run 'screener init' again."


def launcher(platform: str, python: str, db: PurePath) -> tuple[str, bytes]:
    """Return the launcher's file name and content, for a platform as `sys.platform` names it.

    It works in the folder that it lies in, so that the folder can be moved or renamed.
    """
    if platform == "win32":
        lines = [
            "@echo off",
            f"rem {_PURPOSE}",
            "chcp 65001 >nul",  # The lines below are UTF-8.
            'pushd "%~dp0" || (pause & exit /b 1)',  # Unlike cd, it can enter a network share.
            f"{_quote_for_cmd(python)} {_SERVE} --db {_quote_for_cmd(str(db))} %*",
            "if errorlevel 1 pause",  # Otherwise the window closes before the error can be read.
            "popd",
        ]
        return "Open screener.cmd", "\r\n".join([*lines, ""]).encode(errors="replace")
    lines = [
        "#!/bin/sh",
        f"# {_PURPOSE}",
        'cd -- "$(dirname -- "$0")" || exit 1',
        f'exec {shlex.quote(python)} {_SERVE} --db {shlex.quote(str(db))} "$@"',
    ]
    name = "Open screener.command" if platform == "darwin" else "Open screener.sh"
    return name, "\n".join([*lines, ""]).encode(errors="surrogateescape")


def _quote_for_cmd(word: str) -> str:
    return '"' + word.replace("%", "%%") + '"'
