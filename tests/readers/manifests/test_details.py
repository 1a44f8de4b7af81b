"""Test the order numbers, patient numbers and times of collection. All data is synthetic."""

import datetime

import pytest
import xlsxwriter

from screener import ScreenerError, Settings, read_manifest
from screener.samples import SampleDetails

COLUMNS = {"order_column": "Order", "patient_column": "MRN", "collected_column": "Collected"}
DAY = 'sample_id,Order,MRN,Collected\nS1,0041,="007",2025-07-01 09:30\nS2,42,N/A,\nS3,,,\n'


def details(path, join=(), **lis):
    return read_manifest(path, Settings(prevalence=0.02, lis=lis or None), join=join).details


def times(write, *cells):
    rows = "".join(f"S{number};{cell}\n" for number, cell in enumerate(cells))
    found = details(write("day.csv", f"id;Taken\n{rows}"), collected_column="Taken")
    return [sample.collected for sample in found.values()]


def test_the_named_columns_are_read(write):
    assert details(write("day.csv", DAY), **COLUMNS) == {
        "S1": SampleDetails(False, "0041", "007", "202507010930"),
        "S2": SampleDetails(order="42"),
    }


def test_a_column_that_is_not_named_is_not_read(write):
    assert details(write("day.csv", DAY)) == {}
    assert details("day.csv", order_column="order")["S1"] == SampleDetails(order="0041")


def test_a_named_column_must_exist(write):
    with pytest.raises(ScreenerError, match=r"no column 'Orders'\. Did you mean Order"):
        details(write("day.csv", DAY), order_column="Orders")


def test_details_come_from_orders_and_any_order_can_show_the_order_of_dates(write):
    write("orders.csv", "barcode,Order,MRN,Collected\nS1,9,P1,01/02/2025\nS8,8,P2,31/01/2025\n")
    found = details(write("tubes.csv", "barcode\nS1\nS2\n"), "orders.csv", **COLUMNS)
    assert found == {"S1": SampleDetails(False, "9", "P1", "20250201")}


def test_two_patients_for_one_tube_are_refused(write):
    write("orders.csv", "barcode,MRN\nS1,P1\nS1,P2\n")
    with pytest.raises(ScreenerError, match="S1 has the patient number 'P1' in row 2"):
        details(write("tubes.csv", "barcode\nS1\n"), "orders.csv", patient_column="MRN")


@pytest.mark.parametrize("cell", ["1.23457E+15", "#REF!", "12\x1b3"])
def test_a_damaged_patient_number_is_refused(write, cell):
    with pytest.raises(ScreenerError, match="row 2: the patient number"):
        details(write("day.csv", f"id,MRN\nS1,{cell}\n"), patient_column="MRN")


@pytest.mark.parametrize(
    "cell, expected",
    [
        ("2025-07-01", "20250701"),
        ("2025/7/1 9:05", "202507010905"),
        ("2025-07-01T23:30:15.250-05:00", "20250701233015-0500"),
        ("2025-07-01T09:30Z", "202507010930+0000"),
        ("2025-07-01 09:30:00+02", "20250701093000+0200"),
        ("20250701", "20250701"),
        ("202507010930+0530", "202507010930+0530"),
        ("01-JUL-25", "20250701"),
        ("1 July 2025 12:10 am", "202507010010"),
        ("Jul 1, 2025, 12:10 PM", "202507011210"),
        ("7/13/2025 1:05 PM", "202507131305"),
        ("13.07.2025 00:00", "202507130000"),
        ("07/07/2025", "20250707"),
    ],
)
def test_a_time_is_converted_without_a_change_of_zone_or_precision(write, cell, expected):
    assert times(write, cell) == [expected]


@pytest.mark.parametrize(
    "cell",
    [
        "09:30",
        "45839",
        "2025-02-30",
        "2025-07-01 24:30",
        "2025-07-01 13:00 AM",
        "2025-07-01 09:30 EST",
        "13/07/25",
        "01072025",
        "1 Juli 2025",
        "yesterday",
    ],
)
def test_what_is_not_clearly_a_date_is_refused(write, cell):
    with pytest.raises(ScreenerError, match=r"row 2: the time of collection .* the year first"):
        times(write, cell)


def test_the_column_must_show_whether_the_day_comes_first(write):
    assert times(write, "01/02/2025", "13/02/2025") == ["20250201", "20250213"]
    assert times(write, "01/02/2025", "01/13/2025") == ["20250102", "20250113"]
    for others in [], ["2025-02-13"], ["13/02/2025", "02/13/2025"]:
        with pytest.raises(ScreenerError, match="'01/02/2025' could have the day or the month"):
            times(write, "01/02/2025", *others)


def test_the_dates_of_a_workbook_are_read():
    with xlsxwriter.Workbook("day.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "Taken"])
        sheet.write_row(1, 0, ["S1", datetime.date(2025, 2, 1)])
        sheet.write_row(2, 0, ["S2", datetime.datetime(2025, 2, 1, 9, 30)])
    found = details("day.xlsx", collected_column="Taken")
    assert [sample.collected for sample in found.values()] == ["20250201", "20250201093000"]
