"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from screener.errors import FieldError, ScreenerError
from screener.settings import Settings


def _text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help)


Json = Annotated[bool, Option("--json", help="Print one JSON value.")]

Config = Annotated[str | None, _text("FILE", "Settings: a YAML file, or a name from 'configs'.")]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A file from 'screener plan'.")]
Manifests = Annotated[
    list[Path], Argument(metavar="SAMPLES", help="Manifests or rack scans: CSV, TSV, xlsx, xls.")
]
IdColumn = Annotated[str | None, _text("COLUMN", "The column of sample IDs.")]
RiskColumn = Annotated[str | None, _text("COLUMN", "The column of risks.")]
Sheet = Annotated[str | None, _text("NAME", "The workbook's sheet, if several have a table.")]
Encoding = Annotated[str | None, _text("NAME", "The file's code page, such as cp1251.")]
Prevalence = Annotated[str | None, _text("P", "The risk of each sample that has none.")]
MaxPoolSize = Annotated[int | None, _text("K", "The largest pool that the lab may test.")]
MaxStages = Annotated[int | None, _text("S", "The most stages that a run may take.")]
Confirm = Annotated[
    bool | None,
    Option(
        "--confirm-positives/--no-confirm-positives",
        help="Call nobody positive without a test of their own.",
        show_default=False,
    ),
]
StratifyBy = Annotated[
    list[str] | None, _text("COLUMN", "No pool mixes the values of this column. Repeatable.")
]
Sensitivity = Annotated[str | None, _text("X", "The assay's sensitivity.")]
Specificity = Annotated[str | None, _text("Y", "The assay's specificity.")]
MinSensitivity = Annotated[str | None, _text("X", "Find at least this share of the positives.")]
MinSampleSensitivity = Annotated[str | None, _text("X", "The same floor, for every sample.")]
TransferVolume = Annotated[float | None, _text("UL", "Microlitres that a test takes from a tube.")]


def settings_from(config: str | None, base: Settings | None = None, **flags: Any) -> Settings:
    """Flags override the config, which overrides `base`."""
    settings = base or Settings()
    if config is not None:
        from screener.readers.config import load_config

        settings = load_config(config, settings)
    try:
        return settings.updated({name: value for name, value in flags.items() if value is not None})
    except FieldError as fault:
        raise ScreenerError(f"{flag(str(fault.path[0]))}: {fault.problem}") from None


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments that are settings: each flag has its setting's name."""
    return {key: value for key, value in arguments.items() if key in Settings.__dataclass_fields__}


def flag(setting: str) -> str:
    return "--" + setting.replace("_", "-")
