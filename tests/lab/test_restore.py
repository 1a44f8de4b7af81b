"""Going back to a backup."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import time_machine

from screener import Lab, Sample, ScreenerError, Settings, make_plan, set_up
from screener.domain.release import Hold
from screener.store import database
from support import answer, calls, finish, samples_with, start, with_status

CRASH = """
import os, sqlite3
db = sqlite3.connect("screener.db", isolation_level=None)
db.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE tests SET well = hex(randomblob(900))")
os._exit(0)
"""


@pytest.fixture
def later_stage():
    """Make a backup, and then a release and a stage that it lacks. Return that stage."""
    with Lab(create=True) as lab:
        batch = start(lab, samples_with([0.1] * 200), method="dorfman")
        lab.record({batch.next_stage().tests[0].id: "pos"}, rest="neg")
        lab.backup("copy.db")
        lab.release()
        return batch.next_stage("old.csv")


@pytest.mark.parametrize("damage", ["none", "journal", "garbage", "gone"])
def test_no_id_is_given_out_twice_whatever_happened_to_the_old_file(later_stage, cli, damage):
    before = Path("screener.db").read_bytes()
    if damage == "journal":  # The kept copy is the database as it was last committed.
        subprocess.run([sys.executable, "-c", CRASH], check=True)
        assert Path("screener.db-journal").exists()
    elif damage == "garbage":
        Path("screener.db").write_bytes(before := b"garbage" * 999)
    elif damage == "gone":
        Path("screener.db").unlink()
        before = None
    kept = cli("restore", "copy.db", "--json").json["kept"]
    assert (kept and Path(kept).read_bytes()) == before
    with Lab() as lab:
        stage = lab.next_stage()
        assert not {t.id for t in stage.tests} & {t.id for t in later_stage.tests}
        assert "PL2" not in stage.plates()
        Path("old.csv").write_text(Path("old.csv").read_text().replace(",\n", ",neg\n"))
        assert "no test" in cli("record", "--file", "old.csv", code=1).text
        finish(lab, batch := lab.batch(), positive := {later_stage.tests[0].samples[0].id})
        assert with_status(batch, "positive") == positive
        held = [item.sample_id for item in lab.release(dry_run=True).held]
        assert len(held) == (200 if damage in ("garbage", "gone") else 0)
        assert lab.release(include=held, reason="none has arrived").number > 1
        assert lab.verify().faults == []


def test_a_dry_run_warns_of_releases_that_the_backup_lacks_and_changes_nothing(later_stage, cli):
    before = {path.name: path.read_bytes() for path in Path().iterdir()}
    assert "lacks release 1" in cli("restore", "copy.db", "--dry-run").text
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before


def test_a_backup_that_fails_verification_replaces_nothing(later_stage, cli):
    with closing(sqlite3.connect("copy.db")) as db, db:
        db.execute("UPDATE calls SET status = 'positive'")
    assert "fails verification" in cli("restore", "copy.db", code=1).text
    assert "database itself" in cli("restore", "screener.db", code=1).text
    with Lab() as lab:
        assert "positive" not in calls(lab.batch()).values()


def start_four(lab, name="four", risk=0.01):
    return start(lab, samples_with([risk] * 4), name=name, method="dorfman")


def reviewed(review):
    """Return the IDs that are released, and the hold of each held ID."""
    return [i.sample_id for i in review.released], {i.sample_id: i.hold for i in review.held}


@pytest.fixture
def lab():
    """A lab with a backup from before its batch "four" was run, in which S2 is positive."""
    with Lab(create=True) as lab:
        finish(lab, start(lab, samples_with([0.01])[:1], name="first"), set())
        lab.release()
        lab.backup("before_start.db")
        batch = start_four(lab)
        lab.backup("before_results.db")
        finish(lab, batch, {"S2"})
        lab.release("release.csv")
        yield lab


@pytest.mark.parametrize("backup", ["before_results.db", "before_start.db"])
def test_a_call_that_is_made_again_after_a_restore_does_not_go_out_again(lab, backup):
    Lab.restore(backup)
    batch = lab.batch("four") if backup == "before_results.db" else start_four(lab)
    assert lab.owed() == {}
    finish(lab, batch, {"S2"})
    assert reviewed(lab.release()) == ([], {})
    assert lab.verify().faults == []


@pytest.mark.parametrize("backup", ["before_results.db", "before_start.db"])
@pytest.mark.parametrize("times", [1, 2])
def test_a_call_that_differs_after_a_restore_is_held_and_goes_out_as_a_correction(
    lab, backup, times
):
    for _ in range(times):
        Lab.restore(backup)
    finish(lab, lab.batch("four") if backup == "before_results.db" else start_four(lab), set())
    assert reviewed(lab.release(dry_run=True))[1]["S2"] is Hold.EARLIER_REPORT
    review = lab.release(include=["S2"], reason="the ward was told")
    [item] = [item for item in review.released if item.sample_id == "S2"]
    assert (review.number, item.call.status, item.previous.status) == (3, "negative", "positive")
    assert "S2" in lab.export_release(2).notes[0]
    assert lab.verify().faults == []


def test_a_lost_batch_that_is_planned_again_under_another_name_is_held(lab):
    Lab.restore("before_start.db")
    batch = start_four(lab, "again", risk=0.02)
    assert "before the database was restored" in " ".join(batch.overlaps())
    finish(lab, batch, {"S2"})
    released, held = reviewed(lab.release())
    assert released == [] and set(held.values()) == {Hold.EARLIER_REPORT} and len(held) == 4
    assert lab.verify().faults == []


def test_a_release_that_the_backup_lacks_is_exported_with_the_same_bytes(lab):
    Lab.restore("before_start.db")
    assert lab.export_release(2).files[""] == Path("release.csv").read_bytes()


def test_a_new_database_in_the_place_of_the_lost_one_knows_nothing_of_its_releases(lab):
    lab.close()
    Path("screener.db").unlink()
    with Lab(create=True) as other:
        finish(other, other.start(make_plan([Sample("NEW", 0.1)], Settings())))
        other.release()
        Lab.restore("before_results.db")
        finish(other, other.batch("four"), {"S2"})
        assert set(reviewed(other.release())[1].values()) == {Hold.RELEASES_UNKNOWN}


def test_the_same_backup_over_a_damaged_file_twice_gives_other_numbers(later_stage):
    numbers = []
    for _ in range(2):
        Path("screener.db").write_bytes(b"garbage" * 999)
        numbers.append(Lab.restore("copy.db").next_numbers)
    assert all(numbers[1][name] >= numbers[0][name] + 1000 for name in numbers[0])


def test_a_restore_waits_for_a_writer(later_stage, monkeypatch):
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.05)
    with closing(sqlite3.connect("screener.db", isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        with pytest.raises(ScreenerError, match="locked"):
            Lab.restore("copy.db")
    assert not list(Path().glob("*.replaced-*"))


def test_a_writer_is_not_held_up_while_verify_works(lab, monkeypatch):
    from screener.verify import checks

    def check_while_another_writes(db):
        with Lab() as other:
            start_four(other, "meanwhile")
        return []

    monkeypatch.setattr(database, "WAIT_SECONDS", 0.05)
    monkeypatch.setattr(checks, "integrity_problems", check_while_another_writes)
    assert lab.verify().batches == 2 and len(lab.batches()) == 3


def test_the_time_of_the_last_backup_is_known_and_survives_a_restore():
    with Lab(create=True) as lab:
        start_four(lab)
        assert lab.last_backup() is None
        lab.backup("copy.db")
        made = lab.last_backup()
        Lab.restore("copy.db")
        assert made is not None and lab.last_backup() == made


def test_a_database_that_another_program_switched_to_wal_is_restored_too(lab):
    lab.close()
    with closing(sqlite3.connect("screener.db")) as other:
        other.execute("PRAGMA journal_mode = WAL")
        with other:
            other.execute("UPDATE counters SET last = 777 WHERE name = 'test'")
    assert Lab.restore("before_start.db").next_numbers["test"] == 778
    with Lab() as restored:
        assert len(restored.batches()) == 1 and not Path("screener.db-wal").exists()


def test_a_backup_in_wal_mode_leaves_the_database_with_its_journal(lab):
    with closing(sqlite3.connect("before_start.db")) as other:
        other.execute("PRAGMA journal_mode = WAL")
    Lab.restore("before_start.db")
    with closing(sqlite3.connect("screener.db")) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)


@pytest.fixture
def corrected():
    """A lab whose backup "mistyped.db" has a negative for S1, which was corrected to positive."""
    with Lab(create=True) as lab:
        lab.start(make_plan([Sample("X", 0.1)], Settings()), "other")
        lab.backup("early.db")
        batch = start(lab, samples_with([0.1]), "one")
        finish(lab, batch)
        lab.backup("mistyped.db")
        lab.correct({lab.find("S1").samples[0].tests[0].id: "pos"}, "mistyped")
        yield lab


def test_a_call_that_was_changed_after_the_backup_is_held_until_that_is_entered_again(corrected):
    assert "had been changed for S1" in Lab.restore("mistyped.db").notes[-1]
    Lab.restore("mistyped.db")
    assert reviewed(corrected.release()) == ([], {"S1": Hold.OUTDATED})
    corrected.correct({corrected.find("S1").samples[0].tests[0].id: "pos"}, "mistyped")
    assert reviewed(corrected.release()) == (["S1"], {}) and corrected.verify().ok


def test_a_second_restore_remembers_that_the_first_could_not_read_the_releases(corrected):
    corrected.release()
    corrected.close()
    Path("screener.db").write_bytes(b"garbage" * 999)
    Lab.restore("early.db")
    Lab.restore("mistyped.db")
    with Lab() as lab:
        assert reviewed(lab.release()) == ([], {"S1": Hold.RELEASES_UNKNOWN})


def test_a_backups_call_is_held_if_its_id_went_out_from_a_batch_that_the_backup_lacks(corrected):
    Lab.restore("early.db")
    finish(corrected, start(corrected, samples_with([0.2]), "again"), {"S1"})
    corrected.release()
    Lab.restore("mistyped.db")
    [held] = corrected.release().held
    assert (held.call.status, held.previous.status) == ("negative", "positive")
    assert corrected.verify().faults == []


def test_an_id_stays_held_until_a_new_answer_for_it_has_been_included(lab):
    Lab.restore("before_start.db")
    start_four(lab, "given up", risk=0.02).close("a tube was forgotten")
    finish(lab, start_four(lab, "again", risk=0.03))
    assert reviewed(lab.release(batch="again"))[0] == []
    lab.release(batch="again", include=["S1", "S2", "S3", "S4"], reason="the ward was told")
    finish(lab, start_four(lab, "other tubes", risk=0.04))
    assert len(lab.release(batch="other tubes").released) == 4 and lab.verify().ok


def test_the_releases_of_a_damaged_database_are_kept_as_far_as_they_can_be_read(lab):
    [(page,)] = lab._db.execute(
        "SELECT rootpage FROM sqlite_master WHERE name = 'events_by_sample'"
    )
    lab.close()
    with Path("screener.db").open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))
    assert "not fully known" in " ".join(Lab.restore("before_start.db").notes)
    with Lab() as lab:
        finish(lab, start_four(lab), {"S2"})
        assert lab.release().released == [] and lab.verify().ok


def test_a_backup_from_before_the_first_batch_keeps_the_releases_too():
    set_up()
    with Lab() as lab:
        lab.backup("empty.db")
        finish(lab, start_four(lab))
        lab.release()
        Lab.restore("empty.db")
        finish(lab, start_four(lab))
        assert reviewed(lab.release()) == ([], {})


def test_a_release_of_a_database_that_stood_in_for_the_lost_one_is_kept_for_a_person_to_send(lab):
    lab.close()
    Path("screener.db").unlink()
    with Lab(create=True) as other:
        finish(other, other.start(make_plan([Sample("NEW", 0.1)], Settings())))
        other.release()
        Lab.restore("before_results.db")
        assert other.export_new_releases("out").files == {}
        other.export_release(other.unexported()[-1], "stand-in.csv")
        assert "NEW,negative" in Path("stand-in.csv").read_text()
        assert other.unexported() == [1]  # The backup's own may have been delivered, or not.
        other.export_release(1, "asked.csv")
        assert other.unexported() == []


def test_a_change_is_still_known_after_the_wrong_backup_was_restored_first(corrected):
    Lab.restore("early.db")
    Lab.restore("mistyped.db")
    assert reviewed(corrected.release()) == ([], {"S1": Hold.OUTDATED})


@pytest.mark.parametrize("correction_went_out", [False, True])
def test_a_released_call_that_a_restore_sets_back_is_to_be_entered_again(lab, correction_went_out):
    lab.backup("released.db")
    correction = {lab.find("S2").samples[0].tests[-1].id: "inv"}
    lab.correct(correction, "mistyped")
    if correction_went_out:
        lab.release(include=["S2"], reason="the ward was told")
    Lab.restore("released.db")
    assert lab.to_enter_again() == {"four": ["S2"]} and "S2" in lab.export_release(2).notes[0]
    if correction_went_out:
        assert reviewed(lab.release()) == ([], {"S2": Hold.OUTDATED})
        assert lab.export_release(3).notes == []
    lab.correct(correction, "mistyped")
    assert lab.to_enter_again() == {} and lab.verify().ok


def test_a_carried_call_is_not_delivered_after_its_correction_under_another_name(lab):
    finish(lab, lab.start(make_plan([Sample("NEW", 0.1)], Settings())))
    lab.release()
    Lab.restore("before_start.db")
    finish(lab, lab.start(make_plan([Sample("NEW", 0.2)], Settings()), "again"), {"NEW"})
    lab.release("correction.csv", include=["NEW"], reason="the ward was told")
    assert lab.export_new_releases("out").files[3] == []


def test_a_change_is_noticed_although_the_call_had_been_amended_before_the_backup():
    with Lab(create=True) as lab:
        finish(lab, batch := start_four(lab))
        lab.void("PL1", "spilt")
        finish(lab, batch)
        lab.backup("copy.db")
        correction = {lab.find("S1").samples[0].tests[-1].id: "pos"}
        lab.correct(correction, "read again")
        Lab.restore("copy.db")
        assert set(reviewed(lab.release())[1].values()) == {Hold.OUTDATED}
        lab.correct(correction, "read again")
        finish(lab, batch, {"S2"})
        assert len(lab.release().released) == 4 and lab.to_enter_again() == {}


def test_a_change_that_the_backup_has_already_does_not_hold_a_later_one(corrected):
    corrected.backup("corrected.db")
    corrected.retest(["S1"], "asked for")
    Lab.restore("corrected.db")
    corrected.reject(["S1"], "unfit")
    assert corrected.to_enter_again() == {}


def test_a_change_is_noticed_although_the_backup_awaits_the_repeat_of_a_void_plate():
    with Lab(create=True) as lab:
        finish(lab, batch := start_four(lab))
        lab.void("PL1", "spilt")
        [repeat] = batch.next_stage().tests
        lab.backup("copy.db")
        lab.record({repeat.id: "neg"})
        lab.correct({repeat.id: "pos"}, "read again")
        Lab.restore("copy.db")
        lab.record({repeat.id: "neg"})
        assert set(reviewed(lab.release())[1].values()) == {Hold.OUTDATED}


def test_a_specimen_that_was_rejected_after_the_backup_gets_no_negative_by_oversight():
    with Lab(create=True) as lab:
        [pool] = start(lab, samples_with([0.01] * 2), "one").next_stage().tests
        lab.backup("issued.db")
        lab.reject("S1", "mislabelled")
        assert "had been changed for S1" in Lab.restore("issued.db").notes[-1]
        lab.record({pool.id: "neg"})
        assert reviewed(lab.release()) == (["S2"], {"S1": Hold.OUTDATED})
        lab.reject("S1", "mislabelled")
        assert lab.to_enter_again() == {} and reviewed(lab.release()) == (["S1"], {})


def test_status_asks_for_no_correction_of_a_call_that_a_restore_has_set_back(corrected, cli):
    corrected.release()
    Lab.restore("mistyped.db")
    said = cli("status", "--batch", "one").text
    assert "ENTER AGAIN" in said and "IS OWED" not in said


@pytest.fixture
def issued():
    """A lab whose backup "issued.db" awaits the result of a pool of S1 and S2, and that test."""
    with Lab(create=True) as lab:
        [pool] = start(lab, samples_with([0.01] * 2), "one", method="dorfman").next_stage().tests
        lab.backup("issued.db")
        yield lab, pool.id


def test_a_positive_that_was_not_released_yet_is_not_replaced_by_a_negative(issued):
    lab, pool = issued
    lab.record({pool: "neg"}, without=["S1"])
    finish(lab, lab.batch(), {"S1"})
    lab.retest("S2", "the ward asked")
    notes = " ".join(Lab.restore("issued.db").notes)
    assert f"S1 did not go into {pool}" in notes and "retest" in notes
    lab.record({pool: "neg"})
    assert reviewed(lab.release())[1]["S1"] is Hold.OUTDATED


def test_the_same_results_entered_again_are_not_held(issued):
    lab, pool = issued
    lab.record({pool: "neg"})
    Lab.restore("issued.db")
    lab.record({pool: "neg"})
    assert reviewed(lab.release()) == (["S1", "S2"], {})


@pytest.mark.parametrize("is_rejected", [False, True])
def test_the_right_backup_after_a_wrong_one_leaves_nothing_to_enter_again(issued, is_rejected):
    lab, pool = issued
    lab.record({pool: "neg"})
    if is_rejected:
        lab.reject("S1", "mislabelled")
    lab.release()
    lab.backup("right.db")
    Lab.restore("issued.db"), Lab.restore("right.db")
    assert lab.to_enter_again() == {}
    (lab.reinstate if is_rejected else lab.reject)("S1", "looked again")
    assert reviewed(lab.release(include=["S1"], reason="a new change"))[0] == ["S1"]
    assert lab.to_enter_again() == {}


def test_a_lost_batch_that_is_started_under_another_name_remembers_a_rejection(issued):
    lab, _ = issued
    start(lab, [Sample("X", 0.1)], "lost")
    lab.reject("X", "mislabelled")
    Lab.restore("issued.db")
    finish(lab, start(lab, [Sample("X", 0.1)], "again"))
    assert reviewed(lab.release()) == ([], {"X": Hold.OUTDATED})
    lab.release(include=["X"], reason="it is a new specimen")
    finish(lab, start(lab, [Sample("X", 0.1)], "next week"))
    assert reviewed(lab.release()) == (["X"], {})


def test_a_second_restore_remembers_the_changes_before_both(issued):
    lab, pool = issued
    lab.record({pool: "neg"})
    lab.backup("negative.db")
    lab.correct({pool: "inv"}, "the control was weak")
    Lab.restore("negative.db")
    lab.reject("S1", "mislabelled")
    Lab.restore("negative.db")
    lab.correct({pool: "inv"}, "the control was weak")
    finish(lab, lab.batch())
    assert reviewed(lab.release()) == (["S2"], {"S1": Hold.OUTDATED})


def test_a_change_that_the_restore_was_meant_to_undo_can_be_left_undone(issued):
    lab, pool = issued
    lab.record({pool: "neg"})
    lab.release()
    lab.backup("released.db")
    lab.reject("S1", "the wrong ID")
    Lab.restore("released.db")
    assert lab.to_enter_again() == {"one": ["S1"]}
    assert lab.release(include=["S1"], reason="it was never unfit").number is None
    assert lab.to_enter_again() == {}


def sent(lab):
    """Run the lab's scheduled export, and return the numbers of the releases that it writes."""
    return list(lab.export_new_releases("outbox", "hl7").files)


