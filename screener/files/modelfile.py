"""The risk model as YAML."""

from collections.abc import Iterable
from typing import Any

from screener import validate
from screener.errors import FieldError, KeyPath
from screener.files import yamlfile
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.risk.model import Model, PanelModel, RiskModel, Slope, category
from screener.settings import Settings

VERSION = 2  # a model of one outcome is still written as 1, which every release reads
_MARK = "screener_risk_model"
_NEEDED = ("method", "samples", "prevalence", "intercept")
_HELP = """\
# A logistic regression. A sample's log odds are the intercept, plus each number times its
# 'per_unit', plus the term of each category; its risk is 1 / (1 + exp(-log odds)).
# A sample with a missing value, or a category that is not listed, gets the prevalence.
"""


def save_model(model: Model, path: Pathlike, inputs: Iterable[Pathlike] = ()) -> None:
    if isinstance(model, RiskModel):
        data = {_MARK: 1, **_fields(model)}
    else:
        data = {_MARK: 2, "analytes": {name: _fields(m) for name, m in model.analytes.items()}}
    write_file(path, (_HELP + yamlfile.dump(data)).encode(), inputs)


def _fields(model: RiskModel) -> dict[str, Any]:
    return {
        **{name: getattr(model, name) for name in _NEEDED},
        "numeric": {name: slope._asdict() for name, slope in model.numeric.items()},
        "categorical": {name: dict(terms) for name, terms in model.categorical.items()},
    }


def load_model(path: Pathlike) -> Model:
    return yamlfile.load(path, _parse)


def _parse(data: Any) -> Model:
    if not isinstance(data, dict) or _MARK not in data:
        raise FieldError((), "this is no risk model. 'screener risk fit' makes one.")
    if validate.whole(1)(data.pop(_MARK), (_MARK,)) > VERSION:
        raise FieldError((_MARK,), "this model is from a newer release. Upgrade screener.")
    if "analytes" not in data:
        return _regression(data, ())
    validate.mapping(data, (), ["analytes"])
    names = list(validate.mapping(data["analytes"], ("analytes",)))
    Settings().updated({"analytes": names})  # refuses a name that no analyte may have
    return PanelModel({n: _regression(m, ("analytes", n)) for n, m in data["analytes"].items()})


def _regression(data: Any, place: KeyPath) -> RiskModel:
    validate.mapping(data, place, (*_NEEDED, "numeric", "categorical"), _NEEDED)
    numeric, categorical = (
        validate.mapping(data.get(kind) or {}, (*place, kind))
        for kind in ("numeric", "categorical")
    )
    return RiskModel(
        validate.number(data["intercept"], (*place, "intercept")),
        {name: _slope(given, (*place, "numeric", name)) for name, given in numeric.items()},
        {name: _terms(given, (*place, "categorical", name)) for name, given in categorical.items()},
        validate.chance(data["prevalence"], (*place, "prevalence")),
        validate.whole(1)(data["samples"], (*place, "samples")),
        validate.text(data["method"], (*place, "method")),
    )


def _slope(data: Any, place: KeyPath) -> Slope:
    given = validate.mapping(data, place, Slope._fields, Slope._fields)
    return Slope(*(validate.number(given[name], (*place, name)) for name in Slope._fields))


def _terms(data: Any, place: KeyPath) -> dict[str, float]:
    given = validate.mapping(data, place)
    return {category(word): validate.number(term, (*place, word)) for word, term in given.items()}
