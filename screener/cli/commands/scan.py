"""Pool with a barcode scanner, which types each barcode as a line."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from screener.cli import options, session
from screener.cli.output import console
from screener.cli.session import DEFAULT_DB, open_lab
from screener.domain.scan import Scan, Scanned
from screener.errors import ScreenerError
from screener.text import counted

if TYPE_CHECKING:
    from screener.lab.lab import Lab

_UNDO = "undo"


def scan(
    plate: Annotated[
        str | None, Option("--plate", metavar="PLATE", help="The plate in hand. Default: any.")
    ] = None,
    undo: Annotated[bool, Option("--undo", help="Take back the scans of these tubes.")] = False,
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Scan each tube as you pool it, and be told its well.

    It reads one barcode a line. Scan a pool's label first, and each tube is checked against that
    pool. The line 'undo' takes the last scan back. At a terminal, an empty line ends.
    """
    live, scans = session.at_a_terminal(as_json), []
    with open_lab(db, operator) as lab:
        if plate and lab.stage(plate).done:
            raise ScreenerError(f"No test of {plate} awaits a result, so there is nothing to pool.")
        if live:
            console.say("Scan a tube or a pool's label. 'undo' takes a scan back, and Enter ends.")
        for answer in _answers(lab, _lines(live), plate, undo, dry_run):
            scans.append(answer)
            if not as_json:
                _show(answer, live)
    stored = sum(answer.kind is Scanned.TUBE for answer in scans)
    undone = sum(answer.kind is Scanned.UNDONE for answer in scans)
    wrong = sum(not answer.ok for answer in scans)
    if as_json:
        console.emit({"dry_run": dry_run, "scans": [answer.as_dict() for answer in scans]})
    else:
        verb = "would be stored" if dry_run else "stored"
        back = f", {undone:,} taken back" if undone else ""
        console.say(f"{counted(stored, 'scan')} {verb}{back}, {wrong:,} not accepted.")


def _lines(live: bool) -> Iterator[str]:
    for line in sys.stdin:
        if barcode := line.strip().lstrip("\ufeff"):
            yield barcode
        elif live:
            return


def _answers(
    lab: "Lab", lines: Iterator[str], plate: str | None, undo: bool, dry_run: bool
) -> Iterator[Scan]:
    pool, done = None, list[Scan]()
    for line in lines:
        if line.casefold() == _UNDO and done:
            last = done.pop()
            answer = lab.scan(last.barcode, pool=last.test_id, undo=True, dry_run=dry_run)
        else:
            answer = lab.scan(line, plate=plate, pool=pool, undo=undo, dry_run=dry_run)
            pool = answer.pool
        if answer.kind is Scanned.TUBE:
            done.append(answer)
        yield answer


def _show(answer: Scan, live: bool) -> None:
    left = "" if answer.left is None else f" {counted(answer.left, 'tube')} left."
    if answer.kind is Scanned.TUBE:
        console.say(f"{answer.message}{left}", f"{answer.well:<5}")
    elif answer.ok:
        console.say(f"{answer.message}{left}", " " * 5)
    else:
        console.say(answer.message, "STOP ")
        print("\a" if live else "", end="")
    sys.stdout.flush()
