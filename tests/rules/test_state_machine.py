"""Any mix of results, invalids, withdrawals and corrections, judged from the documented views."""

import json
import shutil
import tempfile
from itertools import cycle
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from screener import Lab
from support import DESIGNS, calls, finish, samples_with, start, with_status

RISKS = st.lists(st.sampled_from([0.005, 0.02, 0.06, 0.15]), min_size=2, max_size=9)
RESULT = st.sampled_from(["positive", "positive", "negative", "negative", "invalid"])
PICK = st.integers(0, 50)


class Bench:
    def open(self, risks, design, **more):
        self.folder = tempfile.mkdtemp()
        self.lab = Lab(Path(self.folder) / "lab.db", operator="tech", create=True)
        self.lab._db.execute("PRAGMA synchronous = OFF")  # durability has tests of its own
        self.batch = start(self.lab, samples_with(risks), **design, **more)

    def observed(self):
        rows = self.lab._db.execute("SELECT test_id, samples, result FROM test_results")
        return [(test, set(json.loads(held)), result) for test, held, result in rows if result]

    def clean_up(self):
        self.lab.close()
        shutil.rmtree(self.folder)


class BadDay(RuleBasedStateMachine, Bench):
    @initialize(risks=RISKS, design=st.sampled_from(DESIGNS), repeats=st.integers(0, 2))
    def begin(self, risks, design, repeats):
        self.open(risks, design, invalid_repeats=repeats)
        self.withdrawn, self.before = set(), calls(self.batch)
        self.confirming = design.get("confirm_positives")

    @rule(
        results=st.lists(RESULT, min_size=1, max_size=5),
        whole=st.booleans(),
        as_issued=st.booleans(),
    )
    def record(self, results, whole, as_issued):
        if tests := self.batch.next_stage().tests:
            assert not self.withdrawn & {s.id for test in tests for s in test.samples}
            ids = [test.id for test in tests]
            given = list(zip(ids, cycle(results) if whole else results, strict=False))
            self.lab.record(given, as_issued=as_issued)

    @rule()
    def issue(self):
        self.batch.next_stage()

    @rule(pick=PICK)
    def withdraw(self, pick):
        if pending := sorted(with_status(self.batch, "pending")):
            self.withdrawn.add(sample := pending[pick % len(pending)])
            self.batch.withdraw(sample, "lost")

    @rule(pick=PICK, result=RESULT, as_issued=st.booleans())
    def correct(self, pick, result, as_issued):
        """Also a cancelled test, which may have run all the same."""
        sql = "SELECT test_id FROM test_results WHERE state != 'open' ORDER BY test_id"
        if done := self.lab._db.execute(sql).fetchall():
            self.lab.correct({done[pick % len(done)][0]: result}, "misread", as_issued=as_issued)

    @invariant()
    def every_call_is_justified(self):
        positive = [held for _, held, result in self.observed() if result == "positive"]
        negative = [held for _, held, result in self.observed() if result == "negative"]
        cleared, rows = set().union(*negative), self.batch.results()
        done = self.batch.done
        for row in rows:
            name, status = row["sample_id"], row["status"]
            if status == "negative":
                assert name in cleared and {name} not in positive
                assert ({name} in negative) == (row["basis"] == "individual")
            elif row["basis"] == "inferred":
                assert status == "positive" and not self.confirming
                assert name not in cleared | self.withdrawn
                assert any(held - (cleared - self.withdrawn) == {name} for held in positive)
            elif status == "positive":
                assert {name} in positive
            assert not (done and status == "pending")
            assert status != "withdrawn" or name in self.withdrawn
            torn = any(name in held and held <= cleared for held in positive)
            assert ("discordant" in row["flags"]) == torn
            if status == "withdrawn" and any(held - cleared == {name} for held in positive):
                others = [r for r in rows if r is not row]
                assert row["urgent_recollection"] or any(r["flags"] for r in others)
            if self.before[name] not in ("pending", status):
                assert "amended" in row["flags"]
        for held in positive:  # no positive test is ever lost without a trace
            inside = [row for row in rows if row["sample_id"] in held]
            assert any(
                row["status"] != "negative" or "discordant" in row["flags"] for row in inside
            )
        self.before = calls(self.batch)

    def teardown(self):
        if not hasattr(self, "batch"):
            return
        try:
            for word in ["positive", "invalid", "negative"] * 30:
                if self.batch.next_stage().done:
                    break
                self.lab.record(rest=word)
                self.every_call_is_justified()
            assert self.batch.done
            assert self.lab.verify().faults == []
            assert all(self.batch.explain(name).steps for name in self.before)
        finally:
            self.clean_up()


TestBadDay = BadDay.TestCase
TestBadDay.settings = settings(max_examples=250, stateful_step_count=25)


@settings(max_examples=100)
@given(RISKS, st.sampled_from(DESIGNS), st.sets(st.integers(1, 9)), st.lists(RESULT, max_size=12))
def test_once_every_slip_is_corrected_the_calls_are_the_truth(risks, design, numbers, slips):
    bench, truth = Bench(), {f"S{n}" for n in numbers if n <= len(risks)}
    bench.open(risks, design)
    try:
        for word in slips:
            if tests := bench.batch.next_stage().tests:
                bench.lab.record({tests[0].id: word})
        for test, held, _ in bench.observed():
            bench.lab.correct({test: "pos" if held & truth else "neg"}, "checked again")
        finish(bench.lab, bench.batch, truth)
        assert with_status(bench.batch, "positive") == truth
        assert len(with_status(bench.batch, "negative")) == len(risks) - len(truth)
    finally:
        bench.clean_up()
