"""Seeded histories of a bench, with every command and every kind of trouble.

SCREENER_HISTORIES=2000 lives that many honest histories, and the other kinds in proportion. With
`pytest -s`, each test prints its size.
"""

import os
from collections import Counter

from bench import actions, batches, entries, files, repairs
from bench.machine import live

HISTORIES = int(os.environ.get("SCREENER_HISTORIES", "36"))
COMMANDS = (
    "scan, scan undo, record, record files, record rest, record plate, record batch, "
    "record as_issued, record with_, record without, correct, correct files, correct as_issued, "
    "correct with_, correct without, void, void undo, withdraw, withdraw pooled, reinstate, "
    "reject, retest, close, close undo, release, release include, release path, next_stage onto, "
    "export_new_releases, CLI next_stage, CLI record files, CLI record rest, CLI record with_, "
    "CLI record as_issued, CLI correct, CLI release path, CLI export_new_releases"
)
SITUATIONS = (
    "shared plate, shared ID, array, own pools, in one well and out of another, stray tube, "
    "worklist, export by name, export by well, run in two files, stray signal, interrupted, "
    "restore, restore over a damaged file"
)
SIZES = (
    "histories",
    "histories with overlapping blocks",
    "steps",
    "released calls",
    "released calls of overlapping blocks",
    "released calls held to the truth",
)


def live_many(count, **options):
    counts = sum((live(seed, **options) for seed in range(max(count, 1))), Counter())
    print({name: counts[name] for name in SIZES})
    return counts


def never_seen(names, counts):
    return [name for name in names.split(", ") if not counts[name]]


def test_with_true_or_silent_entries_no_call_is_wrong_and_every_batch_ends():
    assert never_seen(f"{COMMANDS}, {SITUATIONS}", live_many(HISTORIES)) == []


def test_with_any_entries_every_call_is_justified_and_every_batch_ends():
    assert never_seen("correct, release", live_many(HISTORIES // 6, honest=False)) == []


def test_overlapping_blocks_with_tubes_that_miss_a_well_or_go_into_another():
    trouble = {actions.misplace: 6, actions.lose: 2, actions.find_again: 2, actions.scan: 2}
    counts = live_many(HISTORIES // 8, trouble=trouble, layouts=[batches.own_pools], misses=0.2)
    assert never_seen("stray tube, in one well and out of another", counts) == []


def test_tests_that_are_added_to_a_plate_which_may_have_run():
    trouble = {batches.add_late_tests: 15, entries.run_plate: 10, repairs.correct_a_slip: 2}
    counts = live_many(HISTORIES // 8, trouble=trouble, cartridges=False, steps=25)
    assert never_seen("unfilled well", counts) == []


def test_cartridges_that_are_issued_while_others_run():
    counts = live_many(HISTORIES // 8, cartridges=True, steps=25)
    assert never_seen("issued while others run", counts) == []


def test_files_of_earlier_plates():
    trouble = {files.read_an_earlier_file: 20, actions.retest: 4}
    assert never_seen("earlier file", live_many(HISTORIES // 9, trouble=trouble, steps=20)) == []


def test_a_stage_that_overflows_a_plate():
    counts = live_many(HISTORIES // 36, layouts=[batches.more_than_a_plate], steps=15)
    assert never_seen("stage on two plates", counts) == []
