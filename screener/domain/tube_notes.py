"""Say where a tube still counts, after a statement that may have been meant for more of its tests.

Losing or finding a tube names no test, and leaving it out names only one. screener applies such a
statement to the likeliest tests. These notes name the others, so that a person can object.
"""

from collections.abc import Iterable, Iterator

from screener.domain.block import Block
from screener.domain.events import Event, MembersChanged, SampleReinstated, SampleWithdrawn
from screener.domain.test import Membership
from screener.errors import Hint, Message
from screener.text import listed

STATEMENTS = MembersChanged, SampleReinstated, SampleWithdrawn


def notes_on_other_tests(block: Block, statements: Iterable[Event]) -> list[str]:
    """Return the notes for one command's events in a block, each of which is in `STATEMENTS`."""
    numbers = {sample.id: number for number, sample in block.samples.items()}
    notes: dict[str, str] = {}
    for event in statements:
        names = [*event.out, *event.unsure] if isinstance(event, MembersChanged) else []
        for name in [event.sample_id] if event.sample_id else names:
            for note in _notes(block, event, numbers[name]):
                notes.setdefault(name, note)
    return list(notes.values())


def _notes(block: Block, event: Event, sample: int) -> Iterator[str]:
    name, tests = block.samples[sample].id, block.tests_issued_for(sample)
    if isinstance(event, SampleReinstated):
        if missed := [test.id for test in tests if test.tubes[sample] is Membership.OUT]:
            yield Message(
                f"{name} was said to be out of {listed(missed)}, so a positive there is put down "
                "to others. If it was found in time and went in after all, correct that test.",
                Hint("correct", f"{missed[0]}=RESULT", with_=name, reason="TEXT"),
            )
    elif isinstance(event, SampleWithdrawn) and event.pooled:
        if later := [t for t in tests if t.stage > tests[0].stage and sample in t.members]:
            test = later[-1]
            yield Message(
                f"{name} is taken to be in {test.id}, of stage {test.stage}. If an earlier test "
                "had used it up, withdraw it again, as not pooled.",
                Hint("withdraw", name, not_pooled=True, reason="TEXT"),
            )
    else:
        if isinstance(event, MembersChanged):  # A tube is picked up once for all pools of a stage.
            tests = [t for t in tests if t.stage == block.tests[event.test_id or ""].stage]
        elif isinstance(event, SampleWithdrawn) and event.pooled is None:
            return
        if others := [test.id for test in tests if sample in test.members]:
            yield Message(
                f"{name} still counts as in {listed(others)}. If it missed that too, say so with "
                "that result, or in a correction.",
                Hint(without=f"{others[0]}:{name}"),
            )


def note_on_dropped_retests(blocks: Iterable[Block]) -> list[str]:
    """Return a note on the calls that closing the batch would leave without their retest."""
    names = [
        block.samples[sample].id
        for block in blocks
        for sample in sorted(block.unanswered_retests() - block.rejected)
    ]
    if not names:
        return []
    return [
        f"The retest of {listed(names, 50)} is dropped, and no longer holds back the call. If "
        "that is in doubt, ask for the retest again, or reject the specimen."
    ]
