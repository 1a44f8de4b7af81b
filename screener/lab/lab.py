"""`Lab` is a lab's database: its batches, and everything that reaches across them.

Modules that only some methods need are imported inside them, to keep the daily commands quick.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from screener.files.source import Pathlike, Source
from screener.lab.batch import Batch
from screener.lab.entries import LabEntries
from screener.lab.outputs import LabOutputs
from screener.lab.samples import KnownIds, find_in_all_batches, known_ids
from screener.plan import Plan
from screener.settings import Settings
from screener.store import database, queries

if TYPE_CHECKING:
    from screener.domain.scan import Scan
    from screener.lab.intake import Intake
    from screener.lab.receive import Receipt
    from screener.views.found import Found
    from screener.views.stage import Stage


class Lab(LabEntries, LabOutputs):
    """A lab's database.

    Each method is one transaction. It either happens completely, or raises ScreenerError and
    changes nothing. With `dry_run`, a method returns what would happen, and stores nothing.
    """

    def start(
        self,
        plan: Plan,
        name: str | None = None,
        *,
        settings: Settings | None = None,
        source: Pathlike | None = None,
    ) -> Batch:
        """Store a plan as a new batch. A plan that was started before needs a `name`.

        `settings` replace the plan's own for this run. `source` is the plan's file, whose name and
        hash go into the audit trail.
        """
        from screener.lab.batch_names import name_for_new_batch
        from screener.lab.configs import settings_for_run
        from screener.lab.start import start_batch

        settings = settings_for_run(plan, settings)
        file = Source.read(source) if source else None
        with self._begin(write=True) as transaction:
            database.migrate(self._db)
            name = name_for_new_batch(self._db, name, plan)
            return Batch(self._begin, start_batch(transaction, plan, name, settings, file))

    def receive(
        self, intake: "Intake", name: str | None = None, *, dry_run: bool = False
    ) -> "Receipt":
        """Start the samples that `plan_intake` has planned, and keep the plan as a file.

        The file goes into the folder "plans" beside the database.
        """
        from screener.files import output
        from screener.lab.batch_names import name_for_new_batch
        from screener.lab.configs import settings_for_run
        from screener.lab.receive import Receipt, new_plan_path, write_plan
        from screener.lab.start import start_batch

        plan = intake.plan
        settings = settings_for_run(plan, None)
        pending_files = output.pending_files(
            "The batch was started, and the database has its plan."
        )
        with pending_files as files, self._begin(write=not dry_run) as transaction:
            known = known_ids(self._db, [sample.id for sample in plan.samples])
            name = name_for_new_batch(self._db, name, plan)
            path = new_plan_path(self.path, name)
            if not dry_run:
                database.migrate(self._db)
                start_batch(transaction, plan, name, settings, write_plan(plan, path, files))
            return Receipt(intake, name, path, known, dry_run)

    def known_ids(self, ids: Iterable[str]) -> KnownIds:
        """Return those of the sample IDs that a batch has already."""
        with self._begin():
            return known_ids(self._db, list(ids))

    def batches(
        self,
        *,
        unfinished: bool = False,
        newest: int | None = None,
        holding: str | None = None,
        unreleased: int | None = None,
    ) -> list[Batch]:
        """Return batches, the oldest first. By default that is all of them.

        Otherwise it is the `unfinished` ones, the `newest` few, and the newest few with calls that
        are `unreleased`. Or it is those that are `holding` a sample ID.
        """
        with self._begin() as transaction:
            if holding is not None:
                samples = find_in_all_batches(transaction, holding)
                rows = [transaction.batch(sample.batch_id).row for sample in samples]
            elif unfinished or newest or unreleased:
                rows = queries.newest_batches(self._db, newest or 0)
                rows += queries.unfinished_batches(self._db) if unfinished else []
                rows += queries.batches_with_unreleased_calls(self._db, unreleased or 0)
            else:
                rows = queries.all_batches(self._db)
            return [Batch(self._begin, row) for row in sorted(set(rows))]

    def batch(self, name: str | None = None) -> Batch:
        """Return the named batch. The default is the one unfinished batch, or else the newest."""
        with self._begin() as transaction:
            return Batch(self._begin, transaction.choose_batch(name))

    def find(self, name: str) -> "Found":
        """Return the samples, the test, the plate and the batch that have this ID or name."""
        from screener.lab.find import find

        with self._begin() as transaction:
            return find(transaction, name)

    def next_stage(
        self,
        *outputs: Pathlike,
        plate: str | None = None,
        transfers: Pathlike | None = None,
        transfer_volume: float | None = None,
        config: Pathlike | None = None,
        labels: Pathlike | None = None,
        sheet_order: str | None = None,
        label_stock: str | None = None,
        onto: str | None = None,
        dry_run: bool = False,
    ) -> "Stage":
        """Issue all that is due in any batch, on shared plates, and write the files named.

        With `plate`, nothing is issued, and that plate's open tests are returned again. `onto`
        names a plate that has not been run, whose free wells take the tests.
        """
        from screener.files import output
        from screener.lab import issue
        from screener.lab.stage_files import STAGE_WAS_ISSUED, StageOutputs, write_stage_files

        wanted = StageOutputs(
            outputs, transfers, labels, config, transfer_volume, sheet_order, label_stock
        )
        pending_files = output.pending_files(STAGE_WAS_ISSUED)
        with (
            pending_files as files,
            self._begin(write=not plate, commit=not dry_run) as transaction,
        ):
            if plate:
                stage = issue.current_stage(transaction, plate, wanted.adjust)
            else:
                batch_ids = [row.id for row in transaction.current_batches()]
                stage = issue.next_stage(transaction, batch_ids, wanted.adjust, onto)
            return stage if dry_run else write_stage_files(transaction, stage, wanted, files)

    def stage(self, plate: str | None = None) -> "Stage":
        """Return the tests that await a result in any batch, or on one plate. Nothing is issued."""
        from screener.lab import issue

        with self._begin() as transaction:
            return issue.current_stage(transaction, plate, lambda settings: settings)

    def scan(
        self,
        barcode: str,
        *,
        plate: str | None = None,
        pool: str | None = None,
        undo: bool = False,
        dry_run: bool = False,
    ) -> "Scan":
        """Return a tube's well, and store that the tube went in.

        `pool` is the test whose label was scanned last, as the previous answer gives it.
        """
        from screener.lab.scan import scan

        with self._begin(write=True, commit=not dry_run) as transaction:
            return scan(transaction, barcode, plate, pool, undo)
