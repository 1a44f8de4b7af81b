"""Tests the summary against answers that are worked out independently."""

import csv
import json
import math
import random
import shutil
import time
from collections import Counter
from datetime import date
from pathlib import Path

import pytest

from screener import Lab, Sample, ScreenerError, Settings, make_plan
from screener.design.interval import wilson_interval
from screener.views.tally import CallCounts, Tally
from support import ROOT, answer, finish, open_tests, samples_with, start

POOLS_OF_FOUR = {"method": "dorfman", "max_pool_size": 4}


@pytest.fixture
def clock(time_machine):
    return lambda moment: time_machine.move_to(f"{moment}:00+00:00", tick=False)


@pytest.fixture
def auckland():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "NZST-12")
        time.tzset()
        yield
    time.tzset()


def figures(lab, **arguments):
    """Return the summary's figures by group, with the totals under "total"."""
    found = lab.summary(**arguments).as_dict()
    return {group["group"]: group for group in found["groups"]} | {"total": found["total"]}


def values_of(found, keys):
    """Return the values of the keys, which are separated by spaces."""
    return [found[key] for key in keys.split()]


def run_duplex(lab, batch, truth):
    """Finish a batch, given the analytes for which each sample is truly positive."""
    while not (stage := batch.next_stage()).done:
        held = {t.id: {a for s in t.samples for a in truth.get(s.id, ())} for t in stage.tests}
        lab.record({test: "+".join(found) or "neg" for test, found in held.items()})


@pytest.mark.parametrize("positives, samples", [(0, 20), (1, 29), (81, 263), (7, 7), (2, 10**6)])
def test_the_interval_ends_where_the_score_test_rejects(positives, samples):
    low, high = wilson_interval(positives, samples)
    assert 0 <= low <= positives / samples <= high <= 1 and low < high
    for end in {low, high} - {positives / samples}:
        score = (positives - samples * end) / math.sqrt(samples * end * (1 - end))
        assert math.erfc(abs(score) / math.sqrt(2)) == pytest.approx(0.05)


@pytest.mark.parametrize("samples, risk", [(10, 0.001), (96, 0.002), (96, 0.02), (500, 0.3)])
def test_true_risks_seldom_give_a_warning(samples, risk):
    mean, variance = samples * risk, samples * risk * (1 - risk)
    chance = sum(
        math.comb(samples, n) * risk**n * (1 - risk) ** (samples - n)
        for n in range(samples + 1)
        if CallCounts(found=n, predicted=mean, variance=variance).drift()
    )
    assert 0 < chance < 0.003


def test_a_significant_but_small_difference_gives_no_warning():
    drifts = [
        CallCounts(found=n, predicted=1e4, variance=9e3).drift() for n in (7000, 10500, 13000)
    ]
    assert drifts == ["fewer", None, "more"]


def test_percentiles_are_those_of_the_sorted_list():
    hours = sorted(random.Random(1).choices(range(40), k=70))
    found = [Tally(waits=Counter(hours)).hours(share) for share in (50, 90, 100)]
    assert found == [hours[34], hours[62], hours[69]]


def test_an_unfinished_or_closed_batch_does_not_dilute_the_positivity(lab):
    finish(lab, start(lab, samples_with([0.05] * 8), "whole", **POOLS_OF_FOUR), {"S1", "S2"})
    for name in "closed", "open":
        batch = start(lab, samples_with([0.05] * 8), name, **POOLS_OF_FOUR)
        answer(lab, batch, S1_S2_S3_S4="pos", S5_S6_S7_S8="neg")
    lab.batch("closed").close("no reagent")
    total = figures(lab)["total"]
    assert values_of(total, "samples left_out positives negatives positivity") == [
        24,
        16,
        2,
        6,
        0.25,
    ]
    assert values_of(total, "batches unfinished_batches closed_batches") == [3, 1, 1]
    assert values_of(total, "tests_used single_tests unfinished_tests") == [6 + 2, 8 + 4, 2]
    assert total["prediction"]["predicted"] == pytest.approx(0.4)
    assert figures(lab, by="batch")["open"]["positivity"] is None
    assert [note.split(".")[0] for note in lab.summary().notes] == [
        "Unfinished: open",
        "Closed early: closed",
    ]


def test_samples_without_an_answer_are_no_negatives_and_no_saving(lab):
    batch = start(lab, samples_with([0.05] * 8), invalid_repeats=1, **POOLS_OF_FOUR)
    answer(lab, batch, S1_S2_S3_S4="pos", S5_S6_S7_S8="neg")
    lab.withdraw("S4", "dropped")
    lab.reject("S8", "mislabelled")
    answer(lab, batch, S1="pos", S2="neg", S3="inv")
    answer(lab, batch, S3="inv")
    total = figures(lab)["total"]
    assert values_of(total, "positives negatives unanswered positivity") == [1, 4, 3, 0.2]
    assert values_of(total, "tests_used repeats invalid_tests single_tests") == [6, 1, 2, 5]
    assert total["saving"] == pytest.approx(-0.2) and "50.00%" in lab.summary().notes[0]
    assert total["prediction"]["sd"] == pytest.approx(math.sqrt(5 * 0.05 * 0.95))


