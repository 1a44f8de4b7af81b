"""Describe the batch that planned samples become, and keep its plan as a file."""

import os
import re
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from screener.files.output import PendingFiles, explain_write_errors
from screener.files.planfile import plan_bytes
from screener.files.source import Source
from screener.lab.intake import Intake
from screener.lab.samples import KnownIds
from screener.plan import Plan

PLANS_FOLDER = "plans"  # It lies beside the database.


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
