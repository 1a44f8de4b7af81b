"""The `summary` command, which gives a lab's figures for a period."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from screener.cli import console, options, session


def summary(
    since: Annotated[
        str | None, Option(metavar="DATE", help="The first day, such as 2025-07-01.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="The last day to include.")] = None,
    by: Annotated[
        Literal["month", "week", "batch", "stratum"], Option(help="What each row covers.")
    ] = "month",
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the summary as .html, .json, .csv or .xlsx.",
        ),
    ] = None,
    db: session.Db = session.DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Summarise a period: positivity, tests saved, time to release and problems."""
    from screener.writers.reports.summary import summary_tables, summary_title

    with session.open_lab(db, operator) as lab:
        result = lab.summary(output, since=since, until=until, by=by)
    if as_json:
        console.print_json(result.as_dict() | ({"file": str(output)} if output else {}))
    elif output:
        console.print_wrapped(f"Wrote the summary of {summary_title(result)} to {output}.")
    else:
        console.print_wrapped(f"{summary_title(result)}.")
        for table in summary_tables(result):
            console.print_line()
            console.print_wrapped(table.title)
            first, *others = table.headings
            # With only one group, the row of totals would repeat it.
            rows = table.rows[:1] if table.has_total and len(result.groups) == 1 else table.rows
            console.print_table([first, *(f">{heading}" for heading in others)], rows)
            if table.explanation:
                console.print_wrapped(table.explanation)
    console.print_notes(result.notes + result.warnings)
