"""The `serve` command, which serves the bench page to this computer only."""

import gc
import logging
import socket
import sys
from contextlib import suppress
from threading import Thread
from typing import Annotated

from typer import Option

from screener.cli import console, options, session
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import ScreenerError

_DEFAULT_PORT = 8396


def serve(
    port: Annotated[
        int | None,
        Option(
            min=0,
            max=65535,
            metavar="N",
            help=f"The port, or 0 for any free port. Default: {_DEFAULT_PORT}, if it is free.",
        ),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    db: session.Db = DEFAULT_DB,
    operator: Annotated[
        str | None,
        Option(
            envvar="SCREENER_OPERATOR",
            metavar="NAME",
            help="The operator name that the page suggests.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Open the web page that covers the day, from receiving samples to releasing calls."""
    import webbrowser

    from waitress.server import create_server

    from screener.web.app import MAX_UPLOAD_BYTES, create_app
    from screener.web.state import ServerState

    # In a folder without a database, the page offers to set one up. Another name may be a typo.
    if db != DEFAULT_DB or (db.exists() and db.stat().st_size):
        with open_lab(db, operator or "screener"):
            pass  # Report a missing or damaged database before the server starts.
    with _listen(port) as listener:
        state = ServerState(db, listener.getsockname()[1], operator or "")
        # The page explains why an upload is too large. Past this size, waitress drops it unread.
        max_body = 4 * MAX_UPLOAD_BYTES
        server = create_server(
            create_app(state), sockets=[listener], max_request_body_size=max_body
        )
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        gc.enable()  # `main` turns this off, which suits only short commands.
        if as_json:
            console.print_json({"address": state.address, "port": state.port})
        else:
            console.print_line(f"The page is at {state.address}")
            console.print_wrapped("Keep this window open while you work. Ctrl-C stops the page.")
        sys.stdout.flush()
        if not no_browser:  # With some browsers, `open` returns only when they are closed.
            Thread(target=webbrowser.open, args=[state.address], daemon=True).start()
        server.run()


def _listen(port: int | None) -> socket.socket:
    """Return a socket that listens on this computer only.

    waitress could open it, but on Windows it would share a port that is already in use.
    """
    if port is None:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", _DEFAULT_PORT))
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        raise ScreenerError(
            f"Port {port} is in use, or you may not use it. Choose another, or give --port 0."
        ) from error
