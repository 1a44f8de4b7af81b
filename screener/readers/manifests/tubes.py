"""The tubes of one manifest or rack scan, joined by barcode to any tables of orders."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from screener import validate
from screener.errors import Message, ScreenerError, raise_problems
from screener.files.source import Source
from screener.readers.manifests import columns, racks
from screener.readers.manifests.mistakes import notes_on_row_counter
from screener.readers.manifests.racks import ScanMarker, rack_name_in_title
from screener.readers.manifests.sample_ids import (
    is_mangled,
    rows_with_ids,
    unsafe_id_problem,
    unwrap_text_formula,
)
from screener.readers.manifests.sample_layout import SampleLayout
from screener.readers.tables.table import Row, Table, parse_number, read_table
from screener.settings import Settings
from screener.text import counted, did_you_mean, listed

MAX_TUBES_LISTED = 384  # A note can list every position of the largest usual rack.

ColumnFinder = Callable[[Table], int | None]  # Returns the index of a column, if the table has it.
# Is given a table and one of its columns, and returns the function that converts those cells.
ConverterFactory = Callable[[Table, int], Callable[[str], str]]


def _keep_text(table: Table, column: int) -> Callable[[str], str]:
    return str


@dataclass(frozen=True)
class TableRead:
    """A summary for the user of how one file was read."""

    name: str
    layout: str  # Such as "a rack scan" or "orders".
    taken: dict[str, str]  # The heading that was used for each role, such as "sample ID".
    ignored: list[str]  # The headings of the columns that were not used.


@dataclass
class InputTable:
    """A table that keeps track of which of its columns were used, and for what."""

    table: Table
    layout: str
    origins: dict[str, str] = field(default_factory=dict)  # See `SampleLayout.origins`.
    roles: dict[str, str] = field(default_factory=dict)  # Where each role's values came from.
    used_columns: set[int] = field(default_factory=set)

    def use_columns(self, role: str, *indexes: int) -> None:
        """Record that these columns were used for a role, such as "risk"."""
        headings = [self.table.header[index] for index in indexes]
        self.roles[role] = " and ".join(self.origins.get(name, name) for name in headings)
        self.used_columns.update(indexes)

    def summary(self) -> TableRead:
        """Return which columns were used and which were ignored."""
        ignored = [
            heading
            for index, heading in enumerate(self.table.header)
            if heading and index not in self.used_columns
        ]
        return TableRead(str(self.table), self.layout, self.roles, ignored)


class OrderTable(InputTable):
    """A table of orders from another system. Its rows are matched to tubes by barcode."""

    def __init__(
        self, source: Source, barcodes: set[str], settings: Settings, sheet: str | None
    ) -> None:
        expected_header = Message(
            "a column of barcodes. Give it the heading 'barcode', or name it as the ID column",
            columns.ID_COLUMN_HINT,
        )
        header_tests = columns.orders_header_tests(settings)
        table = read_table(source, header_tests, expected_header, settings.encoding, sheet)
        super().__init__(table, "orders")

        def count_matches(column: int) -> int:
            values = (unwrap_text_formula(cells[column]) for _, cells in table.rows)
            return len(barcodes.intersection(values))

        # Orders often have their own number as well as the barcode, so unless the settings name a
        # column, use the one that matches the most tubes.
        configured = table.column(settings.id_column) if settings.id_column else None
        candidates = columns.possible_id_columns(table) if configured is None else [configured]
        barcode_column = max(candidates, key=count_matches)
        self.use_columns("sample ID", barcode_column)
        self.rows_by_barcode = _group_by_barcode(table, barcode_column)

        self.notes = []
        repeated = [
            barcode
            for barcode, rows in self.rows_by_barcode.items()
            if len(rows) > 1 and barcode in barcodes
        ]
        if repeated:
            self.notes.append(
                f"{table} has several rows for {listed(repeated)}. Each is planned once. Check "
                "that no two specimens share a barcode."
            )
        if not table.rows:
            raise ScreenerError(f"{table} has no orders. Export it again, or leave it out.")
        if not count_matches(barcode_column):
            raise ScreenerError(
                f"No order in {table} is for any of these tubes. Its column "
                f"'{table.header[barcode_column]}' starts with {listed(self.rows_by_barcode, 3)}, "
                f"but the tubes start with {listed(sorted(barcodes), 3)}. Check that it is the "
                "right file and that no leading zeros were lost, or name the column of barcodes.",
                columns.ID_COLUMN_HINT,
            )


def _group_by_barcode(table: Table, column: int) -> dict[str, list[Row]]:
    """Return the rows for each barcode. A row without a barcode is listed under its location."""
    problems = table.extra_cell_problems()
    rows_by_barcode: dict[str, list[Row]] = {}
    for number, cells in table.rows:
        if problem := unsafe_id_problem(cells[column]):
            problems.append(f"row {number}: {problem}")
        barcode = unwrap_text_formula(cells[column]) or f"row {number} of {table}"
        rows_by_barcode.setdefault(barcode, []).append((number, cells))
    raise_problems(str(table), problems)
    return rows_by_barcode


@dataclass
class TubeColumn:
    """One value for each tube, from the tubes' own file or from their orders."""

    heading: str
    texts: list[str]
    source_row: Callable[[int], tuple[InputTable, int]]  # Gives a tube's file and row number.

    def location(self, index: int) -> str:
        """Return the row that a tube's value came from, in words for a message."""
        return describe_row(*self.source_row(index))


