"""Choose the grids that hold an assay's values, and turn them into a table of wells."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from screener.domain.ids import TEST_ID
from screener.errors import ScreenerError, prefixed
from screener.panel import is_result_word
from screener.readers.results.format import Format, Synonyms
from screener.readers.results.grid_labels import Agreement, compare_labels, label_against_unit
from screener.readers.results.grids import Grid, GridCell, find_grids
from screener.readers.tables.appearance import Appearance
from screener.readers.tables.table import Row, Table, TableFile, normalize_headings
from screener.readers.tables.workbooks import CoveredCell, Worksheet
from screener.text import listed

_NUMBER = re.compile(r"[<>+-]?\s*[.,]?[0-9][0-9.,\s]*(E[+-]?[0-9]+)?", re.IGNORECASE)
_SAMPLE_NAME = re.compile(r"(?!pos|neg|[np]c|reac|[<>]).*[0-9].*", re.IGNORECASE)
_POSITIVE_WORD = re.compile(r"pos(itiv[eo]?|itif)?\.?|r[eé]a[ck]ti(ve|v|f|vo)|\++", re.I)
_NAMING_ADVICE = (
    "Name the one that has the results as 'value' under 'result_columns' in the config, or export "
    "only that one."
)


class FoundGrid(NamedTuple):
    """A grid, with the sheet that it is on and all the rows of that sheet or text."""

    grid: Grid
    sheet: Worksheet | None
    rows: Sequence[Row]

    @property
    def names(self) -> list[str]:
        """The names by which a config can choose the grid."""
        return [*self.grid.names, *([self.sheet.name] if self.sheet else [])]

    @property
    def header(self) -> list[str]:
        """The lines above the grid."""
        return [" ".join(cells) for number, cells in self.rows if number < self.grid.row]

    @property
    def holds_values(self) -> bool:
        """Whether it has numbers, as opposed to being a map of the samples."""
        texts = [cell.text for cell in self.grid.cells.values()]
        return any(map(_NUMBER.fullmatch, texts)) and not any(map(_is_test_id, texts))

    def __str__(self) -> str:
        return f"{' or '.join(map(repr, self.names)) or 'one'} (row {self.grid.row})"


def grids_in(file: TableFile) -> Iterator[FoundGrid]:
    """Yield the grids of each sheet, or of the text under whichever separator shows some."""
    for sheet, rows in file.all_rows():
        try:
            yield from (FoundGrid(grid, sheet, rows) for grid in find_grids(rows))
        except ScreenerError as error:
            place = f"{file.source.path}, sheet {sheet.name}" if sheet else str(file.source.path)
            raise ScreenerError(prefixed(place, error.message)) from None


def read_grids(
    file: TableFile, configured: Format, unit: str | None
) -> tuple[Format, Table] | None:
    """Return a table with a row for each well, and its format, or None if there is no grid.

    The `configured` format gives the words, and its value headings choose among several grids.
    """
    found = list(grids_in(file))
    if not (measured := [each for each in found if each.holds_values]):
        return None
    wanted = configured.value or {"": ()}
    chosen, doubt = {}, ""  # A grid can only be in doubt if there is just one target.
    for target, asked in wanted.items():
        chosen[target], doubt = _choose(
            file, measured, asked, unit, is_only_target=len(wanted) == 1
        )
    headings = {target: f"grid {target}".strip() for target in chosen}
    names = _test_ids_by_well(file, found)
    wells = {well: cell for each in chosen.values() for well, cell in each.grid.cells.items()}
    rows = [
        (
            cell.row,
            [
                well,
                names.get(well, ""),
                *(_text(each, well) for each in chosen.values()),
                _positive_words(found, well),
            ],
        )
        for well, cell in wells.items()
    ]

    first, *_ = chosen.values()
    in_grids = {cell.row for each in found for cell in each.grid.cells.values()}
    table = Table(
        file.source,
        first.sheet.name if first.sheet else None,
        title_rows=[row for row in first.rows if row[0] not in in_grids],
        header_row=first.grid.row,
        header=["row and column", "plate map", *headings.values(), "interpretation"],
        rows=rows,
        appearance=replace(first.sheet.appearance, merged=[]) if first.sheet else Appearance(),
    )
    grid_format = Format(
        f"plate grid {listed(chosen.values())}",
        columns={"well": ("row and column",), "test": ("plate map",)},
        value={target: (heading,) for target, heading in headings.items()},
        words=configured.words,
        is_grid=True,
        doubt=doubt,
        texts_by_well=_other_texts_by_well(each for each in found if each not in chosen.values()),
    )
    return grid_format, table


def _choose(
    file: TableFile,
    grids: Sequence[FoundGrid],
    headings: Synonyms,
    unit: str | None,
    *,
    is_only_target: bool,
) -> tuple[FoundGrid, str]:
    """Return the grid that has one of these names, or else the only one, and any doubt about it."""
    keys = set(normalize_headings(headings))
    named = [each for each in grids if not keys.isdisjoint(normalize_headings(each.names))]
    if len(named) == 1:
        [chosen] = named
        if label := label_against_unit(chosen.grid.names, chosen.header, unit):
            return chosen, (
                f"The grid in {file.source.path.name} stands under '{label}', and "
                f"the assay's limits are in {unit}. Other numbers would give wrong results. "
                f"If it does hold {unit}, have the reader put that name on it."
            )
        return chosen, ""
    if len(grids) > 1:
        raise ScreenerError(
            f"{file.source.path} has several grids of values: {listed(grids)}. {_NAMING_ADVICE}"
        )
    [only], asked = grids, headings[0] if headings else unit
    agreement = compare_labels(only.grid.names, only.header, headings, unit)
    if not is_only_target or agreement is Agreement.DISAGREES:
        raise ScreenerError(
            f"{file.source.path} has the grid {only}, and the config asks for '{asked}'. "
            "Export the grid that has those numbers. Only if the assay's limits are for this very "
            "grid, give its name as 'value' under 'result_columns' in the config."
        )
    if agreement is Agreement.AGREES:
        return only, ""
    return only, (
        f"The grid in {file.source.path.name} does not say that it holds '{asked}'. Other "
        "numbers, such as raw readings, would give wrong results. Have the reader put that name "
        "on the grid. Or, if the assay's limits are for this very grid, give its title as 'value' "
        "under 'result_columns' in the config."
    )


def _positive_words(found: Sequence[FoundGrid], well: str) -> str:
    """Return what the file's other grids call the well, if that is positive."""
    texts = (each.grid.cells[well].text for each in found if well in each.grid.cells)
    return next((text for text in texts if _POSITIVE_WORD.fullmatch(text)), "")


