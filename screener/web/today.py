"""Today: where each batch stands, the next run, and its papers."""

from collections.abc import Sequence

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.errors import ScreenerError
from screener.views.messages import describe_call
from screener.views.status import Status
from screener.web.bench import bench, digest, lab
from screener.writers.bench.labels import label_page
from screener.writers.bench.sheet import bench_sheet

pages = Blueprint("today", __name__)
_RECENT = 10  # batches: one that has finished stays in sight until its calls are released


@pages.get("/")
def show() -> str:
    stamp = bench().stamp()
    every = [batch.status() for batch in lab().batches(unfinished=True, newest=_RECENT)]
    shown = [status for status in every if not status.done or status.unreleased]
    ready = _ready(every)
    return render_template(
        "today.html",
        stamp=stamp,
        batches=sorted(shown, key=lambda status: status.done),
        doubts={status.batch: _doubts(status) for status in shown},
        owed=lab().owed(),
        ready=ready,
        due=_due(ready),
        runs=lab().stage().each_run() if any(status.plates for status in every) else (),
        notes=bench().issues.get(request.args.get("issued", ""), ()),
    )


def _doubts(status: Status) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, call in status.notable.items():
        if call.needs_attention:
            groups.setdefault(describe_call(call, ct=False), []).append(name)
    return groups


def _ready(every: Sequence[Status]) -> list[Status]:
    return [status for status in every if status.due and not status.awaiting]


def _due(ready: Sequence[Status]) -> str:
    return digest([(status.batch, status.stage, status.due) for status in ready])


@pages.post("/issue")
def issue() -> ResponseReturnValue:
    """Only the run that the button described, and only once."""
    shown = request.form["due"]
    with bench().writing:
        ready = _ready([batch.status() for batch in lab().batches(unfinished=True)])
        if ready and shown == _due(ready):
            bench().issues.keep(shown, list(lab().next_stage().notes))
        elif shown not in bench().issues:
            raise ScreenerError("What is due has changed since you looked. Nothing was issued.")
    return redirect(url_for("today.show", issued=shown), 303)


@pages.get("/<any(sheet, labels):kind>/<plate>")
def paper(kind: str, plate: str) -> str:
    """Of one plate; or with `all`, of every plate that is run like it."""
    stage = lab().stage(plate)
    if "all" in request.args:
        stage = next((run for run in lab().stage().each_run() if plate in run.plates()), stage)
    return bench_sheet(stage) if kind == "sheet" else label_page(stage)


@pages.get("/<any(pool, results):job>")
def choose(job: str) -> ResponseReturnValue:
    """With one plate on the bench, there is nothing to choose."""
    stamp = bench().stamp()
    plates = lab().stage().plates() if lab().batches(unfinished=True) else {}
    if len(plates) == 1:
        return redirect(f"/{job}/{next(iter(plates))}", 303)
    return render_template("choose.html", job=job, plates=plates, stamp=stamp)
