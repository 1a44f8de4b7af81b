"""The server: who may ask it, and what every answer carries."""

import mimetypes
import re
import secrets
from typing import Any

from flask import Flask, Response, abort, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from jinja2 import StrictUndefined
from werkzeug.exceptions import HTTPException

from screener.domain.ids import parse_well, well_name
from screener.errors import ScreenerError
from screener.text import counted, listed
from screener.views.messages import describe_call
from screener.web import pooling, results, today
from screener.web.bench import Bench, bench

MAX_UPLOAD = 32 << 20
_LONGEST_NAME = 100
_NOTHING_ELSE = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'"
_PAGES = (
    f"{_NOTHING_ELSE}; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'"
)
_PAPERS = f"{_NOTHING_ELSE}; style-src 'unsafe-inline'; form-action 'none'"  # and no script
_IN_PLAIN_WORDS = {
    404: "There is no such page.",
    405: "This address cannot be opened by itself.",
    413: f"That is more than {MAX_UPLOAD >> 20} MB. Export only the results, without the curves.",
    500: "screener met a fault of its own. Its terminal has the details, and Today shows what "
    "is stored.",
}


def create_app(shared: Bench) -> Flask:
    for ending, kind in ("js", "text/javascript"), ("css", "text/css"), ("svg", "image/svg+xml"):
        mimetypes.add_type(kind, f".{ending}")  # Windows may have others, which a browser refuses
    app = Flask(__name__)
    app.extensions["bench"] = shared
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        SESSION_COOKIE_NAME=f"screener-{shared.port}",  # a browser keeps one jar for all ports
        SESSION_COOKIE_SAMESITE="Strict",
        MAX_CONTENT_LENGTH=MAX_UPLOAD,
        MAX_FORM_PARTS=20_000,  # a result for each analyte of each well
    )
    pages = app.jinja_env
    pages.undefined, pages.trim_blocks, pages.lstrip_blocks = StrictUndefined, True, True
    pages.globals |= {"bench": shared, "well_name": well_name, "parse_well": parse_well}
    pages.filters |= {"counted": counted, "listed": listed, "call": describe_call}
    app.before_request(_guard)
    app.after_request(_with_headers)
    app.teardown_request(_close_lab)
    app.register_error_handler(ScreenerError, _refusal)
    app.register_error_handler(HTTPException, _refusal)
    app.add_url_rule("/operator", "operator", _operator, methods=["GET", "POST"])
    app.add_url_rule("/pulse", "pulse", _pulse)
    for job in today, pooling, results:
        app.register_blueprint(job.pages)
    return app


def _guard() -> ResponseReturnValue | None:
    host, writes = request.headers.get("Host"), request.method not in ("GET", "HEAD")
    if host not in (f"127.0.0.1:{bench().port}", f"localhost:{bench().port}"):
        abort(403, "This page answers only at the address that 'screener serve' printed.")
    if writes and request.headers.get("Origin") != f"http://{host}":
        abort(403, "That did not come from screener's own page. Nothing was stored.")
    if request.endpoint == "static":
        return None
    token = request.args.get("token", "").encode()
    if not writes and secrets.compare_digest(token, bench().token.encode()):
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
    if from_a_page and request.args.get("db") != bench().identity:
        abort(409, "This page shows another database. Nothing was stored: open Today.")
    return None


def _with_headers(response: Response) -> Response:
    response.headers.update(
        {
            "Content-Security-Policy": _PAPERS if request.endpoint == "today.paper" else _PAGES,
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "same-origin",  # with none, a form would send no Origin
            "Cache-Control": "no-store",
        }
    )
    return response


def _close_lab(_: BaseException | None) -> None:
    if opened := g.pop("lab", None):
        opened.close()


def _refusal(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        code = error.code or 500
        message = _IN_PLAIN_WORDS.get(code, error.description or "")
    else:
        code, message = 422, str(error)
    if request.endpoint in ("pulse", "pooling.scan"):
        return {"error": message}, code
    # A stranger learns nothing, not even the database's name.
    return render_template("refusal.html", message=message, admitted=code != 403), code


def _operator() -> ResponseReturnValue:
    name, fault = session.get("operator", bench().operator), None
    if request.method == "POST":
        name = request.form.get("operator", "").strip()
        if 0 < len(name) <= _LONGEST_NAME and not re.search(r"[\x00-\x1f]", name):
            session["operator"] = name
            return redirect(url_for("today.show"), 303)
        fault = f"Give a name of 1 to {_LONGEST_NAME} characters, on one line."
    return render_template("operator.html", name=name, fault=fault), 422 if fault else 200


def _pulse() -> dict[str, Any]:
    return {"stamp": bench().stamp(), "run": bench().run, "operator": session["operator"]}
