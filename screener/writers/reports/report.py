"""The supervisor's report on one batch: a first page to decide on, and then the details."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from screener.design import wording
from screener.design.accuracy import evaluate
from screener.domain.block import Block
from screener.domain.call import PENDING
from screener.domain.events import Event, ResultEvent, TestJudgedAgain
from screener.domain.steps import Step, StepState
from screener.domain.test import Test
from screener.panel import Result, describe_panel
from screener.pools import members
from screener.settings import Settings
from screener.text import counted, listed
from screener.views import messages
from screener.views.report import ReportData
from screener.writers.pages import local_time, render
from screener.writers.reports.first_page import first_page

_MAX_DEPTH = 30  # Deeper steps are drawn at this depth, so that they stay on the page.


class _Node(NamedTuple):
    """One line of a drawn block."""

    depth: int
    style: str  # "tested", "inferred" or "untested"
    positive: bool
    samples: list[str]
    text: str
    call: str
    remarks: str = ""


def render_report(data: ReportData, *, appendix: bool = True) -> str:
    """Return the report as a page. Its `appendix` draws each pool that is positive or flagged."""
    settings = data.blocks[0].settings
    drawn = [block for block in data.blocks if appendix and _is_positive_or_flagged(block)]
    tests = [(block, test) for block in data.blocks for test in block.tests.values()]
    results = {e.test_id: e for e in data.events if isinstance(e, ResultEvent | TestJudgedAgain)}
    invalid = [t for _, t in tests if not t.void and Result.INVALID in (t.panel or {}).values()]
    invalid += [c for plate in data.plates for c in plate.controls if c.is_failed_control]
    holds = list(data.holds.values())
    return render(
        "report.html",
        **vars(data),
        settings=settings,
        words=wording,
        local=lambda at: local_time(datetime.fromisoformat(at)),
        in_words=describe_panel,
        written=local_time(datetime.now(UTC)),
        groups=first_page(data),
        ready=holds.count(None),
        held=len(holds) - holds.count(None),
        expected_tests=evaluate(data.plan).expected_tests,
        rule=list(_describe_assay(settings)),
        other_rule=sum(
            isinstance(e, ResultEvent) and "assay" in e.replaced_settings for e in results.values()
        ),
        changes=list(_interventions(data.events)),
        invalid=[(test, results[test.id]) for test in invalid],
        misplaced=[
            (test, words)
            for block, test in tests
            if (words := _describe_missing_tubes(block, test))
        ],
        on_plate=_tests_by_plate([test for _, test in tests]),
        block_of={sample.id: block.number for block in drawn for sample in block.samples.values()},
        drawn=[(block, _title(block), list(_nodes(block))) for block in drawn],
        operators=listed(dict.fromkeys(event.operator for event in data.events), 20),
    )


def _tests_by_plate(tests: Sequence[Test]) -> dict[str, list[Test]]:
    plates: dict[str, list[Test]] = {}
    for test in tests:
        plates.setdefault(test.plate, []).append(test)
    return plates


def _describe_assay(settings: Settings) -> Iterator[str]:
    """Yield sentences that say how a Ct or a value becomes a result."""
    if not (assay := settings.assay) or not (assay.ct_cutoff or assay.gives_values):
        return

    def limit(target: str) -> str:
        if limits := assay.limits(target):
            in_pool = (assay.limits(target, pooled=True) or limits).positive_at
            words = (
                f"{target or 'the value'} is at least {limits.positive_at:.10g} {assay.unit or ''}"
            )
            return words.strip() + (
                f" ({in_pool:.10g} in a pool)" if in_pool != limits.positive_at else ""
            )
        alone, pooled = assay.cutoff(target), assay.cutoff(target, pooled=True)
        words = f"{target or 'the target'} has a Ct up to {alone:g}" if alone else "it is detected"
        return words if pooled == alone else f"{words} ({pooled:g} in a pool)"

    for analyte, targets in settings.targets.items():
        limits = ", or ".join(map(limit, targets or [""]))
        yield f"Positive for {analyte} if {limits}." if analyte else f"Positive if {limits}."
    if assay.internal_control:
        yield f"The internal control passes if {limit(assay.internal_control)}."
    for result, words in (assay.words or {}).items():
        yield f"The lab reports {result} as '{words}'."


def _interventions(events: Sequence[Event]) -> Iterator[tuple[Event, str]]:
    """Yield each event in which a person put something right, with its description."""
    last_result: dict[str | None, str] = {}
    for event in events:
        if event.is_intervention:
            words = event.describe(event.sample_id or event.test_id or "")
            if isinstance(event, ResultEvent):
                words += f", which was {last_result.get(event.test_id, 'without a result')}"
            yield event, words
        if isinstance(event, ResultEvent):
            last_result[event.test_id] = event.shown


def _describe_missing_tubes(block: Block, test: Test) -> str:
    if test.result is None and not (test.members or test.unsure):
        return ""
    places = {"did not go in": test.left_out, "may or may not have gone in": test.unsure}
    return "; ".join(
        f"{', '.join(block.sample_ids(numbers))} {words}"
        for words, numbers in places.items()
        if numbers
    )


def _is_positive_or_flagged(block: Block) -> bool:
    positive = any(test.result is Result.POSITIVE for test in block.tests.values())
    return positive or any(call.needs_attention for call in block.calls.values())


def _title(block: Block) -> str:
    """Return a block's first test and its well, which is how the bench knows the pool."""
    if not (first := next(iter(block.tests.values()), None)):
        return "A pool that was never issued"
    return f"{first.id}, plate {first.plate}, well {first.well}"


