"""Writes transfer lists for pipetting robots.

A robot goes wherever its list sends it, so the whole list is checked before any of it is written.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from screener.domain.ids import PLATE_SHAPES, parse_well
from screener.errors import Hint, Message, ScreenerError, raise_problems
from screener.files.output import csv_text, escape_formula
from screener.settings import TRANSFER_COLUMNS, Settings
from screener.text import listed
from screener.views.stage import Stage
from screener.writers.bench import picking
from screener.writers.bench.picking import Rack

_TECAN_RACK_NAME = re.compile(r"[ -:<-~\xa1-\xff]{1,32}")  # Latin-1, without the semicolon.
_NUMERIC_POSITION = re.compile(r"[0-9]{1,9}")
# The volume of one transfer, in µL.
_MIN_VOLUME = 0.1
_MAX_VOLUME = 5000
_MAX_TECAN_VOLUME = 950  # This leaves room for air in a tip of 1,000 µL.


def transfers(stage: Stage, path: Path) -> bytes:
    """Return a transfer list: a Tecan worklist if the path ends in .gwl, and otherwise CSV."""
    return tecan(stage) if _is_tecan(path) else _csv_transfer_list(stage)


def robot_notes(stage: Stage, path: Path) -> list[str]:
    """Return notes on what the list at this path assumes about the racks.

    Only a Tecan worklist assumes anything, because it gives positions as numbers.
    """
    if not _is_tecan(path):
        return []
    settings = stage.settings
    notes = []
    samples = [tube.sample for rack in picking.racks(stage) for tube in rack.tubes]
    unknown_shape = [
        sample.rack
        for sample in samples
        if parse_well(sample.position) and not settings.shape_of(sample.rack)
    ]
    if unknown_shape:
        notes.append(
            f"{path.name} assumes racks of {settings.rack_rows} rows for "
            f"{listed(dict.fromkeys(unknown_shape))}, so that A2 is position "
            f"{settings.rack_rows + 1}. With any other height the robot takes the wrong tubes. "
            "Put the rows and columns in the config, as in 'rack_shape: 6x8'."
        )
    numbered = [sample.rack for sample in samples if _NUMERIC_POSITION.fullmatch(sample.position)]
    if numbered:
        notes.append(
            f"{path.name} assumes that the positions of {listed(dict.fromkeys(numbered))} are "
            "numbered as the robot numbers them: from 1, down the columns."
        )
    return notes


def tecan(stage: Stage) -> bytes:
    """Return a Tecan worklist, which has an aspirate, a dispense and a wash for each transfer."""
    settings, racks = stage.settings, picking.racks(stage)
    problems = [
        *_volume_problems(stage, racks, _MAX_TECAN_VOLUME),
        *_position_problems(racks, settings, as_numbers=True),
        *_rack_name_problems(stage, racks),
    ]
    raise_problems("Cannot write a Tecan worklist", list(dict.fromkeys(problems)))
    plate_rows = PLATE_SHAPES[settings.plate_size][0]
    lines = [f"C;screener stage {listed(sorted(set(stage.batches.values())) or [stage.number])}"]
    for step in _transfer_steps(racks, settings):
        rack, volume = step["source_rack"], step["volume"]
        source = _position_number(step["source_position"], _rack_rows(rack, settings))
        destination = _position_number(step["well"], plate_rows)
        lines += [
            f"A;{rack};;;{source};;{volume};;;;",
            f"D;{step['plate']};;;{destination};;{volume};;;;",
            "W;",
        ]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")


def _csv_transfer_list(stage: Stage) -> bytes:
    """Return a CSV file with one row for each transfer, in the columns that the settings name."""
    settings, racks = stage.settings, picking.racks(stage)
    columns = settings.transfer_columns or {name: name for name in TRANSFER_COLUMNS}
    constants = {
        key: column["constant"] for key, column in columns.items() if isinstance(column, Mapping)
    }
    problems = list(_volume_problems(stage, racks, _MAX_VOLUME))
    if {"source_rack", "source_position"} & (columns.keys() - constants.keys()):
        problems += _position_problems(racks, settings, as_numbers=False)
    else:
        problems += _duplicate_id_problems(racks)
    header = [key if key in constants else heading for key, heading in columns.items()]
    rows = [
        [(step | constants)[key] for key in columns] for step in _transfer_steps(racks, settings)
    ]
    problems += _cell_problems(cell for row in (header, *rows) for cell in row)
    raise_problems("Cannot write a transfer list", list(dict.fromkeys(problems)))
    return csv_text(header, rows).encode()  # Robots cannot read a byte-order mark.


def _is_tecan(path: Path) -> bool:
    return path.suffix.lower() == ".gwl"


def _transfer_steps(racks: list[Rack], settings: Settings) -> Iterator[dict[str, str]]:
    """Yield each transfer from a tube to a well, keyed by the names in `TRANSFER_COLUMNS`."""
    volume = f"{_transfer_volume(settings):.3f}".rstrip("0").rstrip(".")
    for rack in racks:
        for sample, tests in rack.tubes:
            for test in tests:
                step = rack.name, sample.position, sample.id, test.plate, test.well, test.id, volume
                yield dict(zip(TRANSFER_COLUMNS, step, strict=True))


def _transfer_volume(settings: Settings) -> float:
    if not settings.transfer_volume:
        raise ScreenerError(
            "A transfer list needs the volume to take from each tube. Put transfer_volume in the "
            "config, or give it with this request.",
            Hint(transfer_volume="UL"),
        )
    return settings.transfer_volume


def _rack_rows(rack: str, settings: Settings) -> int:
    shape = settings.shape_of(rack)
    return shape[0] if shape else settings.rack_rows


def _position_number(position: str, rows: int) -> int | None:
    """Return a position's number, counting from 1 down the columns, or None if it has none."""
    if _NUMERIC_POSITION.fullmatch(position):
        return int(position) or None
    well = parse_well(position)
    if not well:
        return None
    row, column = well
    return column * rows + row + 1 if row < rows else None


