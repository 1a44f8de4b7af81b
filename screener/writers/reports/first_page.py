"""Build the lists that a supervisor must decide on, and fit them onto the report's first page."""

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
from screener.domain.events import CallReleased
from screener.domain.release import Hold
from screener.text import counted, visible
from screener.views.messages import describe_call
from screener.views.report import ReportData
from screener.writers.pages import local_time

# The room for lists on A4 or Letter, in the template's fixed-width type.
_LINES, _CHARACTERS = 46, 108
_HEADING = 1.75  # A heading takes this many lines.
_GAP = 2  # The characters between two columns.


class ListEntry(NamedTuple):
    name: str
    text: str = ""

    @property
    def width(self) -> int:
        return len(visible(f"{self.name} {self.text}".strip()))


@dataclass
class PageList:
    key: str
    heading: str
    entries: list[ListEntry]
    shown: int = 0  # How many entries are on the first page. The others follow it.

    @cached_property
    def columns(self) -> int:
        return max(1, _CHARACTERS // (max(entry.width for entry in self.entries) + _GAP))

    def next_row(self) -> list[ListEntry]:
        return self.entries[self.shown : self.shown + self.columns]


def first_page(data: ReportData) -> list[PageList]:
    """Return the lists. They get a row each in turn, so a long one never displaces a short one."""
    groups = [group for group in _lists(data) if group.entries]
    room, growing = _LINES - _HEADING * len(groups), list(groups)
    while growing:
        group = growing.pop(0)
        # A wrapped line is seldom full.
        width = max((entry.width for entry in group.next_row()), default=0)
        lines = 1 if width <= _CHARACTERS else math.ceil(width / (0.75 * _CHARACTERS))
        if width and lines <= room:
            room -= lines
            group.shown += len(group.next_row())
            growing.append(group)
    return groups


class _SampleCall(NamedTuple):
    name: str
    call: Call
    block: Block
    number: int
    hold: Hold | None

    @property
    def owed(self) -> bool:
        return release.correction_owed(self.block, self.number)

    @property
    def release_state(self) -> str:
        if self.hold:
            return "held"
        if self.number in self.block.released and not self.owed:
            return "released"
        return "ready" if self.call.made else "no call yet"

    @property
    def short_status(self) -> str:
        return "rejected" if self.number in self.block.rejected else _short_status(self.call)


def _sample_calls(data: ReportData) -> Iterator[_SampleCall]:
    for block in data.blocks:
        for number, call in block.calls.items():
            yield _SampleCall(block.samples[number].id, call, block, number, data.holds.get(number))


def _lists(data: ReportData) -> Iterator[PageList]:
    calls = sorted(_sample_calls(data), key=lambda sample: sample.name)
    failed = [  # The table of plates has a long reason in full.
        ListEntry(p.name, shorten(f"failed: {p.failure}", 100)) for p in data.plates if p.failure
    ]
    yield PageList("failed", "Failed plates: none of their results count", failed)
    yield PageList(
        "owed", "Corrections owed", [_correction(sample) for sample in calls if sample.owed]
    )
    yield PageList(
        "urgent",
        "Recollect urgently: only these can explain a positive test",
        [ListEntry(c.name, c.short_status) for c in calls if c.call.urgent_recollection],
    )
    yield PageList(
        "discordant",
        "Discordant: results disagree, so a call goes out only by name",
        [
            ListEntry(c.name, f"{c.short_status}, {c.release_state}")
            for c in calls
            if c.call.discordant
        ],
    )
    yield PageList(
        "checks",
        "Checks: signs of a mistake, which change no call",
        [ListEntry(check.kind, check.describe(16)) for check in data.status.checks],
    )
    for hold in Hold:
        if hold is not Hold.DISCORDANT:
            held = [ListEntry(c.name, c.short_status) for c in calls if c.hold is hold]
            yield PageList(f"held-{hold.name.lower()}", f"Held: {hold}", held)
    unanswered = [c for c in calls if any(each.unanswered for each in c.call.each.values())]
    yield PageList(
        "unanswered",
        "Without an answer",
        [ListEntry(c.name, c.short_status) for c in unanswered if not c.call.urgent_recollection],
    )
    for basis, heading in (
        (Basis.INFERRED, "Presumptive positive: inferred, never tested alone"),
        (Basis.INDIVIDUAL, "Positive, by its own test"),
    ):
        found = [c for c in calls if (c.call.status, c.call.basis) == (CallStatus.POSITIVE, basis)]
        yield PageList(
            f"positive-{basis}",
            heading,
            [ListEntry(c.name, _positive_analytes(c.call)) for c in found],
        )
    amended = [ListEntry(c.name, c.short_status) for c in calls if c.call.amended and not c.owed]
    yield PageList("amended", "Amended since the first call", amended)
    yield PageList("releases", "Releases, the newest first", list(_releases(data)))


def _short_status(call: Call) -> str:
    if call.status is CallStatus.NEGATIVE:
        return call.status
    states = {each.status for each in call.each.values()}
    if len(states) > 1 or (call.analytes and call.status is CallStatus.POSITIVE):
        named = call.analytes.items()
        return ", ".join(f"{n} {c.status}" for n, c in named if c.status is not CallStatus.NEGATIVE)
    return call.status


def _positive_analytes(call: Call) -> str:
    """Return each positive analyte with its Ct, and any analyte that has no answer."""
    parts = []
    for name, each in call.each.items():
        if each.status is CallStatus.POSITIVE:
            ct = f"Ct {each.ct:.1f}" if each.ct else ""
            parts.append(f"{name} ({ct})" if name and ct else name or ct)
        elif each.status is not CallStatus.NEGATIVE:
            parts.append(f"{name} {each.status}")
    return ", ".join(parts)


def _correction(sample: _SampleCall) -> ListEntry:
    released = release.previous_report(sample.block, sample.number)
    assert released
    was, now = _short_status(released), sample.short_status
    if was == now:  # The difference lies in its basis, its Ct or a flag.
        was, now = describe_call(released), describe_call(sample.call)
    return ListEntry(sample.name, f"went out as {was}; now {now}")


def _releases(data: ReportData) -> Iterator[ListEntry]:
    calls, corrections = Counter[tuple[int, str, str]](), Counter[int]()
    for event in data.events:
        if isinstance(event, CallReleased):
            calls[event.release, event.at, event.operator] += 1
            corrections[event.release] += event.old_value is not None
    for (number, at, operator), count in sorted(calls.items(), reverse=True):
        what = counted(count, "call")
        if corrections[number]:
            what += f" ({counted(corrections[number], 'correction')})"
        when = local_time(datetime.fromisoformat(at))
        yield ListEntry(f"Release {number}", f"{when}: {what}, reviewed by {operator}")
