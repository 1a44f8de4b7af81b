"""Shows the progress of slow work on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SECONDS_BEFORE_SHOWING = 1.5
_SECONDS_BETWEEN_LOG_LINES = 5


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction of the work that is done.

    Quick work shows nothing. Slow work shows a bar at a terminal, or an occasional line in a log.
    """
    next_update = time.monotonic() + _SECONDS_BEFORE_SHOWING
    update_bar: Callable[[float], None] | None = None

    def advance(fraction: float) -> None:
        nonlocal next_update, update_bar
        if time.monotonic() < next_update:
            return
        if sys.stderr.isatty():
            update_bar = update_bar or cleanup.enter_context(_bar(label))
            update_bar(fraction)
        else:
            print(f"{label}: {fraction:.0%}", file=sys.stderr, flush=True)
        next_update = time.monotonic() + (0.1 if update_bar else _SECONDS_BETWEEN_LOG_LINES)

    with ExitStack() as cleanup:
        yield advance


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=1)
        yield lambda fraction: bar.update(task, completed=fraction, refresh=True)
