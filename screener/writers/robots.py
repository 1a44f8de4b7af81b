"""Transfer lists for pipetting robots."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from screener.errors import ScreenerError, refuse_all
from screener.files.output import csv_text
from screener.rules.labels import PLATE_SHAPES, parse_well
from screener.rules.stage import Stage
from screener.settings import TRANSFER_COLUMNS

_GWL_LABEL = re.compile(r"[ -:<-~\xa1-\xff]{1,32}")  # Latin-1, without the semicolon


def transfers(stage: Stage, path: Path) -> bytes:
    if path.suffix.lower() == ".gwl":
        return tecan(stage)
    columns = stage.settings.transfer_columns or {name: name for name in TRANSFER_COLUMNS}
    placed = bool({"source_rack", "source_position"} & columns.keys())
    rows = ([move[name] for name in columns] for move in _moves(stage, placed))
    return csv_text(list(columns.values()), rows).encode()  # robots choke on a byte-order mark


def tecan(stage: Stage) -> bytes:
    rack_rows, plate_rows = stage.settings.rack_rows, PLATE_SHAPES[stage.settings.plate_size][0]
    lines, faults = [f"C;screener stage {stage.number}"], {}
    for move in _moves(stage, placed=True):
        rack, volume = move["source_rack"], move["volume"]
        source = _position(move["source_position"], rack_rows)
        if not _GWL_LABEL.fullmatch(rack):
            faults[f"the rack name '{rack}' must be 1 to 32 Latin-1 characters, without ';'."] = 1
        if not source:
            place = f"{move['source_position']} of {rack}"
            faults[f"{place} is no position in a rack of {rack_rows} rows. Check rack_rows."] = 1
        lines += [
            f"A;{rack};;;{source};;{volume};;;;",
            f"D;{move['plate']};;;{_position(move['well'], plate_rows)};;{volume};;;;",
            "W;",
        ]
    refuse_all("Cannot write a Tecan worklist", list(faults))
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")


def _position(well: str, rows: int) -> int | None:
    """Counted from 1, down the columns."""
    if well.isascii() and well.isdigit():
        return int(well)
    place = parse_well(well)
    return place[1] * rows + place[0] + 1 if place and place[0] < rows else None


def _moves(stage: Stage, placed: bool) -> Iterator[dict[str, Any]]:
    """One pipetting step for each tube of each pool, all checked before the first."""
    volume, capacity = stage.settings.transfer_volume, stage.settings.well_capacity
    if not volume:
        raise ScreenerError(
            "A transfer list needs the volume to take from each tube. Give --transfer-volume, "
            "or put transfer_volume in the config."
        )
    faults = []
    taken: dict[tuple[str, str], str] = {}
    for test in stage.tests:
        if capacity and (total := volume * len(test.samples)) > capacity:
            faults.append(
                f"{test.plate} {test.well} would get {total:g} µL and holds {capacity:g}. "
                "Lower the transfer volume."
            )
        for s in test.samples if placed else ():
            if not s.position:
                faults.append(f"{s.id} has no rack position. Plan from a manifest that gives one.")
            elif (other := taken.setdefault((s.rack, s.position), s.id)) != s.id:
                faults.append(f"{s.id} and {other} are both at {s.position} of {s.rack}.")
    refuse_all("Cannot write a transfer list", faults)
    amount = f"{volume:.3f}".rstrip("0").rstrip(".")
    for test in stage.tests:
        for s in test.samples:
            move = s.rack, s.position, s.id, test.plate, test.well, test.id, amount
            yield dict(zip(TRANSFER_COLUMNS, move, strict=True))