def _volume_problems(stage: Stage, racks: list[Rack], max_volume: float) -> Iterator[str]:
    """Yield a problem if the volume is out of range, overfills a well or empties a tube."""
    volume = _transfer_volume(stage.settings)
    if not _MIN_VOLUME <= volume <= max_volume:
        yield (
            f"a step of {volume:g} µL is outside {_MIN_VOLUME:g} to {max_volume:g} µL. Check the "
            "transfer volume: it is in µL."
        )
        return
    capacity, tube_volume = stage.settings.well_capacity, stage.settings.tube_volume
    for test in stage.tests:
        total = round(volume * len(test.samples), 3)
        if capacity and total > capacity:
            yield (
                f"{test.plate} {test.well} would get {total:g} µL and holds {capacity:g}. "
                "Lower the transfer volume."
            )
    taken = volume * max((len(tube.tests) for rack in racks for tube in rack.tubes), default=0)
    if tube_volume and taken > tube_volume:
        yield (
            f"a tube would give {taken:g} µL and holds {tube_volume:g}. Lower the transfer volume."
        )


def _position_problems(racks: list[Rack], settings: Settings, as_numbers: bool) -> Iterator[str]:
    """Yield a problem for each tube that a robot could not find by its rack and position.

    `as_numbers` says that the list gives positions as numbers, for which the number of rows in the
    rack must be known.
    """
    batch_of_rack: dict[str, str] = {}
    for rack in racks:
        if (other := batch_of_rack.setdefault(rack.name, rack.batch)) != rack.batch:
            yield Message(
                f"the batches {other} and {rack.batch} both have a rack '{rack.name}', and a "
                "robot cannot tell them apart. Write a separate list for each batch.",
                Hint(batch="NAME"),
            )
        shape = settings.shape_of(rack.name)
        sample_at: dict[object, str] = {}
        for sample, _ in rack.tubes:
            if not sample.position:
                yield f"{sample.id} has no rack position. Plan from a manifest that gives one."
                continue
            place = f"{sample.position} of {rack.name}"
            number = _position_number(sample.position, _rack_rows(rack.name, settings))
            if shape and (number is None or number > shape[0] * shape[1]):
                yield (
                    f"{place} is not a position in a rack of {shape[0]}x{shape[1]}. Check "
                    "rack_shape: it is rows by columns."
                )
            elif as_numbers and number is None:
                yield (
                    f"{place} is not a position in a rack of {settings.rack_rows} rows. Put the "
                    "rows and columns in the config, as rack_shape."
                )
            elif (other := sample_at.setdefault(number or sample.position, sample.id)) != sample.id:
                yield f"{sample.id} and {other} are both at {place}. Check the manifest."


def _duplicate_id_problems(racks: list[Rack]) -> Iterator[str]:
    """Yield a problem for each sample ID that is in two batches.

    This matters to a robot that is given no positions, and finds each tube by its barcode.
    """
    batch_of_sample: dict[str, str] = {}
    for rack in racks:
        for sample, _ in rack.tubes:
            if (other := batch_of_sample.setdefault(sample.id, rack.batch)) != rack.batch:
                yield Message(
                    f"the batches {other} and {rack.batch} both have a tube {sample.id}. Write a "
                    "separate list for each batch.",
                    Hint(batch="NAME"),
                )


def _rack_name_problems(stage: Stage, racks: list[Rack]) -> Iterator[str]:
    """Yield a problem for each rack name that a Tecan would misread."""
    plates = {plate.casefold() for plate in stage.plates()}
    names = [rack.name for rack in racks if any(tube.sample.position for tube in rack.tubes)]
    for name in names:
        if not (_TECAN_RACK_NAME.fullmatch(name) and name.isprintable()):
            yield (
                f"the rack name '{name}' must be 1 to 32 Latin-1 characters, without ';'. "
                "Rename it in the manifest, or pool by hand."
            )
        elif name.casefold() in plates:
            yield f"the rack name '{name}' is also a plate's name. Rename it in the manifest."


def _cell_problems(cells: Iterable[str]) -> Iterator[str]:
    """Yield a problem for each cell that is not safe to write unchanged.

    In other CSV files we put an apostrophe before text that looks like a formula. That is not
    possible here, because the robot would no longer find the name.
    """
    remedy = "A robot must match it exactly, so rename it or leave its column out."
    for cell in dict.fromkeys(cells):
        if not cell.replace("\xa0", " ").isprintable():
            yield f"{cell!r} holds a control character. {remedy}"
        elif escape_formula(cell) != cell:
            yield f"'{cell}' would run as a formula in a spreadsheet. {remedy}"
