"""Read the sample IDs of a table, and detect IDs that a spreadsheet has changed."""

import re
from collections.abc import Iterator

from screener.readers.manifests.columns import id_column
from screener.readers.tables.table import Table
from screener.readers.tables.workbooks import UnsafeCell
from screener.samples import id_problem
from screener.settings import Settings

IdLocations = dict[str, tuple[Table, int]]  # The table and row where each ID was first found.

# A long barcode that was turned into scientific notation, or a spreadsheet's error value.
_MANGLED = re.compile(
    r"[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9][.,][0-9]+E[0-9]{2}"
    r"|#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)",
    re.IGNORECASE,
)
_TOTALS_LABEL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
# A second row of headings, or the start of another section such as [Settings].
_HEADING = re.compile(
    r"(sample|specimen|accession)[ _]?(id|name|number|code|barcode)?|barcode|\[[a-z_ ]+\]",
    re.IGNORECASE,
)
_TEXT_FORMULA = re.compile(r'="([\w-]+)"')


def unwrap_text_formula(cell: str) -> str:
    """Return 007 for the cell ="007", which is how some exports protect leading zeros.

    Any other cell is returned as a plain string.
    """
    match = _TEXT_FORMULA.fullmatch(cell)
    return match[1] if match else str(cell)


def is_mangled(cell: str) -> bool:
    """Return whether a spreadsheet has replaced the cell by scientific notation or an error."""
    return bool(_MANGLED.fullmatch(cell))


def unsafe_reason(cell: str) -> str:
    """Return why the cell may not hold what was typed or scanned, or "" if it is safe."""
    if is_mangled(cell):
        return "a spreadsheet has mangled it"
    return cell.reason if isinstance(cell, UnsafeCell) else ""


def unsafe_id_problem(cell: str) -> str | None:
    """Return a problem if the cell may not be the ID that was typed or scanned, or else None."""
    if not (reason := unsafe_reason(cell)):
        return None
    return f"the ID {cell} is not safe: {reason}. Get the IDs again, in a column set to Text."


def rows_with_ids(
    table: Table,
    settings: Settings,
    problems: list[str],
    seen: IdLocations | None = None,
    column: int | None = None,
) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each row's number, sample ID and cells, and append any problems to `problems`.

    A row with a problem is yielded too. To detect IDs that are repeated across several tables, pass
    the same `seen` for each of them. Pass the `column` of IDs if it has been chosen already.
    """
    column = id_column(table, settings) if column is None else column
    seen = {} if seen is None else seen
    problems += table.extra_cell_problems()
    for number, cells in table.rows:
        cell = cells[column]
        sample_id = unwrap_text_formula(cell)
        problem: str | None
        if unsafe := unsafe_id_problem(cell):
            problem = unsafe
        elif sample_id in seen:
            other_table, row = seen[sample_id]
            location = f"row {row}" if other_table is table else f"row {row} of {other_table}"
            problem = f"the ID {sample_id} is also in {location}. Each sample needs its own ID."
        elif cell == table.header[column]:
            problem = "the header appears again. Delete this row."
        elif _HEADING.fullmatch(cell):
            problem = f"'{cell}' is a heading, not a sample. Delete what is not part of the list."
        elif _TOTALS_LABEL.fullmatch(cell):
            problem = f"'{cell}' is a row of totals, not a sample. Delete this row."
        else:
            problem = id_problem(sample_id)
        if problem:
            problems.append(f"row {number}: {problem}")
        else:
            seen[sample_id] = table, number
        yield number, sample_id, cells
