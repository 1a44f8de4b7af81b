"""The state machine is worth something only if it notices a broken rule."""

from dataclasses import replace
from functools import partial

from bench import actions, batches, entries, files, releases
from bench.planting import INFERRING, NOBODY_GAVE, WRONG_CALL, altered
from screener.domain import plate, release, tubes
from screener.domain.block import Block
from screener.domain.test import Test
from screener.lab import judge_files, rest
from screener.lab.lab import Lab

LOSSES = {actions.lose: 8}


def test_an_unsure_tube_is_cleared(fault):
    fault.misread_tests(lambda _, test: altered(test, members=test.possible_members, unsure=()))
    fault.assert_caught(WRONG_CALL, LOSSES, first_seed=4)


def test_an_unsure_tube_is_no_suspect(fault):
    fault.misread_tests(lambda _, test: altered(test, unsure=()))
    fault.assert_caught(WRONG_CALL, LOSSES, first_seed=4)


def test_an_inference_passes_over_a_withdrawn_sample(fault):
    def forgetting(block, test):
        kept = tuple(number for number in test.members if number not in block.withdrawn)
        return altered(test, members=kept) if test.result == "positive" and kept[1:] else test

    fault.misread_tests(forgetting)
    fault.assert_caught(WRONG_CALL, {actions.lose: 3}, designs=INFERRING, first_seed=4)


def test_a_void_plate_counts(fault):
    fault.misread_tests(lambda _, test: altered(test, void=False))
    fault.assert_caught(WRONG_CALL, {actions.void: 3})


def test_a_failed_control_is_overlooked(fault):
    fault.setattr(plate.Plate, "failure", property(lambda self: self.void_reason))
    fault.assert_caught(WRONG_CALL, {entries.mistype: 6}, first_seed=4)


def test_a_pool_is_judged_by_the_single_cutoff(fault):
    fault.setattr(Test, "pooled", False)
    fault.assert_caught("wrong call", {files.read_export: 12}, first_seed=3)


def test_a_lost_tube_is_asked_for(fault):
    fault.setattr(Block, "unavailable", property(lambda block: set(block.rejected)))
    fault.assert_caught(r"\w+ asks for \w+, which is gone", LOSSES)


def test_a_changed_call_is_not_owed(fault):
    fault.setattr(release, "reports_differ", lambda *_: False)
    fault.assert_caught("a change is not owed", {actions.reject: 2, releases.release: 8})


def test_a_call_is_released_twice(fault):
    def every_tree(db):
        return db.execute("SELECT batch_id, number FROM trees").fetchall()

    unreleased = release.unreleased_calls
    fault.setattr("screener.store.releases.blocks_with_unreleased_calls", every_tree)
    fault.setattr(
        "screener.lab.release.unreleased_calls",
        lambda block, *rest: unreleased(replace(block, released={}), *rest),
    )
    fault.assert_caught(r"\w+ goes out twice", {releases.release: 8})


def test_a_negative_goes_out_of_an_unexplained_pool(fault):
    fault.setattr(release, "_in_unexplained_positives", lambda _: set())
    fault.assert_caught(r"\w+ was not held", {releases.release: 12}, first_seed=4)


def test_a_dry_run_is_kept(fault):
    begin = Lab._begin
    fault.setattr(Lab, "_begin", lambda lab, write=False, commit=True: begin(lab, write=write))
    fault.assert_caught("a dry run changed", LOSSES)


def test_a_tube_that_missed_one_of_its_wells_is_cleared_by_it(fault):
    def in_all_or_none(block, test):
        elsewhere = {n for other in block.tests.values() for n in other.members}
        return altered(test, members=tuple(n for n in test.tubes if n in elsewhere))

    fault.misread_tests(in_all_or_none)
    fault.assert_caught(WRONG_CALL, {actions.pipette: 1}, layouts=[batches.own_pools], misses=0.3)


def test_one_word_on_a_lost_tube_reaches_only_one_of_its_wells(fault):
    meant = tubes._tests_meant_by_pooled
    fault.setattr(tubes, "_tests_meant_by_pooled", lambda *sample: meant(*sample)[:1])
    fault.setattr(tubes, "doubt_unavailable_tubes", lambda *_: ())
    fault.assert_caught(
        rf"{WRONG_CALL}|\w+ asks for \w+, which is gone",
        LOSSES,
        layouts=[batches.own_pools],
        first_seed=2,
    )


def test_the_rest_of_one_plate_reaches_the_other_plate_of_its_stage(fault):
    def whole_stage(transaction, named, answered, plate, batch, **options):
        batch = transaction.batch(plate.batch_ids[0]).row if plate else batch
        return rest.tests_of_the_rest(transaction, named, answered, None, batch, **options)

    fault.setattr("screener.lab.record.tests_of_the_rest", whole_stage)
    fault.setattr("screener.lab.record._check_scope", lambda *_: None)
    fault.assert_caught(
        NOBODY_GAVE,
        {entries.type_the_rest: 40},
        layouts=[batches.more_than_a_plate],
        steps=3,
        first_seed=3,
    )


def test_the_rest_answers_cartridges_that_have_not_run(fault):
    def without_refusal(transaction, named, answered, plate, batch, **options):
        if plate:
            return rest.tests_of_the_rest(transaction, named, answered, plate, batch, **options)
        in_scope = rest._tests_of_stage(transaction, batch.id, named)
        return rest.remaining_tests(named, in_scope, answered)

    fault.setattr("screener.lab.record.tests_of_the_rest", without_refusal)
    fault.assert_caught(NOBODY_GAVE, {entries.run_cartridge: 30}, cartridges=True, first_seed=4)


def test_an_empty_well_clears_a_test_that_was_added_late(fault):
    fault.setattr(judge_files, "_may_be_an_empty_well", lambda *_: False)
    trouble = {batches.add_late_tests: 20, entries.run_plate: 20, files.read_export: 12}
    fault.assert_caught("wrong call", trouble, first_seed=5)


def test_the_command_line_drops_a_flag(fault):
    def without_the_flag(command, *given, **flags):
        flags.pop("without", None)
        return partial(command, *given, **flags)

    fault.setattr("screener.cli.commands.bench.partial", without_the_flag)
    complaint = f"{WRONG_CALL}|a command that must work was refused"
    fault.assert_caught(complaint, {actions.pipette: 1}, command_line=1, misses=0.3)
