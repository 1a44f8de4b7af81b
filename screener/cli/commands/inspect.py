"""Show what screener makes of a file, with no batch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

import screener
from screener.cli import options
from screener.cli.output import console
from screener.panel import Result, describe_panel
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.readers.inspection import Columns, Inspection

Kind = Literal["results", "manifest"]
_ALL = 500  # headings


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Results, a manifest or a rack scan.")],
    config: options.Config = None,
    kind: Annotated[
        Kind | None, Option("--as", metavar="KIND", help="Read it as results, or as a manifest.")
    ] = None,
    rows: Annotated[int, Option(min=0, metavar="N", help="How many rows to show.")] = 10,
    id_column: options.IdColumn = None,
    risk_column: options.RiskColumn = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Show what screener makes of a results file or a manifest.

    It opens no database. To judge results as a batch would, give the batch's --config.
    """
    settings = options.settings_from(config, **options.given(locals()))
    found = screener.inspect_file(file, settings, sheet, kind)
    if as_json:
        console.emit(found.as_dict())
    else:
        _show(found, rows)
    console.warn(part.strip() for note in found.notes for part in note.split("\n"))


def _show(found: "Inspection", limit: int) -> None:
    what = "results in the format" if found.kind == "results" else "a manifest, laid out as"
    console.say(f"{found.file} is read as {what}: {found.format}.")
    for label, text in ("Instrument", found.instrument), ("Lot", found.lot):
        if text:
            console.say(f"{label}: {text}")
    for columns in found.columns:
        console.line()
        _show_columns(columns)
    if found.kind == "manifest":
        _first([_sample(row) for row in found.rows], limit, counted(len(found.rows), "sample"))
        return
    _first([_reading(row) for row in found.rows], limit, counted(len(found.rows), "reading"))
    if found.tests:
        counts = Counter(test["result"] for test in found.tests)
        totals = listed(f"{counts[result]:,} {result}" for result in Result if counts[result])
        _first([_test(test) for test in found.tests], limit, f"Judged as pools, {totals}")


def _show_columns(columns: "Columns") -> None:
    taken = (f"{heading} ({role})" for role, heading in columns.taken.items())
    lines = {
        "Taken": listed(taken, _ALL),
        "Checked for doubts": listed(columns.checked, _ALL),
        "Ignored": listed(columns.ignored, _ALL),
        "Ignored, unless a cell sets a flag or reads as positive or failed": listed(
            columns.unknown, _ALL
        ),
    }
    for label, headings in lines.items():
        if headings:
            console.say(f"{label}: {headings}.")


def _first(rows: Sequence[Mapping[str, object]], limit: int, title: str) -> None:
    """Without the columns that are empty in all of them."""
    shown = rows[:limit]
    console.line()
    console.say(f"{title}; the first {limit:,}:" if 0 < limit < len(rows) else f"{title}.")
    if shown:
        headings = [heading for heading in shown[0] if any(row[heading] for row in shown)]
        console.table(headings, [[row[heading] for heading in headings] for row in shown])


def _sample(row: Mapping[str, Any]) -> dict[str, object]:
    return {
        "Sample": row["sample_id"],
        ">Risk": "" if row["risk"] is None else f"{row['risk']:.4g}",
        "Rack": row["rack"],
        "Position": row["position"],
        "Stratum": row["stratum"],
        "Urgent": "yes" if row["urgent"] else "",
    }


def _reading(row: Mapping[str, Any]) -> dict[str, object]:
    ct = f"Ct {row['ct']:g}" if row["ct"] else ""
    return {
        ">Row": row["row"],
        "Name": row["name"],
        "Well": row["well"],
        "Target": row["target"],
        "Value": ", ".join(dict.fromkeys(filter(None, (row["value"], ct)))) or "none",
        "Remarks": "; ".join(row["remarks"]),
    }


def _test(test: Mapping[str, Any]) -> dict[str, object]:
    panel = {name: Result(word) for name, word in test["analytes"].items()}
    result = describe_panel(panel) if panel else test["result"]
    return {"Test": test["name"], "Result": result, "Because": test["reason"] or ""}
