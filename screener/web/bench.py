"""What the requests to one server share."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar, cast

from flask import current_app, g, session

from screener.lab.lab import Lab

if TYPE_CHECKING:
    from screener.web.results import Draft

T = TypeVar("T")


class Recent(dict[str, T]):
    """Forgets its oldest entries."""

    def __init__(self, most: int) -> None:
        self.most = most

    def keep(self, key: str, value: T) -> T:
        self[key] = value
        if len(self) > self.most:
            del self[next(iter(self))]
        return value


@dataclass
class Bench:
    db: Path
    port: int
    operator: str  # The name that the page suggests when it asks who is working.
    format_command: Callable[[Sequence[str]], str]  # Turns words into a command to copy.
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    run: str = field(default_factory=lambda: secrets.token_hex(8))  # tells a restart

    # A request that comes twice gets its first answer. `writing` guards these three.
    writing: Lock = field(default_factory=Lock)
    scans: Recent[dict[str, Any]] = field(default_factory=lambda: Recent(2000))
    issues: Recent[list[str]] = field(default_factory=lambda: Recent(20))
    drafts: "Recent[Draft]" = field(default_factory=lambda: Recent(20))

    def __post_init__(self) -> None:
        # Every database has a PL1, and tomorrow another may be served at this port.
        with Lab(self.db, operator="screener") as opened:
            first = [batch.plan_sha256 for batch in opened.batches()[:1]]
        self.identity = digest([self.db.resolve(), first])

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.port}/?token={self.token}"

    def stamp(self) -> str:
        """Changes when anyone writes. It only tells a page when to draw itself again."""
        try:
            return str(self.db.stat().st_mtime_ns)
        except OSError:
            return ""


def digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def bench() -> Bench:
    return cast(Bench, current_app.extensions["bench"])


def lab() -> Lab:
    """One for each request, so that no connection outlives a restore of the database."""
    if "lab" not in g:
        g.lab = Lab(bench().db, operator=session["operator"])
    return cast(Lab, g.lab)
