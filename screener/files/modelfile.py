"""The risk model as YAML."""

from collections.abc import Iterable
from typing import Any

from screener import values
from screener.errors import Fault, Place
from screener.files import yamlfile
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.risk.model import RiskModel, Slope, category

VERSION = 1
_MARK = "screener_risk_model"
_NEEDED = (_MARK, "method", "samples", "prevalence", "intercept")
_HELP = """\
# A logistic regression. A sample's log odds are the intercept, plus each number times its
# 'per_unit', plus the term of each category; its risk is 1 / (1 + exp(-log odds)).
# A sample with a missing value, or a category that is not listed, gets the prevalence.
"""


def save_model(model: RiskModel, path: Pathlike, inputs: Iterable[Pathlike] = ()) -> None:
    data = {
        _MARK: VERSION,
        **{name: getattr(model, name) for name in _NEEDED[1:]},
        "numeric": {name: slope._asdict() for name, slope in model.numeric.items()},
        "categorical": {name: dict(terms) for name, terms in model.categorical.items()},
    }
    write_file(path, (_HELP + yamlfile.dump(data)).encode(), inputs)


def load_model(path: Pathlike) -> RiskModel:
    return yamlfile.load(path, _parse)


def _parse(data: Any) -> RiskModel:
    if not isinstance(data, dict) or _MARK not in data:
        raise Fault((), "this is no risk model. 'screener risk fit' makes one.")
    if values.whole(1)(data[_MARK], (_MARK,)) > VERSION:
        raise Fault((_MARK,), "this model is from a newer release. Upgrade screener.")
    values.mapping(data, (), (*_NEEDED, "numeric", "categorical"), _NEEDED)
    numeric, categorical = (
        values.mapping(data.get(kind) or {}, (kind,)) for kind in ("numeric", "categorical")
    )
    return RiskModel(
        values.number(data["intercept"], ("intercept",)),
        {name: _slope(given, ("numeric", name)) for name, given in numeric.items()},
        {name: _terms(given, ("categorical", name)) for name, given in categorical.items()},
        values.chance(data["prevalence"], ("prevalence",)),
        values.whole(1)(data["samples"], ("samples",)),
        values.text(data["method"], ("method",)),
    )


def _slope(data: Any, place: Place) -> Slope:
    given = values.mapping(data, place, Slope._fields, Slope._fields)
    return Slope(*(values.number(given[name], (*place, name)) for name in Slope._fields))


def _terms(data: Any, place: Place) -> dict[str, float]:
    given = values.mapping(data, place)
    return {category(word): values.number(term, (*place, word)) for word, term in given.items()}
