"""The Release page, which reviews calls, releases them, and hands each release on."""

import io
from dataclasses import dataclass, field
from zipfile import ZipFile

from flask import Blueprint, Response, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.domain.call import CallStatus
from screener.domain.release import ReleaseItem
from screener.errors import ScreenerError
from screener.lab.lab import Lab
from screener.readers.config import default_config
from screener.views.review import Review
from screener.web.changes import MAX_REASON_LENGTH
from screener.web.state import current_lab, digest, keep_preview, kept_preview, server_state

blueprint = Blueprint("release", __name__)
_RELEASES_LISTED = 10
_MEDIA_TYPES = {"html": "text/html", "csv": "text/csv", "hl7": "application/zip"}


@dataclass
class Proposal:
    """The calls that a reviewer was shown, with any held ones that they chose to include."""

    operator: str
    include: list[str] = field(default_factory=list)
    reason: str | None = None
    batch: str | None = None  # The default is all batches.
    review: Review = field(default_factory=Review)
    done: bool = False

    def release(self, lab: Lab, *, dry_run: bool) -> Review:
        """Release the calls, or only try to, and return the review."""
        return lab.release(
            batch=self.batch,
            include=self.include,
            reason=self.reason,
            dry_run=dry_run,
            previewed=None if dry_run else self.review,
        )


def _is_routine(item: ReleaseItem) -> bool:
    plain = item.call.status is CallStatus.NEGATIVE and not item.call.needs_attention
    return plain and not (item.previous or item.hold or item.reason or item.details.urgent)


def _review_page(proposal: Proposal, problem: str | None = None) -> str:
    lab = current_lab()
    if lab.batches(newest=1):
        proposal.review = proposal.release(lab, dry_run=True)
    newest = lab.newest_releases(_RELEASES_LISTED)
    return render_template(
        "release.html",
        key=keep_preview(proposal),
        proposal=proposal,
        review=proposal.review,
        routine=[item for item in proposal.review.released if _is_routine(item)],
        notable=[item for item in proposal.review.released if not _is_routine(item)],
        releases=newest,
        unexported=lab.unexported(),
        max_reason=MAX_REASON_LENGTH,
        problem=problem,
    )


@blueprint.get("/release")
def review() -> str:
    return _review_page(Proposal(current_lab().operator, batch=request.args.get("batch") or None))


@blueprint.post("/release")
def include() -> ResponseReturnValue:
    """Show the review again, with the held calls that were ticked."""
    names, reason = request.form.getlist("include"), request.form.get("reason", "")
    try:
        if not names or len(reason) > MAX_REASON_LENGTH:
            raise ScreenerError(
                f"Tick a held call, and give a reason of up to {MAX_REASON_LENGTH} characters."
            )
        batch = request.form.get("batch") or None
        return _review_page(Proposal(current_lab().operator, names, reason, batch))
    except ScreenerError as error:
        return _review_page(Proposal(current_lab().operator), str(error)), 422


@blueprint.post("/release/<key>")
def confirm(key: str) -> ResponseReturnValue:
    """Release exactly the calls that were shown, once."""
    try:
        with server_state().writing:
            proposal = kept_preview(key, Proposal)
            if proposal.operator != current_lab().operator:
                raise ScreenerError("The operator has changed. Review the calls again.")
            if not proposal.done:
                proposal.review = proposal.release(current_lab(), dry_run=False)
                proposal.done = True
    except ScreenerError as error:
        return _review_page(Proposal(current_lab().operator), str(error)), 409
    if number := proposal.review.number:
        return redirect(url_for("release.show", number=number), 303)
    return redirect(url_for("release.review"), 303)


@blueprint.get("/releases/<int:number>")
def show(number: int) -> str:
    stamp, lab = server_state().stamp(), current_lab()
    notes = lab.export_release(number).notes
    try:
        hl7 = lab.export_release(number, format="hl7", config=default_config())
    except ScreenerError:  # The lab has not given its system's codes.
        hl7 = None
    return render_template(
        "released.html",
        stamp=stamp,
        number=number,
        notes=notes,
        seen=digest(notes),
        hl7_notes=None if hl7 is None else [note for note in hl7.notes if note not in notes],
        awaiting=lab.folders_awaiting(number),
        is_delivered=number not in lab.unexported(),
    )


@blueprint.post("/releases/<int:number>")
def save(number: int) -> ResponseReturnValue:
    """Return a release to print or to save. Saving it is recorded as a delivery."""
    if (format := request.form.get("format", "")) not in _MEDIA_TYPES:
        abort(400, "A release cannot be saved in that format.")
    if request.form.get("seen", digest([])) != digest(current_lab().export_release(number).notes):
        return redirect(url_for("release.show", number=number), 303)  # It has a new warning.
    config = default_config() if format == "hl7" else None
    files = current_lab().export_release(number, format=format, config=config).files
    response = Response(files.get("") or _zipped(files), mimetype=_MEDIA_TYPES[format])
    if format != "html":
        name = f"release-{number:06}.{'zip' if format == 'hl7' else format}"
        response.headers["Content-Disposition"] = f"attachment; filename={name}"
        current_lab().record_delivery(number, format)
    return response


@blueprint.post("/releases/<int:number>/printed")
def printed(number: int) -> ResponseReturnValue:
    """Record that the slips were printed. Opening them does not show that."""
    current_lab().record_delivery(number, "html")
    return redirect(url_for("release.show", number=number), 303)


def _zipped(files: dict[str, bytes]) -> bytes:
    with ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()
