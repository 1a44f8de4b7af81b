"""The manifests of the shared table of faults give their right samples."""

import pytest

from screener import ScreenerError, Settings, inspect_file

GRID = ["S-001", "S-002", "S-003", "S-004"]


@pytest.fixture
def read(shared):
    def inspected(name, **settings):
        path = shared / "faults" / "manifests" / name
        return inspect_file(path, Settings(**settings), kind="manifest")

    return inspected


@pytest.mark.parametrize(
    "name, column, expected",
    [
        ("row-counter.csv", "sample_id", ["700001", "700002", "700003"]),
        ("label-as-header.xlsx", "sample_id", GRID[:2]),
        ("grid-c01.csv", "position", ["A1", "A2", "B1", "B2"]),
        ("grid-c01-narrow.csv", "sample_id", GRID),
        ("grid-with-notes.csv", "sample_id", [*GRID, "S-005", "S-006"]),
        ("sample-code.csv", "sample_id", ["VL24001", "VL24002"]),
        ("merged-urgent.xlsx", "urgent", [False] * 3 + [True] * 3),
        ("merged-rack.xlsx", "rack", ["R1", "R1", "R2", "R2"]),
        ("padded-other-column.xlsx", "sample_id", ["10001", "10002", "10003"]),
    ],
)
def test_manifests_that_are_read(read, name, column, expected):
    assert sorted(row[column] for row in read(name).rows) == expected


def test_caption_rows_are_no_samples(read):
    rows = read("comment-rows.csv", id_column="labSampleID").rows
    assert [row["sample_id"] for row in rows] == ["L-001", "L-002"]


def test_what_a_spreadsheet_hides_or_changes_is_named(read):
    assert "3 rows hidden" in " ".join(read("filtered.xlsx").notes)
    assert "look like dates" in " ".join(read("date-ids.csv").notes)
    with pytest.raises(ScreenerError, match="shows it as LAB-10001"):
        read("prefix-format.xlsx")
