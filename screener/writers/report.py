"""The supervisor's report on one batch."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from screener.design.accuracy import evaluate
from screener.errors import counted, listed
from screener.plan import Plan, members
from screener.result import Result
from screener.rules import story
from screener.rules.model import GIVES_RESULT, PENDING, Kind, Test
from screener.rules.status import Status
from screener.rules.tree import Tree
from screener.rules.walk import Finding, Step
from screener.writers.pages import render

_MAX_DEPTH = 30  # deeper steps are drawn at this depth, to stay on the page


class _Node(NamedTuple):
    depth: int
    style: str  # tested, inferred or untested
    positive: bool
    samples: str
    finding: str
    call: str


def report(
    status: Status,
    plan: Plan,
    trees: Sequence[Tree],
    controls: Sequence[Test],
    audit: Sequence[Mapping[str, Any]],
) -> str:
    drawn = [tree for tree in trees if _eventful(tree)]
    evaluation = evaluate(plan)
    results = {e["test_id"]: e for e in audit if e["kind"] in GIVES_RESULT}
    failed = {control.id for control in controls if control.is_failed_control}
    return render(
        "report.html",
        status=status,
        plan=plan,
        expected_tests=evaluation.expected_tests,
        predicted=sum(sample.risk for sample in plan.samples),
        spread=math.sqrt(sum(sample.risk * (1 - sample.risk) for sample in plan.samples)),
        positives={name: c for name, c in status.notable.items() if c.status == "positive"},
        flagged={name: c for name, c in status.notable.items() if c.needs_attention},
        changes=[e for e in audit if e["kind"] in (Kind.CORRECTED, Kind.WITHDRAWN, Kind.CLOSED)],
        invalid=[
            e
            for e in results.values()
            if e["new_value"] == Result.INVALID or e["test_id"] in failed
        ],
        controls=sum(control.result is not None for control in controls),
        assay=trees[0].settings.assay,
        other_rule=sum("assay" in json.loads(e["detail"] or "{}") for e in results.values()),
        tree_of={sample.id: tree.number for tree in drawn for sample in tree.samples.values()},
        trees=[(tree, list(_nodes(tree))) for tree in drawn],
        operators=listed(dict.fromkeys(event["operator"] for event in audit), 20),
        last=audit[-1],
    )


def _eventful(tree: Tree) -> bool:
    positive = any(test.result is Result.POSITIVE for test in tree.tests.values())
    return positive or any(call.needs_attention for call in tree.calls.values())


def _nodes(tree: Tree) -> Iterator[_Node]:
    told: set[str] = set()
    for depth, step in tree.steps().descend():
        told.update(test.id for test in step.tests)
        yield _node(tree, step, min(depth, _MAX_DEPTH))
    for test in tree.tests.values():
        if test.result and test.id not in told:
            ids = listed(tree.sample_ids(test.members), 200)
            finding = f"{test.id} {test.result}, superseded"
            yield _Node(0, "tested", test.result is Result.POSITIVE, ids, finding, "")


def _node(tree: Tree, step: Step, depth: int) -> _Node:
    inferred = step.finding in (Finding.INFERRED, Finding.IMPLIED)
    tested = any(test.result for test in step.tests)
    # As it was tested, with any tube that was withdrawn later.
    numbers = (step.tests[-1].suspects if step.tests and not inferred else ()) or members(step.pool)
    # Members are named where a branch ends, so each appears once.
    samples = counted(len(numbers), "sample") if step.children and len(numbers) > 1 else ""
    call = tree.calls.get(numbers[0], PENDING)
    notable = len(numbers) == 1 and not step.children and call.status != "negative"
    return _Node(
        depth,
        "inferred" if inferred else "tested" if tested else "untested",
        inferred or step.finding is Finding.POSITIVE,
        samples or listed(tree.sample_ids(numbers), len(numbers)),
        story.step_in_words(step, tree.closed),
        story.call_in_words(call) if notable and call != PENDING else "",
    )
