"""The errors that screener raises, and the hints that come with them.

A message gives the cause and the remedy in words that make sense anywhere: at a terminal, on the
page and in a Python program. It never names a flag or a command. Those go into a `Hint`, which
only the command line prints.
"""

from collections.abc import Sequence
from typing import Self

KeyPath = tuple[str | int, ...]  # The keys that lead to one value in a YAML file.
MAX_PROBLEMS_SHOWN = 50


class Hint:
    """A command or an option that would help, with options named as Python keywords.

    The command line prints `Hint("correct", "T1BC=pos", reason="TEXT")` as
    `screener correct T1BC=pos --reason TEXT`, and `Hint(dry_run=True)` as `--dry-run`.
    """

    def __init__(self, *words: str, **options: object) -> None:
        self.words = words
        self.options = options


class Message(str):
    """A sentence for the user that carries hints. Everywhere else it is an ordinary string."""

    hints: tuple[Hint, ...]

    def __new__(cls, text: str, *hints: Hint) -> Self:
        message = super().__new__(cls, text)
        message.hints = (*hints_of(text), *hints)
        return message


def hints_of(*texts: str) -> tuple[Hint, ...]:
    """Return the hints that these texts carry. A plain string carries none."""
    return tuple(hint for text in texts if isinstance(text, Message) for hint in text.hints)


def prefixed(prefix: str, text: str) -> Message:
    """Return `prefix: text`, keeping the hints of the text."""
    return Message(f"{prefix}: {text}", *hints_of(text))


class ScreenerError(Exception):
    """screener refused a request, and changed nothing. The message gives the cause and remedy."""

    def __init__(self, message: str = "", *hints: Hint) -> None:
        super().__init__(str(message))
        self.hints = (*hints_of(message), *hints)

    @property
    def message(self) -> Message:
        """The error's text together with its hints."""
        return Message(str(self), *self.hints)


class FieldError(ScreenerError):
    """One value of a plan, config or model is wrong. A reader uses `path` to name its line."""

    def __init__(self, path: KeyPath, problem: str, *hints: Hint) -> None:
        self.path = path
        self.problem = problem
        keys = " > ".join(key for key in path if isinstance(key, str))
        super().__init__(f"{keys}: {problem}" if keys else problem, *hints)


def raise_problems(heading: str, problems: Sequence[str]) -> None:
    """Raise one error that lists all the problems, if there are any.

    The user can then fix them all before trying again.
    """
    if len(problems) == 1:
        raise ScreenerError(prefixed(heading, problems[0]))
    if problems:
        shown = problems[:MAX_PROBLEMS_SHOWN]
        lines = [f"{heading}: {len(problems):,} faults", *(f"  {problem}" for problem in shown)]
        if len(problems) > len(shown):
            lines.append(f"  and {len(problems) - len(shown):,} more")
        raise ScreenerError("\n".join(lines), *hints_of(*shown))
