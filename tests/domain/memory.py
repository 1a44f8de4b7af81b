"""A lab that is kept in memory, so that the rules can be tested without a database.

Only this module calls `domain.tubes`, `domain.record` and `domain.scan`. Tests name a sample by its
ID, such as "S2". A `Test` lists the same sample by its number, 2.
"""

from copy import deepcopy
from dataclasses import replace
from functools import wraps
from typing import NamedTuple

from screener import make_plan
from screener.domain import events, ids, record, release, scan, tubes
from screener.domain.block import build_blocks
from screener.domain.call import PENDING
from screener.domain.plate import Plate, TestRef, void_plate
from screener.domain.second_review import tests_behind
from screener.domain.statements import TubeStatements, apply_statements
from screener.domain.test import NO_MEASUREMENT, Membership, Test
from screener.errors import ScreenerError
from screener.panel import Result, parse_panel
from screener.samples import Sample
from screener.settings import Settings

UnscannedTubesError = record.UnscannedTubesError


def make_test(members, result=None, *, unsure=(), left_out=(), **fields):
    """Return a test that belongs to no lab. `result` is a word, or a word for each analyte."""
    issued = sorted([*members, *unsure, *left_out])
    pool = ",".join(map(str, issued))
    test = Test("T1", 1, pool, issued, **fields)
    test.set_tubes(
        dict.fromkeys(unsure, Membership.UNSURE) | dict.fromkeys(left_out, Membership.OUT)
    )
    if result:
        words = result if isinstance(result, dict) else {"": result}
        test.observe({analyte: Result(word) for analyte, word in words.items()})
    return test


def pair(**settings):
    """Return a lab with the pool S1 S2. If it is positive, S1 is tested and S2 is held."""
    return MemoryLab([0.1, 0.2], **settings)


def trio(**settings):
    """Return a lab with the pool S1 S2 S3. If it is positive, S1 is tested first, and then S2."""
    return MemoryLab([0.17, 0.19, 0.21], **settings)


def dorfman(count=3, **settings):
    """Return a lab in which every member of a positive pool is tested alone."""
    return MemoryLab([0.1] * count, method="dorfman", **settings)


def controls(plate, negative="neg"):
    """Return results for a plate's controls, which pass unless `negative` says otherwise."""
    return {f"{plate}-NEG": negative, f"{plate}-POS": "pos"}


class Change(NamedTuple):
    """What one command did."""

    events: list
    notes: list
    unchanged: list  # The IDs of the tests that had the given result already.

    def of(self, event_class):
        return [event for event in self.events if isinstance(event, event_class)]

    def test_ids(self, event_class):
        return [event.test_id for event in self.of(event_class)]


def _transaction(method):
    """Undo a command that is refused. The rules leave that to the database."""

    @wraps(method)
    def run(self, *arguments, **named):
        before = deepcopy((self.blocks, self.plates))
        try:
            return method(self, *arguments, **named)
        except ScreenerError:
            self.blocks, self.plates = before
            raise

    return run


