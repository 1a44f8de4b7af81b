"""A typing mistake loses nothing, and its message says what to do next."""

import sys

import pytest

from support import awaited, calls, samples_with, start


def test_the_prompt_asks_about_unscanned_tubes(paper, lab, cli, keys):
    first, second, _ = paper.stage().tests
    lab.scan(first.samples[0].id)
    missed, said_to_be_in = (sample.id for sample in second.samples[:2])
    # Neither Enter nor n nor another pool's tube answers the question.
    keys("n", "n", "n", "y", "y", "", "n", first.samples[0].id, missed, "y")
    cli("record")
    assert [name for name, status in calls(paper).items() if status != "negative"] == [missed]
    assert "said to be in" in cli("explain", said_to_be_in).text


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
def test_a_usage_error_is_plain_and_fits_the_terminal(paper, cli, monkeypatch, words, said):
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


def test_with_several_batches_the_way_to_share_plates_is_named(lab, cli, keys):
    for name in "mon", "tue":
        start(lab, samples_with([0.01] * 3), name)
    assert "--all" in cli("next-stage", code=1).text
    assert "--all" not in cli("next-stage", "--batch", "wed", code=1).text
    cli("next-stage", "--all")
    keys()
    assert "--plate" in cli("record", code=1).text


def test_a_reviewer_of_their_own_work_is_told_who_can_release_it(lab, cli):
    start(lab, samples_with([0.01] * 3), second_reviewer=True).next_stage()
    cli("record", "--plate", "PL1", "--rest", "neg")
    assert "Anyone else can, with --operator" in cli("release").text
    assert "colleague" not in cli("release", "--operator", "sue").text


def test_status_suggests_release_once(lab, cli):
    for name in "mon", "tue":
        start(lab, samples_with([0.01] * 3), name)
    cli("next-stage", "--all")
    cli("record", "--plate", "PL1", "--rest", "neg")
    cli("release", "--batch", "mon")
    cli("reject", "S1", "--batch", "mon", "--reason", "clotted")
    said = cli("status").text
    assert "OWED in mon" in said and said.count("screener release") == 1


def test_inspect_gives_each_problem_a_line_and_says_that_settings_matter(cli, write):
    reply = cli("inspect", write("list.csv", "test_id,result\nT1BC,CT\nT2DF,NG\n"))
    assert "Unless the batch has other settings" in reply.text and "\\n" not in reply.err
    assert "\nNote: row 3: 'NG' is not a result" in reply.err


def test_a_scan_that_is_taken_back_is_not_counted_as_another(paper, cli, keys):
    keys("S1", "S2", "undo", "")
    assert "2 scans stored, 1 taken back, 0 not accepted" in cli("scan").text


def test_a_mistyped_control_is_not_taken_for_the_test_of_that_number(paper, cli):
    assert "Did you mean" not in cli("record", "PL3-NEG=neg", code=1).text


def test_close_says_what_it_did_and_how_to_undo_it(paper, cli):
    assert "To open the batch again, add --undo" in cli("close", "--reason", "recall").text
    assert "was reopened" in cli("close", "--undo", "--reason", "wrong batch").text
