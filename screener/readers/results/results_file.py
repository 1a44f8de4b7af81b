"""Results files: our own worklist, instruments' exports, and whatever a lab describes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from screener.assay.reading import Reading
from screener.domain.ids import normalize_well, parse_well
from screener.errors import ScreenerError
from screener.files.source import Pathlike, Source
from screener.readers.config import load_format
from screener.readers.results import description, typed
from screener.readers.results import sections as blocks
from screener.readers.results.description import Format
from screener.readers.results.flags import of_whole_test
from screener.readers.results.rows import Rows, ct_in
from screener.readers.tables.table import MAX_ROWS, Table, TableFile, key, keys
from screener.settings import Settings
from screener.text import listed

_WANTED = (
    "'test_id' and 'result', or with the columns of an instrument that screener knows. In the "
    "config, name yours under 'result_columns', or describe the file under 'result_format'"
)
_NAMED_VALUE = re.compile(r"[*#]\s*([^=:]+?)\s*[=:]\s*(.*)")
_MANGLED = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")

Reader = Rows | typed.TypedRows


@dataclass
class ResultsFile:
    source: Source
    format: Format
    readings: list[Reading]
    notes: list[str] = field(default_factory=list)
    instrument: str = ""  # if the file names it
    lot: str = ""
    readers: Sequence[Reader] = ()  # one for each block, which knows the columns that it took

    @property
    def by_hand(self) -> bool:
        return self.format.by_hand

    @property
    def sheets(self) -> set[str | None]:
        return {reader.block.table.sheet for reader in self.readers}


def read_parts(
    path: Pathlike | Source, settings: Settings, is_test: Callable[[str], object], *, by_well: bool
) -> list[ResultsFile]:
    """A workbook's sheets of each format are as a file of their own, if they can match a test."""
    file = TableFile(Source.read(path), settings.encoding)
    left = recognise(file, settings)
    wanted = [each for each in left if left[1:] and _can_match(*each, is_test, by_well)]
    if all(form.by_hand for form, _ in wanted):
        wanted = []  # a worklist never stands in for an export beside it that matches nothing
    parts: list[ResultsFile] = []
    while wanted or not parts:
        first = sorted(wanted, key=lambda each: each[0].by_hand)[:1]
        # Beside an export, a typed sheet that names no test is something else: a list of samples.
        among = wanted if first and first[0][0].by_hand else left
        alike = [each for each in among if not first or _alike(each[0], first[0][0])]
        parts.append(read_found(file, alike, settings))
        read = parts[-1].sheets | {table.sheet for _, table in first}
        file.sheets = [sheet for sheet in file.sheets if sheet.name not in read]
        left, wanted = ([e for e in of if e[1].sheet not in read] for of in (left, wanted))
    for _, table in left:
        parts[0].notes.append(f"{table} is in another format and names no test, so it is not read.")
    return parts


def _can_match(form: Format, table: Table, is_test: Callable[[str], object], by_well: bool) -> bool:
    for block in blocks.split(table, form):
        names, wells = (block.columns(form.columns.get(role, ())) for role in ("test", "well"))
        if (by_well and wells) or any(is_test(c[at]) for at, *_ in names for _, c in block.rows):
            return True
    return False


def _alike(one: Format, other: Format) -> bool:
    return one is other or (one.by_hand and other.by_hand)


def read_found(
    file: TableFile, found: Sequence[tuple[Format, Table]], settings: Settings
) -> ResultsFile:
    own = own_format(settings)
    if not found:
        raise unrecognised(file, settings)
    form = min(found, key=lambda each: each[0].by_hand)[0]
    tables = [(other, table) for other, table in found if _alike(other, form)]
    results = ResultsFile(file.source, form, [])
    worklist = form.by_hand and key("test_id") in keys(tables[0][1].header)
    if own and not (worklist or _tables(file, [own])):
        results.notes.append(
            f"{tables[0][1]} is not in the config's format ({own.name}), so it is read as "
            f"{form.name}."
        )
    if form.by_hand:
        _read_typed(results, tables, settings)
    else:
        if not form.record_title and (file.sheets or form.other_tables):
            kinds = [form, *form.other_tables]
            every = file.find(lambda header: any(k.fits(header) for k in kinds), MAX_ROWS)
            tables = [(form, table) for table in every]
        _read_export(
            results, [b for _, table in tables for b in blocks.split(table, form)], settings
        )
    headings = {key(heading) for reader in results.readers for heading in reader.block.header}
    if absent := [f"'{names[0]}'" for names in form.expected if headings.isdisjoint(keys(names))]:
        results.notes.append(
            f"{file.source.path} has no column {listed(absent)}, where the config's format looks "
            "for the instrument's doubts. If the heading is spelt otherwise, they are being missed."
        )
    results.notes += file.source.doubts(reading.target for reading in results.readings)
    return results


