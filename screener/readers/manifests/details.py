"""Read the order numbers, patient numbers and times of collection that the setting `lis` names."""

from collections.abc import Callable

from screener.errors import ScreenerError
from screener.readers.covariates import NO_VALUE
from screener.readers.manifests.sample_ids import unsafe_reason, unwrap_text_formula
from screener.readers.manifests.times import date_orders_shown, hl7_time
from screener.readers.manifests.tubes import ConverterFactory, TubeTable
from screener.readers.tables.table import Table
from screener.samples import SampleDetails, id_problem
from screener.settings import Settings


def read_details(tubes: TubeTable, settings: Settings) -> dict[str, SampleDetails]:
    """Return the details of each tube that has any, by sample ID.

    No column is recognised by its heading alone, so a patient's number is never stored unasked.
    """
    lis = settings.lis or {}

    def read(key: str, role: str, make_converter: ConverterFactory) -> list[str]:
        if key not in lis:
            return [""] * len(tubes.ids)
        return tubes.required_column(role, lis[key], make_converter).texts

    orders = read("order_column", "order number", lambda table, column: _checked_number)
    patients = read("patient_column", "patient number", lambda table, column: _checked_number)
    times = read("collected_column", "time of collection", _time_converter)
    return {
        sample_id: SampleDetails(order=order, patient=patient, collected=time)
        for sample_id, order, patient, time in zip(tubes.ids, orders, patients, times, strict=True)
        if order or patient or time
    }


def _checked_number(cell: str) -> str:
    """Return an order's or a patient's number, which must be as intact as a sample ID."""
    if cell.casefold() in NO_VALUE:
        return ""
    if reason := unsafe_reason(cell):
        raise ScreenerError(
            f"{cell} is not safe: {reason}. Get the numbers again, in a column set to Text."
        )
    if id_problem(cell):
        raise ScreenerError("is too long, or holds an invisible character. Retype it.")
    return unwrap_text_formula(cell)


def _time_converter(table: Table, column: int) -> Callable[[str], str]:
    """Return a function that converts the cells of this column to times in the form of HL7."""
    orders = date_orders_shown(cells[column] for _, cells in table.rows)
    return lambda cell: "" if cell.casefold() in NO_VALUE else hl7_time(cell, orders)
