"""Results: take them, show what they would do, and record just that."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.domain.ids import PLATE_SHAPES
from screener.domain.record import UnscannedTubesError
from screener.errors import ScreenerError, raise_problems
from screener.files.source import Source
from screener.panel import Panel, Result, format_panel
from screener.text import listed
from screener.views.outcome import Outcome
from screener.views.stage import Stage
from screener.web import preview
from screener.web.bench import bench, lab

pages = Blueprint("results", __name__)
_CHANGED = "Someone has changed this plate since you looked. Nothing was stored: look again."


@dataclass
class Draft:
    """Results on their way in. What was entered never changes: a change makes a new draft."""

    plate: str
    stage: Stage  # the plate as it was shown
    tapped: Mapping[str, Panel] = field(default_factory=dict)
    files: Sequence[Source] = ()
    instrument: str = ""
    lot: str = ""
    went_in: Sequence[str] = ()
    without: Sequence[str] = ()
    asking: Mapping[str, Sequence[str]] = field(default_factory=dict)  # unscanned tubes, by test
    outcomes: Sequence[Outcome] = ()
    recorded: bool = False

    def record(self, *, dry_run: bool) -> list[Outcome]:
        analytes = self.stage.settings.analyte_names
        gaps = [
            f"{test} has no result for {listed(lacking)}. Give one for each analyte."
            for test, panel in self.tapped.items()
            if (lacking := [name for name in analytes if name not in panel])
        ]
        raise_problems("Nothing was stored", gaps)
        if not (self.tapped or self.files):
            raise ScreenerError("There is no result yet. Drop an export, or tap results in.")
        return lab().record(
            {test: format_panel(panel) for test, panel in self.tapped.items()},
            files=self.files,
            plate=self.plate,
            went_in=self.went_in,
            without=self.without,
            instrument=self.instrument or None,
            lot=self.lot or None,
            dry_run=dry_run,
            previewed=None if dry_run else self.outcomes,
        )


def _page(template: str, draft: Draft, fault: str | None = None, **more: object) -> str:
    return render_template(
        template,
        draft=draft,
        plate=draft.plate,
        stage=draft.stage,
        wells=draft.stage.plates().get(draft.plate, {}),
        shape=PLATE_SHAPES[draft.stage.settings.plate_size],
        fault=fault,
        **more,
    )


def _blank(plate: str) -> Draft:
    return Draft(plate.strip().upper(), lab().stage(plate))


def _kept(plate: str, key: str) -> Draft:
    draft = bench().drafts.get(key)
    if not draft or draft.plate != plate:
        abort(410, "This preview is no longer kept. Open Results to see what the plate awaits.")
    return draft


@pages.get("/results/<plate>")
def enter(plate: str) -> str:
    draft = _blank(plate)
    if key := request.args.get("change"):
        draft = replace(_kept(plate, key), stage=draft.stage)
    return _page("enter.html", draft)


@pages.post("/results/<plate>")
def take(plate: str) -> ResponseReturnValue:
    draft = _blank(plate)
    draft.tapped = _tapped(draft.stage.settings.analyte_names)
    draft.instrument = request.form.get("instrument", "").strip()
    draft.lot = request.form.get("lot", "").strip()
    try:
        uploads = [file for file in request.files.getlist("file") if file.filename]
        draft.files = [Source.of(file.filename or "", file.read()) for file in uploads]
    except ScreenerError as refusal:
        return _page("enter.html", draft, str(refusal)), 422
    return _try_out(draft)


def _tapped(analytes: Sequence[str]) -> dict[str, Panel]:
    """A field is named by its test and the number of its analyte: T1BC:0."""
    tapped: dict[str, dict[str, Result]] = {}
    numbered = {str(number): name for number, name in enumerate(analytes)}
    for name, word in request.form.items():
        test, colon, number = name.partition(":")
        if colon:
            if number not in numbered or word not in list(Result):
                abort(400, "These results do not fit the plate. Open Results again.")
            tapped.setdefault(test, {})[numbered[number]] = Result(word)
    return dict(tapped)


def _try_out(draft: Draft) -> ResponseReturnValue:
    try:
        draft.outcomes = draft.record(dry_run=True)
    except UnscannedTubesError as question:
        draft.asking = question.tubes
    except ScreenerError as refusal:
        return _page("enter.html", draft, str(refusal)), 422
    with bench().writing:
        bench().drafts.keep(key := secrets.token_hex(8), draft)
    return redirect(url_for("results.show", plate=draft.plate, key=key), 303)


@pages.get("/results/<plate>/<key>")
def show(plate: str, key: str, fault: str | None = None) -> str:
    draft = _kept(plate, key)
    if draft.asking:
        return _page("unscanned.html", draft, key=key)
    seen = preview.of(draft.stage, draft.outcomes)
    return _page("preview.html", draft, fault, key=key, seen=seen)


@pages.post("/results/<plate>/<key>/again")
def again(plate: str, key: str) -> ResponseReturnValue:
    """The same results, on the plate as it is now, with what was said of unscanned tubes."""
    old, now = _kept(plate, key), _blank(plate).stage
    draft = Draft(plate, now, old.tapped, old.files, old.instrument, old.lot)
    if old.asking and now.tests == old.stage.tests:
        names = [f"{test}:{name}" for test, tubes in old.asking.items() for name in tubes]
        said = [(name, request.form.get(f"tube-{at}")) for at, name in enumerate(names)]
        if all(word in ("in", "out") for _, word in said):
            draft.went_in = [name for name, word in said if word == "in"]
            draft.without = [name for name, word in said if word == "out"]
    return _try_out(draft)


@pages.post("/results/<plate>/<key>/confirm")
def confirm(plate: str, key: str) -> ResponseReturnValue:
    with bench().writing:
        draft = _kept(plate, key)
        if draft.outcomes and not draft.recorded:
            try:
                if lab().stage(plate).tests != draft.stage.tests:
                    raise ScreenerError(_CHANGED)
                draft.outcomes, draft.recorded = draft.record(dry_run=False), True
            except ScreenerError as refusal:
                return show(plate, key, str(refusal)), 409
    return redirect(url_for("results.show", plate=plate, key=key), 303)
