"""Commands that change a batch."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Abort, Argument, BadParameter, Option

import screener
from screener.batch.model import parse_result
from screener.cli import bench_views, console, options
from screener.cli.options import DEFAULT_DB, open_lab
from screener.errors import ScreenerError, counted, listed, visible

if TYPE_CHECKING:
    from screener.batch.stage import Stage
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
        choice = ["--batch", started.name] if any(not other.done for other in others) else []
        if as_json:
            console.emit(started.status().as_dict())
        else:
            console.say(
                f"Started {started.name} in {db}: {counted(len(loaded.samples), 'sample')} in "
                f"{counted(len(loaded.first_stage), 'pool')}."
            )
            console.line(f"Next: {console.command(['next-stage', *choice])}")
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
    if as_json:
        console.emit(stage.as_dict())
    else:
        bench_views.stage(stage, [*(output or ()), *filter(None, [transfers])])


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
            pairs = _ask(lab.batch(batch).stage())
        outcomes = lab.record(
            pairs,
            files=files or (),
            plate=plate,
            rest=rest,
            batch=batch,
            config=config,
            dry_run=dry_run,
        )
    _tell(outcomes, dry_run, as_json)


def correct(
    results: Annotated[list[str], _PAIRS],
    reason: options.Reason,
    dry_run: options.DryRun = False,
    batch: options.BatchName = None,
    db: options.Db = DEFAULT_DB,
    operator: options.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Replace a result that was entered wrongly."""
    with open_lab(db, operator) as lab:
        outcomes = lab.correct(_pairs(results), reason, batch=batch, dry_run=dry_run)
    _tell(outcomes, dry_run, as_json)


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
    _tell([outcome], dry_run, as_json)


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
    _tell([outcome], dry_run, as_json)


def _pairs(words: Sequence[str]) -> list[tuple[str, str]]:
    for word in words:
        if "=" not in word:
            remedy = "Write each as T1BC=pos, with no spaces; a file needs --file."
            raise BadParameter(f"'{visible(word)}' is not TEST=RESULT. {remedy}")
    return [(test, result) for test, _, result in (word.partition("=") for word in words)]


def _tell(outcomes: Sequence["Outcome"], dry_run: bool, as_json: bool) -> None:
    if as_json:
        console.emit({"dry_run": dry_run, "batches": [outcome.as_dict() for outcome in outcomes]})
    for outcome in outcomes:
        if not as_json:
            bench_views.outcome(outcome, dry_run)
        console.warn(outcome.notes)


def _ask(stage: "Stage") -> list[tuple[str, str]]:
    if not stage.tests:
        raise ScreenerError("No test awaits a result. Run 'screener next-stage'.")
    console.say("Type p (positive), n (negative) or i (invalid). Enter skips a test; q stops.")
    pairs: list[tuple[str, str]] = []
    for test in (*stage.controls, *stage.tests):
        content = (
            f"{test.control} control" if test.control else listed([s.id for s in test.samples], 2)
        )
        if (answer := _answer(f"{test.id}  {test.plate} {test.well}  {content}: ")) == "q":
            break
        pairs += [(test.id, answer)] if answer else []
    for word in dict.fromkeys(result for _, result in pairs):
        named = [test for test, result in pairs if result == word]
        console.say(f"{word.capitalize()}: {listed(named, len(named))}")
    if not pairs or _input("Record these? [y/n]: ") not in ("y", "yes"):
        raise ScreenerError("Nothing was recorded. Run 'screener record' to begin again.")
    return pairs


def _answer(question: str) -> str:
    while (answer := _input(question)) not in ("", "q"):
        try:
            return parse_result(answer)
        except ScreenerError as error:
            console.say(str(error))
    return answer


def _input(question: str) -> str:
    try:
        return input(visible(question)).strip().casefold()
    except EOFError:
        raise Abort from None
