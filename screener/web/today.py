"""The Today page, which shows each batch's state, issues the next run, and prints for it."""

from collections.abc import Sequence

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.analyser_words import shows_resistance
from screener.errors import ScreenerError
from screener.views.messages import describe_call
from screener.views.status import Status
from screener.web.reports import days_since_backup, describe_backup
from screener.web.state import current_lab, digest, server_state
from screener.writers.bench.labels import label_page
from screener.writers.bench.sheet import bench_sheet

blueprint = Blueprint("today", __name__)
_FINISHED_BATCHES = 10  # So many stay listed until their calls are released.
_OLD_BACKUP_DAYS = 7


@blueprint.get("/")
def show() -> str:
    stamp, lab = server_state().stamp(), current_lab()
    batches = lab.batches(unfinished=True, unreleased=_FINISHED_BATCHES)
    shown = sorted((batch.status() for batch in batches), key=lambda status: status.done)
    ready, days = _ready_to_issue(shown), days_since_backup()
    is_new = not (shown or lab.batches(newest=1))
    return render_template(
        "today.html",
        stamp=stamp,
        batches=shown,
        attention_by_batch={status.batch: _samples_needing_attention(status) for status in shown},
        owed=lab.owed(),
        to_enter_again=lab.to_enter_again(),
        unexported=lab.unexported(),
        backup=describe_backup(days),
        needs_backup=not is_new and (days is None or days >= _OLD_BACKUP_DAYS),
        ready=ready,
        due=_digest_of_due_tests(ready),
        runs=lab.stage().each_run() if any(status.plates for status in shown) else (),
        notes=server_state().issues.get(request.args.get("issued", ""), ()),
    )


def _samples_needing_attention(status: Status) -> dict[str, list[str]]:
    """Return the samples whose calls need attention, grouped by the description of the call."""
    groups: dict[str, list[str]] = {}
    for name, call in status.notable.items():
        if call.needs_attention or shows_resistance(call.instrument_result or ""):
            groups.setdefault(describe_call(call, ct=False), []).append(name)
    return groups


def _ready_to_issue(statuses: Sequence[Status]) -> list[Status]:
    return [status for status in statuses if status.can_issue]


def _digest_of_due_tests(ready: Sequence[Status]) -> str:
    return digest([(status.batch, status.stage, status.due) for status in ready])


@blueprint.post("/issue")
def issue() -> ResponseReturnValue:
    """Issue the run that the button described, unless it has changed or was already issued."""
    shown, onto = request.form["due"], request.form.get("onto")
    if onto and not request.form.get("not-run"):
        raise ScreenerError(f"Nothing was issued. First say that {onto} has not been run.")
    with server_state().writing:
        ready = _ready_to_issue(
            [batch.status() for batch in current_lab().batches(unfinished=True)]
        )
        if ready and shown == _digest_of_due_tests(ready):
            server_state().issues.keep(shown, list(current_lab().next_stage(onto=onto).notes))
        elif shown not in server_state().issues:
            raise ScreenerError("What is due has changed since you looked. Nothing was issued.")
    return redirect(url_for("today.show", issued=shown), 303)


@blueprint.get("/onto/<plate>")
def ask_before_adding(plate: str) -> str:
    """Show where the due tests would go on a plate, and ask whether it has been run."""
    statuses = [batch.status() for batch in current_lab().batches(unfinished=True)]
    return render_template(
        "onto.html",
        due=_digest_of_due_tests(_ready_to_issue(statuses)),
        stage=current_lab().next_stage(onto=plate, dry_run=True),
    )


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
    stage = current_lab().stage() if current_lab().batches(unfinished=True) else None
    plates = stage.plates() if stage else {}
    read_together = job == "results" and stage and stage.cartridges and not stage.runs
    if len(plates) == 1 or (plates and read_together):
        return redirect(f"/{job}/{next(iter(plates))}", 303)
    return render_template("choose.html", job=job, plates=plates, stamp=stamp)
