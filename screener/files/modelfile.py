"""Save and load a risk model as YAML."""

from collections.abc import Iterable
from typing import Any

from screener import validate
from screener.errors import FieldError, Hint, KeyPath
from screener.files import yamlfile
from screener.files.output import write_file
from screener.files.source import Pathlike
from screener.risk.model import Model, PanelModel, RiskModel, Slope, category
from screener.settings import Settings

VERSION = 2  # A model of one outcome is still written as 1, so that older versions can read it.
_VERSION_KEY = "screener_risk_model"
_REQUIRED_KEYS = ("method", "samples", "prevalence", "intercept")
_HEADER_COMMENT = """\
# A logistic regression. A sample's log odds are the intercept, plus each number times its
# 'per_unit', plus the term of each category; its risk is 1 / (1 + exp(-log odds)).
# A sample with a missing value, or a category that is not listed, gets the prevalence.
"""


def save_model(model: Model, path: Pathlike, inputs: Iterable[Pathlike] = ()) -> None:
    """Write the model to a YAML file, unless that would overwrite one of `inputs`."""
    if isinstance(model, RiskModel):
        data = {_VERSION_KEY: 1, **_regression_to_dict(model)}
    else:
        analytes = {name: _regression_to_dict(part) for name, part in model.analytes.items()}
        data = {_VERSION_KEY: 2, "analytes": analytes}
    write_file(path, (_HEADER_COMMENT + yamlfile.dump(data)).encode(), inputs)


def _regression_to_dict(model: RiskModel) -> dict[str, Any]:
    """Return the YAML data for the regression of one outcome."""
    return {
        **{name: getattr(model, name) for name in _REQUIRED_KEYS},
        "numeric": {name: slope._asdict() for name, slope in model.numeric.items()},
        "categorical": {name: dict(terms) for name, terms in model.categorical.items()},
    }


def load_model(path: Pathlike) -> Model:
    """Read a risk model from a YAML file."""
    return yamlfile.load(path, _parse_model)


def _parse_model(data: Any) -> Model:
    """Validate the YAML data of a whole file, and return its model."""
    if not isinstance(data, dict) or _VERSION_KEY not in data:
        raise FieldError(
            (),
            "this is not a risk model. Fit a model to create one.",
            Hint("risk", "fit", help=True),
        )
    if validate.whole_number(1)(data.pop(_VERSION_KEY), (_VERSION_KEY,)) > VERSION:
        raise FieldError((_VERSION_KEY,), "this model is from a newer version. Upgrade screener.")
    if "analytes" not in data:
        return _parse_regression(data, ())
    validate.mapping(data, (), ["analytes"])
    names = list(validate.mapping(data["analytes"], ("analytes",)))
    Settings().updated({"analytes": names})  # This raises an error for an invalid analyte name.
    return PanelModel(
        {
            name: _parse_regression(part, ("analytes", name))
            for name, part in data["analytes"].items()
        }
    )


def _parse_regression(data: Any, key_path: KeyPath) -> RiskModel:
    """Return the regression of one outcome. Errors name their location by `key_path`."""
    validate.mapping(data, key_path, (*_REQUIRED_KEYS, "numeric", "categorical"), _REQUIRED_KEYS)
    numeric_path, categorical_path = (*key_path, "numeric"), (*key_path, "categorical")
    numeric = validate.mapping(data.get("numeric") or {}, numeric_path)
    categorical = validate.mapping(data.get("categorical") or {}, categorical_path)
    return RiskModel(
        validate.number(data["intercept"], (*key_path, "intercept")),
        {name: _parse_slope(given, (*numeric_path, name)) for name, given in numeric.items()},
        {
            name: _parse_category_terms(given, (*categorical_path, name))
            for name, given in categorical.items()
        },
        validate.chance(data["prevalence"], (*key_path, "prevalence")),
        validate.whole_number(1)(data["samples"], (*key_path, "samples")),
        validate.text(data["method"], (*key_path, "method")),
    )


def _parse_slope(data: Any, key_path: KeyPath) -> Slope:
    given = validate.mapping(data, key_path, Slope._fields, Slope._fields)
    return Slope(*(validate.number(given[name], (*key_path, name)) for name in Slope._fields))


def _parse_category_terms(data: Any, key_path: KeyPath) -> dict[str, float]:
    given = validate.mapping(data, key_path)
    return {
        category(label): validate.number(term, (*key_path, label)) for label, term in given.items()
    }
