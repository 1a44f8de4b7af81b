"""Fitting a risk model to past results, and predicting with it."""

import math
from random import Random

import pytest
from pytest import approx

from screener import ScreenerError, fit_risk, load_model, predict_risks, read_history, save_model
from support import EXAMPLES, finish


@pytest.fixture
def fit(write):
    def fit_rows(header, rows, **options):
        write("history.csv", "\n".join([f"y,{header}", *rows]))
        return fit_risk(read_history("history.csv", header.split(","), outcome="y", **options))

    return fit_rows


def groups(**counts):
    """Return the rows of a history, given (positives, negatives) for each category."""
    return [f"{y},{name}" for name, (p, n) in counts.items() for y in [1] * p + [0] * n]


def test_with_one_category_the_risks_are_the_observed_shares(fit):
    fitted = fit("site", groups(no=(10, 90), none=(30, 70), B=(5, 15)))
    assert fitted.model.method == "maximum likelihood"
    assert [fitted.model.risk({"site": s}) for s in ("No", "none", "b")] == approx([0.1, 0.3, 0.25])
    save_model(fitted.model, "model.yaml")
    assert load_model("model.yaml") == fitted.model


@pytest.mark.parametrize("low, high", [(0, 1), (1e9, 1e9 + 1), (0, 1e-6)])
def test_a_slope_is_the_log_odds_ratio_in_any_unit(fit, low, high):
    model = fit("x", groups(**{str(low): (10, 90), str(high): (30, 70)})).model
    assert model.numeric["x"].per_unit * (high - low) == approx(math.log(30 / 70 / (10 / 90)))


def test_separation_gets_firths_estimate(fit):
    fitted = fit("site", groups(a=(0, 19), b=(10, 29), c=(1, 0)))
    # With one term for each category, Firth's penalty adds half a case to each count.
    risks = [fitted.model.risk({"site": site}) for site in "abc"]
    assert risks == approx([0.5 / 20, 10.5 / 40, 1.5 / 2], abs=1e-5)
    assert "Separation" in " ".join(fitted.notes)


def test_complete_separation_by_a_number_gives_moderate_risks(fit):
    model = fit("x", [f"{int(x > 10)},{x}" for x in range(1, 21)]).model
    assert model.method != "maximum likelihood"
    assert 0.2 < model.risk({"x": 10.0}) < 0.5 < model.risk({"x": 11.0}) < 0.8


def test_constant_collinear_and_missing_values_are_reported(fit):
    rows = [f"{int(n % 3 == 0)},{n % 7},{n % 7 * 12},x" for n in range(90)] + ["1,,,x", ",1,12,x"]
    fitted = fit("years,months,lab", rows)
    assert (list(fitted.model.numeric), fitted.model.samples) == (["years"], 90)
    for note in "months gets no term", "lab is left out", "missing value in years", "1 row with no":
        assert note in " ".join(fitted.notes)


@pytest.mark.parametrize(
    "rows, message",
    [
        (["0,1", "0,2"], "both positive and negative"),
        (["0,1", "2,2"], "row 3: '2' is not an outcome"),
        ([f"{n % 2},{n}" for n in range(30)] + ["1,4O"], "row 32: '4O' is not a number"),
        (['0,"1,200"', "1,900"], "thousands or decimals"),
        ([f"{n % 2},id{n}" for n in range(200)], "200 categories"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused(fit, rows, message):
    with pytest.raises(ScreenerError, match=message):
        fit("x", rows)


def test_codes_can_be_taken_as_categories(fit):
    rows = groups(**{"1": (10, 90), "2": (40, 60), "3": (10, 90)})
    assert fit("site", rows, categorical=["site"]).model.risk({"site": "2"}) == approx(0.4)


def test_cross_validation_tells_signal_from_noise(fit):
    draw = Random(1).random
    noise = fit("x", sorted(f"{int(draw() < 0.1)},{'abc'[n % 3]}" for n in range(3000))).validation
    assert noise.auc == approx(0.5, abs=0.05) and noise.saving == approx(0, abs=0.02)
    signal = fit("x", groups(low=(20, 1980), high=(200, 300))).validation
    # The AUC counts the pairs that are ranked correctly, and half of those that tie.
    auc = (200 * 1980 + (200 * 300 + 20 * 1980) / 2) / (220 * 2280)
    assert signal.auc == approx(auc, abs=0.02) and signal.saving > 0.2
    assert signal.calibration[-1][1:] == approx((0.4, 0.4), abs=0.01)


def test_a_prediction_notes_values_that_the_model_does_not_cover(write):
    history = read_history(EXAMPLES / "synthetic-history.csv", ["age", "site"], outcome="truth")
    model = fit_risk(history).model
    write("today.csv", "sample_id;age;site\n007;30,5;North\nB;;north\nC;30;mars\nD;150;north\n")
    risks, notes = predict_risks(model, "today.csv", "risks.csv")
    assert risks["B"] == risks["C"] == model.prevalence != risks["007"]
    assert risks["007"] == model.risk({"age": 30.5, "site": "north"})
    for note in "age is missing", "never saw site 'mars'", "outside the fitted 18 to 70":
        assert note in " ".join(notes)


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_a_finished_batch_trains_the_next_model(lab, paper, cli, write, ending):
    write("day.csv", "id,site\n" + "".join(f"S{n},{'ab'[n > 6]}\n" for n in range(12, 0, -1)))
    words = (
        "risk",
        "fit",
        "day.csv",
        "--results",
        f"r.{ending}",
        "--covariates",
        "site",
        "-o",
        "m.yaml",
    )
    paper.export("results", f"r.{ending}")
    assert "unfinished batch" in cli(*words, code=1).text
    finish(lab, paper, {"S1", "S7", "S8"})
    paper.export("results", f"r.{ending}")
    assert "Left out: 1 row" in cli(*words).text
    assert [load_model("m.yaml").risk({"site": site}) for site in "ab"] == approx([1 / 6, 2 / 5])


def test_one_word_in_a_column_of_small_numbers_is_refused_as_a_typo(write):
    rows = "".join(f"{n % 4},{int(n % 7 == 0)}\n" for n in range(150))
    with pytest.raises(ScreenerError, match="row 152: '2x' is not a number"):
        read_history(write("past.csv", f"x,y\n{rows}2x,0\n"), ["x"], outcome="y")
