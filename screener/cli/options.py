"""Arguments and options that several commands share, and the settings that they lead to."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from screener.errors import FieldError, ScreenerError, prefixed
from screener.settings import Settings


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


Json = Annotated[bool, Option("--json", help="Print the output as one JSON value.")]

Config = Annotated[
    str | None, _option("FILE", "A YAML file of settings, or a name from 'screener configs'.")
]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A file written by 'screener plan'.")]
Manifests = Annotated[
    list[Path],
    Argument(metavar="SAMPLES", help="Manifests or rack scans (CSV, TSV, xlsx or xls)."),
]
Join = Annotated[
    list[Path] | None,
    _option("ORDERS", "Add this table's columns to the samples, matching by barcode. Repeatable."),
]
Model = Annotated[Path | None, _option("FILE", "Predict the risks with this model.")]
IdColumn = Annotated[str | None, _option("COLUMN", "The column that holds the sample IDs.")]
RiskColumn = Annotated[str | None, _option("COLUMN", "The column that holds the risks.")]
SheetName = Annotated[str | None, _option("NAME", "The sheet to read, if a workbook has several.")]
Encoding = Annotated[str | None, _option("NAME", "The file's text encoding, such as cp1251.")]
Prevalence = Annotated[str | None, _option("P", "The risk to use for samples that have none.")]
MaxPoolSize = Annotated[int | None, _option("K", "The largest pool that the lab may test.")]
MaxStages = Annotated[int | None, _option("S", "The most stages that a batch may take.")]
ConfirmPositives = Annotated[
    bool | None,
    Option(
        "--confirm-positives/--no-confirm-positives",
        help="Call a sample positive only after testing it on its own.",
        show_default=False,
    ),
]
StratifyBy = Annotated[
    list[str] | None,
    _option("COLUMN", "Pool only samples that have the same value in this column. Repeatable."),
]
Sensitivity = Annotated[str | None, _option("X", "The assay's sensitivity.")]
Specificity = Annotated[str | None, _option("Y", "The assay's specificity.")]
MinSensitivity = Annotated[
    str | None, _option("X", "The lowest acceptable sensitivity over all samples (the floor).")
]
MinSampleSensitivity = Annotated[
    str | None, _option("X", "The lowest acceptable sensitivity for any one sample.")
]
TransferVolume = Annotated[
    float | None, _option("UL", "The microlitres that one test takes from a tube.")
]


def settings_from(config: str | None, base: Settings | None = None, **flags: Any) -> Settings:
    """Return `base`, overridden first by the config and then by the flags that were given."""
    settings = base or Settings()
    if config is not None:
        from screener.readers.config import load_config

        settings = load_config(config, settings)
    try:
        return settings.updated({name: value for name, value in flags.items() if value is not None})
    except FieldError as error:
        message = prefixed(flag_name(str(error.path[0])), error.problem)
        raise ScreenerError(message, *error.hints) from None


def setting_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return those of a command's arguments that have the name of a setting."""
    return {key: value for key, value in arguments.items() if key in Settings.__dataclass_fields__}


def flag_name(setting: str) -> str:
    """Return the flag for a setting, such as --max-stages for max_stages."""
    return "--" + setting.replace("_", "-")
