"""Tell a person about releases that have not reached the laboratory system."""

from typing import TYPE_CHECKING

from screener.cli import console, session
from screener.text import listed

if TYPE_CHECKING:
    from screener.lab.lab import Lab


def describe_unexported(numbers: list[int]) -> str:
    """Return a sentence that names the releases that were not delivered."""
    noun, verb = ("release", "has") if len(numbers) == 1 else ("releases", "have")
    return f"NOT DELIVERED: {noun} {listed(map(str, numbers))} {verb} not been written out in full."


def print_unexported(lab: "Lab") -> None:
    """Name the releases that were not delivered, if there are any, with the command to use."""
    if numbers := lab.unexported():
        console.print_wrapped(describe_unexported(numbers))
        for format, folder in (lab.folders_awaiting(numbers[-1]) or {"csv": "releases"}).items():
            choice = [] if format == "csv" else ["--format", format]
            words = ["export", "release", "--new", *choice, "-o", folder, *session.db_flags(lab)]
            console.print_line(f"To write them: {console.format_command(words)}")
