"""Turn the progress of the steps of a long calculation into the progress of the whole."""

from collections.abc import Callable

Progress = Callable[[float], None]  # Is called with the share that is done so far, from 0 to 1.


def work_counter(total_work: float, progress: Progress | None) -> Callable[[float], None]:
    """Return a function that adds up the work reported to it, and passes on the share done."""
    done = 0.0

    def report_work(work: float) -> None:
        nonlocal done
        done += work
        if progress:
            progress(min(done / total_work, 1))

    return report_work


def step_progress(progress: Progress | None, start: float, stop: float) -> Progress:
    """Return the callback for one step, during which the whole goes from `start` to `stop`."""

    def report(share: float) -> None:
        if progress:
            progress(min(start + share * (stop - start), stop))

    return report