def _other_texts_by_well(grids: Iterable[FoundGrid]) -> Mapping[str, Sequence[str]]:
    """Return what these grids say of each well, but for the words in a grid of results."""
    texts: dict[str, list[str]] = {}
    for each in grids:
        cells = each.grid.cells
        is_map = any(_SAMPLE_NAME.fullmatch(cell.text) for cell in cells.values())
        for well, cell in cells.items():
            if is_map or not is_result_word(cell.text.rstrip(".")):
                texts.setdefault(well, []).append(cell.text)
    return texts


def _test_ids_by_well(file: TableFile, found: Sequence[FoundGrid]) -> Mapping[str, str]:
    """Return the test IDs that the file's map of the plate gives, if it has one."""
    names: dict[str, str] = {}
    for each in found:
        for well, cell in each.grid.cells.items():
            if _is_test_id(cell.text) and names.setdefault(well, cell.text) != cell.text:
                raise ScreenerError(
                    f"{file.source.path} has both {names[well]} and {cell.text} in {well}. Give "
                    "each plate a file of its own."
                )
    return names


def _is_test_id(text: str) -> bool:
    return bool(TEST_ID.fullmatch(text.upper()))


def _text(found: FoundGrid, well: str) -> str:
    """Return the well's cell. One that only repeats a merged value is marked as unsafe."""
    row, column, text = found.grid.cells.get(well, GridCell(0, 0, ""))
    for merged in found.sheet.appearance.merged if found.sheet else ():
        is_first = (row, column) == (merged.rows.start, merged.columns.start)
        if row in merged.rows and column in merged.columns and not is_first:
            return CoveredCell(f"{text}, from the merged cells {merged}")
    return text
