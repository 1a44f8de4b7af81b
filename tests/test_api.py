"""The public names: none is lost, and none that a caller receives is left out."""

import inspect
import re

import screener
from public_api import public_api
from support import ROOT

FIRST_RELEASE = (
    "Assay Batch Lab Plan Sample ScreenerError Settings __version__ cautions compare draw_plan "
    "evaluate fit_risk load_config load_model load_plan make_plan predict_risks read_history "
    "read_manifest read_truth save_model save_plan simulate"
)


def test_every_released_name_is_still_there():
    assert set(FIRST_RELEASE.split()) <= set(screener.__all__)
    assert all(getattr(screener, name) for name in screener.__all__)


def test_every_released_argument_field_and_method_is_still_there():
    released = (ROOT / "tests" / "fixtures" / "api-0.2.0.txt").read_text().splitlines()
    assert set(released) - set(public_api()) == set()


def test_every_type_that_a_public_call_returns_is_public():
    calls = [getattr(screener, name) for name in screener.__all__]
    calls += [getattr(c, n) for c in (screener.Lab, screener.Batch) for n in dir(c) if n[0] != "_"]
    returned = " ".join(str(c.__annotations__["return"]) for c in calls if inspect.isfunction(c))
    types = set(re.findall(r"\b[A-Z]\w+", returned)) - {"None", "Any", "Iterator"}
    assert len(types) > 15 and types <= set(screener.__all__)
