"""The Pool page, which shows a plate and its racks, and answers each scan."""

from typing import Any, NamedTuple

from flask import Blueprint, abort, render_template, request

from screener.domain.ids import PLATE_SHAPES, parse_well
from screener.domain.scan import Scanned
from screener.settings import Settings
from screener.web.state import current_lab, server_state
from screener.writers.bench import picking
from screener.writers.bench.picking import Rack

blueprint = Blueprint("pooling", __name__)
_MAX_BARCODE_LENGTH = 1000
_MAX_DRAWN_COLUMNS = 24  # A wider rack would be too small to read.


class RackDrawing(NamedTuple):
    rack: Rack
    shape: tuple[int, int] | None  # None if its tubes must be listed instead of drawn.


@blueprint.get("/pool/<plate>")
def show(plate: str) -> str:
    stamp, stage = server_state().stamp(), current_lab().stage(plate)
    plate = plate.strip().upper()
    return render_template(
        "pool.html",
        stamp=stamp,
        plate=plate,
        stage=stage,
        wells=stage.plates().get(plate, {}),
        shape=PLATE_SHAPES[stage.settings.plate_size],
        racks=[
            RackDrawing(rack, _drawn_shape(rack, stage.settings)) for rack in picking.racks(stage)
        ],
    )


def _drawn_shape(rack: Rack, settings: Settings) -> tuple[int, int] | None:
    """Return the rows and columns with which to draw a rack, or None if it cannot be drawn."""
    cells = {place for tube in rack.tubes if (place := parse_well(tube.sample.position))}
    if len(cells) < len(rack.tubes):
        return None
    rows, columns = settings.shape_of(rack.name) or (0, 0)
    rows = max(rows, *(row + 1 for row, _ in cells))
    columns = max(columns, *(column + 1 for _, column in cells))
    return (rows, columns) if columns <= _MAX_DRAWN_COLUMNS else None


@blueprint.post("/pool/<plate>/scan")
def scan(plate: str) -> dict[str, Any]:
    """Store one scan. The page gives each scan an ID, and resends it until it gets an answer."""
    form = request.form
    key, barcode = form["id"], form["barcode"]
    undo = form.get("undo") == "true"
    state = server_state()
    if max(len(key), len(barcode)) > _MAX_BARCODE_LENGTH:
        abort(400, "That is too long for a barcode.")
    with state.writing:
        if key in state.scans:
            return state.scans[key]
        result = current_lab().scan(barcode, plate=plate, pool=form.get("pool") or None, undo=undo)
        answer = result.as_dict() | {"stamp": state.stamp(), "run": state.run}
        if result.kind is Scanned.REPEATED and form.get("run", state.run) != state.run:
            # The first attempt may have been stored by a server that stopped before answering.
            answer["kind"] = "unsure"
            answer["message"] = (
                f"{result.barcode} is stored for {result.test_id}, but screener was restarted "
                "before it answered. Add the tube only if you have not done so yet."
            )
        return state.scans.keep(key, answer)
