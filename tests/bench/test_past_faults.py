"""Faults that screener once had. Each is put back by itself, and the bench must notice it."""

from contextlib import closing
from pathlib import Path

from bench import actions, backups, batches, entries, files, releases, repairs
from bench.planting import INFERRING, NOBODY_GAVE, WRONG_CALL
from screener.domain import second_review, statements, tubes
from screener.domain.evidence import Proof
from screener.domain.test import Membership
from screener.lab import batch, delivery, record, rest, restore, scan
from screener.store import copies, database, deliveries, queries

RESTORES = {backups.restore: 6, releases.release: 10}
FORGOTTEN = r"a change is not owed|\w+ (goes out twice|is wrongly marked|was not held after)"
SMALL_POOLS = [{"max_pool_size": 2}]


# What is in a well


def test_a_tube_that_is_found_stays_out_of_its_open_test(fault):
    reinstate = tubes.reinstate

    def without_doubt(*arguments):
        with fault.context() as patch:
            patch.setattr(tubes, "state_membership", lambda *_: [])
            return list(reinstate(*arguments))

    fault.setattr(tubes, "reinstate", without_doubt)
    trouble = {actions.lose: 15, actions.find_again: 30}
    fault.assert_caught("wrong call", trouble, designs=SMALL_POOLS, first_seed=55)


def test_as_issued_overrules_a_tube_that_was_said_to_be_out(fault):
    def all_in(records, tests, said, reason):
        if said.as_issued:
            for test, _ in tests:
                test.set_tubes(dict.fromkeys(test.left_out, Membership.UNSURE))
        return statements.apply_statements(records, tests, said, reason)

    fault.setattr(record, "apply_statements", all_in)
    fault.assert_caught("wrong call", {actions.lose: 10, entries.say_what_was_in: 6})


def test_a_tube_in_the_wrong_well_is_not_counted_there(fault):
    def own_tubes_only(records, tests, said, reason):
        own = {f"{test.id}:{n}" for test, block in tests for n in block.sample_ids(test.tubes)}
        going_in = [name for name in said.with_ if name in own or ":" not in name]
        return statements.apply_statements(records, tests, said._replace(with_=going_in), reason)

    fault.setattr(record, "apply_statements", own_tubes_only)
    trouble = {actions.misplace: 15, repairs.correct_a_slip: 4}
    fault.assert_caught("wrong call", trouble, designs=SMALL_POOLS, first_seed=32)


def test_a_stopped_scan_leaves_no_record(fault):
    scan_tube = scan.scan_tube

    def unrecorded(*arguments):
        answer, events = scan_tube(*arguments)
        return answer, events if answer.ok else []

    fault.setattr(scan, "scan_tube", unrecorded)
    fault.assert_caught(
        "a stopped scan is not on record", {actions.scan_at_the_wrong_well: 20}, first_seed=3
    )


def test_finding_a_tube_lifts_its_rejection(fault):
    reinstate = tubes.reinstate

    def undoing_both(block, sample, reason):
        if sample in block.withdrawn:
            block.rejected.discard(sample)
        return reinstate(block, sample, reason)

    fault.setattr(tubes, "reinstate", undoing_both)
    trouble = {actions.mislabel: 6, actions.lose: 10, actions.reject: 6, actions.find_again: 6}
    fault.assert_caught(WRONG_CALL, trouble)


def test_a_sample_is_inferred_beside_one_that_amplified_late(fault):
    fault.setattr(Proof, "weak_signal_may_explain", lambda *_: False)
    trouble = {files.read_export: 30}
    fault.assert_caught("wrong call", trouble, designs=INFERRING, weak_positives=1)


# Files


def test_only_the_first_file_of_a_run_is_remembered(fault):
    remember = queries.set_files_of_test
    fault.setattr(queries, "set_files_of_test", lambda db, test, run: remember(db, test, run[:1]))
    trouble = {files.read_export: 15, files.read_an_earlier_file: 15}
    fault.assert_caught("an earlier file is accepted", trouble, first_seed=3)


