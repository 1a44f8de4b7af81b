"""Review what is ready, record its release, and give a release out again."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from screener.domain import release
from screener.domain.block import Block
from screener.domain.call import Call, CallStatus
from screener.domain.events import Event, Kind
from screener.domain.release import Hold
from screener.domain.released import Release
from screener.errors import ScreenerError
from screener.files import output
from screener.files.source import Pathlike
from screener.lab.issue import changed_calls
from screener.lab.transaction import Transaction, now, required_text
from screener.settings import Settings
from screener.store import events as chain
from screener.store import queries, releases
from screener.store.queries import SampleRef
from screener.text import listed
from screener.views import messages

FORMS = ("csv", "json", "xlsx", "hl7")
_CAUSES = (
    Kind.CORRECTED,
    Kind.VOIDED,
    Kind.VOID_UNDONE,
    Kind.REJECTED,
    Kind.WITHDRAWN,
    Kind.TUBE_REINSTATED,
    Kind.RETEST,
    Kind.CLOSED,
    Kind.REOPENED,
)


class Reviewed(NamedTuple):
    """A call that has yet to go out."""

    sample_id: str
    batch: str
    call: Call
    previous: Call | None  # as last released, if this is a correction
    hold: Hold | None

    @property
    def can_be_included(self) -> bool:
        """Nobody can waive the second reviewer."""
        return self.hold is not Hold.OWN_WORK


@dataclass
class Review:
    """What a release held, or would hold in a dry run."""

    number: int | None = None  # None in a dry run, or if nothing was ready
    released: list[Reviewed] = field(default_factory=list)
    held: list[Reviewed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        def about(item: Reviewed) -> dict[str, Any]:
            facts = {"sample_id": item.sample_id, "batch": item.batch, **item.call.as_dict()}
            return facts | {"corrected": item.previous is not None}

        return {
            "release": self.number,
            "released": [about(item) for item in self.released],
            "held": [about(item) | {"reason": item.hold} for item in self.held],
            "notes": self.notes,
        }


def waiting(
    transaction: Transaction, batch_id: int | None
) -> Iterator[tuple[Block, int, Hold | None]]:
    """Each call that has not gone out as it stands, and what holds it."""
    for batch, number in releases.unreleased_trees(transaction.db):
        if batch_id in (None, batch):
            block = transaction.block(batch, number)
            yield from ((block, sample, hold) for sample, hold in release.unreleased(block))


def make_release(
    transaction: Transaction, batch: str | None, include: Collection[str], reason: str | None
) -> Review:
    if include and reason is None:
        raise ScreenerError("A call that is held goes out only with a reason. Add --reason.")
    reason = None if reason is None else required_text(reason, "reason")
    batch_id = None if batch is None else transaction.batch(batch).id
    review, ready = Review(), list[tuple[Block, int, Reviewed]]()
    in_reach = {b for b, _ in releases.unreleased_trees(transaction.db) if batch_id in (None, b)}
    for outcome in transaction.catch_up(sorted(in_reach)):
        review.notes.append(
            f"{outcome.batch} was run with an earlier version of screener, which kept no record of "
            "what was reported. Check that its calls do not go out twice."
        )
        review.notes += changed_calls([outcome])
    found = list(waiting(transaction, batch_id))
    included = _included(transaction, found, include)
    own_work = _OwnWork(transaction)
    for block, number, hold in found:
        name, call = block.samples[number].id, block.calls[number]
        if block.settings.second_reviewer and own_work.behind(block, number):
            hold = Hold.OWN_WORK
        batch_name = transaction.batch_store(block.batch_id).header.name
        item = Reviewed(name, batch_name, call, block.released.get(number), hold)
        if hold is None or (item.can_be_included and (block.batch_id, number) in included):
            ready.append((block, number, item))
        else:
            review.held.append(item)
    ready.sort(key=lambda found: (found[0].batch_id, found[2].sample_id))
    review.released = [item for _, _, item in ready]
    review.held.sort(key=lambda item: (item.batch, item.sample_id))
    times = Counter(item.sample_id for item in review.released)
    if twice := [name for name, count in times.items() if count > 1]:
        review.notes.append(
            f"Calls from more than one batch go out for {listed(twice)}. A system that knows only "
            "the ID keeps whichever it reads last. To set their order, release each --batch alone."
        )
    if ready:
        review.number = _record(transaction, ready, reason)
    return review


def _included(
    transaction: Transaction, found: list[tuple[Block, int, Hold | None]], include: Collection[str]
) -> set[tuple[int, int]]:
    """The batch and number of each held call that is named."""
    chosen = set()
    for name in (required_text(text, "sample ID") for text in include):
        mine = [(t.batch_id, n, hold) for t, n, hold in found if t.samples[n].id == name]
        held = [(batch_id, number) for batch_id, number, hold in mine if hold]
        if not mine:
            raise ScreenerError(
                f"{name} has no call that waits for release. 'screener explain' tells where it "
                "stands."
            )
        if len(held) > 1:
            names = listed(transaction.batch_store(batch_id).header.name for batch_id, _ in held)
            raise ScreenerError(f"{name} is held in the batches {names}. Choose with --batch.")
        chosen.update(held)
    return chosen


class _OwnWork:
    def __init__(self, transaction: Transaction) -> None:
        self._command, self._entered = transaction, cache(self._look_up)

    def _look_up(self, test_id: str) -> bool:
        names = chain.entered_by(self._command.db, test_id)
        return self._command.operator.casefold() in map(str.casefold, names)

    def behind(self, block: Block, number: int) -> bool:
        tests = [block.tests[test_id] for test_id in release.tests_behind(block, number)]
        controls = [c for test in tests for c in self._command.plate(test.plate).controls]
        return any(self._entered(test.id) for test in tests + controls)


def _record(
    transaction: Transaction, ready: list[tuple[Block, int, Reviewed]], reason: str | None
) -> int:
    db, at = transaction.db, now()
    header = Release(
        queries.counters(db)["release"] + 1, at, transaction.operator, reason, chain.head(db), []
    )
    outgoing, events = [], list[Event]()
    for block, number, item in ready:
        withdrawn = item.call.status is CallStatus.WITHDRAWN  # so no analyte's result goes out
        note = None if withdrawn else messages.note_for(item.call, block.settings)
        why = reason if item.hold else None
        if item.previous:
            why = (
                "; ".join(
                    filter(None, [chain.cause(db, block.batch_id, item.sample_id, _CAUSES), why])
                )
                or None
            )
        outgoing.append(
            releases.Outgoing(SampleRef(block.batch_id, block.number, number), item.call, note, why)
        )
        detail = {
            "release": header.number,
            "chain_head": header.chain_head,
            "call": item.call.fields(),
        }
        detail |= {
            name: text for name, text in (("note", note), ("release_reason", reason)) if text
        }
        events.append(
            block.event(
                Kind.RELEASED,
                sample_id=item.sample_id,
                old_value=str(item.previous) if item.previous else None,
                new_value=str(item.call),
                reason=why,
                detail=detail,
            )
        )
    releases.add(db, header, outgoing)
    chain.append(db, at, transaction.operator, events)
    return header.number


class Exported(NamedTuple):
    number: int
    files: dict[str, bytes]  # for HL7 one for each message; else one, without a name
    notes: list[str]


def form_of(path: Pathlike | None, form: str | None) -> str:
    return output.form_of("A release", path, form, FORMS)


def export(
    transaction: Transaction, number: int | None, form: str, config: Pathlike | None
) -> Exported:
    if not (numbers := releases.numbers(transaction.db)):
        raise ScreenerError("Nothing has been released yet. Run 'screener release'.")
    if number is not None and number not in numbers:
        raise ScreenerError(f"There is no release {number}. The newest is {numbers[-1]}.")
    found, notes = releases.load(transaction.db, number or numbers[-1]), []
    if changed := releases.outdated(transaction.db, found.number):
        notes.append(
            f"Since release {found.number}, the call has changed for {listed(changed)}. These "
            "files give it as it was then: do not send them as new."
        )
    if form != "hl7":
        from screener.writers.release import release_bytes

        return Exported(found.number, {"": release_bytes(found, form)}, notes)
    from screener.readers.config import load_config
    from screener.writers.hl7 import hl7_messages

    given = None if config is None else load_config(config)
    batches = {call.batch for call in found.calls}
    stored = {
        name: transaction.batch_store(transaction.batch(name).id).settings for name in batches
    }
    lis = {name: _lis(settings, given) for name, settings in stored.items()}
    return Exported(found.number, hl7_messages(found, lis), notes)


def _lis(stored: Settings, given: Settings | None) -> Any:
    """A config for another assay leaves a batch its own codes."""
    if given is None:
        return stored.lis
    codes = (given.lis or {}).get("code")
    if isinstance(codes, dict):
        fits = codes.keys() >= set(stored.analyte_names)
    else:
        fits = len(stored.analyte_names) == 1 and given.analytes in (None, stored.analytes)
    return given.lis if given.lis and (fits or not stored.lis) else stored.lis
