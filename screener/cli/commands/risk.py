"""The `risk` commands, which fit a risk model and apply it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

import screener
from screener.cli import console, options
from screener.errors import ScreenerError
from screener.text import counted

if TYPE_CHECKING:
    from screener.risk.fit import RiskFit
    from screener.risk.model import RiskModel

risk = Typer(no_args_is_help=True, help="Estimate risks from past results.")
OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
_WORTHWHILE_SAVING = 0.02


@risk.command()
def fit(
    history: Annotated[list[Path], Argument(metavar="HISTORY", help="Tables of past samples.")],
    covariates: Annotated[list[str], Option(metavar="A,B,C", help="The columns to predict from.")],
    output: OutputFile,
    outcome: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="The column of outcomes. Repeat it for each analyte."),
    ] = None,
    results: Annotated[
        list[Path] | None,
        Option(metavar="EXPORT", help="Take outcomes from a results export. Repeatable."),
    ] = None,
    categorical: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Covariates whose numbers are codes, not amounts."),
    ] = None,
    config: options.Config = None,
    max_pool_size: options.MaxPoolSize = None,
    max_stages: options.MaxStages = None,
    id_column: options.IdColumn = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Fit a risk model by logistic regression, and show whether it saves tests."""
    limits = {"max_pool_size": max_pool_size, "max_stages": max_stages}
    settings = options.settings_from(config, None, id_column=id_column, encoding=encoding, **limits)
    past_samples = screener.read_history(
        history,
        _split_names(covariates),
        outcome=outcome,
        results=results or (),
        categorical=_split_names(categorical),
        settings=settings,
        sheet=sheet,
    )
    fitted = screener.fit_risk(past_samples, settings)
    screener.save_model(fitted.model, output, [*history, *(results or ()), *filter(None, [config])])
    if as_json:
        console.print_json(fitted.as_dict())
    else:
        _print_fit(fitted)
        console.print_wrapped(f"Wrote {output}.")
    console.print_notes(fitted.notes)


@risk.command()
def predict(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A file written by 'screener risk fit'.")
    ],
    samples: Annotated[
        Path, Argument(metavar="SAMPLES", help="A table of samples with their covariates.")
    ],
    output: OutputFile,
    id_column: options.IdColumn = None,
    sheet: options.SheetName = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Write a manifest with each sample's risk."""
    if output.resolve() == model.resolve():
        raise ScreenerError(f"{output} is an input of this command. Choose another name.")
    settings = options.settings_from(None, id_column=id_column, encoding=encoding)
    risks, notes = screener.predict_risks(
        screener.load_model(model), samples, output, settings=settings, sheet=sheet
    )
    expected_positives = sum(risks.values())
    if as_json:
        console.print_json(
            {"samples": len(risks), "expected_positives": expected_positives, "notes": notes}
        )
    else:
        console.print_wrapped(
            f"Wrote {output}: {counted(len(risks), 'sample')}, with risks from "
            f"{min(risks.values()):.3g} to {max(risks.values()):.3g} and "
            f"{expected_positives:,.1f} positives to expect."
        )
    console.print_notes(notes)


def _split_names(values: list[str] | None) -> list[str]:
    """Return the column names in flags that may each hold several, separated by commas."""
    return [name.strip() for name in ",".join(values or ()).split(",") if name.strip()]


def _print_model(analyte: str, model: "RiskModel") -> None:
    for_analyte = f" for {analyte}" if analyte else ""
    console.print_wrapped(
        f"Fitted by {model.method} on {counted(model.samples, 'sample')}, "
        f"{model.prevalence:.1%} of them positive{for_analyte}."
    )
    rows = [(name, "each unit", slope.per_unit) for name, slope in model.numeric.items()]
    for name, terms in model.categorical.items():
        rows += [(name, value, term) for value, term in terms.items()]
    if rows:
        formatted = [(name, value, f"{term:+.4g}") for name, value, term in rows]
        console.print_table(["Covariate", "Value", ">Log odds"], formatted)
    console.print_line()


def _print_fit(fitted: "RiskFit") -> None:
    """Print each analyte's model, and how well the risks did in cross-validation."""
    for analyte, model in fitted.model.analytes.items():
        _print_model(analyte, model)
    validation = fitted.validation
    if not validation:
        return
    scope = "" if "" in fitted.model.analytes else ", for any analyte"
    auc_of_each = "".join(
        f" For {name}: {auc:.3f}." for name, auc in validation.auc_by_analyte.items()
    )
    console.print_wrapped(f"Cross-validated, in five folds{scope}:")
    console.print_wrapped(
        f"Discrimination: AUC {validation.auc:.3f}, where 0.5 is chance.{auc_of_each}"
    )
    console.print_wrapped(
        f"Calibration: Brier score {validation.brier:.4f}, against "
        f"{validation.brier_of_prevalence:.4f} for one prevalence."
    )
    console.print_table(
        ["Fifth by risk", ">Samples", ">Predicted", ">Observed"],
        [
            (fifth, f"{group.samples:,}", f"{group.predicted:.1%}", f"{group.observed:.1%}")
            for fifth, group in enumerate(validation.calibration, 1)
        ],
    )
    verdict = f"The risks save {validation.saving:.1%}."
    if validation.saving < _WORTHWHILE_SAVING:
        verdict = "The risks save little or nothing: --prevalence would do as well."
    console.print_wrapped(
        f"Tests for 100 samples: {validation.tests_per_100_with_risks:.1f} with these risks, "
        f"{validation.tests_per_100_with_prevalence:.1f} with one prevalence for all. {verdict}"
    )
