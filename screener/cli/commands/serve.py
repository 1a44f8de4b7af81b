"""Serve the page for the bench, on this computer alone."""

import gc
import logging
import socket
import sys
from contextlib import suppress
from functools import partial
from threading import Thread
from typing import Annotated

from typer import Option

from screener.cli import options, session
from screener.cli.output import console
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import ScreenerError

_USUAL_PORT = 8396


def serve(
    port: Annotated[
        int | None,
        Option(
            min=0,
            max=65535,
            metavar="N",
            help=f"The port, or 0 for any free port. Default: {_USUAL_PORT}, if it is free.",
        ),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    db: session.Db = DEFAULT_DB,
    operator: Annotated[
        str | None,
        Option(envvar="SCREENER_OPERATOR", metavar="NAME", help="The name that the page offers."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Open a page for the bench: today's work, pooling with a scanner, and results."""
    import webbrowser

    from waitress.server import create_server

    from screener.web.app import MAX_UPLOAD, create_app
    from screener.web.bench import Bench

    with open_lab(db, operator or "screener"):
        pass  # Report a missing or damaged database before the server starts.
    with _listen(port) as listener:
        bench = Bench(
            db, listener.getsockname()[1], operator or "", partial(session.format_command, db)
        )
        # Up to this size the page explains its refusal. Beyond it, nothing is even received.
        most = 4 * MAX_UPLOAD
        server = create_server(create_app(bench), sockets=[listener], max_request_body_size=most)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        gc.enable()  # other commands end before they need it
        if as_json:
            console.emit({"address": bench.address, "port": bench.port})
        else:
            console.line(f"The page is at {bench.address}")
            console.say("Keep this window open while you work. Ctrl-C stops the page.")
        sys.stdout.flush()
        if not no_browser:  # some browsers return only when they are closed
            Thread(target=webbrowser.open, args=[bench.address], daemon=True).start()
        server.run()


def _listen(port: int | None) -> socket.socket:
    """Not left to waitress, which on Windows would share a port that is in use."""
    if port is None:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", _USUAL_PORT))
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        raise ScreenerError(
            f"Port {port} is in use, or not open to you. Choose another, or give --port 0."
        ) from error
