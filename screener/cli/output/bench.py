"""Print stages, and what follows from results, for a technician."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from screener.cli import console, session
from screener.domain.call import Call, CallStatus
from screener.domain.checks import Check
from screener.domain.events import (
    MembersChanged,
    ResultCorrected,
    ResultEvent,
    ResultRecorded,
    RunDescribed,
)
from screener.domain.ids import PLATE_SHAPES, well_name
from screener.panel import Result
from screener.text import counted, listed
from screener.views.messages import describe_call, describe_measurement, describe_values
from screener.views.outcome import Outcome

if TYPE_CHECKING:
    from screener.lab.lab import Lab
    from screener.views.outcome import CallChange
    from screener.views.stage import BenchTest, Stage
    from screener.views.status import Status

MAX_ROWS = 1000
_MAX_PLATES = 12
_MAX_CHECKS = 30


def print_stage(lab: "Lab", stage: "Stage", dry_run: bool = False) -> None:
    """Print a stage's tests and plate maps, and the command that comes next."""
    if stage.done:
        if stage.files:  # They were emptied, so that nobody runs the last stage again.
            console.print_wrapped(f"Wrote {listed(stage.files)}, with no tests.")
        status = lab.batch(stage.batch).status()
        print_progress(status)
        suggest_next_command(lab, [status])
        return
    plates, tests = stage.plates(), counted(len(stage.tests), "test")
    issued = f"{'would issue' if dry_run else 'issued'} {tests}"
    what = issued if stage.new else f"nothing new; still waiting for {tests}"
    if stage.cartridges:
        console.print_wrapped(f"{listed(stage.batches, 50)}: {what}.")
    else:
        title = "; ".join(f"{batch}, stage {number}" for batch, number in stage.batches.items())
        console.print_wrapped(f"{title}: {what} on {counted(len(plates), 'plate')}.")
    if not stage.files:
        console.print_line()
        _print_tests(stage)
    runs = [run for run in stage.each_run() if not run.cartridges]
    sizes = {name: run.settings.plate_size for run in runs for name in run.plates()}
    for name in [name for name in plates if name in sizes][:_MAX_PLATES]:
        _print_plate_map(name, plates[name], sizes[name])
    console.print_line()
    if urgent := [test.id for test in stage.tests if test.urgent]:
        console.print_wrapped(f"URGENT: {listed(urgent, 50)}.")
    if len(sizes) > _MAX_PLATES:
        console.print_wrapped("A bench sheet (-o sheet.html) maps the other plates too.")
    if stage.held:
        console.print_wrapped(f"Keep for a later stage: {listed([s.id for s in stage.held], 20)}.")
    if stage.files:
        console.print_wrapped(f"Wrote {listed(stage.files)}.")
    if dry_run:
        console.print_wrapped("Dry run: nothing is stored, and these IDs may change.")
    elif stage.cartridges:
        _print_next(["record", *session.batch_flags(lab, stage.tests[0].batch)])
    else:
        _print_next(["record", "--plate", next(iter(plates)), *session.db_flags(lab)])


def _print_tests(stage: "Stage") -> None:
    tests = [*stage.tests, *stage.controls]
    headings, rows = ["Test", "Plate", "Well", ">Size", "Samples"], list(map(_row, tests))
    if len(stage.batches) > 1:
        headings = [*headings[:3], "Batch", *headings[3:]]
        rows = [[*row[:3], test.batch, *row[3:]] for row, test in zip(rows, tests, strict=True)]
    if stage.cartridges:
        headings, rows = [headings[0], *headings[3:]], [[row[0], *row[3:]] for row in rows]
    print_long_table(headings, rows, "-o worklist.csv")


def print_long_table(headings: Sequence[str], rows: Sequence[Sequence[object]], whole: str) -> None:
    """Print the first rows of a table. `whole` is the flag that gives all of them."""
    console.print_table(headings, rows[:MAX_ROWS])
    if len(rows) > MAX_ROWS:
        console.print_wrapped(
            f"... and {len(rows) - MAX_ROWS:,} more. For all of them, use {whole}."
        )


def _row(test: "BenchTest") -> list[object]:
    content = ", ".join(sample.id for sample in test.samples) or f"{test.control} control"
    return [test.id, test.plate, test.well, len(test.samples) or "", content]


