"""Decide which columns of a table hold the sample IDs and the risks."""

import re
from collections.abc import Iterable, Sequence

from screener.errors import Hint, ScreenerError
from screener.readers.manifests import racks
from screener.readers.manifests.id_shapes import has_digit
from screener.readers.tables.table import HeaderTest, Table, normalize_heading, normalize_headings
from screener.settings import Settings
from screener.text import listed

# The headings that one column may have, in groups. An earlier group is preferred to a later one.
HeadingGroups = Sequence[Sequence[str]]

ID_COLUMN_HINT = Hint(id_column="COLUMN")

_AMBIGUOUS_ID_HEADINGS = ("id", "lab id")  # These could also identify a patient or a laboratory.
_ID_HEADINGS = (
    ("sample_id",),
    (
        "sample",
        "sample name",
        "sample no",
        "sample number",
        "sample barcode",
        "specimen",
        "specimen id",
        "specimen barcode",
        "accession",
        "accession number",
        "accession no",
        "accession id",
        "barcode",
        "2D barcode",
        "tube barcode",
        "tube id",
        "tube code",
        *_AMBIGUOUS_ID_HEADINGS,
    ),
)
_USUAL_ID_HEADINGS = {normalize_heading(name) for group in _ID_HEADINGS for name in group}
_RISK_HEADINGS = (("risk", "risk %"), ("probability", "probability %", "prob", "p", "risk score"))

_LOOKS_LIKE_SAMPLE_ID = re.compile(r".*(sample|specimen|accession)(id|code|barcode|name|no|number)")
# What laboratory systems export. These count only in a file that has none of the usual headings.
_EXPORTED_ID_HEADING = re.compile(
    r"(?!pool|total)(.*(sample|specimen|accession)|lab|laboratory|labserial|laboratoryserial|vial)"
    r"(id|identifier|code|barcode|no|nr|num|number|ref|reference)"
    r"|(?!pool).*(sample|specimen)name|.*(tube|vial|cryovial)barcode|(sample|specimen|tube)label"
    r"|proben(id|nr|nummer)|(id|code|n|nº|no|num[eé]ro|n[uú]mero|c[oó]digo)(de|del|dela|da|d)?"
    r"([eé]chantillon|muestra|amostra)"
)
# A barcode under such a heading belongs to something that holds or treats many samples.
_NOT_OF_A_SAMPLE = re.compile(r"pool|rack|plate|box|carrier|batch|kit|lot|reagent")
_ROW_NUMBER = re.compile(r"(?!0\d)(\d{1,7})(?:[.,]0?)?")
_ENDS_LIKE_ID = re.compile(r"ID$|[ _-]([Ii]d|[Ss]ample)$")


def id_headings(settings: Settings) -> HeadingGroups:
    """Return the heading that the settings give for the ID column, or else the usual ones."""
    return ((settings.id_column,),) if settings.id_column else _ID_HEADINGS


def is_id_heading(heading: str, settings: Settings) -> bool:
    """Return whether a column with this normalised heading may hold the sample IDs."""
    return (
        heading in _USUAL_ID_HEADINGS
        or heading == normalize_heading(settings.id_column or "sample_id")
        or has_exported_id([heading])
    )


def has_exported_id(headings: Iterable[str]) -> bool:
    """Return whether a normalised heading is one that laboratory systems give their sample IDs."""
    return any(map(_EXPORTED_ID_HEADING.fullmatch, headings))


def manifest_header_tests(settings: Settings) -> list[HeaderTest]:
    """Return the tests for the header of a manifest or a rack scan, with the best one first."""
    ids = id_headings(settings)
    risks = ((settings.risk_column,),) if settings.risk_column else _RISK_HEADINGS
    return [_header_with(ids, risks), _header_with(ids, racks.POSITION_HEADINGS), _header_with(ids)]


def orders_header_tests(settings: Settings) -> list[HeaderTest]:
    """Return the tests for the header of a table of orders, with the best one first.

    The column that the settings name may belong to another file, so the second test accepts any
    column that could hold sample IDs.
    """
    has_usual_id = _header_with(_ID_HEADINGS)

    def has_any_id(headings: list[str]) -> object:
        return has_usual_id(headings) or any(map(_LOOKS_LIKE_SAMPLE_ID.fullmatch, headings))

    return [_header_with(id_headings(settings)), has_any_id, has_exported_id]


def _header_with(*columns: HeadingGroups) -> HeaderTest:
    """Return a test for a header that has all these columns, each under any of its headings."""
    wanted = [{normalize_heading(name) for group in column for name in group} for column in columns]
    return lambda headings: all(names.intersection(headings) for names in wanted)


