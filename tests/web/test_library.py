"""Tests of the library features that exist for the page."""

from pathlib import Path

import pytest

from screener import ScreenerError
from screener.domain.record import UnscannedTubesError
from screener.files.source import Source
from support import awaited, calls


def test_bytes_are_recorded_under_a_name_that_is_never_opened(lab, paper, write):
    first = awaited(paper)[0]
    write("run.csv", f"test_id,result\n{first},positive\n")
    lab.record(files=[Source.of("run.csv", f"test_id,result\n{first},negative\n".encode())])
    assert calls(paper)["S1"] == "negative"
    assert [e["source"] for e in paper.audit() if e["source"]] == ["run.csv"]
    assert "positive" in Path("run.csv").read_text()


def test_confirming_an_unscanned_tube_does_not_confirm_a_lost_one(lab, paper):
    pool = awaited(paper)[1]
    lab.scan("S7")
    lab.withdraw("S9", "dropped")
    with pytest.raises(UnscannedTubesError) as question:
        lab.record({pool: "neg"})
    assert question.value.tubes == {pool: ["S8"]}
    lab.record({pool: "neg"}, went_in=["S8"])
    assert [calls(paper)[name] for name in ("S7", "S8", "S9")] == [
        "negative",
        "negative",
        "withdrawn",
    ]
    assert "without a scan" in " ".join(paper.explain("S8").steps)


def test_the_same_result_with_other_calls_is_not_what_was_previewed(lab, paper):
    results = {awaited(paper)[1]: "neg"}
    preview = lab.record(results, dry_run=True)
    lab.withdraw("S9", "dropped", pooled=False)
    with pytest.raises(ScreenerError, match="since you looked"):
        lab.record(results, previewed=preview)
    assert calls(paper)["S7"] == "pending"
