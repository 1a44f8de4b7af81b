"""Seeded histories of a bench, with every command and every kind of trouble.

SCREENER_HISTORIES=2000 lives that many of each kind.
"""

import os
from collections import Counter

from bench.machine import live

HISTORIES = int(os.environ.get("SCREENER_HISTORIES", "0"))
COMMANDS = (
    "scan, scan undo, record, record files, record rest, record plate, record batch, "
    "record as_issued, record without, correct, correct files, correct as_issued, correct without, "
    "void, void undo, withdraw, withdraw pooled, reinstate, reject, retest, close, close undo, "
    "release, release include, restore, shared plate"
)


def test_with_true_or_silent_entries_no_call_is_wrong_and_every_batch_ends():
    accepted = sum(map(live, range(HISTORIES or 45)), Counter())
    assert [name for name in COMMANDS.split(", ") if not accepted[name]] == []


def test_with_any_entries_every_call_is_justified_and_every_batch_ends():
    accepted = sum((live(seed, honest=False) for seed in range(HISTORIES or 15)), Counter())
    assert accepted["correct"] and accepted["release"]
