"""Rows as CSV, JSON or a workbook."""

import io
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from screener.errors import ScreenerError
from screener.files.output import csv_text, for_spreadsheet

Rows = Sequence[Mapping[str, Any]]
_SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767


def render(rows: Rows, form: str, title: str) -> bytes:
    if form == "json":
        return ("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n").encode()
    if form == "xlsx":
        return workbook(rows, title)
    return for_spreadsheet(csv_text(*_table(rows)))


def _table(rows: Rows) -> tuple[list[str], list[list[Any]]]:
    """The analytes' columns go last. Rows of different batches may have different ones."""
    spread = [_analyte_cells(row.get("analytes") or {}) for row in rows]
    names = dict.fromkeys(name for part in (rows, spread) for row in part for name in row)
    header = [name for name in names if name != "analytes"]
    merged = ({**row, **cells} for row, cells in zip(rows, spread, strict=True))
    return header, [[_flat(row.get(name)) for name in header] for row in merged]


def _analyte_cells(analytes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, found in analytes.items():
        if name:
            cells |= {f"{key}_{name}": found.get(key) for key in ("status", "basis", "ct")}
        else:  # a plain assay, whose status and basis are the row's own
            cells["ct"] = found.get("ct")
    return cells


def _flat(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(value) if isinstance(value, list) else value


def workbook(records: Rows, title: str, created: str | None = None) -> bytes:
    """`created` is the time that the file gives as its own. The default is now."""
    import xlsxwriter

    header, rows = _table(records)
    widths = [
        max(len(str(cell or "")) for cell in column) for column in zip(header, *rows, strict=True)
    ]
    if len(rows) > _SHEET_ROWS or max(widths) > _CELL_LENGTH:
        raise ScreenerError("This export is too large for a workbook. Use --format csv.")
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        if created:
            book.set_properties({"created": datetime.fromisoformat(created)})
        sheet = book.add_worksheet(title)
        as_text, bold = book.add_format({"num_format": "@"}), book.add_format({"bold": True})
        for number, row in enumerate([header, *rows]):
            for column, cell in enumerate(row):
                if isinstance(cell, int | float):
                    sheet.write_number(number, column, cell)
                elif cell:  # never a formula, a link or a number
                    sheet.write_string(number, column, cell, as_text if number else bold)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(width, 70) + 3)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
    return out.getvalue()
