"""Commands that read a database, and change nothing in it."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from screener.cli import console, options, session
from screener.cli.output.bench import print_checks, print_progress, suggest_next_command, with_ct
from screener.cli.output.delivery import print_unexported
from screener.cli.session import DEFAULT_DB, open_lab
from screener.text import counted, listed
from screener.views.messages import describe_call, format_time
from screener.views.status import Status

if TYPE_CHECKING:
    from screener.lab.lab import Lab

_BATCHES_LISTED = 20
_BATCHES_CHECKED_FOR_RELEASE = 7  # A lab that never releases is not told of all its batches.

IdsByBatch = Mapping[str, Sequence[str]]


def status(
    batch: session.BatchName = None, db: session.Db = DEFAULT_DB, as_json: options.Json = False
) -> None:
    """Say where each batch stands, and what to do next."""
    for_a_person = not as_json and (session.at_a_terminal(as_json) or sys.stdout.isatty())
    with open_lab(db) as lab:
        chosen = lab.batches(unfinished=True) if for_a_person and batch is None else []
        every = [found.status() for found in chosen or [lab.batch(batch)]]
        shown = {found.batch for found in every}
        owed = {name: ids for name, ids in lab.owed().items() if name not in shown}
        if as_json:
            console.print_json(
                every[0].as_dict()
                | {
                    "owed_elsewhere": owed,
                    "unexported": lab.unexported(),
                    "to_enter_again": lab.to_enter_again(),
                }
            )
            return
        to_enter_again = lab.to_enter_again()
        for found in every:
            _print_status(found, to_enter_again)
            if len(every) > 1:
                console.print_line()
        _print_owed(owed, to_enter_again)
        for name, ids in to_enter_again.items():
            console.print_wrapped(
                f"ENTER AGAIN: in {name}, the call of {listed(ids, 50)} is not what it was before "
                "the restore. Enter the missing change again. If the call is right as "
                "it stands, name it in 'screener release --include'."
            )
        print_unexported(lab)
        recent = (
            lab.batches(unreleased=_BATCHES_CHECKED_FOR_RELEASE)
            if for_a_person and batch is None
            else []
        )
        if waiting := [b.name for b in recent if b.name not in shown]:
            console.print_wrapped(f"Finished, with calls to release: {listed(waiting)}.")
        to_review = waiting or any(found.unreleased or found.owed for found in every)
        comes_next = all(found.done for found in every) and any(s.unreleased for s in every)
        if (owed or to_review) and not comes_next:
            console.print_line(
                f"To review calls: {console.format_command(['release', *session.db_flags(lab)])}"
            )
        if len(every) > 1 and any(s.plates for s in every) and not all(s.plates for s in every):
            words = ["next-stage", "--all", *session.db_flags(lab)]
            console.print_line(f"To issue what is due: {console.format_command(words)}")
        if not (to_enter_again and all(found.done for found in every)):  # It would say "release".
            suggest_next_command(lab, every)


def _print_status(found: Status, to_enter_again: IdsByBatch) -> None:
    console.print_wrapped(
        f"{found.batch}: {_describe_progress(found)}, {counted(found.tests_used, 'test')} used."
    )
    if found.closed_reason:
        console.print_wrapped(f"Reason: {found.closed_reason}")
    counts = ", ".join(f"{count:,} {name}" for name, count in found.counts.items() if count)
    tested_for = f", tested for {listed(found.analytes)}" if found.analytes else ""
    console.print_wrapped(f"{counted(found.samples, 'sample')}{tested_for}: {counts}.")
    groups: dict[str, list[str]] = {}
    for name, call in sorted(found.notable.items(), key=lambda item: not item[1].needs_attention):
        words = console.capitalise_first(describe_call(call, ct=False))
        groups.setdefault(words, []).append(with_ct(name, call))
    for words, names in groups.items():
        console.print_wrapped(f"{words} [{len(names):,}]: {listed(names, 50)}.", "- ")
    if found.urgent:
        console.print_wrapped(f"URGENT: {listed(found.urgent, 50)}.")
    if found.failed_plates and not found.cartridges:
        console.print_wrapped(f"Failed plates: {listed(found.failed_plates)}.")
    if found.doubtful:
        console.print_wrapped(
            "DOUBTFUL: an earlier version made these calls, and today's rules do not support them: "
            f"{listed(found.doubtful, 50)}. 'screener release' applies the rules, and holds them."
        )
    print_checks(found.checks_to_review)
    if earlier := [check.kind for check in found.checks if check.released]:
        console.print_wrapped(
            f"Released despite {counted(len(earlier), 'check')} "
            f"({listed(dict.fromkeys(earlier))}). The report has the details."
        )
    if found.released or found.owed:
        console.print_wrapped(
            f"Released: {found.released:,}. Made, and not released: {found.unreleased:,}."
        )
        _print_owed({found.batch: found.owed}, to_enter_again)
    if found.disposable:
        console.print_wrapped(f"{_describe_disposable(found)}.")
    print_progress(found)


def _describe_disposable(found: Status) -> str:
    """Return a sentence that names the tubes to keep or to throw away, whichever are fewer."""
    if not found.keep:
        return "All its tubes may be thrown away"
    if len(found.keep) < len(found.disposable):
        return f"Keep {listed(found.keep, 200)}. Its other tubes may be thrown away"
    return f"Tubes that may be thrown away: {listed(found.disposable, 200)}"


def _print_owed(owed: IdsByBatch, to_enter_again: IdsByBatch) -> None:
    """Name the corrections that are owed. A call that a restore has set back may need none."""
    for batch, ids in owed.items():
        if names := [name for name in ids if name not in to_enter_again.get(batch, ())]:
            console.print_wrapped(f"A CORRECTION IS OWED in {batch}, for {listed(names, 50)}.")


def _describe_progress(found: Status) -> str:
    ended = "closed" if found.closed_reason else "finished"
    if found.cartridges and found.stage:  # Its tests are not issued stage by stage.
        return ended if found.done else "under way"
    if found.done:
        return f"{ended} at stage {found.stage}"
    return f"at stage {found.stage}" if found.stage else "not begun"


def explain(
    sample: Annotated[str, Argument(metavar="SAMPLE", help="The sample's ID.")],
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Tell the tests and inferences behind one sample's call."""
    from screener.cli import prompts

    with open_lab(db) as lab:
        ask = session.at_a_terminal(as_json)
        chosen = lab.batch(batch or prompts.which_batch(lab, sample, ask, prefer_current=True))
        sample_id, call, steps = chosen.explain(sample)
        if as_json:
            others = [b.name for b in lab.batches(holding=sample_id) if b.id != chosen.id]
            console.print_json(
                chosen.results(sample_id)[0] | {"steps": steps, "other_batches": others}
            )
            return
    console.print_wrapped(f"{sample_id} in {chosen.name}: {describe_call(call)}.")
    for number, step in enumerate(steps, 1):
        console.print_wrapped(step, f"{number:2}. ")


