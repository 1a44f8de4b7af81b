"""Commands that look after the database itself."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import screener
from screener.cli import options, session
from screener.cli.output import console
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import MAX_PROBLEMS_SHOWN
from screener.text import counted


def verify(
    against: Annotated[
        Path | None, Option(metavar="AUDIT_EXPORT", help="An export that was kept elsewhere.")
    ] = None,
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Check that the record is whole and that every call follows."""
    with open_lab(db) as lab:
        found = lab.verify(against)
    if as_json:
        console.emit({"ok": found.ok, **asdict(found)})
    elif found.ok:
        extent = f"{counted(found.events, 'event')} in {counted(found.batches, 'batch', 'batches')}"
        console.say(
            f"Verified {extent}: the file, the chain and the tables agree, and every call "
            "is justified."
        )
        console.line(f"Chain head: {found.chain_head}")
        if found.compared_events:
            console.say(f"The history in {against} is still here, unchanged.")
        elif against:
            console.say(f"The chain head in {against} is here. Its rows were not compared.")
        else:
            console.say(
                "Only --against an earlier export can show that the history was not cut short "
                "or rewritten as a whole."
            )
        console.say("This does not prove who typed a name, or that a result was true.")
    if not found.ok:
        faults = [f"  {fault}" for fault in found.faults[:MAX_PROBLEMS_SHOWN]]
        advice = "Keep the file as it is, tell your supervisor, and compare it with a backup."
        console.error("\n".join([f"{db} fails verification.", *faults, advice]))
        raise Exit(1)


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file.")],
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Copy the database, safely even while others work."""
    with open_lab(db) as lab:
        lab.backup(file)
    if as_json:
        console.emit({"file": str(file)})
    else:
        console.say(f"Copied {db} to {file}.")


def restore(
    file: Annotated[Path, Argument(metavar="BACKUP", help="A file from 'screener backup'.")],
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Put a backup in the database's place. The old file is kept."""
    kept, numbers, notes = screener.Lab.restore(file, db, operator=operator, dry_run=dry_run)
    if as_json:
        facts = {"file": str(db), "kept": kept and str(kept), "next": numbers, "notes": notes}
        console.emit({"dry_run": dry_run, **facts})
    else:
        console.say(f"{file} verifies, and {'would replace' if dry_run else 'is now'} {db}.")
        if kept and not dry_run:
            console.say(f"The old file is kept as {kept}.")
        console.say(
            f"Tests go on from number {numbers['test']}, and plates from {numbers['plate']}."
        )
    console.warn(notes)
