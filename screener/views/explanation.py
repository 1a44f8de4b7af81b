"""Put into words why a sample has its call: its tests, the inferences, and who did what."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from screener.domain import events
from screener.domain.block import Block
from screener.domain.call import PENDING, Basis, Call
from screener.domain.events import Event
from screener.domain.steps import Step, StepState
from screener.domain.test import Test, TestState
from screener.panel import Result, describe_panel
from screener.pools import members, pool_size
from screener.text import listed
from screener.views.messages import describe_measurement, describe_result


class Explanation(NamedTuple):
    """A sample's call, and the steps that led to it as sentences."""

    sample_id: str
    call: Call
    steps: list[str]


def explain_steps(
    block: Block,
    sample: int,
    events_of_sample: Iterable[Event],
    events_of_test: Callable[[str], Sequence[Event]],
) -> Iterator[str]:
    """Yield a sentence or more for each test and inference behind a sample's call, in order."""
    tests_left = deque(test for test in block.tests.values() if sample in test.issued)
    history_left = deque(_describe_history(events_of_sample))

    def history_before(event_id: float) -> Iterator[str]:
        while history_left and history_left[0][0] < event_id:
            yield history_left.popleft()[1]

    def tests_up_to(stage: float) -> Iterator[str]:
        while tests_left and tests_left[0].stage <= stage:
            test = tests_left.popleft()
            test_events = events_of_test(test.id)
            results = (event.id for event in test_events if isinstance(event, events.ResultEvent))
            yield from history_before(next(results, math.inf))
            entries = (_describe_entry(event, block.samples[sample].id) for event in test_events)
            sentences = [_describe_test(test, sample), *entries, _describe_membership(test, sample)]
            yield " ".join(filter(None, sentences))

    outlook = None
    for _, step in block.root_step().descend():
        if sample not in members(step.pool):
            continue
        yield from tests_up_to(max((t.stage for t in step.tests if t in tests_left), default=0))
        if step.source_test and sample not in block.unavailable:
            yield _describe_inference(block, step, step.source_test)
        elif sample not in step.active or (block.overlapping_pools and pool_size(step.pool) > 1):
            continue
        elif step.state is StepState.INVALID and len(step.active) > 1:
            yield "No repeat is left, so each member is tested singly."
        elif step.state is StepState.INVALID and not step.children:
            yield "No repeat is left."
        elif step.state is StepState.STRAY:
            yield "The tube that went in by mistake may explain it, so each member is tested alone."
        elif step.state is StepState.HELD and not block.closed:
            outlook = "It is held back until the rest of its pool has results."
    yield from tests_up_to(math.inf)
    yield from history_before(math.inf)
    if any(sample in samples for _, samples in block.due_pools()):
        yield "Its next test will be issued with the next stage."
    elif outlook:
        yield outlook
    if block.overlapping_pools:
        yield from _describe_overlap(block, sample)
    yield from _describe_flags(block.calls.get(sample, PENDING))


def _describe_overlap(block: Block, sample: int) -> Iterator[str]:
    """Yield which of a sample's overlapping pools cleared it, or why it is tested alone."""
    pools = [test for test in block.tests.values() if sample in test.members and test.pooled]
    negative = [test.id for test in pools if test.result is Result.NEGATIVE]
    call = block.calls.get(sample, PENDING)
    if call.basis is Basis.POOL:
        yield f"It is cleared by {listed(negative) or 'its pools'}: one negative pool is enough."
    elif any(test.state is TestState.OPEN for test in pools):
        yield "It waits until each of its pools has a result."
    elif negative and any(test.result is Result.POSITIVE for test in pools):
        yield "It is tested alone, because no other sample can explain one of its positive pools."
    elif negative and (sample in block.retests or sample in block.evidence().cleared):
        return
    elif negative:
        yield "It is tested alone, because each of its negative pools has missed a positive."
    elif pools and sample not in block.unavailable:
        yield "It is tested alone, because none of its pools has cleared it."


def _describe_flags(call: Call) -> Iterator[str]:
    if call.discordant:
        names = " and ".join(name for name, each in call.analytes.items() if each.discordant)
        yield (
            f"Results disagree{names and f' for {names}'}: a test that held it was positive, "
            "yet every sample in that test was also in a negative one."
        )
    if call.urgent_recollection:
        yield "Only samples without an answer can explain a positive test. Recollect urgently."