def filled_in(path: Pathlike) -> set[str]:
    """The tests for which someone has written anything, if the file is a worklist."""
    try:
        table = TableFile(Source.read(path)).find(typed.TYPED.fits)[0]
        test, result = table.column(*typed.TYPED.columns["test"]) or 0, table.need("result")
    except (ScreenerError, IndexError):
        return set()
    return {
        cells[test].upper()
        for _, cells in table.rows
        if cells[result] or typed.headless(table.header, cells)
    }


def own_format(settings: Settings) -> Format | None:
    if not settings.result_format:
        return None
    given = load_format(settings.result_format)
    return description.packaged(given) if isinstance(given, str) else description.described(given)


def unrecognised(file: TableFile, settings: Settings) -> ScreenerError:
    own = own_format(settings)
    if not own and settings.result_columns:
        own = description.mapped(settings.result_columns)
    return file.lacks(_wanted(own) if own else _WANTED)


def _wanted(own: Format) -> str:
    lacking = dict.fromkeys(own.lacking(()))
    columns = listed(" or ".join(f"'{name}'" for name in names) for names in lacking)
    title = [*own.title.words, own.record_title][0]
    under = f", under a line '{title}'" if title else ""
    return f"{columns}{under}, as the config's format ({own.name}) needs. Check both"


def recognise(file: TableFile, settings: Settings) -> list[tuple[Format, Table]]:
    """The file's tables of results, each with its format. What the config says comes first."""
    found = _as_configured(file, settings)
    if found and len(found) >= len(file.sheets):
        return found
    taken = {table.sheet for _, table in found}
    known = _tables(file, [*typed.formats(settings.analyte_names), *_packaged()])
    return found + [(form, table) for form, table in known if table.sheet not in taken]


def _as_configured(file: TableFile, settings: Settings) -> list[tuple[Format, Table]]:
    if (own := own_format(settings)) and (found := _tables(file, [own])):
        return found
    if columns := settings.result_columns:
        general = description.mapped(columns)
        if tables := file.find(general.fits, MAX_ROWS):
            same = set(keys(general.value_headings))
            known = [f for f in _packaged() if same.intersection(keys(f.value_headings))]
            form = description.mapped(columns, _best(known, tables[0]))
            return [(form, table) for table in tables]
    return []


def _packaged() -> list[Format]:
    return [description.packaged(name) for name in description.packaged_names()]


def _tables(file: TableFile, formats: Sequence[Format]) -> list[tuple[Format, Table]]:
    tabular = [form for form in formats if not form.record_title]
    marks = {key(n) for f in tabular for n in f.value_headings or [n for n, *_ in f.needs]}
    tables = file.find(
        lambda header: not marks.isdisjoint(header) and any(f.fits(header) for f in tabular),
        MAX_ROWS if tabular else 0,
    )
    if found := [(form, table) for table in tables if (form := _best(tabular, table))]:
        return found
    for form in formats:
        if form.record_title and (records := list(_with_records(file, form))):
            return [(form, table) for table in records]
    return []


def _best(formats: Sequence[Format], table: Table) -> Format | None:
    header, titles = keys(table.header), [blocks.as_line(cells) for _, cells in table.above]
    fitting = [
        form
        for form in formats
        if form.fits(header) and (not form.title or any(line in form.title for line in titles))
    ]
    return max(fitting, key=lambda form: form.likeness(header), default=None)


def _with_records(file: TableFile, form: Format) -> Iterator[Table]:
    """Such a file has no header. The first line that gives a value shows its separator."""
    names = set(keys(form.value_headings))
    for table in file.find(lambda line: len(line) > 1 and line[0] in names, MAX_ROWS):
        if any(key(cells[0]) == key(form.record_title) for _, cells in table.above):
            yield table


def _read_typed(
    results: ResultsFile, tables: Sequence[tuple[Format, Table]], settings: Settings
) -> None:
    parts = [block for form, table in tables for block in blocks.split(table, form)]
    results.readers = readers = [typed.TypedRows(b, settings.analyte_names) for b in parts]
    results.readings = [reading for reader in readers for reading in reader.read()]
    typed.check_dashes(str(results.source.path), results.readings)