@pytest.fixture
def delivered():
    """The backups "early.db" and "released.db", of a lab that has delivered its one release."""
    with Lab(create=True) as lab:
        batch = start(lab, samples_with([0.1]), "one", lis={"code": "X"})
        sent(lab), lab.backup("early.db")
        finish(lab, batch), lab.release(), lab.backup("released.db")
        assert sent(lab) == [1]


@pytest.mark.parametrize("backups", [["released.db"], ["early.db", "released.db"]])
def test_a_release_that_may_have_gone_out_is_not_sent_even_after_a_look_at_it(delivered, backups):
    Path("screener.db").unlink()
    for backup in backups:
        Lab.restore(backup)
    with Lab() as lab:
        lab.export_release(1, "look.html")
        files, [note] = lab.export_new_releases("outbox", "hl7")
        assert files == {} and "Ask the receiver" in note and lab.unexported() == [1]
        lab.export_release(1, "elsewhere", "hl7")
        assert sent(lab) == [] == lab.unexported()


@pytest.mark.parametrize("table", ["deliveries", "counters", "batches", "releases"])
@pytest.mark.parametrize("size", [24, 4096])
def test_nothing_is_sent_again_whichever_table_is_damaged(delivered, table, size):
    with closing(sqlite3.connect("screener.db")) as db:
        [page] = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()
    with Path("screener.db").open("r+b") as file:
        file.seek(page * 4096 - size)
        file.write(bytes(size))
    Lab.restore("early.db")
    with Lab() as lab:
        finish(lab, lab.batch())
        assert lab.release().released == [] and sent(lab) == [] and lab.verify().ok


