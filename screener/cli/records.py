"""Commands that read a database, and change nothing in it."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from screener.cli import bench_views, console, options
from screener.cli.options import DEFAULT_DB, open_lab
from screener.errors import MAX_FAULTS_SHOWN, ScreenerError, counted, listed
from screener.rules.model import Status
from screener.rules.story import call_in_words, time_in_words


def status(
    batch: options.BatchName = None, db: options.Db = DEFAULT_DB, as_json: options.Json = False
) -> None:
    """Say where a batch stands, and what to do next."""
    with open_lab(db) as lab:
        found = lab.batch(batch).status()
        flags = options.flags_for(lab, found.batch)
    if as_json:
        console.emit(found.as_dict())
        return
    console.say(f"{found.batch}: {_state(found)}, {counted(found.tests_used, 'test')} used.")
    if found.closed_reason:
        console.say(f"Reason: {found.closed_reason}")
    counts = ", ".join(f"{count:,} {name}" for name, count in found.counts.items() if count)
    console.say(f"{counted(found.samples, 'sample')}: {counts}.")
    groups: dict[str, list[str]] = {}
    for name, call in sorted(found.notable.items(), key=lambda item: not item[1].needs_attention):
        groups.setdefault(call_in_words(call).capitalize(), []).append(name)
    for words, names in groups.items():
        console.say(f"{words} [{len(names):,}]: {listed(names, 50)}.", "- ")
    bench_views.next_step(found.batch, found.awaiting, found.due, flags)


def _state(found: Status) -> str:
    if found.done:
        return f"{'closed' if found.closed_reason else 'finished'} at stage {found.stage}"
    return f"at stage {found.stage}" if found.stage else "not begun"


def explain(
    sample: options.SampleId,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Tell the tests and inferences behind one sample's call."""
    with open_lab(db) as lab:
        chosen = lab.batch(batch)
        sample_id, call, steps = chosen.explain(sample)
    if as_json:
        console.emit(
            {"sample_id": sample_id, "batch": chosen.name, **call.as_dict(), "steps": steps}
        )
        return
    console.say(f"{sample_id} in {chosen.name}: {call_in_words(call)}.")
    for number, step in enumerate(steps, 1):
        console.say(step, f"{number:2}. ")


def batches(db: options.Db = DEFAULT_DB, as_json: options.Json = False) -> None:
    """List the batches in the database."""
    with open_lab(db) as lab:
        every = [batch.status() for batch in lab.batches()]
    if as_json:
        console.emit([found.as_dict() for found in every])
        return
    console.table(
        ["Batch", "Started (UTC)", "State", ">Samples", ">Positive", ">Tests"],
        [
            [
                *(s.batch, time_in_words(s.started_at), _state(s)),
                *(f"{count:,}" for count in (s.samples, s.counts["positive"], s.tests_used)),
            ]
            for s in every
        ],
    )


def export(
    what: Annotated[Literal["results", "audit", "report"], Argument(help="What to write.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "json", "xlsx", "html"] | None,
        Option(help="Default: by the file's ending."),
    ] = None,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    as_json: Annotated[bool, Option("--json", help="The same as --format json.")] = False,
) -> None:
    """Write the results, the audit trail or the supervisor's report."""
    if as_json and format not in (None, "json"):
        raise ScreenerError(f"--json and --format {format} disagree. Leave one out.")
    if format == "xlsx" and not output and sys.stdout.isatty():
        raise ScreenerError("A workbook cannot go to the terminal. Name a file with -o.")
    with open_lab(db) as lab:
        chosen = lab.batch(batch)
        data = chosen.export(what, output, "json" if as_json else format)
        done = chosen.done
    if output and as_json:
        console.emit({"file": str(output)})
    elif output:
        console.say(f"Wrote the {what} of {chosen.name} to {output}.")
    elif sys.stdout.isatty():
        for text in data.decode("utf-8-sig").splitlines():
            console.line(text)
    else:
        sys.stdout.buffer.write(data)
    if not done and what != "audit":
        console.warn([f"{chosen.name} is unfinished, so calls may be pending."])


def verify(
    against: Annotated[
        Path | None, Option(metavar="AUDIT_EXPORT", help="An export that was kept elsewhere.")
    ] = None,
    db: options.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Check that the record is whole and that every call follows."""
    with open_lab(db) as lab:
        found = lab.verify(against)
    if as_json:
        console.emit({"ok": found.ok, **asdict(found)})
    elif found.ok:
        extent = f"{counted(found.events, 'event')} in {counted(found.batches, 'batch', 'batches')}"
        console.say(f"Verified {extent}: the file, the chain and the replay all agree.")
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
        faults = [f"  {fault}" for fault in found.faults[:MAX_FAULTS_SHOWN]]
        advice = "Keep the file as it is, tell your supervisor, and compare it with a backup."
        console.error("\n".join([f"{db} fails verification.", *faults, advice]))
        raise Exit(1)


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file.")],
    db: options.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Copy the database, safely even while others work."""
    with open_lab(db) as lab:
        lab.backup(file)
    if as_json:
        console.emit({"file": str(file)})
    else:
        console.say(f"Copied {db} to {file}.")