def test_a_shared_plate_counts_once(lab):
    start(lab, samples_with([0.02] * 12), "three", controls=True, **POOLS_OF_FOUR)
    start(lab, [Sample(f"U{n}", 0.02) for n in range(4)], "one", controls=True, **POOLS_OF_FOUR)
    lab.next_stage()
    lab.void("PL1", "power cut")
    lab.next_stage()
    lab.record({"PL2-NEG": "neg", "PL2-POS": "pos"}, plate="PL2", rest="neg")
    keys = "tests_used controls repeats failed_plates invalid_tests"
    assert {name: values_of(found, keys) for name, found in figures(lab, by="batch").items()} == {
        "three": [9, 3, 3, 1, 0],
        "one": [3, 1, 1, 1, 0],
        "total": [12, 4, 4, 1, 0],
    }


def test_each_pool_counts_in_its_own_stratum(lab):
    kinds = ["urine"] * 8 + ["swab"] * 4
    samples = [Sample(f"S{n}", 0.02, stratum=kind) for n, kind in enumerate(kinds, 1)]
    batch = start(lab, samples, stratify_by="kind", **POOLS_OF_FOUR)
    answer(lab, batch, S1_S2_S3_S4="pos", S5_S6_S7_S8="neg", S9_S10_S11_S12="pos")
    finish(lab, batch, {"S9"})
    finish(lab, start(lab, samples_with([0.02] * 4), **POOLS_OF_FOUR))
    keys = "batches samples positives tests_used discordant_pools"
    assert {name: values_of(found, keys) for name, found in figures(lab, by="stratum").items()} == {
        "": [1, 4, 0, 1, 0],
        "swab": [1, 4, 1, 5, 0],
        "urine": [1, 8, 0, 6, 1],
        "total": [2, 16, 1, 12, 1],
    }


def test_time_runs_to_the_first_release_of_each_call(lab, clock):
    clock("2025-03-03T08:00")
    batch = start(lab, samples_with([0.05] * 12), **POOLS_OF_FOUR)
    pools = open_tests(batch)
    answer(lab, batch, S1_S2_S3_S4="pos", S5_S6_S7_S8="neg", S9_S10_S11_S12="neg")
    clock("2025-03-03T10:30")
    lab.release()
    assert figures(lab)["total"]["hours_to_release"]["median"] is None
    finish(lab, batch, {"S1"})
    assert values_of(figures(lab)["total"], "released unreleased") == [8, 4]
    clock("2025-03-04T08:00")
    lab.release()
    clock("2025-03-09T08:00")
    lab.correct({pools["S5 S6 S7 S8"]: "pos"}, "mistyped")
    finish(lab, batch, {"S5"})
    assert len(lab.release().released) == 4
    total = figures(lab)["total"]
    assert total["hours_to_release"] == {"median": 2.5, "p90": 24, "max": 24}
    assert values_of(total, "released unreleased") == [12, 0]


def test_periods_are_local_and_include_both_their_days(lab, clock, auckland):
    for name, moment in {
        "sunday": "2024-12-29T11:59",
        "monday": "2024-12-29T12:00",
        "eve": "2024-12-31T11:59",
        "new year": "2024-12-31T12:00",
    }.items():
        clock(moment)
        start(lab, samples_with([0.1]), name)

    def batches(**arguments):
        return {name: sorted(t.batches) for name, t in lab.summary(**arguments).groups.items()}

    assert batches() == {"2024-12": ["eve", "monday", "sunday"], "2025-01": ["new year"]}
    assert batches(by="week") == {"2024-W52": ["sunday"], "2025-W01": ["eve", "monday", "new year"]}
    assert batches(since="2024-12-30", until=date(2024, 12, 31)) == {"2024-12": ["eve", "monday"]}


