"""Transfer lists for pipetting robots.

A robot goes wherever its list sends it, so the whole list is checked before any is written.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from screener.domain.ids import PLATE_SHAPES, parse_well
from screener.errors import ScreenerError, raise_problems
from screener.files.output import csv_text, defused
from screener.settings import TRANSFER_COLUMNS, Settings
from screener.text import listed
from screener.views.stage import Stage
from screener.writers.bench import picking
from screener.writers.bench.picking import Rack

_GWL_LABEL = re.compile(r"[ -:<-~\xa1-\xff]{1,32}")  # Latin-1, without the semicolon
_NUMBERED = re.compile(r"[0-9]{1,9}")
# µL in one step. The Tecan's limit leaves room for air in a tip of 1,000.
_LEAST, _MOST, _MOST_ON_A_TECAN = 0.1, 5000, 950


def transfers(stage: Stage, path: Path) -> bytes:
    return tecan(stage) if _is_tecan(path) else _table(stage)


def robot_notes(stage: Stage, path: Path) -> list[str]:
    """What the list at that path takes for granted. Only a Tecan list counts positions."""
    if not _is_tecan(path):
        return []
    settings, notes = stage.settings, []
    samples = [tube.sample for rack in picking.racks(stage) for tube in rack.tubes]
    assumed = [s.rack for s in samples if parse_well(s.position) and not settings.shape_of(s.rack)]
    if assumed:
        notes.append(
            f"{path.name} assumes racks of {settings.rack_rows} rows for "
            f"{listed(dict.fromkeys(assumed))}, so that A2 is position {settings.rack_rows + 1}. "
            "With any other height the robot takes the wrong tubes. Put the rows and columns "
            "in the config, as in 'rack_shape: 6x8'."
        )
    if numbered := [s.rack for s in samples if _NUMBERED.fullmatch(s.position)]:
        notes.append(
            f"{path.name} assumes that the positions of {listed(dict.fromkeys(numbered))} are "
            "numbered as the robot numbers them: from 1, down the columns."
        )
    return notes


def tecan(stage: Stage) -> bytes:
    settings, racks = stage.settings, picking.racks(stage)
    faults = [
        *_volume_faults(stage, racks, _MOST_ON_A_TECAN),
        *_place_faults(racks, settings, counted=True),
        *_label_faults(stage, racks),
    ]
    raise_problems("Cannot write a Tecan worklist", list(dict.fromkeys(faults)))
    plate_rows = PLATE_SHAPES[settings.plate_size][0]
    lines = [f"C;screener stage {listed(sorted(set(stage.batches.values())) or [stage.number])}"]
    for step in _steps(racks, settings):
        rack, volume = step["source_rack"], step["volume"]
        source = _number(step["source_position"], _rows(rack, settings))
        lines += [
            f"A;{rack};;;{source};;{volume};;;;",
            f"D;{step['plate']};;;{_number(step['well'], plate_rows)};;{volume};;;;",
            "W;",
        ]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")


def _table(stage: Stage) -> bytes:
    settings, racks = stage.settings, picking.racks(stage)
    columns = settings.transfer_columns or {name: name for name in TRANSFER_COLUMNS}
    constants = {key: c["constant"] for key, c in columns.items() if isinstance(c, Mapping)}
    faults = list(_volume_faults(stage, racks, _MOST))
    if {"source_rack", "source_position"} & (columns.keys() - constants.keys()):
        faults += _place_faults(racks, settings, counted=False)
    else:
        faults += _shared_id_faults(racks)
    header = [key if key in constants else heading for key, heading in columns.items()]
    rows = [[(step | constants)[key] for key in columns] for step in _steps(racks, settings)]
    faults += _cell_faults(cell for row in (header, *rows) for cell in row)
    raise_problems("Cannot write a transfer list", list(dict.fromkeys(faults)))
    return csv_text(header, rows).encode()  # robots choke on a byte-order mark


def _is_tecan(path: Path) -> bool:
    return path.suffix.lower() == ".gwl"


def _steps(racks: list[Rack], settings: Settings) -> Iterator[dict[str, str]]:
    volume = f"{_volume(settings):.3f}".rstrip("0").rstrip(".")
    for rack in racks:
        for sample, tests in rack.tubes:
            for test in tests:
                step = rack.name, sample.position, sample.id, test.plate, test.well, test.id, volume
                yield dict(zip(TRANSFER_COLUMNS, step, strict=True))


def _volume(settings: Settings) -> float:
    if not settings.transfer_volume:
        raise ScreenerError(
            "A transfer list needs the volume to take from each tube. Give --transfer-volume, "
            "or put transfer_volume in the config."
        )
    return settings.transfer_volume


def _rows(rack: str, settings: Settings) -> int:
    shape = settings.shape_of(rack)
    return shape[0] if shape else settings.rack_rows


def _number(position: str, rows: int) -> int | None:
    """Counted from 1, down the columns."""
    if _NUMBERED.fullmatch(position):
        return int(position) or None
    place = parse_well(position)
    return place[1] * rows + place[0] + 1 if place and place[0] < rows else None


def _volume_faults(stage: Stage, racks: list[Rack], most: float) -> Iterator[str]:
    volume = _volume(stage.settings)
    if not _LEAST <= volume <= most:
        yield (
            f"a step of {volume:g} µL is outside {_LEAST:g} to {most:g} µL. Check the transfer "
            "volume: it is in µL."
        )
        return
    capacity, content = stage.settings.well_capacity, stage.settings.tube_volume
    for test in stage.tests:
        total = round(volume * len(test.samples), 3)
        if capacity and total > capacity:
            yield (
                f"{test.plate} {test.well} would get {total:g} µL and holds {capacity:g}. "
                "Lower the transfer volume."
            )
    taken = volume * max((len(tube.tests) for rack in racks for tube in rack.tubes), default=0)
    if content and taken > content:
        yield f"a tube would give {taken:g} µL and holds {content:g}. Lower the transfer volume."


def _place_faults(racks: list[Rack], settings: Settings, counted: bool) -> Iterator[str]:
    """`counted` says that positions are turned into numbers, which takes the rack's height."""
    batches: dict[str, str] = {}
    for rack in racks:
        if (other := batches.setdefault(rack.name, rack.batch)) != rack.batch:
            yield (
                f"the batches {other} and {rack.batch} both have a rack '{rack.name}', and a "
                "robot cannot tell two fillings apart. Write a list for each, with --batch."
            )
        shape = settings.shape_of(rack.name)
        taken: dict[object, str] = {}
        for sample, _ in rack.tubes:
            if not sample.position:
                yield f"{sample.id} has no rack position. Plan from a manifest that gives one."
                continue
            place = f"{sample.position} of {rack.name}"
            number = _number(sample.position, _rows(rack.name, settings))
            if shape and (number is None or number > shape[0] * shape[1]):
                yield (
                    f"{place} is no position in a rack of {shape[0]}x{shape[1]}. Check "
                    "rack_shape: it is rows by columns."
                )
            elif counted and number is None:
                yield (
                    f"{place} is no position in a rack of {settings.rack_rows} rows. Put the "
                    "rows and columns in the config, as rack_shape."
                )
            elif (other := taken.setdefault(number or sample.position, sample.id)) != sample.id:
                yield f"{sample.id} and {other} are both at {place}. Check the manifest."


