"""One history: a database, the bench beside it, and the steps that were taken."""

import json
import os
import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

from bench.interfaces import through_command_line, through_library
from screener import Lab, ScreenerError

OPERATORS = ("tech", "colleague")


@dataclass
class Bench:
    """What goes back to its earlier state when a backup is restored.

    A sample is known by its key, which is its batch and its ID.
    """

    settings: dict = field(default_factory=dict)  # by batch
    tubes: dict = field(default_factory=dict)  # by key
    wells: dict = field(default_factory=dict)
    plates: dict = field(default_factory=dict)
    closed: set = field(default_factory=set)
    calls: dict = field(default_factory=dict)  # each sample's row of the results, as last seen
    settled: set = field(default_factory=set)  # released negatives that nothing has disturbed
    binned: set = field(default_factory=set)  # IDs that `status` said may be thrown away

    def misled(self):
        """The batches with an untrue entry that nobody has put right yet."""
        plates = [plate for plate in self.plates.values() if not plate.said_to_have_failed]
        batches = {well.batch for plate in plates for well in plate.pools if well.misleads}
        return batches | {t.batch for t in self.tubes.values() if t.mislabelled and not t.rejected}

    def disturb(self, *batches):
        """After a correction or the like, a call may change and its tube be wanted again."""
        for tube in self.tubes.values():
            if tube.batch in batches:
                self.disturb_tube(tube)

    def disturb_tube(self, tube):
        self.settled.discard(tube.key)
        self.binned.discard(tube.name)

    def namesakes(self, tube):
        """The tubes of other batches that have the same ID."""
        found = (self.tubes.get((batch, tube.name)) for batch in self.settings)
        return [other for other in found if other and other is not tube]


@dataclass
class Outside:
    """What has left the lab. A restore does not take it back."""

    sent: dict = field(default_factory=dict)  # the latest released call of each sample
    exports: dict = field(default_factory=dict)  # the bytes of each release
    received: set = field(default_factory=set)  # the releases that the laboratory system has read
    held: set = field(default_factory=set)  # samples that must be included by name, after a restore
    # Samples whose ID went out from a batch that a restore lost. They may be the same tubes or not.
    maybe_sent: set = field(default_factory=set)


class Session:
    def __init__(self, seed, folder, *, honest):
        self.random, self.honest, self.folder = random.Random(seed), honest, Path(folder)
        self.path, self.bench, self.outside = self.folder / "lab.db", Bench(), Outside()
        self.steps, self.counts, self.batches, self.plans = [], Counter(), {}, {}
        self.names_used, self.backup, self.tests = set(), None, {}
        self.setup = None
        self.open()

    def open(self):
        self.lab = Lab(self.path, operator=OPERATORS[0], create=True)
        self.lab._db.execute("PRAGMA synchronous = OFF")  # durability has tests of its own

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, items):
        items = list(items)
        return self.random.choice(items) if items else None

    def some(self, items):
        return [item for item in items if self.chance(0.5)]

    def note(self, text):
        self.steps.append(f"# {text}")

    def do(self, command, *arguments, must=False, **options):
        """Give a command, and return its JSON. If it is refused, as it may be, return None.

        A command that `must` work fails the history if it is refused.
        """
        options = {name: value for name, value in options.items() if value not in (None, (), [])}
        words = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
        by_cli = self.chance(self.setup.command_line)
        give = through_command_line if by_cli else through_library
        self.steps.append(
            f"{command}({', '.join(words)})  # {self.lab.operator}{', CLI' if by_cli else ''}"
        )
        before = self.path.read_bytes()
        try:
            if self.chance(0.15):
                as_text = {"as_json": False} if by_cli else {}
                give(self.lab, command, arguments, options | {"dry_run": True}, **as_text)
                assert self.path.read_bytes() == before, "a dry run changed the database"
            answer = give(self.lab, command, arguments, options)
        except ScreenerError as refusal:
            self.note(f"refused: {refusal}")
            assert not must, "a command that must work was refused"
            assert self.path.read_bytes() == before, "a refused command changed the database"
            return None
        used = [command, *(f"{command} {option}" for option in options)]
        self.counts.update(used + [f"CLI {each}" for each in used if by_cli])
        self.read_tests()
        return answer

    @contextmanager
    def interrupted(self, *, after_renames=0):
        """Stop the command just before it renames a file, if it renames enough of them.

        Yields a list, which is not empty afterwards if the command was stopped.
        """
        rename, renamed, stopped = os.replace, [], []

        def rename_or_stop(source, target):
            if len(renamed) == after_renames:
                stopped.append(target)
                raise KeyboardInterrupt
            renamed.append(rename(source, target))

        try:
            with patch("os.replace", rename_or_stop):
                yield stopped
        except KeyboardInterrupt:
            if not stopped:
                raise
            self.note("that was interrupted")
            self.counts["interrupted"] += 1

    def read_tests(self):
        """The documented view of what screener believes."""
        cursor = self.lab._db.execute(
            "SELECT test_id, batch, control, state, result, shown, samples, unsure, left_out, "
            "strays, analytes, void FROM test_results"
        )
        names = [column[0] for column in cursor.description]
        self.tests = {row[0]: dict(zip(names, row, strict=True)) for row in cursor}
        for test in self.tests.values():
            for name in "samples", "unsure", "left_out", "strays":
                test[name] = set(json.loads(test[name]))
            alone = len(test["unsure"]) == 1 and not (test["samples"] or test["strays"])
            if test["result"] == "positive" and alone:
                test["samples"], test["unsure"] = test["unsure"], set()  # nothing else is in it
            test["shows"] = json.loads(test["analytes"] or "null") or {"": test["result"]}

    def state(self, well):
        return self.tests[well.id]["state"]

    def awaited(self, wells=None):
        wells = self.bench.wells.values() if wells is None else wells
        return [well for well in wells if not well.control and self.state(well) == "open"]
