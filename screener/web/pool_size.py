"""The page for a lab's director: what would pooling save, and how many positives would it miss?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from screener import validate
from screener.assay_settings import Assay
from screener.design.dilution import DilutionStudy, dilution
from screener.design.recommendation import Recommendation, recommend
from screener.errors import ScreenerError
from screener.readers.cts import read_cts
from screener.settings import Settings
from screener.web.state import uploaded_files

blueprint = Blueprint("pool_size", __name__)
_MAX_SAMPLES = 2000  # The command line takes more, but the page should answer at once.
_LARGEST_POOL = 16


class Answer(NamedTuple):
    """The recommendation, and the figures of the chart."""

    recommendation: Recommendation
    samples: int
    tests_by_limit: dict[int, float]  # The expected tests, for each limit on the pools' size.
    study: DilutionStudy | None


@blueprint.route("/pool-size", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    """Show the form and its answer. Nothing is stored."""
    answer = problem = None
    try:
        answer = _answer(request.form) if request.method == "POST" else None
    except ScreenerError as error:
        problem = str(error)
    page = render_template("pool_size.html", answer=answer, problem=problem, most=_MAX_SAMPLES)
    return page, 422 if problem else 200


def _number(form: Mapping[str, str], name: str, label: str) -> float | None:
    text = form.get(name, "").strip()
    return validate.positive_number(text, (label,)) if text else None


def _answer(form: Mapping[str, str]) -> Answer:
    samples, percent = _number(form, "samples", "samples"), _number(form, "percent", "positives")
    if not (samples and percent and 1 <= samples <= _MAX_SAMPLES and percent <= 100):
        raise ScreenerError(
            f"Give 1 to {_MAX_SAMPLES:,} samples, and how many in 100 are positive."
        )
    limit = int(min(_number(form, "limit", "largest pool") or _LARGEST_POOL, _LARGEST_POOL)) or 1
    plain = settings = Settings(prevalence=percent / 100, max_pool_size=limit)
    if study := _study(form):
        settings = plain.updated(study.config | {"max_pool_size": min(limit, study.largest_pool)})
    tests = {
        size: recommend(int(samples), replace(plain, max_pool_size=size)).design.figures
        for size in range(1, limit + 1)
    }
    return Answer(
        recommend(int(samples), settings, test_cost=_number(form, "cost", "cost")),
        int(samples),
        {size: figures["expected_tests"] for size, figures in tests.items()},
        study,
    )


def _study(form: Mapping[str, str]) -> DilutionStudy | None:
    if not (sources := uploaded_files()):
        return None
    if not (cutoff := _number(form, "cutoff", "cut-off")):
        raise ScreenerError("Give the highest Ct at which a single test is positive.")
    settings = Settings(assay=Assay(ct_cutoff=cutoff))
    return dilution(read_cts(sources, settings), settings)
