"""The Results page, which takes results, previews their effect, and records what was previewed."""

import secrets
from collections.abc import Sequence
from dataclasses import replace

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.domain.ids import PLATE_SHAPES
from screener.domain.record import UnscannedTubesError
from screener.errors import ScreenerError
from screener.files.source import Source
from screener.panel import Panel, Result
from screener.web import preview
from screener.web.draft import Draft
from screener.web.state import current_lab, server_state

blueprint = Blueprint("results", __name__)
_PLATE_CHANGED = "Someone has changed this plate since you looked. Nothing was stored: look again."


def _render(template: str, draft: Draft, problem: str | None = None, **context: object) -> str:
    return render_template(
        template,
        draft=draft,
        plate=draft.plate,
        stage=draft.stage,
        wells=draft.stage.plates().get(draft.plate, {}),
        shape=PLATE_SHAPES[draft.stage.settings.plate_size],
        problem=problem,
        **context,
    )


def _new_draft(plate: str) -> Draft:
    return Draft(plate.strip().upper(), current_lab().stage(plate))


def _stored_draft(plate: str, key: str) -> Draft:
    draft = server_state().drafts.get(key)
    if not draft or draft.plate != plate:
        abort(410, "This preview is no longer kept. Open Results to see what the plate awaits.")
    return draft


@blueprint.get("/results/<plate>")
def enter(plate: str) -> str:
    draft = _new_draft(plate)
    if key := request.args.get("change"):
        draft = replace(_stored_draft(plate, key), stage=draft.stage)
    return _render("enter.html", draft)


@blueprint.post("/results/<plate>")
def submit(plate: str) -> ResponseReturnValue:
    draft = _new_draft(plate)
    draft.entered = _results_from_form(draft.stage.settings.analyte_names)
    draft.instrument = request.form.get("instrument", "").strip()
    draft.lot = request.form.get("lot", "").strip()
    try:
        uploads = [file for file in request.files.getlist("file") if file.filename]
        draft.files = [Source.of(file.filename or "", file.read()) for file in uploads]
    except ScreenerError as error:
        return _render("enter.html", draft, str(error)), 422
    return _preview_draft(draft)


def _results_from_form(analytes: Sequence[str]) -> dict[str, Panel]:
    """Return each test's results. A field's name is a test ID and an analyte's index: T1BC:0."""
    entered: dict[str, dict[str, Result]] = {}
    numbered = {str(number): name for number, name in enumerate(analytes)}
    for name, word in request.form.items():
        test, colon, number = name.partition(":")
        if colon:
            if number not in numbered or word not in list(Result):
                abort(400, "These results do not fit the plate. Open Results again.")
            entered.setdefault(test, {})[numbered[number]] = Result(word)
    return dict(entered)


def _preview_draft(draft: Draft) -> ResponseReturnValue:
    """Try the draft without storing its results, and redirect to its preview."""
    try:
        draft.outcomes = draft.record(current_lab(), dry_run=True)
    except UnscannedTubesError as unscanned_error:
        draft.unscanned = unscanned_error.tubes
    except ScreenerError as error:
        return _render("enter.html", draft, str(error)), 422
    key = secrets.token_hex(8)
    with server_state().writing:
        server_state().drafts.keep(key, draft)
    return redirect(url_for("results.show", plate=draft.plate, key=key), 303)


@blueprint.get("/results/<plate>/<key>")
def show(plate: str, key: str, problem: str | None = None) -> str:
    draft = _stored_draft(plate, key)
    if draft.unscanned:
        return _render("unscanned.html", draft, key=key)
    seen = preview.build_preview(draft.stage, draft.outcomes)
    return _render("preview.html", draft, problem, key=key, seen=seen)


@blueprint.post("/results/<plate>/<key>/again")
def preview_again(plate: str, key: str) -> ResponseReturnValue:
    """Preview the same results on the plate as it is now, with any answers about its tubes."""
    old, stage = _stored_draft(plate, key), _new_draft(plate).stage
    draft = Draft(plate, stage, old.entered, old.files, old.instrument, old.lot)
    if old.unscanned and stage.tests == old.stage.tests:
        names = [f"{test}:{name}" for test, tubes in old.unscanned.items() for name in tubes]
        answers = [(name, request.form.get(f"tube-{index}")) for index, name in enumerate(names)]
        if all(answer in ("in", "out") for _, answer in answers):
            draft.went_in = [name for name, answer in answers if answer == "in"]
            draft.without = [name for name, answer in answers if answer == "out"]
    return _preview_draft(draft)


@blueprint.post("/results/<plate>/<key>/confirm")
def confirm(plate: str, key: str) -> ResponseReturnValue:
    """Record a previewed draft, unless it is already recorded or the plate has changed."""
    with server_state().writing:
        draft = _stored_draft(plate, key)
        if draft.outcomes and not draft.recorded:
            try:
                if current_lab().stage(plate).tests != draft.stage.tests:
                    raise ScreenerError(_PLATE_CHANGED)
                draft.outcomes, draft.recorded = draft.record(current_lab(), dry_run=False), True
            except ScreenerError as error:
                return show(plate, key, str(error)), 409
    return redirect(url_for("results.show", plate=plate, key=key), 303)
