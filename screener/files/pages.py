"""The two HTML pages: the bench sheet and the supervisor's report. Each stands alone."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from screener._version import __version__
from screener.batch import story
from screener.batch.labels import PLATE_SHAPES, parse_well, well_name
from screener.batch.model import GIVES_RESULT, PENDING, Kind, Result, Status, Test
from screener.batch.stage import Stage
from screener.batch.tree import Tree
from screener.batch.walk import Finding, Step
from screener.design.accuracy import evaluate
from screener.errors import counted, listed, visible
from screener.plan import Plan, Sample, members

_QUIET_ZONE = 10  # modules; Code 128 asks for it on both sides
_MAX_DEPTH = 30  # deeper steps are drawn at this depth, to stay on the page


def _render(template: str, **content: Any) -> str:
    pages = Environment(
        loader=PackageLoader("screener.files"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    pages.filters |= {"counted": counted, "call": story.call_in_words, "when": story.time_in_words}
    return pages.get_template(template).render(version=__version__, **content)


def bench_sheet(stage: Stage) -> str:
    rows, columns = PLATE_SHAPES[stage.settings.plate_size]
    grid = [[well_name(row, column) for column in range(columns)] for row in range(rows)]
    return _render(
        "bench_sheet.html",
        stage=stage,
        grid=grid,
        now=datetime.now(UTC),
        barcode=_barcode,
        by_place=_by_place,
    )


def _by_place(samples: Sequence[Sample]) -> list[Sample]:
    """In the order of picking: rack by rack, down the columns."""
    return sorted(samples, key=lambda s: (s.rack, (parse_well(s.position) or ())[::-1], s.id))


def _barcode(text: str) -> tuple[int, str]:
    """The width in modules, and the bars as an SVG path."""
    from barcode import Code128

    modules = Code128(text).build()[0]
    bars = ((bar.start() + _QUIET_ZONE, len(bar[0])) for bar in re.finditer("1+", modules))
    return len(modules) + 2 * _QUIET_ZONE, "".join(f"M{x} 0h{w}v1h-{w}z" for x, w in bars)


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
    return _render(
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
    numbers = step.tests[-1].members if step.tests and not inferred else members(step.pool)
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
