"""Pool: the plate and its racks, and the answer to each scan."""

from typing import Any, NamedTuple

from flask import Blueprint, abort, render_template, request

from screener.domain.ids import PLATE_SHAPES, parse_well
from screener.domain.scan import Scanned
from screener.settings import Settings
from screener.web.bench import bench, lab
from screener.writers.bench import picking
from screener.writers.bench.picking import Rack

pages = Blueprint("pooling", __name__)
_LONGEST = 1000  # characters of a barcode
_WIDEST = 24  # columns of a rack that can still be read


class Drawn(NamedTuple):
    rack: Rack
    shape: tuple[int, int] | None  # None if its tubes can only be listed


@pages.get("/pool/<plate>")
def show(plate: str) -> str:
    stamp, stage = bench().stamp(), lab().stage(plate)
    plate = plate.strip().upper()
    return render_template(
        "pool.html",
        stamp=stamp,
        plate=plate,
        stage=stage,
        wells=stage.plates().get(plate, {}),
        shape=PLATE_SHAPES[stage.settings.plate_size],
        racks=[Drawn(rack, _shape(rack, stage.settings)) for rack in picking.racks(stage)],
    )


def _shape(rack: Rack, settings: Settings) -> tuple[int, int] | None:
    cells = {place for tube in rack.tubes if (place := parse_well(tube.sample.position))}
    if len(cells) < len(rack.tubes):
        return None
    rows, columns = settings.shape_of(rack.name) or (0, 0)
    rows = max(rows, *(row + 1 for row, _ in cells))
    columns = max(columns, *(column + 1 for _, column in cells))
    return (rows, columns) if columns <= _WIDEST else None


@pages.post("/pool/<plate>/scan")
def scan(plate: str) -> dict[str, Any]:
    """The page numbers its scans, and sends each until it has an answer."""
    form = request.form
    key, barcode, undo = form["id"], form["barcode"], form.get("undo") == "true"
    if max(len(key), len(barcode)) > _LONGEST:
        abort(400, "That is too long for a barcode.")
    with bench().writing:
        if key in bench().scans:
            return bench().scans[key]
        found = lab().scan(barcode, plate=plate, pool=form.get("pool") or None, undo=undo)
        answer = found.as_dict() | {"stamp": bench().stamp(), "run": bench().run}
        if found.kind is Scanned.REPEATED and form.get("run", bench().run) != bench().run:
            # Its first try may have been stored by a server that stopped before it could answer.
            answer["kind"] = "unsure"
            answer["message"] = (
                f"{found.barcode} is stored for {found.well}, but screener was restarted before "
                "it answered. Add the tube only if you have not done so yet."
            )
        return bench().scans.keep(key, answer)