def batches(
    every: Annotated[bool, Option("--all", help="The older ones too.")] = False,
    db: session.Db = DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """List the recent batches, and any that are unfinished."""
    with open_lab(db) as lab:
        found = (
            lab.batches()
            if every or as_json
            else lab.batches(unfinished=True, newest=_BATCHES_LISTED)
        )
        if as_json:
            console.print_json([batch.status().as_dict() for batch in found])
        elif not found:
            console.print_line("There is no batch yet.")
        else:
            _print_batches(lab, [batch.status() for batch in found], found[-1].id - len(found))


def _print_batches(lab: "Lab", every: Sequence[Status], older: int) -> None:
    console.print_table(
        ["Batch", "Started (UTC)", "State", ">Samples", ">Positive", ">Tests"],
        [
            [
                s.batch,
                format_time(s.started_at),
                _describe_progress(s),
                *(f"{count:,}" for count in (s.samples, s.counts["positive"], s.tests_used)),
            ]
            for s in every
        ],
    )
    if older:
        console.print_wrapped(f"With --all, also {counted(older, 'older batch', 'older batches')}.")
    for found in every:
        if found.discordant:
            console.print_wrapped(f"Discordant in {found.batch}: {listed(found.discordant)}.")
    _print_owed(lab.owed(), lab.to_enter_again())
