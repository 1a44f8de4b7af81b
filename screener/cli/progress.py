"""Show how far long work has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.5  # seconds before work counts as long


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Quick work shows nothing. Long work gets a bar, or in a log a line now and then."""
    live = sys.stderr.isatty()
    due, shown = time.monotonic() + _PATIENCE, False

    def advance(share: float) -> None:
        nonlocal due, shown
        if time.monotonic() >= due:
            due, shown = time.monotonic() + (0.1 if live else 5), True
            bar = f"\r{label} [{'#' * round(30 * share):30}]" if live else f"{label}:"
            print(f"{bar} {share:.0%}", end="" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if live and shown:
            print("\r" + " " * (len(label) + 38) + "\r", end="", file=sys.stderr, flush=True)
