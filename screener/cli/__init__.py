"""The command line. Each command calls the library and prints the answer as text or JSON."""

import gc
import io
import logging
import os
import sys
from typing import TYPE_CHECKING

from screener.cli import console
from screener.errors import ScreenerError

if TYPE_CHECKING:
    from typer import Typer

_EXIT_INTERRUPTED = 130


def build_app(command_name: str = "") -> "Typer":
    """Return the Typer app. It is imported here so that Ctrl-C during the import is handled."""
    from screener.cli import app

    return app.build_app(command_name)


class _NoteHandler(logging.Handler):
    """Prints the warnings that the library logs, such as that it is waiting for a lock."""

    def emit(self, record: logging.LogRecord) -> None:
        console.print_notes([self.format(record)])


def run(words: list[str]) -> int:
    """Run one command, given as a list of words, and return its exit code."""
    code = 0
    logger = logging.getLogger("screener")
    handler = _NoteHandler(logging.WARNING)
    logger.addHandler(handler)
    try:
        app = build_app(words[0] if words else "")
        app(words, prog_name="screener")
    except ScreenerError as error:
        console.print_error(error.message)
        code = 1
    except SystemExit as stop:
        code = int(stop.code or 0)
    except KeyboardInterrupt:
        code = _EXIT_INTERRUPTED
    finally:
        logger.removeHandler(handler)
    if code == _EXIT_INTERRUPTED:
        console.print_interrupted()
    return code


def main() -> None:
    """Run the command that this process was started with, and exit."""
    # A large plan is millions of small objects with no reference cycles. Searching them for
    # cycles would double the time that a command takes.
    gc.disable()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:
        # The library turns its own OSErrors into ScreenerErrors, so this one came from printing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            console.print_error(
                f"Cannot print: {error}. See 'screener status' for what was stored."
            )
        code = 1
    gc.freeze()  # Skip the search for cycles at exit too.
    sys.exit(code)
