"""Each tube's risks: from its columns, from a model, or else the prevalence."""

import re
from collections.abc import Callable
from functools import partial

from screener import validate
from screener.errors import FieldError, ScreenerError
from screener.plan import equal_share, risk_of_any
from screener.readers import covariates
from screener.readers.manifests import layouts
from screener.readers.manifests.tubes import Column, Tubes
from screener.readers.tables.table import Table, key, parse_number
from screener.readers.tables.workbooks import is_workbook
from screener.risk.model import Model
from screener.settings import Settings
from screener.text import counted, listed

Risks = dict[str, list[float | None]]  # by analyte, for each tube; "" is the risk of any

_OF_ANALYTE = re.compile(r"risk[ _-]+\(?([^%()]*[^%() ])\)?[ (%)]*", re.IGNORECASE)


def given_risks(tubes: Tubes, settings: Settings, notes: list[str]) -> Risks:
    """None for a tube without an order, whose risk the caller must choose."""
    columns = _risk_columns(tubes, settings, notes)
    if not columns:
        if settings.risk_column:
            raise tubes.lacks(settings.risk_column)
        if settings.prevalence is None:
            joined = ", and neither have its orders" if tubes.orders else ""
            raise ScreenerError(
                f"{tubes.table} has no 'risk' column{joined}. Name yours with --risk-column, give "
                "one risk for all with --prevalence, --join a table that has the risks, or plan "
                "with a --model that predicts them."
            )
        notes += _overlooked(tubes)
        return {"": [settings.prevalence] * len(tubes.ids)}
    fallback = settings.prevalence
    if fallback is not None and len(columns) > 1:
        fallback = equal_share(fallback, len(columns))
    filled: dict[str, None] = {}
    risks: Risks = {name: [] for name in columns}
    for name, column in columns.items():
        for index, text in enumerate(column.texts):
            risk = None
            try:
                if text.casefold() not in covariates.NO_VALUE:
                    risk = _risk(text)
                elif tubes.has_order(index):
                    if (risk := fallback) is None:
                        raise ScreenerError("is missing. Fill it in, or give --prevalence.")
                    filled[column.place(index).removeprefix("row ")] = None
            except ScreenerError as error:
                what = column.heading if name else "the risk"
                tubes.faults.append(f"{column.place(index)}: {what} {error}")
            risks[name].append(risk)
    if filled:
        count = counted(len(filled), "missing risk")
        notes.append(f"{tubes.table}: the prevalence fills {count}, in rows {listed(filled)}.")
    elif fallback is not None and not any(None in column for column in risks.values()):
        notes.append(
            f"{tubes.table}: every sample has its own risk, so the prevalence is not used."
        )
    return risks


def _risk_columns(tubes: Tubes, settings: Settings, notes: list[str]) -> dict[str, Column]:
    """One for each analyte, or else one for any, or else none."""
    of_any = partial(layouts.risk_column, settings=settings)
    plain = [file.table.header[column] for file, column in tubes.find(of_any)]
    if settings.risk_column:
        names = []
    elif settings.analytes:
        names = list(settings.analytes)
    else:  # a heading such as risk_low must not displace what the user has plainly given
        names = [] if plain or settings.prevalence is not None else _headed_analytes(tubes)
    there = [name for name in names if tubes.find(partial(_of_analyte, name))]
    if there and there == names:
        if plain:
            notes.append(f"{tubes.table}: each analyte has a risk, so '{plain[0]}' is not used.")
        found = {n: tubes.column(f"risk of {n}", partial(_of_analyte, n), _as_risk) for n in names}
        return {name: column for name, column in found.items() if column}
    if there and not plain:
        absent = listed(f"'risk_{name}'" for name in names if name not in there)
        raise ScreenerError(
            f"{tubes.table} has risks for {listed(there)}, but no column {absent}. Give one for "
            "each analyte, or a column 'risk' for any of them."
        )
    column = tubes.column("risk", of_any, _as_risk)
    return {"": column} if column else {}


def _of_analyte(name: str, table: Table) -> int | None:
    return table.column([f"risk {name}", f"risk {name} %", f"{name} risk", f"{name} risk %"])