def possible_id_columns(table: Table) -> list[int]:
    """Return the index of every column whose heading suggests that it holds sample IDs."""
    headings = list(enumerate(normalize_headings(table.header)))
    return [
        index
        for index, heading in headings
        if heading in _USUAL_ID_HEADINGS or _LOOKS_LIKE_SAMPLE_ID.fullmatch(heading)
    ] or [index for index, heading in headings if has_exported_id([heading])]


def id_column(table: Table, settings: Settings) -> int:
    """Return the index of the column of sample IDs, or raise an error if that is ambiguous."""
    headings = normalize_headings(table.header)
    if not settings.id_column:
        if (barcodes := _barcodes_beside_row_counter(table)) is not None:
            return barcodes
        if _USUAL_ID_HEADINGS.isdisjoint(headings) and has_exported_id(headings):
            exported = [index for index, name in enumerate(headings) if has_exported_id([name])]
            return _only_column(table, exported)
    column = table.column(*id_headings(settings), hint=ID_COLUMN_HINT) or 0
    heading = headings[column]
    if settings.id_column or heading not in normalize_headings(_AMBIGUOUS_ID_HEADINGS):
        return column

    candidates = set(possible_id_columns(table))
    has_digits = any(has_digit(cells[column]) for _, cells in table.rows)
    if heading == "labid" and not has_digits:  # The column probably names laboratories.
        candidates |= {
            index for index, name in enumerate(table.header) if _ENDS_LIKE_ID.search(name)
        }
    return _only_column(table, candidates - {table.column(*racks.RACK_HEADINGS)})


def _only_column(table: Table, candidates: Iterable[int]) -> int:
    """Return the one column that may hold the IDs, or raise an error that names all of them."""
    first, *others = sorted(candidates)
    if others:
        names = listed(f"'{table.header[index]}'" for index in (first, *others))
        raise ScreenerError(
            f"{table}: which of the columns {names} holds the sample IDs? Name the one to use.",
            ID_COLUMN_HINT,
        )
    return first


def _barcodes_beside_row_counter(table: Table) -> int | None:
    """Return the column of barcodes, if the column that is headed like IDs only counts the rows.

    It is an error if the counter is headed `sample_id`, or the barcodes may not be the samples'.
    """
    headings = {
        index: heading
        for index, heading in enumerate(normalize_headings(table.header))
        if not _NOT_OF_A_SAMPLE.match(heading)
    }
    named = [index for index, name in headings.items() if is_id_heading(name, Settings())]
    counters = [index for index in named if counts_rows(table, index)]
    own_heading = [index for index in named if headings[index] == "sampleid"]
    if not counters or not set(own_heading) <= set(counters):
        return None
    headed_barcode = [index for index, heading in headings.items() if "barcode" in heading]
    rivals = {
        index
        for index in (headed_barcode if own_heading else [*named, *headed_barcode])
        if index not in counters and _holds_codes(table, index)
    }
    # If the best of the usual headings is not the counter's, the counter changes nothing.
    usual = {index for index in named if headings[index] in _USUAL_ID_HEADINGS}
    if not rivals or (usual and usual.isdisjoint(counters)):
        return None
    if len(rivals) == 1 and rivals <= set(named) and not own_heading:
        return rivals.pop()
    return _only_column(table, [*counters, *rivals])


def counts_rows(table: Table, column: int) -> bool:
    """Return whether a column numbers the rows from 0 or 1, even if some were sorted or deleted."""
    if not any(_ROW_NUMBER.fullmatch(cells[column]) for _, cells in table.rows[:100]):
        return False  # This is the usual case, and it saves a pass over a long file.
    matches = (_ROW_NUMBER.fullmatch(cells[column]) for _, cells in table.rows)
    numbers = [int(match[1]) for match in matches if match]
    others = len(table.rows) - len(numbers)
    return (
        others < len(numbers) and min(numbers) <= 1 + others and max(numbers) <= 2 * len(table.rows)
    )


def _holds_codes(table: Table, column: int) -> bool:
    """Return whether a column's values vary and mostly have a digit, apart from scan markers."""
    cells = (cells[column] for _, cells in table.rows)
    values = [cell for cell in cells if cell and not racks.parse_marker(cell, has_position=True)]
    is_constant = len(values) > 2 and len(set(values)) == 1
    return not is_constant and sum(map(has_digit, values)) * 2 > len(values)


def risk_column(table: Table, settings: Settings) -> int | None:
    """Return the index of the column with each sample's overall risk, or None."""
    if settings.risk_column:
        return table.column(settings.risk_column)
    return table.column(*_RISK_HEADINGS, hint=Hint(risk_column="COLUMN"))
