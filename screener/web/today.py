"""The Today page, which shows each batch's state, issues the next run, and prints for it."""

from collections.abc import Sequence

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.errors import ScreenerError
from screener.views.messages import describe_call
from screener.views.status import Status
from screener.web.state import current_lab, digest, server_state
from screener.writers.bench.labels import label_page
from screener.writers.bench.sheet import bench_sheet

blueprint = Blueprint("today", __name__)
_RECENT_BATCHES = 10  # These stay listed after they finish, until their calls are released.


@blueprint.get("/")
def show() -> str:
    stamp = server_state().stamp()
    statuses = [
        batch.status() for batch in current_lab().batches(unfinished=True, newest=_RECENT_BATCHES)
    ]
    shown = [status for status in statuses if not status.done or status.unreleased]
    ready = _ready_to_issue(statuses)
    return render_template(
        "today.html",
        stamp=stamp,
        batches=sorted(shown, key=lambda status: status.done),
        attention_by_batch={status.batch: _samples_needing_attention(status) for status in shown},
        owed=current_lab().owed(),
        ready=ready,
        due=_digest_of_due_tests(ready),
        runs=current_lab().stage().each_run() if any(status.plates for status in statuses) else (),
        notes=server_state().issues.get(request.args.get("issued", ""), ()),
    )


def _samples_needing_attention(status: Status) -> dict[str, list[str]]:
    """Return the samples whose calls need attention, grouped by the description of the call."""
    groups: dict[str, list[str]] = {}
    for name, call in status.notable.items():
        if call.needs_attention:
            groups.setdefault(describe_call(call, ct=False), []).append(name)
    return groups


def _ready_to_issue(statuses: Sequence[Status]) -> list[Status]:
    return [status for status in statuses if status.due and not status.awaiting]


def _digest_of_due_tests(ready: Sequence[Status]) -> str:
    return digest([(status.batch, status.stage, status.due) for status in ready])


@blueprint.post("/issue")
def issue() -> ResponseReturnValue:
    """Issue the run that the button described, unless it has changed or was already issued."""
    shown = request.form["due"]
    with server_state().writing:
        ready = _ready_to_issue(
            [batch.status() for batch in current_lab().batches(unfinished=True)]
        )
        if ready and shown == _digest_of_due_tests(ready):
            server_state().issues.keep(shown, list(current_lab().next_stage().notes))
        elif shown not in server_state().issues:
            raise ScreenerError("What is due has changed since you looked. Nothing was issued.")
    return redirect(url_for("today.show", issued=shown), 303)


@blueprint.get("/<any(sheet, labels):kind>/<plate>")
def printout(kind: str, plate: str) -> str:
    """Return the sheet or labels of a plate, or with `?all` of every plate in its run."""
    stage = current_lab().stage(plate)
    if "all" in request.args:
        stage = next(
            (run for run in current_lab().stage().each_run() if plate in run.plates()), stage
        )
    return bench_sheet(stage) if kind == "sheet" else label_page(stage)


@blueprint.get("/<any(pool, results):job>")
def choose(job: str) -> ResponseReturnValue:
    """Ask which plate to open. If only one plate is open, go straight to it."""
    stamp = server_state().stamp()
    plates = current_lab().stage().plates() if current_lab().batches(unfinished=True) else {}
    if len(plates) == 1:
        return redirect(f"/{job}/{next(iter(plates))}", 303)
    return render_template("choose.html", job=job, plates=plates, stamp=stamp)
