"""Options and helpers for the commands that open a database."""

import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from screener.cli import console
from screener.cli.command_table import takes_database
from screener.errors import Hint, Message, ScreenerError, hints_of
from screener.text import visible

if TYPE_CHECKING:
    from screener.lab.lab import Lab

DEFAULT_DB = Path("screener.db")

Db = Annotated[Path, Option(envvar="SCREENER_DB", metavar="FILE", help="The database file.")]
Operator = Annotated[
    str | None,
    Option(envvar="SCREENER_OPERATOR", metavar="NAME", help="Your name. Default: your login name."),
]
BatchName = Annotated[
    str | None, Option("--batch", metavar="NAME", help="The batch, if there is more than one.")
]
Reason = Annotated[str, Option(metavar="TEXT", help="The reason, for the audit trail.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would happen, but store nothing.")]
Shared = Annotated[bool, Option("--shared", help="Let your user group write to a new database.")]
AsIssued = Annotated[
    bool,
    Option(
        "--as-issued",
        help="Confirm that every unscanned or unsure tube went into its pool. To name just some, "
        "use --with.",
    ),
]
With = Annotated[
    list[str] | None,
    Option(
        "--with",
        metavar="[TEST:]SAMPLE",
        help="A tube that did go in, even if that was the wrong well. Repeatable.",
    ),
]
Without = Annotated[
    list[str] | None,
    Option(metavar="[TEST:]SAMPLE", help="A tube that did not go into its pool. Repeatable."),
]
ResultArguments = Annotated[
    list[str] | None,
    Argument(metavar="TEST=RESULT", help="Results, such as T1BC=pos T2DF=neg T3GH=CT+NG."),
]
ResultFiles = Annotated[
    list[Path] | None,
    Option(
        "--file", metavar="FILE", help="A filled-in worklist or an instrument's export. Repeatable."
    ),
]
PlateName = Annotated[
    str | None,
    Option("--plate", metavar="PLATE", help="The plate that the results belong to, such as PL1."),
]


def at_a_terminal(as_json: bool) -> bool:
    """Return whether a person is at the keyboard. Only then may a command ask a question."""
    if as_json or sys.stdin is None or not sys.stdin.isatty():
        return False
    if console.on_windows() and not os.environ.get("PYTHONLEGACYWINDOWSSTDIO"):
        # On Windows, NUL also claims to be a terminal. Python opens NUL as an ordinary file,
        # and a real console with a special class.
        return not isinstance(getattr(sys.stdin.buffer, "raw", None), io.FileIO)
    return True


@contextmanager
def open_lab(db: Path, operator: str | None = None, **lab_options: bool) -> Iterator["Lab"]:
    """Open the database, and make the hints of any error refer to it."""
    from screener.lab.lab import Lab

    try:
        with Lab(db, operator=operator, **lab_options) as lab:
            yield lab
    except ScreenerError as error:
        raise ScreenerError(_add_db_to_hints(db, error.message)) from error


def print_notes(lab: "Lab", notes: Iterable[str]) -> None:
    """Print notes, with hints that refer to the lab's database."""
    console.print_notes(_add_db_to_hints(lab.path, note) for note in notes)


def _add_db_to_hints(db: Path, message: str) -> Message:
    """Return the message with --db added to each suggested command that needs it."""
    hints = []
    for hint in hints_of(message):
        if "db" not in hint.options and _needs_db_flag(db, hint.words):
            hints.append(Hint(*hint.words, **hint.options, db=db))
        else:
            hints.append(hint)
    return Message(str(message), *hints)


def format_command(db: Path, words: Sequence[str]) -> str:
    """Return a command for the user to copy, with --db if the command needs it."""
    if _needs_db_flag(db, words):
        words = [*words, "--db", str(db)]
    return console.format_command(words)


def _needs_db_flag(db: Path, words: Sequence[str]) -> bool:
    """Return whether this command would open a database other than `db` without the flag."""
    return bool(words) and not _is_default_database(db) and takes_database(words[0])


def _is_default_database(db: Path) -> bool:
    return db == Path(os.environ.get("SCREENER_DB") or DEFAULT_DB)


def db_flags(lab: "Lab") -> list[str]:
    """Return the flags that a suggested command needs in order to open the lab's database."""
    return [] if _is_default_database(lab.path) else ["--db", str(lab.path)]


def batch_flags(lab: "Lab", batch: str) -> list[str]:
    """Return the flags that a suggested command needs in order to act on this batch."""
    try:
        is_default_batch = lab.batch().name == batch
    except ScreenerError:
        is_default_batch = False
    return db_flags(lab) if is_default_batch else [*db_flags(lab), "--batch", batch]


def parse_results(words: Sequence[str] | None) -> list[tuple[str, str]]:
    """Split each TEST=RESULT argument into a test ID and a result."""
    results = []
    for word in words or ():
        test_id, equals_sign, result = word.partition("=")
        if not equals_sign:
            raise BadParameter(
                f"'{visible(word)}' is not TEST=RESULT. Write each result like T1BC=pos, with no "
                "spaces. To read a file, use --file."
            )
        results.append((test_id, result))
    return results
