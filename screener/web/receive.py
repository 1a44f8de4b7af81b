"""The Receive page, which takes new samples, shows their pools, and starts them as a batch."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.errors import ScreenerError
from screener.files.source import Source
from screener.lab.intake import plan_intake
from screener.lab.receive import Receipt
from screener.readers.config import default_config, load_config
from screener.readers.manifests.bare_lists import UnclearFirstLineError
from screener.readers.manifests.id_lists import manifest_from_ids
from screener.readers.manifests.manifest import Manifest, read_manifest
from screener.settings import Settings
from screener.web.state import current_lab, keep_preview, kept_preview, server_state, uploaded_files

blueprint = Blueprint("receive", __name__)
_PASTED = "The pasted list"


@dataclass
class Arrival:
    """Samples that were entered on the page: either as IDs, or as files."""

    ids: list[str]
    files: list[Source]
    urgent: list[str]
    name: str | None = None  # The name for the batch.
    first_lines: dict[str, bool] = field(default_factory=dict)
    question: UnclearFirstLineError | None = None
    problem: str | None = None  # Why the batch cannot be started under this name.
    receipt: Receipt | None = None

    def manifest(self) -> Manifest:
        """Read the samples, with the lab's settings as they are now."""
        if self.files:
            return read_manifest(self.files, _settings(), first_lines=self.first_lines)
        return manifest_from_ids(self.ids, _settings())


def _settings() -> Settings:
    if not (config := default_config()):
        raise ScreenerError("This folder has no settings yet. Open Receive to choose them.")
    return load_config(config)


def _texts(name: str) -> list[str]:
    """Return a form's field that holds a list of texts as JSON."""
    try:
        texts = json.loads(request.form.get(name) or "[]")
    except ValueError:
        texts = None
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        abort(400, "That is not a list of IDs. Open Receive again.")
    return texts


@blueprint.get("/receive")
def enter(problem: str | None = None) -> ResponseReturnValue:
    if not default_config():
        return redirect(url_for("setup.show"), 303)
    return render_template("receive.html", problem=problem)


@blueprint.post("/receive/check")
def check() -> dict[str, Any]:
    """Return the IDs in any pasted text, and say which of all the IDs are already in work."""
    pasted: list[str] = []
    if text := request.form.get("text"):
        answers = {line: request.form.get("first") == "id" for line in _texts("asked")}
        try:
            source = Source.of(_PASTED, text.encode())
            manifest = read_manifest(source, _settings(), first_lines=answers)
        except UnclearFirstLineError as error:
            return {"question": error.line}
        if any(len(table.taken) > 1 for table in manifest.tables):
            return {"table": True}  # It has risks or other details, which a list would lose.
        pasted = [sample.id for sample in manifest.samples]
    known = current_lab().known_ids([*_texts("ids"), *pasted])
    in_work = [(name, batch) for batch, names in known.in_work.items() for name in names]
    return {"ids": pasted, "in_work": in_work}


@blueprint.post("/receive")
def submit() -> ResponseReturnValue:
    try:
        files = uploaded_files()
        if text := request.form.get("text"):
            files.append(Source.of(_PASTED, text.encode()))
        if files:  # The IDs that were scanned stay in the browser's list, for a batch of their own.
            return _preview(Arrival([], files, []))
        return _preview(Arrival(_texts("ids"), [], _texts("urgent")))
    except ScreenerError as error:
        return render_template("receive.html", problem=str(error)), 422


def _preview(arrival: Arrival) -> ResponseReturnValue:
    try:
        intake = plan_intake(arrival.manifest(), urgent=arrival.urgent)
    except UnclearFirstLineError as error:
        arrival.question = error
    else:
        try:
            arrival.receipt = current_lab().receive(intake, arrival.name, dry_run=True)
        except ScreenerError as error:
            arrival.problem = str(error)
    return redirect(url_for("receive.show", key=keep_preview(arrival)), 303)


@blueprint.get("/receive/<key>")
def show(key: str, problem: str | None = None) -> str:
    arrival = kept_preview(key, Arrival)
    return render_template(
        "arrival.html", key=key, arrival=arrival, problem=problem or arrival.problem
    )


@blueprint.post("/receive/<key>/again")
def preview_again(key: str) -> ResponseReturnValue:
    """Preview the same samples with a further urgent one, a name, or an answer."""
    old = kept_preview(key, Arrival)
    arrival = replace(old, question=None, problem=None, receipt=None)
    if old.question and (answer := request.form.get("first")):
        arrival.first_lines = old.first_lines | {old.question.line: answer == "id"}
    if urgent := request.form.get("urgent", "").strip():
        arrival.urgent = [*old.urgent, urgent]
    arrival.name = request.form.get("name", old.name or "").strip() or None
    try:
        return _preview(arrival)
    except ScreenerError as error:
        return show(key, str(error)), 422


@blueprint.post("/receive/<key>/start")
def start(key: str) -> ResponseReturnValue:
    """Start the batch that was previewed, unless that is done or its IDs are now in work."""
    with server_state().writing:
        arrival = kept_preview(key, Arrival)
        if (seen := arrival.receipt) and seen.dry_run:
            try:
                ids = [sample.id for sample in seen.intake.plan.samples]
                if current_lab().known_ids(ids) != seen.known:
                    raise ScreenerError(
                        "Since you looked, another batch with some of these samples has been "
                        "started or finished. Nothing was stored: go back, and look again."
                    )
                name = request.form.get("name", "").strip() or arrival.name
                arrival.receipt = current_lab().receive(seen.intake, name)
            except ScreenerError as error:
                return show(key, str(error)), 409
    return redirect(url_for("receive.show", key=key), 303)
