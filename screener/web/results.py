"""The Results page, which takes results, previews their effect, and records what was previewed."""

from dataclasses import replace

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.domain.ids import PLATE_SHAPES
from screener.domain.plate import plate_conflicts
from screener.domain.record import UnscannedTubesError
from screener.errors import ScreenerError
from screener.web import preview
from screener.web.draft import Draft
from screener.web.entry import choices_of_words
from screener.web.state import current_lab, keep_preview, kept_preview, server_state, uploaded_files

blueprint = Blueprint("results", __name__)
_TESTS_CHANGED = "Someone has changed these tests since you looked. Nothing was stored: look again."


def _render(template: str, draft: Draft, problem: str | None = None, **context: object) -> str:
    return render_template(
        template,
        draft=draft,
        plate=draft.plate,
        stage=draft.stage,
        wells=draft.stage.plates().get(draft.plate, {}),
        shape=PLATE_SHAPES[draft.stage.settings.plate_size],
        words=choices_of_words(draft.stage.settings),
        problem=problem,
        **context,
    )


def _new_draft(plate: str) -> Draft:
    """Return an empty draft for a plate, or for all the cartridges that are running."""
    stage = current_lab().stage(plate)
    if stage.cartridges:
        runs = current_lab().stage().each_run()
        alike = (run for run in runs if not plate_conflicts(run.settings, stage.settings))
        stage = next(alike, stage)
    return Draft(plate.strip().upper(), stage)


def _stored_draft(plate: str, key: str) -> Draft:
    if (draft := kept_preview(key, Draft)).plate != plate:
        abort(410, "This preview is of other tests. Open Results again.")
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
    draft.form = request.form.to_dict()
    try:
        draft.files = uploaded_files()
    except ScreenerError as error:
        return _render("enter.html", draft, str(error)), 422
    return _preview_draft(draft)


def _preview_draft(draft: Draft) -> ResponseReturnValue:
    """Try the draft without storing its results, and redirect to its preview."""
    try:
        draft.outcomes = draft.record(current_lab(), dry_run=True)
    except UnscannedTubesError as unscanned_error:
        draft.unscanned = unscanned_error.tubes
    except ScreenerError as error:
        return _render("enter.html", draft, str(error)), 422
    return redirect(url_for("results.show", plate=draft.plate, key=keep_preview(draft)), 303)


@blueprint.get("/results/<plate>/<key>")
def show(plate: str, key: str, problem: str | None = None) -> str:
    draft = _stored_draft(plate, key)
    if draft.unscanned:
        return _render("unscanned.html", draft, key=key)
    seen = preview.build_preview(draft.outcomes, draft.stage)
    return _render("preview.html", draft, problem, key=key, seen=seen)


@blueprint.post("/results/<plate>/<key>/again")
def preview_again(plate: str, key: str) -> ResponseReturnValue:
    """Preview the same results on the plate as it is now, with any answers about its tubes."""
    old, stage = _stored_draft(plate, key), _new_draft(plate).stage
    draft = Draft(plate, stage, old.form, old.files)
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
                if _new_draft(plate).stage.tests != draft.stage.tests:
                    raise ScreenerError(_TESTS_CHANGED)
                if draft.outcomes[0].file_doubts and not request.form.get("right-file"):
                    raise ScreenerError(
                        "Nothing was stored. First say that this is the right file."
                    )
                draft.outcomes, draft.recorded = draft.record(current_lab(), dry_run=False), True
            except ScreenerError as error:
                return show(plate, key, str(error)), 409
    return redirect(url_for("results.show", plate=plate, key=key), 303)
