"""One history: a database, the bench beside it, and the steps that were taken."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from screener import Lab, ScreenerError


@dataclass
class Bench:
    """All that a backup is a picture of."""

    settings: dict = field(default_factory=dict)  # by batch
    tubes: dict = field(default_factory=dict)
    wells: dict = field(default_factory=dict)
    plates: dict = field(default_factory=dict)
    closed: set = field(default_factory=set)
    calls: dict = field(default_factory=dict)  # each sample's row of the results, as last seen
    sent: dict = field(default_factory=dict)  # what the laboratory system holds for each sample
    exports: dict = field(default_factory=dict)  # the bytes of each release
    settled: set = field(default_factory=set)  # released negatives that nothing has disturbed
    binned: set = field(default_factory=set)  # tubes that `status` said may be thrown away

    def misled(self):
        """The batches with an untrue entry that nobody has put right yet."""
        plates = [plate for plate in self.plates.values() if not plate.said_to_have_failed]
        batches = {well.batch for plate in plates for well in plate.pools if well.misleads}
        return batches | {t.batch for t in self.tubes.values() if t.mislabelled and not t.rejected}

    def disturb(self, *batches):
        """After a correction or the like, a call may change and its tube be wanted again."""
        names = {tube.name for tube in self.tubes.values() if tube.batch in batches}
        self.settled -= names
        self.binned -= names


class Session:
    def __init__(self, seed, folder, *, honest):
        self.random, self.honest, self.folder = random.Random(seed), honest, Path(folder)
        self.path, self.bench = self.folder / "lab.db", Bench()
        self.steps, self.accepted, self.batches = [], Counter(), {}
        self.names_used, self.backup, self.tests = set(), None, {}
        self.open()

    def open(self):
        self.lab = Lab(self.path, operator="tech", create=True)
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
        """Give a command. If it is refused, which it may be unless it `must` work, gives None."""
        options = {name: value for name, value in options.items() if value not in (None, (), [])}
        words = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
        owner = getattr(command.__self__, "name", "lab")
        self.steps.append(f"{owner}.{command.__name__}({', '.join(words)})")
        before = self.path.read_bytes()
        try:
            if self.chance(0.15):
                command(*arguments, **options, dry_run=True)
                assert self.path.read_bytes() == before, "a dry run changed the database"
            answer = command(*arguments, **options)
        except ScreenerError as refusal:
            self.note(f"refused: {refusal}")
            assert not must, "a command that must work was refused"
            assert self.path.read_bytes() == before, "a refused command changed the database"
            return None
        self.accepted.update([command.__name__, *(f"{command.__name__} {o}" for o in options)])
        self.read_tests()
        return answer

    def read_tests(self):
        """The documented view of what screener believes."""
        cursor = self.lab._db.execute(
            "SELECT test_id, batch, control, state, result, samples, unsure, analytes, void "
            "FROM test_results"
        )
        names = [column[0] for column in cursor.description]
        self.tests = {row[0]: dict(zip(names, row, strict=True)) for row in cursor}
        for test in self.tests.values():
            test["samples"], test["unsure"] = (
                set(json.loads(test[name])) for name in ("samples", "unsure")
            )
            if test["result"] == "positive" and not test["samples"] and len(test["unsure"]) == 1:
                test["samples"], test["unsure"] = test["unsure"], set()  # nothing else is in it
            test["shows"] = json.loads(test["analytes"] or "null") or {"": test["result"]}

    def state(self, well):
        return self.tests[well.id]["state"]

    def awaited(self, wells=None):
        wells = self.bench.wells.values() if wells is None else wells
        return [well for well in wells if not well.control and self.state(well) == "open"]