def test_each_analyte_counts_only_among_the_batches_that_test_for_it(lab):
    samples, names = samples_with([0.03] * 40), ["CT", 'N"G.x']
    risks = {sample.id: {"CT": 0.02, names[1]: 0.01} for sample in samples}
    duplex = lab.start(make_plan(samples, Settings(analytes=names), analyte_risks=risks))
    run_duplex(lab, duplex, {"S1": ["CT", "NGx"]} | {f"S{n}": ["NGx"] for n in range(2, 7)})
    run_duplex(lab, start(lab, samples[:10], analytes=["CT", "TV"]), {"S1": ["CT"]})
    run_duplex(lab, start(lab, samples[:5], analytes=["TV"]), {})
    finish(lab, start(lab, samples[:20]), {"S3"})
    total = figures(lab)["total"]
    each = total["analytes"]
    assert values_of(total, "positives negatives") == [8, 67]
    assert {name: values_of(found, "positives negatives") for name, found in each.items()} == {
        "CT": [2, 48],
        names[1]: [6, 34],
        "TV": [0, 15],
        "": [1, 19],
    }
    keys = "samples found predicted sd"
    assert values_of(each["CT"]["prediction"], keys) == pytest.approx(
        [40, 1, 0.8, math.sqrt(0.784)]
    )
    assert values_of(each["TV"]["prediction"], "samples predicted") == pytest.approx([5, 0.15])
    assert [found["prediction"]["drift"] for found in each.values()] == [None, "more", None, None]
    assert any("6 against 0.4 (SD 0.6)" in warning for warning in lab.summary().warnings)


def test_the_warning_uses_the_variance_of_the_risks(lab):
    """Two batches predict 20 of 40 and find 26. Only the second one's risks rule that out."""
    positives = {f"S{n}" for n in range(1, 27)}
    finish(lab, start(lab, samples_with([0.5] * 40), "vague"), positives)
    finish(lab, start(lab, samples_with([0.99] * 20 + [0.01] * 20), "sure"), positives)
    finish(lab, start(lab, samples_with([0.5] * 100), "large"), {f"S{n}" for n in range(1, 51)})
    assert lab.summary(by="batch").warnings[0] == "Far more positives came than predicted in sure."


def test_all_negative_batches_that_finish_first_give_no_warning(lab):
    samples, design = samples_with([0.1] * 4), {"method": "dorfman", "max_pool_size": 4}
    for n in range(36):
        finish(lab, start(lab, samples, f"clear-{n}", **design))
    assert lab.summary().warnings[0].startswith("Far fewer positives came")
    for n in range(19):  # As the risks predict, a third of the pools are positive.
        answer(lab, start(lab, samples, f"busy-{n}", **design), S1_S2_S3_S4="pos")
    assert lab.summary().warnings == []


def test_batches_of_the_first_format_count_as_their_old_exports_say():
    frozen = ROOT / "tests" / "fixtures" / "format-1"
    shutil.copyfile(frozen / "synthetic.sqlite", "old.db")
    with Lab("old.db") as old:
        found = figures(old, by="batch")
        for batch in old.batches():
            rows = json.loads((frozen / f"{batch.name}.results.json").read_text())
            calls, mine = Counter(row["status"] for row in rows), found[batch.name]
            if calls["pending"] or batch.name == "closed":
                calls.clear()
            assert values_of(mine, "positives negatives") == [calls["positive"], calls["negative"]]
            status = batch.status()
            assert mine["failed_plates"] == len(status.failed_plates)
            used = mine["tests_used"] - mine["controls"] + mine["unfinished_tests"]
            assert used == status.tests_used


def test_the_command_gives_tables_json_and_files(lab, cli):
    batch = start(lab, samples_with([0.05] * 8), "=" + "long name " * 9, analytes=["CT", "NG"])
    run_duplex(lab, batch, {"S1": ["NG"]})
    shown = cli("summary", "--by", "batch")
    assert max(map(len, shown.out.splitlines())) <= 80
    assert "Positivity for NG" in shown.text and "8 1 12.5% 2.2% to 47.1%" in shown.text
    assert (whole := cli("summary", "--json").json) == lab.summary().as_dict()
    assert cli("summary", "--json", "-o", "s.json").json == whole | {"file": "s.json"}
    assert json.loads(Path("s.json").read_text()) == whole
    cli("summary", "--by", "batch", "-o", "s.csv")
    first, total = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert first["batch"] == f"'{batch.name}"
    assert values_of(total, "batch positives_CT positivity_NG") == ["Total", "0", "0.125"]
    for name in "s.xlsx", "s.html":
        assert "8 samples in 1 batch" in cli("summary", "-o", name).text and Path(name).exists()
    assert "No batch was started" in cli("summary", "--until", "2001-01-01", "-o", "s.html").text


@pytest.mark.parametrize(
    "words, message",
    [
        ("--since 03/04/2025", "year-month-day"),
        ("--until 2025-02-30", "not a day"),
        ("--since 2025-03-02 --until 2025-03-01", "before it begins"),
        ("-o summary.pdf", ".html, .json, .csv or .xlsx"),
    ],
)
def test_bad_arguments_are_refused(paper, cli, words, message):
    assert message in cli("summary", *words.split(), code=1).text


def test_a_lab_without_batches_has_an_empty_summary(lab):
    assert figures(lab)["total"]["samples"] == 0
    with pytest.raises(ScreenerError, match="month, week"):
        lab.summary(by="year")
