"""The commands of a day at the bench: next-stage and record."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from screener.cli import console, options, prompts, session
from screener.cli.output.bench import print_outcomes, print_stage
from screener.cli.session import DEFAULT_DB, open_lab
from screener.errors import Hint, ScreenerError
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.lab.batch import Batch
    from screener.lab.lab import Lab
    from screener.views.outcome import Outcome


def next_stage(
    every: Annotated[
        bool, Option("--all", help="All that is due in any batch, on shared plates.")
    ] = False,
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A worklist (.csv), a bench sheet (.html) or a Tecan list (.gwl). Repeatable.",
        ),
    ] = None,
    rack_order: Annotated[
        bool, Option("--rack-order", help="Go rack by rack, so that each tube is picked up once.")
    ] = False,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Barcode labels for the pools, as .html.")
    ] = None,
    label_stock: Annotated[
        str | None, Option(metavar="NAME", help="a4, letter or roll. Default: a4.")
    ] = None,
    transfers: Annotated[
        Path | None, Option(metavar="FILE", help="A transfer list for a robot: .csv or .gwl.")
    ] = None,
    transfer_volume: options.TransferVolume = None,
    plate: Annotated[
        str | None, Option("--plate", metavar="PLATE", help="Issue nothing: give this plate again.")
    ] = None,
    onto: Annotated[
        str | None, Option(metavar="PLATE", help="Use the free wells of a plate not yet run.")
    ] = None,
    dry_run: session.DryRun = False,
    config: options.Config = None,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Issue the tests that are due, or show the open ones again."""
    if sum(map(bool, (every, plate, batch))) > 1:
        raise ScreenerError("Give just one of --all, --plate and --batch.")
    if onto and plate:
        raise ScreenerError("--plate issues nothing, and --onto issues tests. Give just one.")
    with open_lab(db, operator) as lab:
        all_batches = every or plate or (onto and not batch)
        chosen = None if all_batches else _batch(lab, batch, Hint(all=True))
        issue = chosen.next_stage if chosen else partial(lab.next_stage, plate=plate)
        if onto and not dry_run and session.at_a_terminal(as_json):
            tests = issue(onto=onto, dry_run=True).tests
            console.print_wrapped(f"{counted(len(tests), 'test')} would go onto {tests[0].plate}.")
            prompts.confirm("Is that plate still on the bench, and not yet in the instrument?")
        stage = issue(
            *output or (),
            transfers=transfers,
            transfer_volume=transfer_volume,
            config=config,
            labels=labels,
            sheet_order="rack" if rack_order else None,
            label_stock=label_stock,
            onto=onto,
            dry_run=dry_run,
        )
        if as_json:
            more = {"files": list(map(str, stage.files)), "notes": stage.notes}
            console.print_json(stage.as_dict() | more)
        else:
            print_stage(lab, stage, dry_run)
        session.print_notes(lab, stage.notes)


def record(
    results: session.ResultArguments = None,
    plate: session.PlateName = None,
    rest: Annotated[
        str | None, Option(metavar="RESULT", help="The result of the plate's other open tests.")
    ] = None,
    files: session.ResultFiles = None,
    config: options.Config = None,
    as_issued: session.AsIssued = False,
    with_: session.With = None,
    without: session.Without = None,
    instrument: Annotated[str | None, Option(metavar="NAME", help="What the plate ran on.")] = None,
    lot: Annotated[str | None, Option(metavar="TEXT", help="The run's reagent lot.")] = None,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Take results: typed, from a file, or asked for test by test."""
    pairs, may_ask = session.parse_results(results), session.at_a_terminal(as_json)
    with open_lab(db, operator) as lab:
        take = partial(
            lab.record,
            files=files or (),
            plate=plate,
            rest=rest,
            batch=batch,
            config=config,
            as_issued=as_issued,
            with_=with_ or (),
            without=without or (),
            instrument=instrument,
            lot=lot,
            dry_run=dry_run,
        )
        if not (pairs or files or rest):
            stage = may_ask and (
                lab.stage(plate) if plate else _batch(lab, batch, Hint(plate="PLATE")).stage()
            )
            if stage and (stage.tests or not (instrument or lot)):
                outcomes = prompts.ask_for_results(stage, take, without or ())
                print_outcomes(lab, outcomes, dry_run, as_json)
                return
            if not (plate and (instrument or lot)):
                raise ScreenerError("No result is given. Give TEST=RESULT, --rest or --file.")
        may_doubt = rest or files or as_issued
        preview = take(pairs, dry_run=True) if may_doubt and may_ask and not dry_run else None
        if preview and preview[0].unnamed:
            _confirm_rest(preview, rest or "", bool(files))
        if preview:
            prompts.confirm_doubts(preview)
        print_outcomes(lab, take(pairs, previewed=preview), dry_run, as_json)


def _batch(lab: "Lab", name: str | None, alternative: Hint) -> "Batch":
    """Return the batch that is meant. If there are several, also suggest the alternative."""
    try:
        return lab.batch(name)
    except ScreenerError as error:
        if name is None and lab.batches(unfinished=True):
            raise ScreenerError(error.message, alternative) from None
        raise


def _confirm_rest(preview: Sequence["Outcome"], rest: str, from_file: bool) -> None:
    """Ask before --rest answers tests on a plate that the command does not name.

    The command may have been recalled from the shell's history, or be meant for just one plate.
    """
    if from_file:
        console.print_wrapped("The file holds no result for these pools. Was it saved?")
    for outcome in preview:
        if tests := [test for test in preview[0].unnamed if test in outcome.wells]:
            plates = listed(dict.fromkeys(outcome.locations[test].plate for test in tests))
            console.print_wrapped(
                f"--rest would make {counted(len(tests), 'test')} of {outcome.batch} {rest}, on "
                f"{plates}: {listed(tests)}."
            )
    prompts.confirm("Have all of these been run and read?")
