"""Five overlapping days, through the commands alone."""

import csv
from pathlib import Path

from screener import Lab
from screener.cli.commands.demo_week import DAYS, live_a_week
from support import calls


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_week_with_its_mishaps_calls_every_sample_rightly(cli):
    typed = []

    def run(*words):
        typed.extend(words)
        reply = cli(*words)
        assert max(map(len, (reply.out + reply.err).splitlines())) <= 80

    truth = live_a_week(Path(), run)
    right = {name: "positive" if truth[name] else "negative" for name in truth}
    lists = [rows(Path(f"{day}-list.csv")) for day in DAYS if Path(f"{day}-run.csv").exists()]
    ids = {*truth, *(line["test_id"] for lines in lists for line in lines)}
    assert ids.intersection(typed) == {"SYN-107"}  # the tube that was lost
    assert [{line["plate"] for line in lines} for lines in lists] == [
        {f"PL{n}"} for n in range(1, max(5, len(lists)) + 1)
    ]
    assert {line["batch"] for line in lists[3]} >= {"monday", "wednesday", "thursday"}
    assert "SYN-203" in [line["samples"] for line in lists[1]]  # urgent, so alone on its first day

    with Lab() as lab:
        batches = lab.batches()
        assert {name: status for b in batches for name, status in calls(b).items()} == right
        assert {plate for b in batches for plate in b.status().failed_plates} == {"PL3"}
        assert lab.owed() == {} and lab.verify().ok
    sent = [row for day in DAYS for path in Path().glob(f"{day}-release.csv") for row in rows(path)]
    assert {row["sample_id"]: row["status"] for row in sent} == right
    corrections = [row["sample_id"] for row in sent if row["corrected"].lower() == "true"]
    assert corrections == ["SYN-107"] and len(sent) == len(truth) + 1
