"""A tree's steps in plain words, for `explain` and the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from screener.errors import counted, listed
from screener.plan import members
from screener.result import Result
from screener.rules.model import PENDING, Call, State, Test
from screener.rules.tree import Tree
from screener.rules.walk import Finding, Step


def call_in_words(call: Call) -> str:
    words = {
        "pool": f"negative, tested in a pool of {call.pool_size}",
        "individual": f"{call.status}, by its own test",
        "inferred": "presumptive positive: inferred, never tested alone",
    }.get(call.basis or "", call.status)
    marks = call.flags + ["recollect urgently"] * call.urgent_recollection
    return f"{words} ({', '.join(marks)})" if marks else words


def time_in_words(at: str) -> str:
    """To the minute, and still in UTC."""
    return at[:16].replace("T", " ")


def result_in_words(test: Test) -> str:
    return test.result or ("was cancelled" if test.state is State.CANCELLED else "awaits a result")


def ct_in_words(ct: Mapping[str, Sequence[float | None]]) -> str:
    return ", ".join(
        f"{target} {'/'.join(f'{value:.1f}' if value else 'none' for value in values)}"
        for target, values in ct.items()
    )


def step_in_words(step: Step, closed: bool) -> str:
    """Short enough for one line of a drawn tree."""
    tests = ", ".join(f"{test.id} {result_in_words(test)}" for test in step.tests)
    if closed and step.finding in (Finding.HELD, Finding.DUE):
        return tests or "never tested"
    return {
        Finding.INFERRED: "inferred positive, not tested",
        Finding.IMPLIED: f"inferred positive, since it holds {tests}",
        Finding.CLEARED: "cleared by other tests",
        Finding.WITHDRAWN: "withdrawn",
        Finding.HELD: "held back",
        Finding.DUE: f"{tests}; to be repeated" if tests else "not tested yet",
    }.get(step.finding, tests)


def chain(tree: Tree, sample: int, recorded: Callable[[Test], str]) -> Iterator[str]:
    """Each test and inference behind a sample's call, and what its flags mean."""
    told: set[str] = set()

    def tell(test: Test, remark: str = "") -> str:
        told.add(test.id)
        pool = "its own test" if len(test.members) == 1 else f"a pool of {len(test.members)}"
        result = ("was " if test.result else "") + result_in_words(test) + recorded(test)
        return f"Stage {test.stage}: {test.id}, {pool}, {result}.{remark}"

    for _, step in tree.steps().descend():
        if sample not in members(step.pool):
            continue
        if step.finding in (Finding.INFERRED, Finding.IMPLIED):
            yield _inference(tree, step)
            continue
        yield from (
            tell(test) for test in step.tests if sample in test.members and test.id not in told
        )
        if step.finding is Finding.INVALID:
            pooled = len(step.live) > 1
            yield "No repeat is left" + (", so each member is tested singly." if pooled else ".")
        elif tree.closed or sample not in step.live:
            continue
        elif step.finding is Finding.HELD:
            yield "It is held back until the rest of its pool has results."
        elif step.finding is Finding.DUE:
            yield "Its next test will be issued with the next stage."
    for test in tree.tests.values():
        if sample in test.members and test.id not in told:
            yield tell(test, " The plan no longer leads to it." if test.result else "")
    call = tree.calls.get(sample, PENDING)
    if call.discordant:
        yield "Results disagree: it was in a positive test, and each member in a negative one."
    if call.urgent_recollection:
        yield "Only samples without an answer can explain a positive test. Recollect urgently."


def _inference(tree: Tree, step: Step) -> str:
    ground, held = step.tests[0], set(members(step.pool))
    if step.finding is Finding.IMPLIED:
        return f"Inferred: its set of {len(held)} is positive, since it holds {ground.id}."
    others = set(ground.members) - held
    negatives = [
        test.id
        for test in tree.tests.values()
        if test.result is Result.NEGATIVE and others.intersection(test.members)
    ]
    subject = "this sample" if len(held) == 1 else f"its set of {len(held)}"
    return (
        f"Inferred, without a test: {ground.id} was positive and {listed(negatives)} cleared "
        f"the other {counted(len(others), 'member')}, so {subject} is positive."
    )
