"""The `scan` command. A barcode scanner acts as a keyboard, and types one barcode on each line."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from screener.cli import console, options, session
from screener.cli.session import DEFAULT_DB, open_lab
from screener.domain.scan import Scan, Scanned
from screener.errors import ScreenerError
from screener.text import counted

if TYPE_CHECKING:
    from screener.lab.lab import Lab

_UNDO = "undo"


def scan(
    plate: Annotated[
        str | None,
        Option("--plate", metavar="PLATE", help="The plate that you are pooling. Default: any."),
    ] = None,
    undo: Annotated[
        bool, Option("--undo", help="Undo the earlier scan of each tube that you scan.")
    ] = False,
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Scan each tube as you pool it, and see which well it goes into.

    This reads one barcode on each line. If you scan a pool's label first, each tube is checked
    against that pool. Type 'undo' to take back the last scan. At a terminal, an empty line ends the
    command.
    """
    interactive = session.at_a_terminal(as_json)
    scans = []
    with open_lab(db, operator) as lab:
        if plate and lab.stage(plate).done:
            raise ScreenerError(f"No test of {plate} awaits a result, so there is nothing to pool.")
        if interactive:
            console.print_wrapped(
                "Scan a tube or a pool's label. Type 'undo' to take back a scan, or press Enter "
                "to finish."
            )
        for answer in _scan_each(lab, _read_barcodes(interactive), plate, undo, dry_run):
            scans.append(answer)
            if not as_json:
                _print_scan(answer, interactive)
    stored = sum(answer.kind is Scanned.TUBE for answer in scans)
    undone = sum(answer.kind is Scanned.UNDONE for answer in scans)
    refused = sum(not answer.ok for answer in scans)
    if as_json:
        console.print_json({"dry_run": dry_run, "scans": [answer.as_dict() for answer in scans]})
    else:
        verb = "would be stored" if dry_run else "stored"
        taken_back = f", {undone:,} taken back" if undone else ""
        console.print_wrapped(
            f"{counted(stored, 'scan')} {verb}{taken_back}, {refused:,} not accepted."
        )


def _read_barcodes(interactive: bool) -> Iterator[str]:
    """Yield the lines of standard input. At a terminal, stop at the first empty line."""
    for line in sys.stdin:
        if barcode := line.strip().lstrip("\ufeff"):
            yield barcode
        elif interactive:
            return


def _scan_each(
    lab: "Lab", lines: Iterator[str], plate: str | None, undo: bool, dry_run: bool
) -> Iterator[Scan]:
    """Scan each line and yield the answer, remembering which pool's label was scanned last."""
    pool = None
    stored: list[Scan] = []
    for line in lines:
        if line.casefold() == _UNDO and stored:
            last = stored.pop()
            only_test = last.test_id if len(last.test_ids) == 1 else None
            answer = lab.scan(last.barcode, pool=only_test, undo=True, dry_run=dry_run)
        elif line.casefold() == _UNDO and lab.scan(line, dry_run=True).kind is Scanned.UNKNOWN:
            message = (
                "There is nothing to undo. To take back an earlier scan, use 'screener scan "
                "--undo', and scan that tube."
            )
            answer = Scan(line, Scanned.NOT_SCANNED, message, pool=pool)
        else:
            answer = lab.scan(line, plate=plate, pool=pool, undo=undo, dry_run=dry_run)
            pool = answer.pool
        if answer.kind is Scanned.TUBE:
            stored.append(answer)
        yield answer


def _print_scan(answer: Scan, interactive: bool) -> None:
    """Print the well for an accepted tube, or STOP with a beep for a refused one."""
    remaining = "" if answer.left is None else f" {counted(answer.left, 'tube')} left."
    if answer.kind is Scanned.TUBE:
        target = answer.test_id if answer.in_cartridge else "+".join(answer.wells)
        console.print_wrapped(f"{answer.message}{remaining}", f"{target:<4} ")
    elif answer.ok:
        console.print_wrapped(f"{answer.message}{remaining}", " " * 5)
    else:
        console.print_wrapped(answer.message, "STOP ")
        print("\a" if interactive else "", end="")
    sys.stdout.flush()
