"""Test joining rack scans to orders, with risks from the orders or from a model."""

from pathlib import Path

import pytest
from pytest import approx

from screener import ScreenerError, Settings, load_model, load_plan, read_manifest
from support import EXAMPLES

SCAN = "well,barcode\nA1,0071\nB1,0072\nC1,0073\nD1,NO TUBE\n"
ORDERS = (
    "Accession,Barcode,Patient,risk,site,urgent\n"
    "N1,0072,PRIVATE,0.3,swab,no\nN2,0071,PRIVATE,0.1,swab,yes\nN3,0099,PRIVATE,bad,,?\n"
)


@pytest.fixture(autouse=True)
def files(scratch_folder, write):
    write("K7.csv", SCAN)
    write("orders.csv", ORDERS)


def risks(manifest):
    return {sample.id: sample.risk for sample in manifest.samples}


def test_tubes_are_joined_to_orders_and_unmatched_ones_are_reported(cli):
    reply = cli("plan", "K7.csv", "--join", "orders.csv", "-o", "plan.yaml", "--json")
    assert reply.json["tubes_without_order"] == ["0073"] and "0073" in reply.err
    assert reply.json["orders_without_tube"] == ["0099"] and "0099" in reply.err
    assert reply.json["urgent"] == ["0071"]
    placed = {s.id: (s.risk, s.rack, s.position) for s in load_plan("plan.yaml").samples}
    assert placed == {
        "0071": (0.1, "K7", "A1"),
        "0072": (0.3, "K7", "B1"),
        "0073": (approx(0.2), "K7", "C1"),
    }
    assert "PRIVATE" not in Path("plan.yaml").read_text() + reply.text


def test_a_tube_of_unknown_stratum_shares_no_pool(write):
    write("K7.csv", SCAN + "E1,0074\n")
    manifest = read_manifest("K7.csv", Settings(stratify_by="site"), join="orders.csv")
    assert manifest.strata == {"no order: 0073": 1, "no order: 0074": 1, "swab": 2}


def test_orders_may_come_in_several_files_by_rows_or_by_columns(write):
    write("more.csv", "tube id;risk %\n0073;5\n0071;10\n")
    write("wards.csv", "barcode,ward\n0071,a\n0072,b\n0073,a\n")
    joined = ["orders.csv", "more.csv", "wards.csv"]
    manifest = read_manifest("K7.csv", Settings(stratify_by="ward"), join=joined)
    assert risks(manifest) == {"0071": 0.1, "0072": 0.3, "0073": 0.05}
    assert (manifest.strata, manifest.tubes_without_order) == ({"a": 2, "b": 1}, [])


def test_the_named_id_column_may_be_in_the_orders_only(write):
    write("lis.csv", "Container,risk\n0071,0.1\n0072,0.1\n73,0.4\n")
    manifest = read_manifest("K7.csv", Settings(id_column="Container"), join="lis.csv")
    assert risks(manifest)["0073"] == 0.1 and "0073 and 73" in manifest.notes[-1]


@pytest.mark.parametrize(
    "orders, message",
    [
        ("barcode,risk\n71,0.1\n72,0.1\n", "leading zeros"),
        ("barcode,risk\n0071,0.1\n0071,0.2\n", "0071 has the risk '0.1' in row 2 of o.csv"),
        ("barcode,risk\n0071,0.1\n7.2E+11,0.2\n", "row 3: the ID 7.2E.11 is not safe"),
        ("barcode,risk\n0071,0.1\n0072,7\n", "row 3 of o.csv: the risk 7 is not from 0 to 1"),
        ("barcode,age\n0071,30\n", "no 'risk' column, and neither have its orders.*--model"),
        ("barcode,risk\n", "has no orders"),
        ("who,risk\n0071,0.1\n", "name it as the ID column"),
    ],
)
def test_orders_that_cannot_be_joined_are_refused(write, orders, message):
    with pytest.raises(ScreenerError, match=message):
        read_manifest("K7.csv", join=write("o.csv", orders))


@pytest.mark.parametrize("order", [1, -1])
def test_two_files_that_share_ids_get_the_hint(write, cli, order):
    files = ["K7.csv", write("o.csv", "barcode,risk\n0071,0.1\n")][::order]
    assert "--join o.csv" in cli("plan", *files, "-o", "plan.yaml", code=1).text


def test_a_model_gives_the_risks_that_predict_would(cli, write):
    history = EXAMPLES / "synthetic-history.csv"
    cli("risk", "fit", history, "--outcome", "truth", "--covariates", "age,site", "-o", "m.yaml")
    write("orders.csv", "barcode,age,site\n0072,61,north\n0071,22,walk-in\n0099,x,\n")
    words = "plan", "K7.csv", "--join", "orders.csv", "--model", "m.yaml"
    cli(*words, "-o", "plan.yaml")
    model = load_model("m.yaml")
    assert risks(load_plan("plan.yaml")) == {
        "0071": model.risk({"age": 22, "site": "walk-in"}),
        "0072": model.risk({"age": 61, "site": "north"}),
        "0073": model.prevalence,
    }
    assert "walk-in" not in Path("plan.yaml").read_text()
    assert "is an input" in cli(*words, "-o", "orders.csv", code=1).text
    write("orders.csv", "barcode,age\n0072,61\n")
    assert "no column 'site', nor has orders.csv" in cli(*words, "-o", "p.yaml", code=1).text
