"""Commands that correct a batch. Each adds to the audit trail, and none deletes anything."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from screener.cli import console, options, prompts, session
from screener.cli.output.bench import print_outcomes
from screener.cli.session import DEFAULT_DB, open_lab

if TYPE_CHECKING:
    from screener.lab.lab import Lab

SampleIds = Annotated[list[str], Argument(metavar="SAMPLE", help="One or more sample IDs.")]


def correct(
    reason: session.Reason,
    results: session.ResultArguments = None,
    files: session.ResultFiles = None,
    plate: session.PlateName = None,
    config: options.Config = None,
    as_issued: session.AsIssued = False,
    with_: session.With = None,
    without: session.Without = None,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Replace a wrong result, or correct which tubes were in a test.

    To remove the result of a test that has not been run yet, give TEST=open.
    """
    if not (results or files):
        raise BadParameter("Give TEST=RESULT, or the correct export with --file.")
    with open_lab(db, operator) as lab:
        correct_results = partial(
            lab.correct,
            session.parse_results(results),
            reason,
            files=files or (),
            plate=plate,
            batch=batch,
            config=config,
            as_issued=as_issued,
            with_=with_ or (),
            without=without or (),
        )
        preview = None
        if (files or as_issued) and session.at_a_terminal(as_json) and not dry_run:
            prompts.confirm_doubts(preview := correct_results(dry_run=True))
        outcomes = correct_results(dry_run=dry_run, previewed=preview)
        print_outcomes(lab, outcomes, dry_run, as_json)


def _batch_of_each(
    lab: "Lab",
    samples: Sequence[str],
    batch: str | None,
    as_json: bool,
    *,
    prefer_current: bool = False,
) -> dict[str, str]:
    """Return the name of each sample's batch, asking the user if several are possible."""
    ask = session.at_a_terminal(as_json)
    return {
        sample: batch or prompts.which_batch(lab, sample, ask, prefer_current=prefer_current)
        for sample in samples
    }


def withdraw(
    samples: SampleIds,
    reason: session.Reason,
    pooled: Annotated[
        bool | None,
        Option(
            "--pooled/--not-pooled",
            help="Whether the tube had gone into its pool. Default: unknown.",
            show_default=False,
        ),
    ] = None,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Record that a tube is lost or used up."""
    with open_lab(db, operator) as lab:
        batches = _batch_of_each(lab, samples, batch, as_json, prefer_current=True)
        answers = {name.strip(): pooled for name in batches}
        if pooled is None and session.at_a_terminal(as_json):
            answers = {
                name.strip(): prompts.ask_whether_pooled(lab, name, batches[name])
                for name in batches
            }
        outcomes = lab.withdraw(samples, reason, pooled=answers, batch=batches, dry_run=dry_run)
        print_outcomes(lab, outcomes, dry_run, as_json)


def reinstate(
    samples: SampleIds,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Undo a withdrawal or a rejection, as when a lost tube is found."""
    with open_lab(db, operator) as lab:
        batches = _batch_of_each(lab, samples, batch, as_json)
        print_outcomes(
            lab, lab.reinstate(samples, reason, batch=batches, dry_run=dry_run), dry_run, as_json
        )


def reject(
    samples: SampleIds,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Record that a sample is unfit for testing, which cancels its call."""
    with open_lab(db, operator) as lab:
        batches = _batch_of_each(lab, samples, batch, as_json)
        print_outcomes(
            lab, lab.reject(samples, reason, batch=batches, dry_run=dry_run), dry_run, as_json
        )


def retest(
    samples: SampleIds,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Test a sample on its own in the next stage."""
    with open_lab(db, operator) as lab:
        batches = _batch_of_each(lab, samples, batch, as_json)
        print_outcomes(
            lab, lab.retest(samples, reason, batch=batches, dry_run=dry_run), dry_run, as_json
        )


def void(
    plate: Annotated[str, Argument(metavar="PLATE", help="The plate, such as PL1.")],
    reason: session.Reason,
    undo: Annotated[
        bool, Option("--undo", help="Make a void plate's results count again.")
    ] = False,
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Record that a plate's run failed, so that its pools are tested again."""
    with open_lab(db, operator) as lab:
        print_outcomes(lab, lab.void(plate, reason, undo=undo, dry_run=dry_run), dry_run, as_json)


def close(
    reason: session.Reason,
    undo: Annotated[bool, Option("--undo", help="Reopen a closed batch.")] = False,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """End a batch early. Samples without a call become inconclusive."""
    with open_lab(db, operator) as lab:
        outcome = lab.batch(batch).close(reason, undo=undo, dry_run=dry_run)
        print_outcomes(lab, [outcome], dry_run, as_json)
    if not (undo or dry_run or as_json):
        console.print_wrapped("To open the batch again, add --undo.")
