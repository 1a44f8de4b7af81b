"""Work out each tube's risks: from its columns, from a model, or else from the prevalence."""

import re
from collections.abc import Callable
from functools import partial
from statistics import fmean

from screener import validate
from screener.errors import FieldError, ScreenerError
from screener.readers import covariates
from screener.readers.manifests.columns import risk_column
from screener.readers.manifests.tubes import TubeColumn, TubeTable
from screener.readers.tables.table import Table, normalize_heading, parse_number
from screener.readers.tables.workbooks import is_workbook
from screener.risk.model import Model
from screener.samples import risk_of_any, risk_per_analyte
from screener.settings import Settings
from screener.text import counted, listed

# For each analyte, one risk for each tube. The analyte "" stands for "any analyte". A risk is None
# for a tube without an order, until `fill_risks_without_order` is called.
TubeRisks = dict[str, list[float | None]]

_ANALYTE_RISK_HEADING = re.compile(r"risk[ _-]+\(?([^%()]*[^%() ])\)?[ (%)]*", re.IGNORECASE)


def read_risks(tubes: TubeTable, settings: Settings, notes: list[str]) -> TubeRisks:
    """Return the risks from the risk columns, or the prevalence for all if there are none.

    `inspect_file` quotes this function's errors in its notes, which are part of its JSON. That is
    why they keep their wording, and name flags instead of carrying hints.
    """
    if columns := _find_risk_columns(tubes, settings, notes):
        return _parse_risk_columns(tubes, columns, settings, notes)
    if settings.risk_column:
        raise tubes.missing_column_error(settings.risk_column)
    if settings.prevalence is None:
        nor_orders = ", and neither have its orders" if tubes.orders else ""
        raise ScreenerError(
            f"{tubes.table} has no 'risk' column{nor_orders}. Name yours with --risk-column, give "
            "one risk for all with --prevalence, --join a table that has the risks, or plan "
            "with a --model that predicts them."
        )
    notes += _notes_on_unused_risks(tubes)
    return {"": [settings.prevalence] * len(tubes.ids)}


def _parse_risk_columns(
    tubes: TubeTable, columns: dict[str, TubeColumn], settings: Settings, notes: list[str]
) -> TubeRisks:
    """Return the risks in each analyte's column, using the prevalence for missing ones."""
    fallback = settings.prevalence
    if fallback is not None and len(columns) > 1:
        fallback = risk_per_analyte(fallback, len(columns))
    filled_rows = []
    risks: TubeRisks = {analyte: [] for analyte in columns}
    for analyte, column in columns.items():
        for index, text in enumerate(column.texts):
            risk = None
            try:
                if text.casefold() not in covariates.NO_VALUE:
                    risk = _parse_risk(text)
                elif tubes.has_order(index):
                    if fallback is None:
                        raise ScreenerError("is missing. Fill it in, or give --prevalence.")
                    risk = fallback
                    file, number = column.source_row(index)
                    filled_rows.append(
                        str(number) if file is tubes else f"{number} of {file.table}"
                    )
            except ScreenerError as error:
                subject = column.heading if analyte else "the risk"
                tubes.problems.append(f"{column.location(index)}: {subject} {error}")
            risks[analyte].append(risk)
    if rows := list(dict.fromkeys(filled_rows)):
        count = counted(len(rows), "missing risk")
        notes.append(f"{tubes.table}: the prevalence fills {count}, in rows {listed(rows)}.")
    elif fallback is not None and not any(None in column for column in risks.values()):
        notes.append(
            f"{tubes.table}: every sample has its own risk, so the prevalence is not used."
        )
    return risks


def _find_risk_columns(
    tubes: TubeTable, settings: Settings, notes: list[str]
) -> dict[str, TubeColumn]:
    """Return a column for each analyte, or else the overall risk under "", or else nothing."""
    find_overall = partial(risk_column, settings=settings)
    overall = [file.table.header[column] for file, column in tubes.find_columns(find_overall)]
    if settings.risk_column:
        analytes = []
    elif settings.analytes:
        analytes = list(settings.analytes)
    elif overall or settings.prevalence is not None:
        analytes = []  # A heading such as risk_low must not override what the user clearly gave.
    else:
        analytes = _analytes_in_headings(tubes)

    finders = {analyte: partial(_analyte_risk_column, analyte) for analyte in analytes}
    present = [analyte for analyte in analytes if tubes.find_columns(finders[analyte])]
    if present and present == analytes:
        if overall:
            notes.append(f"{tubes.table}: each analyte has a risk, so '{overall[0]}' is not used.")
        return {
            analyte: column
            for analyte, find in finders.items()
            if (column := tubes.read_column(f"risk of {analyte}", find, _risk_converter))
        }
    if present and not overall:
        absent = listed(f"'risk_{analyte}'" for analyte in analytes if analyte not in present)
        raise ScreenerError(
            f"{tubes.table} has risks for {listed(present)}, but no column {absent}. Give one for "
            "each analyte, or a column 'risk' for any of them."
        )
    column = tubes.read_column("risk", find_overall, _risk_converter)
    return {"": column} if column else {}


def _analyte_risk_column(analyte: str, table: Table) -> int | None:
    """Return the index of the column with the risks of one analyte, or None."""
    return table.column(
        [f"risk {analyte}", f"risk {analyte} %", f"{analyte} risk", f"{analyte} risk %"]
    )


