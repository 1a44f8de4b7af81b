"""The command line: arguments in, one library call, text or JSON out."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from screener._version import __version__
from screener.cli import bench, console, demo, design, records, risk
from screener.errors import ScreenerError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print samples from local variables
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    *(design.plan, design.show, design.evaluate, design.compare, design.simulate, design.configs),
    *(bench.start, bench.next_stage, bench.record, bench.correct, bench.withdraw, bench.close),
    *(records.status, records.explain, records.batches, records.export, records.verify),
    *(records.backup, demo.demo),
):
    app.command()(_command)
app.add_typer(risk.app, name="risk")


def _show_version(asked: bool) -> None:
    if asked:
        console.line(f"screener {__version__}")
        raise typer.Exit


@app.callback()
def _screener(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal pooled testing, from manifest to audit trail.

    A day's work is: plan, start, then next-stage and record in turn, then export.
    To see one, run 'screener demo'.
    """


def main() -> None:
    # A large plan is millions of small objects with no cycles: looking for some doubles the time.
    gc.set_threshold(1_000_000, 100, 100)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="screener")
        finally:
            sys.stdout.flush()
    except ScreenerError as error:
        console.error(str(error))
        sys.exit(1)
    except OSError as error:  # the library explains its own, so this one is about the output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            console.error(f"Cannot print: {error}. See 'screener status' for what was stored.")
        sys.exit(1)
