"""Which calls may go out. The rules make a call, and a person releases it."""

from collections.abc import Iterator
from enum import StrEnum

from screener.domain.block import Block
from screener.domain.call import Basis, Call, CallStatus


class Hold(StrEnum):
    TAKEN_BACK = "its released call no longer stands, and it has no new one yet"
    DISCORDANT = "discordant: its results disagree"
    IN_WORK = "a further test of it is due or awaited"
    UNEXPLAINED = "a positive test that it was in is still unexplained"
    OWN_WORK = "the reviewer entered a result behind it"


def differs(call: Call, released: Call) -> bool:
    """In anything that a report states."""

    def stated(call: Call) -> list[object]:
        whole: list[object] = [call.status, call.discordant, call.urgent_recollection]
        if call.status in (CallStatus.WITHDRAWN, CallStatus.PENDING):
            return whole  # no analyte's result goes out with these
        return whole + [(each.status, each.basis, each.ct) for each in call.each.values()]

    return stated(call) != stated(released)


def owed(block: Block, sample: int) -> bool:
    """It has changed since its release."""
    return sample in block.released and differs(block.calls[sample], block.released[sample])


def unreleased(block: Block) -> Iterator[tuple[int, Hold | None]]:
    """Each sample whose call has yet to go out, and what holds it back."""
    in_work, unexplained = block.in_work(), _unexplained(block)
    in_work.update(*(test.unsure for test in block.open_tests()))
    for sample, call in sorted(block.calls.items()):
        if not (owed(block, sample) if sample in block.released else call.made):
            continue
        if not call.made:
            yield sample, Hold.TAKEN_BACK
        elif sample in block.rejected:  # no result can change that
            yield sample, None
        elif sample in in_work or not all(each.made for each in call.each.values()):
            yield sample, Hold.IN_WORK
        elif call.discordant:
            yield sample, Hold.DISCORDANT
        else:
            yield sample, Hold.UNEXPLAINED if sample in unexplained else None


def may_be_needed(block: Block) -> set[int]:
    """The tubes to keep even if their call is out: a test of them may yet come."""
    return block.in_work() | _unexplained(block)


def _unexplained(block: Block) -> set[int]:
    """Whoever may yet turn discordant, or be left alone to explain a positive test."""
    found: set[int] = set()
    for proof in block.evidence().proofs:
        calls = {n: call.each[proof.analyte] for n, call in block.calls.items() if call.made}
        for _, suspects in proof.positives:
            explained = any(n in calls and calls[n].status is CallStatus.POSITIVE for n in suspects)
            if not explained and not all(n in calls and calls[n].made for n in suspects):
                found |= suspects
    return found


def tests_behind(block: Block, sample: int) -> list[str]:
    """The IDs of the tests that a call rests on. An inference rests on the whole tree."""
    inferred = any(call.basis is Basis.INFERRED for call in block.calls[sample].each.values())
    return [t.id for t in block.tests.values() if t.panel and (inferred or sample in t.suspects)]


def is_final(call: Call) -> bool:
    """Nothing about it invites a retest, so once it is released its tube has done its work."""
    return not call.discordant and all(
        each.basis in (Basis.POOL, Basis.INDIVIDUAL) for each in call.each.values()
    )