def test_a_signal_in_a_well_without_a_test_passes(fault):
    fault.setattr("screener.lab.read_files.check_stray_signal", lambda *_: ())
    fault.assert_caught("a stray signal", {files.read_another_runs_export: 15})


# Tubes and batches


def test_a_tube_is_disposable_while_its_block_is_in_work(fault):
    disposable = batch.disposable_tubes

    def sooner(released, **facts):
        return disposable(released, **facts | {"unfinished_blocks": ()})

    fault.setattr(batch, "disposable_tubes", sooner)
    fault.assert_caught(r"\w+ may be needed", {actions.retest: 4, releases.release: 10})


def test_a_tube_is_disposable_beside_a_presumptive_positive(fault):
    fault.setattr("screener.domain.disposal.is_in_doubt", lambda _: False)
    fault.assert_caught(r"\w+ may be needed", {releases.release: 10}, designs=INFERRING)


def test_a_tube_is_disposable_while_another_batch_needs_it(fault):
    fault.setattr(queries, "needed_elsewhere", lambda *_: set())
    trouble = {batches.start: 4, releases.release: 10}
    fault.assert_caught(r"\w+ (may be needed|asks for \w+, thrown away)", trouble, shared_ids=1)


def test_a_call_contradicts_that_of_another_batch_without_a_word(fault):
    fault.setattr("screener.store.releases.answers_in_other_batches", lambda *_: {})
    fault.assert_caught(r"\w+ goes out without a word", {batches.start: 4}, shared_ids=1)


def test_a_plan_starts_with_an_assay_that_misses_its_floor(fault):
    fault.setattr("screener.design.accuracy.check_floors_met", lambda *_: None)
    fault.assert_caught("a plan started below", {batches.start_with_a_worse_assay: 3})


def test_reopening_a_batch_drops_its_retests(fault):
    set_closed = tubes.set_closed
    fault.setattr(tubes, "set_closed", lambda blocks, closed, _: set_closed(blocks, closed, ()))
    fault.assert_caught(r"the retest of \w+ was dropped", {actions.retest: 6, batches.close: 10})


def test_the_rest_fills_a_reopened_test_of_an_earlier_plate(fault):
    def of_every_stage(transaction, batch_id, named):
        numbers = transaction.batch(batch_id).blocks_with_unread_tests()
        blocks = [transaction.block(batch_id, number) for number in numbers]
        return [rest.TestRef(test, block) for block in blocks for test in block.tests.values()]

    fault.setattr(rest, "_tests_of_stage", of_every_stage)
    fault.assert_caught(
        NOBODY_GAVE, {entries.miscorrect: 12, entries.type_the_rest: 12}, first_seed=20
    )


# The second reviewer


def test_whoever_undoes_a_void_can_release_its_calls(fault):
    is_entry = second_review.is_entry
    restored = second_review.events.TestRestored
    fault.setattr(second_review, "is_entry", lambda e: is_entry(e) and not isinstance(e, restored))
    trouble = {actions.void: 10, releases.release: 6}
    fault.assert_caught(
        r"\w+ is released by someone who", trouble, second_reviewer=True, first_seed=3
    )


def test_whoever_says_that_a_tube_went_in_can_release_its_call(fault):
    is_entry = second_review.is_entry
    words = second_review.events.SampleWithdrawn, second_review.events.MembersChanged
    fault.setattr(second_review, "is_entry", lambda e: is_entry(e) and not isinstance(e, words))
    trouble = {actions.lose: 8, actions.pipette: 15, releases.release: 6}
    fault.assert_caught(
        r"\w+ is released by someone who", trouble, second_reviewer=True, first_seed=17
    )