def _read_export(results: ResultsFile, parts: Sequence[blocks.Block], settings: Settings) -> None:
    results.readers = readers = [Rows(block, settings) for block in parts]
    by_record: dict[int, list[Reading]] = {}
    for reader in readers:
        if reader.form is results.format:
            _add_block(by_record.setdefault(reader.block.record, []), reader)
    for reader in readers:
        if reader.form is not results.format:
            _add_other_table(by_record.get(reader.block.record, []), reader)
    results.readings = [reading for readings in by_record.values() for reading in readings]
    results.instrument, results.lot = (_about(readers, role) for role in ("instrument", "lot"))


def _add_block(readings: list[Reading], reader: Rows) -> None:
    """A row that an earlier block has too is no replicate: it adds only its doubts."""
    earlier = {(r.name, r.well, r.target): at for at, r in enumerate(readings)}
    for new in reader.read():
        at = earlier.get((new.name, new.well, new.target))
        old = None if at is None else readings[at]
        if at is not None and old and _value(old) == _value(new) and new.well:
            readings[at] = old._replace(
                flags=tuple(dict.fromkeys(old.flags + new.flags)),
                doubt=old.doubt or new.doubt,
                role=old.role or new.role,
                refusal=old.refusal or new.refusal,
            )
        elif (
            old and _value(old) != _value(new) and not ("target" in reader.roles or reader.channel)
        ):
            raise ScreenerError(
                f"{reader.block.table}: rows {old.row} and {new.row}, in two tables, give "
                f"{new.name or new.well} different values. If each table is a channel, describe "
                "their titles with 'target_title', under 'result_format' in the config."
            )
        else:
            readings.append(new)


def _value(reading: Reading) -> tuple[object, ...]:
    return reading.measured, reading.ct and round(reading.ct, 1), reading.result


def _add_other_table(readings: list[Reading], reader: Rows) -> None:
    """Its rows speak of wells, or of tests. Without either column, they speak of all."""
    places: dict[str, list[int]] = {}
    for at, reading in enumerate(readings):
        for place in {reading.well, f"test {reading.name}"} if not reading.blank else ():
            places.setdefault(place, []).append(at)
    for number, cells in reader.block.rows:
        wells = [normalize_well(w) for w in re.split(r"[,; ]+", reader.text(cells, "well"))]
        meant = [at for well in wells if parse_well(well) for at in places.get(well, ())]
        if not meant and (name := reader.text(cells, "test")):
            meant = places.get(f"test {name}", [])
        if not {"test", "well"} & reader.form.columns.keys():
            meant = [at for at, reading in enumerate(readings) if not reading.blank]
        target = reader.text(cells, "target")
        own = [at for at in meant if target and key(readings[at].target) == key(target)]
        cts = [ct_in(cells[columns[0][0]]) for columns in reader.ct.values()]
        said = Reading(number, ct=max(filter(None, cts), default=None))
        if target not in reader.form.unchecked:
            said = reader.flags.added(said, cells, of_target=True)
        flags = said.flags if own else tuple(map(of_whole_test, said.flags))
        for at in own or meant:
            old = readings[at]
            doubt = old.doubt or (said.doubt and f"{said.doubt} in {_place(reader, number)}")
            readings[at] = old._replace(
                flags=old.flags + flags, doubt=doubt, refusal=old.refusal or said.refusal
            )
        if cts and meant and not (old := readings[at := (own or meant)[0]]).measured:
            others = {**old.other_cts, target: said.ct}
            readings[at] = old._replace(ct=said.ct) if own else old._replace(other_cts=others)


def _place(reader: Rows, number: int) -> str:
    sheet = reader.block.table.sheet
    return f"row {number} of {sheet}" if sheet else f"row {number}"


def _about(readers: Sequence[Rows], role: str) -> str:
    """From its column, or else from lines above the table such as '* Instrument Type = X'."""
    found = [reader.text(cells, role) for reader in readers for _, cells in reader.block.rows]
    if readers and not any(found):
        lines = {}
        for _, cells in readers[0].block.table.above:
            named = _NAMED_VALUE.fullmatch(blocks.as_line(cells))
            name, value = named.groups() if named else (cells[0], blocks.as_line(cells[1:]))
            lines[key(name)] = value
        names = keys(readers[0].form.columns.get(role, ()))
        found = [blocks.as_line([lines.get(name, "") for name in names])]
    return listed(dict.fromkeys(text for text in found if text and not _MANGLED.fullmatch(text)))