def test_a_correction_that_the_backup_owes_is_held_if_the_old_database_is_gone(corrected):
    corrected.release()
    corrected.correct({corrected.find("S1").samples[0].tests[0].id: "neg"}, "mistyped")
    corrected.backup("owed.db")
    corrected.close(), Path("screener.db").unlink()
    Lab.restore("owed.db")
    with Lab() as lab:
        assert reviewed(lab.release()) == ([], {"S1": Hold.RELEASES_UNKNOWN})


def test_a_change_is_remembered_past_a_backup_that_happens_to_agree_with_it(corrected):
    test = corrected.find("S1").samples[0].tests[0].id
    corrected.backup("positive.db")
    corrected.correct({test: "neg"}, "mistyped"), corrected.backup("negative.db")
    corrected.correct({test: "pos"}, "it was right")
    Lab.restore("positive.db")
    assert corrected.to_enter_again() == {}
    Lab.restore("negative.db")
    assert reviewed(corrected.release()) == ([], {"S1": Hold.OUTDATED})


def test_the_release_of_a_namesake_leaves_a_lost_batchs_rejection_in_force(issued):
    lab, pool = issued
    start(lab, samples_with([0.1]), "lost"), lab.reject("S1", "mislabelled", batch="lost")
    Lab.restore("issued.db")
    lab.record({pool: "neg"}), lab.release()
    finish(lab, start(lab, samples_with([0.1]), "lost"))
    assert reviewed(lab.release()) == ([], {"S1": Hold.OUTDATED})


