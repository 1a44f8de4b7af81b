"""What a supervisor must decide, in lists that share out the report's first page."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from textwrap import shorten
from typing import NamedTuple

from screener.domain import release
from screener.domain.block import Block
from screener.domain.call import Basis, Call, CallStatus
from screener.domain.events import Kind, detail_of
from screener.domain.release import Hold
from screener.text import counted, visible
from screener.views.messages import describe_call
from screener.views.report import ReportData
from screener.writers.pages import local_time

# The room for lists on A4 or Letter, in the template's fixed-width type.
_LINES, _LETTERS = 46, 108
_HEADING = 1.75  # lines
_GAP = 2  # letters between columns


class Entry(NamedTuple):
    name: str
    text: str = ""

    @property
    def letters(self) -> int:
        return len(visible(f"{self.name} {self.text}".strip()))


@dataclass
class Group:
    key: str
    heading: str
    entries: list[Entry]
    shown: int = 0  # on the first page; the others follow it

    @cached_property
    def columns(self) -> int:
        return max(1, _LETTERS // (max(entry.letters for entry in self.entries) + _GAP))

    def next_row(self) -> list[Entry]:
        return self.entries[self.shown : self.shown + self.columns]


def first_page(data: ReportData) -> list[Group]:
    """The lists take a row each in turn, so a long one never crowds a short one out."""
    groups = [group for group in _groups(data) if group.entries]
    room, growing = _LINES - _HEADING * len(groups), list(groups)
    while growing:
        group = growing.pop(0)
        # A wrapped line is seldom full.
        letters = max((entry.letters for entry in group.next_row()), default=0)
        lines = 1 if letters <= _LETTERS else math.ceil(letters / (0.75 * _LETTERS))
        if letters and lines <= room:
            room -= lines
            group.shown += len(group.next_row())
            growing.append(group)
    return groups


class _Case(NamedTuple):
    name: str
    call: Call
    block: Block
    number: int
    hold: Hold | None

    @property
    def owed(self) -> bool:
        return release.owed(self.block, self.number)

    @property
    def standing(self) -> str:
        if self.hold:
            return "held"
        if self.number in self.block.released and not self.owed:
            return "released"
        return "ready" if self.call.made else "no call yet"

    @property
    def brief(self) -> str:
        return "rejected" if self.number in self.block.rejected else _brief(self.call)


def _cases(data: ReportData) -> Iterator[_Case]:
    for block in data.blocks:
        holds = dict(release.unreleased(block))
        for number, call in block.calls.items():
            yield _Case(block.samples[number].id, call, block, number, holds.get(number))


def _groups(data: ReportData) -> Iterator[Group]:
    cases = sorted(_cases(data), key=lambda case: case.name)
    failed = [  # the record has a long reason in full
        Entry(p.name, shorten(f"failed: {p.failure}", 100)) for p in data.plates if p.failure
    ]
    yield Group("failed", "Failed plates: none of their results count", failed)
    yield Group("owed", "Corrections owed", [_correction(case) for case in cases if case.owed])
    yield Group(
        "urgent",
        "Recollect urgently: only these can explain a positive test",
        [Entry(c.name, c.brief) for c in cases if c.call.urgent_recollection],
    )
    yield Group(
        "discordant",
        "Discordant: results disagree, so a call goes out only by name",
        [Entry(c.name, f"{c.brief}, {c.standing}") for c in cases if c.call.discordant],
    )
    for hold in Hold:
        if hold is not Hold.DISCORDANT:
            held = [Entry(c.name, c.brief) for c in cases if c.hold is hold]
            yield Group(f"held-{hold.name.lower()}", f"Held: {hold}", held)
    unanswered = [c for c in cases if any(each.unanswered for each in c.call.each.values())]
    yield Group(
        "unanswered",
        "Without an answer",
        [Entry(c.name, c.brief) for c in unanswered if not c.call.urgent_recollection],
    )
    for basis, heading in (
        (Basis.INFERRED, "Presumptive positive: inferred, never tested alone"),
        (Basis.INDIVIDUAL, "Positive, by its own test"),
    ):
        found = [c for c in cases if (c.call.status, c.call.basis) == (CallStatus.POSITIVE, basis)]
        yield Group(f"positive-{basis}", heading, [Entry(c.name, _found(c.call)) for c in found])
    amended = [Entry(c.name, c.brief) for c in cases if c.call.amended and not c.owed]
    yield Group("amended", "Amended since the first call", amended)
    yield Group("releases", "Releases, the newest first", list(_releases(data)))


def _brief(call: Call) -> str:
    if call.status is CallStatus.NEGATIVE:
        return call.status
    states = {each.status for each in call.each.values()}
    if len(states) > 1 or (call.analytes and call.status is CallStatus.POSITIVE):
        named = call.analytes.items()
        return ", ".join(f"{n} {c.status}" for n, c in named if c.status is not CallStatus.NEGATIVE)
    return call.status


def _found(call: Call) -> str:
    """Each positive analyte with its Ct, and any that has no answer."""
    parts = []
    for name, each in call.each.items():
        if each.status is CallStatus.POSITIVE:
            ct = f"Ct {each.ct:.1f}" if each.ct else ""
            parts.append(f"{name} ({ct})" if name and ct else name or ct)
        elif each.status is not CallStatus.NEGATIVE:
            parts.append(f"{name} {each.status}")
    return ", ".join(parts)


def _correction(case: _Case) -> Entry:
    released = case.block.released[case.number]
    was, now = _brief(released), case.brief
    if was == now:  # the difference lies in its ground, its Ct or a flag
        was, now = describe_call(released), describe_call(case.call)
    return Entry(case.name, f"went out as {was}; now {now}")


def _releases(data: ReportData) -> Iterator[Entry]:
    calls, corrections = Counter[tuple[int, str, str]](), Counter[int]()
    for event in data.audit:
        if event["kind"] == Kind.RELEASED:
            number = detail_of(event)["release"]
            calls[number, event["at"], event["operator"]] += 1
            corrections[number] += event["old_value"] is not None
    for (number, at, operator), count in sorted(calls.items(), reverse=True):
        what = counted(count, "call")
        if corrections[number]:
            what += f" ({counted(corrections[number], 'correction')})"
        when = local_time(datetime.fromisoformat(at))
        yield Entry(f"Release {number}", f"{when}: {what}, reviewed by {operator}")
