"""What the bench's commands share: the open database, and hints that lead back to it."""

import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from screener.cli.commands import takes_database
from screener.cli.output import console
from screener.errors import Hint, Message, ScreenerError, hints_of
from screener.text import visible

if TYPE_CHECKING:
    from screener.lab.lab import Lab

DEFAULT_DB = Path("screener.db")

Db = Annotated[Path, Option(envvar="SCREENER_DB", metavar="FILE", help="The database.")]
Operator = Annotated[
    str | None,
    Option(envvar="SCREENER_OPERATOR", metavar="NAME", help="Who you are. Default: your login."),
]
BatchName = Annotated[
    str | None, Option("--batch", metavar="NAME", help="The batch, if several could be meant.")
]
Reason = Annotated[str, Option(metavar="TEXT", help="Why. It goes into the audit trail.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would follow, and store nothing.")]
AsIssued = Annotated[
    bool, Option("--as-issued", help="Every tube went in, also one that was lost or not scanned.")
]
Without = Annotated[
    list[str] | None, Option(metavar="SAMPLE", help="This tube did not go in. Repeatable.")
]
Pairs = Annotated[
    list[str] | None, Argument(metavar="TEST=RESULT", help="Such as T1BC=pos T2DF=neg T3GH=CT+NG.")
]
Files = Annotated[
    list[Path] | None,
    Option("--file", metavar="FILE", help="A worklist or an instrument's export. Repeatable."),
]
Plate = Annotated[
    str | None,
    Option("--plate", metavar="PLATE", help="The plate that these results are of, such as PL1."),
]


def at_a_terminal(as_json: bool) -> bool:
    """Only then may a command ask."""
    if as_json or sys.stdin is None or not sys.stdin.isatty():
        return False
    if console.on_windows() and not os.environ.get("PYTHONLEGACYWINDOWSSTDIO"):
        # There NUL passes for a terminal too, but Python opens a real console as no plain file.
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


def warn(lab: "Lab", notes: Iterable[str]) -> None:
    """Print notes, with hints that refer to the lab's database."""
    console.warn(_add_db_to_hints(lab.path, note) for note in notes)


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
    return console.command(words)


def _needs_db_flag(db: Path, words: Sequence[str]) -> bool:
    """Return whether this command would open a database other than `db` without the flag."""
    return bool(words) and not _is_default_database(db) and takes_database(words[0])


def _is_default_database(db: Path) -> bool:
    return db == Path(os.environ.get("SCREENER_DB") or DEFAULT_DB)


def db_flags(lab: "Lab") -> list[str]:
    """Return the flags that a suggested command needs in order to open the lab's database."""
    return [] if _is_default_database(lab.path) else ["--db", str(lab.path)]


def flags_for(lab: "Lab", batch: str) -> list[str]:
    """What a suggested command needs, to reach this batch and no other."""
    try:
        by_default = lab.batch().name == batch
    except ScreenerError:
        by_default = False
    return db_flags(lab) if by_default else [*db_flags(lab), "--batch", batch]


def pairs(words: Sequence[str] | None) -> list[tuple[str, str]]:
    for word in words or ():
        if "=" not in word:
            remedy = "Write each as T1BC=pos, with no spaces; a file needs --file."
            raise BadParameter(f"'{visible(word)}' is not TEST=RESULT. {remedy}")
    return [(test, result) for test, _, result in (word.partition("=") for word in words or ())]
