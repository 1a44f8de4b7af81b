"""Read the pools that a lab has made or designed itself, as pairs or as a matrix."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from screener.errors import ScreenerError, raise_problems
from screener.files.source import Pathlike, Source
from screener.readers.covariates import NO_VALUE
from screener.readers.manifests import columns
from screener.readers.manifests.captions import without_captions
from screener.readers.manifests.id_shapes import look_alikes
from screener.readers.manifests.layouts import find_table
from screener.readers.manifests.racks import POSITION_HEADINGS, RACK_HEADINGS, parse_marker
from screener.readers.manifests.sample_ids import unsafe_reason, unwrap_text_formula
from screener.readers.manifests.urgency import URGENT_WORDS_BY_HEADING
from screener.readers.tables.table import (
    HeaderTest,
    Table,
    TableFile,
    normalize_heading,
    normalize_headings,
    parse_number,
)
from screener.samples import id_problem
from screener.settings import Settings
from screener.text import did_you_mean, listed, visible

_POOL_HEADINGS = (
    ("pool",),
    ("pool id", "pool name", "pool barcode", "pool code", "pooled sample barcode"),
    ("pool number", "pool no"),
)
_NO_POOL = {*NO_VALUE, "-", "none", "no pool", "not pooled", "unpooled"}
_NO_POOL |= {"single", "singly", "individual", "individually", "alone"}
_OF_POOL = "(id|name|barcode|code|number|no)?"
_FURTHER_POOL_HEADING = re.compile(
    rf"pool{_OF_POOL}(\d+|[a-z]|row|col|column)|(second|2nd|other|row|col|column)pool{_OF_POOL}"
)
_SEVERAL_POOLS = re.compile(r"[,;|]")

# A row's number, its cell with the sample's ID, and the names of the pools that it puts it in.
_Membership = tuple[int, str, list[str]]


def read_pools(
    path: Pathlike | Source,
    sample_ids: Collection[str],
    settings: Settings | None = None,
    sheet: str | None = None,
) -> dict[str, list[str]]:
    """Return the IDs of the samples in each pool, by the pool's name and in the file's order.

    The file has the columns `sample_id` and `pool`, with a row for each pair. Or it is a matrix of
    0 and 1, with a row for each sample and a column for each pool. A sample may be in no pool, but
    it is an error if it is not among `sample_ids`.
    """
    settings = settings or Settings()
    known = set(sample_ids)
    table = _find_pools_table(TableFile(Source.read(path), settings.encoding, sheet), settings)
    id_column = _id_column(table, settings)
    problems = table.extra_cell_problems()
    if (pool_column := table.column(*_POOL_HEADINGS)) is not None:
        pools: dict[str, dict[str, None]] = {}
        memberships = _read_pairs(table, id_column, pool_column, problems)
    else:
        names = _matrix_columns(table, id_column, known, settings)
        pools = {name: {} for name in names.values()}
        memberships = _read_matrix(table, id_column, names, problems)

    for number, cell, pool_names in memberships:
        sample_id = unwrap_text_formula(cell)
        if sample_id in known:
            for name in pool_names:
                pools.setdefault(name, {})[sample_id] = None
        elif pool_names or (cell and not parse_marker(cell, has_position=True)):
            problems.append(f"row {number}: {_unknown_sample(sample_id, known, not problems)}")
    problems += _names_that_look_alike(pools)
    raise_problems(str(table), problems)
    if not any(pools.values()):
        raise ScreenerError(f"{table} puts no sample into a pool. Check that it is the right file.")
    return {name: list(members) for name, members in pools.items() if members}


def _find_pools_table(file: TableFile, settings: Settings) -> Table:
    """Return the table of pairs or the matrix."""
    pool_headings = {normalize_heading(name) for group in _POOL_HEADINGS for name in group}

    def has_id(headings: list[str]) -> bool:
        return any(columns.is_id_heading(heading, settings) for heading in headings)

    header_tests: list[HeaderTest] = [
        lambda headings: has_id(headings) and not pool_headings.isdisjoint(headings),
        lambda headings: has_id(headings) and sum(map(bool, headings)) > 1,
        # R and pandas leave the corner of a matrix empty.
        lambda headings: len(headings) > 1 and not headings[0] and all(headings[1:]),
    ]
    if table := find_table(file, header_tests):
        return without_captions(table)[0]
    raise file.missing_header_error(
        "'sample_id' and 'pool', or with 'sample_id' and the name of each pool. Add one"
    )


def _id_column(table: Table, settings: Settings) -> int:
    """Return the index of the column of sample IDs."""
    if settings.id_column and table.column(settings.id_column) is None:
        settings = replace(settings, id_column=None)  # It is the heading in the manifest only.
    return columns.id_column(table, settings)


def _read_pairs(
    table: Table, id_column: int, pool_column: int, problems: list[str]
) -> Iterator[_Membership]:
    """Yield the sample and the pool of each row."""
    for heading in table.header:
        if _FURTHER_POOL_HEADING.fullmatch(normalize_heading(heading)):
            raise ScreenerError(
                f"{table} has pools under both '{table.header[pool_column]}' and '{heading}'. Use "
                "one column, with a row for each pair of a sample and a pool."
            )
    for number, cells in table.rows:
        cell = cells[pool_column]
        if cell.casefold() in _NO_POOL:
            yield number, cells[id_column], []
        elif problem := _name_problem(cell):
            problems.append(f"row {number}: {problem}")
        elif _SEVERAL_POOLS.search(cell):
            problems.append(f"row {number}: '{cell}' looks like several pools. Give each a row.")
        else:
            yield number, cells[id_column], [unwrap_text_formula(cell)]


def _matrix_columns(
    table: Table, id_column: int, sample_ids: set[str], settings: Settings
) -> dict[int, str]:
    """Return the name of each pool of a matrix, by the index of its column."""
    not_pools = _manifest_headings(settings)
    names = {
        index: unwrap_text_formula(heading)
        for index, heading in enumerate(table.header)
        if index != id_column
        and normalize_heading(heading) not in not_pools
        and not normalize_heading(heading).startswith("truth")
        and (heading or any(cells[index] for _, cells in table.rows))
    }
    for index, name in names.items():
        if problem := _name_problem(table.header[index]):
            raise ScreenerError(f"{table}, column {index + 1}: {problem}")
        if table.header.count(table.header[index]) > 1:
            raise ScreenerError(f"{table}: two columns are headed '{name}'. Rename one.")
    if set(names.values()) == sample_ids != {cells[id_column] for _, cells in table.rows}:
        raise ScreenerError(
            f"{table} has the samples across the top. Transpose it, so that it has a row for each "
            "sample and a column for each pool."
        )
    return names


def _manifest_headings(settings: Settings) -> set[str]:
    """Return the headings that are not pools, in a matrix that is also the manifest."""
    headings = [name for group in (*RACK_HEADINGS, *POSITION_HEADINGS) for name in group]
    headings += ["risk", "risk %", *URGENT_WORDS_BY_HEADING, *settings.strata_columns]
    headings += [value for key, value in (settings.lis or {}).items() if key.endswith("_column")]
    headings += [settings.risk_column] if settings.risk_column else []
    return set(normalize_headings(headings))


def _read_matrix(
    table: Table, id_column: int, names: dict[int, str], problems: list[str]
) -> Iterator[_Membership]:
    """Yield the sample and the pools of each row."""
    # A matrix may leave all its zeros out. Beside written zeros, an empty cell may be a lost 1.
    has_zeros = any(parse_number(cells[index]) == 0 for _, cells in table.rows for index in names)
    first_rows: dict[str, int] = {}
    for number, cells in table.rows:
        values = {index: parse_number(cells[index]) for index in names if cells[index]}
        if wrong := [index for index, value in values.items() if value not in (0, 1)]:
            raise ScreenerError(
                f"{table} has no column 'pool', and is not a matrix of 0 and 1: row {number} has "
                f"'{visible(cells[wrong[0]][:30])}' under '{names[wrong[0]]}'. Head the column of "
                "pools 'pool', or keep only the IDs and a column of 0 and 1 for each pool."
            )
        if has_zeros and values and (empty := [names[i] for i in names if i not in values]):
            problems.append(f"row {number} is empty under {listed(empty)}. Write 0 or 1.")
        cell = cells[id_column]
        if cell and (first := first_rows.setdefault(cell, number)) != number:
            problems.append(f"row {number}: {visible(cell)} is also in row {first}. Keep one row.")
        yield number, cell, [names[index] for index, value in values.items() if value]


def _name_problem(cell: str) -> str | None:
    """Return what is wrong with a pool's name, or None."""
    if reason := unsafe_reason(cell):
        return f"the pool's name {cell} is not safe: {reason}. Type it in a cell set to Text."
    if id_problem(cell):
        return "the pool's name is empty or too long, or holds an invisible character. Retype it."
    return None


def _unknown_sample(sample_id: str, known: set[str], suggest: bool) -> str:
    """Return the problem with an ID that the manifest lacks. To `suggest` another one is slow."""
    if problem := id_problem(sample_id):
        return problem
    suggestion = did_you_mean(sample_id, known) if suggest else ""
    return f"the sample {sample_id} is not in the manifest. Add it, or correct the ID.{suggestion}"


def _names_that_look_alike(names: Collection[str]) -> list[str]:
    """Return a problem for each set of pools whose names differ only in letter case or spaces."""
    return [
        f"the pools {listed(map(repr, group))} differ only in letter case or spaces. Spell one "
        "pool in one way, or give different pools different names."
        for group in look_alikes(names)
    ]