def test_two_people_who_both_made_entries_can_never_release(fault):
    fault.setattr("screener.lab.release._record_partial_reviews", lambda *_: [])
    fault.assert_caught(r"\w+ cannot be released", {actions.pipette: 1}, second_reviewer=True)


# Delivery


def test_a_release_whose_file_is_replaced_counts_as_delivered(fault):
    fault.setattr(deliveries, "make_way", lambda *_, **__: [])
    fault.assert_caught("undelivered", {releases.release: 20, actions.retest: 3}, first_seed=12)


def test_a_release_counts_as_delivered_before_its_file_is_there(fault):
    make_way = delivery.make_way

    def marking_at_once(transaction, number, path):
        if number:
            deliveries.mark_done(transaction.db, number, "json", delivery._name(path), "tech")
        return make_way(transaction, number, path)

    fault.setattr(delivery, "make_way", marking_at_once)
    fault.assert_caught("undelivered", {releases.release: 20})


def test_an_export_that_stopped_half_way_counts_as_delivered(fault):
    def marking_first(begin, number, format, folder, files):
        with begin(write=True) as transaction:
            deliveries.mark_done(transaction.db, number, format, "", transaction.operator)
        delivery.write_folder(folder, files)
        return True

    fault.setattr(delivery, "_deliver_once", marking_first)
    fault.assert_caught("undelivered", {releases.release: 10, releases.deliver: 10}, first_seed=10)


# Restore


def test_a_restore_forgets_which_calls_went_out(fault):
    fault.setattr("screener.lab.earlier_reports._remember", lambda *_: None)
    fault.assert_caught(FORGOTTEN, RESTORES)


def test_a_restore_forgets_what_was_delivered(fault):
    fault.setattr(deliveries, "copy", lambda *_: None)
    complaint = r"release \d+ is delivered twice|undelivered"
    fault.assert_caught(complaint, RESTORES | {releases.deliver: 6})


def test_a_restore_over_a_damaged_file_holds_nothing(fault):
    record_restore = restore._record_restore
    fault.setattr(restore, "_record_restore", lambda *given: record_restore(*given[:3], False))
    trouble = {backups.restore_over_a_damaged_file: 6, releases.release: 10}
    fault.assert_caught(r"\w+ was not held after a restore", trouble)


def test_a_restore_reads_the_counters_before_it_verifies_the_backup(fault):
    real_restore, raise_counters = restore.restore, queries.raise_counters

    def reading_early(source, path, *rest):
        with closing(database.connect(path)) as db:
            counters = queries.counters(db)
        copy = restore._copy_records

        def with_the_early_counters(*given, skipped):
            with fault.context() as patch:
                patch.setattr(
                    queries, "raise_counters", lambda db, **_: raise_counters(db, **counters)
                )
                return copy(*given, skipped)

        with fault.context() as patch:
            patch.setattr(restore, "_copy_records", with_the_early_counters)
            return real_restore(source, path, *rest)

    fault.setattr(restore, "restore", reading_early)
    fault.assert_caught(r"\w+ was given out before", {backups.restore_while_a_colleague_works: 10})


def test_a_restore_moves_the_database_away_before_the_new_one_is_there(fault):
    def two_renames(live, new, kept):
        copies._write_file(new, draft := live.path.with_suffix(".draft"))
        live.path.replace(kept)
        draft.replace(live.path)

    fault.setattr(copies.LockedDatabase, "replace_with", two_renames)
    fault.assert_caught("there is no database", {backups.interrupt_a_restore: 10})


def test_a_restore_leaves_the_write_ahead_log_in_place(fault):
    real_restore = restore.restore

    def leaving_the_log(source, path, *rest):
        data = (log := Path(f"{path}-wal")).read_bytes()
        restoration = real_restore(source, path, *rest)
        log.write_bytes(data)
        return restoration

    fault.setattr(restore, "restore", leaving_the_log)
    trouble = {backups.restore_after_a_switch_to_wal: 10}
    fault.assert_caught("the restored database is not the backup", trouble)
