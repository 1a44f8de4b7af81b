"""Divide a results file into its blocks: one a channel, one a test, or just one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from screener.readers.results.description import Format
from screener.readers.tables.table import Row, Table, key, keys


@dataclass
class Block:
    table: Table  # what it is a part of
    format: Format  # the file's, or that of one of its other tables
    header: list[str]
    titles: list[str]  # the lines above it, back to the block before
    rows: list[Row] = field(default_factory=list)  # each at least as wide as the header
    record: int = 0  # in a file with one block a test, the row at which that test starts
    cut: set[int] = field(default_factory=set)  # the rows that break off
    unfinished: int = 0  # a row that ends the file early, and so may have lost a flag

    def columns(self, names: Sequence[str]) -> list[list[int]]:
        """For each of the headings that is there, its columns: some exports repeat one."""
        header = keys(self.header)
        found = ([at for at, heading in enumerate(header) if heading == key(n)] for n in names)
        return [columns for columns in found if columns]

    def shape_faults(self) -> list[str]:
        return Table(self.table.source, None, [], 0, self.header, self.rows).shape_faults()


def as_line(cells: Sequence[str]) -> str:
    return " ".join(filter(None, cells))


def split(table: Table, form: Format) -> list[Block]:
    rows = [*table.above, (table.header_row, table.header), *table.rows]
    if form.record_title:
        return list(_records(table, form, rows))
    blocks: list[Block] = []
    titles: list[str] = []
    inside = False
    for number, cells in rows:
        line = as_line(cells)
        if kind := _heads(cells, [form, *form.other_tables]):
            blocks.append(Block(table, kind, _written(table, number, cells), titles))
            titles, inside = [], True
        elif not inside or line in form.ends or line in form.target_title:
            titles.append(line)
            inside = False
        else:
            blocks[-1].rows.append((number, cells))
    return [_finished(block) for block in blocks]


def _heads(cells: list[str], kinds: Sequence[Format]) -> Format | None:
    header = [] if cells[0].isdigit() else keys(cells)
    return next((kind for kind in kinds if header and kind.fits(header)), None)


def _written(table: Table, number: int, cells: list[str]) -> list[str]:
    """Without the cells that pad it to the width of the file's first header."""
    return cells[: table.short.get(number)]


def _records(table: Table, form: Format, rows: list[Row]) -> Iterator[Block]:
    """Each test's lines of 'name, value' make a table of one row. Other tables may follow."""
    starts = [at for at, (_, cells) in enumerate(rows) if key(cells[0]) == key(form.record_title)]
    titles = [as_line(cells) for _, cells in rows[: min(starts, default=0)]]
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        first, header, values = rows[start][0], list[str](), list[str]()
        others: list[Block] = []
        inside = False
        for number, cells in rows[start + 1 : end]:
            if kind := _heads(cells, form.other_tables):
                others.append(Block(table, kind, _written(table, number, cells), [], record=first))
                inside = True
            elif others:
                if inside := inside and any(cells[1:]):
                    others[-1].rows.append((number, cells))
            elif cells[0] or not header:
                header.append(cells[0])
                values.append(",".join(filter(None, cells[1:])))
            else:  # a value goes on in the next line
                values[-1] += f"|{as_line(cells)}"
        yield Block(table, form, header, titles, [(first, values)], first)
        yield from map(_finished, others)


def _finished(block: Block) -> Block:
    table, width = block.table, len(block.header)
    found = block.columns(block.format.value_headings)
    last_value = max((column for columns in found for column in columns), default=0)
    lengths = {number: table.short.get(number, len(cells)) for number, cells in block.rows}
    block.cut = {number for number, length in lengths.items() if length <= last_value}
    if block.rows and block.rows[-1] == table.rows[-1] and table.breaks_off:
        # Some instruments end no line, and leave out empty cells at the end of each row.
        number, cells = block.rows[-1]
        length = lengths.pop(number)
        at_value = length == last_value + 1 and (length < width or not cells[last_value])
        if at_value or length < min(lengths.values(), default=0):
            block.cut.add(number)
        if any(block.header[length:]) and not block.format.by_hand:
            block.unfinished = number
    block.rows = [(number, cells + [""] * (width - len(cells))) for number, cells in block.rows]
    return block
