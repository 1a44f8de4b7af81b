"""Test manifests that list a sample on several rows. All data is synthetic."""

import pytest

from screener import ScreenerError, Settings, read_manifest


def test_a_manifest_may_repeat_a_sample_only_if_asked_to(write):
    rows = "S1,Q,0.1,A1,yes\nS2,Q,0.2,A2,\nS1,P,10%,A01,\nS2,R,,,\n"
    path = write("day.csv", "sample_id,pool,risk,well,urgent\n" + rows)
    manifest = read_manifest(path, repeated_rows=True)
    placed = [(sample.id, sample.risk, sample.position) for sample in manifest.samples]
    assert placed == [("S1", 0.1, "A1"), ("S2", 0.2, "A2")] and manifest.urgent == ["S1"]
    with pytest.raises(ScreenerError, match="the ID S1 is also in row 2"):
        read_manifest(path)


@pytest.mark.parametrize(
    "row, message",
    [
        ("S1,0.2,K,A1,yes,north,P1", r"S1 has the risk '0\.1' in row 2, and '0\.2' in row 3"),
        ("S1,0.1,L,A1,yes,north,P1", "S1 has the rack 'K' in row 2, and 'L' in row 3"),
        ("S1,0.1,K,A2,yes,north,P1", "S1 has the position 'A1' in row 2, and 'A2' in row 3"),
        ("S1,0.1,K,A1,no,north,P1", "S1 is urgent in one row and not in another"),
        ("S1,0.1,K,A1,yes,south,P1", "S1 has the stratum site 'north' in row 2"),
        ("S1,0.1,K,A1,yes,north,P2", "S1 has the patient number 'P1' in row 2"),
        ("S1,0.1,K,A1,yes,north,P1,x", "row 3 has more cells"),
    ],
)
def test_the_rows_of_one_sample_must_agree(write, row, message):
    path = write("day.csv", f"id,risk,rack,well,urgent,site,MRN\nS1,0.1,K,A1,yes,north,P1\n{row}\n")
    settings = Settings(stratify_by="site", lis={"patient_column": "MRN"})
    with pytest.raises(ScreenerError, match=message):
        read_manifest(path, settings, repeated_rows=True)