class MemoryLab:
    """Holds blocks and plates, applies the rules to them, and implements `Records`."""

    def __init__(self, risks=(), **settings):
        self.settings = Settings(**settings)
        self.blocks, self.plates, self.events = [], {}, []
        self._batch_id = self._stage = self._serial = 0
        if risks:
            self.start({f"S{number}": risk for number, risk in enumerate(risks, 1)})

    def start(self, risks):
        """Start a batch from the risk of each sample ID. Batches are numbered from 1."""
        plan = make_plan([Sample(name, risk) for name, risk in risks.items()], self.settings)
        self._batch_id += 1
        for block in build_blocks(plan, self.settings):
            block.batch_id = self._batch_id
            self.blocks.append(block)

    # The `Records` protocol

    def find(self, test_id):
        return next((ref for ref in self._refs() if ref.test.id == test_id), None)

    def plate(self, name):
        if name not in self.plates:
            raise ScreenerError(f"There is no plate {name}.")
        self.plates[name].has_scans = any(test.scanned for test, _ in self.on_plate(name))
        return self.plates[name]

    def on_plate(self, name):
        return [ref for ref in self._refs() if ref.test.plate == name]

    # Queries

    def test(self, test_id):
        return self.find(test_id).test

    def awaited(self):
        """Return the ID of each open test, by its samples: {"S1 S2": "T1"}."""
        return {
            " ".join(block.sample_ids(test.members)): test.id
            for block in self.blocks
            for test in block.open_tests()
        }

    @property
    def done(self):
        return not any(block.due or block.open_tests() for block in self.blocks)

    def call(self, name):
        block, number = self.samples_with_id(name)[0]
        return block.calls.get(number, PENDING)

    def calls(self, field="status", batch=1):
        """Return one field of each sample's call, by the sample's ID."""
        return {
            sample.id: getattr(block.calls.get(number, PENDING), field)
            for block in self.blocks
            for number, sample in block.samples.items()
            if block.batch_id == batch
        }

    def with_status(self, status, batch=1):
        return {name for name, found in self.calls(batch=batch).items() if found == status}

    def unreleased(self, entered_by_reviewer=(), named_by_checks=()):
        """Return the hold, or None, of each call that has yet to go out."""
        return {
            block.samples[number].id: hold
            for block in self.blocks
            for number, hold in release.unreleased_calls(
                block, self.facts(block, entered_by_reviewer, named_by_checks)
            )
        }

    def facts(self, block, entered_by_reviewer=(), named_by_checks=()):
        """Return the facts for a review. The reviewer has entered the results of these tests."""

        def entered(sample):
            return any(test.id in entered_by_reviewer for test in tests_behind(block, sample))

        def call_of_stray(ref):
            home = next(b for b in self.blocks if (b.batch_id, b.number) == ref[:2])
            return release.finished_call(home, ref.number)

        return release.ReviewFacts(entered, named_by_checks, call_of_stray)

    def owed(self):
        return {
            sample.id
            for block in self.blocks
            for number, sample in block.samples.items()
            if release.correction_owed(block, number)
        }

    # Commands

    def issue(self):
        """Put the due tests on new plates, unless a result is awaited. Return `awaited()`."""
        if self.awaited():
            return self.awaited()
        self._stage += 1
        size, has_controls = self.settings.plate_size, self.settings.controls
        wells = ids.free_wells(len(self.plates) + 1, size, has_controls)
        for block in self.blocks:
            for pool, members in block.due_pools():
                self._serial += 1
                number, well = next(wells)
                name = ids.plate_name(number)
                block.add_test(Test(f"T{self._serial}", self._stage, pool, members, name, well))
                plate = self.plates.setdefault(name, Plate(name, self.settings))
                plate.batch_ids = sorted({*plate.batch_ids, block.batch_id})
                if has_controls:
                    plate.controls = ids.control_tests(name, size, self._stage)
        self._settle([], every_block=True)
        return self.awaited()

    def record(self, results=(), **options):
        """Record a word for each test ID. See `_record` for the options."""
        return self._record(dict(results), None, **options)

    def correct(self, results, **options):
        """Correct results. The word "open" takes a result back."""
        return self._record(results, "a reason", **options)

    def answer(self, **results):
        """Issue what is due and record results for it: `S1_S2="pos"` is that pool's result."""
        tests = self.issue()
        return self.record({tests[pool.replace("_", " ")]: word for pool, word in results.items()})

    def finish(self, positives=()):
        """Give true results until no test is left."""
        while tests := self.issue():
            results = {}
            for names, test_id in tests.items():
                results[test_id] = "neg" if set(names.split()).isdisjoint(positives) else "pos"
                if self.settings.controls:
                    results |= controls(self.test(test_id).plate)
            self.record(results)

    @_transaction
    def withdraw(self, name, pooled=None):
        return self._settle(tubes.withdraw(*self.samples_with_id(name)[0], "a reason", pooled))

    @_transaction
    def reject(self, name):
        return self._settle(tubes.reject(*self.samples_with_id(name)[0], "a reason"))

    @_transaction
    def reinstate(self, name):
        return self._settle(tubes.reinstate(*self.samples_with_id(name)[0], "a reason"))

    @_transaction
    def retest(self, name):
        return self._settle(tubes.retest(*self.samples_with_id(name)[0], "a reason"))

    @_transaction
    def void(self, plate, undo=False):
        return self._settle(void_plate(self, plate, "a reason", undo=undo))

    def close(self, undo=False):
        tubes.set_closed(self.blocks, not undo, self.events)
        return self._settle([], every_block=True)

    def release(self):
        """Release every call that is not held, and return the IDs of those samples."""
        names = set()
        for block in self.blocks:
            for number, hold in list(release.unreleased_calls(block, self.facts(block))):
                if hold is None:
                    block.released[number] = block.calls[number]
                    names.add(block.samples[number].id)
        return names

    def scan(self, barcode, plate=None, pool=None, undo=False):
        """Scan a tube or a pool's label, and return the answer."""

        def last_scan(test):
            scans = [event for event in self.events if isinstance(event, events.TubeScanned)]
            *_, last = (e for e in scans if (e.test_id, e.sample_id) == (test.id, barcode))
            return last

        samples = self.samples_with_id(barcode)
        if undo:
            answer, changes = scan.undo_scan(barcode, samples, plate, pool, last_scan)
        elif label := self.find(barcode):
            answer, changes = scan.scan_label(barcode, label.test, plate), []
        else:
            answer, changes = scan.scan_tube(barcode, samples, plate, pool)
        self._settle(changes)
        return replace(answer, pool=scan.current_pool(answer, pool))

    @_transaction
    def _record(
        self,
        results,
        reason,
        *,
        rest=None,
        also=(),
        export=None,
        ct=(),
        borderline=False,
        measurement=NO_MEASUREMENT,
        as_issued=False,
        with_=(),
        without=(),
        went_in=(),
    ):
        """Apply results as one command does.

        `rest` is the result of the other tests that are open or of the latest stage. With `export`,
        the results come from an instrument's file of that name, with this `ct` for each analyte.
        `also` has further results, which are typed.
        """
        measured = {"lowest_ct": dict(ct), "borderline": borderline, "from_instrument": True}
        source = {"source": export, "source_sha256": export, **measured} if export else {}
        source["measurement"] = measurement

        def entry(ref, word, **fields):
            before = ref.test.panel if reason else None
            analytes = self.settings.analyte_names
            panel = None if word == "open" else parse_panel(word, analytes, before)
            return record.ResultEntry(ref, panel, **fields)

        entries = [entry(self.find(test_id), word) for test_id, word in dict(also).items()]
        entries += [entry(self.find(test_id), word, **source) for test_id, word in results.items()]
        if rest:
            scope = [r for r in self._refs() if r.test.stage == self._stage or not r.test.result]
            named = [each.ref for each in entries]
            remaining = record.remaining_tests(named, scope, {ref.test.id for ref in named})
            entries += [entry(ref, rest) for ref in remaining]
        pools = list({e.test.id: (e.test, e.ref.block) for e in entries if e.ref.block}.values())
        said = TubeStatements(with_, without, as_issued, went_in)
        applied = apply_statements(self, pools, said, reason)
        recorder = record.ResultRecorder(self, applied, reason)
        recorder.record(entries)
        unchanged = [test.id for test, _ in recorder.unchanged]
        change = self._settle(applied.events + recorder.events)
        return change._replace(notes=applied.notes + recorder.notes, unchanged=unchanged)

    def _refs(self):
        refs = [TestRef(test, block) for block in self.blocks for test in block.tests.values()]
        return refs + [TestRef(test, None) for p in self.plates.values() for test in p.controls]

    def samples_with_id(self, name, plate=None):
        """Return the block and number of each sample with this ID, with the newest batch first."""
        return [
            (block, number)
            for block in reversed(self.blocks)
            for number, sample in block.samples.items()
            if sample.id == name
        ]

    def _settle(self, changes, every_block=False):
        """Settle only the blocks that the events name, as the real lab does."""
        changes = list(changes)
        touched = {(event.batch_id, event.block) for event in changes}
        correcting = any(
            isinstance(event, events.ResultCorrected | events.PlateVoidUndone) for event in changes
        )
        for block in self.blocks:
            if every_block or (block.batch_id, block.number) in touched:
                changes += block.settle(correcting=correcting)
        self.events += changes
        return Change(changes, [], [])
