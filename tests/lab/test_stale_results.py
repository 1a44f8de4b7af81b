"""Results that are meant for other tests, or for none, must clear nobody."""

import csv
from pathlib import Path

import pytest

from screener import Assay, Lab, ScreenerError
from support import awaited, calls, events, export, open_tests, samples_with, start, with_status

PCR = Assay(targets=["N1"], ct_cutoff=38)


def all_pending(batch):
    return set(calls(batch).values()) == {"pending"}


def edit_worklist(path, change):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    change(rows)
    with Path(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def all_negative(rows):
    for row in rows:
        row["result"] = "neg"


@pytest.mark.parametrize("reply, code", [("", 1), ("n", 1), ("y", 0)])
def test_rest_without_a_plate_shows_the_tests_and_asks(paper, cli, keys, reply, code):
    tests = awaited(paper)
    keys(reply)
    said = cli("record", "--rest", "negative", code=code).text
    assert "3 tests of batch-1 negative, on PL1" in said and all(test in said for test in tests)
    assert all_pending(paper) == bool(code)


def test_a_repeated_command_that_names_its_plate_cannot_answer_the_next_stage(
    lab, paper, cli, keys
):
    keys()
    assert "record --plate PL1" in cli("next-stage").out
    lab.record({awaited(paper)[0]: "pos"})
    cli("record", "--plate", "PL1", "--rest", "neg")
    before = paper.next_stage().tests
    cli("record", "--plate", "PL1", "--rest", "neg", code=1)
    assert paper.stage().tests == before


def test_results_are_refused_if_the_tests_changed_after_the_preview(lab, paper):
    preview = lab.record(rest="neg", dry_run=True)
    lab.record(dict.fromkeys(awaited(paper), "pos"))
    paper.next_stage()
    with pytest.raises(ScreenerError, match="look again"):
        lab.record(rest="neg", previewed=preview)
    assert all_pending(paper)


@pytest.mark.parametrize("more", [[], ["--plate", "PL1"]])
def test_a_worklist_that_was_never_saved_is_asked_about(paper, cli, keys, more):
    paper.next_stage("list.csv")
    keys("")
    assert (
        "Was it saved?" in cli("record", "--file", "list.csv", "--rest", "neg", *more, code=1).text
    )
    assert all_pending(paper)


@pytest.mark.parametrize("columns", [["samples"], ["samples", "pool_size"], ["well"], ["test_id"]])
def test_a_half_sorted_worklist_is_refused(lab, cli, columns):
    batch = start(lab, samples_with([0.1] * 8), method="dorfman")
    batch.next_stage("list.csv")

    def swap(rows):
        rows[0]["result"], rows[1]["result"] = "pos", "neg"
        for name in columns:
            rows[0][name], rows[1][name] = rows[1][name], rows[0][name]

    edit_worklist("list.csv", swap)
    assert "half sorted" in cli("record", "--file", "list.csv", code=1).text
    assert all_pending(batch)


def test_a_worklist_of_another_database_is_refused_though_its_ids_match(lab, cli):
    with Lab("other.db", operator="tech", create=True) as other:
        theirs = start(other, samples_with([0.1] * 8), method="dorfman")
        theirs.withdraw("S1", "lost")
        ours = start(lab, samples_with([0.1] * 8), method="dorfman")
        assert [t.id for t in theirs.next_stage("list.csv").tests] == [
            t.id for t in ours.next_stage().tests
        ]
    edit_worklist("list.csv", all_negative)
    assert "lacks S1" in cli("record", "--file", "list.csv", code=1).text
    assert all_pending(ours)


def test_a_worklist_with_another_plate_is_refused(paper, cli):
    paper.next_stage("list.csv")
    Path("list.csv").write_text(Path("list.csv").read_text().replace("PL1", "PL7"))
    edit_worklist("list.csv", all_negative)
    assert "its line says PL7" in cli("record", "--file", "list.csv", code=1).text


def test_a_dash_among_negatives_in_words_is_ambiguous(paper, cli, write):
    one, two, three = awaited(paper)
    write("list.csv", f"test_id,result\n{one},negative\n{two},-\n{three},pos\n")
    assert "'-'" in cli("record", "--file", "list.csv", code=1).text
    write("list.csv", f"test_id,result\n{one},-\n{two},-\n{three},+\n")
    cli("record", "--file", "list.csv")
    assert len(with_status(paper, "negative")) == 9


@pytest.fixture
def two_plates(lab):
    batches = [start(lab, samples_with([0.1] * 8), n, method="dorfman", assay=PCR) for n in "ab"]
    for batch in batches:
        batch.next_stage()
    export("first.csv", [("", "A1", 24.5), ("", "B1", None)])
    export("second.csv", [("", "A1", None), ("", "B1", 31.0)])
    return batches


def test_the_same_export_is_refused_for_the_next_plate_however_few_its_cts(two_plates, cli):
    cli("record", "--file", "first.csv", "--plate", "PL1")
    said = cli("record", "--file", "first.csv", "--plate", "PL2", code=1).text
    assert "already recorded as plate PL1" in said and all_pending(two_plates[1])
    cli("record", "--file", "first.csv", "--plate", "PL1")  # Its own plate accepts it again.


def test_an_export_on_the_wrong_plate_is_replaced_with_its_cts(lab, two_plates, cli):
    first, second = two_plates
    cli("record", "--file", "second.csv", "--plate", "PL1")
    cli("correct", "--file", "first.csv", "--plate", "PL1", "--reason", "wrong file")
    cli("record", "--file", "second.csv", "--plate", "PL2")
    assert with_status(first, "negative") == with_status(second, "pending")
    assert "24.5" in " ".join(first.explain(min(with_status(first, "pending"))).steps)
    assert len(events(first, "corrected")) == 2 and lab.verify().ok


def test_a_test_that_was_read_in_another_well_keeps_its_true_well(lab, cli):
    batch = start(lab, samples_with([0.1, 0.2]), assay=PCR)
    said = cli("record", "--file", export("run.csv", [(open_tests(batch)["S1 S2"], "C7", None)]))
    assert "in C7, not A1" in said.text
    assert "read in well C7" in " ".join(batch.explain("S1").steps)


@pytest.fixture
def overflowing(lab):
    """Return a batch and its single tests, of which the last four are on PL2."""
    batch = start(lab, samples_with([0.4] * 100), max_stages=1)
    return batch, batch.next_stage().tests


@pytest.mark.parametrize("named", [0, 1, 4])
def test_the_rest_of_one_plate_gives_a_void_plate_no_results(lab, overflowing, named):
    batch, tests = overflowing
    lab.void("PL1", "the seal came off")
    lab.record({test.id: "pos" for test in tests[96 : 96 + named]}, rest="neg")
    lab.void("PL1", "that was another plate", undo=True)
    assert awaited(batch) == [test.id for test in tests[:96]]


def test_a_rest_that_reaches_a_second_plate_is_asked_about(overflowing, cli, keys):
    batch, tests = overflowing
    keys("")
    said = cli("record", f"{tests[0].id}=pos", "--rest", "neg", code=1).text
    assert "4 tests of batch-1 neg, on PL2" in said and all_pending(batch)
    cli("record", f"{tests[0].id}=pos", f"{tests[-1].id}=pos", "--rest", "neg")
    assert batch.done
