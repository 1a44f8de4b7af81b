"""Commands that verify, back up and restore the database."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import screener
from screener.cli import console, options, session
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import MAX_PROBLEMS_SHOWN
from screener.text import counted


def verify(
    against: Annotated[
        Path | None,
        Option(metavar="AUDIT_EXPORT", help="Also compare with this earlier audit export."),
    ] = None,
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Check that the database is intact and that the results justify every call."""
    with open_lab(db) as lab:
        verification = lab.verify(against)
    if as_json:
        console.print_json({"ok": verification.ok, **asdict(verification)})
    elif verification.ok:
        events = counted(verification.events, "event")
        batches = counted(verification.batches, "batch", "batches")
        console.print_wrapped(
            f"Verified {events} in {batches}: the file is intact, the audit trail agrees with "
            "the tables, and every call is justified."
        )
        console.print_line(f"Chain head: {verification.chain_head}")
        if verification.compared_events:
            console.print_wrapped(f"The history in {against} is still here, unchanged.")
        elif against:
            console.print_wrapped(
                f"The chain head in {against} is here. Its rows were not compared."
            )
        else:
            console.print_wrapped(
                "To check that the history was not cut short or rewritten as a whole, give an "
                "earlier audit export with --against."
            )
        console.print_wrapped("This does not prove who typed a name, or that a result was true.")
    if not verification.ok:
        problems = [f"  {fault}" for fault in verification.faults[:MAX_PROBLEMS_SHOWN]]
        advice = "Keep the file as it is, tell your supervisor, and compare it with a backup."
        console.print_error("\n".join([f"{db} fails verification.", *problems, advice]))
        raise Exit(1)


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The name of the new copy.")],
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Copy the database. This is safe while others are using it."""
    with open_lab(db) as lab:
        lab.backup(file)
    if as_json:
        console.print_json({"file": str(file)})
    else:
        console.print_wrapped(f"Copied {db} to {file}.")


def restore(
    file: Annotated[Path, Argument(metavar="BACKUP", help="A file written by 'screener backup'.")],
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Replace the database with a backup. The old file is kept."""
    old_file, next_numbers, notes = screener.Lab.restore(
        file, db, operator=operator, dry_run=dry_run
    )
    if as_json:
        facts = {
            "file": str(db),
            "kept": old_file and str(old_file),
            "next": next_numbers,
            "notes": notes,
        }
        console.print_json({"dry_run": dry_run, **facts})
    else:
        console.print_wrapped(
            f"{file} verifies, and {'would replace' if dry_run else 'is now'} {db}."
        )
        if old_file and not dry_run:
            console.print_wrapped(f"The old file is kept as {old_file}.")
        console.print_wrapped(
            f"The next test will have the number {next_numbers['test']}, and the next plate "
            f"the number {next_numbers['plate']}."
        )
    console.print_notes(notes)
