"""Verification finds a database that was edited, and a call that no result justifies."""

import hashlib
import json
import re

import pytest

from screener import Lab, ScreenerError
from screener.domain.evidence import Evidence
from screener.store import events
from store.raw_sql import sql
from support import answer, finish, samples_with, start


def tamper(script):
    """Run the statements without the triggers, and then put the triggers back."""
    triggers = sql("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
    for statement in [f"DROP TRIGGER {name}" for name, _ in triggers] + script.split(";"):
        sql(statement)
    for _, statement in triggers:
        sql(statement)


def rehash():
    previous, updates = events.FIRST_PREVIOUS_HASH, []
    for row in sql(f"SELECT {', '.join(events.HASHED_COLUMNS[:-1])} FROM events ORDER BY id"):
        # This follows the description of the hash in docs/reference/audit.md.
        text = json.dumps([*row, previous], separators=(",", ":"))
        digest = hashlib.sha256(text.encode()).hexdigest()
        updates.append(
            f"UPDATE events SET previous='{previous}', hash='{digest}' WHERE id={row[0]}"
        )
        previous = digest
    tamper(";".join(updates))


@pytest.fixture
def finished(lab, paper):
    finish(lab, paper, {"S3", "S10"})
    return paper


@pytest.mark.parametrize(
    "script, fault",
    [
        ("UPDATE events SET operator = 'x' WHERE id = 5", "Event 5 was changed"),
        ("UPDATE events SET at = '2001' WHERE id = 6", "Event 6 was changed"),
        ("DELETE FROM events WHERE id = 5", "chain breaks"),
        ("UPDATE events SET id = 999 WHERE id = 5", "chain breaks"),
        ("DELETE FROM events WHERE id = (SELECT max(id) FROM events)", "calls differ"),
        ("DELETE FROM events", "cannot be read"),
        ("UPDATE calls SET status = 'negative'", "differ from what its events give"),
        ("DELETE FROM calls WHERE number = 3", "differ from what its events give"),
        ("UPDATE tests SET result = 'negative'", "differ from what its events give"),
        ("UPDATE tests SET members = '[1]' WHERE serial = 1", "differ from what its events give"),
        ("UPDATE tests SET state = 'open' WHERE serial = 1", "tests differ"),
        ("UPDATE tests SET well = 'H9' WHERE serial = 1", "tests differ"),
        ("UPDATE tests SET tree = 2 WHERE serial = 1", "tests differ"),
        ("DELETE FROM tests WHERE serial = 1", "tests differ"),
        ("UPDATE calls SET amended = 1 WHERE number = 1", "calls differ"),
        ("UPDATE calls SET withdrawn = 1 WHERE number = 1", "withdrawals differ"),
        ("UPDATE trees SET inferred = '{}'", "inferences differ"),
        ("UPDATE batches SET stage = 1", "stage or closure differs"),
        ("UPDATE samples SET tree = 2 WHERE number = 1", "not the one that was started"),
        ("UPDATE samples SET risk = 0.5 WHERE number = 1", "not the one that was started"),
        ("UPDATE samples SET sample_id = 'X' WHERE number = 1", "not the one that was started"),
        ("UPDATE trees SET splits = '{}'", "cannot be read"),
        ("UPDATE batches SET name = 'other'", "were changed"),
        ("""UPDATE batches SET settings = '{"invalid_repeats": 5}'""", "were changed"),
        ("UPDATE batches SET closed_reason = 'x'", "closure differs"),
        ("DELETE FROM batches", "belongs to no batch"),
        ("DROP VIEW test_results", "view test_results is missing"),
    ],
)
def test_verify_catches_tampering(lab, finished, script, fault):
    assert lab.verify().ok
    tamper(script)
    assert fault in " ".join(lab.verify().faults)


def test_verify_catches_a_batch_that_ended_with_samples_pending(lab, paper):
    answer(lab, paper, S10_S11="pos")
    tamper("UPDATE trees SET due = 0")
    assert "pending: S10, S11" in lab.verify().faults[0]


def forge_result(test_id, result):
    """Change a result in the tables and in the hash chain, and leave the calls as they are."""
    where = f"WHERE test_id = '{test_id}'"
    tamper(f"UPDATE events SET new_value = '{result}' {where} AND kind = 'result'")
    tamper(f"UPDATE tests SET result = '{result}' {where}")
    rehash()


@pytest.mark.parametrize(
    "samples, result, fault",
    [
        (["S7", "S8", "S9"], "invalid", r"S7 is called negative .* no valid negative test held"),
        (["S10"], "negative", r"S10 is called positive .* no valid positive test of its own"),
        (["S1"], "invalid", r"S3 is called positive .* other members are all cleared"),
    ],
)
def test_verify_catches_a_call_that_no_result_justifies(lab, finished, samples, result, fault):
    held = json.dumps(samples, separators=(",", ":"))
    forge_result(sql(f"SELECT test_id FROM test_results WHERE samples = '{held}'")[0][0], result)
    assert any(re.search(fault, found) for found in lab.verify().faults)


@pytest.mark.parametrize("control", ["PL1-NEG", "PL1-POS"])
def test_verify_catches_a_negative_from_a_failed_plate(lab, control):
    finish(lab, start(lab, samples_with([0.01] * 3), controls=True))
    assert lab.verify().ok
    forge_result(control, "invalid")
    assert "no valid negative test held it" in lab.verify().faults[0]


def test_verify_catches_a_call_that_stayed_after_its_result_was_corrected(lab, paper):
    pool = answer(lab, paper, S10_S11="neg").events[0].test_id
    lab.correct({pool: "positive"}, "misread")
    tamper("DELETE FROM events WHERE id > (SELECT id FROM events WHERE kind = 'corrected')")
    assert "S10 is called negative, but no valid" in lab.verify().faults[0]


def test_verify_catches_a_dropped_or_an_added_trigger(finished, cli):
    sql("DROP TRIGGER events_no_update")
    sql("CREATE TRIGGER mine AFTER INSERT ON calls BEGIN SELECT 1; END")
    text = cli("verify", code=1).text
    assert "events_no_update is missing" in text and "mine is not screener's" in text


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_only_an_earlier_export_catches_a_rewritten_chain(lab, finished, ending):
    finished.export("audit", export := f"audit.{ending}")
    assert lab.verify(export).ok
    tamper("UPDATE events SET operator = 'someone else' WHERE id = 5")
    rehash()
    assert lab.verify().ok
    assert "Event 5 differs" in lab.verify(export).faults[0]


def test_only_an_earlier_export_catches_a_truncated_history(lab, paper):
    paper.export("audit", "early.csv")
    lab.backup("old.db")
    finish(lab, paper)
    paper.export("audit", "late.csv")
    paper.export("results", "results.csv")
    assert lab.verify("early.csv").ok
    with Lab("old.db") as old:
        assert old.verify().ok
        assert "cut short" in old.verify("late.csv").faults[0]
        assert not old.verify("results.csv").ok


@pytest.mark.parametrize("column", ["at", "reason", "version"])
def test_an_edited_export_does_not_pass(lab, paper, write, column):
    rows = paper.audit()
    assert lab.verify(write("kept.json", json.dumps(rows))).ok
    rows[1][column] = "edited"
    assert "Event 2 differs" in lab.verify(write("edited.json", json.dumps(rows))).faults[0]


def test_a_new_database_has_nothing_to_verify(lab):
    with pytest.raises(ScreenerError, match="no batch yet"):
        lab.verify()


def test_verify_takes_no_inference_from_a_rejected_specimen(lab, trio, monkeypatch):
    finish(lab, trio, {"S3"})
    monkeypatch.setattr(
        "screener.domain.observations.Evidence", lambda *given: Evidence(*given[:2], set())
    )
    lab.reject("S1", "mislabelled")
    assert "S3 is called positive" in lab.verify().faults[0]