def test_a_correction_from_a_stand_in_database_follows_the_call_that_it_corrects(delivered):
    Path("screener.db").unlink()
    with Lab(create=True) as lab:
        finish(lab, start(lab, [Sample("N", 0.1)], "stand-in", lis={"code": "X"})), lab.release()
        lab.correct({lab.find("N").samples[0].tests[0].id: "pos"}, "mistyped"), lab.release()
    Lab.restore("released.db")
    with Lab() as lab:
        assert sent(lab) == []  # A person decides on another database's releases.
        files = [lab.export_release(number).files[""] for number in lab.unexported()[1:]]
        assert [b"N,positive" in data for data in files] == [False, True]


def test_a_hold_for_the_restore_does_not_hide_a_retest(issued):
    lab, pool = issued
    lab.record({pool: "neg"}), lab.retest("S2", "the ward asked"), lab.backup("retest.db")
    lab.close(), Path("screener.db").unlink()
    Lab.restore("retest.db")
    with Lab() as lab:
        assert lab.release().notes == [f"Held for a second reason ({Hold.TEST_PENDING}): S2."]


def test_changes_that_are_entered_again_only_in_part_leave_the_call_held(corrected):
    test = corrected.find("S1").samples[0].tests[0].id
    corrected.backup("positive.db")
    corrected.correct({test: "neg"}, "mistyped"), corrected.correct({test: "pos"}, "it was right")
    Lab.restore("positive.db"), Lab.restore("positive.db")
    corrected.correct({test: "neg"}, "mistyped")
    assert reviewed(corrected.release()) == ([], {"S1": Hold.OUTDATED})


