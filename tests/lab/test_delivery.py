"""Every release is written out once, and screener says so when one is not."""

import io
from pathlib import Path

import pytest

from screener import Lab, ScreenerError
from screener.files import folder
from support import finish, samples_with, start


def release(lab, path=None):
    """Run and release a batch of three, and return the review."""
    name = f"batch-{len(lab.batches()) + 1}"
    finish(lab, start(lab, samples_with([0.01] * 3), name, lis={"code": "94500-6"}))
    return lab.release(path)


def new(lab, format="csv"):
    return list(lab.export_new_releases("out", format).files)


def test_status_names_a_release_until_it_is_written_out(lab, cli):
    release(lab), release(lab, "two.csv"), release(lab)
    assert cli("status", "--json").json["unexported"] == [1, 3]
    assert "NOT DELIVERED: releases 1, 3" in cli("status").text
    assert "NOT DELIVERED: release 1 " in cli("export", "release", "-o", "three.csv").text
    cli("export", "release", "--number", "1")  # Standard output is not a terminal here.
    assert lab.unexported() == []


def test_a_script_delivers_each_call_once_and_in_order(lab, cli):
    words = "export", "release", "--new", "--format", "hl7", "-o", "lis", "--json"
    received = []
    for count in 2, 0, 1:
        numbers = [release(lab).number for _ in range(count)]
        assert cli(*words, "--dry-run").json["releases"] == numbers
        assert cli(*words).json["releases"] == numbers
        for path in sorted(Path("lis").iterdir()):
            received.append(path.name[:10])
            path.unlink()
    assert received == [f"R00000{n}-S{s}" for n in (1, 2, 3) for s in (1, 2, 3)]


def test_a_new_format_gets_no_history_that_went_out_in_another(lab):
    release(lab, "one.csv"), release(lab)
    assert new(lab, "hl7") == [2]
    release(lab, "three.csv")
    assert new(lab, "hl7") == [3] and new(lab, "hl7") == []
    assert new(lab) == [2] and Path("out/release-000002.csv").exists()


def test_a_first_export_that_finds_nothing_new_still_starts_the_format(lab):
    release(lab, "one.csv")
    files, [note] = lab.export_new_releases("out", "hl7")
    assert files == {} and note.endswith("before: release 1.")
    release(lab, "two.csv")
    assert new(lab, "hl7") == [2]


def test_a_release_whose_only_file_is_replaced_is_no_longer_delivered(lab):
    release(lab, "out.csv")
    assert "only copy of release 1" in release(lab, "out.csv").notes[-1]
    assert lab.unexported() == [1]
    assert "only copy of release 2" in lab.export_release(1, "out.csv").notes[-1]
    assert lab.unexported() == [2] == new(lab)


def test_a_file_that_its_receiver_has_taken_away_stays_delivered(lab):
    release(lab, "out.csv")
    Path("out.csv").unlink()
    release(lab, "out.csv"), release(lab, "out.csv")
    assert lab.unexported() == [2]


