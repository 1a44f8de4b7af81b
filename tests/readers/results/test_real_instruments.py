"""Check the facts that ../shared/instruments/README.md lists for each real export."""

import pytest
from pytest import approx

from screener import Assay
from screener.assay.judge import judge_test
from support import read_results


@pytest.fixture
def read(shared):
    return lambda name: read_results(shared / "instruments" / name).readings


def cts(readings, well):
    return {r.target: r.ct and round(r.ct, 3) for r in readings if r.well == well and r.is_measured}


def test_quantstudio_text(read):
    rows = read("quantstudio_presence_absence.txt")
    assert (len(rows), len({r.well for r in rows}), rows[0].row) == (96, 48, 863)
    assert cts(rows, "A2") == {"IPC": 32.874, "TGFb": None}
    assert cts(rows, "D12") == {"IPC": 38.474, "TGFb": 27.989}
    rule = Assay(targets=["TGFb"], ct_cutoff=40, internal_control="IPC")
    warnings = {"IPC Failed", "Unconfirmed"}
    flagged_wells = {row.well for row in rows for flag in row.flags if flag.cell in warnings}
    assert flagged_wells
    for well in flagged_wells:
        readings = [row for row in rows if row.well == well]
        assert judge_test(readings, rule, pooled=True).result != "negative"


def test_quantstudio_workbook(read):
    rows = read("quantstudio_workbook.xlsx")
    assert (len(rows), rows[0].row, cts(rows, "A1")["18S"]) == (36, 44, 11.320)


def test_7500_never_reads_the_mean(read):
    rows = [r for r in read("abi7500_results.xls") if not r.blank]
    found = {r.well: r.ct for r in rows}
    assert len(found) == 40 and not any(r.name for r in rows)
    assert (found["C5"], found["D1"]) == approx((37.003, 36.334), abs=5e-4)
    assert found["A1"] is None


def test_diomni_and_its_failed_positive_control(read):
    rows = read("diomni_presence_absence.xlsx")
    assert rows[0].row == 30
    assert cts(rows, "A1")["T4"] == approx(39.54, abs=5e-3)
    assert set(cts(rows, "O23").values()) == {None}


def test_cfx_without_target_names(read):
    rows = read("cfx_no_target_names.csv")
    assert len({r.well for r in rows}) == 24
    assert cts(rows, "A1") == {"FAM": 21.188, "VIC": 21.159}


def test_cfx_without_wells(read):
    rows = read("cfx_no_well_column.csv")
    assert (len(rows), len({r.target for r in rows}), {r.well for r in rows}) == (93, 3, {""})
    assert sum(r.is_measured and r.ct is None for r in rows) == 2
    assert next(r.ct for r in rows if r.row == 14) == approx(34.982, abs=5e-4)


@pytest.mark.parametrize(
    "name, facts",
    [
        ("lightcycler_96.txt", {"A1": 13.98, "H9": 5.19, "D10": None}),
        ("lightcycler_384.txt", {"A1": 13.65, "A3": 8.78, "P24": 14.87}),
    ],
)
def test_lightcycler(read, name, facts):
    assert {r.well: r.ct for r in read(name) if r.well in facts} == facts


def test_panther_gives_words_and_no_ct(read):
    rows = read("panther_pools.lis.xls")
    results = {r.name: judge_test([r], None, pooled=True).result for r in rows}
    assert results.pop("400005907") == "positive"
    assert list(results.values()) == ["negative"] * 3
    assert not any(r.ct for r in rows)


@pytest.mark.parametrize(
    "name",
    [
        "abi7500_results.xls",
        "cfx_no_target_names.csv",
        "cfx_no_well_column.csv",
        "diomni_presence_absence.xlsx",
        "lightcycler_384.txt",
        "lightcycler_96.txt",
        "panther_pools.lis.xls",
        "quantstudio_presence_absence.txt",
        "quantstudio_workbook.xlsx",
    ],
)
def test_ordinary_columns_are_understood(read, name):
    rows = read(name)
    assert rows and not any(row.not_understood and not row.blank for row in rows)
    assert [str(flag) for row in rows for flag in row.flags if flag.not_understood] == []
