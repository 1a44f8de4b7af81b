from itertools import product

import pytest

from screener import ScreenerError, Settings
from screener.panel import Result, format_panel, parse_panel

NAMES = ("CT", "Flu A", "HIV-1+2")
WORDS = {"p": "positive", "n": "negative", "i": "invalid"}


@pytest.mark.parametrize(
    "text, right",
    [
        ("neg", "nnn"),
        ("invalid", "iii"),
        ("ct", "pnn"),
        ("CT + flu a", "ppn"),
        ("FluA+HIV12", "npp"),
        ("HIV-1+2+CT", "pnp"),
        ("CT+FluA:invalid", "pin"),
        ("CT:+ + FluA:- + HIV12:i", "pni"),
    ],
)
def test_a_result_names_the_positive_analytes(text, right):
    assert list(parse_panel(text, NAMES).values()) == [WORDS[letter] for letter in right]


@pytest.mark.parametrize("text", ["pos", "CT-", "CT+FluA-", "CT+CT", "NG", "CT:neg", "", "CT neg"])
def test_an_unclear_result_is_refused(text):
    with pytest.raises(ScreenerError):
        parse_panel(text, NAMES)


def test_every_panel_can_be_typed():
    for results in product(Result, repeat=3):
        panel = dict(zip(NAMES, results, strict=True))
        assert parse_panel(format_panel(panel), NAMES) == panel


@pytest.mark.parametrize("analytes", [["N", "E"], ["Flu A", "flu-a"], [], {"CT": []}])
def test_analytes_need_names_that_cannot_be_mistaken(analytes):
    with pytest.raises(ScreenerError, match="analytes"):
        Settings(analytes=analytes)


def test_a_cut_off_may_differ_by_target_but_none_may_be_missing():
    rule = {
        "analytes": ["CT", "NG"],
        "ct_cutoff": {"CT": 38, "NG": 36},
        "pool_ct_cutoff": {"NG": 39},
    }
    assay = Settings().updated({"assay": rule}).assay
    assert [assay.cutoff(n, pooled=p) for n in ("ct", "NG") for p in (0, 1)] == [38, 38, 36, 39]
    with pytest.raises(ScreenerError, match="cut-off for NG"):
        Settings().updated({"assay": rule | {"ct_cutoff": {"CT": 38}}})
