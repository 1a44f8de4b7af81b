"""Rows as CSV, JSON or a workbook."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from screener.errors import ScreenerError
from screener.files.output import csv_text, for_spreadsheet

Rows = Sequence[Mapping[str, Any]]
_SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767


def render(rows: Rows, form: str, title: str) -> bytes:
    if form == "json":
        return ("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n").encode()
    flat = [[_flat(value) for value in row.values()] for row in rows]
    if form == "xlsx":
        return _workbook(list(rows[0]), flat, title)
    return for_spreadsheet(csv_text(list(rows[0]), flat))


def _flat(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(value) if isinstance(value, list) else value


def _workbook(header: list[str], rows: list[list[Any]], title: str) -> bytes:
    import xlsxwriter

    widths = [
        max(len(str(cell or "")) for cell in column) for column in zip(header, *rows, strict=True)
    ]
    if len(rows) > _SHEET_ROWS or max(widths) > _CELL_LENGTH:
        raise ScreenerError("This export is too large for a workbook. Use --format csv.")
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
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