def test_a_call_is_still_to_be_entered_again_while_its_retests_are(issued):
    lab, pool = issued
    lab.record({pool: "neg"}), lab.release(), lab.backup("negative.db")
    lab.correct({pool: "pos"}, "mistyped"), finish(lab, lab.batch(), {"S1"}), lab.release()
    Lab.restore("negative.db")
    lab.correct({pool: "pos"}, "mistyped")
    assert lab.to_enter_again() == {"one": ["S1", "S2"]}
    finish(lab, lab.batch(), {"S1"})
    assert lab.to_enter_again() == {} == lab.owed()


def test_a_second_restore_remembers_that_a_carried_call_was_corrected():
    with Lab(create=True) as lab:
        start(lab, [Sample("X", 0.1)], "other"), lab.backup("early.db")
        finish(lab, start(lab, samples_with([0.1]), "one", lis={"code": "X"})), lab.release()
        Lab.restore("early.db")
        finish(lab, start(lab, samples_with([0.2]), "again", lis={"code": "X"}), {"S1"})
        lab.release(include=["S1"], reason="the rerun"), lab.export_release(2, "outbox", "hl7")
        Lab.restore("early.db")
        assert lab.export_new_releases("outbox", "hl7").files == {1: []}


def test_a_rerun_under_another_name_is_remembered_when_its_batch_comes_back():
    with Lab(create=True) as lab:
        start(lab, [Sample("X", 0.1)], "other"), lab.backup("early.db")
        finish(lab, start(lab, samples_with([0.1]), "one")), lab.backup("right.db")
        Lab.restore("early.db")
        finish(lab, start(lab, samples_with([0.2]), "again"), {"S1"})
        Lab.restore("right.db")
        assert reviewed(lab.release()) == ([], {"S1": Hold.OUTDATED})


