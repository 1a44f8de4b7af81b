"""The command start, which takes a plan or the samples themselves."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

import screener
from screener.cli import console, options, session
from screener.cli.output.bench import suggest_next_stage
from screener.cli.session import DEFAULT_DB, open_lab
from screener.files.planfile import is_meant_as_plan
from screener.lab.batch_names import checked_name
from screener.lab.configs import settings_for_run
from screener.plan import Plan
from screener.text import counted, listed

if TYPE_CHECKING:
    from screener.lab.intake import Intake
    from screener.lab.lab import Lab
    from screener.lab.receive import Receipt


def start(
    files: Annotated[
        list[Path],
        Argument(metavar="PLAN", help="A plan, or manifests to plan and start in one step."),
    ],
    batch: Annotated[str | None, Option(metavar="NAME", help="Default: batch-1 and so on.")] = None,
    config: options.Config = None,
    join: options.Join = None,
    model: options.Model = None,
    shared: session.Shared = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show a manifest's pools, but store nothing.")
    ] = False,
    db: session.Db = DEFAULT_DB,
    operator: session.Operator = None,
    as_json: options.Json = False,
) -> None:
    """Start a new batch, from a plan or from a manifest."""
    # Everything that can be refused comes first, so that a refusal leaves no empty database.
    name = None if batch is None else checked_name(batch)
    if plans := [path for path in files if is_meant_as_plan(path)]:
        if len(files) > 1:
            raise BadParameter(f"Give one plan, and not {listed(files)}.")
        if join or model or dry_run:
            raise BadParameter("--join, --model and --dry-run go with a manifest, and not a plan.")
        plan = screener.load_plan(plans[0])
        settings = settings_for_run(plan, options.settings_from(config, plan.settings))
        with open_lab(db, operator, create=True, shared=shared) as lab:
            started = lab.start(plan, name, settings=settings, source=plans[0])
            if as_json:
                console.print_json(started.status().as_dict())
            else:
                _print_started(lab, started.name, plan)
            console.print_notes(started.overlaps())
        return
    intake = _plan(files, config, join or [], model, as_json)
    if dry_run and not db.exists():
        from screener.lab.receive import first_receipt

        _print_receipt(None, first_receipt(intake, db, name), as_json)
        return
    with open_lab(db, operator, create=True, shared=shared) as lab:
        receipt = lab.receive(intake, name, dry_run=dry_run)
        _print_receipt(None if dry_run else lab, receipt, as_json)


def _plan(
    files: list[Path], config: str | None, join: list[Path], model: Path | None, as_json: bool
) -> "Intake":
    from screener.cli.manifests import config_or_default, print_manifest_details, read_asking
    from screener.cli.output.progress import progress

    settings = options.settings_from(config_or_default(config))
    risk_model = screener.load_model(model) if model else None
    read = partial(screener.read_manifest, files, settings, join=join, model=risk_model)
    manifest = read_asking(read, as_json)
    with progress("Solving") as advance:
        intake = screener.plan_intake(manifest, progress=advance)
    settings_for_run(intake.plan, None)
    if not as_json:
        print_manifest_details(manifest, settings)
    return intake


def _print_receipt(started_in: "Lab | None", receipt: "Receipt", as_json: bool) -> None:
    plan = receipt.intake.plan
    if as_json:
        status = started_in.batch(receipt.batch).status().as_dict() if started_in else {}
        console.print_json(receipt.as_dict() | status)
    elif started_in:
        console.print_wrapped(receipt.intake.expected_saving)
        console.print_wrapped(f"The plan is kept as {receipt.plan_file}.")
        _print_started(started_in, receipt.batch, plan)
    else:
        console.print_wrapped(receipt.intake.expected_saving)
        console.print_wrapped(f"Dry run: {_describe(plan)}. Nothing is stored.")
    console.print_notes(receipt.notes)


def _print_started(lab: "Lab", name: str, plan: Plan) -> None:
    console.print_wrapped(f"Started {name} in {lab.path}: {_describe(plan)}.")
    suggest_next_stage(lab, name)


def _describe(plan: Plan) -> str:
    return f"{counted(len(plan.samples), 'sample')} in {counted(len(plan.first_stage), 'pool')}"
