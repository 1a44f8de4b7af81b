"""The command line: arguments in, one library call, text or JSON out."""

import gc
import io
import logging
import os
import sys
from typing import TYPE_CHECKING

from screener.cli.output import console
from screener.errors import ScreenerError

if TYPE_CHECKING:
    from typer import Typer

_INTERRUPTED = 130


def build_app(asked: str = "") -> "Typer":
    from screener.cli import app as frame

    return frame.build_app(asked)


class _Notes(logging.Handler):
    """What the library must say while it works, such as that it waits for a lock."""

    def emit(self, record: logging.LogRecord) -> None:
        console.warn([self.format(record)])


def run(words: list[str]) -> int:
    """One command. Gives its exit code."""
    code, library, notes = 0, logging.getLogger("screener"), _Notes(logging.WARNING)
    library.addHandler(notes)
    try:
        build_app(*words[:1])(words, prog_name="screener")
    except ScreenerError as error:
        console.error(error.message)
        code = 1
    except SystemExit as stop:
        code = int(stop.code or 0)
    except KeyboardInterrupt:
        code = _INTERRUPTED
    finally:
        library.removeHandler(notes)
    if code == _INTERRUPTED:
        console.interrupted()
    return code


def main() -> None:
    # A large plan is millions of small objects with no cycles: looking for some doubles the time.
    gc.disable()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:  # the library explains its own, so this one is about the output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            console.error(f"Cannot print: {error}. See 'screener status' for what was stored.")
        code = 1
    gc.freeze()  # nor look for any on the way out
    sys.exit(code)
