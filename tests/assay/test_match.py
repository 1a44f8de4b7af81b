"""Match readings to tests that are held in memory."""

from types import SimpleNamespace

import pytest

from screener import ScreenerError, Settings
from screener.assay.match import is_matched_by_well, match_rows, missing_controls_problem
from screener.assay.reading import MeasuredCt, Reading
from screener.domain.plate import Plate, TestRef
from screener.domain.test import Test
from screener.errors import hints_of
from screener.panel import Result

POOL = Test("T1HD", 1, "", (1, 2), plate="PL1", well="A1")
CONTROL = Test("PL1-NEG", 1, "", (), plate="PL1", well="G12", control=Result.NEGATIVE)
PLATE = Plate("PL1", Settings(), controls=[CONTROL])
REFS = {test.id: TestRef(test, None) for test in (POOL, CONTROL)}
RECORDS = SimpleNamespace(
    find=lambda name: REFS.get(name.upper()), on_plate=lambda _: REFS.values()
)


def row(name="", well="", **fields):
    return Reading(2, name, well, value=MeasuredCt(None), **fields)


def matched(*readings, plate=None, by_hand=False):
    unknown = "there is no test {}".format
    return match_rows(RECORDS, "run.csv", readings, by_hand=by_hand, plate=plate, unknown=unknown)


def test_a_row_is_matched_by_its_name_in_any_well():
    [match], notes = matched(row("t1hd", "C5"), row("other", "A1"))
    assert match.ref.test is POOL and not is_matched_by_well(match)
    assert notes == ["run.csv: no test for 1 row: A1 other."]


def test_a_row_is_matched_by_its_well_on_a_named_plate():
    matches, notes = matched(row("", "A1"), row("NTC", "G12"), plate=PLATE)
    assert [match.ref.test for match in matches] == [POOL, CONTROL]
    assert all(map(is_matched_by_well, matches)) and not notes


@pytest.mark.parametrize(
    "readings, problem",
    [
        ([row("T1HD", "B1")], "T1HD belongs in PL1 A1, not PL1 B1"),
        ([row("T2RT", "A1")], "there is no test T2RT"),
        ([row("Neg. Ctl", "A1")], "A1 is named 'Neg. Ctl', but PL1 has the pool T1HD"),
        ([row("", "A1", control_type="STANDARD")], "A1 is marked as 'STANDARD'"),
        ([row("", "A1"), row("", "P24")], "PL1 has only 96 wells"),
    ],
)
def test_a_file_that_contradicts_the_plate_is_refused(readings, problem):
    with pytest.raises(ScreenerError, match=problem):
        matched(*readings, plate=PLATE)


def test_every_typed_row_must_name_a_test():
    with pytest.raises(ScreenerError, match="row 2: there is no test S1"):
        matched(row("S1"), by_hand=True)


def test_a_run_needs_the_controls_of_its_plate():
    assert missing_controls_problem(PLATE, [POOL, CONTROL]) is None
    problem = missing_controls_problem(PLATE, [POOL])
    assert "no result for the control PL1-NEG" in problem
    assert ("void", "PL1") in [hint.words for hint in hints_of(problem)]