def _headed_analytes(tubes: Tubes) -> list[str]:
    """CT and NG, from the headings risk_CT and risk_NG over chances. One alone shows too little."""
    names = {}
    for table in (file.table for file in tubes.files):
        for column, heading in enumerate(table.header):
            if (found := _OF_ANALYTE.fullmatch(heading)) and any(
                "%" in heading + cells[column] or 0 < (parse_number(cells[column]) or 0) < 1
                for _, cells in table.rows
            ):
                names[key(found[1])] = found[1]
    try:
        checked = Settings().updated({"analytes": list(names.values())})
    except FieldError:
        return []
    return list(checked.analyte_names) if len(names) > 1 else []


def _as_risk(table: Table, column: int) -> Callable[[str], str]:
    if "%" not in table.header[column]:
        return str
    if is_workbook(table.source):  # it stores a cell that shows 5% as 0.05
        numbers = [parse_number(cells[column]) or 0 for _, cells in table.rows]
        if 0 < max(numbers, default=0) <= 1:
            raise ScreenerError(
                f"{table}: under '{table.header[column]}', 0.05 could mean 5% or 0.05%. Take the "
                "% out of the heading and give chances from 0 to 1, or save it as CSV."
            )
    return lambda cell: str(cell) if parse_number(cell) is None else f"{cell}%"


def _risk(text: str) -> float:
    number = parse_number(text.removesuffix("%").strip())
    if number is None:
        raise ScreenerError(f"'{text[:30]}' is not a number. Write it as 0.05 or 5%.")
    risk = validate.percent(number) if text.endswith("%") else number
    if not 0 <= risk <= 1:
        raise ScreenerError(f"{text} is not from 0 to 1. Write it as 0.05 or 5%.")
    return abs(risk)


def _overlooked(tubes: Tubes) -> list[str]:
    if names := _headed_analytes(tubes):
        return [
            f"{tubes.table}: all get the prevalence. To use the risks of {listed(names)}, drop "
            "--prevalence or name these analytes in the config."
        ]
    return [
        f"{table}: all get the prevalence. If '{heading}' holds risks, give --risk-column."
        for table in (file.table for file in tubes.files)
        for column, heading in enumerate(table.header)
        if table.rows and all(0 < (parse_number(row[column]) or 0) < 1 for _, row in table.rows)
    ]


def predicted_risks(tubes: Tubes, model: Model, settings: Settings, notes: list[str]) -> Risks:
    names = _spelt_as_configured(model, settings)
    ordered = [index for index in range(len(tubes.ids)) if tubes.has_order(index)]

    def cells(name: str) -> list[covariates.Cell]:
        column = tubes.need(f"covariate {name}", name)
        places = [column.place(index) for index in ordered]
        return [
            covariates.Cell(p if " of " in p else f"{tubes.table}, {p}", column.texts[index])
            for p, index in zip(places, ordered, strict=True)
        ]

    ids = [tubes.ids[index] for index in ordered]
    found, doubts = covariates.predict(model, ids, cells, str(tubes.table))
    notes += doubts
    notes += [
        f"{file.table}: the model gives the risks, so '{heading}' is not used."
        for file in tubes.files
        for heading in file.table.header
        if covariates.holds_risks(heading, model)
    ]
    return {names[name]: [risks.get(i) for i in tubes.ids] for name, risks in found.items()}


def _spelt_as_configured(model: Model, settings: Settings) -> dict[str, str]:
    configured = {key(name): name for name in settings.analytes or ()}
    if "" in model.analytes or not configured:
        return {name: name for name in model.analytes}
    if configured.keys() != set(map(key, model.analytes)):
        raise ScreenerError(
            f"The model predicts {listed(model.analytes)}, but the config's analytes are "
            f"{listed(configured.values())}. Fit a model with one outcome for each, or for any."
        )
    return {name: configured[key(name)] for name in model.analytes}


def combined(risks: Risks) -> list[float]:
    """Each tube's risk of any analyte."""
    return [risk_of_any(p or 0.0 for p in each) for each in zip(*risks.values(), strict=True)]
