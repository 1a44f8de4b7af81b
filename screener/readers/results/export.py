"""Combine the sections of an instrument's export into one list of readings."""

import re
from collections.abc import Iterator, Sequence

from screener.assay.reading import Flag, Reading, Severity
from screener.domain.ids import normalize_well, parse_well
from screener.errors import ScreenerError
from screener.readers.results.flags import about_whole_test, add_cell_flags
from screener.readers.results.format import Format
from screener.readers.results.rows import ExportSectionReader
from screener.readers.results.sections import join_cells
from screener.readers.tables.table import normalize_heading, normalize_headings
from screener.text import listed

_WELL_SEPARATOR = re.compile(r"[,; ]+")
_NAME_AND_VALUE = re.compile(r"[*#]\s*([^=:]+?)\s*[=:]\s*(.*)")  # As in "* Instrument Type = X".
_ROUNDED_BY_SPREADSHEET = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")


def read_export(readers: Sequence[ExportSectionReader], file_format: Format) -> list[Reading]:
    """Return the readings of the main sections, with what the file's other tables add to them.

    If each test has a record of its own, the tables of one record never affect another.
    """
    by_record: dict[int, list[Reading]] = {}
    for reader in readers:
        if reader.format is file_format:
            record = reader.section.record_start
            by_record[record] = _add_section(by_record.get(record, []), reader)
    for reader in readers:
        if (
            reader.format is not file_format
            and (record := reader.section.record_start) in by_record
        ):
            by_record[record] = _apply_other_table(by_record[record], reader)
    return [reading for readings in by_record.values() for reading in readings]


def _add_section(earlier: Sequence[Reading], reader: ExportSectionReader) -> list[Reading]:
    """Return the earlier readings together with those of a further section.

    A well that an earlier section has with the same value is not a replicate. It is the same
    measurement again, and adds only its flags.
    """
    readings = list(earlier)
    index_of = {(old.name, old.well, old.target): index for index, old in enumerate(earlier)}
    for new in reader.read():
        index = index_of.get((new.name, new.well, new.target))
        if index is None:
            readings.append(new)
            continue
        old = readings[index]
        same_value = _comparable_value(old) == _comparable_value(new)
        if same_value and new.well:
            readings[index] = _merge_repeated_row(old, new)
        elif same_value or reader.names_targets:
            readings.append(new)
        else:
            raise ScreenerError(
                f"{reader.section.table}: rows {old.row} and {new.row}, in two tables, give "
                f"{new.name or new.well} different values. If each table is a channel, describe "
                "their titles with 'target_title', under 'result_format' in the config."
            )
    return readings


def _comparable_value(reading: Reading) -> tuple[object, ...]:
    """Return the value with its Ct rounded, since two tables may print different decimals."""
    return (
        reading.is_measured,
        reading.ct and round(reading.ct, 1),
        reading.result,
        reading.measured_value,
    )


def _merge_repeated_row(old: Reading, new: Reading) -> Reading:
    """Return the first row of a measurement, with the flags of a later row that repeats it."""
    # Only the first row decides whether the measurement counts as understood.
    new_flags = [
        flag._replace(not_understood=old.not_understood) if flag.severity.discards_value else flag
        for flag in new.flags
    ]
    return old._replace(
        flags=tuple(dict.fromkeys([*old.flags, *new_flags])),
        control_type=old.control_type or new.control_type,
    )


def _apply_other_table(earlier: Sequence[Reading], reader: ExportSectionReader) -> list[Reading]:
    """Return the readings with the flags and Cts that one of the format's other tables adds."""
    readings = list(earlier)
    for number, cells, indexes in _rows_with_their_readings(earlier, reader):
        target = reader.text(cells, "target")
        of_target = [
            i
            for i in indexes
            if target and normalize_heading(readings[i].target) == normalize_heading(target)
        ]
        ct = reader.highest_ct(cells)

        flags = _flags_of_other_row(reader, number, cells, target, ct)
        if not of_target:
            flags = [about_whole_test(flag) for flag in flags]
        affected = of_target or indexes
        for index in affected:
            readings[index] = readings[index].with_flags(flags)

        # A Ct goes beside a result in words, and only once, or it would look like a replicate.
        if affected and reader.ct_cells(cells) and not (first := readings[affected[0]]).is_measured:
            if of_target:
                readings[affected[0]] = first._replace(supporting_ct=ct)
            else:
                readings[affected[0]] = first._replace(other_cts={**first.other_cts, target: ct})
    return [_without_lone_control(reading, reader.format) for reading in readings]


def _without_lone_control(reading: Reading, table_format: Format) -> Reading:
    """Return the reading without its Cts if all are of controls, as they would pass for its own."""
    if reading.other_cts and all(target in table_format.controls for target in reading.cts):
        return reading._replace(other_cts={})
    return reading


def _rows_with_their_readings(
    readings: Sequence[Reading], reader: ExportSectionReader
) -> Iterator[tuple[int, list[str], list[int]]]:
    """Yield each row of another table: its number, its cells and the indexes of its readings.

    A row is about the wells that it lists, or else about the test that it names. If the format
    gives the table neither column, each row is about all the readings.
    """
    filled = [index for index, reading in enumerate(readings) if not reading.blank]
    in_well: dict[str, list[int]] = {}
    with_name: dict[str, list[int]] = {}
    for index in filled:
        in_well.setdefault(readings[index].well, []).append(index)
        with_name.setdefault(readings[index].name, []).append(index)

    is_about_all = reader.format.columns.keys().isdisjoint(("test", "well"))
    for number, cells in reader.section.rows:
        wells = map(normalize_well, _WELL_SEPARATOR.split(reader.text(cells, "well")))
        indexes = [index for well in wells if parse_well(well) for index in in_well.get(well, ())]
        if not indexes and (name := reader.text(cells, "test")):
            indexes = with_name.get(name, [])
        yield number, cells, filled if is_about_all else indexes


def _flags_of_other_row(
    reader: ExportSectionReader, number: int, cells: Sequence[str], target: str, ct: float | None
) -> list[Flag]:
    """Return the flags of a row of another table. One that invalidates says where the row is."""
    if target in reader.format.unchecked:
        return []
    row = Reading(number, supporting_ct=ct)
    row = add_cell_flags(row, cells, reader.columns, about_one_target=True)
    sheet = reader.section.table.sheet
    location = f"row {number} of {sheet}" if sheet else f"row {number}"
    return [
        flag._replace(text=f"{flag.text} in {location}")
        if flag.severity is Severity.INVALIDATES_ROW
        else flag
        for flag in row.flags
    ]


def find_run_detail(readers: Sequence[ExportSectionReader], role: str) -> str:
    """Return the "instrument" or the "lot", from its column or else from lines above the table."""
    texts = [reader.text(cells, role) for reader in readers for _, cells in reader.section.rows]
    if readers and not any(texts):
        values = {}
        for _, cells in readers[0].section.table.title_rows:
            match = _NAME_AND_VALUE.fullmatch(join_cells(cells))
            name, value = match.groups() if match else (cells[0], join_cells(cells[1:]))
            values[normalize_heading(name)] = value
        names = normalize_headings(readers[0].format.columns.get(role, ()))
        texts = [join_cells([values.get(name, "") for name in names])]
    intact = (text for text in texts if text and not _ROUNDED_BY_SPREADSHEET.fullmatch(text))
    return listed(dict.fromkeys(intact))
