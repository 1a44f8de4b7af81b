"""The one error that screener raises, and helpers for wording messages."""

from collections.abc import Sequence

Place = tuple[str | int, ...]
MAX_FAULTS_SHOWN = 50


class ScreenerError(Exception):
    """A refusal. The message gives the cause and the remedy; nothing was changed."""


class Fault(ScreenerError):
    """A refusal of one place in a plan, config or model, so a reader can add its line."""

    def __init__(self, place: Place, problem: str) -> None:
        self.place = place
        self.problem = problem
        path = " > ".join(key for key in place if isinstance(key, str))
        super().__init__(f"{path}: {problem}" if path else problem)


def refuse_all(heading: str, faults: Sequence[str]) -> None:
    """Refuse with every fault at once, so that one round of mending is enough."""
    if len(faults) == 1:
        raise ScreenerError(f"{heading}: {faults[0]}")
    if faults:
        lines = [f"  {fault}" for fault in faults[:MAX_FAULTS_SHOWN]]
        if len(faults) > MAX_FAULTS_SHOWN:
            lines.append(f"  and {len(faults) - MAX_FAULTS_SHOWN:,} more")
        raise ScreenerError("\n".join([f"{heading}: {len(faults):,} faults", *lines]))