def describe_row(file: InputTable, number: int) -> str:
    """Return "row 3" for the tubes' own file, or "row 3 of orders.csv" for a table of orders."""
    return f"row {number} of {file.table}" if isinstance(file, OrderTable) else f"row {number}"


class TubeTable(InputTable):
    """The tubes of a manifest or a rack scan, without its empty and unread positions.

    `ids`, `racks`, `positions` and `table.rows` have one entry for each tube, in the same order.
    Problems are collected in `problems`, so that the user can be shown all of them at once.
    """

    def __init__(
        self, layout: SampleLayout, settings: Settings, notes: list[str], repeated_rows: bool
    ) -> None:
        table = layout.table
        position_columns, positions = racks.read_positions(table)
        default_description = "a rack scan" if position_columns else "a list of samples"
        super().__init__(table, layout.description or default_description, layout.origins)
        notes += layout.notes
        self.problems: list[str] = []
        self.orders: Sequence[OrderTable] = ()
        self._repeats: dict[str, list[Row]] = {}  # The rows of an ID that follow its first.

        id_column = columns.id_column(table, settings)
        self.use_columns("sample ID", id_column)
        if not settings.id_column:
            notes += notes_on_row_counter(table, id_column)
        if position_columns:
            self.use_columns("position", *position_columns)
        rack_names = self._read_rack_names(positions)
        markers = self._read_markers(id_column, columns.risk_column(table, settings), positions)
        self.rack_shapes = racks.rack_shapes(rack_names, positions, markers)
        notes += self._notes_on_skipped_positions(rack_names, positions, markers)
        if not position_columns and (headings := racks.possible_position_headings(table)):
            notes.append(
                f"{table}: no positions were taken. If one of the columns {listed(headings)} says "
                "where the tubes stand, head it 'position', and its rack's column 'rack'."
            )

        with_tube = [index for index, marker in enumerate(markers) if not marker]
        if repeated_rows:
            with_tube = self._merge_repeats(with_tube, id_column, rack_names, positions)
        self.racks = [rack_names[index] for index in with_tube]
        self.positions = [positions[index] for index in with_tube]
        self.table = replace(table, rows=[table.rows[index] for index in with_tube])
        rows = rows_with_ids(self.table, settings, self.problems, column=id_column)
        self.ids = [sample_id for _, sample_id, _ in rows]
        self._check_names("rack", self.racks)
        self._check_names("position", self.positions)

    def _merge_repeats(
        self, indexes: list[int], id_column: int, rack_names: list[str], positions: list[str]
    ) -> list[int]:
        """Return the indexes of the rows that are the first of their ID, and keep the others aside.

        Only their places are compared here. `read_column` compares every other value that is read.
        """
        first_rows: dict[str | int, int] = {}
        for index in indexes:
            number, cells = row = self.table.rows[index]
            sample_id = unwrap_text_formula(cells[id_column])
            first = first_rows.setdefault(sample_id or index, index)
            if first == index:
                continue
            self._repeats.setdefault(sample_id, []).append(row)
            self.problems += replace(self.table, rows=[row]).extra_cell_problems()
            for role, names in ("rack", rack_names), ("position", positions):
                if names[index] not in ("", names[first]):
                    self.problems.append(
                        f"{sample_id} has the {role} '{names[first]}' in row "
                        f"{self.table.rows[first][0]}, and '{names[index]}' in row {number}. "
                        "Keep the right one."
                    )
        return list(first_rows.values())

    def _read_rack_names(self, positions: list[str]) -> list[str]:
        """Return each row's rack, from a column, or else the title, or else the file's name."""
        if (column := self.table.column(*racks.RACK_HEADINGS)) is not None:
            self.use_columns("rack", column)
            return [unwrap_text_formula(cells[column]) for _, cells in self.table.rows]
        if name := unwrap_text_formula(rack_name_in_title(self.table.title_rows)):
            self.roles["rack"] = "the title"
            return [name] * len(positions)
        if any(positions):
            self.roles["rack"] = "the file's name"
        file_name = self.table.source.path.stem
        return [file_name if position else "" for position in positions]

    def _read_markers(
        self, id_column: int, risk_column: int | None, positions: list[str]
    ) -> list[ScanMarker | None]:
        """Return for each row whether it is empty or unread, or None if it should hold a sample."""
        status_column = self.table.column("status") if any(positions) else None
        markers = []
        for (_, cells), position in zip(self.table.rows, positions, strict=True):
            marker = racks.parse_marker(cells[id_column], has_position=bool(position))
            if position and not cells[id_column]:
                if status_column is not None:
                    marker = racks.parse_marker(cells[status_column], has_position=True)
                    if marker:
                        self.use_columns("empty places", status_column)
                # A row with a risk is a sample, and its missing ID is reported as a problem later.
                has_risk = risk_column is not None and cells[risk_column]
                if not marker and not has_risk:
                    marker = ScanMarker.UNREAD
            markers.append(marker)
        return markers

    def _notes_on_skipped_positions(
        self, rack_names: list[str], positions: list[str], markers: list[ScanMarker | None]
    ) -> list[str]:
        """Return notes that count the empty positions and list the unread ones."""
        several_racks = len(set(rack_names)) > 1
        unread = []
        for index, marker in enumerate(markers):
            if marker is ScanMarker.UNREAD:
                location = positions[index] or f"row {self.table.rows[index][0]}"
                rack = rack_names[index]
                unread.append(f"{location} of {rack}" if several_racks and rack else location)
        notes = []
        if empty_count := markers.count(ScanMarker.EMPTY):
            notes.append(f"{self.table}: no tube in {counted(empty_count, 'position')}.")
        if unread:
            notes.append(
                f"{self.table}: {counted(len(unread), 'position')} unread, and NOT in the plan: "
                f"{listed(unread, MAX_TUBES_LISTED)}. If a tube stands there, scan the rack again."
            )
        return notes

    def _check_names(self, role: str, names: list[str]) -> None:
        """Record a problem at the first row of each damaged rack name or position.

        A robot must match these names exactly, so they are checked like sample IDs.
        """
        problems = {}
        for name in set(names):
            if not name.isprintable():
                problems[name] = f"the {role} {name!r} holds an invisible character. Retype it."
            elif is_mangled(name):
                problems[name] = f"a spreadsheet has mangled the {role} {name}. Get it again."
        for (number, _), name in zip(self.table.rows, names, strict=True):
            if name in problems:
                self.problems.append(f"row {number}: {problems.pop(name)}")

    @property
    def files(self) -> list[InputTable]:
        """The tubes' own table, followed by the tables of orders."""
        return [self, *self.orders]

    @property
    def headings(self) -> list[str]:
        """The headings of the tubes' own table and of the tables of orders."""
        return [heading for file in self.files for heading in file.table.header if heading]

    def has_order(self, index: int) -> bool:
        """Return whether a tube has an order. If no orders were joined, all count as ordered."""
        if not self.orders:
            return True
        return any(self.ids[index] in orders.rows_by_barcode for orders in self.orders)

    def own_row(self, index: int) -> tuple[InputTable, int]:
        """Return this table, and the number of the row in it that lists the tube."""
        return self, self.table.rows[index][0]

    def find_columns(self, find: ColumnFinder) -> list[tuple[InputTable, int]]:
        """Return each file in which `find` finds a column, together with that column's index."""
        return [(file, column) for file in self.files if (column := find(file.table)) is not None]

    def rows_in(self, file: InputTable) -> Iterator[tuple[int, int, list[str]]]:
        """Yield the tube's index, the row number and the cells of each row about these tubes."""
        for index, (sample_id, own_row) in enumerate(zip(self.ids, self.table.rows, strict=True)):
            if isinstance(file, OrderTable):
                rows = file.rows_by_barcode.get(sample_id, [])
            else:
                rows = [own_row, *self._repeats.get(sample_id, ())]
            for number, cells in rows:
                yield index, number, cells

    def read_column(
        self,
        role: str,
        find: ColumnFinder,
        make_converter: ConverterFactory = _keep_text,
    ) -> TubeColumn | None:
        """Return each tube's value from every file that has the column, or None if none has it.

        A problem is recorded if two rows give a tube different values, or if the converter raises
        an error, whose text then follows the name of the role.
        """
        found = self.find_columns(find)
        if not found:
            return None
        texts = [""] * len(self.ids)
        other_rows: dict[int, tuple[InputTable, int]] = {}

        def source_row(index: int) -> tuple[InputTable, int]:
            return other_rows.get(index) or self.own_row(index)

        for file, column in found:
            file.use_columns(role, column)
            convert = make_converter(file.table, column)
            if file is self and not self._repeats:
                # With one row for each tube there is nothing to compare, which saves much time.
                with suppress(ScreenerError):  # The loop below then finds each problem's row.
                    texts = [convert(cells[column]) for _, cells in file.table.rows]
                    continue
            for index, number, cells in self.rows_in(file):
                try:
                    text = convert(cells[column])
                except ScreenerError as error:
                    self.problems.append(f"{describe_row(file, number)}: the {role} {error}")
                    continue
                if not texts[index]:
                    texts[index] = text
                    if file is not self or self._repeats:
                        other_rows[index] = file, number
                elif text and _comparable(text) != _comparable(texts[index]):
                    self.problems.append(
                        f"{self.ids[index]} has the {role} '{texts[index]}' in "
                        f"{describe_row(*source_row(index))}, and '{text}' in "
                        f"{describe_row(file, number)}. Keep the right one."
                    )
        first_file, first_column = found[0]
        return TubeColumn(first_file.table.header[first_column], texts, source_row)

    def required_column(
        self, role: str, heading: str, make_converter: ConverterFactory = _keep_text
    ) -> TubeColumn:
        """Return each tube's value under this heading, or raise an error if no file has it."""
        if column := self.read_column(role, lambda table: table.column(heading), make_converter):
            return column
        raise self.missing_column_error(heading)

    def missing_column_error(self, heading: str) -> ScreenerError:
        """Return the error for a column that neither this table nor its orders have."""
        suggestion = (
            did_you_mean(heading, self.headings) or f" There are {listed(self.headings, 20)}."
        )
        others = "".join(f", nor has {orders.table}" for orders in self.orders)
        return ScreenerError(f"{self.table} has no column '{heading}'{others}.{suggestion}")


def _comparable(text: str) -> str | float:
    """Return a value that is equal for 5% and 0.05. Digits alone stay text, so 007 is not 7."""
    number = parse_number(text.removesuffix("%").strip())
    if number is None or text.isdigit():
        return text
    return validate.share_from_percent(number) if text.endswith("%") else number
