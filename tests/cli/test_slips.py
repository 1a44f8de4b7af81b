"""A slip at the keyboard loses nothing, and its message leads on."""

import sys

import pytest

from support import awaited, calls, samples_with, start


def test_the_prompt_asks_about_unscanned_tubes(paper, lab, cli, keys):
    first, second, _ = paper.stage().tests
    lab.scan(first.samples[0].id)
    missed, vouched = (sample.id for sample in second.samples[:2])
    # Neither Enter nor n nor another pool's tube answers the question.
    keys("n", "n", "n", "y", "y", "", "n", first.samples[0].id, missed, "y")
    cli("record")
    assert [name for name, status in calls(paper).items() if status != "negative"] == [missed]
    assert "said to be in" in cli("explain", vouched).text


def test_a_refusal_keeps_the_answers_of_the_prompt(lab, cli, keys):
    batch = start(lab, samples_with([0.01] * 3), controls=True)
    batch.next_stage()
    keys("n", "", "n", "y", "PL1-POS", "p", "y")
    assert "cannot count without" in cli("record").text
    assert batch.done and not awaited(batch)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("record worklist.xlsx", "Error: 'worklist.xlsx' is not TEST=RESULT"),
        ("summary --by day", "'--by': 'day' is not one of 'month'"),
        ("plan a.csv -o b.yaml --max-stages x", "'--max-stages': give a whole number."),
        ("plan a.csv -o b.yaml --tube-volume x", "'--tube-volume': give a number."),
        ("record --rest negative --rest positive --rest invalid", "Give it once."),
        ("export", "Choose from: results, release, report, audit"),
        ("report", "Did you mean 'export report'?"),
    ],
)
def test_wrong_usage_is_told_plainly_within_the_terminal(paper, cli, monkeypatch, words, said):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    reply = cli(*words.split(), code=2)
    assert said in reply.text and max(map(len, reply.err.splitlines())) <= 80


def test_export_takes_the_flags_of_release_and_counts_its_messages(paper, cli, write):
    cli("record", "--plate", "PL1", "--rest", "neg")
    flags = "--db", "screener.db", "--operator", "sue"
    cli("release", *flags)
    config = write("lis.yaml", "lis: {code: 94500-6}")
    assert (
        "as 11 messages" in cli("export", "release", "-o", "a.hl7", "--config", config, *flags).out
    )
