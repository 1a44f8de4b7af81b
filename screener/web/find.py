"""The Find page, which shows a sample, a test, a plate or a batch, and leads to changing it."""

from flask import Blueprint, render_template, request

from screener.errors import ScreenerError
from screener.web.state import current_lab

blueprint = Blueprint("find", __name__)
_MAX_NAME_LENGTH = 1000


@blueprint.get("/find")
def show() -> str:
    name, found, problem = request.args.get("q", "").strip()[:_MAX_NAME_LENGTH], None, None
    try:
        found = current_lab().find(name) if name else None
    except ScreenerError as error:
        problem = str(error)
    status = current_lab().batch(found.batch).status() if found and found.batch else None
    return render_template("find.html", name=name, found=found, status=status, problem=problem)
