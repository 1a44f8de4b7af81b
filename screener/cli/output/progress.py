"""Show how far long work has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 1.5  # seconds before work counts as long
_LOG_EVERY = 5


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Quick work shows nothing. Long work gets a bar, or in a log a line now and then."""
    due = time.monotonic() + _PATIENCE
    show: Callable[[float], None] | None = None

    def advance(share: float) -> None:
        nonlocal due, show
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            show = show or shown.enter_context(_bar(label))
            show(share)
        else:
            print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)
        due = time.monotonic() + (0.1 if show else _LOG_EVERY)

    with ExitStack() as shown:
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
        yield lambda share: bar.update(task, completed=share, refresh=True)
