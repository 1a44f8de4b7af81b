"""The state that all requests to one server share."""

import hashlib
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

from flask import abort, current_app, g, request, session

from screener.files.source import Source
from screener.lab.lab import Lab

T = TypeVar("T")


class RecentItems(dict[str, T]):
    """A dictionary that drops its oldest entry when it is over capacity."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity

    def keep(self, key: str, value: T) -> T:
        """Store the value, and return it."""
        self[key] = value
        if len(self) > self.capacity:
            del self[next(iter(self))]
        return value


@dataclass
class ServerState:
    """The database that a server shows, its access token, and its recent answers."""

    db: Path
    port: int
    operator: str  # The name that the page suggests when it asks who is working.
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    run: str = field(default_factory=lambda: secrets.token_hex(8))  # Lets a page notice a restart.

    # These remember recent requests, so that a repeated request gets the same answer and stores
    # nothing twice. Hold the `writing` lock while changing them.
    writing: Lock = field(default_factory=Lock)
    scans: RecentItems[dict[str, Any]] = field(default_factory=lambda: RecentItems(2000))
    issues: RecentItems[list[str]] = field(default_factory=lambda: RecentItems(20))
    backups: RecentItems[Path] = field(default_factory=lambda: RecentItems(20))
    previews: RecentItems[object] = field(default_factory=lambda: RecentItems(40))

    def __post_init__(self) -> None:
        # Every database has a plate PL1, and another database may later be served at this port.
        # Pages send this identity back, so that an old tab cannot write to the wrong database.
        first_plan = []
        if self.has_database:
            with Lab(self.db, operator="screener") as lab:
                first_plan = [batch.plan_sha256 for batch in lab.batches()[:1]]
        self.identity = digest([self.db.resolve(), first_plan])
        self.folder_key = digest(self.db.resolve())  # It names what the browser keeps for this lab.

    @property
    def has_database(self) -> bool:
        """Whether the database exists. Until it does, the page offers nothing but the set-up."""
        return self.db.is_file() and self.db.stat().st_size > 0

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.port}/?token={self.token}"

    def stamp(self) -> str:
        """Return a value that changes whenever anyone writes, so that a page knows to refresh."""
        try:
            return str(self.db.stat().st_mtime_ns)
        except OSError:
            return ""


def digest(value: object) -> str:
    """Return a short hash of a value."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def server_state() -> ServerState:
    """Return the state of the server that is handling this request."""
    return cast(ServerState, current_app.extensions["bench"])


def current_lab() -> Lab:
    """Return this request's `Lab`.

    Each request opens its own, so that no connection stays open while the database is restored.
    """
    if "lab" not in g:
        g.lab = Lab(server_state().db, operator=session["operator"])
    return cast(Lab, g.lab)


def keep_preview(preview: object) -> str:
    """Keep what a person is about to confirm, and return the key that goes into its address."""
    key = secrets.token_hex(8)
    with server_state().writing:
        server_state().previews.keep(key, preview)
    return key


def kept_preview(key: str, kind: type[T]) -> T:
    """Return what `keep_preview` has kept."""
    if not isinstance(preview := server_state().previews.get(key), kind):
        abort(410, "This preview is no longer kept. Open Today to see what is stored.")
    return preview


def uploaded_files() -> list[Source]:
    """Return the files that came with this request."""
    uploads = request.files.getlist("file")
    return [Source.of(file.filename, file.read()) for file in uploads if file.filename]
