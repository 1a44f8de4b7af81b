"""Commands that change a batch."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

import screener
from screener.cli import asking, bench_views, console, options
from screener.cli.options import DEFAULT_DB, open_lab
from screener.errors import ScreenerError, counted, listed, visible

if TYPE_CHECKING:
    from screener.runner.command import Outcome

_PAIRS = Argument(metavar="TEST=RESULT", help="Such as T1BC=pos T2DF=neg T3GH=invalid.")


def start(
    plan: options.PlanFile,
    batch: Annotated[str | None, Option(metavar="NAME", help="Default: batch-1 and so on.")] = None,
    config: options.Config = None,
    shared: Annotated[
        bool, Option("--shared", help="Let your user group write to a new database.")
    ] = False,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Store a plan in the database, as a new batch."""
    from screener.runner.lab import checked_name

    # All that can be refused comes first, so that a refusal leaves no empty database.
    loaded = screener.load_plan(plan)
    settings = loaded.run_settings(options.settings_from(config, loaded.settings))
    name = None if batch is None else checked_name(batch)
    with open_lab(db, operator, create=True, shared=shared) as lab:
        started = lab.start(loaded, name, settings=settings, source=plan)
        others = [other for other in lab.batches() if other.id != started.id]
        twins = [other.name for other in others if other.plan_sha256 == started.plan_sha256]
        flags = options.flags_for(lab, started.name)
        if as_json:
            console.emit(started.status().as_dict())
        else:
            console.say(
                f"Started {started.name} in {db}: {counted(len(loaded.samples), 'sample')} in "
                f"{counted(len(loaded.first_stage), 'pool')}."
            )
            console.line(f"Next: {console.command(['next-stage', *flags])}")
    if twins:
        console.warn([f"The same plan was started before, as {listed(twins)}."])


def next_stage(
    output: Annotated[
        list[Path] | None,
        Option(
            *("--output", "-o"),
            metavar="FILE",
            help="A worklist (.csv), a bench sheet (.html) or a Tecan list (.gwl). Repeatable.",
        ),
    ] = None,
    transfers: Annotated[
        Path | None, Option(metavar="FILE", help="A transfer list for a robot: .csv or .gwl.")
    ] = None,
    transfer_volume: options.TransferVolume = None,
    config: options.Config = None,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Issue the tests that are due, or show the open ones again."""
    with open_lab(db, operator) as lab:
        stage = lab.batch(batch).next_stage(
            *output or (), transfers=transfers, transfer_volume=transfer_volume, config=config
        )
        flags = options.flags_for(lab, stage.batch)
    if as_json:
        console.emit(stage.as_dict())
    else:
        bench_views.stage(stage, [*(output or ()), *filter(None, [transfers])], flags)


def record(
    results: Annotated[list[str] | None, _PAIRS] = None,
    rest: Annotated[
        str | None, Option(metavar="RESULT", help="The result of every other open test.")
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option("--file", metavar="FILE", help="A worklist or an instrument's export. Repeatable."),
    ] = None,
    plate: Annotated[
        str | None,
        Option("--plate", metavar="PLATE", help="Match the file by well, on this plate."),
    ] = None,
    config: options.Config = None,
    as_issued: options.AsIssued = False,
    dry_run: options.DryRun = False,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Take results: typed, from a file, or asked for test by test."""
    pairs = _pairs(results or ())
    with open_lab(db, operator) as lab:
        if not (pairs or files or rest):
            if not sys.stdin.isatty() or as_json:
                raise ScreenerError("No result is given. Give TEST=RESULT, --rest or --file.")
            pairs = list(asking.ask(lab.batch(batch).stage()).items())
        outcomes = lab.record(
            pairs,
            files=files or (),
            plate=plate,
            rest=rest,
            batch=batch,
            config=config,
            as_issued=as_issued,
            dry_run=dry_run,
        )
        _tell(lab, outcomes, dry_run, as_json)


def correct(
    results: Annotated[list[str], _PAIRS],
    reason: options.Reason,
    as_issued: options.AsIssued = False,
    dry_run: options.DryRun = False,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Replace a result that was entered wrongly."""
    with open_lab(db, operator) as lab:
        outcomes = lab.correct(
            _pairs(results), reason, batch=batch, as_issued=as_issued, dry_run=dry_run
        )
        _tell(lab, outcomes, dry_run, as_json)


def withdraw(
    sample: options.SampleId,
    reason: options.Reason,
    dry_run: options.DryRun = False,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Take a lost or exhausted tube out of every open test."""
    with open_lab(db, operator) as lab:
        outcome = lab.batch(batch).withdraw(sample, reason, dry_run=dry_run)
        _tell(lab, [outcome], dry_run, as_json)


def close(
    reason: options.Reason,
    dry_run: options.DryRun = False,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Give a batch up for good. Open samples become inconclusive."""
    with open_lab(db, operator) as lab:
        outcome = lab.batch(batch).close(reason, dry_run=dry_run)
        _tell(lab, [outcome], dry_run, as_json)


def _pairs(words: Sequence[str]) -> list[tuple[str, str]]:
    for word in words:
        if "=" not in word:
            remedy = "Write each as T1BC=pos, with no spaces; a file needs --file."
            raise BadParameter(f"'{visible(word)}' is not TEST=RESULT. {remedy}")
    return [(test, result) for test, _, result in (word.partition("=") for word in words)]


def _tell(lab: "screener.Lab", outcomes: Sequence["Outcome"], dry_run: bool, as_json: bool) -> None:
    if as_json:
        console.emit({"dry_run": dry_run, "batches": [outcome.as_dict() for outcome in outcomes]})
    for outcome in outcomes:
        if not as_json:
            bench_views.outcome(outcome, dry_run, options.flags_for(lab, outcome.batch))
        console.warn(outcome.notes)