def _shared_id_faults(racks: list[Rack]) -> Iterator[str]:
    """For a robot that is given no positions, and finds a tube by its barcode."""
    batches: dict[str, str] = {}
    for rack in racks:
        for sample, _ in rack.tubes:
            if (other := batches.setdefault(sample.id, rack.batch)) != rack.batch:
                yield (
                    f"the batches {other} and {rack.batch} both have a tube {sample.id}. Write a "
                    "list for each, with --batch."
                )


def _label_faults(stage: Stage, racks: list[Rack]) -> Iterator[str]:
    plates = {plate.casefold() for plate in stage.plates()}
    for name in (rack.name for rack in racks if any(t.sample.position for t in rack.tubes)):
        if not (_GWL_LABEL.fullmatch(name) and name.isprintable()):
            yield (
                f"the rack name '{name}' must be 1 to 32 Latin-1 characters, without ';'. "
                "Rename it in the manifest, or pool by hand."
            )
        elif name.casefold() in plates:
            yield f"the rack name '{name}' is also a plate's. Rename it in the manifest."


def _cell_faults(cells: Iterable[str]) -> Iterator[str]:
    """Other CSV files get an apostrophe before a formula. A robot would not find that name."""
    remedy = "A robot must match it exactly, so rename it or leave its column out."
    for cell in dict.fromkeys(cells):
        if not cell.replace("\xa0", " ").isprintable():
            yield f"{cell!r} holds a control character. {remedy}"
        elif defused(cell) != cell:
            yield f"'{cell}' would run as a formula in a spreadsheet. {remedy}"
