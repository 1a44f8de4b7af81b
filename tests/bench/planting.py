"""Plant a fault in screener, and show that the simulated bench notices it."""

import re
from copy import copy

import pytest

from bench import batches, checks
from bench.machine import live
from screener.domain import evidence
from screener.domain.block import Block

WRONG_CALL = "wrong call|unjustified"
NOBODY_GAVE = r"\w+ got a result that nobody gave"
INFERRING = [{"method": "sterrett"}]  # The design that infers the most.
# A fault's own test adds the trouble that it needs.
QUIET_LAB = {
    "layouts": [batches.nested],
    "command_line": 0,
    "cartridges": False,
    "second_reviewer": False,
    "shared_ids": 0,
    "weak_positives": 0,
    "misses": 0,
    "failures": 0,
    "invalids": 0,
    "steps": 25,
}


class Fault(pytest.MonkeyPatch):
    """The patches that make up one fault. Use it through the fixture `fault`."""

    def assert_caught(self, complaint, trouble, *, first_seed=0, **setup):
        """Some history must fail with the complaint, and then pass once the fault is removed.

        `first_seed` only saves time, by skipping histories in which the fault does no harm.
        """
        with pytest.MonkeyPatch.context() as patch:
            # `verify` would catch some of these, and here the bench's own checks are on trial.
            patch.setattr(checks, "all_can_be_read", lambda _: None)
            for seed in range(first_seed, first_seed + 300):
                try:
                    live(seed, trouble=trouble, **QUIET_LAB | setup)
                except AssertionError as error:
                    if not re.match(complaint, str(error)):
                        raise
                    print(f"Seed {seed}: {error}")
                    self.undo()
                    live(seed, trouble=trouble, **QUIET_LAB | setup)
                    return
        pytest.fail("No history noticed the fault.")

    def misread_tests(self, change):
        """The evidence sees each test as `change(block, test)` gives it."""

        def seen(block):
            tests = [change(block, test) for test in block.tests.values()]
            return evidence.Evidence(tests, block.settings.analyte_names, block.rejected)

        self.setattr(Block, "evidence", seen)


def altered(test, **fields):
    changed = copy(test)
    for name, value in fields.items():
        setattr(changed, name, value)
    return changed