def _analytes_in_headings(tubes: TubeTable) -> list[str]:
    """Return the analytes that the headings name, such as CT and NG for risk_CT and risk_NG.

    The columns must hold probabilities. One such column alone is too little evidence, and gives [].
    """
    names = {}
    for file in tubes.files:
        for column, heading in enumerate(file.table.header):
            match = _ANALYTE_RISK_HEADING.fullmatch(heading)
            cells = (row[column] for _, row in file.table.rows)
            if match and any("%" in heading or "%" in cell or _is_fraction(cell) for cell in cells):
                names[normalize_heading(match[1])] = match[1]
    try:
        validated = Settings().updated({"analytes": list(names.values())})
    except FieldError:
        return []
    return list(validated.analyte_names) if len(names) > 1 else []


def _is_fraction(cell: str) -> bool:
    """Return whether the cell is a number strictly between 0 and 1."""
    return 0 < (parse_number(cell) or 0) < 1


def _risk_converter(table: Table, column: int) -> Callable[[str], str]:
    """Return a function that adds "%" to the column's numbers if its heading has a "%"."""
    if "%" not in table.header[column]:
        return str
    if is_workbook(table.source):  # A workbook stores a cell that shows 5% as 0.05.
        numbers = [parse_number(cells[column]) or 0 for _, cells in table.rows]
        if 0 < max(numbers, default=0) <= 1:
            raise ScreenerError(
                f"{table}: under '{table.header[column]}', 0.05 could mean 5% or 0.05%. Take the "
                "% out of the heading and give chances from 0 to 1, or save it as CSV."
            )
    return lambda cell: str(cell) if parse_number(cell) is None else f"{cell}%"


def _parse_risk(text: str) -> float:
    """Return the risk that is written as 0.05 or 5%. An error's text follows "the risk"."""
    number = parse_number(text.removesuffix("%").strip())
    if number is None:
        raise ScreenerError(f"'{text[:30]}' is not a number. Write it as 0.05 or 5%.")
    risk = validate.share_from_percent(number) if text.endswith("%") else number
    if not 0 <= risk <= 1:
        raise ScreenerError(f"{text} is not from 0 to 1. Write it as 0.05 or 5%.")
    return abs(risk)  # This turns -0.0 into 0.0.


def _notes_on_unused_risks(tubes: TubeTable) -> list[str]:
    """Return notes about columns that seem to hold risks, although the prevalence is used."""
    if analytes := _analytes_in_headings(tubes):
        return [
            f"{tubes.table}: all get the prevalence. To use the risks of {listed(analytes)}, drop "
            "--prevalence or name these analytes in the config."
        ]
    return [
        f"{file.table}: all get the prevalence. If '{heading}' holds risks, give --risk-column."
        for file in tubes.files
        for column, heading in enumerate(file.table.header)
        if file.table.rows and all(_is_fraction(cells[column]) for _, cells in file.table.rows)
    ]


def predict_tube_risks(
    tubes: TubeTable, model: Model, settings: Settings, notes: list[str]
) -> TubeRisks:
    """Return the risks that the model predicts from the columns of the tubes and their orders."""
    spellings = _configured_spellings(model, settings)
    with_order = [index for index in range(len(tubes.ids)) if tubes.has_order(index)]

    def read_covariate(name: str) -> list[covariates.Cell]:
        column = tubes.required_column(f"covariate {name}", name)
        cells = []
        for index in with_order:
            file, _ = column.source_row(index)
            location = column.location(index)
            if file is tubes:  # The location of an order already names its file.
                location = f"{tubes.table}, {location}"
            cells.append(covariates.Cell(location, column.texts[index]))
        return cells

    ids = [tubes.ids[index] for index in with_order]
    predicted, model_notes = covariates.predict(model, ids, read_covariate, str(tubes.table))
    notes += model_notes
    notes += [
        f"{file.table}: the model gives the risks, so '{heading}' is not used."
        for file in tubes.files
        for heading in file.table.header
        if covariates.is_risk_heading(heading, model)
    ]
    return {
        spellings[analyte]: [risks.get(sample_id) for sample_id in tubes.ids]
        for analyte, risks in predicted.items()
    }


def _configured_spellings(model: Model, settings: Settings) -> dict[str, str]:
    """Return the config's spelling of each of the model's analytes, which must be the same ones."""
    configured = {normalize_heading(name): name for name in settings.analytes or ()}
    if "" in model.analytes or not configured:
        return {name: name for name in model.analytes}
    if configured.keys() != set(map(normalize_heading, model.analytes)):
        raise ScreenerError(
            f"The model predicts {listed(model.analytes)}, but the config's analytes are "
            f"{listed(configured.values())}. Fit a model with one outcome for each analyte, or "
            "with a single outcome for all of them."
        )
    return {name: configured[normalize_heading(name)] for name in model.analytes}


def fill_risks_without_order(
    risks_per_file: list[TubeRisks], settings: Settings, model: Model | None
) -> None:
    """Give a risk, in place, to each tube that has none because it has no order.

    Such a tube is still tested. It gets the prevalence from the settings, or else the model's
    prevalence, or else the mean of the other tubes' risks.
    """
    for risks in risks_per_file:
        for analyte, column in risks.items():
            if None not in column:
                continue
            if settings.prevalence is not None:
                fallback = settings.prevalence
                if analyte:
                    fallback = risk_per_analyte(fallback, len(risks))
            elif model:
                regressions = {
                    normalize_heading(name): part for name, part in model.analytes.items()
                }
                fallback = regressions[normalize_heading(analyte)].prevalence
            else:
                all_risks = (risk for other in risks_per_file for risk in other.get(analyte, ()))
                fallback = fmean([risk for risk in all_risks if risk is not None] or [0])
            column[:] = [fallback if risk is None else risk for risk in column]


def overall_risks(risks: TubeRisks) -> list[float]:
    """Return each tube's risk of being positive for any analyte."""
    per_tube = zip(*risks.values(), strict=True)
    return [risk_of_any(risk or 0.0 for risk in tube_risks) for tube_risks in per_tube]
