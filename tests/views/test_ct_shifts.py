"""The summary's Ct shifts, on synthetic runs whose answers are worked out by hand."""

from pathlib import Path

import pytest

from support import export, finish, samples_with, start

ASSAY = {"targets": ["N1"], "ct_cutoff": 37}


def run_pool(lab, size, pool_ct, member_cts, assay=ASSAY):
    """Run a batch of one pool. Its first members have these Cts, and the others none."""
    name = f"batch-{len(lab.batches())}"
    batch = start(lab, samples_with([0.01] * size), name, method="dorfman", assay=assay)
    for cts in [pool_ct], member_cts + [None] * size:
        wells = [(t.id, t.well, ct) for t, ct in zip(batch.next_stage().tests, cts, strict=False)]
        lab.record(files=[export(f"{name}.csv", wells, assay["targets"])])


def test_each_size_has_its_median_shift_and_the_positives_near_the_cutoff(lab):
    run_pool(lab, 4, 22, [20])
    run_pool(lab, 4, 26.5, [25, 25])  # Together they are at 24.
    run_pool(lab, 4, 36, [21])
    run_pool(lab, 2, 36, [35])
    run_pool(lab, 2, 30, [])  # It is discordant, and has no shift.
    of_two, of_four = lab.summary().as_dict()["ct_shifts"]
    assert (of_two["pool_size"], of_two["pools"], of_two["shift"]) == (2, 1, pytest.approx(1))
    assert (of_four["pools"], of_four["shift"]) == (3, pytest.approx(2.5))
    assert (of_four["target"], of_four["expected_shift"], of_four["positives"]) == ("N1", 2, 5)
    assert (of_two["near_cutoff"]["share"], of_four["near_cutoff"]["share"]) == (0, 0.2)
    assert lab.summary(until="2000-01-01").ct_shifts == []


def test_targets_are_kept_apart(lab):
    assay = {"targets": ["N1", "N2"], "ct_cutoff": 37}
    run_pool(lab, 4, {"N1": 22, "N2": 36}, [{"N1": 20, "N2": 33}, {"N1": 36}], assay)
    seen = [(s.target, round(s.shift), s.positives, s.near_cutoff) for s in lab.summary().ct_shifts]
    assert seen == [("N1", 2, 2, 1), ("N2", 3, 1, 0)]


def test_the_terminal_and_the_page_show_both_cutoffs(lab, cli):
    run_pool(lab, 4, 38, [36], ASSAY | {"pool_ct_cutoff": 40})
    run_pool(lab, 2, 21, [20], ASSAY | {"pool_ct_cutoff": 40})
    assert "N1 2 1 1.0 1.0 0.0% of 2 0.0% of 2 N1 4 1 2.0 2.0 50.0% of 2 0.0% of 2" in (
        cli("summary").text
    )
    cli("summary", "-o", "summary.html")
    page = Path("summary.html").read_text("utf-8")
    assert "Near pool cut-off" in page and "<td>50.0% of 2</td>" in page


def test_without_cts_there_is_no_table(lab, cli):
    finish(lab, start(lab, samples_with([0.01] * 4), method="dorfman"), ["S1"])
    assert cli("summary", "--json").json["ct_shifts"] == []
    assert "Ct shift" not in cli("summary").text