def _print_plate_map(name: str, wells: Mapping[str, "BenchTest"], plate_size: int) -> None:
    """Print the columns that are in use, as many at a time as the terminal has room for."""
    rows, columns = map(range, PLATE_SHAPES[plate_size])
    ids = {well: test.id for well, test in wells.items()}
    used = [c for c in columns if any(well_name(r, c) in ids for r in rows)]
    cell = max(map(len, ids.values())) + 1
    fitting = max(1, (console.width() - len(name) - 1) // cell)
    for first in range(0, len(used), fitting):
        shown = used[first : first + fitting]
        console.print_line()
        console.print_line((f"{name} " + "".join(f"{c + 1:<{cell}}" for c in shown)).rstrip())
        for r in rows:
            cells = "".join(f"{ids.get(well_name(r, c), '.'):<{cell}}" for c in shown)
            console.print_line(f"{well_name(r, 0)[0]:>{len(name)}} {cells}".rstrip())


def print_outcomes(lab: "Lab", outcomes: Sequence["Outcome"], dry_run: bool, as_json: bool) -> None:
    """Print what a command did to each batch, and then what to do next."""
    if as_json:
        console.print_json(
            {"dry_run": dry_run, "batches": [outcome.as_dict() for outcome in outcomes]}
        )
    else:
        if dry_run:
            console.print_wrapped("Dry run: nothing is stored. This is what would happen.")
        printed: set[str] = set()  # A shared plate's controls are shown with its first batch only.
        for outcome in outcomes:
            if len(outcomes) > 1:
                console.print_line(f"--- {outcome.batch}")
            unprinted = [event for event in outcome.events if event.test_id not in printed]
            _print_outcome(replace(outcome, events=unprinted), dry_run)
            printed.update(event.test_id for event in unprinted if event.test_id)
            print_progress(outcome, dry_run)
    session.print_notes(lab, [note for outcome in outcomes for note in outcome.notes])
    if as_json:  # A script's log must show these too.
        console.print_notes(outcomes[0].file_doubts if outcomes else ())
    if not (as_json or dry_run):
        suggest_next_command(lab, outcomes)


def _print_outcome(outcome: "Outcome", dry_run: bool) -> None:
    for event in outcome.events:
        shown_with_results = isinstance(event, ResultEvent)
        if (event.is_intervention and not shown_with_results) or isinstance(event, RunDescribed):
            console.print_wrapped(f"{event.describe(event.sample_id or '')}.")
    _print_results(outcome, dry_run)
    for change in outcome.changed_lines:
        _print_changed_line(change, outcome.wells[change.test_id or ""])
    for sentence in outcome.describe_consequences():
        console.print_wrapped(sentence)
    _print_calls(outcome.calls)
    print_checks(outcome.checks)
    if outcome.owed:
        console.print_wrapped(
            f"ALREADY RELEASED, so a correction is owed: {listed(outcome.owed, 50)}."
        )


def print_checks(checks: Sequence[Check]) -> None:
    """Print what the checks before release have found."""
    for check in checks[:_MAX_CHECKS]:
        console.print_wrapped(check.describe(), "CHECK: ")
    if len(checks) > _MAX_CHECKS:
        console.print_wrapped(f"For the other {len(checks) - _MAX_CHECKS:,} checks, use --json.")


def _print_changed_line(event: MembersChanged, well: str) -> None:
    holds = listed(event.certain_tubes, 100) or "nobody for certain"
    test = f"{event.test_id} ({well})" if well else event.test_id
    console.print_wrapped(f"Worklist line changed: {test} now holds {holds}.")
    if event.unsure:
        console.print_wrapped(
            f"It may also hold {listed(event.unsure)}: a positive could be due to that, and a "
            "negative does not clear it. If you find out, record or correct that test with "
            f"--with {event.unsure[0]} or --without {event.unsure[0]}."
        )


def print_progress(now: "Outcome | Status", dry_run: bool = False) -> None:
    """Print how many results a batch waits for, and how many tests are due."""
    if now.awaiting:
        state = f"is waiting for {counted(now.awaiting, 'result')}"
        state += "" if now.cartridges else f" on {listed(now.plates, 4)}"
        has = "also has" if now.cartridges else "then has"
        state += f", and {has} {counted(now.due, 'test')} due" if now.due else ""
    else:
        state = f"has {counted(now.due, 'test')} due" if now.due else "is finished"
    console.print_wrapped(
        f"After that, {now.batch} {state}." if dry_run else f"{now.batch} {state}."
    )


def suggest_next_command(lab: "Lab", batches: Sequence["Outcome | Status"]) -> None:
    """Print the next command. It names its plate or batch, so that it cannot affect another."""
    if plates := [plate for now in batches if not now.cartridges for plate in now.plates]:
        _print_next(["record", "--plate", plates[0], *session.db_flags(lab)])
    elif due := [now.batch for now in batches if now.due]:
        suggest_next_stage(lab, *due)
    elif running := [now.batch for now in batches if now.awaiting]:
        _print_next(["record", *session.batch_flags(lab, running[0])])
    elif all(not isinstance(now, Outcome) and not now.unreleased for now in batches):
        flags = session.batch_flags(lab, batches[0].batch)
        _print_next(["export", "report", "-o", "report.html", *flags])
    else:
        _print_next(["release", *session.db_flags(lab)])


def suggest_next_stage(lab: "Lab", batch: str, *others: str) -> None:
    """Print the command that issues the next stage of these batches."""
    flags = ["--all", *session.db_flags(lab)] if others else session.batch_flags(lab, batch)
    if "--batch" in flags and not lab.batch(batch).settings.cartridges:
        console.print_wrapped("Other batches are under way too: with --all, they share plates.")
    _print_next(["next-stage", *flags])


def _print_next(words: Sequence[str]) -> None:
    console.print_line(f"Next: {console.format_command(words)}")


def _print_results(outcome: "Outcome", dry_run: bool) -> None:
    recorded = outcome.events_of(ResultRecorded)
    if recorded:
        console.print_wrapped(
            f"{'Would record' if dry_run else 'Recorded'} {_count_results(recorded)}."
        )
    # A dry run is for checking every row. Otherwise only a file's unusual results are shown.
    rows = [
        (e.test_id, outcome.wells[e.test_id or ""], _result_or_void(e), _remarks(e))
        for e in recorded
        if dry_run or (e.source and e.new_value != Result.NEGATIVE and not e.void)
    ]
    if rows:
        measure = "Value" if any(event.measurement.values for event in recorded) else "Ct"
        headings = ["Test", "Well", "Result", f"{measure} and remarks"]
        shown = [0, 2, 3] if outcome.cartridges else [0, 1, 2, 3]
        table = [[row[column] for column in shown] for row in rows]
        print_long_table([headings[column] for column in shown], table, "--json")
    for event in outcome.events_of(ResultCorrected):
        change = f"{event.old_value or 'no result'} to {_result_or_void(event)}"
        if event.samples is not None:
            change += f", holding {listed(event.samples) or 'nobody'}"
        console.print_wrapped(f"Corrected {event.test_id}: {change}.")
    if outcome.unchanged:
        console.print_wrapped(f"Had that result already: {listed(outcome.unchanged)}.")


def _count_results(recorded: Sequence[ResultRecorded]) -> str:
    """Return text such as "3 results: 1 positive, 2 negative; and 2 controls"."""
    order = [Result.POSITIVE, Result.NEGATIVE, Result.INVALID]
    of_pools = [event for event in recorded if event.block]
    of_pools.sort(key=lambda e: (order.index(Result(e.new_value or "")), _result_or_void(e)))
    counts = Counter(map(_result_or_void, of_pools))
    each = ", ".join(f"{count:,} {words}" for words, count in counts.items())
    parts = [f"{counted(len(of_pools), 'result')}: {each}"] if of_pools else []
    if controls := len(recorded) - len(of_pools):
        parts.append(counted(controls, "control"))
    return "; and ".join(parts)


def _result_or_void(event: ResultEvent) -> str:
    return "void" if event.void else event.shown


def _remarks(event: ResultEvent) -> str:
    return "; ".join(filter(None, [describe_measurement(event.measurement), event.reason]))


def _print_calls(changes: Sequence["CallChange"]) -> None:
    """Print the samples whose call has changed, grouped by their new call."""
    groups: dict[tuple[str, bool], list[str]] = {}
    for name, old, new in sorted(changes, key=lambda change: change.sample_id):
        cleared = new.status is CallStatus.NEGATIVE and not new.flags
        if cleared:
            heading = "Cleared again" if old.made else "Cleared"
        elif new.amended:
            was = "Still" if old.status is new.status else f"Was {old.status}, now"
            heading = f"{was} {describe_call(new, ct=False)}"
        else:
            heading = console.capitalise_first(describe_call(new, ct=False))
        groups.setdefault((heading, cleared), []).append(with_ct(name, new))
    for (heading, cleared), names in sorted(groups.items()):
        console.print_wrapped(
            f"{heading} [{len(names):,}]: {listed(names, 8 if cleared else 200)}."
        )


def with_ct(sample_id: str, call: Call) -> str:
    """Return a sample's ID, followed by the Cts or values of its call if it has any."""
    if call.values:
        return f"{sample_id} ({describe_values(call.values)})"
    cts = [f"{each.ct:.1f}" for each in call.each.values() if each.ct]
    return f"{sample_id} (Ct {' and '.join(cts)})" if cts else sample_id