def test_a_held_result_is_remembered_when_the_mistyped_one_comes_back(issued):
    lab, pool = issued
    lab.record({pool: "neg"}), lab.backup("mistyped.db")
    Lab.restore("issued.db")
    lab.record({pool: "pos"}), finish(lab, lab.batch(), {"S1"})
    Lab.restore("mistyped.db")
    assert reviewed(lab.release())[1]["S1"] is Hold.OUTDATED


def test_two_losses_of_the_database_are_told_apart(delivered):
    Path("screener.db").unlink(), Lab.restore("early.db")
    with Lab() as lab:
        finish(lab, start(lab, [Sample("N", 0.1)], "between")), lab.backup("between.db")
    Path("screener.db").unlink(), Lab.restore("early.db"), Lab.restore("between.db")
    with Lab() as lab:
        assert reviewed(lab.release()) == ([], {"N": Hold.RELEASES_UNKNOWN})


def test_a_backup_that_is_restored_after_each_of_two_losses_gives_other_numbers(delivered):
    numbers = []
    for days in 1, 2:
        Path("screener.db").unlink()
        with time_machine.travel(datetime.now(UTC) + timedelta(days=days)):
            numbers.append(Lab.restore("early.db").next_numbers)
    first, second = numbers
    assert second["test"] > first["test"] + 10_000 and second["plate"] > first["plate"] + 100


