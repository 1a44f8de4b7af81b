"""Calls and a tree's steps in plain words, for `explain`, the terminal and the report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from screener.domain.block import Block
from screener.domain.call import PENDING, Basis, Call, CallStatus
from screener.domain.events import Row, detail_of
from screener.domain.nested import Step, StepState
from screener.domain.test import Test, TestState
from screener.panel import Result, describe_panel
from screener.plan import members
from screener.settings import Settings
from screener.text import counted, listed

DISCORDANT_NOTE = "Discordant: the results of its tests disagree. Review it before it is reported."
PRESUMPTIVE_NOTE = "Presumptive: inferred from other tests, and never tested alone."


def describe_call(call: Call, *, ct: bool = True) -> str:
    found = _with_status(call, call.status, ct=ct)
    named = f" for {found}" if call.status is CallStatus.POSITIVE and found else ""
    if call.basis is Basis.POOL:
        words = f"negative, tested in a pool of {call.pool_size}"
    elif call.basis is Basis.INFERRED:
        words = f"presumptive positive{named}: inferred, never tested alone"
    elif call.basis is Basis.INDIVIDUAL:
        words = f"{call.status}{named}, by its own test"
    else:
        words = call.status.value
    if ct and call.ct and not call.analytes:
        words += f", Ct {call.ct:.1f}"
    for status in CallStatus:
        # Beside a positive, what is not named is negative.
        plain = status is CallStatus.NEGATIVE and call.status is CallStatus.POSITIVE
        if status is not call.status and not plain and (names := _with_status(call, status)):
            words += f"; {status} for {names}"
    marks = call.flags + (["recollect urgently"] if call.urgent_recollection else [])
    return f"{words} ({', '.join(marks)})" if marks else words


def _with_status(call: Call, status: CallStatus, *, ct: bool = False) -> str:
    return " and ".join(
        f"{name} (Ct {each.ct:.1f})" if ct and each.ct else name
        for name, each in call.analytes.items()
        if each.status is status
    )


def note_for(call: Call, settings: Settings) -> str | None:
    """What must go with a call to whoever reads it."""
    bases = {each.basis for each in call.each.values()}
    notes = [
        DISCORDANT_NOTE if call.discordant else None,
        PRESUMPTIVE_NOTE if Basis.INFERRED in bases else None,
        settings.pooled_negative_note if Basis.POOL in bases else None,
    ]
    return " ".join(filter(None, notes)) or None


def format_time(at: str) -> str:
    """To the minute, and still in UTC."""
    return at[:16].replace("T", " ")


def describe_result(test: Test) -> str:
    if test.state is TestState.CANCELLED:
        return "was cancelled"
    if test.void:
        return "void: its plate failed"
    return describe_panel(test.panel) if test.panel else "awaits a result"


def entry_in_words(event: Row) -> str:
    """What a stored result or correction says that the well showed, even on a failed plate."""
    detail = detail_of(event)
    if panel := detail.get("analytes"):
        return describe_panel({name: Result(result) for name, result in panel.items()})
    return str(detail.get("reported", event["new_value"]) or "no result")


def describe_cts(ct: Mapping[str, Sequence[float | None]]) -> str:
    return ", ".join(
        f"{target} {'/'.join(f'{value:.1f}' if value else 'none' for value in values)}"
        for target, values in ct.items()
    )


def describe_step(step: Step, closed: bool) -> str:
    """Short enough for one line of a drawn tree."""
    tests = ", ".join(f"{test.id} {describe_result(test)}" for test in step.tests)
    if closed and step.state in (StepState.HELD, StepState.DUE):
        return tests or "never tested"
    if step.state is StepState.IMPLIED and step.source_test:
        implied = f"inferred positive, since it holds {step.source_test.id}"
        return f"{tests}; {implied}" if tests else implied
    return {
        StepState.INFERRED: "inferred positive, not tested",
        StepState.CLEARED: tests or "cleared by other tests",
        StepState.WITHDRAWN: f"{tests}; withdrawn" if tests else "withdrawn",
        StepState.HELD: "held back",
        StepState.DUE: f"{tests}; to be repeated" if tests else "not tested yet",
    }.get(step.state, tests)


class History(Protocol):
    """Who did what, and when."""

    def of(self, test: Test) -> str: ...

    def until(self, test: Test | None) -> Iterator[str]:
        """What was done to the sample before the test's result, and is not told yet."""


