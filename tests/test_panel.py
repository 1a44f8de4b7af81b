"""Reading and writing the results of a test with several analytes."""

from itertools import product

import pytest

from screener import ScreenerError, Settings
from screener.panel import Result, format_panel, parse_panel

ANALYTES = ("CT", "Flu A", "HIV-1+2")
WORDS = {"p": "positive", "n": "negative", "i": "invalid"}


@pytest.mark.parametrize(
    "text, expected",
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
def test_a_result_names_the_positive_analytes(text, expected):
    assert list(parse_panel(text, ANALYTES).values()) == [WORDS[letter] for letter in expected]


@pytest.mark.parametrize("text", ["pos", "CT-", "CT+FluA-", "CT+CT", "NG", "CT:neg", "", "CT neg"])
def test_an_unclear_result_is_refused(text):
    with pytest.raises(ScreenerError):
        parse_panel(text, ANALYTES)


def test_every_panel_is_parsed_back_from_its_text():
    for results in product(Result, repeat=3):
        panel = dict(zip(ANALYTES, results, strict=True))
        assert parse_panel(format_panel(panel), ANALYTES) == panel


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
