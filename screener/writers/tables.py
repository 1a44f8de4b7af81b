"""Writes rows as CSV, JSON or an Excel workbook."""

import io
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from screener.errors import Hint, ScreenerError
from screener.files.output import csv_text, encode_for_excel

ExportRows = Sequence[Mapping[str, Any]]
_MAX_SHEET_ROWS = 1_048_575
_MAX_CELL_LENGTH = 32_767


def render(rows: ExportRows, form: str, title: str) -> bytes:
    """Return the rows as "json", "xlsx" or "csv". The title names a workbook's sheet."""
    if form == "json":
        return ("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n").encode()
    if form == "xlsx":
        return workbook(rows, title)
    return encode_for_excel(csv_text(*_header_and_cells(rows)))


def _header_and_cells(rows: ExportRows) -> tuple[list[str], list[list[Any]]]:
    """Return a header and the cells of each row.

    Each analyte gets columns of its own, which go last. Rows from different batches may have
    different analytes.
    """
    analyte_cells = [_analyte_cells(row.get("analytes") or {}) for row in rows]
    names = dict.fromkeys(name for row in (*rows, *analyte_cells) for name in row)
    header = [name for name in names if name != "analytes"]
    merged = ({**row, **cells} for row, cells in zip(rows, analyte_cells, strict=True))
    return header, [[_cell_value(row.get(name)) for name in header] for row in merged]


def _analyte_cells(analytes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, call in analytes.items():
        if name:
            cells |= {f"{key}_{name}": call.get(key) for key in ("status", "basis", "ct")}
        else:  # The assay names no analyte, so the row already has the status and the basis.
            cells["ct"] = call.get("ct")
    return cells


def _cell_value(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(value) if isinstance(value, list) else value


def workbook(records: ExportRows, title: str, created: str | None = None) -> bytes:
    """Return the rows as an xlsx file, whose creation time is `created` or else now."""
    import xlsxwriter

    header, rows = _header_and_cells(records)
    widths = [
        max(len(str(cell or "")) for cell in column) for column in zip(header, *rows, strict=True)
    ]
    if len(rows) > _MAX_SHEET_ROWS or max(widths) > _MAX_CELL_LENGTH:
        raise ScreenerError(
            "This export is too large for a workbook. Write it as CSV.", Hint(format="csv")
        )
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        if created:
            book.set_properties({"created": datetime.fromisoformat(created)})
        sheet = book.add_worksheet(title)
        as_text = book.add_format({"num_format": "@"})
        bold = book.add_format({"bold": True})
        for number, row in enumerate([header, *rows]):
            for column, cell in enumerate(row):
                if isinstance(cell, int | float):
                    sheet.write_number(number, column, cell)
                elif cell:  # Text must never turn into a formula, a link or a number.
                    sheet.write_string(number, column, cell, as_text if number else bold)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(width, 70) + 3)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(header) - 1)
    return out.getvalue()
