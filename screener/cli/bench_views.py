"""Stages and what follows from results, as a technician reads them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from screener.cli import console
from screener.errors import counted, listed
from screener.result import Result
from screener.rules.labels import PLATE_SHAPES, TEST_ID, well_name
from screener.rules.model import Event, Kind
from screener.rules.stage import BenchTest, Stage
from screener.rules.story import call_in_words, ct_in_words

if TYPE_CHECKING:
    from screener.runner.command import CallChange, Outcome

MAX_ROWS = 1000
_MAX_PLATES = 12


def stage(stage: Stage, written: Sequence[Path], flags: Sequence[str]) -> None:
    if stage.done:
        if written:  # so that nobody runs the last stage's list again
            console.say(f"Wrote {listed(written)}, with no tests.")
        next_step(stage.batch, 0, 0, flags)
        return
    plates, tests = stage.plates(), counted(len(stage.tests), "test")
    what = f"issued {tests}" if stage.new else f"nothing new; still waiting for {tests}"
    console.say(f"{stage.batch}, stage {stage.number}: {what} on {counted(len(plates), 'plate')}.")
    if not written:
        console.line()
        rows = [_row(test) for test in (*stage.tests, *stage.controls)]
        long_table(["Test", "Plate", "Well", ">Size", "Samples"], rows, "-o worklist.csv")
    for name, wells in list(plates.items())[:_MAX_PLATES]:
        _plate_map(name, wells, stage.settings.plate_size)
    console.line()
    if len(plates) > _MAX_PLATES:
        console.say("A bench sheet (-o sheet.html) maps the other plates too.")
    if stage.held:
        console.say(f"Keep for a later stage: {listed([s.id for s in stage.held], 20)}.")
    if written:
        console.say(f"Wrote {listed(written)}.")
    console.line(f"Next: {console.command(['record', *flags])}")


def long_table(headings: Sequence[str], rows: Sequence[Sequence[object]], whole: str) -> None:
    console.table(headings, rows[:MAX_ROWS])
    if len(rows) > MAX_ROWS:
        console.say(f"... and {len(rows) - MAX_ROWS:,} more. For all of them, use {whole}.")


def _row(test: BenchTest) -> list[object]:
    content = ", ".join(sample.id for sample in test.samples) or f"{test.control} control"
    return [test.id, test.plate, test.well, len(test.samples) or "", content]


def _plate_map(name: str, wells: Mapping[str, BenchTest], plate_size: int) -> None:
    """Only the columns in use, and as many at a time as the terminal has room for."""
    rows, columns = map(range, PLATE_SHAPES[plate_size])
    ids = {well: test.id for well, test in wells.items()}
    used = [c for c in columns if any(well_name(r, c) in ids for r in rows)]
    cell = max(map(len, ids.values())) + 1
    fitting = max(1, (console.width() - len(name) - 1) // cell)
    for first in range(0, len(used), fitting):
        shown = used[first : first + fitting]
        console.line()
        console.line((f"{name} " + "".join(f"{c + 1:<{cell}}" for c in shown)).rstrip())
        for r in rows:
            cells = "".join(f"{ids.get(well_name(r, c), '.'):<{cell}}" for c in shown)
            console.line(f"{well_name(r, 0)[0]:>{len(name)}} {cells}".rstrip())


def outcome(done: "Outcome", dry_run: bool, flags: Sequence[str]) -> None:
    if dry_run:
        console.say("Dry run: nothing is stored. This is what would happen.")
    _results(done, dry_run)
    for event in done.of_kind(Kind.TEST_CHANGED):
        console.say(
            f"Worklist line changed: {event.test_id} ({done.wells[event.test_id or '']}) now holds "
            f"{listed(json.loads(event.new_value or ''), 100)}. If the withdrawn tube is in that "
            "pool already, record its result with --as-issued."
        )
    for kind, words in (
        (Kind.CANCELLED, "Cancelled, do not run"),
        (Kind.SUPERSEDED, "Superseded, and kept on record"),
        (Kind.REINSTATED, "Back in use"),
    ):
        if tests := [f"{e.test_id} ({done.wells[e.test_id or '']})" for e in done.of_kind(kind)]:
            console.say(f"{words}: {listed(tests, 100)}.")
    gone, new = (
        dict.fromkeys(tuple(event.detail["samples"]) for event in done.of_kind(kind))
        for kind in (Kind.RETRACTED, Kind.INFERRED)
    )
    for words, these, those in ("No longer inferred", gone, new), ("Inferred positive", new, gone):
        if sets := [_inferred_set(ids) for ids in these if ids not in those]:
            console.say(f"{words}: {listed(sets, 12)}.")
    _calls(done.calls)
    next_step(done.batch, done.awaiting, done.due, flags, dry_run)


def next_step(
    batch: str, awaiting: int, due: int, flags: Sequence[str], dry_run: bool = False
) -> None:
    if awaiting:
        state, command = f"is waiting for {counted(awaiting, 'result')}", "record"
        state += f", and then has {counted(due, 'test')} due" if due else ""
    elif due:
        state, command = f"has {counted(due, 'test')} due", "next-stage"
    else:
        state, command = "is finished", "export results"
    console.say(f"After that, {batch} {state}." if dry_run else f"{batch} {state}.")
    if not dry_run:
        console.line(f"Next: {console.command([*command.split(), *flags])}")


def _results(done: "Outcome", dry_run: bool) -> None:
    recorded = done.of_kind(Kind.RESULT)
    if recorded:
        of_pools = [e for e in recorded if TEST_ID.fullmatch(e.test_id or "")]
        tally = Counter(event.new_value for event in of_pools)
        counts = ", ".join(f"{tally[result]:,} {result}" for result in Result if tally[result])
        verb = "Would record" if dry_run else "Recorded"
        parts = [f"{counted(len(of_pools), 'result')}: {counts}"] if of_pools else []
        if controls := len(recorded) - len(of_pools):
            parts.append(counted(controls, "control"))
        console.say(f"{verb} {'; and '.join(parts)}.")
    # A dry run is for checking every row. Otherwise a plain negative needs no second look.
    shown = [e for e in recorded if dry_run or (e.source and e.new_value != Result.NEGATIVE)]
    if shown := shown or [event for event in recorded if "reported" in event.detail]:
        rows = [(e.test_id, done.wells[e.test_id or ""], e.new_value, _basis(e)) for e in shown]
        long_table(["Test", "Well", "Result", "Ct and remarks"], rows, "--json")
    for event in done.of_kind(Kind.CORRECTED):
        change = f"{event.old_value or 'none'} to {event.new_value}"
        held = (
            f", as a pool of {listed(event.detail['samples'])}" if "samples" in event.detail else ""
        )
        console.say(f"Corrected {event.test_id}: {change}{held}.")
    if done.unchanged:
        console.say(f"Had that result already: {listed(done.unchanged)}.")


def _basis(event: Event) -> str:
    return "; ".join(filter(None, [ct_in_words(event.detail.get("ct", {})), event.reason]))


def _inferred_set(ids: Sequence[str]) -> str:
    return ids[0] if len(ids) == 1 else f"at least one of ({listed(ids, 4)})"


def _calls(changes: Sequence["CallChange"]) -> None:
    groups: dict[str, list[str]] = {}
    for name, old, new in sorted(changes, key=lambda change: change.sample_id):
        if new.amended:
            was = "Still" if old.status == new.status else f"Was {old.status}, now"
            heading = f"{was} {call_in_words(new)}"
        elif new.status == "negative" and not new.flags:
            heading = "Cleared" if old.status == "pending" else "Cleared again"
        else:
            heading = call_in_words(new).capitalize()
        groups.setdefault(heading, []).append(name)
    for heading, names in sorted(groups.items()):
        limit = 8 if heading.startswith("Cleared") else 200
        console.say(f"{heading} [{len(names):,}]: {listed(names, limit)}.")