def chain(block: Block, sample: int, history: History) -> Iterator[str]:
    """Each test and inference behind a sample's call, and what its flags mean."""
    untold = {test.id: test for test in block.tests.values() if sample in test.issued}

    def tell(until: Sequence[Test]) -> Iterator[str]:
        """In the order of their stages, whichever step they belong to."""
        last = max((test.stage for test in until if test.id in untold), default=0)
        for test in [test for test in untold.values() if test.stage <= last]:
            del untold[test.id]
            yield from history.until(test)
            yield _test_in_words(test, sample) + history.of(test) + _place_in_words(test, sample)

    call, outlook = block.calls.get(sample, PENDING), None
    for _, step in block.steps().descend():
        if sample not in members(step.pool):
            continue
        yield from tell(step.tests)
        if step.source_test and sample not in block.gone:
            yield _inference(block, step, step.source_test)
        elif sample not in step.live:
            continue
        elif step.state is StepState.INVALID and len(step.live) > 1:
            yield "No repeat is left, so each member is tested singly."
        elif step.state is StepState.INVALID and not step.children:
            yield "No repeat is left."
        elif step.state is StepState.HELD and not block.closed:
            outlook = "It is held back until the rest of its pool has results."
    yield from tell(list(untold.values()))
    yield from history.until(None)
    if any(sample in held for _, held in block.due_pools()):
        yield "Its next test will be issued with the next stage."
    elif outlook:
        yield outlook
    if call.discordant:
        names = " and ".join(name for name, each in call.analytes.items() if each.discordant)
        yield (
            f"Results disagree{names and f' for {names}'}: a test that held it was positive, "
            "yet every sample in that test was also in a negative one."
        )
    if call.urgent_recollection:
        yield "Only samples without an answer can explain a positive test. Recollect urgently."


def _test_in_words(test: Test, sample: int) -> str:
    size = len(test.suspects) if sample in test.suspects else len(test.issued)
    what = "its own test" if test.own == sample else f"a pool of {size}"
    if size == 1 and test.own != sample:
        what = "meant as its own test"
    verb = "was " if test.result else ""
    where = f" in {test.plate} {test.well}" if test.plate else ""
    return f"Stage {test.stage}: {test.id}{where}, {what}, {verb}{describe_result(test)}."


def _place_in_words(test: Test, sample: int) -> str:
    if test.state is TestState.CANCELLED:
        return ""
    if sample in test.left_out:
        return " This tube did not go in."
    if sample in test.unsure:
        return " Nobody has said whether this tube went in."
    return " The plan no longer leads to it." if test.state is TestState.SUPERSEDED else ""


def _inference(block: Block, step: Step, source_test: Test) -> str:
    held = set(members(step.pool))
    if step.state is StepState.IMPLIED:
        return f"Inferred: its set of {len(held)} is positive, since it holds {source_test.id}."
    others, panel = set(source_test.suspects) - held, source_test.panel or {}
    negatives = [
        test.id
        for test in block.tests.values()
        if test.result is Result.NEGATIVE and others.intersection(test.members)
    ]
    subject = "this sample" if len(held) == 1 else f"its set of {len(held)}"
    found = describe_panel({n: r for n, r in panel.items() if r is Result.POSITIVE})
    return (
        f"Inferred, without a test: {source_test.id} was {found} and "
        f"{listed(negatives) or 'other tests'} cleared the other {counted(len(others), 'member')}, "
        f"so {subject} is {found}."
    )
