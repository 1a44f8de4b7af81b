"""Commands that put things right. Each adds to the record, and takes nothing from it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from screener.cli import options, prompts, session
from screener.cli.output.bench import tell
from screener.cli.session import DEFAULT_DB, open_lab

if TYPE_CHECKING:
    from screener.lab.lab import Lab

Samples = Annotated[list[str], Argument(metavar="SAMPLE", help="One sample's ID, or several.")]


def correct(
    reason: session.Reason,
    results: session.Pairs = None,
    files: session.Files = None,
    plate: session.Plate = None,
    config: options.Config = None,
    as_issued: session.AsIssued = False,
    without: session.Without = None,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Replace a wrong result, or say who was really in a test.

    TEST=open takes a result back, for a test that has not been run yet.
    """
    if not (results or files):
        raise BadParameter("Give TEST=RESULT, or the right export with --file.")
    with open_lab(db, operator) as lab:
        outcomes = lab.correct(
            session.pairs(results),
            reason,
            files=files or (),
            plate=plate,
            batch=batch,
            config=config,
            as_issued=as_issued,
            without=without or (),
            dry_run=dry_run,
        )
        tell(lab, outcomes, dry_run, as_json)


def _batches(
    lab: "Lab", samples: Sequence[str], batch: str | None, as_json: bool, current: bool = False
) -> dict[str, str]:
    ask = session.at_a_terminal(as_json)
    return {s: batch or prompts.which_batch(lab, s, ask, prefer_current=current) for s in samples}


def withdraw(
    samples: Samples,
    reason: session.Reason,
    pooled: Annotated[
        bool | None,
        Option(
            "--pooled/--not-pooled",
            help="Whether the tube had gone into its pool. Default: nobody knows.",
            show_default=False,
        ),
    ] = None,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Say that a tube is lost or used up."""
    with open_lab(db, operator) as lab:
        where = _batches(lab, samples, batch, as_json, current=True)
        answers = {name.strip(): pooled for name in where}
        if pooled is None and session.at_a_terminal(as_json):
            answers = {name.strip(): prompts.pooled(lab, name, where[name]) for name in where}
        outcomes = lab.withdraw(samples, reason, pooled=answers, batch=where, dry_run=dry_run)
        tell(lab, outcomes, dry_run, as_json)


def reinstate(
    samples: Samples,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Undo a withdrawal or a rejection: the tube has turned up."""
    with open_lab(db, operator) as lab:
        where = _batches(lab, samples, batch, as_json)
        tell(lab, lab.reinstate(samples, reason, batch=where, dry_run=dry_run), dry_run, as_json)


def reject(
    samples: Samples,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Say that a specimen is unfit, so that no call on it stands."""
    with open_lab(db, operator) as lab:
        where = _batches(lab, samples, batch, as_json)
        tell(lab, lab.reject(samples, reason, batch=where, dry_run=dry_run), dry_run, as_json)


def retest(
    samples: Samples,
    reason: session.Reason,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Give a sample a test of its own, in the next stage."""
    with open_lab(db, operator) as lab:
        where = _batches(lab, samples, batch, as_json)
        tell(lab, lab.retest(samples, reason, batch=where, dry_run=dry_run), dry_run, as_json)


def void(
    plate: Annotated[str, Argument(metavar="PLATE", help="Such as PL1.")],
    reason: session.Reason,
    undo: Annotated[bool, Option("--undo", help="Make a void plate count again.")] = False,
    dry_run: session.DryRun = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Say that a plate's run failed. Its pools are issued again."""
    with open_lab(db, operator) as lab:
        tell(lab, lab.void(plate, reason, undo=undo, dry_run=dry_run), dry_run, as_json)


def close(
    reason: session.Reason,
    undo: Annotated[bool, Option("--undo", help="Open a closed batch again.")] = False,
    dry_run: session.DryRun = False,
    batch: session.BatchName = None,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Give a batch up. Samples without a call become inconclusive."""
    with open_lab(db, operator) as lab:
        tell(lab, [lab.batch(batch).close(reason, undo=undo, dry_run=dry_run)], dry_run, as_json)
