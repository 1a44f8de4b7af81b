"""The command release."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from screener.cli import console, options, prompts, session
from screener.cli.output.bench import print_checks, with_ct
from screener.cli.session import DEFAULT_DB, open_lab
from screener.domain.call import Basis, CallStatus
from screener.domain.release import Hold
from screener.text import counted, listed
from screener.views.messages import describe_call, describe_held

if TYPE_CHECKING:
    from screener.domain.release import ReleaseItem
    from screener.lab.lab import Lab
    from screener.views.review import Review


def release(
    include: Annotated[
        list[str] | None,
        Option(metavar="SAMPLE", help="Release this held call all the same. Repeatable."),
    ] = None,
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why. --include needs one.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="A .csv, .json, .xlsx or .html.")
    ] = None,
    batch: Annotated[str | None, Option(metavar="NAME", help="Default: all batches.")] = None,
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Review the calls that are ready, and record their release.

    This is a recorded review under a typed name. It is no signature.
    """
    with open_lab(db, operator) as lab:
        run_release = partial(
            lab.release, output, batch=batch, include=include or (), reason=reason
        )
        if session.at_a_terminal(as_json) and not dry_run:
            _print_review(review := run_release(dry_run=True))
            session.print_notes(lab, review.notes)
            if review.released:
                calls = counted(len(review.released), "call")
                prompts.confirm(f"Release {calls}, as reviewed by {lab.operator}?")
            if review.reviewed:
                calls = counted(len(review.reviewed), "held call")
                prompts.confirm(f"Have you reviewed your colleagues' entries behind the {calls}?")
            # A note may be about an old batch's upgrade, which must be stored too.
            if review.released or review.reviewed or review.notes:
                review = run_release(previewed=review)
        else:
            review = run_release(dry_run=dry_run)
            if as_json:
                console.print_json({"dry_run": dry_run, **review.as_dict()})
            else:
                _print_review(review)
            session.print_notes(lab, review.notes)
        if not as_json:
            _print_conclusion(lab, review, output, dry_run)


def _print_review(review: "Review") -> None:
    for batch in dict.fromkeys(item.batch for item in review.released + review.held):
        ready = [item for item in review.released if item.batch == batch]
        held = [item for item in review.held if item.batch == batch]
        console.print_wrapped(f"{batch}: {len(ready):,} ready, {len(held):,} held.")
        _print_groups(ready, _describe_ready)
        _print_groups(held, describe_held)
        if urgent := [item.sample_id for item in ready + held if item.details.urgent]:
            console.print_wrapped(f"URGENT: {listed(urgent, 50)}.", "- ")
    print_checks(review.checks)
    if any(item.can_be_included for item in review.held):
        console.print_wrapped(
            "To release a held call all the same, give --include SAMPLE and --reason."
        )
    if any(item.hold is Hold.ENTERED_BY_REVIEWER for item in review.held):
        console.print_wrapped(
            "You cannot release calls that rest on your own entries. Anyone else can, with "
            "--operator NAME, even a colleague who made other entries behind them."
        )


def _describe_ready(item: "ReleaseItem") -> str:
    plain = item.call.basis is Basis.POOL and not item.call.discordant
    words = "negative, in a pool" if plain else describe_call(item.call, ct=False)
    if item.previous:
        return f"CORRECTION of {describe_call(item.previous, ct=False)}, to {words}"
    return console.capitalise_first(words)


def _print_groups(
    items: Sequence["ReleaseItem"], heading_of: Callable[["ReleaseItem"], str]
) -> None:
    """Print the samples under their headings. Of plain negatives, only a few are named."""
    groups: dict[str, list[ReleaseItem]] = {}
    for item in items:
        groups.setdefault(heading_of(item), []).append(item)
    for heading, group in sorted(groups.items()):
        first = group[0]
        routine = first.call.status is CallStatus.NEGATIVE and not (first.hold or first.previous)
        names = [with_ct(item.sample_id, item.call) for item in group]
        console.print_wrapped(
            f"{heading} [{len(names):,}]: {listed(names, 6 if routine else 100)}.", "- "
        )


def _print_conclusion(lab: "Lab", review: "Review", output: Path | None, dry_run: bool) -> None:
    if review.reviewed and not dry_run:
        calls = counted(len(review.reviewed), "held call")
        console.print_wrapped(f"Your review of the others' entries is recorded for {calls}.")
    if not review.released:
        console.print_wrapped(
            "Nothing is ready for release." + (f" {output} is not written." if output else "")
        )
    elif review.number is None:
        console.print_wrapped("Dry run: nothing is stored.")
    else:
        calls = counted(len(review.released), "call")
        console.print_wrapped(f"Release {review.number}: {calls}, reviewed by {lab.operator}.")
        if output:
            console.print_wrapped(f"Wrote {output}.")
        else:
            words = [
                "export",
                "release",
                "--number",
                review.number,
                "-o",
                f"release-{review.number}.csv",
            ]
            console.print_line(f"Next: {console.format_command([*words, *session.db_flags(lab)])}")