@pytest.mark.parametrize("backup", ["early.db", "issued.db"])
def test_a_correction_that_was_owed_is_still_named_after_a_restore(backup):
    with Lab(create=True) as lab:
        start(lab, [Sample("X", 0.1)], "other"), lab.backup("early.db")
        [test] = start(lab, samples_with([0.1]), "one").next_stage().tests
        lab.backup("issued.db")
        lab.record({test.id: "neg"}), lab.release(), lab.correct({test.id: "pos"}, "mistyped")
        notes = " ".join(Lab.restore(backup).notes)
        assert ("lacks one (1 sample)" in notes) is (backup == "early.db")
        assert lab.to_enter_again() == {"one": ["S1"]}
        assert "a correction is owed for S1" in lab.export_new_releases("out").notes[0]
        lab.release(include=["S1"], reason="the ward was told")
        assert lab.to_enter_again() == {}


def test_a_call_that_only_passes_through_its_later_version_stays_held():
    with Lab(create=True) as lab:
        [test] = start(lab, samples_with([0.1])).next_stage().tests
        lab.backup("issued.db")
        lab.record({test.id: "pos"}), lab.correct({test.id: "neg"}, "mistyped")
        lab.backup("negative.db"), lab.correct({test.id: "pos"}, "it was right")
        lab.backup("positive.db"), Lab.restore("issued.db")
        lab.record({test.id: "pos"}), lab.correct({test.id: "neg"}, "mistyped")
        assert reviewed(lab.release()) == ([], {"S1": Hold.OUTDATED})
        Lab.restore("positive.db"), Lab.restore("negative.db")
        assert reviewed(lab.release()) == ([], {"S1": Hold.OUTDATED})


def test_a_backups_own_release_is_named_if_a_rerun_has_corrected_it():
    with Lab(create=True) as lab:
        start(lab, [Sample("X", 0.1)], "other"), lab.backup("early.db")
        finish(lab, start(lab, samples_with([0.1]), "one")), lab.release(), lab.backup("right.db")
        Lab.restore("early.db")
        finish(lab, start(lab, samples_with([0.2]), "again"), {"S1"})
        lab.release(include=["S1"], reason="the rerun")
        Lab.restore("right.db")
        assert lab.to_enter_again() == {"one": ["S1"]}


def test_a_namesakes_correction_does_not_free_a_lost_batchs_call(corrected):
    test = corrected.find("S1").samples[0].tests[0].id
    corrected.release(), corrected.backup("released.db")
    finish(corrected, start(corrected, samples_with([0.2]), "lost")), corrected.release()
    Lab.restore("released.db")
    corrected.correct({test: "neg"}, "mistyped"), corrected.release()
    finish(corrected, start(corrected, samples_with([0.2]), "again"))
    assert reviewed(corrected.release()) == ([], {"S1": Hold.EARLIER_REPORT})


def test_a_stand_in_database_does_not_make_history_of_a_release_that_was_never_sent():
    with Lab(create=True) as lab:
        finish(lab, start(lab, samples_with([0.1]), "one", lis={"code": "X"}))
        sent(lab), lab.release("first.csv"), lab.backup("copy.db")
    Path("screener.db").unlink()
    with Lab(create=True) as lab:
        finish(lab, start(lab, [Sample("N", 0.1)], "two", lis={"code": "X"}))
        lab.release(), sent(lab)
    Lab.restore("copy.db")
    with Lab() as lab:
        assert 1 in lab.unexported()


def test_a_release_of_other_calls_does_not_end_the_watch_on_a_held_one(corrected):
    test = corrected.find("S1").samples[0].tests[0].id
    corrected.release(), corrected.correct({test: "neg"}, "it was right")
    Lab.restore("mistyped.db")
    finish(corrected, corrected.batch("other")), corrected.release()
    corrected.correct({test: "pos"}, "mistyped")
    assert corrected.to_enter_again() == {"one": ["S1"]}


def test_a_backup_of_another_database_is_named_and_can_be_undone(corrected):
    with Lab("elsewhere.db", create=True) as other:
        start(other, samples_with([0.3]), "theirs")
    kept, _, notes = Lab.restore("elsewhere.db")
    assert "NOT OF THE DATABASE" in notes[0] and str(kept) in notes[0]
    Lab.restore(kept)
    assert calls(corrected.batch("one")) == {"S1": "positive"}


def test_a_database_without_a_batch_says_so(cli):
    cli("init", "respiratory-pcr", "--prevalence", "5%")
    assert "There is no batch yet" in cli("batches").out


