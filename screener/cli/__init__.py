"""The command line: arguments in, one library call, text or JSON out."""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from screener._version import __version__
from screener.cli import console
from screener.cli.commands import HOMES
from screener.errors import ScreenerError


def build_app(asked: str = "") -> typer.Typer:
    """With just the command asked for, if it is one: building them all is slower than its work."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # they would print samples from local variables
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_screener)
    for name in [asked] if asked in HOMES else HOMES:
        module = import_module(f"screener.cli.{HOMES[name]}")
        if hasattr(module, "app"):  # it has commands of its own
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(getattr(module, name.replace("-", "_")))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        console.line(f"screener {__version__}")
        raise typer.Exit


def _screener(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal pooled testing, from manifest to audit trail.

    A day's work is: plan, start, then next-stage and record in turn, then export.
    To see one, run 'screener demo'.
    """


def run(words: list[str]) -> int:
    """One command. Gives its exit code."""
    try:
        build_app(*words[:1])(words, prog_name="screener")
    except ScreenerError as error:
        console.error(str(error))
        return 1
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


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
