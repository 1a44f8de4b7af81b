"""The Reports page, which opens the supervisor's report and the summary, and makes backups."""

import secrets
from datetime import UTC, datetime
from pathlib import Path

from flask import Blueprint, abort, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue

from screener.files.output import explain_write_errors
from screener.text import counted
from screener.web.state import current_lab, server_state

blueprint = Blueprint("reports", __name__)
_BATCHES_LISTED = 20
_BACKUPS_FOLDER = "backups"  # It lies beside the database.


def days_since_backup() -> int | None:
    """Return how many calendar days ago the last backup was made, or None if there is none."""
    if (at := current_lab().last_backup()) is None:
        return None
    made = datetime.fromisoformat(at).astimezone().date()
    return max((datetime.now(UTC).astimezone().date() - made).days, 0)


def describe_backup(days: int | None) -> str:
    """Return a sentence on the age of the last backup."""
    if days is None:
        return "No backup has been made yet."
    age = {0: "today", 1: "yesterday"}.get(days) or f"{counted(days, 'day')} ago"
    return f"The last backup was made {age}."


@blueprint.get("/reports")
def show() -> str:
    made = request.args.get("backup", "")
    return render_template(
        "reports.html",
        batches=[batch.name for batch in reversed(current_lab().batches(newest=_BATCHES_LISTED))],
        backup=describe_backup(days_since_backup()),
        made=made if made in server_state().backups else None,
        new_key=secrets.token_hex(8),
    )


@blueprint.get("/report")
def report() -> bytes:
    return current_lab().batch(request.args["batch"]).export("report")


@blueprint.get("/summary")
def summary() -> str:
    from screener.writers.reports.summary import summary_page

    since, until = (request.args.get(name) or None for name in ("since", "until"))
    return summary_page(
        current_lab().summary(since=since, until=until, by=request.args.get("by", "month"))
    )


@blueprint.post("/backup")
def backup() -> ResponseReturnValue:
    """Make one backup for each time that the button was shown."""
    key, state = request.form["key"][:32], server_state()
    with state.writing:
        if key not in state.backups:
            folder = state.db.resolve().parent / _BACKUPS_FOLDER
            with explain_write_errors(folder):
                folder.mkdir(exist_ok=True)
            time = f"{datetime.now(UTC).astimezone():%Y-%m-%d-%H%M%S}"
            current_lab().backup(
                path := folder / f"{state.db.stem}-{time}-{secrets.token_hex(1)}.db"
            )
            state.backups.keep(key, path)
    return redirect(url_for("reports.show", backup=key), 303)


@blueprint.get("/backup/<key>")
def download(key: str) -> ResponseReturnValue:
    path: Path | None = server_state().backups.get(key)
    if not path or not path.is_file():
        abort(410, "That backup is not known any more. Make a new one.")
    return send_file(path, as_attachment=True)
