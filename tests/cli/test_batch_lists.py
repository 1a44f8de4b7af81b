"""Which batches `screener batches` and `screener status` show."""

from support import answer, finish, samples_with, start


def test_batches_lists_recent_and_unfinished_batches(lab, cli):
    start(lab, samples_with([0.5]), "forgotten")
    for number in range(22):
        answer(lab, start(lab, samples_with([0.5]), f"day{number:02}"), S1="neg")
    said = cli("batches").text
    assert "forgotten" in said and "day02" in said and "day01" not in said and "2 older" in said
    assert len(cli("batches", "--json").json) == 23 and "day01" in cli("batches", "--all").text


def test_status_names_a_finished_batch_until_its_calls_are_released(lab, trio, cli, keys):
    finish(lab, trio)
    start(lab, samples_with([0.1]), "next")
    keys()
    assert "Finished, with calls to release: batch-1. To review calls" in cli("status").text
    lab.release()
    assert "batch-1" not in cli("status").text
