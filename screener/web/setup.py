"""The page that sets up a lab's folder, as `screener init` does."""

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.errors import ScreenerError
from screener.files.config import packaged_configs, purpose_of
from screener.lab.setup import set_up
from screener.readers.config import default_config
from screener.web.state import server_state

blueprint = Blueprint("setup", __name__)


@blueprint.get("/setup")
def show(problem: str | None = None) -> str:
    has_config = default_config() is not None
    return render_template(
        "setup.html",
        has_config=has_config,
        is_done=has_config and server_state().has_database,
        configs={name: purpose_of(path) for name, path in packaged_configs().items()},
        notes=server_state().issues.get("setup", ()),
        problem=problem,
    )


@blueprint.post("/setup")
def submit() -> ResponseReturnValue:
    config, percent = request.form.get("config"), request.form.get("percent", "").strip()
    if config and config not in packaged_configs():
        abort(400, "There are no such settings. Open the set-up again.")
    prevalence = percent.rstrip("% ").replace(",", ".") + "%" if percent else None
    try:
        with server_state().writing:
            setup = set_up(".", config or None, prevalence=prevalence, db=server_state().db)
            if setup.created:
                launcher = f"From now on, double-click '{setup.launcher.name}' to open this page."
                server_state().issues.keep("setup", [launcher, *setup.notes])
    except ScreenerError as error:
        return show(str(error)), 422
    return redirect(url_for("setup.show"), 303)
