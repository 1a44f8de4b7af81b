"""The command export."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from screener.cli import console, prompts, session
from screener.cli.output.delivery import describe_unexported
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import ScreenerError
from screener.lab.delivery import FORMATS
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.lab.lab import Lab
    from screener.views.status import Status


def export(
    what: Annotated[
        Literal["results", "release", "report", "audit"], Argument(help="What to write.")
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="For the format hl7 and for --new, a folder. Default: standard output.",
        ),
    ] = None,
    format: Annotated[
        Literal["csv", "json", "xlsx", "sqlite", "html", "hl7"] | None,
        Option(help="Default: by the file's ending."),
    ] = None,
    number: Annotated[
        int | None, Option(metavar="N", help="Which release. Default: the newest.")
    ] = None,
    new: Annotated[
        bool,
        Option("--new", help="Every release not yet written in this format, into the folder -o."),
    ] = False,
    config: Annotated[
        str | None, Option(metavar="FILE", help="A config with the 'lis' codes for hl7.")
    ] = None,
    no_appendix: Annotated[
        bool, Option("--no-appendix", help="Leave the pools' trees out of the report.")
    ] = False,
    batch: session.BatchName = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="With --new: name the releases, and write nothing.")
    ] = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: Annotated[bool, Option("--json", help="The same as --format json.")] = False,
) -> None:
    """Write the results, a release, the supervisor's report or the audit trail."""
    if as_json and format not in (None, "json") and not (what == "release" and output):
        raise ScreenerError(f"--json and --format {format} disagree. Leave one out.")
    form = format or ("json" if as_json else None)
    if form in ("xlsx", "sqlite") and not output and sys.stdout.isatty():
        raise ScreenerError(f"The format {form} is not text. Name a file with -o.")
    if form == "hl7" and not output:
        raise ScreenerError("HL7 is one file for each sample. Name their folder with -o.")
    if what == "release" and batch:
        raise ScreenerError("A release may cover several batches. Choose it with --number.")
    if what != "release" and (number is not None or config or new):
        raise ScreenerError(
            "--number, --new and --config go with 'export release'. Leave them out."
        )
    if dry_run and not new:
        raise ScreenerError("--dry-run goes with 'export release --new'. Leave it out.")
    if new and number is not None:
        raise ScreenerError("--new and --number both choose releases. Leave one out.")
    if what != "report" and no_appendix:
        raise ScreenerError("--no-appendix goes with 'export report'. Leave it out.")
    if as_json and output and not (format or new) and output.suffix.lower() != ".json":
        console.print_notes([f"--json chooses the format, so {output} will hold JSON."])
    with open_lab(db, operator) as lab:
        if new:
            _export_new(lab, output, format or "csv", config, dry_run, as_json)
        elif what == "release":
            if (
                output
                and session.at_a_terminal(as_json)
                and (lost := lab.notes_on_replacing(number, output))
            ):
                console.print_wrapped(" ".join(lost))
                prompts.confirm(f"Replace {output}?")
            number, files, notes = lab.export_release(number, output, form, config=config)
            title = f"release {number}"
            title += f" as {counted(len(files), 'message')}" if "" not in files else ""
            _show(title, files.get("", b""), output, as_json)
            if not output and not sys.stdout.isatty():  # It went to a file or a program.
                notes += lab.record_delivery(number, form or "csv")
            console.print_notes([*notes, *_undelivered_notes(lab)])
        else:
            chosen, unexported = lab.batch(batch), lab.unexported()
            data = chosen.export(what, output, form, appendix=not no_appendix)
            _show(f"the {what} of {chosen.name}", data, output, as_json)
            console.print_notes(_warnings(chosen.status()) if what != "audit" else [])
            if lab.unexported() != unexported:
                replaced = f"{output} held the only copy of a release."
                console.print_notes([replaced, *_undelivered_notes(lab)])


def _show(title: str, data: bytes, output: Path | None, as_json: bool) -> None:
    """Say where the export was written, or else print it."""
    if output and as_json:
        console.print_json({"file": str(output)})
    elif output:
        console.print_wrapped(f"Wrote {title} to {output}.")
    elif sys.stdout.isatty():
        for text in data.decode("utf-8-sig").splitlines():
            console.print_line(text)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def _export_new(
    lab: "Lab", folder: Path | None, format: str, config: str | None, dry_run: bool, as_json: bool
) -> None:
    if folder is None:
        raise ScreenerError("--new writes into a folder. Name it with -o.")
    if folder.suffix.lower().lstrip(".") in FORMATS and not folder.is_dir():
        raise ScreenerError(
            f"--new writes into a folder, and {folder} looks like a file. Name a folder, and "
            "choose the format with --format."
        )
    files, notes = lab.export_new_releases(folder, format, config=config, dry_run=dry_run)
    if as_json:
        paths = [str(folder / name) for names in files.values() for name in names]
        console.print_json({"dry_run": dry_run, "releases": list(files), "files": paths})
    elif not files:
        console.print_wrapped(f"No release is new in the format {format}.")
    else:
        for number, names in files.items():
            verb, count = "Would write" if dry_run else "Wrote", counted(len(names), "file")
            console.print_wrapped(f"{verb} release {number} to {folder}, as {count}.")
    console.print_notes([*notes, *([] if dry_run else _undelivered_notes(lab))])


def _undelivered_notes(lab: "Lab") -> list[str]:
    numbers = lab.unexported()
    return [describe_unexported(numbers)] if numbers else []


def _warnings(status: "Status") -> list[str]:
    notes = [] if status.done else [f"{status.batch} is unfinished, so calls may be pending."]
    if status.discordant:
        notes.append(f"Discordant, so review before reporting: {listed(status.discordant, 50)}.")
    return notes
