"""The director's view of a period."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from screener.cli import options, session
from screener.cli.output import console


def summary(
    since: Annotated[
        str | None, Option(metavar="DATE", help="The first day, such as 2025-07-01.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last day, included.")] = None,
    by: Annotated[
        Literal["month", "week", "batch", "stratum"], Option(help="One row for each.")
    ] = "month",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write it: .html, .json, .csv, .xlsx."),
    ] = None,
    db: session.Db = session.DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Sum up a period: positivity, tests saved, time to release and faults."""
    from screener.writers.reports.summary import tables, title

    with session.open_lab(db, operator) as lab:
        found = lab.summary(output, since=since, until=until, by=by)
    if as_json:
        console.emit(found.as_dict() | ({"file": str(output)} if output else {}))
    elif output:
        console.say(f"Wrote the summary of {title(found)} to {output}.")
    else:
        console.say(f"{title(found)}.")
        for table in tables(found) if found.groups else ():
            console.line()
            console.say(table.title)
            first, *others = table.headings
            rows = table.rows[:1] if len(found.groups) == 1 else table.rows  # it is its own total
            console.table([first, *(f">{heading}" for heading in others)], rows)
    console.warn(found.notes + found.warnings)