def _nodes(block: Block) -> Iterator[_Node]:
    shown: set[str] = set()
    for depth, step in block.root_step().descend():
        shown.update(test.id for test in step.tests)
        yield _node(block, step, min(depth, _MAX_DEPTH))
    for test in block.tests.values():
        if test.result and test.id not in shown:
            ids = block.sample_ids(test.possible_members)
            text = f"{test.id} {messages.describe_result(test)}, superseded"
            positive = test.result is Result.POSITIVE
            yield _Node(0, "tested", positive, ids, text, "", _remarks(block, [test]))


def _node(block: Block, step: Step, depth: int) -> _Node:
    inferred = step.state in (StepState.INFERRED, StepState.CONTAINS_POSITIVE)
    results = {test.result for test in step.tests if not test.void} - {None}
    # A pool is shown as it was tested, with any tube that was withdrawn later.
    numbers = (step.tests[-1].possible_members if step.tests and not inferred else ()) or members(
        step.pool
    )
    # Members are named where a branch ends, so each appears once.
    samples = [counted(len(numbers), "tube")] if step.children and len(numbers) > 1 else []
    call = block.calls.get(numbers[0], PENDING)
    notable = len(numbers) == 1 and not step.children
    notable &= call.needs_attention or call.status != "negative"
    return _Node(
        depth,
        "inferred" if inferred else "tested" if results else "untested",
        inferred or Result.POSITIVE in results,  # Even if its tubes were withdrawn since.
        samples or [_describe_tube(block, number) for number in numbers],
        messages.describe_step(step, block.closed),
        messages.describe_call(call) if notable and call != PENDING else "",
        _remarks(block, step.tests, ct=not (notable and call.ct)),
    )


def _describe_tube(block: Block, number: int) -> str:
    name = block.samples[number].id
    if number in block.rejected:
        return f"{name} (rejected)"
    return f"{name} (tube gone)" if number in block.withdrawn else name


def _remarks(block: Block, tests: Sequence[Test], *, ct: bool = True) -> str:
    cts = [
        f"{name} (Ct {value:.1f})" if name else f"Ct {value:.1f}"
        for test in tests
        if ct and not test.void
        for name, value in test.ct.items()
        if test.panel and test.panel[name] is Result.POSITIVE
    ]
    return "; ".join(
        filter(None, [", ".join(cts), *(_describe_missing_tubes(block, test) for test in tests)])
    )
