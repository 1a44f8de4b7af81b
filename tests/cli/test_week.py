"""Runs five overlapping batches through the command line alone."""

import csv
from pathlib import Path

from screener import Lab
from screener.cli.commands.demo_week import DAYS, run_week
from support import calls


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_every_call_is_right_despite_a_lost_tube_and_a_failed_plate(cli):
    typed = []

    def run(*words):
        typed.extend(words)
        reply = cli(*words)
        assert max(map(len, (reply.out + reply.err).splitlines())) <= 80

    truth = run_week(Path(), run)
    expected = {name: "positive" if truth[name] else "negative" for name in truth}
    worklists = [rows(Path(f"{day}-list.csv")) for day in DAYS if Path(f"{day}-run.csv").exists()]
    ids = {*truth, *(line["test_id"] for lines in worklists for line in lines)}
    assert ids.intersection(typed) == {"SYN-107"}  # Only the lost tube's ID is ever typed.
    assert [{line["plate"] for line in lines} for lines in worklists] == [
        {f"PL{n}"} for n in range(1, max(5, len(worklists)) + 1)
    ]
    assert {line["batch"] for line in worklists[3]} >= {"monday", "wednesday", "thursday"}
    assert "SYN-203" in [line["samples"] for line in worklists[1]]  # It is urgent, so not pooled.

    with Lab() as lab:
        batches = lab.batches()
        assert {
            name: status for batch in batches for name, status in calls(batch).items()
        } == expected
        assert {plate for batch in batches for plate in batch.status().failed_plates} == {"PL3"}
        assert lab.owed() == {} and lab.verify().ok
    released = [
        row for day in DAYS for path in Path().glob(f"{day}-release.csv") for row in rows(path)
    ]
    assert {row["sample_id"]: row["status"] for row in released} == expected
    corrections = [row["sample_id"] for row in released if row["corrected"].lower() == "true"]
    assert corrections == ["SYN-107"] and len(released) == len(truth) + 1