def _describe_test(test: Test, sample: int) -> str:
    size = test.size if sample in test.possible_members else len(test.issued)
    if test.sole_sample == sample:
        what = "its own test"
    else:
        what = "meant as its own test" if size == 1 else f"a pool of {size}"
    verb = "was " if test.result else ""
    where = f" in {test.place}" if test.place else ""
    stage = "" if test.in_cartridge else f"Stage {test.stage}: "
    return f"{stage}{test.id}{where}, {what}, {verb}{describe_result(test)}."


def _describe_membership(test: Test, sample: int) -> str | None:
    if test.state is TestState.CANCELLED:
        return None
    if test.strays and sample in test.members:
        return f"{listed(test.strays)} also went into this test, by mistake."
    if sample in test.left_out:
        return "This tube did not go in."
    if sample in test.unsure:
        return "It is not known whether this tube went in."
    return "The plan no longer leads to it." if test.state is TestState.SUPERSEDED else None


def _describe_inference(block: Block, step: Step, source_test: Test) -> str:
    held = set(members(step.pool))
    if step.state is StepState.CONTAINS_POSITIVE:
        return f"Inferred: its set of {len(held)} is positive, since it holds {source_test.id}."
    others = set(source_test.possible_members) - held
    negatives = [
        test.id
        for test in block.tests.values()
        if test.result is Result.NEGATIVE and others.intersection(test.members)
    ]
    panel = source_test.panel or {}
    positive = describe_panel({name: r for name, r in panel.items() if r is Result.POSITIVE})
    cleared = "member" if len(others) == 1 else f"{len(others):,} members"
    subject = "this sample" if len(held) == 1 else f"its set of {len(held)}"
    return (
        f"Inferred, without a test: {source_test.id} was {positive} and "
        f"{listed(negatives) or 'other tests'} cleared the other {cleared}, "
        f"so {subject} is {positive}."
    )


def _by_whom(event: Event, *facts: str | None) -> str:
    """Return "by NAME at TIME", followed by the facts and the event's reason in brackets."""
    brackets = "; ".join(filter(None, [*facts, event.reason]))
    return f"by {event.operator} at {event.at}" + (f" ({brackets})" if brackets else "")


def _describe_entry(event: Event, sample_id: str) -> str | None:
    """Return a sentence for an event of a test, or None if it does not matter to this sample."""
    match event:
        case events.ResultEvent():
            well = event.read_in_well and f"read in well {event.read_in_well}"
            unscanned = "said to be in, without a scan" if sample_id in event.not_scanned else None
            measured = describe_measurement(event.measurement)
            return f"{event.describe()} {_by_whom(event, measured, well, unscanned)}."
        case events.TubeScanned() | events.ScanUndone() if event.sample_id == sample_id:
            return f"{event.describe()} {_by_whom(event)}."
        case events.TestVoided() | events.TestRestored():
            return f"{event.describe()} {_by_whom(event)}."
        case events.TestJudgedAgain():
            return f"{event.describe()}: {event.reason}."
    return None


def _describe_history(events_of_sample: Iterable[Event]) -> Iterator[tuple[int, str]]:
    """Yield the ID and a sentence for each event that concerns the sample, and not one test."""
    call = PENDING
    for event in events_of_sample:
        match event:
            case events.SampleWithdrawn(pooled=bool(pooled)):
                when = "after pooling" if pooled else "before pooling"
                yield event.id, f"{event.describe()} {_by_whom(event, when)}."
            case events.CallReleased() | events.EntriesReviewed():
                yield event.id, f"{event.describe()}, {_by_whom(event)}."
            case events.CallReportedEarlier():
                yield event.id, f"{event.describe()}."
            case events.CallChanged():
                if call.made and (call.status is not event.call.status or event.call.amended):
                    yield event.id, f"Until {event.at}, the call was {event.old_value}."
                call = event.call
            case _ if isinstance(event, events.ScanStopped) or (
                event.is_intervention and not event.test_id
            ):
                yield event.id, f"{event.describe()} {_by_whom(event)}."
