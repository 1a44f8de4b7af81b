"""Test files of a lab's own pools. All data is synthetic."""

import pytest
import xlsxwriter

from screener import ScreenerError, Settings
from screener.files.source import Source
from screener.readers.pools import read_pools

IDS = ["S1", "S2", "007", "S4"]
POOLS = [("Q", ["S1", "007"]), ("P", ["S1", "S2"])]
PAIRS = "sample_id,pool\nS1,Q\nS1,P\nS2,P\n007,Q\nS4,\n"
MATRIX = "sample_id,Q,P,R\nS1,1,1,0\nS2,0,1,0\n007,1,0,0\nS4,0,0,0\n"

FILES = {
    "pairs": PAIRS,
    "pairs, title and semicolons": "Monday\n\n" + PAIRS.replace(",", ";"),
    "pairs, other headings": PAIRS.replace("sample_id,pool", "Sample Code,Pool Barcode"),
    "pairs, one repeated": PAIRS + "S1,Q\n",
    "pairs, NA for no pool": PAIRS.replace("S4,", "S4,NA"),
    "pairs, a word for no pool": PAIRS.replace("S4,", "S4,Single"),
    "pairs, comment and empty place": PAIRS + "# checked twice,\nNO TUBE,\n",
    "pairs, guarded zeros": PAIRS.replace("007", '="007"'),
    "pairs, row counter": "Sample #,Pool,Barcode\n1,Q,S1\n2,P,S1\n3,P,S2\n4,Q,007\n",
    "matrix": MATRIX,
    "matrix, empty corner": MATRIX.replace("sample_id", ""),
    "matrix, empty cells": MATRIX.replace(",0", ","),
    "matrix, true statuses": MATRIX.replace("R", "truth").replace("S4,0,0,0", "S4,0,0,1"),
    "matrix, decimals": MATRIX.replace(",", ";").replace(";1", ";1,0"),
    "matrix, manifest": "id,risk,urgent,Q,P\nS1,.1,0,1,1\nS2,.1,0,0,1\n007,.1,0,1,0\nS4,.1,1,0,0\n",
}


def pools(text, *arguments):
    return list(read_pools(Source.of("pools.csv", text.encode()), IDS, *arguments).items())


@pytest.mark.parametrize("kind", FILES)
def test_every_form_gives_the_same_pools_in_the_files_order(kind):
    assert pools(FILES[kind]) == POOLS


def test_the_id_column_of_the_settings_is_used_if_the_file_has_it():
    settings = Settings(id_column="Tube")
    assert pools(PAIRS.replace("sample_id", "Tube"), settings) == pools(PAIRS, settings) == POOLS


def test_a_merged_pool_holds_for_all_its_rows():
    with xlsxwriter.Workbook("pools.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["sample_id", *IDS])
        sheet.write(0, 1, "pool")
        sheet.merge_range("B2:B4", 1)
    assert read_pools("pools.xlsx", IDS) == {"1": IDS[:3]}


@pytest.mark.parametrize(
    "text, message",
    [
        (PAIRS + "7,P\n", "row 7: the sample 7 is not in the manifest"),
        (PAIRS + "s2,\n", "the sample s2 is not in the manifest.* Did you mean S2"),
        (MATRIX + "X9,1,0,0\n", "row 6: the sample X9 is not in the manifest"),
        (PAIRS + ",P\n", "row 7: the sample ID is empty"),
        (PAIRS + "NO READ,P\n", "the sample NO READ is not in the manifest"),
        (PAIRS + "S4,p\n", "'P', 'p' differ only in letter case"),
        (PAIRS + "S4,P;Q\n", "looks like several pools"),
        (PAIRS + "S4,P,Q\n", "row 7 has more cells"),
        (PAIRS + "S4,9.00001E+11\n", "the pool's name .* is not safe"),
        ("id,pool,pool 2\nS1,P,Q\n", "both 'pool' and 'pool 2'"),
        ("id,pool,second pool\nS1,P,Q\n", "both 'pool' and 'second pool'"),
        ("id,Pool ID,Pool ID 2\nS1,P,Q\n", "both 'Pool ID' and 'Pool ID 2'"),
        ("id,group\nS1,P\n", "has no column 'pool'.* row 2 has 'P' under 'group'"),
        (MATRIX.replace("S2,0,1", "S2,0,2"), "row 3 has '2' under 'P'"),
        (MATRIX.replace("S2,0,1,0", "S2,0"), "row 3 is empty under P, R"),
        (MATRIX + "S1,0,0,1\n", "row 6: S1 is also in row 2"),
        (MATRIX.replace("R", "Q"), "two columns are headed 'Q'"),
        (MATRIX.replace("Q", ""), "column 2: the pool's name is empty"),
        (",S1,S2,007,S4\nP,1,1,0,0\n", "Transpose it"),
        ("1,0\n0,1\n", "has no header row"),
        ("id,pool\nS1,\n", "puts no sample into a pool"),
    ],
)
def test_what_could_give_wrong_pools_is_refused(text, message):
    with pytest.raises(ScreenerError, match=message):
        pools(text)
