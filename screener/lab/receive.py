"""Receive a day's samples: plan them, show the pools, and start the batch with its plan on file."""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from screener.design.accuracy import Evaluation, evaluate
from screener.design.cautions import cautions
from screener.design.planner import make_plan
from screener.errors import ScreenerError
from screener.files.output import PendingFiles, explain_write_errors
from screener.files.planfile import plan_bytes
from screener.files.source import Source
from screener.lab.samples import KnownIds
from screener.plan import Plan, members
from screener.readers.manifests.manifest import Manifest
from screener.text import listed

PLANS_FOLDER = "plans"  # It lies beside the database.


@dataclass(frozen=True)
class Intake:
    """Samples that have been planned, and are ready for `Lab.receive`."""

    manifest: Manifest
    evaluation: Evaluation  # It has the expected tests and the saving.

    @property
    def plan(self) -> Plan:
        """The plan. The same samples and settings always give the same one."""
        return self.evaluation.plan

    @property
    def pools(self) -> list[list[str]]:
        """The sample IDs of each test of the first stage."""
        samples = self.plan.samples
        return [[samples[n - 1].id for n in members(pool)] for pool in self.plan.first_stage]

    @property
    def urgent(self) -> list[str]:
        """The IDs of the urgent samples, which are tested singly."""
        return [name for name, details in self.plan.details.items() if details.urgent]

    @property
    def expected_saving(self) -> str:
        """A sentence on the tests that are expected, against testing each sample alone."""
        tests, samples = self.evaluation.expected_tests, len(self.plan.samples)
        about = f"{tests:.1f}" if tests < 10 else f"{tests:,.0f}"
        if tests >= samples:
            return "No saving is expected."
        return (
            f"Expect about {about} tests in all instead of {samples:,}, a saving "
            f"of {1 - tests / samples:.0%}."
        )

    @property
    def notes(self) -> list[str]:
        """What to check about the samples and the plan before starting."""
        return self.manifest.notes + cautions(self.evaluation)


@dataclass(frozen=True)
class Receipt:
    """The batch that an intake became, or would become."""

    intake: Intake
    batch: str
    plan_file: Path
    known: KnownIds  # The IDs that earlier batches have too.
    dry_run: bool

    @property
    def notes(self) -> list[str]:
        """The notes on IDs that earlier batches have too, and then those of the intake."""
        return self.known.notes + self.intake.notes

    def as_dict(self) -> dict[str, Any]:
        """Return the keys that `screener start MANIFEST` prints in JSON, besides the status."""
        intake = self.intake
        return intake.evaluation.as_dict() | {
            "dry_run": self.dry_run,
            "batch": self.batch,
            "plan_file": str(self.plan_file),
            "pools": intake.pools,
            "urgent": intake.urgent,
            "in_work": self.known.in_work,
            "seen_before": self.known.seen_before,
            "tubes_without_order": intake.manifest.tubes_without_order,
            "orders_without_tube": intake.manifest.orders_without_tube,
            "notes": self.notes,
        }


def plan_intake(
    manifest: Manifest,
    *,
    urgent: Collection[str] = (),
    pools: Mapping[str, Sequence[str]] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Intake:
    """Plan a manifest's samples with its settings. Nothing is stored.

    `urgent` names more urgent samples than the manifest does. `pools` are the lab's own, if any.
    """
    ids = {sample.id for sample in manifest.samples} if urgent else ()
    if unknown := [name for name in urgent if name not in ids]:
        raise ScreenerError(
            f"Marked as urgent, but not among the samples: {listed(unknown)}. Check each ID."
        )
    plan = make_plan(
        manifest.samples,
        manifest.settings,
        progress,
        urgent=[*manifest.urgent, *urgent],
        analyte_risks=manifest.analyte_risks,
        details=manifest.details,
        pools=pools,
    )
    return Intake(manifest, evaluate(plan))


def first_receipt(intake: Intake, db: Path, name: str | None) -> Receipt:
    """Return the dry run of `Lab.receive` for a database that does not exist yet."""
    name = name or "batch-1"
    return Receipt(intake, name, new_plan_path(db, name), KnownIds({}, {}), dry_run=True)


def new_plan_path(db: Path, batch: str) -> Path:
    """Return a path for a batch's plan that no file has yet."""
    stem = re.sub(r"[^\w-]+", "-", batch)[:50].strip("-")
    if not any(map(str.isdigit, stem[4:])):  # Windows reserves names such as NUL and COM1.
        stem = f"plan-{stem}".rstrip("-")
    names = (f"{stem}.yaml" if number == 1 else f"{stem}_{number}.yaml" for number in count(1))
    paths = (db.parent / PLANS_FOLDER / name for name in names)
    return next(path for path in paths if not os.path.lexists(path))


def write_plan(plan: Plan, path: Path, files: PendingFiles) -> Source:
    """Add the plan to the pending files, and return it as the source for the audit trail."""
    with explain_write_errors(path):
        path.parent.mkdir(exist_ok=True)
    source = Source(path, plan_bytes(plan))
    files.write(path, source.data)
    return source
