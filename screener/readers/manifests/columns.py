"""Decide which columns of a table hold the sample IDs and the risks."""

import re
from collections.abc import Sequence

from screener.errors import Hint, ScreenerError
from screener.readers.manifests import racks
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
_RISK_HEADINGS = (("risk", "risk %"), ("probability", "probability %", "prob", "p", "risk score"))

_LOOKS_LIKE_SAMPLE_ID = re.compile(r".*(sample|specimen|accession)(id|code|barcode|name|no|number)")
_ENDS_IN_ID = re.compile(r"ID$|[ _-][Ii]d$")


def id_headings(settings: Settings) -> HeadingGroups:
    """Return the heading that the settings give for the ID column, or else the usual ones."""
    return ((settings.id_column,),) if settings.id_column else _ID_HEADINGS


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

    return [_header_with(id_headings(settings)), has_any_id]


def _header_with(*columns: HeadingGroups) -> HeaderTest:
    """Return a test for a header that has all these columns, each under any of its headings."""
    wanted = [{normalize_heading(name) for group in column for name in group} for column in columns]
    return lambda headings: all(names.intersection(headings) for names in wanted)


def possible_id_columns(table: Table) -> list[int]:
    """Return the index of every column whose heading suggests that it holds sample IDs."""
    usual = {normalize_heading(name) for group in _ID_HEADINGS for name in group}
    return [
        index
        for index, heading in enumerate(normalize_headings(table.header))
        if heading in usual or _LOOKS_LIKE_SAMPLE_ID.fullmatch(heading)
    ]


def id_column(table: Table, settings: Settings) -> int:
    """Return the index of the column of sample IDs, or raise an error if that is ambiguous."""
    column = table.column(*id_headings(settings), hint=ID_COLUMN_HINT) or 0
    heading = normalize_heading(table.header[column])
    if settings.id_column or heading not in normalize_headings(_AMBIGUOUS_ID_HEADINGS):
        return column

    candidates = set(possible_id_columns(table))
    has_digits = any(char.isdigit() for _, cells in table.rows for char in cells[column])
    if heading == "labid" and not has_digits:  # The column probably names laboratories.
        candidates |= {index for index, name in enumerate(table.header) if _ENDS_IN_ID.search(name)}
    candidates -= {table.column(*racks.RACK_HEADINGS)}
    if len(candidates) > 1:
        names = listed(f"'{table.header[index]}'" for index in sorted(candidates))
        raise ScreenerError(
            f"{table}: which of the columns {names} holds the sample IDs? Name the one to use.",
            ID_COLUMN_HINT,
        )
    return column


def risk_column(table: Table, settings: Settings) -> int | None:
    """Return the index of the column with each sample's overall risk, or None."""
    if settings.risk_column:
        return table.column(settings.risk_column)
    return table.column(*_RISK_HEADINGS, hint=Hint(risk_column="COLUMN"))
