"""Creates the Flask app, with its access checks, security headers and error pages."""

import mimetypes
import re
import secrets
from datetime import datetime
from http import HTTPStatus
from typing import Any

from flask import Flask, Response, abort, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException

from screener.analyser_words import shows_resistance
from screener.domain.ids import parse_well, well_name
from screener.errors import ScreenerError
from screener.text import counted, listed
from screener.views.messages import describe_call
from screener.web import (
    changes,
    find,
    pool_size,
    pooling,
    receive,
    release,
    reports,
    results,
    setup,
    today,
)
from screener.web.state import ServerState, server_state

MAX_UPLOAD_BYTES = 32 << 20
MAX_TEXT_BYTES = 2 << 20  # All that is typed or pasted into one form.
_MAX_NAME_LENGTH = 100
_HTTP_PORT = 80
_PRINTOUTS = ("today.printout", "release.save", "reports.report", "reports.summary")
_BASE_POLICY = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
_PAGE_POLICY = (
    f"{_BASE_POLICY}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'"
)
# Pages to print have inline styles, and no scripts.
_PRINTOUT_POLICY = f"{_BASE_POLICY}; style-src 'unsafe-inline'; form-action 'none'"
_HTTP_MESSAGES = {
    404: "There is no such page.",
    405: "This address cannot be opened by itself.",
    413: f"A file may have up to {MAX_UPLOAD_BYTES >> 20} MB, and pasted text up to "
    f"{MAX_TEXT_BYTES >> 20} MB. Export only the results, without the curves, or give a long list "
    "as a file.",
    500: "screener had an internal error. Its terminal window has the details, and Today shows "
    "what is stored.",
}


def create_app(state: ServerState) -> Flask:
    """Return the Flask app for one server."""
    # Windows may map these endings to other types, which a browser would refuse.
    for ending, kind in ("js", "text/javascript"), ("css", "text/css"), ("svg", "image/svg+xml"):
        mimetypes.add_type(kind, f".{ending}")
    app = Flask(__name__)
    app.extensions["bench"] = state
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        SESSION_COOKIE_NAME=f"screener-{state.port}",  # Browsers share cookies among ports.
        SESSION_COOKIE_SAMESITE="Strict",
        MAX_CONTENT_LENGTH=MAX_UPLOAD_BYTES,
        MAX_FORM_MEMORY_SIZE=MAX_TEXT_BYTES,
        MAX_FORM_PARTS=20_000,  # A form has a field for each analyte of each well.
    )
    templates = app.jinja_env
    templates.undefined = StrictUndefined
    templates.trim_blocks = True
    templates.lstrip_blocks = True
    templates.globals |= {"server": state, "well_name": well_name, "parse_well": parse_well}
    templates.globals["limits"] = {"file": MAX_UPLOAD_BYTES >> 20, "text": MAX_TEXT_BYTES >> 20}
    templates.filters |= {"counted": counted, "listed": listed, "call": describe_call}
    templates.filters["local_time"] = _local_time
    templates.tests["resistant"] = lambda words: shows_resistance(words or "")
    app.before_request(_check_access)
    app.after_request(_add_security_headers)
    app.teardown_request(_close_lab)
    app.register_error_handler(ScreenerError, _error_response)
    app.register_error_handler(HTTPException, _error_response)
    app.add_url_rule("/operator", "operator", _operator_page, methods=["GET", "POST"])
    app.add_url_rule("/pulse", "pulse", _pulse)
    for module in (
        today,
        setup,
        receive,
        pooling,
        results,
        find,
        changes,
        release,
        reports,
        pool_size,
    ):
        app.register_blueprint(module.blueprint)
    return app


def allowed_hosts(port: int) -> list[str]:
    """Return what a browser on this computer sends as Host. It leaves out port 80."""
    endings = [f":{port}", ""] if port == _HTTP_PORT else [f":{port}"]
    return [name + ending for name in ("127.0.0.1", "localhost") for ending in endings]


def _check_access() -> ResponseReturnValue | None:
    """Refuse or redirect a request that lacks the token, an operator or the right database."""
    host = request.headers.get("Host")
    writes = request.method not in ("GET", "HEAD")
    if host not in allowed_hosts(server_state().port):
        abort(403, "This page answers only at the address that 'screener serve' printed.")
    if writes and request.headers.get("Origin") != f"http://{host}":
        abort(403, "That did not come from screener's own page. Nothing was stored.")
    if request.endpoint == "static":
        return None
    token = request.args.get("token", "").encode()
    if not writes and secrets.compare_digest(token, server_state().token.encode()):
        session["admitted"] = True
        return redirect(url_for("today.show"), 303)
    if not session.get("admitted"):
        abort(403, "Open the whole address that 'screener serve' printed. It is new each time.")
    if request.endpoint == "operator":
        return None
    from_a_page = writes or request.endpoint == "pulse"
    if "operator" not in session:
        if from_a_page:
            abort(403, "Give your name first, in the tab that 'screener serve' opened.")
        return redirect(url_for("operator"), 303)
    if from_a_page and request.args.get("db") != server_state().identity:
        abort(409, "This page shows another database. Nothing was stored: open Today.")
    if request.mimetype != "multipart/form-data" and (request.content_length or 0) > MAX_TEXT_BYTES:
        abort(413)
    if not server_state().has_database and request.blueprint not in ("setup", "pool_size", None):
        if writes:
            abort(409, "The database is not there. Nothing was stored.")
        return redirect(url_for("setup.show"), 303)
    return None


def _add_security_headers(response: Response) -> Response:
    response.headers.update(
        {
            "Content-Security-Policy": _PRINTOUT_POLICY
            if request.endpoint in _PRINTOUTS and response.status_code == HTTPStatus.OK
            else _PAGE_POLICY,
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "same-origin",  # With no-referrer, forms would send no Origin.
            "Cache-Control": "no-store",
        }
    )
    return response


def _local_time(text: str) -> str:
    """Return the text with each stored time given to the minute, in this computer's zone."""
    return re.sub(
        r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
        lambda at: f"{datetime.fromisoformat(at[0]).astimezone():%Y-%m-%d %H:%M}",
        text,
    )


def _close_lab(_: BaseException | None) -> None:
    if lab := g.pop("lab", None):
        lab.close()


def _error_response(error: Exception) -> ResponseReturnValue:
    """Return an error as JSON for the page's script, or otherwise as a page."""
    if isinstance(error, HTTPException):
        code = error.code or 500
        message = _HTTP_MESSAGES.get(code, error.description or "")
    else:
        code, message = 422, str(error)
    if request.endpoint in ("pulse", "pooling.scan", "receive.check"):
        return {"error": message}, code
    # Someone without access is not even shown the database's name.
    return render_template("refusal.html", message=message, admitted=code != 403), code


def _operator_page() -> ResponseReturnValue:
    """Ask for the operator's name, and keep it in the session."""
    name, problem = session.get("operator", server_state().operator), None
    if request.method == "POST":
        name = request.form.get("operator", "").strip()
        if 0 < len(name) <= _MAX_NAME_LENGTH and not re.search(r"[\x00-\x1f]", name):
            session["operator"] = name
            return redirect(url_for("today.show"), 303)
        problem = f"Give a name of 1 to {_MAX_NAME_LENGTH} characters, on one line."
    return render_template("operator.html", name=name, problem=problem), 422 if problem else 200


def _pulse() -> dict[str, Any]:
    """Return what an open page polls for, to notice new data, a restart or a new operator."""
    return {
        "stamp": server_state().stamp(),
        "run": server_state().run,
        "operator": session["operator"],
    }
