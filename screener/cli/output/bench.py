"""Stages and what follows from results, as a technician reads them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from screener.cli import session
from screener.cli.output import console
from screener.domain.call import Call, CallStatus
from screener.domain.events import Event, Kind
from screener.domain.ids import PLATE_SHAPES, TEST_ID, well_name
from screener.panel import Result, describe_panel
from screener.text import counted, listed
from screener.views.messages import describe_call, describe_cts
from screener.views.stage import BenchTest, Stage
from screener.views.status import Status

if TYPE_CHECKING:
    from screener.lab.lab import Lab
    from screener.views.outcome import CallChange, Outcome

MAX_ROWS = 1000
_MAX_PLATES = 12


def stage(lab: "Lab", stage: Stage) -> None:
    if stage.done:
        if stage.files:  # so that nobody runs the last stage's list again
            console.say(f"Wrote {listed(stage.files)}, with no tests.")
        status = lab.batch(stage.batch).status()
        standing(status)
        suggest(lab, [status])
        return
    plates, tests = stage.plates(), counted(len(stage.tests), "test")
    what = f"issued {tests}" if stage.new else f"nothing new; still waiting for {tests}"
    title = "; ".join(f"{batch}, stage {number}" for batch, number in stage.batches.items())
    console.say(f"{title}: {what} on {counted(len(plates), 'plate')}.")
    if not stage.files:
        console.line()
        _tests(stage)
    sizes = {name: run.settings.plate_size for run in stage.each_run() for name in run.plates()}
    for name, wells in list(plates.items())[:_MAX_PLATES]:
        _plate_map(name, wells, sizes[name])
    console.line()
    if len(plates) > _MAX_PLATES:
        console.say("A bench sheet (-o sheet.html) maps the other plates too.")
    if stage.held:
        console.say(f"Keep for a later stage: {listed([s.id for s in stage.held], 20)}.")
    if stage.files:
        console.say(f"Wrote {listed(stage.files)}.")
    _next(["record", "--plate", next(iter(plates)), *session.db_flags(lab)])


def _tests(stage: Stage) -> None:
    tests = [*stage.tests, *stage.controls]
    headings, rows = ["Test", "Plate", "Well", ">Size", "Samples"], list(map(_row, tests))
    if len(stage.batches) > 1:
        headings = [*headings[:3], "Batch", *headings[3:]]
        rows = [[*row[:3], test.batch, *row[3:]] for row, test in zip(rows, tests, strict=True)]
    long_table(headings, rows, "-o worklist.csv")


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


def tell(lab: "Lab", outcomes: Sequence["Outcome"], dry_run: bool, as_json: bool) -> None:
    """What a command did to each batch, and then what to do next."""
    if as_json:
        console.emit({"dry_run": dry_run, "batches": [outcome.as_dict() for outcome in outcomes]})
    else:
        if dry_run:
            console.say("Dry run: nothing is stored. This is what would happen.")
        told: set[str] = set()  # a shared plate's controls are shown with its first batch only
        for outcome in outcomes:
            if len(outcomes) > 1:
                console.line(f"--- {outcome.batch}")
            news = [event for event in outcome.events if event.test_id not in told]
            _outcome(replace(outcome, events=news), dry_run)
            told.update(event.test_id for event in news if event.test_id)
            standing(outcome, dry_run)
    session.warn(lab, [note for outcome in outcomes for note in outcome.notes])
    if not (as_json or dry_run):
        suggest(lab, outcomes)


def _outcome(done: "Outcome", dry_run: bool) -> None:
    for event in done.events:
        if words := _ACTS.get(event.kind):
            console.say(words.format(sample=event.sample_id, **event.detail))
    _results(done, dry_run)
    for event in done.changed_lines:
        _changed_line(event, done.wells[event.test_id or ""])
    for kind, words in (
        (Kind.TEST_VOIDED, "Void, and not counted"),
        (Kind.TEST_RESTORED, "No longer void"),
        (Kind.CANCELLED, "Cancelled, do not run"),
        (Kind.SUPERSEDED, "Superseded, and kept on record"),
        (Kind.REINSTATED, "Back in use"),
    ):
        if tests := [f"{test} ({done.wells[test]})" for test in done.tests(kind)]:
            console.say(f"{words}: {listed(tests, 100 if kind is Kind.CANCELLED else 10)}.")
    for kind, words in (Kind.RETRACTED, "No longer inferred"), (Kind.INFERRED, "Inferred positive"):
        if sets := [_inferred_set(event.detail["samples"]) for event in done.of_kind(kind)]:
            console.say(f"{words}: {listed(sets, 12)}.")
    _calls(done.calls)
    if done.owed:
        console.say(f"ALREADY RELEASED, so a correction is owed: {listed(done.owed, 50)}.")


_ACTS = {
    Kind.WITHDRAWN: "The tube of {sample} is gone.",
    Kind.REJECTED: "The specimen {sample} is rejected.",
    Kind.TUBE_REINSTATED: "{sample} is reinstated.",
    Kind.RETEST: "{sample} gets a test of its own in the next stage.",
    Kind.VOIDED: "Plate {plate} is void. Its pools will be issued again.",
    Kind.VOID_UNDONE: "Plate {plate} is no longer void.",
    Kind.CLOSED: "The batch is closed. To open it again, add --undo.",
    Kind.REOPENED: "The batch is open again.",
}


def _changed_line(event: Event, well: str) -> None:
    holds = listed(json.loads(event.new_value or ""), 100) or "nobody for certain"
    console.say(f"Worklist line changed: {event.test_id} ({well}) now holds {holds}.")
    if unsure := event.detail["unsure"]:
        console.say(
            f"It may also hold {listed(unsure)}: a positive could be due to that, and a negative "
            "does not clear it. If you find out, withdraw again with --pooled or --not-pooled, or "
            "record the test with --as-issued."
        )


def standing(now: "Outcome | Status", dry_run: bool = False) -> None:
    if now.awaiting:
        state = f"is waiting for {counted(now.awaiting, 'result')} on {listed(now.plates, 4)}"
        state += f", and then has {counted(now.due, 'test')} due" if now.due else ""
    else:
        state = f"has {counted(now.due, 'test')} due" if now.due else "is finished"
    console.say(f"After that, {now.batch} {state}." if dry_run else f"{now.batch} {state}.")


def suggest(lab: "Lab", batches: Sequence["Outcome | Status"]) -> None:
    """One command. It names its plate or batch, so that it can never reach another."""
    if plates := [plate for now in batches for plate in now.plates]:
        _next(["record", "--plate", plates[0], *session.db_flags(lab)])
    elif due := [now.batch for now in batches if now.due]:
        suggest_next_stage(lab, *due)
    elif all(isinstance(now, Status) and not now.unreleased for now in batches):
        flags = session.flags_for(lab, batches[0].batch)
        _next(["export", "report", "-o", "report.html", *flags])
    else:
        _next(["release", *session.db_flags(lab)])


def suggest_next_stage(lab: "Lab", batch: str, *others: str) -> None:
    flags = ["--all", *session.db_flags(lab)] if others else session.flags_for(lab, batch)
    if "--batch" in flags:
        console.say("Other batches are under way too: with --all, they share plates.")
    _next(["next-stage", *flags])


def _next(words: Sequence[str]) -> None:
    console.line(f"Next: {console.command(words)}")


def _results(done: "Outcome", dry_run: bool) -> None:
    recorded = done.of_kind(Kind.RESULT)
    if recorded:
        of_pools = [e for e in recorded if TEST_ID.fullmatch(e.test_id or "")]
        tally = Counter(map(_value, of_pools))
        counts = ", ".join(
            f"{count:,} {words}" for words, count in sorted(tally.items(), key=_rank)
        )
        verb = "Would record" if dry_run else "Recorded"
        parts = [f"{counted(len(of_pools), 'result')}: {counts}"] if of_pools else []
        if controls := len(recorded) - len(of_pools):
            parts.append(counted(controls, "control"))
        console.say(f"{verb} {'; and '.join(parts)}.")
    # A dry run is for checking every row. Otherwise a plain negative needs no second look.
    shown = [e for e in recorded if dry_run or (e.source and e.new_value != Result.NEGATIVE)]
    if shown := [event for event in shown if dry_run or "reported" not in event.detail]:
        rows = [(e.test_id, done.wells[e.test_id or ""], _value(e), _basis(e)) for e in shown]
        long_table(["Test", "Well", "Result", "Ct and remarks"], rows, "--json")
    for event in done.of_kind(Kind.CORRECTED):
        change = f"{event.old_value or 'no result'} to {_value(event)}"
        if "samples" in event.detail:
            change += f", holding {listed(event.detail['samples']) or 'nobody'}"
        console.say(f"Corrected {event.test_id}: {change}.")
    for event in done.of_kind(Kind.RUN):
        facts = [
            f"{name} {event.detail[name]}" for name in ("instrument", "lot") if event.detail[name]
        ]
        console.say(f"Plate {event.detail['plate']}: {', '.join(facts)}.")
    if done.unchanged:
        console.say(f"Had that result already: {listed(done.unchanged)}.")


def _value(event: Event) -> str:
    if "reported" in event.detail:
        return "void"
    panel = event.detail.get("analytes")
    return describe_panel(panel) if panel else event.new_value or "no result"


def _rank(tallied: tuple[str, int]) -> tuple[bool, bool, str]:
    words = tallied[0]
    return not words.startswith(Result.POSITIVE), words != Result.NEGATIVE, words


def _basis(event: Event) -> str:
    return "; ".join(filter(None, [describe_cts(event.detail.get("ct", {})), event.reason]))


def _inferred_set(ids: Sequence[str]) -> str:
    return ids[0] if len(ids) == 1 else f"at least one of ({listed(ids, 4)})"


def _calls(changes: Sequence["CallChange"]) -> None:
    groups: dict[str, list[str]] = {}
    for name, old, new in sorted(changes, key=lambda change: change.sample_id):
        if new.amended:
            was = "Still" if old.status is new.status else f"Was {old.status}, now"
            heading = f"{was} {describe_call(new, ct=False)}"
        elif new.status is CallStatus.NEGATIVE and not new.flags:
            heading = "Cleared again" if old.made else "Cleared"
        else:
            heading = console.sentence(describe_call(new, ct=False))
        groups.setdefault(heading, []).append(with_ct(name, new))
    for heading, names in sorted(groups.items()):
        limit = 8 if heading.startswith("Cleared") else 200
        console.say(f"{heading} [{len(names):,}]: {listed(names, limit)}.")


def with_ct(sample_id: str, call: Call) -> str:
    cts = [f"{each.ct:.1f}" for each in call.each.values() if each.ct]
    return f"{sample_id} (Ct {' and '.join(cts)})" if cts else sample_id