def test_an_export_that_is_cut_short_is_named_and_then_completed(lab, monkeypatch):
    release(lab, "one.csv")
    Path("out").mkdir()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder.shutil, "rmtree", lambda *_, **__: None)
        patch.setattr(Path, "replace", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        lab.export_release(1, "out", "hl7")
    assert lab.unexported() == [1] == new(lab, "hl7")
    assert lab.unexported() == [] and len(list(Path("out").iterdir())) == 3


def test_what_was_delivered_survives_a_restore(lab):
    release(lab)
    lab.backup("copy.db")
    assert new(lab, "hl7") == [1]
    release(lab, "two.csv"), release(lab)
    before = lab.export_release(3, format="hl7").files
    Lab.restore("copy.db")
    assert lab.unexported() == [3] and new(lab, "hl7") == [2, 3]
    assert all(Path("out", name).read_bytes() == data for name, data in before.items())


def test_an_export_leaves_the_chain_alone_and_works_on_a_read_only_database(lab):
    release(lab)
    head = lab.verify().chain_head
    lab.export_release(1, "one.csv")
    assert lab.verify().chain_head == head
    lab._db.execute("PRAGMA query_only = ON")
    assert "not recorded" in lab.export_release(1, "again.csv").notes[-1]
    assert Path("again.csv").read_bytes() == Path("one.csv").read_bytes()
    release_in_hl7 = lab.export_release(1, "lis", "hl7")
    assert "order number" in release_in_hl7.notes[0] and "collection" in release_in_hl7.notes[1]
    with pytest.raises(ScreenerError, match="read-only"):
        new(lab, "json")


@pytest.mark.parametrize(
    "words, error",
    [
        (["--new"], "Name it with -o"),
        (["--new", "-o", "all.csv"], "looks like a file"),
        (["--new", "--number", "1", "-o", "out"], "Leave one out"),
        (["--dry-run"], "goes with"),
    ],
)
def test_options_that_do_not_fit_are_refused(lab, cli, words, error):
    release(lab)
    assert error in cli("export", "release", *words, code=1).text and lab.unexported() == [1]


@pytest.mark.parametrize("correction", ["on slips", "by hand", "not at all"])
def test_a_call_never_arrives_after_its_correction_or_without_it(lab, correction):
    release(lab)
    lab.reject(["S1"], "unfit")
    lab.release("slips.html" if correction == "on slips" else None)
    if correction == "by hand":
        lab.export_release(2, "elsewhere", "hl7")
    lab.export_new_releases("out", "hl7")
    names = sorted(path.name[6:10] for path in Path("out").iterdir())
    both = ["1-S1", "1-S2", "1-S3", "2-S1"]
    assert names == (both if correction == "not at all" else both[1:3]) and lab.unexported() == []


def test_a_slip_that_is_printed_again_says_if_its_call_has_changed(lab):
    release(lab)
    lab.reject(["S2"], "unfit")
    slips = lab.export_release(1, format="html").files[""].decode().split("<article")[1:]
    assert ["OUT OF DATE" in slip for slip in slips] == [False, True, False]


def test_a_person_is_asked_before_the_only_file_of_a_release_is_replaced(lab, cli, monkeypatch):
    release(lab, "out.csv"), release(lab)
    monkeypatch.setattr("screener.cli.session.at_a_terminal", lambda _: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert "only copy of release 1" in cli("export", "release", "-o", "out.csv", code=1).text
    assert (
        lab.unexported() == [2] and Path("out.csv").read_bytes() == lab.export_release(1).files[""]
    )


@pytest.mark.parametrize("words", [("export", "results"), ("export", "audit"), ("summary",)])
def test_another_export_over_a_releases_only_file_makes_it_undelivered(lab, cli, words):
    release(lab, "out.csv")
    cli(*words, "-o", "other.csv")
    assert lab.unexported() == []
    said = cli(*words, "-o", "out.csv").text
    assert lab.unexported() == [1] == new(lab)
    assert "NOT DELIVERED: release 1" in said or words == ("summary",)


@pytest.mark.parametrize(
    "format, elsewhere, usual", [("hl7", "out/look", "out"), ("csv", "look.csv", "out/3.csv")]
)
def test_an_export_says_so_if_it_takes_a_release_from_the_usual_folder(
    lab, format, elsewhere, usual
):
    def is_warned(number, path):
        return any("will not be written" in n for n in lab.export_release(number, path, format)[2])

    release(lab), new(lab, format), release(lab), release(lab)
    assert lab.folders_awaiting(2) == {format: str(Path("out").resolve())}
    assert [is_warned(1, elsewhere), is_warned(2, elsewhere)] == [False, True]
    assert not is_warned(3, usual) and lab.folders_awaiting(2) == {}


def test_the_hint_names_the_usual_folder_and_another_folder_gets_a_warning(lab, cli):
    release(lab), lab.export_new_releases("boîte", "hl7"), release(lab)
    said = cli("status").out
    assert "--new --format hl7 -o " in said and str(Path("boîte").resolve()) in said
    notes = lab.export_new_releases("boite", "hl7").notes
    assert any("export release 2 to it too" in note and "boîte" in note for note in notes)


def test_a_worklist_over_a_releases_only_file_makes_it_undelivered(lab):
    release(lab, "today.csv")
    stage = start(lab, samples_with([0.1]), "next").next_stage("today.csv")
    assert "only copy of release 1" in stage.notes[-1] and lab.unexported() == [1]


def test_even_an_export_of_nothing_says_that_its_folder_is_not_the_usual_one(lab):
    release(lab), new(lab)
    assert lab.export_new_releases("out").notes == []
    assert "check which folder the receiver reads" in lab.export_new_releases("typo").notes[0]


def test_json_in_a_file_of_another_ending_gets_a_note(lab, cli):
    release(lab)
    assert "out.csv will hold JSON" in cli("export", "results", "-o", "out.csv", "--json").err
    assert cli("export", "results", "-o", "out.json", "--json").err == ""
