"""The `inspect` command, which shows how a file is read without storing anything."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

import screener
from screener.cli import console, options
from screener.errors import Message, hints_of
from screener.panel import Result, describe_panel
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.readers.inspection import Columns, Inspection

InspectedAs = Literal["results", "manifest"]
_MAX_HEADINGS = 500


def inspect(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A results file, a manifest or a rack scan.")
    ],
    config: options.Config = None,
    kind: Annotated[
        InspectedAs | None,
        Option("--as", metavar="KIND", help="Read the file as 'results' or as a 'manifest'."),
    ] = None,
    rows: Annotated[int, Option(min=0, metavar="N", help="How many rows to show.")] = 10,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Show how screener reads a results file or a manifest.

    This opens no database. To judge results as a batch would, give the batch's config with
    --config.
    """
    settings = options.settings_from(config, **options.setting_arguments(locals()))
    inspection = screener.inspect_file(file, settings, sheet, kind)
    if as_json:
        console.print_json(inspection.as_dict())
    else:
        _print_inspection(inspection, rows)
    for note in inspection.notes:
        *first_lines, last_line = (line.strip() for line in note.split("\n"))
        console.print_notes([*first_lines, Message(last_line, *hints_of(note))])


def _print_inspection(inspection: "Inspection", limit: int) -> None:
    what = "results in the format" if inspection.kind == "results" else "a manifest, laid out as"
    console.print_wrapped(f"{inspection.file} is read as {what}: {inspection.format}.")
    for label, text in ("Instrument", inspection.instrument), ("Lot", inspection.lot):
        if text:
            console.print_wrapped(f"{label}: {text}")
    for columns in inspection.columns:
        console.print_line()
        _print_columns(columns)
    if inspection.kind == "manifest":
        samples = [_sample_cells(row) for row in inspection.rows]
        _print_first_rows(samples, limit, counted(len(samples), "sample"))
        return
    readings = [_reading_cells(row) for row in inspection.rows]
    _print_first_rows(readings, limit, counted(len(readings), "reading"))
    if inspection.tests:
        counts = Counter(test["result"] for test in inspection.tests)
        totals = listed(f"{counts[result]:,} {result}" for result in Result if counts[result])
        tests = [_test_cells(test) for test in inspection.tests]
        _print_first_rows(tests, limit, f"Judged as pools, {totals}")
    if inspection.config_lines:
        console.print_line()
        console.print_wrapped(
            "These lines in the config would lift invalid results. Keep only what your lab has "
            "validated, and let them replace any lines with the same keys:"
        )
        for line in inspection.config_lines:
            console.print_line(line)


def _print_columns(columns: "Columns") -> None:
    taken = (f"{heading} ({role})" for role, heading in columns.taken.items())
    lines = {
        "Taken": listed(taken, _MAX_HEADINGS),
        "Checked for warnings": listed(columns.checked, _MAX_HEADINGS),
        "Ignored": listed(columns.ignored, _MAX_HEADINGS),
        "Ignored, unless a cell sets a flag or reads as positive or failed": listed(
            columns.unknown, _MAX_HEADINGS
        ),
    }
    for label, headings in lines.items():
        if headings:
            console.print_wrapped(f"{label}: {headings}.")


def _print_first_rows(rows: Sequence[Mapping[str, object]], limit: int, title: str) -> None:
    """Print a title and the first rows, leaving out the columns that are empty in all of them."""
    shown = rows[:limit]
    console.print_line()
    console.print_wrapped(
        f"{title}; the first {limit:,}:" if 0 < limit < len(rows) else f"{title}."
    )
    if shown:
        headings = [heading for heading in shown[0] if any(row[heading] for row in shown)]
        console.print_table(headings, [[row[heading] for heading in headings] for row in shown])


def _sample_cells(row: Mapping[str, Any]) -> dict[str, object]:
    return {
        "Sample": row["sample_id"],
        ">Risk": "" if row["risk"] is None else f"{row['risk']:.4g}",
        "Rack": row["rack"],
        "Position": row["position"],
        "Stratum": row["stratum"],
        "Urgent": "yes" if row["urgent"] else "",
    }


def _reading_cells(row: Mapping[str, Any]) -> dict[str, object]:
    ct = f"Ct {row['ct']:g}" if row["ct"] else ""
    return {
        ">Row": row["row"],
        "Name": row["name"],
        "Well": row["well"],
        "Target": row["target"],
        "Value": ", ".join(dict.fromkeys(filter(None, (row["value"], ct)))) or "none",
        "Remarks": "; ".join(row["remarks"]),
    }


def _test_cells(test: Mapping[str, Any]) -> dict[str, object]:
    panel = {name: Result(word) for name, word in test["analytes"].items()}
    result = describe_panel(panel) if panel else test["result"]
    return {"Test": test["name"], "Result": result, "Because": test["reason"] or ""}
