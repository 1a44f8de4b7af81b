"""The tubes of one file, and what that file and the orders say about each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from screener import validate
from screener.errors import ScreenerError, raise_problems
from screener.files.source import Source
from screener.readers.manifests import layouts, racks
from screener.readers.manifests.racks import Mark
from screener.readers.tables.table import Row, Table, parse_number, read_table
from screener.settings import Settings
from screener.text import counted, did_you_mean, listed

MOST_LISTED = 384


@dataclass(frozen=True)
class TableRead:
    """What screener made of one file."""

    name: str
    layout: str
    taken: dict[str, str]  # each role, such as "sample ID", with the heading that filled it
    ignored: list[str]


@dataclass
class _File:
    table: Table
    layout: str
    origins: dict[str, str] = field(default_factory=dict)
    taken: dict[str, str] = field(default_factory=dict)
    used: set[int] = field(default_factory=set)

    def take(self, role: str, *columns: int) -> None:
        headings = [self.table.header[column] for column in columns]
        self.taken[role] = " and ".join(self.origins.get(name, name) for name in headings)
        self.used.update(columns)

    def described(self) -> TableRead:
        ignored = [name for i, name in enumerate(self.table.header) if name and i not in self.used]
        return TableRead(str(self.table), self.layout, self.taken, ignored)


class Orders(_File):
    """A table from another system, whose rows belong to tubes by their barcodes."""

    def __init__(
        self, source: Source, barcodes: set[str], settings: Settings, sheet: str | None
    ) -> None:
        wanted = "a column of barcodes. Head it 'barcode', or name it with --id-column"
        table = read_table(source, layouts.id_headers(settings), wanted, settings.encoding, sheet)
        super().__init__(table, "orders")

        def matches(column: int) -> int:
            return len(barcodes.intersection(layouts.unguarded(c[column]) for _, c in table.rows))

        # Orders often have a number of their own beside the barcode.
        named = table.column(settings.id_column) if settings.id_column else None
        choices = layouts.id_columns(table) if named is None else [named]
        column = max(choices, key=matches)
        self.take("sample ID", column)
        faults = table.shape_faults()
        self.rows: dict[str, list[Row]] = {}
        for number, cells in table.rows:
            if unsafe := layouts.unsafe_id(cells[column]):
                faults.append(f"row {number}: {unsafe}")
            name = layouts.unguarded(cells[column]) or f"row {number} of {table}"
            self.rows.setdefault(name, []).append((number, cells))
        raise_problems(str(table), faults)
        self.notes = []
        if twice := [name for name, rows in self.rows.items() if rows[1:] and name in barcodes]:
            self.notes.append(
                f"{table} has several rows for {listed(twice)}. Each is planned once. Check that "
                "no two specimens share a barcode."
            )
        if not table.rows:
            raise ScreenerError(f"{table} has no orders. Export it again, or leave it out.")
        if not matches(column):
            raise ScreenerError(
                f"No order in {table} is for any of these tubes. Its column "
                f"'{table.header[column]}' starts with {listed(self.rows, 3)}; the tubes with "
                f"{listed(sorted(barcodes), 3)}. Check the file, and that no leading zeros are "
                "lost; or name the column of barcodes with --id-column."
            )


@dataclass
class Column:
    """One value for each tube."""

    heading: str
    texts: list[str]
    place: Callable[[int], str]  # where a tube's value stands, for a message


class Tubes(_File):
    """A manifest or a scan, without the places that hold no sample."""

    def __init__(self, layout: layouts.Layout, settings: Settings, notes: list[str]) -> None:
        table = layout.table
        placing, positions = racks.positions(table)
        words = layout.words or ("a rack scan" if placing else "a list of samples")
        super().__init__(table, words, layout.origins)
        self.faults: list[str] = []
        self.orders: Sequence[Orders] = ()
        self.take("sample ID", column := layouts.id_column(table, settings))
        if placing:
            self.take("position", *placing)
        names = self._rack_names(positions)
        marks = self._marks(column, layouts.risk_column(table, settings), positions)
        self.shapes = _shapes(names, positions, marks)
        notes += self._left_out(names, positions, marks)
        if not placing and (unsure := racks.like_positions(table)):
            notes.append(
                f"{table}: no positions were taken. If one of the columns {listed(unsure)} says "
                "where the tubes stand, head it 'position', and its rack's column 'rack'."
            )
        kept = [i for i, found in enumerate(marks) if not found]
        self.racks, self.positions = [names[i] for i in kept], [positions[i] for i in kept]
        self.table = replace(table, rows=[table.rows[i] for i in kept])
        self.ids = [name for _, name, _ in layouts.identified(self.table, settings, self.faults)]
        self._check_names("rack", self.racks)
        self._check_names("position", self.positions)

    def _rack_names(self, positions: list[str]) -> list[str]:
        if (column := self.table.column(*racks.RACK)) is not None:
            self.take("rack", column)
            return [layouts.unguarded(cells[column]) for _, cells in self.table.rows]
        if title := layouts.unguarded(layouts.rack_in_title(self.table.above)):
            self.taken["rack"] = "the title"
            return [title] * len(positions)
        if any(positions):
            self.taken["rack"] = "the file's name"
        stem = self.table.source.path.stem
        return [position and stem for position in positions]

    def _marks(self, column: int, risk: int | None, positions: list[str]) -> list[Mark | None]:
        status = self.table.column("status") if any(positions) else None
        marks = []
        for (_, cells), position in zip(self.table.rows, positions, strict=True):
            found = racks.mark(cells[column], placed=bool(position))
            if position and not cells[column]:
                if status is not None and (found := racks.mark(cells[status], placed=True)):
                    self.take("empty places", status)
                elif risk is None or not cells[risk]:
                    found = Mark.UNREAD
            marks.append(found)
        return marks

    def _left_out(
        self, names: list[str], positions: list[str], marks: list[Mark | None]
    ) -> list[str]:
        notes, unread, several = [], [], len(set(names)) > 1
        for i, found in enumerate(marks):
            if found is Mark.UNREAD:
                place = positions[i] or f"row {self.table.rows[i][0]}"
                unread.append(f"{place} of {names[i]}" if several and names[i] else place)
        if empty := marks.count(Mark.EMPTY):
            notes.append(f"{self.table}: no tube in {counted(empty, 'position')}.")
        if unread:
            notes.append(
                f"{self.table}: {counted(len(unread), 'position')} unread, and NOT in the plan: "
                f"{listed(unread, MOST_LISTED)}. If a tube stands there, scan the rack again."
            )
        return notes

    def _check_names(self, role: str, names: list[str]) -> None:
        """A robot must match these, so they are held to the rules of an ID."""
        problems = {}
        for name in set(names):
            if not name.isprintable():
                problems[name] = f"the {role} {name!r} holds an invisible character. Retype it."
            elif layouts.is_mangled(name):
                problems[name] = f"a spreadsheet has mangled the {role} {name}. Get it again."
        for (number, _), name in zip(self.table.rows, names, strict=True):
            if name in problems:
                self.faults.append(f"row {number}: {problems.pop(name)}")

    @property
    def files(self) -> list[_File]:
        return [self, *self.orders]

    @property
    def headings(self) -> list[str]:
        return [heading for file in self.files for heading in file.table.header if heading]

    def has_order(self, index: int) -> bool:
        """Without orders to join, each row is its own."""
        return not self.orders or any(self.ids[index] in orders.rows for orders in self.orders)

    def find(self, find: Callable[[Table], int | None]) -> list[tuple[_File, int]]:
        """Each file that has such a column, with that column."""
        return [(file, i) for file in self.files if (i := find(file.table)) is not None]

    def rows_in(self, file: _File) -> Iterator[tuple[int, int, list[str]]]:
        """Each row that a file has about these tubes: the tube's index, its number and cells."""
        for index, (sample_id, own) in enumerate(zip(self.ids, self.table.rows, strict=True)):
            for number, cells in (
                file.rows.get(sample_id, ()) if isinstance(file, Orders) else [own]
            ):
                yield index, number, cells

    def place(self, file: _File, number: int) -> str:
        return f"row {number}" if file is self else f"row {number} of {file.table}"

    def column(
        self,
        role: str,
        find: Callable[[Table], int | None],
        read: Callable[[Table, int], Callable[[str], str]] = lambda table, column: str,
    ) -> Column | None:
        """From the tubes' own file or from their orders, which must agree.

        `read` gives the way to turn the cells of one table's column into values.
        """
        if not (found := self.find(find)):
            return None
        texts, places = [""] * len(self.ids), dict[int, str]()

        def place(index: int) -> str:
            return places.get(index) or self.place(self, self.table.rows[index][0])

        for file, column in found:
            file.take(role, column)
            value = read(file.table, column)
            if file is self:
                texts = [value(cells[column]) for _, cells in file.table.rows]
                continue
            for index, number, cells in self.rows_in(file):
                text = value(cells[column])
                if not texts[index]:
                    texts[index], places[index] = text, self.place(file, number)
                elif text and _meaning(text) != _meaning(texts[index]):
                    self.faults.append(
                        f"{self.ids[index]} has the {role} '{texts[index]}' in {place(index)}, and "
                        f"'{text}' in {self.place(file, number)}. Keep the right one."
                    )
        return Column(found[0][0].table.header[found[0][1]], texts, place)

    def need(self, role: str, name: str) -> Column:
        if column := self.column(role, lambda table: table.column(name)):
            return column
        raise self.lacks(name)

    def lacks(self, name: str) -> ScreenerError:
        hint = did_you_mean(name, self.headings) or f" There are {listed(self.headings, 20)}."
        others = "".join(f", nor has {orders.table}" for orders in self.orders)
        return ScreenerError(f"{self.table} has no column '{name}'{others}.{hint}")


def _meaning(text: str) -> str | float:
    """Two files may write one chance in two ways."""
    number = parse_number(text.removesuffix("%").strip())
    if number is None or text.isdigit():
        return text
    return validate.percent(number) if text.endswith("%") else number


def _shapes(
    names: list[str], positions: list[str], marks: list[Mark | None]
) -> dict[str, str | None]:
    places, with_gaps = defaultdict[str, set[str]](set), set()
    for name, position, found in zip(names, positions, marks, strict=True):
        if position:
            places[name].add(position)
            if found:
                with_gaps.add(name)
    return {name: racks.shape(places[name], with_gaps=name in with_gaps) for name in places}
