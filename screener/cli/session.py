"""What the bench's commands share: the open database, and hints that lead back to it."""

import io
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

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

DATABASE_COMMANDS = {
    "start",
    "next-stage",
    "record",
    "correct",
    "withdraw",
    "reinstate",
    "reject",
    "retest",
    "void",
    "scan",
    "status",
    "explain",
    "batches",
    "release",
    "export",
    "verify",
    "close",
    "backup",
    "restore",
}
_HINT = re.compile(
    r"\bscreener (start|next-stage|record|correct|withdraw|reinstate|reject|retest|void|scan"
    r"|status|explain|batches|release|export|verify)\b"
)


def at_a_terminal(as_json: bool) -> bool:
    """Only then may a command ask."""
    if as_json or sys.stdin is None or not sys.stdin.isatty():
        return False
    if console.on_windows() and not os.environ.get("PYTHONLEGACYWINDOWSSTDIO"):
        # There NUL passes for a terminal too, but Python opens a real console as no plain file.
        return not isinstance(getattr(sys.stdin.buffer, "raw", None), io.FileIO)
    return True


@contextmanager
def open_lab(db: Path, operator: str | None = None, **how: bool) -> Iterator["Lab"]:
    from screener.lab.lab import Lab

    with Lab(db, operator=operator, **how) as lab:
        try:
            yield lab
        except ScreenerError as error:
            raise ScreenerError(_for_this_database(lab, error.message)) from error


def warn(lab: "Lab", notes: Iterable[str]) -> None:
    console.warn(_for_this_database(lab, note) for note in notes)


def _for_this_database(lab: "Lab", message: str) -> Message:
    """Add --db to the commands that a message suggests, unless the database is the usual one."""
    hints = [
        Hint(*hint.words, **hint.options, db=lab.path)
        if db_flags(lab) and hint.words and hint.words[0] in DATABASE_COMMANDS
        else hint
        for hint in hints_of(message)
    ]
    return Message(to_this_database(lab, str(message)), *hints)


def to_this_database(lab: "Lab", text: str) -> str:
    """The library suggests commands, and cannot know that they need --db."""
    return _HINT.sub(lambda hint: console.command([hint[1], *db_flags(lab)]), text)


def db_flags(lab: "Lab") -> list[str]:
    usual = Path(os.environ.get("SCREENER_DB") or DEFAULT_DB)
    return [] if lab.path == usual else ["--db", str(lab.path)]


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