def test_a_foreign_backup_and_its_undoing_send_nothing():
    with Lab("training.db", create=True) as training:
        finish(training, start(training, [Sample("P7", 0.1)], "t", lis={"code": "X"}), {"P7"})
        training.release("training.csv")
    with Lab(create=True) as lab:
        finish(lab, start(lab, samples_with([0.1]), "real", lis={"code": "X"}))
        lab.release("printed.html"), sent(lab)
        kept = Lab.restore("training.db").kept
        assert sent(lab) == []
        Lab.restore(kept)
        assert sent(lab) == []


@pytest.mark.parametrize("is_stand_in", [False, True])
def test_a_lost_correction_holds_its_batch_in_any_letter_case(delivered, is_stand_in):
    if is_stand_in:
        Path("screener.db").unlink()
    with Lab(create=True) as lab:
        finish(lab, start(lab, [Sample("N", 0.1)], "Monday"))
        lab.correct({lab.find("N").samples[0].tests[0].id: "pos"}, "mistyped")
        assert "lacks Monday" in " ".join(Lab.restore("released.db").notes)
        finish(lab, start(lab, [Sample("N", 0.1)], "monday"))
        assert reviewed(lab.release()) == ([], {"N": Hold.OUTDATED})
        lab.release(include=["N"], reason="a new specimen")
        assert lab.to_enter_again() == {}


@pytest.mark.parametrize("again, held", [("neg", ["S1", "S2"]), ("pos", [])])
def test_a_pool_that_was_positive_clears_nobody_if_it_is_entered_as_negative(issued, again, held):
    lab, pool = issued
    lab.record({pool: "pos"})
    Lab.restore("issued.db")
    lab.record({pool: again}), finish(lab, lab.batch(), {"S1"})
    assert [item.sample_id for item in lab.release().held] == held


def test_an_old_release_is_still_known_to_be_outdated_by_a_change_after_the_restore(corrected):
    test = corrected.find("S1").samples[0].tests[0].id
    corrected.release(), Lab.restore("mistyped.db")
    assert corrected.export_release(1).notes == []
    corrected.correct({test: "pos"}, "mistyped"), corrected.correct({test: "neg"}, "it was right")
    assert "the call has changed for S1" in corrected.export_release(1).notes[0]


def test_a_training_databases_release_does_not_stand_for_the_real_one():
    for path in "training.db", "screener.db":
        with Lab(path, create=True, operator=path) as lab:
            finish(lab, start(lab, samples_with([0.1])))
            if path == "training.db":
                lab.release("practice.csv")
    Lab.restore(Lab.restore("training.db").kept)
    with Lab() as lab:
        assert reviewed(lab.release()) == ([], {"S1": Hold.EARLIER_REPORT})


def test_a_lost_positive_is_not_made_up_for_by_that_of_another_analyte():
    with Lab(create=True) as lab:
        batch = start(lab, samples_with([0.01] * 2), method="dorfman", analytes=["CT", "NG"])
        [pool] = batch.next_stage().tests
        lab.backup("issued.db"), lab.record({pool.id: "CT+NG"}), Lab.restore("issued.db")
        lab.record({pool.id: "CT"}), answer(lab, batch, S1="CT", S2="neg")
        assert set(reviewed(lab.release())[1].values()) == {Hold.OUTDATED}


def test_a_backup_that_has_the_positive_ends_the_watch_on_its_samples(issued):
    lab, pool = issued
    lab.record({pool: "pos"}), lab.backup("positive.db")
    Lab.restore("issued.db"), Lab.restore("positive.db")
    finish(lab, lab.batch(), {"S1"})
    assert reviewed(lab.release()) == (["S1", "S2"], {})


def test_no_tube_may_be_thrown_away_while_a_change_is_to_be_entered_again(issued):
    lab, pool = issued
    lab.record({pool: "neg"}), lab.release(), lab.backup("released.db")
    assert lab.batch().status().disposable == ["S1", "S2"]
    lab.correct({pool: "pos"}, "mistyped"), Lab.restore("released.db")
    assert lab.batch().status().disposable == []


def test_each_of_a_samples_overlapping_positive_pools_is_watched():
    grid = {"a": ["S1", "S2"], "b": ["S3", "S4"], "c": ["S1", "S3"], "d": ["S2", "S4"]}
    with Lab(create=True) as lab:
        batch = lab.start(make_plan(samples_with([0.05] * 4), pools=grid))
        answer(lab, batch, S3_S4="neg", S1_S3="pos", S2_S4="pos"), lab.backup("copy.db")
        answer(lab, batch, S1_S2="pos"), Lab.restore("copy.db")
        answer(lab, batch, S1_S2="neg"), finish(lab, batch)
        assert reviewed(lab.release())[1]["S1"] is Hold.OUTDATED
